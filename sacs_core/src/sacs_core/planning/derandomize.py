"""Planning Pauli settings for observables that are known in advance."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep, Pool
from sacs_core.ensembles.pauli.derandomized import (
    DerandomizedEnsemble,
    encode_cycle,
    random_counterpart,
)
from sacs_core.ensembles.terms import Term, as_array, as_tuples
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import as_operators, expand
from sacs_core.mitigation.known_values import KnownValues, check_symmetry
from sacs_core.mitigation.sectors import sector_of
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.arguments import labels_and_width
from sacs_core.planning.greedy_bases import choose_bases

# A longer plan repeats a cycle. That keeps it small, and spreads every term's hits along the run.
_CYCLE_SETTINGS = 8192
_CYCLE_SETTINGS_PER_TERM = 8


def derandomize(
    observables: object,
    n_qubits: int | None = None,
    *,
    settings: int | None = None,
    hits: int | None = None,
    symmetry: KnownValues | None = None,
    ancillas: int = 0,
    swap_network: bool = False,
    qubits: Sequence[Any] | None = None,
) -> DerandomizedEnsemble:
    """Pauli bases chosen for `observables` (Huang, Kueng and Preskill, arXiv:2103.07510).

    The result goes to `collect` like any ensemble, and its `n_settings` says how many settings
    to collect. More repeat the plan. Estimates use the estimator "hits", and a term that no setting
    measured is refused.

    Args:
        observables: Anything that `estimate` takes as a sum of terms.
        n_qubits: The state's qubits, without ancillas. By default, as many as the observables span.
        settings: A budget. Each term gets hits in proportion to its coefficient, relative to the
            largest in its observable, and at least one.
        hits: In place of `settings`: plan until every term has this many, whatever its coefficient.
        symmetry: The `mitigation` that `estimate` will get. Its terms join the plan, as often as
            the largest of the observables'. If it cannot adjust them, that is said now.
        ancillas: Extra qubits in |0>, for a symmetry value that would otherwise be 0.
        swap_network: Permute the qubits at random before readout. Only then is adjustment by a
            particle number or magnetisation exact when the qubits are unequally noisy.
        qubits: The SDK's qubits in order, if the observables name them.

    Returns:
        An ensemble of planned settings, whose `n_settings` is the number to collect.

    >>> plan = sacs.derandomize("X0 X1 + Y0 Y1 + Z0 Z1", hits=500)
    >>> plan
    <DerandomizedEnsemble: 2 qubits, 1,500 settings>
    >>> shadow = sacs.collect(sacs.StateVector([0, 0.6, -0.8, 0]), plan, plan.n_settings, seed=1)
    >>> round(sacs.estimate(shadow, "X0 X1 + Y0 Y1 + Z0 Z1").value, 1)
    -2.9
    """
    if (settings is None) == (hits is None):
        raise SacsError("Give either settings=, a budget, or hits=, a count for every term.")
    check_symmetry(symmetry)
    labels, n_qubits = labels_and_width(qubits, n_qubits)
    operators, n_qubits = _read(observables, labels, n_qubits)
    ensemble = random_counterpart(n_qubits, ancillas, swap_network)
    expansions = [expand(operator, ensemble) for operator in operators]
    if not (weights := _weights(expansions)):
        raise SacsError("The observables are constants, so there is nothing to measure.")
    irreps, _ = ensemble.irreps(as_array(list(weights)))
    if symmetry:
        weights = _weights([weights, *_probe_terms(symmetry, ensemble, irreps, labels)])

    if hits is None:
        n_settings = whole_number("settings", settings, minimum=1)
        bases = _within_budget(weights, n_qubits, n_settings)
    else:
        bases, n_settings = _until_hit(weights, n_qubits, whole_number("hits", hits, minimum=1))
    plan = DerandomizedEnsemble(
        n_qubits,
        cycle=encode_cycle(bases),
        n_settings=n_settings,
        ancillas=ancillas,
        swap_network=swap_network,
    )
    if sector := sector_of(symmetry):
        sector.probes(plan, irreps)  # Raises now what `estimate` would raise after the run.
    return plan


def _read(
    observables: object, labels: Sequence[str], n_qubits: int | None
) -> tuple[list[OperatorSum], int]:
    operators, _, _ = as_operators(observables, labels, n_qubits)
    sums = [operator for operator in operators if isinstance(operator, OperatorSum)]
    if len(sums) < len(operators):
        raise SacsError("Only sums of terms can be planned. A projector needs CliffordEnsemble.")
    return sums, n_qubits or max(1, *(operator.n_qubits for operator in sums))


def _weights(expansions: Iterable[Mapping[Term, complex]]) -> dict[Term, float]:
    """Each term's largest coefficient, when every expansion is scaled to a largest one of 1."""
    weights: dict[Term, float] = {}
    for expansion in expansions:
        sizes = {term: abs(value) for term, value in expansion.items() if term and value}
        largest = max(sizes.values(), default=1)
        for term, size in sizes.items():
            weights[term] = max(weights.get(term, 0), size / largest)
    return weights


