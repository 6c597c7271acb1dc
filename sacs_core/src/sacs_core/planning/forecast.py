"""The errors to expect from an ensemble, before any data exists.

These figures only rank ensembles and size a first round. They leave out the covariances between
terms, and are usually within a factor of two or three.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.backends.error_rates import ErrorRates
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.pauli.ensembles import SymmetrizedPauliEnsemble
from sacs_core.ensembles.terms import BLANK
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.gauges import uses_spread
from sacs_core.mitigation.laws import Laws

USUAL_MEAN = 0.5
"""The size that a term's mean is taken to have, with no guess."""
_LEAST_VARIANCE = 0.02
"""No term is taken to be surer than this, in case the guess is wrong about it."""
_LEAST_FIDELITY = 1e-6
_HIGHEST_FIDELITY = 0.98
_UNADJUSTED_PART = 0.25
"""How much of a tail's gate noise is taken to depend on the setting, and so to stay as a bias."""


class Tail(NamedTuple):
    """The noise that a term meets after the preparation."""

    gates: float
    """Two-qubit gates, in the mean."""
    n_qubits: int
    rates: ErrorRates

    @property
    def gate_fidelity(self) -> float:
        """The factor by which the gates shrink a one-body term."""
        return math.exp(-2 * self.gates * self.rates.gate / self.n_qubits)

    @property
    def fidelity(self) -> float:
        """The same with readout. A k-body term shrinks by its k-th power."""
        return max(_LEAST_FIDELITY, abs(1 - 2 * self.rates.readout) * self.gate_fidelity)

    @property
    def of_probes(self) -> float:
        """The fidelity to plan a symmetry for. Noise that is not forecast makes it vary too."""
        return min(self.fidelity, _HIGHEST_FIDELITY)


@dataclass(frozen=True, eq=False)
class Belief:
    """What is believed of the observables' terms. Both arrays have the shape (observables, terms).

    Attributes:
        squares: Each coefficient, squared.
        parts: Each coefficient times its term's mean. Without a guess, the likely size of that.
    """

    squares: sparse.csr_array
    parts: sparse.csr_array

    @classmethod
    def of(cls, rows: Observables, ensemble: Ensemble, means: np.ndarray | None = None) -> Belief:
        """From the terms' `means` in a guess, or else from the coefficients alone.

        A long sum that its products of Z dominate, as a molecule's energy is, is taken to be
        measured near an eigenstate. That is nearly a basis state, so those products hardly vary.
        """
        sizes = abs(rows.weights)
        squares = sizes.power(2)
        if means is not None:
            signed = sizes if np.iscomplexobj(rows.weights) else rows.weights
            largest = math.sqrt(1 - _LEAST_VARIANCE)
            return cls(squares, sparse.csr_array(signed * np.clip(means, -largest, largest)))
        is_z = np.append(_are_products_of_z(rows.terms, ensemble), np.zeros(len(rows.pools), bool))
        mixing = (squares @ ~is_z) / np.maximum(squares @ is_z, 1e-300)
        counts = np.diff(sizes.indptr)
        mixing = np.where((counts > ensemble.n_qubits) & (mixing > 0), np.minimum(mixing, 1), 1)
        mixing = np.repeat(np.maximum(mixing, _LEAST_VARIANCE), counts)
        of_z = np.sqrt(np.maximum(1 - mixing, USUAL_MEAN**2))
        parts = sizes.copy()
        parts.data *= np.where(is_z[sizes.indices], of_z, USUAL_MEAN * np.sqrt(mixing))
        return cls(squares, parts)

    def stakes(self, fidelities: np.ndarray) -> sparse.csr_array:
        """The variance of one hit of each term, adjusted: c^2 (1 / F^2 - mean^2)."""
        shrunk = np.maximum(fidelities, _LEAST_FIDELITY)
        return sparse.csr_array(self.squares * shrunk**-2 - self.parts.power(2))

    def by_group(self, groups: np.ndarray) -> sparse.csr_array:
        """The square of each observable's part in each group, given the group of each term."""
        members = sparse.csr_array((np.ones(len(groups)), (np.arange(len(groups)), groups)))
        return (self.parts @ members).power(2)

    def gate_bias(self, tail: Tail, bodies: np.ndarray, *, is_adjusted: bool) -> np.ndarray:
        """The squared bias of each observable that the tail's gates cause."""
        losses = 1 - tail.gate_fidelity**bodies
        if is_adjusted:
            return self.parts.power(2) @ (_UNADJUSTED_PART * losses) ** 2
        return (abs(self.parts) @ losses) ** 2


