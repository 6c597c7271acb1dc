"""Experiment files: reading one, checking all that it asks for, and running it."""
