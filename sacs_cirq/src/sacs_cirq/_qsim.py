"""The backend "cirq:qsim"."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import cirq
import numpy as np
from qsimcirq import QSimOptions

from sacs_cirq._circuits import CirqState
from sacs_cirq._engine import Engine, Step, is_unitary
from sacs_cirq._fast import FastRunner
from sacs_cirq._noise import (
    WIDE_REMEDY,
    as_noise_model,
    describe_noise,
    is_incoherent,
    is_uniform,
    noisy_operations,
    qsim_seconds,
    warn_of_noiseless_gates,
)
from sacs_cirq._program import CircuitRunner
from sacs_cirq._rates import error_rates
from sacs_cirq._target import Target
from sacs_core import SacsError
from sacs_core.plugin import (
    Backend,
    EngineChoice,
    Ensemble,
    ErrorRates,
    Job,
    Provenance,
    Readout,
    Runner,
    State,
    fits_in_memory,
)

_WIDEST_VECTOR = 24
"""Beyond this many qubits, "auto" looks for another engine even if there is no noise."""

# These treat each moment on its own, so the preparation's noise is the same for every setting.
_MEMORYLESS = (
    cirq.ConstantQubitNoiseModel,
    cirq.devices.InsertionNoiseModel,
    cirq.devices.ThermalNoiseModel,
)


class QsimBackend(Backend):
    """qsim's state-vector simulator, with one trajectory for each noisy shot.

    `engine` is "auto", "qsim", or one of SACS's own. They run the same circuits.
    """

    name = "cirq:qsim"
    circuit_cost = 0

    def __init__(
        self,
        *,
        noise_model: cirq.NOISE_MODEL_LIKE = None,
        engine: str = "auto",
        readout: Readout | None = None,
        gateset: str | cirq.CompilationTargetGateset | None = None,
        layout: Sequence[cirq.Qid | str] | str | None = None,
        device: cirq.Device | None = None,
        qsim_options: QSimOptions | Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(readout=readout)
        self.noise, self.engine = as_noise_model(noise_model), EngineChoice(engine, "qsim")
        self.target = Target.from_options(gateset, layout, device, self.noise)
        if isinstance(qsim_options, QSimOptions):
            qsim_options = qsim_options.as_dict()
        if not isinstance(qsim_options, Mapping | None) or (qsim_options or {}).get("g"):
            raise SacsError(
                "qsim_options= takes a qsimcirq.QSimOptions for the CPU. For a GPU, give your own "
                "QSimSimulator as the backend."
            )
        self.qsim_options = dict(qsim_options or {})
        self._options = describe_noise(self.noise)

    def error_rates(self) -> ErrorRates:
        return self.error_rates_for(None)

    def error_rates_for(self, state: State | None) -> ErrorRates:
        return error_rates(self.noise, self.target.fixed_qubits(state))

    def width(self) -> int | None:
        return self.target.width()

    def options(self) -> dict[str, Any]:
        return {**self._options, **self.target.describe()}

    def resuming(self, begun: Provenance) -> Backend:
        resumed = copy.copy(self)
        resumed.target, resumed.engine = self.target.resuming(begun), self.engine.resuming(begun)
        return resumed

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        has_channels = isinstance(state, CirqState) and not cirq.has_unitary(state.circuit)
        is_noisy = self.noise is not None or has_channels
        runner: CircuitRunner | None = self.engine.fast(
            partial(FastRunner, state, ensemble, self.target, self.noise, self.engine),
            is_quicker=is_noisy or ensemble.n_measured > _WIDEST_VECTOR,
        )
        if runner is None:
            runner = QsimRunner(state, ensemble, self)
            runner.engine = self.engine.label(is_fast=False)
        warn_of_noiseless_gates(self.noise, runner, ensemble)
        return runner


class QsimRunner(CircuitRunner):
    """Takes amplitudes from qsim, and draws the shots itself, because qsim's come back sorted."""

    def __init__(self, state: State, ensemble: Ensemble, backend: QsimBackend) -> None:
        super().__init__(state, ensemble, backend.target, alike=is_uniform(backend.noise))
        self.is_incoherent = is_incoherent(backend.noise)
        self._noise = backend.noise
        self._engine = Engine(self.qubits, backend.qsim_options)

    @cached_property
    def _head(self) -> list[Step]:
        """The steps that every setting starts with: the preparation and its noise.

        It is empty if the model may look beyond one moment, and so must see each whole circuit. It
        is made on first use, since exporting circuits does not need it.
        """
        if self._noise is None:
            return self._engine.steps(self.preparation.all_operations())
        if type(self._noise) in _MEMORYLESS:
            return self._engine.steps(noisy_operations(self._noise, self.preparation, self.qubits))
        return []

    @cached_property
    def _vector(self) -> np.ndarray | None:
        """The amplitudes after `_head`, if it is unitary."""
        return self._engine.evolve(self._head) if is_unitary(self._head) else None

    def interleaved(self, runners: Sequence[Any], assignment: Sequence[int]) -> None:
        """Each variant runs by itself, so that its settings share their preparation."""

    def job_size(self, shots: int) -> int:
        most = 1024 if self._noise is None else 128
        return max(1, min(most, 2**26 >> len(self.qubits), 2**18 // shots))

    def seconds_per_setting(self, shots: int) -> float:
        self._check_memory()
        if self._noise is None:
            return 0.0
        return qsim_seconds(len(self.qubits), len(self.preparation), shots)

    def _check_memory(self) -> None:
        width = len(self.qubits)
        fits_in_memory(f"A state vector of {width} qubits", 32 << width, WIDE_REMEDY)

    def run(self, job: Job) -> np.ndarray:
        self._check_memory()
        width = len(self.qubits)
        rng = np.random.default_rng(job.seed)
        outcomes = np.empty((len(job), job.shots), np.int64)
        for row, steps in enumerate(self._noisy_rests(job) if self._noise else self._tails(job)):
            draws = rng.random(job.shots)
            if self._vector is not None and is_unitary(steps):
                outcomes[row] = _sample(self._engine.evolve(steps, self._vector), draws)
            else:
                seeds = rng.integers(2**31, size=job.shots).tolist()
                vectors = self._engine.trajectories(self._head + steps, seeds)
                outcomes[row] = list(map(_sample, vectors, draws))
        return (outcomes[..., None] >> np.arange(width - 1, -1, -1) & 1).astype(bool)

    def _tails(self, job: Job) -> Iterator[list[Step]]:
        """For each setting, the steps of its tail without noise."""
        table = [
            [self._engine.gate(op.gate.matrix, (self.qubits[q] for q in op.qubits)) for op in slot]
            for slot in job.tails.slots
        ]
        for choices in job.tails.choices.tolist():
            yield [slot[choice - 1] for slot, choice in zip(table, choices, strict=True) if choice]

    def _noisy_rests(self, job: Job) -> Iterator[list[Step]]:
        """For each setting, all that follows `_head`, up to the measurement."""
        start = [] if type(self._noise) in _MEMORYLESS else self.preparation.moments
        for index in range(len(job)):
            ending = self.ending(job.tails.circuit(index))
            *operations, last = noisy_operations(self._noise, [*start, *ending], self.qubits)
            if last.untagged != ending[-1].operations[0]:
                raise SacsError(
                    "The noise model replaces the final measurement, which qsim cannot follow. Use "
                    "backend=cirq.Simulator(noise=...), or give readout error as readout=."
                )
            yield self._engine.steps(operations)


def _sample(amplitudes: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The basis state that each uniform draw selects from the cumulative |amplitudes|^2.

    The sum is in double precision, although qsim's amplitudes are in single.
    """
    cumulative = np.square(np.abs(amplitudes), dtype=float)
    cumulative.cumsum(out=cumulative)
    if not abs(cumulative[-1] - 1) < 1e-2:
        raise SacsError(
            f"qsim ended with total probability {cumulative[-1]:.3g}. Check that every gate is "
            "unitary and that every channel preserves the trace."
        )
    return cumulative[:-1].searchsorted(draws * cumulative[-1], side="right")
