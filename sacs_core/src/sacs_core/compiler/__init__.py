"""Gaussian unitaries as circuits, and circuits as Sycamore's native gates."""
