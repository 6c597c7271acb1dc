"""Pauli, Majorana and fermion sums."""

# Whichever kind of sum is imported, it must be able to turn into the other two.
from sacs_core.operators import conversions as conversions
