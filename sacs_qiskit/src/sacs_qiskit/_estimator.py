"""Qiskit's Estimator primitive, answered from shadows.

A *pub* is Qiskit's unit of work: a circuit, observables, parameter values and a precision.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub, EstimatorPubLike
from qiskit.quantum_info import SparseObservable

from sacs_core import PauliSum, SacsError
from sacs_core.plugin import DEFAULT_SHOTS, Budget, Ensemble, Measurer, State, digest, whole_number
from sacs_qiskit._estimator_job import CancellableJob
from sacs_qiskit._observables import pauli_sum, pauli_terms
from sacs_qiskit._pubs import with_qiskit_observables
from sacs_qiskit._state import QiskitState

_FIELDS = {
    "evs": "value",
    "stds": "stderr",
    "raw_evs": "raw_value",
    "raw_stds": "raw_stderr",
    "systematics": "systematic",
}
_ACCOUNTS = {"shadows": "shadow", "choices": "choice", "recipes": "recipe", "findings": "findings"}
_naming = threading.Lock()


class ShadowEstimator(BaseEstimatorV2):
    """An `EstimatorV2` that collects one shadow for each circuit and parameter set.

    It measures as `sacs_core.measure` does, until every standard error is at most the precision. A
    result's data has `evs` and `stds`, `raw_evs` and `raw_stds` from before the adjustment, and
    with noise scales `systematics`. Its metadata has, for each parameter set, the `shadows`, their
    `recipes` and `findings`, and `choices` that say how each was measured. On a device, all the
    pubs of a call share its jobs. After ``job.cancel()`` or Ctrl-C, nothing more is sent.

    Args:
        backend: Anything that `sacs_core.get_backend` takes.
        mitigation: As for `measure`. A symmetry must be that of every circuit's state.
        ensemble: By default, the one with the least error for these observables on this backend.
        default_precision: The largest standard error of a pub that states none.
        shots: Shots of each setting. Unless given, they suit the backend: 32 or more on hardware.
        estimator: "auto", "mean", "hits" or "median_of_means".
        max_settings: The most settings of one shadow. A precision that needs more is an error.
        seed: Fixes the results of all calls, in order. Each shadow has a stream of its own.
        out: A folder that keeps every shadow and the ids of queued jobs. Repeating a failed call,
            or the whole program, pays only for what is missing.
        sector: A symmetry of every circuit's ideal state, if the mitigation does not state it.
        noise_scales: Fold the circuits by these factors and extrapolate, as in `collect`.
        twirl: As in `collect`.
        snapshots: The shots of each circuit in all, in place of the default precision.
        progress: Called with the settings of a job that are done, and their total.
        warm_start: Plan each circuit from what the last call has learned about the same
            observables, as with ``measure(guess=result)``. It suits an optimiser's loop.
        **options: The others of `measure`, such as `postselect`, `guess` and `extrapolation`.

    >>> from qiskit import QuantumCircuit
    >>> from sacs_qiskit import ShadowEstimator
    >>> bell = QuantumCircuit(2)
    >>> _ = bell.h(0), bell.cx(0, 1)
    >>> ShadowEstimator(seed=1).run([(bell, ["XX", "YY"])]).result()[0].data.evs
    array([ 1., -1.])
    """

    def __init__(
        self,
        backend: object = "qiskit:aer",
        *,
        mitigation: Any = None,
        ensemble: Ensemble | None = None,
        default_precision: float = 1 / 64,
        shots: int = DEFAULT_SHOTS,
        estimator: str = "auto",
        max_settings: int = 10**7,
        seed: int | None = None,
        out: str | PathLike[str] | None = None,
        sector: Any = None,
        noise_scales: Sequence[float] | None = None,
        twirl: bool | None = None,
        snapshots: int | None = None,
        progress: Callable[[int, int], None] | None = None,
        warm_start: bool = False,
        **options: Any,
    ) -> None:
        self._measurer = Measurer(
            backend,
            mitigation=mitigation,
            sector=sector,
            ensemble=ensemble,
            estimator=estimator,
            noise_scales=noise_scales,
            twirl=twirl,
            out=out,
            warm_start=warm_start,
            **options,
        )
        self._default_precision = _checked_precision(default_precision)
        self._budget = Budget(
            precision=self._default_precision if snapshots is None else None,
            snapshots=snapshots,
            max_settings=max_settings,
            shots=None if shots is DEFAULT_SHOTS else shots,
        )
        self._progress, self._starts_warm = progress, warm_start
        self._names: set[str] = set()
        self._jobs: list[CancellableJob] = []
        self._seeds = np.random.SeedSequence(None if seed is None else whole_number("seed", seed))

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_jobs": []}

    @property
    def default_precision(self) -> float:
        """The precision of a pub that states none."""
        return self._default_precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob[PrimitiveResult[PubResult]]:
        """Start a job.

        Args:
            pubs: Each is (circuit, observables), then optionally parameter values and a precision,
                as for any `EstimatorV2`. An observable may also be one of our sums or another
                library's operator, on the circuit's logical qubits.
            precision: The largest standard error, for the pubs that state none. By default it is
                `default_precision`.

        Returns:
            The job. Its ``result()`` has a ``PubResult`` for each pub, in order.
        """
        precision = self._budget.precision if precision is None else _checked_precision(precision)
        pubs = map(with_qiskit_observables, pubs)
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        for pub in coerced:
            if pub.precision is not None:
                _checked_precision(pub.precision)
        # The seeds and the circuits are taken now, whenever the job's thread gets to them.
        bound = [pub.parameter_values.bind_all(pub.circuit) for pub in coerced]
        seeds = self._seeds.spawn(len(coerced))
        self._jobs = [job for job in self._jobs if not job.is_idle]
        # This call may repeat a cancelled one, and then takes up its folders. A warm start needs
        # the earlier results, or the seed would not fix its own.
        awaited = [job for job in self._jobs if job.cancelled() or self._starts_warm]
        self._jobs.append(CancellableJob(partial(self._run, coerced, bound, seeds, awaited)))
        return self._jobs[-1]

    def _run(
        self,
        pubs: Sequence[EstimatorPub],
        bound: Sequence[np.ndarray],
        seeds: Sequence[np.random.SeedSequence],
        awaited: Sequence[CancellableJob],
        checkpoint: Callable[[], None],
    ) -> PrimitiveResult[PubResult]:
        for job in awaited:
            job.wait_until_idle()

        def progress(done: int, total: int) -> None:
            checkpoint()
            if self._progress:
                self._progress(done, total)

        taken: list[str] = []
        try:
            asked = [
                list(self._requests(*each, taken)) for each in zip(pubs, bound, seeds, strict=True)
            ]
            # A call that is repeated after a failure has later seeds than its folders.
            flat = [each[0] for pub in asked for each in pub]
            answers = iter(self._measurer.run(flat, progress=progress, any_seed=True))
            checkpoint()
        except BaseException:
            self._names.difference_update(taken)  # So that repeating the call finds its folders.
            raise
        results = [
            _pub_result(pub, circuits.shape, [(next(answers), *where) for _, *where in requests])
            for pub, circuits, requests in zip(pubs, bound, asked, strict=True)
        ]
        return PrimitiveResult(results, metadata={"version": 2})

    def _requests(
        self,
        pub: EstimatorPub,
        circuits: np.ndarray,
        seed: np.random.SeedSequence,
        taken: list[str],
    ) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
        """For each parameter set: the request to measure it, and where its results go.

        That place is a mask of shape ``pub.shape``, and for each entry under the mask, the index of
        its operator in the request. The name of each request is appended to `taken`.
        """
        observables = pub.observables.sparse_observables_array()
        circuit_at, observable_at = (
            np.broadcast_to(np.arange(array.size).reshape(array.shape), pub.shape)
            for array in (circuits, observables)
        )
        for index, stream in enumerate(seed.spawn(circuits.size if pub.size else 0)):
            here = circuit_at == index
            wanted, entry = np.unique(observable_at[here], return_inverse=True)
            state = QiskitState(circuits.flat[index])
            operators = [_on_logical_qubits(observables.flat[i], state) for i in wanted]
            taken.append(self._take_name(state, operators, taken))
            word = int(stream.spawn(1)[0].generate_state(1, np.uint64)[0]) >> 1
            budget = self._budget
            if pub.precision is not None:
                budget = replace(budget, precision=pub.precision, snapshots=None)
            name, series = taken[-1], f"{taken[-1 - index]}-shared" if circuits.size > 1 else None
            request = self._measurer.request(name, state, operators, budget, word, series=series)
            yield request, here, entry

    def _take_name(self, state: State, operators: list[PauliSum], taken: list[str]) -> str:
        """The folder of a shadow. A state that is measured again gets new shots, in a new one."""
        terms = (repr(sorted(operator.terms)) for operator in operators)
        stem = digest(state.fingerprint(), *terms)[:16]
        with _naming:
            used = set(taken) if self._measurer.out is None else self._names
            name = next(f"{stem}-{n}" for n in count() if f"{stem}-{n}" not in used)
            used.add(name)
        return name


def _pub_result(pub: EstimatorPub, shape: tuple[int, ...], answers: Sequence[Any]) -> PubResult:
    """Gather the `answers` of a pub whose parameter sets have this `shape`.

    Each answer is a result, with the mask and the indices that `_requests` gave for it.
    """
    data = {name: np.empty(pub.shape) for name in _FIELDS}
    if any(getattr(result, "systematic", None) is None for result, *_ in answers):
        del data["systematics"]
    accounts = {name: np.empty(shape, object) for name in _ACCOUNTS}
    for index, (result, here, entry) in enumerate(answers):
        place = np.unravel_index(index, shape)
        for name, field in _ACCOUNTS.items():
            accounts[name][place] = getattr(result, field)
        for name, field in _FIELDS.items():
            if (values := getattr(result, field, None)) is not None:
                data[name][here] = np.real(values)[entry]
    metadata = {
        "target_precision": pub.precision,
        **accounts,
        "circuit_metadata": pub.circuit.metadata,
    }
    return PubResult(DataBin(**data, shape=pub.shape), metadata)


def _on_logical_qubits(observable: SparseObservable, state: QiskitState) -> PauliSum:
    """A pub's observable, which is on the circuit's own qubits, on those that are measured."""
    place = {qubit: index for index, qubit in enumerate(state.logical)}
    terms = pauli_terms(observable)
    if stray := {qubit for _, qubits, _ in terms for qubit in qubits} - place.keys():
        raise SacsError(
            f"An observable acts on the device's qubits {sorted(stray)}, but the circuit's logical "
            f"qubits end on {list(state.logical)}. Use observable.apply_layout(circuit.layout)."
        )
    return pauli_sum((letters, [place[q] for q in qubits], c) for letters, qubits, c in terms)


def _checked_precision(precision: object) -> float:
    if not isinstance(precision, Real) or not 0 < float(precision) < math.inf:
        raise SacsError(
            f"precision must be above 0, not {precision!r}: a shadow gives estimates, never exact "
            "values."
        )
    return float(precision)
