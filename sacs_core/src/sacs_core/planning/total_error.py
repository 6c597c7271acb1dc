"""The error to expect from a whole recipe: its shot noise, and the bias that it leaves.

A term with the ideal mean m is measured as m exp(-k), where the *decay* k comes from the gates of
the preparation. Each step of a recipe removes a part of that bias, and adds variance. The figures
here are rough, and only rank recipes: near the point where two of them cross, either will do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.collection.scales import shares
from sacs_core.ensembles.terms import lengths
from sacs_core.mitigation.recipe import Recipe
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.forecast import USUAL_MEAN
from sacs_core.planning.needs import Needs
from sacs_core.planning.ranking import pauli_belief
from sacs_core.planning.scheme import LEAST_CALIBRATION, Scheme
from sacs_core.planning.selecting import selects_qubits, share_left

_MOST_OBSERVABLES = 2000
"""Of more, a sample is enough."""
_LEFT_BY_GAUGE = 0.4
"""A symmetry shows the mean decay near a term, and a term's own differs by about this share."""
_LEFT_BY_POSTSELECTION = 0.55
"""Eight of the fifteen Pauli errors of a gate change a parity. Pairs of errors go unseen."""
_UNFOLDED, _UNFOLDED_UNSEEN = 0.2, 0.05
"""The share of a device's noise that folding does not multiply, and what a symmetry leaves."""
_CURVATURE = 0.08
"""A term is a sum over paths whose decays scatter by about 0.4 k. An exponential through the
scales 1 and s then errs by s (0.4 k)^2 / 2."""
_AGREEING_PER_QUBIT = 2
_DEEPEST = 20.0


class Forecast(NamedTuple):
    """The figures of the observables that the budget cares about: see `Budget.overall`."""

    variance: float
    """Of one snapshot, with those of the calibration and of all scales counted."""
    squared_bias: float
    calibration_share: float


@dataclass(frozen=True, eq=False)
class Exposure:
    """How much the observables have to lose to noise.

    Attributes:
        parts: Each term's coefficient times its likely mean, of shape (observables, terms).
        bodies: The qubits of each term.
    """

    needs: Needs
    parts: sparse.csr_array
    bodies: np.ndarray

    @classmethod
    def of(cls, needs: Needs) -> Exposure:
        operators = needs.operators[:: math.ceil(len(needs.operators) / _MOST_OBSERVABLES) or 1]
        if not operators or not all(isinstance(each, OperatorSum) for each in operators):
            # A projector sees every qubit.
            return cls(needs, sparse.csr_array([[USUAL_MEAN]]), np.array([needs.n_qubits]))
        rows, belief = pauli_belief(replace(needs, operators=operators))
        return cls(needs, belief.parts, lengths(rows.terms))

    @property
    def decays(self) -> np.ndarray:
        return self.needs.gate_decay(self.bodies)

    @property
    def usual_decay(self) -> float:
        """That of the terms which matter most."""
        weights = self.parts.power(2).sum(axis=0)
        return float(weights @ self.decays / max(weights.sum(), 1e-300))

    def biases(self, losses: np.ndarray) -> np.ndarray:
        """The size of each observable's bias, if each term loses that share of its mean.

        The signs of the terms are not known. In a lattice's energy they mostly agree. In a longer
        sum, such as a molecule's, only about two for each qubit can, and the rest are random.
        """
        counts = np.maximum(1, np.diff(self.parts.indptr))
        share = np.minimum(1, _AGREEING_PER_QUBIT * self.needs.n_qubits / counts)
        return np.maximum(
            share * (abs(self.parts) @ losses), np.sqrt(self.parts.power(2) @ losses**2)
        )

    def forecast(self, recipe: Recipe, scheme: Scheme) -> Forecast:
        """What `recipe` leaves, if it measures by a `scheme` that was planned for it."""
        budget = self.needs.budget
        growth = self.variance_growth(recipe)
        variance, share = budget.overall(scheme.variances) * growth, scheme.calibration_share
        if recipe.calibrates:
            # Only the state's part of the variance has grown: see `scheme.calibration_share`.
            odds = share / (1 - share) / math.sqrt(growth)
            share = max(LEAST_CALIBRATION, odds / (1 + odds))
            variance /= (1 - share) ** 2
        losses = self.left_of_gates(recipe)
        if not (recipe._adjusts or selects_qubits(replace(self.needs, recipe=recipe))):
            losses = losses + 1 - abs(1 - 2 * self.needs.rates.readout) ** self.bodies
        squared_bias = budget.overall(self.biases(np.minimum(losses, 1)) ** 2)
        squared_bias += budget.overall(scheme.biases)
        if scheme.coherent_biases is not None and "incoherent" not in self.needs.remedies:
            squared_bias += budget.overall(scheme.coherent_biases)
        return Forecast(variance, squared_bias, share)

    def variance_growth(self, recipe: Recipe) -> float:
        """The factor on the variance from undoing the decay, extrapolating and dropping shots."""
        needs, scales = self.needs, np.array(recipe.noise_scales or (1,), float)
        weights = np.linalg.pinv(np.vander(scales, min(3, len(scales)), increasing=True))[0]
        growths = np.ones(len(scales))
        if recipe.noise_scales or recipe.symmetry is not None:
            growths = np.exp(np.minimum(2 * self.usual_decay * scales, _DEEPEST))
        if selects_qubits(replace(needs, recipe=recipe)):
            # The scheme has counted the shots that are dropped at the scale 1.
            added = (1 - self.share_left(recipe)) * needs.gates * needs.rates.gate * (scales - 1)
            growths = growths * np.exp(np.minimum(added, _DEEPEST))
        elif recipe.postselect:
            errors = needs.gates * needs.rates.gate * scales + needs.n_qubits * needs.rates.readout
            growths = growths * 2 / (1 + np.exp(-errors))
        return float(weights**2 @ (growths / shares(tuple(scales))))

    def left_of_gates(self, recipe: Recipe) -> np.ndarray:
        """The share of each term's mean by which the preparation's gates still bias it."""
        decays, is_gauged = self.share_left(recipe) * self.decays, self._is_gauged(recipe)
        if not recipe.noise_scales:
            return _LEFT_BY_GAUGE * decays if is_gauged else -np.expm1(-decays)
        unfolded = _UNFOLDED_UNSEEN if is_gauged else _UNFOLDED
        return np.hypot(unfolded * decays, _CURVATURE * max(recipe.noise_scales) * decays**2)

    def share_left(self, recipe: Recipe) -> float:
        """The share of the gates' errors that post-selection misses."""
        needs = replace(self.needs, recipe=recipe)
        if selects_qubits(needs):
            return share_left(needs)
        return _LEFT_BY_POSTSELECTION if recipe.postselect else 1.0

    def _is_gauged(self, recipe: Recipe) -> bool:
        """Whether a symmetry shows the gates' noise. It cannot once it has selected the shots."""
        return recipe.symmetry is not None and recipe._is_calibrated and not recipe.postselect