def _probe_terms(
    symmetry: KnownValues, ensemble: Ensemble, irreps: Sequence[Irrep], labels: Sequence[str]
) -> list[Mapping[Term, float]]:
    """What to measure for the fidelities of `irreps`. The ancillas are always measured in Z."""
    first_ancilla = 3 * ensemble.n_qubits
    if sector_of(symmetry):
        # Z on every qubit measures all the products of Z at once, so that the state's own
        # fluctuations cancel in their sum.
        return [{tuple(range(2, first_ancilla, 3)): 1.0}]
    if (laws := symmetry._local_laws(ensemble, labels, irreps, False)) is not None:
        of_charges = [{tuple(3 * q + 2 for q in each.qubits): 1.0} for each in laws.charges]
        return [*of_charges, *(law.weights for law in laws.others)]
    expansions: list[Mapping[Term, float]] = []
    for operator, _ in symmetry.probes(ensemble, irreps, labels):
        if isinstance(operator, Pool):
            if (listed := operator.terms()) is None:
                raise SacsError(f"{symmetry!r} does not list its terms. Use random settings.")
            operator = dict.fromkeys(as_tuples(listed), 1.0)
        expansions.append(
            {tuple(x for x in term if x < first_ancilla): c for term, c in operator.items()}
        )
    return expansions


def _longest_cycle(weights: Mapping[Term, float]) -> int:
    return max(_CYCLE_SETTINGS, _CYCLE_SETTINGS_PER_TERM * len(weights))


def _within_budget(weights: Mapping[Term, float], n_qubits: int, n_settings: int) -> np.ndarray:
    terms, values = as_array(list(weights)), np.array(list(weights.values()))
    length = math.ceil(n_settings / math.ceil(n_settings / _longest_cycle(weights)))
    bases, least_hits = choose_bases(terms, values, n_qubits, length, length + 1)
    if not least_hits[-1]:
        needed = len(choose_bases(terms, values, n_qubits, len(terms), 1).bases)
        raise SacsError(
            f"{n_settings:,} settings cannot measure all {len(terms):,} terms. Give at least "
            f"{needed:,}, or drop the smallest terms."
        )
    return bases


def _until_hit(weights: Mapping[Term, float], n_qubits: int, hits: int) -> tuple[np.ndarray, int]:
    """A cycle, and how far to follow it."""
    terms, equal = as_array(list(weights)), np.ones(len(weights))
    bases, least_hits = choose_bases(terms, equal, n_qubits, _longest_cycle(weights), hits)
    whole_cycles, rest = divmod(hits - 1, int(least_hits[-1]))
    return bases, whole_cycles * len(bases) + int(np.searchsorted(least_hits, rest + 1)) + 1
