"""Reduced density matrices of qubits."""

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.ensembles.terms import as_array, unique_rows
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_indices
from sacs_core.quantities.analysis import Analysis
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.physical import nearest_physical, with_projection
from sacs_core.quantities.summary import summarise
from sacs_core.results.estimate import Estimate, rearranged
from sacs_core.shadow.shadow import Shadow

# Row 2 i + j holds the entry [i, j] of I / 2, X / 2, Y / 2 and Z / 2.
_ENTRIES = sparse.csr_array([[1, 0, 0, 1], [0, 1, -1j, 0], [0, 1, 1j, 0], [1, 0, 0, -1]]) / 2


def qubit_rdm(
    shadow: Shadow, qubits: Sequence[Any], *, physical: bool = False, **options: Any
) -> Estimate:
    """The density matrix of `qubits`, with the first of them as the most significant bit.

    Qubits are indices or the circuit's own. A list of subsystems of one size gives a stack of
    matrices in one pass. With `physical`, the adjusted matrix loses the entries that a known
    sector forbids, and becomes the nearest positive one of trace 1. The other options are those of
    `estimate`.
    """
    check_shadow(shadow)
    chosen, given = Options.of(options), list(qubits) if np.iterable(qubits) else [qubits]
    many = bool(given) and all(isinstance(q, list | tuple | range | np.ndarray) for q in given)
    subsystems = [subsystem(shadow, each) for each in (given if many else [given])]
    k = len(subsystems[0])
    if any(len(each) != k for each in subsystems):
        raise SacsError("The subsystems must all have one size. Make a call for each size.")
    fits_in_memory(
        f"The density matrix of {k} qubits",
        200 * len(subsystems) * 8**k,
        "Estimate the observables that you need, or the purity.",
    )
    strings, signs = zip(*(pauli_strings(shadow, each) for each in subsystems), strict=True)
    terms, index = unique_rows(as_array([term for each in strings for term in each]))
    picks = sparse.csr_array((np.concatenate(signs), index, np.arange(len(index) + 1)))
    entries = sparse.block_diag([reduce(sparse.kron, [_ENTRIES] * k)] * len(subsystems), "csr")
    result = summarise(Analysis(shadow, Observables.from_weights(terms, entries @ picks), chosen))

    interleaved = np.arange(entries.shape[0]).reshape(-1, *[2] * 2 * k)
    order = interleaved.transpose(0, *range(1, 2 * k, 2), *range(2, 2 * k + 1, 2))
    order = order.reshape((-1,) * many + (2**k, 2**k))
    result = rearranged(result, lambda flat: flat[..., order])
    if not physical:
        return result
    ones = np.bitwise_count(np.arange(2**k))
    allowed = np.ones((2**k, 2**k), bool)
    if chosen.sector is not None:
        total, n_others = sum(chosen.sector.ones(shadow.ensemble)), shadow.ensemble.n_qubits - k
        allowed = (ones[:, None] == ones) & (total - n_others <= ones) & (ones <= total)
    support = [(np.flatnonzero(allowed.diagonal()), 1.0)]
    return with_projection(result, lambda rho: nearest_physical(rho * allowed, support) * allowed)


def subsystem(shadow: Shadow, qubits: Sequence[Any]) -> list[int]:
    """The indices of some distinct qubits of the shadow."""
    indices = list(
        qubit_indices(qubits if np.iterable(qubits) else [qubits], shadow.provenance.qubit_labels)
    )
    n_qubits = shadow.ensemble.n_qubits
    if not indices or max(indices) >= n_qubits:
        raise SacsError(f"Choose one or more qubits from 0 to {n_qubits - 1}, not {indices}.")
    return indices


def pauli_strings(shadow: Shadow, qubits: Sequence[int]) -> tuple[list[tuple], list[float]]:
    """The ensemble's term for each string of I, X, Y, Z on `qubits`, in order, and its sign."""
    terms, signs = [], []
    for axes in itertools.product("IXYZ", repeat=len(qubits)):
        string = tuple(sorted((q, a) for q, a in zip(qubits, axes, strict=True) if a != "I"))
        term, sign = shadow.ensemble.expand(PauliSum({string: 1})).popitem()
        terms.append(term)
        signs.append(sign.real)
    return terms, signs
