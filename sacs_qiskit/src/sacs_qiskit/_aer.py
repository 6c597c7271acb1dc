"""The backend "qiskit:aer"."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from sacs_core import PauliEnsemble, SacsError
from sacs_core.plugin import (
    Backend,
    EngineChoice,
    Ensemble,
    ErrorRates,
    Foldable,
    Footprint,
    Job,
    Provenance,
    Readout,
    Runner,
    State,
    Tails,
    Variant,
    one_of,
)
from sacs_qiskit._channels import channel_of
from sacs_qiskit._fast import FastSimulation, engine_label, on_engine
from sacs_qiskit._footprint import footprints
from sacs_qiskit._merging import with_fewer_gates
from sacs_qiskit._noise import Noise, check_model, fingerprint
from sacs_qiskit._rates import error_rates, own_qubits
from sacs_qiskit._simulation import METHODS, Simulation
from sacs_qiskit._state import as_qiskit_state
from sacs_qiskit._tails import Program

EXAMPLES = 8
"""Settings drawn to see what an ensemble's tails are like."""
OUR_OPTIONS = ("method", "noise_model", "shots", "memory", "seed_simulator", "enable_truncation")


class AerBackend(Backend):
    """Qiskit Aer, on which qubit i is qubit ``layout[i]`` of `noise_model`, or else its qubit i.

    `engine` is "auto", "aer", or one of SACS's own. They run the same circuits.
    """

    name = "qiskit:aer"
    circuit_cost = 0

    def __init__(
        self,
        *,
        noise_model: NoiseModel | None = None,
        method: str = "automatic",
        engine: str = "auto",
        layout: Iterable[int | str] | None = None,
        optimize: bool | None = None,
        template: bool | None = None,
        aer_options: Mapping[str, Any] | None = None,
        readout: Readout | None = None,
    ) -> None:
        super().__init__(readout=readout)
        check_model(noise_model)
        one_of("method", method, METHODS)
        check_switches(optimize=optimize, template=template)
        self.noise_model, self.method, self.template = noise_model, method, template
        self.engine = EngineChoice(engine, "aer")
        self.optimize = optimize
        self.layout = None if layout is None else _checked_layout(layout)
        self.aer_options = dict(aer_options or {})
        for name in self.aer_options:
            if name in OUR_OPTIONS:
                raise SacsError(f"SACS sets Aer's option {name!r} itself. Take it out.")
            one_of("Aer option", name, list(AerSimulator().options))

    def resuming(self, begun: Provenance) -> Backend:
        resumed = copy.copy(self)
        resumed.engine = self.engine.resuming(begun)
        if self.optimize is None:
            resumed.optimize = begun.backend.get("optimize", False)
        return resumed

    def error_rates(self) -> ErrorRates:
        return error_rates(self.noise_model, self.layout)

    def error_rates_for(self, state: State) -> ErrorRates:
        return error_rates(self.noise_model, self.layout or own_qubits(state))

    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = {"method": self.method}
        if self.noise_model is not None:
            options["noise_model"] = fingerprint(self.noise_model)
        if self.template is not None:
            options["template"] = self.template
        if self.aer_options:
            options["aer_options"] = {name: str(value) for name, value in self.aer_options.items()}
        return options

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        circuit, qubits = as_qiskit_state(state).compact(ensemble.n_measured - ensemble.n_qubits)
        if self.layout is not None:
            qubits = self._placed(qubits, ensemble)
        noise = Noise(self.noise_model, qubits)
        merged = None if self.optimize is False else with_fewer_gates(circuit, noise)
        example = ensemble.sample(EXAMPLES, np.random.default_rng(0))
        # Without noise, permuting the bits afterwards is exactly the same as the swap network.
        unrouted = noise.is_ideal and ensemble.pauli_frames(example) is not None
        simulation = Simulation(
            circuit if merged is None else merged,
            list(range(ensemble.n_measured)),
            _unrouted(ensemble, example)[0] if unrouted else ensemble.tails(example),
            noise,
            method=self.method,
            template=self.template,
            options=self.aer_options,
            has_inverses=True,
        )
        runner = AerRunner(on_engine(simulation, self.engine), unrouted=unrouted)
        runner.engine = engine_label(runner.simulation, self.engine)
        if merged is not None:
            runner.recorded = {"optimize": True}
        if noise.tells_qubits_apart:
            runner.assignments = (tuple(map(str, qubits[: ensemble.n_measured])),)
        return runner

    def _placed(self, qubits: list[int], ensemble: Ensemble) -> list[int]:
        assert self.layout is not None
        if len(self.layout) != ensemble.n_measured:
            raise SacsError(
                f"The layout lists {len(self.layout)} qubits. Give {ensemble.n_measured}: one for "
                "each qubit, and then each ancilla."
            )
        others = qubits[ensemble.n_measured :]
        if not set(others).isdisjoint(self.layout):
            raise SacsError(
                f"The circuit also acts on the qubits {others}, which are not measured. Keep the "
                "layout clear of them."
            )
        return [*self.layout, *others]


