"""Bond bases: two-qubit rotations that measure hopping terms and conserve the charge."""
