"""Sampling a state after its tails, with no SDK."""
