"""Qiskit's Estimator primitive, answered from shadows."""

from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Iterable, Sequence
from itertools import groupby
from numbers import Real
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub, EstimatorPubLike
from qiskit.quantum_info import SparseObservable

import sacs_core as sacs
from sacs_core import Estimate, PauliSum, SacsError, SacsWarning, Shadow
from sacs_core.plugin import Backend, Ensemble, Runner, State, one_of, whole_number
from sacs_qiskit._observables import pauli_sum, pauli_terms
from sacs_qiskit._state import QiskitState

_FIELDS = {"evs": "value", "stds": "stderr", "raw_evs": "raw_value", "raw_stds": "raw_stderr"}
# The first round measures the rarest term this often, so that its error bars can be believed.
_FIRST_HITS, _FEWEST_SETTINGS = 40, 200
_MARGIN, _MOST_GROWTH = 1.15, 16
# Jobs run on threads, and the filters of `warnings` belong to the whole process.
_catching = threading.Lock()


class ShadowEstimator(BaseEstimatorV2):
    """An `EstimatorV2` that collects one shadow for each circuit and parameter set.

    It adds settings until every standard error is at most the precision. A result's data has `evs`
    and `stds`, and `raw_evs` and `raw_stds` from before the adjustment. Its metadata has `shadows`.

    Args:
        backend: Anything that `sacs_core.get_backend` takes.
        mitigation: A symmetry of every circuit's state, or a calibration.
        ensemble: By default, the one that suits the observables and the mitigation.
        shots: Shots of each setting.
        estimator: "auto", "mean", "hits" or "median_of_means".
        max_settings: The most settings of one shadow. A precision that needs more is an error.
        seed: Fixes the results of all calls, in order. Each shadow has a stream of its own.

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
        shots: int = 1,
        estimator: str = "auto",
        max_settings: int = 10**7,
        seed: int | None = None,
    ) -> None:
        self._backend = sacs.get_backend(backend)
        learned = isinstance(mitigation, sacs.Calibration | sacs.Fidelities)
        known = isinstance(mitigation, sacs.ParticleNumber | sacs.Magnetization | sacs.Symmetry)
        if not (learned or known or mitigation is None):
            raise SacsError(
                "mitigation must be a ParticleNumber, Magnetization, Symmetry or Calibration, or "
                f"a result's fidelities, not {mitigation!r}."
            )
        if not isinstance(ensemble, Ensemble | None):
            raise SacsError(f"Expected an ensemble, such as PauliEnsemble(4), not {ensemble!r}.")
        one_of("estimator", estimator, ("auto", "mean", "hits", "median_of_means"))
        self._options = {"mitigation": mitigation, "estimator": estimator}
        if ensemble is None and isinstance(mitigation, sacs.Fidelities):
            raise SacsError("Give the ensemble= with which these fidelities were learned.")
        self._ensemble = ensemble or (mitigation.shadow.ensemble if learned else None)
        self._default_precision = _checked_precision(default_precision)
        self._shots = whole_number("shots", shots, minimum=1)
        self._max_settings = whole_number("max_settings", max_settings, minimum=2)
        self._seeds = np.random.SeedSequence(None if seed is None else whole_number("seed", seed))

    @property
    def default_precision(self) -> float:
        """The precision of a pub that states none."""
        return self._default_precision

    def run(
        self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None
    ) -> PrimitiveJob[PrimitiveResult[PubResult]]:
        """Start a job. `precision` is for the pubs that state none."""
        precision = self._default_precision if precision is None else precision
        coerced = [EstimatorPub.coerce(pub, _checked_precision(precision)) for pub in pubs]
        for pub in coerced:
            _checked_precision(pub.precision)
        # The seeds and the circuits are taken now, whenever the job's thread gets to them.
        bound = [pub.parameter_values.bind_all(pub.circuit) for pub in coerced]
        job = PrimitiveJob(self._run, coerced, bound, self._seeds.spawn(len(coerced)))
        job._submit()
        return job

    def _run(self, *columns: Sequence[Any]) -> PrimitiveResult[PubResult]:
        return PrimitiveResult(list(map(self._run_pub, *columns)), metadata={"version": 2})

    def _run_pub(
        self, pub: EstimatorPub, circuits: np.ndarray, seed: np.random.SeedSequence
    ) -> PubResult:
        observables = pub.observables.sparse_observables_array()
        circuit_at, observable_at = (
            np.broadcast_to(np.arange(array.size).reshape(array.shape), pub.shape)
            for array in (circuits, observables)
        )
        data = {name: np.empty(pub.shape) for name in _FIELDS}
        shadows = np.empty(circuits.shape, object)
        for index, stream in enumerate(seed.spawn(circuits.size if pub.size else 0)):
            here = circuit_at == index
            wanted, entry = np.unique(observable_at[here], return_inverse=True)
            state = QiskitState(circuits.flat[index])
            operators = [_on_logical_qubits(observables.flat[i], state) for i in wanted]
            shadow, result = self._measure(state, operators, pub.precision, stream)
            shadows[np.unravel_index(index, shadows.shape)] = shadow
            for name, field in _FIELDS.items():
                data[name][here] = np.real(getattr(result, field))[entry]
        metadata = {
            "target_precision": pub.precision,
            "shadows": shadows,
            "circuit_metadata": pub.circuit.metadata,
        }
        return PubResult(DataBin(**data, shape=pub.shape), metadata)

    def _measure(
        self,
        state: State,
        operators: list[PauliSum],
        precision: float,
        seed: np.random.SeedSequence,
    ) -> tuple[Shadow, Estimate]:
        ensemble = self._ensemble or self._choose_ensemble(operators, state.n_qubits, precision)
        backend = _PreparedOnce(self._backend)
        parts: list[Shadow] = []
        goal = max(_FEWEST_SETTINGS, math.ceil(_FIRST_HITS / _rarest(operators, ensemble)))
        reached = ""
        while True:
            done = sum(map(len, parts))
            if goal > self._max_settings:
                raise SacsError(
                    f"A precision of {precision:g} needs about {goal:,} settings{reached}, and "
                    f"max_settings is {self._max_settings:,}. Raise either, or take more shots of "
                    "each setting. A calibration's own error falls only with a larger calibration."
                )
            more = min(goal, _MOST_GROWTH * done or goal) - done
            word = int(seed.spawn(1)[0].generate_state(1, np.uint64)[0]) >> 1
            parts.append(
                sacs.collect(state, ensemble, more, shots=self._shots, backend=backend, seed=word)
            )
            shadow = sacs.join(parts)
            with _catching, warnings.catch_warnings(record=True) as doubts:
                warnings.simplefilter("always", SacsWarning)
                result = sacs.estimate(shadow, operators, **self._options)
            error = float(np.max(result.stderr))
            if error <= precision:
                for doubt in doubts:
                    warnings.warn(doubt.message, stacklevel=1)
                return shadow, result
            reached = f" ({len(shadow):,} gave {error:.2g})"
            goal = math.ceil(len(shadow) * _MARGIN * (error / precision) ** 2)
            if not _is_well_measured(result):  # Then the error says little about what is needed.
                goal = min(goal, 4 * len(shadow))

    def _choose_ensemble(
        self, operators: list[PauliSum], n_qubits: int, precision: float
    ) -> Ensemble:
        symmetry = self._options["mitigation"]
        if symmetry is None:
            return sacs.PauliEnsemble(n_qubits)
        plan = sacs.plan(operators, symmetry=symmetry, n_qubits=n_qubits, precision=precision)
        return plan.ensemble


class _PreparedOnce(Backend):
    """Lets the rounds of one shadow share a transpiled circuit and a simulated preparation."""

    def __init__(self, backend: Backend) -> None:
        super().__init__(readout=backend.readout)
        self.name, self._backend = backend.name, backend
        self._runner: Runner | None = None

    def options(self) -> dict[str, Any]:
        return self._backend.options()

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        self._runner = self._runner or self._backend.prepare(state, ensemble)
        return self._runner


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


def _rarest(operators: list[PauliSum], ensemble: Ensemble) -> float:
    """The lowest chance that a setting measures a term of `operators`."""
    terms = {term for operator in operators for term in ensemble.expand(operator) if term}
    rates = [1.0]
    for _, alike in groupby(sorted(terms, key=len), key=len):
        rows = np.array(list(alike), np.int32)
        if len(rows := rows[ensemble.can_measure(rows)]):
            rates += map(ensemble.hit_probability, ensemble.irreps(rows)[0])
    return min(rates)


def _is_well_measured(result: Estimate) -> bool:
    return all(each.stderr < abs(each.value) / 5 for each in result.fidelities.values())


def _checked_precision(precision: object) -> float:
    if not isinstance(precision, Real) or not 0 < float(precision) < math.inf:
        raise SacsError(
            f"precision must be above 0, not {precision!r}: a shadow gives estimates, never exact "
            "values."
        )
    return float(precision)