def _are_products_of_z(terms: np.ndarray, ensemble: Ensemble) -> np.ndarray:
    if ensemble.letters_per_qubit == 3:
        return ((terms % 3 == 2) | (terms == BLANK)).all(axis=1)
    if ensemble.letters_per_qubit == 2 and terms.shape[1] % 2 == 0:
        return (terms[:, ::2] // 2 == terms[:, 1::2] // 2).all(axis=1)
    return np.zeros(len(terms), bool)


def sum_of_z_variance(n: int, ones: int, k: int, fidelity: float) -> float:
    """The relative variance of the sum of all products of `k` Z, when all `n` qubits are read.

    The sum depends only on the number of 1s, so in a sector nothing but bit flips makes it vary.
    """
    flip = (1 - fidelity) / 2
    readings = np.repeat([[flip, 1 - flip], [1 - flip, flip]], [ones, n - ones], axis=0)
    chances = reduce(np.convolve, readings)
    ideal = krawtchouk(n, ones, k)
    ratios = np.array([krawtchouk(n, found, k) / ideal for found in range(n + 1)])
    return max(0.0, float(chances @ ratios**2) / max(fidelity**k, _LEAST_FIDELITY) ** 2 - 1)


def sum_of_z_unevenness(n: int, ones: int, k: int) -> float:
    """The squared relative error of that sum, per unit of variance among the qubits' fidelities."""
    of_zeros = (n - ones) * krawtchouk(n - 1, ones, k - 1) ** 2 if ones < n else 0
    of_ones = ones * krawtchouk(n - 1, ones - 1, k - 1) ** 2 if ones else 0
    return (of_zeros + of_ones) / krawtchouk(n, ones, k) ** 2


def gauge_variances(laws: Laws, fidelity: float) -> np.ndarray:
    """The relative variance of each gauge of `law_exponents`, from one snapshot in random bases.

    A term of k bodies is hit once in 3^k snapshots, and is then worth `fidelity`^k.
    """
    cost = 3 / max(fidelity, _LEAST_FIDELITY) ** 2
    variances = [
        sum((weight / law.value) ** 2 * cost ** len(term) for term, weight in law.weights.items())
        for law in laws.others
    ]
    for charge in laws.charges:
        n, mean = len(charge.qubits), charge.average(1)
        if uses_spread(charge):  # The average of n^2 / 2 products is about 1 / n, and gives f^2.
            variances.append(cost**2 / 2 / (1 - mean**2) ** 2)
        else:
            variances.append(cost / (n * mean**2))
    return np.array(variances)


def tail_gates(ensemble: Ensemble) -> float:
    """The mean two-qubit gates of a tail on a device, where each of ours takes about two."""
    if all(len(line) == 1 for line in ensemble.lines):
        return 0.0
    if isinstance(ensemble.at_random(), SymmetrizedPauliEnsemble):
        return ensemble.n_measured * (ensemble.n_measured - 1) / 2
    tails = ensemble.tails(ensemble.sample(8, np.random.default_rng(0)))
    is_pair = [bool(slot) and len(slot[0].qubits) > 1 for slot in tails.slots]
    return 2 * np.count_nonzero(tails.choices[:, is_pair]) / len(tails)
