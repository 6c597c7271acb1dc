"""Running settings on a backend."""
