"""Distributions of random measurements: their settings, circuits, irreps and tallies."""
