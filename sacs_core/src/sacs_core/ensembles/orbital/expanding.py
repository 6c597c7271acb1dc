"""Weights for any observable that a plan's bases can measure."""

import numpy as np

from sacs_core.ensembles.orbital.span import NEGLIGIBLE, Span
from sacs_core.errors import SacsError


class Expander:
    """Gives a planned observable its own weights, and any other the smallest that make it up.

    Args:
        span: The bases.
        planned: The planned observables' weights, of shape (observables, bases, products).
    """

    def __init__(self, span: Span, planned: np.ndarray) -> None:
        self.span, self.planned = span, planned
        self.operators = np.array([span.operator(weights) for weights in planned])
        # An observable that is constant on the sector has only rounding error beside that.
        norms = np.linalg.norm(self.operators[:, 1:], axis=1)
        sizes = np.linalg.norm(planned, axis=(1, 2))
        self._scales = 1 / np.where(norms > NEGLIGIBLE * sizes, norms, np.inf)
        self._units = self.operators[:, 1:] * self._scales[:, None]
        self._inverse = np.linalg.pinv(self._units, rcond=1e-9)

    def are_multiples(self, operators: np.ndarray) -> np.ndarray:
        """At [i, j], whether planned observable i is row j of `operators`, but for its scale."""
        lengths = np.linalg.norm(operators[:, 1:], axis=1)
        return np.abs(self._units @ operators[:, 1:].T) > (1 - 1e-9) * lengths

    def weights_for(self, operator: np.ndarray) -> tuple[complex, np.ndarray]:
        """A constant, and weights of shape (bases, products), from complex coordinates."""
        tolerance = 10 * NEGLIGIBLE * float(np.linalg.norm(operator))
        constant, weights = self._hermitian(operator.real, tolerance)
        if np.abs(operator.imag).max() <= tolerance:
            return constant, weights
        imaginary_constant, imaginary_weights = self._hermitian(operator.imag, tolerance)
        return constant + 1j * imaginary_constant, weights + 1j * imaginary_weights

    def _hermitian(self, operator: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        """A constant and weights for real coordinates: planned observables plus a fit of the rest.

        Three amounts of the planned observables are tried: the nearest one alone, the least-squares
        mixture, and none. The first whose remainder `Span.fit` can reach is taken.
        """
        overlaps = self._units @ operator[1:]
        # One planned observable alone comes first, since its weights are the best for it. A
        # one-body operator comes before a mixture, which would bring in two-body noise.
        nearest = overlaps * (np.arange(len(overlaps)) == np.abs(overlaps).argmax())
        mixture = operator[1:] @ self._inverse
        choices = [nearest, mixture, np.zeros_like(mixture)]
        choices.sort(key=lambda amounts: self._left_over(operator, amounts, tolerance))
        for amounts in choices:
            amounts = amounts * self._scales
            rest = operator - amounts @ self.operators
            if (more := self.span.fit(rest, tolerance)) is not None:
                constant = rest[0] - (self.span.operator(more)[0] if more.any() else 0)
                return float(constant), np.tensordot(amounts, self.planned, 1) + more
        raise SacsError(
            "These orbital bases were planned for other observables, and cannot measure this one. "
            "Give measure() every observable that you need."
        )

    def _left_over(self, operator: np.ndarray, amounts: np.ndarray, tolerance: float) -> tuple:
        """Ranks a way to use the planned weights: by the bodies left to fit, then by their size."""
        rest = np.append(0, operator[1:] - amounts @ self._units)
        parts = self.span.space.parts.items()
        bodies = [len(part) for part, place in parts if np.abs(rest[place]).max() > tolerance]
        return max(bodies, default=0), np.linalg.norm(rest) * bool(bodies)
