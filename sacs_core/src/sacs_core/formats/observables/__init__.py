"""Hamiltonians and other observables in files."""
