"""From a shadow to numbers with error bars."""
