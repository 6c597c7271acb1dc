"""Error bars: batches of settings, linearised values, and when to doubt them."""
