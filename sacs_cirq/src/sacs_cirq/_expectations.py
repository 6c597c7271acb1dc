"""The counterpart of `cirq.Sampler.sample_expectation_values`."""

from collections.abc import Sequence
from typing import Any

import cirq

import sacs_core as sacs
from sacs_cirq._observables import pauli_strings
from sacs_cirq._qubits import qubit_order
from sacs_core.plugin import DEFAULT_SHOTS, Ensemble, Sweep, whole_number


def sample_expectation_values(
    sampler: object,
    program: cirq.AbstractCircuit,
    observables: object,
    *,
    num_samples: int | None = None,
    **options: Any,
) -> list[list[float]]:
    """``sampler.sample_expectation_values(program, observables, ...)``, from shadows.

    Args:
        sampler: A `cirq.Sampler`, or anything else that `get_backend` takes.
        program: The circuit, which may have symbols.
        observables: One or a list.
        num_samples: Snapshots for each parameter set, unless a `precision` is given.
        **options: `params`, `permit_terminal_measurements`, `mitigation`, `ensemble`, `shots`,
            `estimator`, `seed`, `qubits`, `executor` and the others of `sample_estimates`, which
            also gives error bars.

    Returns:
        A list whose entry ``[i][j]`` is observable `j` at parameter set `i`.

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
    num_samples: int | None = None,
    params: cirq.Sweepable = None,
    permit_terminal_measurements: bool = False,
    mitigation: Any = None,
    ensemble: Ensemble | None = None,
    shots: int = DEFAULT_SHOTS,
    estimator: str = "auto",
    seed: int | None = None,
    qubits: Sequence[cirq.Qid] | None = None,
    executor: Any = None,
    **options: Any,
) -> list[sacs.Estimate]:
    """An `Estimate` of all the `observables` for each parameter set, each from its own shadow.

    Args:
        sampler: A `cirq.Sampler`, or anything else that `get_backend` takes.
        program: The circuit, which may have symbols.
        observables: One, or a list or dict. They may act on qubits that the `program` leaves idle.
        num_samples: Snapshots for each parameter set, rounded up to a multiple of `shots`.
            Give either this or a `precision`, the largest standard error.
        params: The parameter sets, as a sweep or as dicts.
        permit_terminal_measurements: Drop final measurements, rather than refuse them.
        mitigation: What to learn the noise from, as for `measure`.
        ensemble: By default, the one with the least error for these observables on this backend.
        shots: Shots of each setting. Unless given, 1 with an `ensemble`, and else what suits.
        estimator: As for `estimate`.
        seed: Fixes the whole sweep. The parameter sets get independent streams from it.
        qubits: The order of the circuit's qubits. By default they are sorted.
        executor: A `concurrent.futures` executor or a Dask client.
        **options: Others of `measure`, such as `precision`, `sector`, `noise_scales` and `out`.

    Returns:
        What `measure` gives for the list of resolved circuits: a list that also works as their
        `stack`. If one symbol is swept, its values are the coordinates.
    """
    if not isinstance(program, cirq.AbstractCircuit):
        raise sacs.SacsError(f"Expected a cirq.Circuit, not a {type(program).__name__}.")
    if not permit_terminal_measurements and program.are_any_measurements_terminal():
        raise sacs.SacsError(
            "The circuit ends in measurements. Remove them, or give "
            "permit_terminal_measurements=True to have them dropped."
        )
    if num_samples is not None:
        if "snapshots" in options:
            raise sacs.SacsError("num_samples= and snapshots= mean the same. Give one.")
        options["snapshots"] = max(2, whole_number("num_samples", num_samples, minimum=1))
    is_named = type(observables) is dict
    listed = list(observables) if isinstance(observables, list | tuple) else [observables]
    if type(observables) is dict:
        listed = list(observables.values())
    if not listed:
        raise sacs.SacsError("There are no observables. Give at least one.")
    strings = [string for each in listed for string in pauli_strings(each) or ()]
    used = program.all_qubits().union(*(string.qubits for string in strings))
    calibration = sacs.Recipe.of(mitigation).calibration
    calibrated = calibration and calibration.shadow.ensemble
    order = qubit_order(used, qubits, getattr(ensemble or calibrated, "n_qubits", None))
    # Stating the order that `measure` would take anyway would silence its doubts about it.
    is_default = qubits is None and list(order) == sorted(program.all_qubits())
    try:
        resolvers = list(cirq.to_resolvers(params))
    except TypeError:
        raise sacs.SacsError(
            f"params= takes a sweep, or dicts of the symbols' values, not {params!r}."
        ) from None

    if not resolvers:
        return []
    results = sacs.measure(
        [cirq.resolve_parameters(program, resolver) for resolver in resolvers],
        observables if is_named else listed,
        mitigation=mitigation,
        backend=sampler,
        seed=seed,
        qubits=None if is_default else order,
        ensemble=ensemble,
        shots=None if shots is DEFAULT_SHOTS and ensemble is None else shots,
        estimator=estimator,
        executor=executor,
        **options,
    )
    return Sweep(results, _coordinates(resolvers))


def _coordinates(resolvers: list[cirq.ParamResolver]) -> dict[str, Any]:
    """The values of the symbol that is swept. Several symbols are spelled out, as "a=0, b=1"."""
    points = [{str(name): each.value_of(name) for name in each} for each in resolvers]
    names = list(dict.fromkeys(name for point in points for name in point))
    columns = {name: [point.get(name) for point in points] for name in names}
    swept = {name: values for name, values in columns.items() if len(set(values)) > 1} or columns
    if len(swept) <= 1:
        return swept
    return {
        "params": [", ".join(f"{name}={point.get(name)}" for name in swept) for point in points]
    }
