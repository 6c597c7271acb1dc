"""Any `cirq.Sampler` as a backend."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cirq
import cirq_google
import numpy as np
from qsimcirq import QSimSimulator

from sacs_cirq._noise import (
    as_noise_model,
    cirq_seconds,
    describe_noise,
    is_incoherent,
    is_uniform,
    noisy_operations,
    warn_of_noiseless_gates,
)
from sacs_cirq._private import noiseless_simulator, reseeded_simulator
from sacs_cirq._program import KEY, CircuitRunner
from sacs_cirq._providers import provider_of
from sacs_cirq._providers.base import Provider
from sacs_cirq._qsim import QsimBackend
from sacs_cirq._quantum_engine import EngineRunner, configuration, look_up_configuration
from sacs_cirq._rates import error_rates
from sacs_cirq._target import Target
from sacs_core import SacsError
from sacs_core.plugin import (
    Backend,
    Ensemble,
    ErrorRates,
    Footprint,
    Job,
    Provenance,
    Readout,
    Runner,
    State,
    Variant,
    fits_in_memory,
    report,
)

# All their randomness comes from one generator. A subclass may have more, so it does not count.
_RESEEDABLE = (
    cirq.Simulator,
    cirq.DensityMatrixSimulator,
    cirq.CliffordSimulator,
    cirq.StabilizerSampler,
)


def wrap_sampler(sampler: cirq.Sampler, /, **options: Any) -> Backend:
    if type(sampler) is QSimSimulator and not sampler.qsim_options["g"]:
        if "noise_model" in options and as_noise_model(sampler.noise):
            raise SacsError("This QSimSimulator has a noise model already. Leave out noise_model=.")
        return QsimBackend(
            **{"noise_model": sampler.noise, "qsim_options": sampler.qsim_options, **options}
        )
    return SamplerBackend(sampler, **options)


class SamplerBackend(Backend):
    """Sends one circuit for each setting to the user's sampler."""

    def __init__(
        self,
        sampler: cirq.Sampler,
        /,
        *,
        readout: Readout | None = None,
        gateset: str | cirq.CompilationTargetGateset | None = None,
        layout: Sequence[cirq.Qid | str] | str | None = None,
        device: cirq.Device | None = None,
    ) -> None:
        super().__init__(readout=readout)
        self.name = f"cirq:{type(sampler).__name__}"
        self._origin: dict[str, Any] = {}
        calibration, self.snapshot = None, ""
        processor: Any = getattr(sampler, "processor", None)
        if hasattr(processor, "processor_id"):
            self._origin["processor"] = processor.processor_id
        if isinstance(sampler, cirq_google.ProcessorSampler):
            self._origin["configuration"] = configuration(sampler)
            device, calibration, self.snapshot = look_up_configuration(sampler, device)
            if self.snapshot and not sampler.snapshot_id:
                self._origin["snapshot"] = self.snapshot
            # The best qubits change with each of Google's calibrations.
            self.device = processor
        elif device is None and hasattr(processor, "get_device"):
            device = processor.get_device()
        noise = getattr(sampler, "noise", None)
        self.noise = as_noise_model(noise) if isinstance(noise, cirq.NoiseModel) else None
        target = Target.from_options(gateset, layout, device, self.noise)
        self.target = replace(target, calibration=calibration)
        self._noise_options = describe_noise(self.noise)
        if type(sampler) in _RESEEDABLE:
            self.source: Provider = _Reseeded(sampler, self.noise)
        else:
            self.source = provider_of(sampler, gateset)
        self.is_real, self._given_target = self.source.is_real, self.target
        self.is_old_run = False
        self.is_noiseless = type(sampler) in _RESEEDABLE and self.noise is None
        self.circuit_cost = _circuit_cost(sampler, self.noise)
        if self.source.gateset is not None:
            self.target = self.target.on_ions(self.source.gateset)
        if isinstance(self.target.layout, tuple):
            self.check_exact("A layout")

    def check_exact(self, what: str) -> None:
        """Refuse `what`, such as "A layout", if the service would not run it as it is sent."""
        if self.source.recompiles and not self.is_old_run:
            raise SacsError(
                f"{what} would not hold, because the service recompiles these circuits and chooses "
                "their qubits. Take debiasing out of its job_settings."
            )

    def error_rates(self) -> ErrorRates:
        return self.error_rates_for(None)

    def error_rates_for(self, state: State | None) -> ErrorRates:
        qubits = self.target.fixed_qubits(state)
        if self.target.calibration:
            return ErrorRates.of(self.target.chip(), qubits)
        if isinstance(self.source, _Reseeded):
            return error_rates(self.noise, qubits)
        return ErrorRates()

    def width(self) -> int | None:
        return self.target.width()

    def options(self) -> dict[str, Any]:
        options = {**self._noise_options, **self.target.describe(), **self._origin}
        if run_options := self.source.run_options():
            options["run_options"] = run_options
        return options

    def resuming(self, begun: Provenance) -> Backend:
        resumed = copy.copy(self)
        if begun.backend.get("name") == self.name and "run_options" not in begun.backend:
            resumed.source, resumed.target = self.source.for_old_run(), self._given_target
            resumed.is_old_run = True
        resumed.target = resumed.target.resuming(begun)
        resumed._origin = self._with_snapshot_of(begun)
        if "processor" in begun.backend and "configuration" not in begun.backend:
            chosen = resumed._origin.pop("configuration", None)
            if chosen:
                report(
                    "unrecorded_configuration",
                    "doubt",
                    "This folder was begun before SACS recorded a device's configuration.",
                    f"The run continues with {chosen}: if it began with another, name a new "
                    "folder.",
                )
        return resumed

    def _with_snapshot_of(self, begun: Provenance) -> dict[str, Any]:
        """A run name stands for the latest snapshot. A folder keeps the one that it began with."""
        origin = dict(self._origin)
        now, then = origin.pop("snapshot", None), begun.backend.get("snapshot")
        if then is None:
            return origin
        if now not in (None, then):
            report(
                "snapshot_changed",
                "doubt",
                f"The run name stood for the snapshot {then!r} when this folder was begun, and "
                f"now stands for {now!r}. New jobs run with that one.",
                "Calibrate again, or give the sampler a snapshot_id and name a new folder.",
            )
        return origin | {"snapshot": then}

    def beside(self, other: Provenance) -> Backend:
        follower = copy.copy(self)
        follower.target = replace(self.target, companion=next(iter(other.assignments), ()))
        return follower

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        # A subclass may do more in its own methods, which the queue would pass by.
        if type(sampler := self.source.sampler) is cirq_google.ProcessorSampler:
            return EngineRunner(state, ensemble, self.target, sampler, self.snapshot)
        runner = _SamplerRunner(state, ensemble, self)
        if self.source.recompiles:
            if not any(runner.preparation):
                self.check_exact("A calibration")
            report(
                "recompiled_circuits",
                "doubt",
                "The service may recompile these circuits and choose their qubits, so a "
                "calibration or a symmetry may adjust them wrongly.",
                "Begin a new folder, without debiasing in the job_settings.",
            )
        warn_of_noiseless_gates(self.noise, runner, ensemble)
        return runner


