"""Any `cirq.Sampler` as a backend."""

import copy
from collections.abc import Sequence
from typing import Any, NoReturn

import cirq
import numpy as np
from qsimcirq import QSimSimulator

from sacs_cirq._noise import (
    as_noise_model,
    describe_noise,
    is_uniform,
    noisy_operations,
    warn_of_noiseless_gates,
)
from sacs_cirq._program import KEY, CircuitRunner, Target
from sacs_cirq._qsim import QsimBackend
from sacs_core import SacsError
from sacs_core.plugin import Backend, Ensemble, Job, Readout, Runner, State

# All their randomness comes from `_prng`. A subclass may have more, so it does not count.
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
        layout: Sequence[cirq.Qid] | None = None,
        device: cirq.Device | None = None,
    ) -> None:
        super().__init__(readout=readout)
        self.name = f"cirq:{type(sampler).__name__}"
        processor: Any = getattr(sampler, "processor", None)  # Quantum Engine's samplers have one.
        if device is None and hasattr(processor, "get_device"):
            device = processor.get_device()
        self.target = Target.from_options(gateset, layout, device)
        noise = getattr(sampler, "noise", None)
        self.noise = as_noise_model(noise) if isinstance(noise, cirq.NoiseModel) else None
        reseedable = type(sampler) in _RESEEDABLE
        self.source = _Reseeded(sampler, self.noise) if reseedable else _AsGiven(sampler)
        self._options = {**describe_noise(self.noise), **self.target.describe()}
        if hasattr(processor, "processor_id"):
            self._options["processor"] = processor.processor_id

    def options(self) -> dict[str, Any]:
        return self._options

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        runner = _SamplerRunner(state, ensemble, self)
        warn_of_noiseless_gates(self.noise, runner, ensemble)
        return runner


class _Reseeded:
    """A private copy of one of Cirq's simulators, which each job seeds afresh."""

    def __init__(self, simulator: cirq.Sampler, noise: cirq.NoiseModel | None) -> None:
        self._simulator, self._noise = copy.copy(simulator), noise
        # An unseeded simulator holds the module numpy.random, which does not pickle.
        self._simulator._prng = None
        self._simulator._noise = cirq.NO_NOISE

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        simulator = copy.copy(self._simulator)
        simulator._prng = np.random.RandomState(seed)
        return [simulator.run(self._noisy(circuit), repetitions=shots) for circuit in circuits]

    def _noisy(self, circuit: cirq.Circuit) -> cirq.Circuit:
        if self._noise is None:
            return circuit
        return cirq.Circuit(noisy_operations(self._noise, circuit, list(circuit.all_qubits())))


class _AsGiven:
    """The user's own sampler, whose randomness is out of reach."""

    def __init__(self, sampler: cirq.Sampler) -> None:
        self._sampler = sampler

    def run(self, circuits: list[cirq.Circuit], shots: int, seed: np.ndarray) -> list[cirq.Result]:
        return [result for (result,) in self._sampler.run_batch(circuits, repetitions=shots)]

    def __reduce__(self) -> NoReturn:
        raise SacsError(
            f"SACS cannot reseed a {type(self._sampler).__name__}, so its copies in other "
            "processes could repeat each other's randomness. Leave out executor=, or use "
            '"cirq:qsim" or one of Cirq\'s own simulators.'
        )


class _SamplerRunner(CircuitRunner):
    def __init__(self, state: State, ensemble: Ensemble, backend: SamplerBackend) -> None:
        self._name, self._source = backend.name, backend.source
        self.seeded = isinstance(self._source, _Reseeded)
        alike = self.seeded and is_uniform(backend.noise)
        super().__init__(state, ensemble, backend.target, alike=alike)

    def job_size(self, shots: int) -> int:
        return max(1, min(100, 2**18 // shots))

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
