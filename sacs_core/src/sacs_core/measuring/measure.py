"""One call from a state and observables to their values."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

from sacs_core.ensembles.base import Ensemble
from sacs_core.findings import gathering
from sacs_core.measuring.calls import requests_of
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.results.series import Sweep


def measure(
    state: object,
    observables: object,
    *,
    precision: float | Sequence[float] | Mapping[str, float] | None = None,
    snapshots: int | None = None,
    mitigation: Any = None,
    backend: object = "builtin",
    seed: int | None = None,
    noise_scales: Sequence[float] | None = None,
    twirl: bool | None = None,
    compensate: bool | Mapping[Any, Any] | None = None,
    max_settings: int | None = None,
    guess: object = None,
    sector: KnownValues | None = None,
    qubits: Sequence[Any] | None = None,
    ensemble: Ensemble | None = None,
    shots: int | None = None,
    out: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Any:
    """Choose how to measure `observables` in `state`, collect the shots, and estimate.

    It chooses among planned Pauli bases, bond bases, orbital bases and the random ensembles, by the
    error that it forecasts for each on this backend.

    Args:
        state: A Cirq, Qiskit or SACS circuit, or one of the built-in states. Or a list of them,
            such as a time series: each gets the whole budget, on the same qubits, and a device's
            jobs are shared.
        observables: One observable, or a sequence or dict of them, as for `estimate`.
        precision: Measure in rounds until every standard error is at most this. A list or a dict
            gives each observable its own.
        snapshots: In place of `precision`: the total of all shots, at all noise scales and with
            any calibration. It is rounded to whole settings: down, or up if `shots` is given.
        mitigation: "auto" takes the steps with the least forecast error, beside any that the call
            names, and gives a `systematic` error. Or name the steps: a symmetry of the ideal
            state, a `Calibration` or "ancillas", as for `estimate`. "calibrate" spends a part of
            the budget on a calibration, and with ``["calibrate", symmetry]`` the symmetry learns
            what that leaves. A result's `recipe` repeats its steps.
        backend: Anything that `get_backend` takes.
        seed: Fixes the settings and all simulated outcomes.
        noise_scales: Fold the circuit by these factors and extrapolate, as in `collect`.
        twirl: As in `collect`.
        compensate: As in `collect`.
        max_settings: The most settings, and so distinct circuits, for each state.
        guess: An earlier result or its shadow, to start from what that has learned. Or a state
            like the one to be measured, which the backend "builtin" can sample. It affects only
            the variance. Orbital bases otherwise start from Hartree-Fock.
        sector: A symmetry of the ideal state, when the mitigation does not state it. "auto" uses it
            where that helps, and without it looks for a conserved magnetisation or particle number.
        qubits: The order of an SDK circuit's qubits. Cirq's are otherwise sorted.
        ensemble: One to use in place of the choice. Orbital bases start from the weights of their
            last round, and go on learning.
        shots: The shots of each setting, in place of the choice.
        out: A folder that keeps every job. Repeating the call resumes it, and a finer precision or
            more snapshots extend it. A list of states has the folders "state-0", "state-1", ...
        executor: A `concurrent.futures` executor or a Dask client. The data does not depend on it.
        progress: Called with the settings done and their total, which grows with each round.
        **options: `estimator`, `postselect`, `extrapolation`, `error_bars`, `groups` and
            `resamples`, as for `estimate`. With `share_calibration`, a list of states has one
            calibration for all.

    Returns:
        An `Estimate`. Its `shadow` is the data, and its `choice` says how that was measured and
        why. A list of states gives a list of them, which also works as their `stack`.

    >>> chain = sacs.models.XXZChain(6)
    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.02))
    >>> result = sacs.measure(
    ...     chain.trotter_circuit(1), chain.hamiltonian(), precision=0.02,
    ...     mitigation=sacs.Magnetization(0), backend=noisy, seed=1,
    ... )
    >>> result.stderr <= 0.02, result.choice.split(":")[0]
    (True, '3 planned Pauli bases')
    """
    with gathering():
        measurer, requests = requests_of(
            state,
            observables,
            precision=precision,
            snapshots=snapshots,
            mitigation=mitigation,
            backend=backend,
            seed=seed,
            noise_scales=noise_scales,
            twirl=twirl,
            compensate=compensate,
            max_settings=max_settings,
            guess=guess,
            sector=sector,
            qubits=qubits,
            ensemble=ensemble,
            shots=shots,
            out=out,
            executor=executor,
            **options,
        )
        results = measurer.run(requests, progress=progress)
    return Sweep(results) if isinstance(state, list | tuple) else results[0]