def _circuit_cost(sampler: cirq.Sampler, noise: cirq.NoiseModel | None) -> float:
    """The shots that take as long as a small circuit. Some simulators begin anew for each shot."""
    is_exact = isinstance(sampler, cirq.Simulator) and noise is None
    return 500 if is_exact or isinstance(sampler, cirq.DensityMatrixSimulator) else 4


class _Reseeded(Provider):
    """A private copy of one of Cirq's simulators, which each job seeds afresh."""

    __reduce__ = object.__reduce__  # type: ignore[assignment]

    def __init__(self, simulator: cirq.Sampler, noise: cirq.NoiseModel | None) -> None:
        # An unseeded simulator holds the module numpy.random, which does not pickle.
        self.sampler, self._noise = reseeded_simulator(simulator, None), noise
        if noise is not None:
            self.sampler = noiseless_simulator(self.sampler)

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        simulator = reseeded_simulator(self.sampler, np.random.RandomState(seed))
        return [simulator.run(self._noisy(circuit), repetitions=shots) for circuit in circuits]

    def seconds_per_setting(self, preparation: cirq.Circuit, shots: int) -> float:
        """The forecast for a vector or a density matrix. One too large for memory is refused."""
        is_vector = isinstance(self.sampler, cirq.Simulator)
        if not (is_vector or isinstance(self.sampler, cirq.DensityMatrixSimulator)):
            return 0.0
        # Cirq keeps apart the qubits that share no gate, until it measures a noisy vector.
        repeats = is_vector and self._noise is not None
        groups = [preparation.all_qubits()] if repeats else preparation.get_independent_qubit_sets()
        width = max(map(len, groups), default=0)
        size = 2**width if is_vector else 4**width
        fits_in_memory(
            f"The state of {width} qubits in cirq.{type(self.sampler).__name__}",
            8 * size,
            'Use the backend "cirq:qsim", with its noise_model=. It runs Clifford gates, or a few '
            "layers of any gates, at any width.",
        )
        return cirq_seconds(width, len(preparation), size) * (shots if repeats else 1)

    def _noisy(self, circuit: cirq.Circuit) -> cirq.Circuit:
        if self._noise is None:
            return circuit
        return cirq.Circuit(noisy_operations(self._noise, circuit, list(circuit.all_qubits())))


