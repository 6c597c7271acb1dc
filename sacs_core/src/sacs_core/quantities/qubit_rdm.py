"""Reduced density matrices of qubits."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from sacs_core.checks import fits_in_memory
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import stack, unique_rows
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.sectors import Sector
from sacs_core.quantities.linear import estimate_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.physical import nearest_physical, with_projection
from sacs_core.quantities.subsystems import PAULI_ENTRIES, pauli_strings, subsystems_of
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import picked
from sacs_core.shadow.shadow import Shadow


def qubit_rdm(
    shadow: Shadow, qubits: Sequence[Any], *, physical: bool = False, **options: Any
) -> Any:
    """The density matrix of `qubits`, with the first of them as the most significant bit.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        qubits: Indices, or a Cirq circuit's qubits. Or a list of such subsystems, which share one
            pass over the data.
        physical: After adjustment, zero the entries that a known symmetry forbids, and take the
            nearest positive matrix of trace 1.
        **options: `mitigation`, `estimator`, `postselect`, `sector`, `error_bars`, `groups`,
            `resamples`, `seed`, `executor` and `extrapolation`, as for `estimate`.

    Returns:
        A complex matrix of 2^k rows for k qubits. Subsystems of one size give a stack of matrices,
        and those of several sizes a list of results.

    >>> shadow = sacs.collect(sacs.StateVector([0.6, 0.8]), sacs.PauliEnsemble(1), 10**5, seed=1)
    >>> sacs.qubit_rdm(shadow, [0]).value.real.round(2)
    array([[0.36, 0.48],
           [0.48, 0.64]])
    """
    check_shadow(shadow)
    chosen, (subsystems, many) = Options.of(options), subsystems_of(shadow, qubits)
    sizes = [len(each) for each in subsystems]
    fits_in_memory(
        f"The density matrix of {max(sizes)} qubits",
        200 * sum(8**k for k in sizes),
        "Estimate the observables that you need, or the purity.",
    )
    strings, signs = zip(*(pauli_strings(shadow, each) for each in subsystems), strict=True)
    terms, index = unique_rows(stack(strings))
    picks = sparse.csr_array((np.concatenate(signs), index, np.arange(len(index) + 1)))
    blocks = {k: reduce(sparse.kron, [sparse.csr_array(PAULI_ENTRIES)] * k) for k in set(sizes)}
    entries = sparse.block_diag([blocks[k] for k in sizes], "csr")
    flat = estimate_sums(shadow, Observables.from_weights(terms, entries @ picks), chosen)

    def matrices(starts: np.ndarray, k: int) -> Estimate:
        # The Kronecker product alternates row and column bits, qubit by qubit.
        alternating = np.arange(4**k).reshape([2] * 2 * k)
        order = alternating.transpose(*range(0, 2 * k, 2), *range(1, 2 * k, 2)).reshape(2**k, 2**k)
        result = picked(flat, np.add.outer(starts, order))
        return _made_physical(result, k, shadow.ensemble, chosen.sector) if physical else result

    starts = np.cumsum([0, *(4**k for k in sizes[:-1])])
    if len(blocks) > 1:
        return [matrices(start, k) for start, k in zip(starts, sizes, strict=True)]
    return matrices(starts if many else starts[0], sizes[0])


def _made_physical(result: Estimate, k: int, ensemble: Ensemble, sector: Sector | None) -> Estimate:
    """`result` projected onto the density matrices of `k` qubits that `sector` allows.

    With a definite total, an entry between different numbers of 1s is zero. So is one with more 1s
    than the total, or with too few for the other qubits to hold the rest.
    """
    ones = np.bitwise_count(np.arange(2**k))
    allowed = np.ones((2**k, 2**k), bool)
    if sector is not None:
        total, n_others = sum(sector.ones(ensemble)), ensemble.n_qubits - k
        allowed = (ones[:, None] == ones) & (total - n_others <= ones) & (ones <= total)
    support = [(np.flatnonzero(allowed.diagonal()), 1.0)]
    return with_projection(result, lambda rho: nearest_physical(rho * allowed, support) * allowed)
