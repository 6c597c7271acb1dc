"""Planned orbital rotations, each followed by a measurement of all occupations."""
