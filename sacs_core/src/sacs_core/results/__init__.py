"""What estimation returns."""
