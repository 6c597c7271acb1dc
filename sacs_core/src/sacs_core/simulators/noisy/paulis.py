"""Gates as Clifford gates, and channels as Pauli channels: as tables, and in stim's language.

Letters and *actions* are those of `ensembles/clifford/algebra.py`. A *template* is lines of a stim
circuit, with ``{0}`` and ``{1}`` for the qubits.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import stim

from sacs_core.circuits.gates import Gate
from sacs_core.ensembles.clifford.algebra import PAULIS, Z, gate_action
from sacs_core.errors import SacsError
from sacs_core.simulators.noisy.channels import Channel
from sacs_core.simulators.noisy.circuits import NONE, NoisyCircuits

_ROUNDING = 1e-12
_LETTERS_IN_STIM_ORDER = np.array([0, 1, 3, 2])
_RESET = np.array([[1, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]])
"""The transfer matrix that takes every state to |0>."""
# A matrix's entries times these add up to a number that tells it from any other.
_FINGERPRINT = np.random.default_rng(0).random(32)


class NotClifford(SacsError):
    def __str__(self) -> str:
        return (
            "The Clifford engine needs Clifford gates throughout, and this circuit, as compiled "
            'and with its tails, has others. Use engine="auto".'
        )


class CliffordGate(NamedTuple):
    action: np.ndarray
    template: str


class PauliForm(NamedTuple):
    """A channel as its `gate`, if it has one, and then a random Pauli string: its *twirl*."""

    gate: CliffordGate | None
    cumulative: np.ndarray
    """The running sum of the chances of the 16 strings. One qubit has only the first four."""
    is_pauli: bool
    """Whether the twirl is the channel itself."""
    is_reset: bool
    misreading: tuple[float, float] | None
    """If it acts on one qubit as a flip of the measured bit would: the chances for 0 and for 1."""
    template: str
    """The gate and the twirl. A reset stays a reset."""


def clifford_gates(circuits: NoisyCircuits) -> tuple[list[CliffordGate], np.ndarray]:
    """The distinct gates, and the index of each row's among them, or `NONE`."""
    gates: list[CliffordGate] = []
    rows, indices = circuits.rows, np.full(len(circuits.rows), NONE, np.int32)
    for size, is_sized in [(2, rows[:, 1] == NONE), (4, rows[:, 1] != NONE)]:
        # The last entry stands for the rows that have no unitary.
        is_used = np.zeros(len(circuits.unitaries) + 1, bool)
        is_used[rows[is_sized, 2]] = True
        used = np.flatnonzero(is_used[:-1])
        if not len(used):
            continue
        matrices = np.ascontiguousarray(circuits.unitaries[used, :size, :size], complex)
        prints = matrices.reshape(len(used), -1).view(float) @ _FINGERPRINT[: 2 * size**2]
        _, firsts, kinds = np.unique(prints, return_index=True, return_inverse=True)
        numbers = np.full(len(is_used), NONE, np.int32)
        numbers[used] = len(gates) + kinds
        indices[is_sized] = numbers[rows[is_sized, 2]]
        gates += [_clifford_gate(matrices[first].tobytes(), size) for first in firsts]
    return gates, indices


@lru_cache(maxsize=4096)
def _clifford_gate(data: bytes, size: int) -> CliffordGate:
    matrix = np.frombuffer(data, complex).reshape(size, size)
    action = gate_action(Gate.from_matrix(matrix))
    if action is None:  # stim would round a nearby gate to a Clifford.
        raise NotClifford
    tableau = stim.Tableau.from_unitary_matrix(matrix, endian="big")
    if name := _gate_names().get(str(tableau)):
        return CliffordGate(action, f"{name} {_targets(size)}\n")
    lines = [
        " ".join([step.name, *(f"{{{target.value}}}" for target in step.targets_copy())]) + "\n"
        for step in tableau.to_circuit()
    ]
    return CliffordGate(action, "".join(lines))


@cache
def _gate_names() -> dict[str, str]:
    """stim's own gates, by the text of their tableau."""
    return {
        str(gate.tableau): name
        for name, gate in sorted(stim.gate_data().items())
        if gate.is_unitary and not gate.takes_pauli_targets
    }


@lru_cache(maxsize=2**14)
def pauli_form(channel: Channel) -> PauliForm:
    """With K = sum_P c_P P for each Kraus operator, the twirl applies P with chance sum |c_P|^2."""
    kraus, size = channel.kraus, channel.kraus.shape[1]
    gate = None
    if channel.gate is not None:
        gate = _clifford_gate(np.asarray(channel.gate, complex).tobytes(), size)
        kraus = kraus @ channel.gate.conj().T
    paulis = PAULIS[size]
    chances = (np.abs(np.einsum("kij,pji->kp", kraus, paulis)) ** 2).sum(axis=0)
    chances /= chances.sum()
    images = (kraus[:, None] @ paulis @ kraus.conj().swapaxes(1, 2)[:, None]).sum(axis=0)
    transfer = np.einsum("pij,qji->pq", paulis, images).real / size  # How much of P comes from Q.
    is_pauli = bool(np.abs(transfer - np.diag(transfer.diagonal())).max() < _ROUNDING)
    is_plain = size == 2 and gate is None
    is_reset = is_plain and bool(np.abs(transfer - _RESET).max() < _ROUNDING)
    misreading = None
    if is_plain and np.abs(transfer[Z, 1::2]).max() < _ROUNDING:  # No Z comes from X or Y.
        shift, kept = transfer[Z, 0], transfer[Z, Z]
        misreading = (1 - shift - kept) / 2, (1 + shift - kept) / 2
    template = "R {0}\n" if is_reset else _noise_template(chances)
    if gate is not None:
        template = gate.template + template
    cumulative = np.pad(chances, (0, 16 - len(chances))).cumsum()
    cumulative[len(chances) - 1 :] = 1
    return PauliForm(gate, cumulative, is_pauli, is_reset, misreading, template)


def _noise_template(chances: np.ndarray) -> str:
    """The instruction that applies each Pauli string with its chance."""
    width, order = 1, _LETTERS_IN_STIM_ORDER
    if len(chances) == 16:
        width, order = 2, (4 * order[:, None] + order).ravel()
    errors, targets = chances[order[1:]], _targets(2**width)
    if np.ptp(errors) < _ROUNDING:  # This form is several times quicker.
        return f"DEPOLARIZE{width}({min(1, errors.sum()):.12g}) {targets}\n"
    return f"PAULI_CHANNEL_{width}({','.join(f'{each:.12g}' for each in errors)}) {targets}\n"


def _targets(size: int) -> str:
    return "{0}" if size == 2 else "{0} {1}"
