"""From the outcomes of terms to their raw means."""
