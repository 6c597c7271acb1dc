"""Pauli, Majorana and fermion sums."""
