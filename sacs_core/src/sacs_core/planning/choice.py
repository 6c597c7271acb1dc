"""Choosing an ensemble and its ancillas."""

import math
from collections.abc import Sequence

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.clifford.ensemble import CliffordEnsemble
from sacs_core.ensembles.matchgate.ensembles import MatchgateEnsemble, SpinAdaptedEnsemble
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble, SymmetrizedPauliEnsemble
from sacs_core.ensembles.terms import lengths
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Operator, as_operators
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import sector_of
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.pauli import PauliSum
from sacs_core.planning.arguments import stated_width
from sacs_core.planning.shadow_norms import observable_rows, worst_deviation

_MOST_ANCILLAS = 4
# Ancillas add noisy gates, so they must save more than this factor in snapshots times qubits.
_TOLERATED_COST = 2


def choose_ensemble(
    observables: object,
    symmetry: KnownValues | None,
    n_qubits: int | None,
    labels: Sequence[str] = (),
    *,
    like: Ensemble | None = None,
    fidelity: float = 1.0,
    widest: float = math.inf,
) -> Ensemble:
    """An ensemble for `observables` and `symmetry`, or `like` with the right number of ancillas.

    It has the fewest ancillas with which no needed symmetry value is zero or needlessly noisy, and
    at most the `widest` number of qubits in all.
    """
    n_qubits = like.n_qubits if like else n_qubits or stated_width(observables)
    operators, _, _ = as_operators(observables, labels, n_qubits)
    n_qubits = n_qubits or _reached_width(operators, symmetry, labels)
    ensemble = like or natural_ensemble(operators, symmetry, n_qubits)
    if symmetry is None or not ensemble.is_random or "ancillas" not in ensemble.parameters():
        return ensemble
    costs, refusals = {}, []
    for ancillas in range(_MOST_ANCILLAS + 1):
        candidate = ensemble.with_ancillas(ancillas)
        if ancillas and candidate.n_measured > widest:
            break
        try:
            rows = observable_rows(operators, candidate, symmetry)
            variance = worst_deviation(rows, candidate, symmetry, fidelity, labels) ** 2
            costs[candidate] = variance * candidate.n_measured
        except SacsError as refusal:
            refusals.append(refusal)
    if not costs:
        raise refusals[0]
    return next(e for e, cost in costs.items() if cost <= _TOLERATED_COST * min(costs.values()))


def _reached_width(
    operators: Sequence[Operator], symmetry: KnownValues | None, labels: Sequence[str]
) -> int:
    width = max(getattr(operator, "n_qubits", 0) for operator in operators)
    if symmetry is not None:
        width = max(width, symmetry._least_qubits(labels))
    if not width:
        raise SacsError("The observables do not show how many qubits there are. Give n_qubits=.")
    return width


def natural_ensemble(
    operators: Sequence[Operator], symmetry: KnownValues | None, n_qubits: int
) -> Ensemble:
    sums = [operator for operator in operators if isinstance(operator, OperatorSum)]
    if len(sums) < len(operators):
        return CliffordEnsemble(n_qubits)
    sector = sector_of(symmetry)
    fermionic = not any(isinstance(each, PauliSum) for each in sums)
    if sector is not None:
        fermionic = sector._counts_fermions
    if not fermionic or any(map(_has_odd_terms, sums)):
        return SymmetrizedPauliEnsemble(n_qubits) if symmetry else PauliEnsemble(n_qubits)
    if sector and sector._is_by_spin and sector.spin_order == "blocked" and n_qubits % 2 == 0:
        return SpinAdaptedEnsemble(n_qubits // 2, n_qubits // 2)
    return MatchgateEnsemble(n_qubits)


def _has_odd_terms(operator: OperatorSum) -> bool:
    """Whether a term has an odd number of Majoranas, which no matchgate setting measures."""
    return bool((lengths(store_of(operator.to_majorana()).table.letters) % 2).any())
