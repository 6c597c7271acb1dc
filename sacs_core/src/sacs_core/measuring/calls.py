"""From the arguments of `measure` to a request for each state."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

from sacs_core.backends.registry import as_state
from sacs_core.checks import whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.misreadings import report_indices, report_numbering
from sacs_core.estimators.observables import as_operators
from sacs_core.findings import Finding, gathering
from sacs_core.measuring.measurer import Measurer
from sacs_core.measuring.request import Request, Wanted, child_seed
from sacs_core.planning.needs import Budget, as_guess
from sacs_core.states.state import State


class WantedOf(NamedTuple):
    """What is wanted of each state, which is known only once its qubits are."""

    for_state: Callable[[State], Wanted]


def requests_of(
    state: object,
    observables: object,
    *,
    backend: object,
    precision: Any = None,
    snapshots: int | None = None,
    max_settings: int | None = None,
    shots: int | None = None,
    seed: int | None = None,
    guess: object = None,
    qubits: Sequence[Any] | None = None,
    ensemble: Ensemble | None = None,
    **options: Any,
) -> tuple[Measurer, list[Request]]:
    """The orchestrator of a call, and its checked requests. A list of states is one series.

    In place of `observables` it takes a `WantedOf`, for more than expectation values.
    """
    budget = Budget(
        precision=precision, snapshots=snapshots, max_settings=max_settings, shots=shots
    )
    seed = None if seed is None else whole_number("seed", seed)
    is_list = isinstance(state, list | tuple)
    given = list(state) if isinstance(state, list | tuple) else [state]
    if not given:
        raise SacsError("There are no states. Give at least one.")
    states: list[tuple[State, list[Finding]]] = []
    for each in given:
        with gathering() as found:
            states.append((as_state(each, getattr(ensemble, "n_qubits", None), qubits), found))
    with gathering() as of_call:
        _report_shifted_indices([each for each, _ in states], observables)
        guess = as_guess(guess, states[0][0].n_qubits, qubits)
        measurer = Measurer(backend, ensemble=ensemble, guess=guess, **options)

    converted: dict[tuple, tuple[object, list[Finding]]] = {}  # Read once for many states.
    requests = []
    for index, (each, of_state) in enumerate(states):
        system = (each.n_qubits, each.qubit_labels, each.index_doubt, each.mode_doubt)
        if system not in converted:
            with gathering() as found:
                converted[system] = _converted(observables, each, ensemble), found
        sums, of_sums = converted[system]
        if is_list:
            own = child_seed(seed, index)
            request = measurer.request(f"state-{index}", each, sums, budget, own, series=".")
        else:
            request = measurer.request(".", each, sums, budget, seed)
        findings = (*of_state, *of_call, *of_sums, *request.findings)
        requests.append(replace(request, findings=findings))
    return measurer, requests


def _report_shifted_indices(states: Sequence[State], observables: object) -> None:
    """Warn if an index means other qubits in states that share some.

    A Cirq circuit has only the qubits that it acts on, so the first of a series often lacks some.
    """
    namings = dict.fromkeys(state.qubit_labels for state in states)
    for first, second in combinations(namings, 2):
        if set(first).isdisjoint(second):  # The same experiment, on another part of a chip.
            continue
        for index, (ours, theirs) in enumerate(zip(first, second, strict=False)):
            if ours != theirs:
                doubt = (
                    f"The circuits act on different qubits, so index {index} in an observable "
                    f"means {ours} in one and {theirs} in another. List the qubits of all in "
                    "qubits=, idle ones too."
                )
                report_indices(doubt, observables)
                return


def _converted(observables: object, state: State, ensemble: Ensemble | None) -> object:
    """The observables as our own sums. Only here is it still known how the user wrote them."""
    if isinstance(observables, WantedOf):
        return observables.for_state(state)
    operators, names, single = as_operators(observables, state.qubit_labels, state.n_qubits)
    report_numbering(state, ensemble, observables, operators)
    if isinstance(observables, Mapping) and not single:
        return dict(zip(names, operators, strict=True))
    return operators[0] if single else operators
