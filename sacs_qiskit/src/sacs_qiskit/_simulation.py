"""One preparation on Aer: the choice of method, the saved state, and the seeds."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_aer import AerError, AerSimulator

from sacs_core import SacsError
from sacs_core.plugin import Tails, Variant, fits_in_memory
from sacs_qiskit._folding import Folder
from sacs_qiskit._gates import as_clifford
from sacs_qiskit._noise import Noise, is_clifford_circuit
from sacs_qiskit._results import from_hex
from sacs_qiskit._tails import Program, entangles
from sacs_qiskit._walk import CHANNELS, leaves

METHODS = ("automatic", "statevector", "density_matrix", "stabilizer", "matrix_product_state")

# Aer seeds circuit i with seed + 2113 i, and its shot j with that plus j.
_SHOTS_PER_SEED = 2048
# The numbers of qubits from which, or up to which, each method or shortcut is used.
_STABILIZER_FROM, _MPS_FROM = 13, 25
_DENSITY_MATRIX_TO, _LATE_BINDING_TO, _SAVED_VECTOR_TO = 10, 12, 22
# Measured by benchmarks/wide.py: a noisy gate, an amplitude, and the cube of an MPS's bond.
_GATE_SECONDS, _AMPLITUDE_SECONDS, _BOND_SECONDS = 5e-6, 1e-9, 2e-8
_SWEEP_SECONDS = 1e-4
"""For each qubit of an MPS, likewise."""
# The entanglement is not known, so forecasts take these bonds: in a tail, and at the most.
_USUAL_BOND, _WIDEST_BOND = 8, 256


def seeded_batches(shots: int, seed: np.random.SeedSequence) -> Iterator[tuple[int, int]]:
    """Numbers of shots that Aer can take without reusing a stream, each with its own seed."""
    seeds = seed.generate_state(-(-shots // _SHOTS_PER_SEED), np.uint64) >> np.uint64(2)
    for index, word in enumerate(seeds.tolist()):
        yield min(_SHOTS_PER_SEED, shots - index * _SHOTS_PER_SEED), word


def can_bind(template: QuantumCircuit) -> bool:
    """Whether Aer can bind the values itself. It loses the jumps of control flow when it does."""
    return bool(template.num_parameters) and not template.has_control_flow_op()


@cache
def _known_gates(method: str) -> frozenset[str]:
    return frozenset(AerSimulator(method=method).configuration().basis_gates)


class Simulation:
    """`preparation` under `noise`, followed by tails like `example` on the qubits `measured`."""

    def __init__(
        self,
        preparation: QuantumCircuit,
        measured: list[int],
        example: Tails,
        noise: Noise,
        *,
        method: str,
        template: bool | None,
        options: Mapping[str, Any],
        has_inverses: bool = False,
    ) -> None:
        self.noise, self.options, self.width = noise, dict(options), preparation.num_qubits
        self.example, self._has_inverses = example, has_inverses
        self.is_named = method != "automatic"
        noise.drop_idle_passes(preparation)
        if not self.is_named and self.width >= _STABILIZER_FROM:
            self.program = self._lower(preparation, measured, "stabilizer")
            if not self._obstacle(example):
                method = "stabilizer"
        if method == "automatic":
            method = "matrix_product_state" if self.width >= _MPS_FROM else "statevector"
        self.method = method
        self.program = self._lower(preparation, measured, method)
        if method == "stabilizer" and (obstacle := self._obstacle(example)):
            raise _not_clifford(obstacle)
        if method in ("statevector", "density_matrix"):
            fits_in_memory(
                f"Aer's {method} method on {self.width} qubits",
                16 << self.width * (1 + (method == "density_matrix")),
                'Use method="matrix_product_state", or "stabilizer" for a Clifford circuit.',
            )
        # A template has every entangler in every setting, which would add noise if gates have
        # errors.
        pads_noise = entangles(example) and bool(noise.widths)
        self.uses_template = not pads_noise if template is None else template
        noise.report_escapes(self.program, example)
        pairs = [len(slot[0].qubits) == 2 for slot in example.slots]
        # About how many native gates a tail has.
        self._tail_size = 3 * len(measured) + 12 * (example.choices[:, pairs] > 0).sum(1).mean()
        self._saved: dict[str, Program] = {}

    def _lower(self, preparation: QuantumCircuit, measured: list[int], method: str) -> Program:
        gates = self.noise.native_gates(clifford=method == "stabilizer")
        known = _known_gates(method)
        if not self.is_named and method == "statevector":
            known &= _known_gates("density_matrix") | {"initialize"}
        lowered = self.noise.lower(preparation, gates, known)
        return Program(lowered, measured, gates, has_inverses=self._has_inverses)

    @cached_property
    def folder(self) -> Folder:
        return Folder(self.program)

    def varied(self, variant: Variant) -> Simulation:
        """The same simulation, of a `variant` of the preparation."""
        program, simulation = self.folder.varied(variant), copy.copy(self)
        simulation.program, simulation._saved = program, {}
        vars(simulation).pop("randomness", None)
        return simulation

    def _obstacle(self, tails: Tails) -> str | None:
        """What keeps the stabilizer method from being exact, if anything."""
        known, gates = _known_gates("stabilizer"), self.program.gates
        if not is_clifford_circuit(self.program.preparation, known):
            return "the circuit, in the gates of its noise model, is not made of its Clifford gates"
        if not self.noise.is_clifford():
            return "the noise model has errors other than Pauli errors and resets"
        if not _is_clifford(tails):
            return "the ensemble's tails are not Clifford circuits"
        if not {gates.phase, *(name for name, _ in self.program.tail_gates(tails))} <= known:
            return "the noise model's errors are on gates that it lacks (it has sx, h, rz, cx, cz)"
        return None

    @cached_property
    def randomness(self) -> str:
        """What is random in the preparation, which decides whether its state can be saved.

        "pure" means nothing, "channel" means noise or resets, and "measurements" means classical
        bits, variables or control flow.
        """
        circuit, kind = self.program.preparation, "pure"
        if circuit.num_clbits or circuit.num_vars or circuit.has_control_flow_op():
            return "measurements"
        touched: set[int] = set()
        for operation, qubits in leaves(circuit):
            resets = operation.name in ("reset", "initialize") and not touched.isdisjoint(qubits)
            noisy = self.noise.covers(operation.label or operation.name, qubits)
            if resets or noisy or operation.name in CHANNELS:
                kind = "channel"
            if operation.name != "barrier":
                touched.update(qubits)
        return "channel" if self.noise.has_passes else kind

    def method_for(self, shots: int) -> str:
        """A trajectory for each shot, or a density matrix for each setting if that is quicker."""
        mixed = self.noise.acts_on_gates or self.randomness == "channel"
        if self.is_named or not mixed or self.width > _DENSITY_MATRIX_TO:
            return self.method
        if (
            self.randomness == "measurements"
            or "initialize" in self.program.preparation.count_ops()
        ):
            return self.method
        # Costs, in units of handing Aer one gate. Only trajectories repeat the preparation.
        per_gate = 1 + shots * (1 + 2**self.width / 256) / 30
        trajectories = (self.program.preparation.size() + self._tail_size) * per_gate
        matrices = (10 + self._tail_size) * (1 + 4**self.width / 27_000)
        return "density_matrix" if matrices < trajectories else self.method

    def job_size(self, shots: int) -> int:
        """Few enough settings that their copies of a saved state fit in 256 MiB."""
        method = self.method_for(shots)
        size = {"statevector": 2**self.width, "density_matrix": 4**self.width}.get(method, 2**16)
        return max(1, min(1024 if self.uses_template else 256, 2**24 // size, 2**20 // shots))

    def seconds_per_setting(self, shots: int) -> float:
        """The forecast for a noisy run. Without noise, the preparation is simulated only once."""
        if not self.noise.acts_on_gates and self.randomness == "pure":
            return 0.0
        gates, method = self.program.preparation.size() + self._tail_size, self.method_for(shots)
        if method == "density_matrix":
            return self._tail_size * (_GATE_SECONDS + _AMPLITUDE_SECONDS * 4**self.width)
        seconds = gates * _GATE_SECONDS
        if method == "statevector":
            seconds += gates * _AMPLITUDE_SECONDS * 2**self.width
        elif method == "matrix_product_state":
            seconds += self._tail_size * _BOND_SECONDS * _USUAL_BOND**3
            bonds = list(_bonds(self.program.preparation))
            seconds += _BOND_SECONDS * sum(bond**3 for bond in bonds)
            if not self.noise.is_clifford():  # Aer sweeps the whole chain for a Kraus channel.
                seconds += len(bonds) * self.width * _SWEEP_SECONDS
        return shots * float(seconds)

    def run(self, tails: Tails, shots: int, seed: np.random.SeedSequence) -> np.ndarray:
        if self.method == "stabilizer" and not _is_clifford(tails):
            raise _not_clifford("the ensemble's tails are not Clifford circuits")
        method = self.method_for(shots)
        if method not in self._saved:
            self._saved[method] = self._with_saved_state(method)
        program = self._saved[method]
        options: dict[str, Any] = {}
        if self.uses_template:
            template, values = program.template(tails)
            if can_bind(template):
                binds = zip(template.parameters, values.T.tolist(), strict=True)
                circuits, options = [template], {"parameter_binds": [dict(binds)]}
            else:
                circuits = [template.assign_parameters(row) for row in values]
        else:
            circuits = program.circuits(tails)
        batches = []
        for count, word in seeded_batches(shots, seed):
            result = self._execute(circuits, method, shots=count, seed_simulator=word, **options)
            memory = [shot for experiment in result.results for shot in experiment.data.memory]
            bits = from_hex(memory, circuits[0].num_clbits)[:, -tails.n_qubits :]
            batches.append(bits.reshape(len(tails), count, -1))
        return np.concatenate(batches, axis=1)

    def _with_saved_state(self, method: str) -> Program:
        """The program that starts from the prepared state, if one simulation of it serves all."""
        serves_all = self.randomness == "pure" or (
            self.randomness == "channel" and method == "density_matrix"
        )
        too_large = method == "statevector" and self.width > _SAVED_VECTOR_TO
        if not serves_all or too_large or not self.program.preparation.size():
            return self.program
        circuit = self.program.preparation.copy()
        getattr(circuit, f"save_{method}")(label="state")
        state = self._execute([circuit], method, shots=1, seed_simulator=0).data(0)["state"]
        start = circuit.copy_empty_like()
        getattr(start, f"set_{method}")(state)
        return replace(self.program, preparation=start)

    def _execute(self, circuits: list[QuantumCircuit], method: str, **options: Any) -> Any:
        # The method is always named: "automatic" would go by the first parameter set alone.
        fixed = {"method": method, "enable_truncation": False}
        # Late binding gives the same bits without a copy of the circuit for every setting.
        late = method in ("statevector", "density_matrix") and self.width <= _LATE_BINDING_TO
        simulator = AerSimulator(**{"runtime_parameter_bind_enable": late, **self.options, **fixed})
        if not self.noise.is_ideal:
            simulator.set_options(noise_model=self.noise.model)
        try:
            result = simulator.run(circuits, memory=True, **options).result()
        except AerError as error:
            raise _failure(method, error.message) from error
        if not result.success:
            failed = [each.status for each in result.results if not each.success] or [result.status]
            raise _failure(method, failed[0])
        return result


def _bonds(circuit: QuantumCircuit) -> Iterator[int]:
    """A guess at an MPS's bond dimension at each two-qubit gate. It doubles with every other."""
    crossings = np.zeros(circuit.num_qubits, int)
    for operation, qubits in leaves(circuit):
        if len(qubits) == 2 and operation.name != "barrier":
            for cut in range(min(qubits), max(qubits)):
                crossings[cut] += 1
                room = min(cut + 1, circuit.num_qubits - cut - 1)
                yield min(_WIDEST_BOND, 2 ** min(room, 1 + int(crossings[cut]) // 2))


def _is_clifford(tails: Tails) -> bool:
    gates = {operation.gate for slot in tails.slots for operation in slot}
    return all(as_clifford(gate.matrix) is not None for gate in gates)


def _failure(method: str, cause: str) -> SacsError:
    return SacsError(
        f"Aer's {method} method could not run the circuit ({cause.strip()[:300]}). Try another "
        "method=."
    )


def _not_clifford(obstacle: str) -> SacsError:
    return SacsError(
        f'The stabilizer method cannot run this: {obstacle}. Use method="matrix_product_state".'
    )
