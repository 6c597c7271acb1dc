"""What a symmetry needs planned Pauli bases to measure, and how much is at stake in each term.

An error in a fidelity moves all the terms that it divides. So a term of the symmetry is worth as
much to an observable as those of its own.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep, Pool
from sacs_core.ensembles.terms import BLANK, as_array, lengths
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation.gauges import law_exponents
from sacs_core.mitigation.laws import Laws
from sacs_core.planning.forecast import Belief, Tail
from sacs_core.planning.needs import Needs
from sacs_core.planning.pauli_ancillas import sum_of_z_variances


class Table(NamedTuple):
    """Distinct terms, and the variance that one hit of each gives each observable."""

    terms: np.ndarray
    stakes: sparse.csr_array


def probe_tables(
    needs: Needs, rows: Observables, belief: Belief, like: Ensemble, tail: Tail
) -> Iterator[Table]:
    """The symmetry's terms, for the observables' `rows` and the tails of `like`."""
    if needs.symmetry is None:
        return
    irreps, index = like.irreps(rows.terms)
    if (laws := needs.local_laws(like, irreps)) is not None:
        exponents = law_exponents(laws, irreps, needs.n_qubits)[index]
        fidelity = tail.of_probes * (1 - needs.gate_loss)
        yield from _of_laws(laws, (belief.parts @ exponents).power(2).tocsc(), fidelity)
    elif needs.adjusting_sector is not None and not needs.is_calibrated:
        weights, groups = np.unique(lengths(rows.terms), return_inverse=True)
        variances = sum_of_z_variances(needs.adjusting_sector, like, weights, tail)
        stakes = belief.by_group(groups) @ variances
        yield Table(_all_z(range(needs.n_qubits)), sparse.csr_array(stakes[:, None]))
    else:
        sizes = belief.by_group(index).tocsc()
        for place, probe in _probes(needs, like, irreps):
            yield _of_probe(needs, probe, sizes[:, [place]], tail.of_probes)


def _probes(needs: Needs, like: Ensemble, irreps: list[Irrep]) -> Iterator[tuple[int, Probe]]:
    """Each probe with the place of its irrep. Beside a calibration, an irrep may go without."""
    assert needs.symmetry is not None
    if not needs.is_calibrated:
        yield from enumerate(needs.symmetry.probes(like, irreps, needs.labels))
        return
    for place, irrep in enumerate(irreps):
        with suppress(SacsError):
            yield place, needs.symmetry.probes(like, [irrep], needs.labels)[0]


def _of_probe(needs: Needs, probe: Probe, sizes: sparse.csc_array, fidelity: float) -> Table:
    operator, value = probe
    if isinstance(operator, Pool):
        if needs.adjusting_sector is None:
            raise SacsError(f"{needs.symmetry!r} does not list its terms.")
        return Table(_all_z(range(needs.n_qubits)), sparse.csr_array(sizes))
    terms = as_array(list(operator))
    fidelities = fidelity ** lengths(terms)
    # Every setting measures the ancillas, whose Z only noise can change.
    terms = np.where(terms < 3 * needs.n_qubits, terms, BLANK)
    spreads = fidelities**-2 - (lengths(terms) == 0)
    shares = spreads * (np.array(list(operator.values())) / value) ** 2
    return Table(terms, sparse.csr_array(sizes @ sparse.csr_array(shares[None])))


def _of_laws(laws: Laws, sizes: sparse.csc_array, fidelity: float) -> Iterator[Table]:
    """`sizes` has the squared effect of each gauge on each observable: see `law_exponents`."""
    for place, law in enumerate(laws.others):
        if sizes[:, [place]].nnz:
            terms = as_array(list(law.weights))
            # A stabiliser varies only through noise, and the terms of a sum also by themselves.
            spreads = fidelity ** (-2.0 * lengths(terms)) - (law.value / law.reach) ** 2
            shares = spreads * (np.array(list(law.weights.values())) / law.value) ** 2
            yield Table(terms, sparse.csr_array(sizes[:, [place]] @ sparse.csr_array(shares[None])))
    for place, charge in enumerate(laws.charges, len(laws.others)):
        # Each of n qubits adds the variance w to the charge. One shot then gives the square of the
        # charge over n, and with it f^2, a variance of 2 w^2 + 4 w / n. That of f is a quarter.
        w = fidelity**-2 - 1
        stakes = sizes[:, [place]] * (w**2 / 2 + w / len(charge.qubits))
        yield Table(_all_z(charge.qubits), sparse.csr_array(stakes))


def _all_z(qubits: range | tuple[int, ...]) -> np.ndarray:
    return as_array([tuple(3 * qubit + 2 for qubit in qubits)])
