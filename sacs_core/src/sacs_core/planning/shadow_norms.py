"""Bounds on the error of one snapshot, before any data exists."""

from collections.abc import Sequence

import numpy as np

from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.backends.readout import BitFlip
from sacs_core.collection.collect import collect
from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.counting import Irrep, Pool
from sacs_core.ensembles.terms import as_array
from sacs_core.estimators.columns import hit_rates, irreps_of
from sacs_core.estimators.observables import Observables, Operator
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import measurable, sector_of
from sacs_core.states.gaussian import SlaterDeterminant
from sacs_core.states.mps import MatrixProductState

_STAND_IN_SETTINGS = 8192


def observable_rows(
    operators: Sequence[Operator], ensemble: Ensemble, symmetry: KnownValues | None
) -> Observables:
    """The `operators` as weights on the ensemble's terms, less those that the sector makes zero."""
    rows = Observables.of(operators, ensemble)
    return measurable(ensemble, rows, sector_of(symmetry))


def worst_deviation(
    rows: Observables,
    ensemble: Ensemble,
    symmetry: KnownValues | None,
    fidelity: float,
    labels: Sequence[str],
) -> float:
    """A bound on the standard deviation of one snapshot's estimate, for the worst observable.

    A term with hit probability p has shadow norm p^-1/2, and an irrep's part O has at most the sum
    of its terms' norms. Adjustment adds |O| times the relative deviation of the symmetry S, and
    divides by the fidelity: (||O||_shadow + |O| sd(S) / s) / F, as in arXiv:2310.03071.
    """
    rates = hit_rates(ensemble, rows.terms, rows.pools)
    # A pool's hits come in bunches. Its second moment is at most 3 / rate for a 3-design.
    norms = np.sqrt(np.append(np.ones(len(rows.terms)), [3] * len(rows.pools)) / rates)
    if symmetry is not None:
        irreps, index = irreps_of(ensemble, rows)
        norms += probe_deviations(ensemble, symmetry, irreps, fidelity, labels)[index]
    return float((abs(rows.weights) @ norms).max()) / fidelity


def probe_deviations(
    ensemble: Ensemble,
    symmetry: KnownValues,
    irreps: Sequence[Irrep],
    fidelity: float,
    labels: Sequence[str],
) -> np.ndarray:
    """For each irrep, sd(S) / s: the scatter of one snapshot's estimate of its fidelity.

    S is the symmetry's operator in that irrep, its *probe*, and s is its ideal value. For a
    particle number or magnetisation the scatter is simulated. For any other symmetry it is bounded.
    """
    probes = symmetry.probes(ensemble, irreps, labels)
    sector = sector_of(symmetry)
    if sector is None or not irreps:
        return np.array([_triangle_bound(ensemble, probe) for probe in probes])
    # The square of a sector's symmetry is again a function of the particle numbers, so its variance
    # is the same in every state of the sector. A basis state therefore stands in for the user's.
    bodies = max(sum(ensemble.bodies(irrep)) for irrep in irreps)
    noisy = BuiltinBackend(readout=BitFlip((1 - fidelity ** (1 / bodies)) / 2))
    state = _basis_state(ensemble, sector.ones(ensemble))
    snapshots = collect(state, ensemble, _STAND_IN_SETTINGS, backend=noisy, seed=0).snapshots()
    deviations = {}
    for pool, value in dict.fromkeys(probes):
        assert isinstance(pool, Pool)
        rate = pool.size * ensemble.hit_probability(pool.irrep)
        sums = pool.tally(snapshots)[0]
        # Rare hits are single hits, and the sample may hold none.
        spread = sums.std() if rate * len(sums) > 200 else np.sqrt(rate)
        deviations[pool] = spread / (rate * abs(value))
    return np.array([deviations[probe.operator] for probe in probes])  # type: ignore[index]


def _triangle_bound(ensemble: Ensemble, probe: Probe) -> float:
    """A bound on sd(S) / s for a probe S = sum w_t P_t: sum |w_t| / sqrt(p_t), over |s|."""
    operator, value = probe
    if isinstance(operator, Pool):
        return ensemble.hit_probability(operator.irrep) ** -0.5 / abs(value)
    rates = hit_rates(ensemble, as_array(list(operator)))
    return float(np.abs(list(operator.values())) @ rates**-0.5 / abs(value))


def _basis_state(ensemble: Ensemble, ones: Sequence[int]) -> SlaterDeterminant | MatrixProductState:
    """A state of the sector that the built-in backend samples at any width."""
    filled = [q for sector, n in zip(ensemble.sectors, ones, strict=True) for q in sector[:n]]
    if ensemble.majorana_frames(example_settings(ensemble)):
        return SlaterDeterminant(np.eye(ensemble.n_qubits)[:, filled])
    sites = [np.eye(2)[int(qubit in filled)] for qubit in range(ensemble.n_qubits)]
    return MatrixProductState([site.reshape(1, 2, 1) for site in sites])
