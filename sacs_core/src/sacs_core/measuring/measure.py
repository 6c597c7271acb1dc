"""One call from a state and observables to their values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

from sacs_core.backends.registry import as_state
from sacs_core.checks import whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.misreadings import report_numbering
from sacs_core.estimators.observables import as_operators
from sacs_core.measuring.measurer import Measurer
from sacs_core.measuring.request import child_seed
from sacs_core.mitigation.sectors import Sector
from sacs_core.planning.needs import Budget, as_guess
from sacs_core.states.state import State


def measure(
    state: object,
    observables: object,
    *,
    precision: float | None = None,
    snapshots: int | None = None,
    mitigation: Any = None,
    backend: object = "builtin",
    seed: int | None = None,
    noise_scales: Sequence[float] | None = None,
    twirl: bool | None = None,
    compensate: bool | Mapping[Any, Any] | None = None,
    max_settings: int | None = None,
    guess: object = None,
    sector: Sector | None = None,
    qubits: Sequence[Any] | None = None,
    ensemble: Ensemble | None = None,
    shots: int | None = None,
    out: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Any:
    """Choose how to measure `observables` in `state`, collect the shots, and estimate.

    It chooses among planned Pauli bases, orbital bases and the random ensembles, by the error that
    it forecasts for each on this backend. The choice never depends on the state itself.

    Args:
        state: A Cirq, Qiskit or SACS circuit, or one of the built-in states. Or a list of them,
            such as a time series: each gets the whole budget, and a device's jobs are shared.
        observables: One observable, or a sequence or dict of them, as for `estimate`.
        precision: Measure in rounds until every standard error is at most this.
        snapshots: In place of `precision`: the total of all shots, at all noise scales and with
            any calibration. It is rounded to whole settings: down, or up if `shots` is given.
        mitigation: As for `estimate`: a symmetry of the ideal state, a `Calibration`, or
            "ancillas". "calibrate" spends a part of the budget on a calibration.
        backend: Anything that `get_backend` takes.
        seed: Fixes the settings and all simulated outcomes.
        noise_scales: Fold the circuit by these factors and extrapolate, as in `collect`.
        twirl: As in `collect`.
        compensate: As in `collect`.
        max_settings: The most settings, and so distinct circuits, for each state.
        guess: A state like the one to be measured, which the backend "builtin" can sample. It
            affects only the variance. Orbital bases otherwise start from Hartree-Fock.
        sector: The state's particle number, when the mitigation does not state it. Orbital bases
            need one or the other.
        qubits: The order of an SDK circuit's qubits. Cirq's are otherwise sorted.
        ensemble: One to use in place of the choice.
        shots: The shots of each setting, in place of the choice.
        out: A folder that keeps every job. Repeating the call resumes it, and a finer precision or
            more snapshots extend it. A list of states has the folders "state-0", "state-1", ...
        executor: A `concurrent.futures` executor or a Dask client. The data does not depend on it.
        progress: Called with the settings done and their total, which grows with each round.
        **options: `estimator`, `postselect`, `extrapolation`, `error_bars`, `groups` and
            `resamples`, as for `estimate`.

    Returns:
        An `Estimate`, or a list with one for each state. Its `shadow` is the data, and its `choice`
        says how that was measured and why.

    >>> chain = sacs.models.XXZChain(6)
    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.02))
    >>> result = sacs.measure(
    ...     chain.trotter_circuit(1), chain.hamiltonian(), precision=0.02,
    ...     mitigation=sacs.Magnetization(0), backend=noisy, seed=1,
    ... )
    >>> result.stderr <= 0.02, result.choice.split(":")[0]
    (True, '3 planned Pauli bases')
    """
    budget = Budget(
        precision=precision, snapshots=snapshots, max_settings=max_settings, shots=shots
    )
    seed = None if seed is None else whole_number("seed", seed)
    is_list = isinstance(state, list | tuple)
    given = list(state) if isinstance(state, list | tuple) else [state]
    if not given:
        raise SacsError("There are no states. Give at least one.")
    states = [as_state(each, getattr(ensemble, "n_qubits", None), qubits) for each in given]
    measurer = Measurer(
        backend,
        mitigation=mitigation,
        ensemble=ensemble,
        guess=as_guess(guess, states[0].n_qubits, qubits),
        noise_scales=noise_scales,
        twirl=twirl,
        compensate=compensate,
        out=out,
        sector=sector,
        executor=executor,
        **options,
    )
    converted: dict[tuple, object] = {}  # So that a library's are read once for many states.
    requests = []
    for index, each in enumerate(states):
        name, own = (f"state-{index}", child_seed(seed, index)) if is_list else (".", seed)
        system = (each.n_qubits, each.qubit_labels, each.index_doubt, each.mode_doubt)
        if system not in converted:
            converted[system] = _converted(observables, each, ensemble)
        requests.append(measurer.request(name, each, converted[system], budget, own))
    results = measurer.run(requests, progress=progress)
    return results if is_list else results[0]


def _converted(observables: object, state: State, ensemble: Ensemble | None) -> object:
    """The observables as our own sums. Only here is it still known how the user wrote them."""
    operators, names, single = as_operators(observables, state.qubit_labels, state.n_qubits)
    report_numbering(state, ensemble, observables, operators)
    if isinstance(observables, Mapping) and not single:
        return dict(zip(names, operators, strict=True))
    return operators[0] if single else operators
