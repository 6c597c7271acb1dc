"""Any `cirq.Sampler` as a backend."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import cirq
import cirq_google
import numpy as np
from qsimcirq import QSimSimulator

from sacs_cirq._noise import (
    as_noise_model,
    describe_noise,
    error_rates,
    is_uniform,
    noisy_operations,
    warn_of_noiseless_gates,
)
from sacs_cirq._private import ionq_target, noiseless_simulator, reseeded_ionq, reseeded_simulator
from sacs_cirq._program import KEY, CircuitRunner
from sacs_cirq._qsim import QsimBackend
from sacs_cirq._quantum_engine import EngineRunner, configuration, device_and_calibration
from sacs_cirq._target import Target
from sacs_core import SacsError
from sacs_core.plugin import (
    Backend,
    Ensemble,
    ErrorRates,
    Job,
    Provenance,
    Readout,
    Runner,
    State,
    comes_from,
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
        calibration = None
        processor: Any = getattr(sampler, "processor", None)
        if hasattr(processor, "processor_id"):
            self._origin["processor"] = processor.processor_id
        if isinstance(sampler, cirq_google.ProcessorSampler):
            self._origin["configuration"] = configuration(sampler)
            device, calibration = device_and_calibration(sampler, device)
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
            self.source: _Reseeded | _AsGiven = _Reseeded(sampler, self.noise)
        else:
            self.source = _IonQ(sampler) if comes_from(sampler, "cirq_ionq") else _AsGiven(sampler)

    def error_rates(self) -> ErrorRates:
        if self.target.calibration:
            return ErrorRates.of(self.target.chip())
        return error_rates(self.noise) if isinstance(self.source, _Reseeded) else ErrorRates()

    def width(self) -> int | None:
        return self.target.width()

    def options(self) -> dict[str, Any]:
        return {**self._noise_options, **self.target.describe(), **self._origin}

    def resuming(self, begun: Provenance) -> Backend:
        resumed = copy.copy(self)
        resumed.target = self.target.resuming(begun)
        if "processor" in begun.backend and "configuration" not in begun.backend:
            resumed._origin = dict(self._origin)
            if chosen := resumed._origin.pop("configuration", None):
                report(
                    "unrecorded_configuration",
                    "doubt",
                    "This folder was begun before SACS recorded a device's configuration.",
                    f"The run continues with {chosen}: if it began with another, name a new "
                    "folder.",
                )
        return resumed

    def beside(self, other: Provenance) -> Backend:
        follower = copy.copy(self)
        follower.target = replace(self.target, companion=next(iter(other.assignments), ()))
        return follower

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        # A subclass may do more in its own methods, which the queue would pass by.
        if type(sampler := self.source.sampler) is cirq_google.ProcessorSampler:
            return EngineRunner(state, ensemble, self.target, sampler)
        runner = _SamplerRunner(state, ensemble, self)
        warn_of_noiseless_gates(self.noise, runner, ensemble)
        return runner


class _Reseeded:
    """A private copy of one of Cirq's simulators, which each job seeds afresh."""

    circuits_per_job = 100

    def __init__(self, simulator: cirq.Sampler, noise: cirq.NoiseModel | None) -> None:
        # An unseeded simulator holds the module numpy.random, which does not pickle.
        self.sampler, self._noise = reseeded_simulator(simulator, None), noise
        if noise is not None:
            self.sampler = noiseless_simulator(self.sampler)

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        simulator = reseeded_simulator(self.sampler, np.random.RandomState(seed))
        return [simulator.run(self._noisy(circuit), repetitions=shots) for circuit in circuits]

    def _noisy(self, circuit: cirq.Circuit) -> cirq.Circuit:
        if self._noise is None:
            return circuit
        return cirq.Circuit(noisy_operations(self._noise, circuit, list(circuit.all_qubits())))


class _AsGiven:
    """The user's own sampler, whose randomness is out of reach."""

    circuits_per_job = 100

    def __init__(self, sampler: cirq.Sampler) -> None:
        self.sampler = sampler

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        return [result for (result,) in self.sampler.run_batch(circuits, repetitions=shots)]

    def __reduce__(self) -> NoReturn:
        raise SacsError(
            f"SACS cannot reseed a {type(self.sampler).__name__}, so its copies in other "
            "processes could repeat each other's randomness. Leave out executor=, or use "
            '"cirq:qsim" or one of Cirq\'s own simulators.'
        )


class _IonQ(_AsGiven):
    """IonQ's sampler, reseeded for each job.

    It draws a simulator's shots in this process. Given a number as its seed, it would start from
    that anew for every circuit.
    """

    def __init__(self, sampler: cirq.Sampler) -> None:
        super().__init__(sampler)
        # Each circuit is a paid job of its own, so it is stored before the next one can fail.
        if ionq_target(sampler) != "simulator":
            self.circuits_per_job = 1

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        rng = np.random.RandomState(seed)
        results = _AsGiven(reseeded_ionq(self.sampler, rng)).run(circuits, shots, seed)
        return [_unrounded(result, shots, rng) for result in results]


def _unrounded(result: cirq.Result, shots: int, rng: np.random.RandomState) -> cirq.Result:
    """Exactly `shots` rows. A device's counts are rounded probabilities, so they need not add up.

    The rows come sorted, and are picked at even steps from a random start. That keeps each
    outcome's share on average.
    """
    rows = result.measurements[KEY]
    if not len(rows):
        raise SacsError("IonQ rounded all the counts of a circuit to 0. Take more shots.")
    picks = (np.arange(shots) * len(rows) + rng.randint(len(rows))) // shots
    return cirq.ResultDict(measurements={KEY: rows if len(rows) == shots else rows[picks]})


class _SamplerRunner(CircuitRunner):
    def __init__(self, state: State, ensemble: Ensemble, backend: SamplerBackend) -> None:
        self._name, self._source = backend.name, backend.source
        self.seeded = isinstance(self._source, _Reseeded)
        alike = self.seeded and is_uniform(backend.noise)
        super().__init__(state, ensemble, backend.target, alike=alike)

    def job_size(self, shots: int) -> int:
        return max(1, min(self._source.circuits_per_job, 2**18 // shots))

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