class AerRunner(Runner, Foldable):
    """Runs one simulation.

    If `unrouted`, only the tails' one-qubit rotations are simulated, and the bits are then permuted
    as their swaps would have done.
    """

    def __init__(self, simulation: Simulation | FastSimulation, *, unrouted: bool) -> None:
        self.simulation, self.unrouted = simulation, unrouted
        self.threaded = isinstance(simulation, FastSimulation)
        self._variant: Variant | None = None

    def remedies(self) -> set[str]:
        found = self.simulation.folder.remedies()
        if found and self.simulation.noise.is_incoherent(channel_of):
            found.add("incoherent")
        return found

    def varied(self, variant: Variant) -> Runner:
        runner = copy.copy(self)
        runner.simulation, runner._variant = self.simulation.varied(variant), variant
        return runner

    def job_size(self, shots: int) -> int:
        return self.simulation.job_size(shots)

    def seconds_per_setting(self, shots: int) -> float:
        return self.simulation.seconds_per_setting(shots)

    def run(self, job: Job) -> np.ndarray:
        if not self.unrouted:
            return self.simulation.run(job.tails, job.shots, job.seed)
        tails, destinations = _unrouted(job.ensemble, job.settings)
        bits = self.simulation.run(tails, job.shots, job.seed)
        return np.take_along_axis(bits, np.argsort(destinations, axis=1)[:, None], axis=2)

    def circuits(self, job: Job, keys: Sequence[str]) -> list[QuantumCircuit]:
        return self._for_export().circuits(job.tails, keys)

    def footprints(self, job: Job) -> list[Footprint]:
        return footprints(self._for_export(), job.tails, template=False)

    def _for_export(self) -> Program:
        simulation, variant = self.simulation, self._variant
        program = simulation.program if variant is None else simulation.folder.varied(variant)
        if program.gates.entangler is None:
            program = replace(program, gates=replace(program.gates, entangler=plain_cx))
        return replace(program, fenced=True)


def plain_cx(first: int, second: int) -> tuple[str, bool]:
    return "cx", False


def check_switches(**switches: object) -> None:
    for name, value in switches.items():
        if not isinstance(value, bool | None):
            raise SacsError(f"{name} must be True, False or None, not {value!r}.")


def _checked_layout(layout: Iterable[int | str]) -> list[int]:
    listed = isinstance(layout, Iterable) and not isinstance(layout, str)
    names = [str(qubit) for qubit in layout] if listed else []
    if not names or not all(map(str.isdecimal, names)) or len(set(names)) < len(names):
        raise SacsError(f"A layout must be a list of distinct qubit numbers, not {layout!r}.")
    return list(map(int, names))


def _unrouted(ensemble: Ensemble, settings: np.ndarray) -> tuple[Tails, np.ndarray]:
    """The rotations of Pauli settings, and the qubit on which each would have been read."""
    frames = ensemble.pauli_frames(settings)
    assert frames is not None
    plain = PauliEnsemble(ensemble.n_measured)
    return plain.tails(plain.encode(frames.bases, frames.flips)), frames.destinations
