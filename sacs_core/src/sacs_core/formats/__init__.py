"""Other programs' data and files."""
