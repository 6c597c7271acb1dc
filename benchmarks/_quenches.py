"""Random quenches of an XXZ chain, on devices with uneven Pauli noise."""

import itertools
from collections.abc import Collection
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

import sacs_core as sacs
from sacs_core.plugin import Backend, Foldable, Runner

BASIS = ["cz", "rz", "sx", "x"]
PAULIS = ["".join(pair) for pair in itertools.product("IXYZ", repeat=2)]
ANTICOMMUTE = np.array([[Pauli(a).anticommutes(Pauli(b)) for a in PAULIS] for b in PAULIS])
GATE_ERROR, READOUT_ERROR, LOG_SPREAD = 0.006, 0.015, 0.5
"""The medians of two log-normal distributions, and the standard deviation of their logarithms."""


class Quench(NamedTuple):
    """A circuit of CZ gates on a line, with its observables and the noise of its device."""

    circuit: QuantumCircuit
    observables: list[SparsePauliOp]
    exact: np.ndarray
    sector: sacs.Magnetization
    rates: np.ndarray
    """The Lindblad rate of each of `PAULIS` after a CZ, of shape (bonds, 16)."""
    flips: np.ndarray
    """The chances of misreading a 0 and a 1, of shape (qubits, 2)."""

    def noise_model(self, gates: float = 1, *, is_symmetric: bool = False) -> NoiseModel:
        """With the gates' rates multiplied by `gates`."""
        model = NoiseModel(BASIS)
        for bond, rates in enumerate(gates * self.rates):
            chances = (1 - 2 * ANTICOMMUTE) @ np.exp(-2 * ANTICOMMUTE @ rates) / 16
            for order in (1, -1):
                error = pauli_error([(p[::order], c) for p, c in zip(PAULIS, chances, strict=True)])
                model.add_quantum_error(error, "cz", [bond, bond + 1][::order])
        for qubit, (up, down) in enumerate(self.flips):
            if is_symmetric:
                up = down = (up + down) / 2
            model.add_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]), [qubit])
        return model


@cache
def quench(spins: int, steps: int, seed: int) -> Quench:
    """From the Neel state, with all Z, and all ZZ and XX of neighbours as the observables."""
    rng = np.random.default_rng([spins, steps, seed])
    delta, dt = rng.uniform(0.3, 1.7), rng.uniform(0.12, 0.3)
    circuit = QuantumCircuit(spins)
    circuit.x(range(1, spins, 2))
    for q in [*range(0, spins - 1, 2), *range(1, spins - 1, 2)] * steps:
        circuit.rxx(2 * dt, q, q + 1)
        circuit.ryy(2 * dt, q, q + 1)
        circuit.rzz(2 * dt * delta, q, q + 1)
    terms = [("Z", [q]) for q in range(spins)]
    terms += [(pair, [q, q + 1]) for pair in ("ZZ", "XX") for q in range(spins - 1)]
    observables = [SparsePauliOp.from_sparse_list([(*term, 1)], spins) for term in terms]
    state = Statevector(circuit)
    exact = np.array([state.expectation_value(each).real for each in observables])

    errors = GATE_ERROR * rng.lognormal(0, LOG_SPREAD, (spins - 1, 1))
    rates = np.pad(errors * rng.dirichlet(np.ones(15), spins - 1), [(0, 0), (1, 0)])
    flips = READOUT_ERROR * rng.lognormal(0, LOG_SPREAD, (spins, 1)) * [0.6, 1.4]
    native = transpile(circuit, basis_gates=BASIS, optimization_level=2, seed_transpiler=0)
    return Quench(native, observables, exact, sacs.Magnetization(spins % 2), rates, flips)


class PartlyFolding(Backend):
    """A device on which the share `fixed` of the gates' noise does not grow with folding."""

    name = "partly folding"

    def __init__(self, case: Quench, fixed: float) -> None:
        super().__init__()
        self.case, self.fixed = case, fixed

    def at_scale(self, scale: float) -> Backend:
        weakening = (self.fixed + (1 - self.fixed) * scale) / scale
        return sacs.get_backend("qiskit:aer", noise_model=self.case.noise_model(weakening))

    def error_rates(self) -> Any:
        return self.at_scale(1).error_rates()

    def prepare(self, state: Any, ensemble: Any) -> Runner:
        return _PartlyFolded(cache(lambda scale: self.at_scale(scale).prepare(state, ensemble)))


class _PartlyFolded(Runner, Foldable):
    def __init__(self, at_scale: Any) -> None:
        self.at_scale = at_scale

    def remedies(self) -> Collection[str]:
        return self.at_scale(1).remedies()

    def varied(self, variant: Any) -> Runner:
        return self.at_scale(1 + 2 * np.mean(variant.folds)).varied(variant)

    def job_size(self, shots: int) -> int:
        return self.at_scale(1).job_size(shots)

    def run(self, job: Any) -> np.ndarray:
        return self.at_scale(1).run(job)