class _SamplerRunner(CircuitRunner):
    def __init__(self, state: State, ensemble: Ensemble, backend: SamplerBackend) -> None:
        self._name, self._source = backend.name, backend.source
        self._check_exact = backend.check_exact
        self.seeded = isinstance(self._source, _Reseeded)
        alike = self.seeded and is_uniform(backend.noise)
        super().__init__(state, ensemble, backend.target, alike=alike)
        self.is_incoherent = self.seeded and is_incoherent(backend.noise)

    def varied(self, variant: Variant) -> Runner:
        self._check_exact("Folding or twirling")
        if self._source.recompiles:
            report(
                "folds_recompiled",
                "wrong",
                "This folder was begun when SACS let the service recompile circuits, which "
                "cancels their folds and twirls. Its noise does not grow with the scale.",
                "Extrapolate nothing from it, and collect again in a new folder.",
            )
        return super().varied(variant)

    def circuits(self, job: Job, keys: Sequence[str]) -> list[cirq.Circuit]:
        return list(map(self._source.respelled, super().circuits(job, keys)))

    def footprints(self, job: Job) -> list[Footprint]:
        # Respelling keeps the two-qubit gates, but not the moment at which the tail begins.
        plain = copy.copy(self)
        plain._source = Provider(self._source.sampler)
        return CircuitRunner.footprints(plain, job)

    def job_size(self, shots: int) -> int:
        if shots > self._source.most_shots:
            raise SacsError(
                f"{self._name} takes at most {self._source.most_shots:,} shots of a circuit, not "
                f"{shots:,}. Take more settings, with fewer shots each."
            )
        return max(1, min(self._source.circuits_per_job, 2**18 // shots))

    def seconds_per_setting(self, shots: int) -> float:
        if not isinstance(self._source, _Reseeded):
            return 0.0
        return self._source.seconds_per_setting(self.preparation, shots)

    def run(self, job: Job) -> np.ndarray:
        rng = np.random.default_rng(job.seed)
        circuits = self.circuits(job, [KEY] * len(job))
        try:
            results = self._source.run(circuits, job.shots, rng.integers(2**32, size=8))
        except (ValueError, TypeError) as error:
            raise SacsError(
                f"{self._name} rejected a circuit: {error} If it takes only some gates or qubits, "
                "give get_backend its device=, or gateset= and layout=."
            ) from error
        # Some samplers, such as qsim, return their shots sorted.
        return np.array([rng.permutation(result.records[KEY][:, -1]) for result in results])
