"""Expectation values, density matrices and purities of a shadow."""
