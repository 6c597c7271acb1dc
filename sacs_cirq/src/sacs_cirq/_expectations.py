"""The counterpart of `cirq.Sampler.sample_expectation_values`."""

from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

import sacs_core as sacs
from sacs_cirq._observables import pauli_strings
from sacs_cirq._qubits import qubit_order
from sacs_core.plugin import Ensemble, whole_number


def sample_expectation_values(
    sampler: object,
    program: cirq.AbstractCircuit,
    observables: object,
    *,
    num_samples: int,
    **options: Any,
) -> list[list[float]]:
    """``sampler.sample_expectation_values(program, observables, ...)``, from shadows.

    Entry ``[i][j]`` is observable `j` at parameter set `i`. The options are those of
    `sample_estimates`, which also gives error bars.

    >>> import cirq, sympy
    >>> q, t = cirq.LineQubit(0), sympy.Symbol("t")
    >>> sample_expectation_values(
    ...     "cirq:qsim", cirq.Circuit(cirq.X(q) ** t), cirq.Z(q), num_samples=200,
    ...     params=cirq.Points("t", [0, 1]), seed=1,
    ... )
    [[1.0], [-1.0]]
    """
    estimates = sample_estimates(sampler, program, observables, num_samples=num_samples, **options)
    return [estimate.value.tolist() for estimate in estimates]


def sample_estimates(
    sampler: object,
    program: cirq.AbstractCircuit,
    observables: object,
    *,
    num_samples: int,
    params: cirq.Sweepable = None,
    permit_terminal_measurements: bool = False,
    mitigation: Any = None,
    ensemble: Ensemble | None = None,
    shots: int = 1,
    estimator: str = "auto",
    seed: int | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    executor: Any = None,
) -> list[sacs.Estimate]:
    """An `Estimate` of all the `observables` for each parameter set, each from its own shadow.

    Args:
        sampler: A `cirq.Sampler`, or anything else that `get_backend` takes.
        observables: One or a list. They may act on qubits that the `program` leaves idle.
        num_samples: Snapshots for each parameter set, rounded up to a multiple of `shots`.
        permit_terminal_measurements: Drop final measurements, rather than refuse them.
        mitigation: As for `estimate`, and so is `estimator`.
        ensemble: By default, the one that suits the observables and the mitigation.
        seed: Fixes the whole sweep. The parameter sets get independent streams from it.
    """
    if not isinstance(program, cirq.AbstractCircuit):
        raise sacs.SacsError(f"Expected a cirq.Circuit, not a {type(program).__name__}.")
    if not permit_terminal_measurements and program.are_any_measurements_terminal():
        raise sacs.SacsError(
            "The circuit ends in measurements. Remove them, or give "
            "permit_terminal_measurements=True to have them dropped."
        )
    listed = list(observables) if isinstance(observables, list | tuple) else [observables]
    if not listed:
        raise sacs.SacsError("There are no observables. Give at least one.")
    samples = whole_number("num_samples", num_samples, minimum=1)
    settings = -(-samples // whole_number("shots", shots, minimum=1))
    strings = [string for each in listed for string in pauli_strings(each) or ()]
    used = program.all_qubits().union(*(string.qubits for string in strings))
    if ensemble is None and isinstance(mitigation, sacs.Calibration):
        ensemble = mitigation.shadow.ensemble
    order = qubit_order(used, qubits, getattr(ensemble, "n_qubits", None))
    if ensemble is None:
        ensemble = _choose_ensemble(listed, mitigation, order)
    try:
        resolvers = list(cirq.to_resolvers(params))
    except TypeError:
        raise sacs.SacsError(
            f"params= takes a sweep, or dicts of the symbols' values, not {params!r}."
        ) from None

    backend = sacs.get_backend(sampler)
    streams = np.random.SeedSequence(None if seed is None else whole_number("seed", seed))
    estimates = []
    for resolver in resolvers:
        shadow = sacs.collect(
            cirq.resolve_parameters(program, resolver),
            ensemble,
            settings,
            shots=shots,
            backend=backend,
            seed=int(streams.spawn(1)[0].generate_state(1, np.uint64)[0]) >> 1,
            qubits=order,
            executor=executor,
        )
        estimates.append(sacs.estimate(shadow, listed, mitigation=mitigation, estimator=estimator))
    return estimates


def _choose_ensemble(
    observables: list[object], mitigation: object, qubits: Sequence[cirq.Qid]
) -> Ensemble:
    if mitigation is None:
        return sacs.PauliEnsemble(len(qubits))
    if not isinstance(mitigation, sacs.ParticleNumber | sacs.Magnetization):
        return sacs.SymmetrizedPauliEnsemble(len(qubits))
    return sacs.plan(observables, symmetry=mitigation, qubits=qubits, precision=1).ensemble
