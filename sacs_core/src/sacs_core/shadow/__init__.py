"""The measured data."""
