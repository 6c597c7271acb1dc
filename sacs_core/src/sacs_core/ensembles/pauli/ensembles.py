"""Random single-qubit measurements, with or without a random permutation of the qubits.

A setting has one integer per qubit: ``8 * destination + 2 * basis + flip``. The bases X, Y, Z are
0, 1, 2. A flip is an X gate before readout, which makes asymmetric readout error symmetric. Without
a permutation the destination is stored as 0.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.circuits.tails import Tails
from sacs_core.compiler.sorting import swap_network
from sacs_core.ensembles.bitwise import below, permutes, random_words
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally
from sacs_core.ensembles.diagonal import DiagonalPool
from sacs_core.ensembles.frames import PauliFrames
from sacs_core.ensembles.pauli import tally as pauli_tally
from sacs_core.ensembles.pauli.strings import PauliStringEnsemble
from sacs_core.ensembles.pauli.subsystem_tally import quickest_tally
from sacs_core.ensembles.terms import as_tuples, lengths, unique_rows
from sacs_core.errors import SacsError
from sacs_core.kernel import kernel

# The gates that turn +X, -X, +Y, -Y and -Z into +Z, and which of them each code needs.
_ROTATIONS = (
    Gate("ry", (-math.pi / 2,)),
    Gate("ry", (math.pi / 2,)),
    Gate("rx", (math.pi / 2,)),
    Gate("rx", (-math.pi / 2,)),
    Gate("x"),
)
_CHOICE_OF_CODE = np.array([1, 2, 3, 4, 0, 5], np.uint8)


class _Slots(tuple[tuple[Operation, ...], ...]):
    """Backends cache by the slots, for every job. Hashing each gate would take a millisecond."""

    def __hash__(self) -> int:
        return len(self)


@cache
def _rotations(n_qubits: int) -> _Slots:
    return _Slots(tuple(gate.on(qubit) for gate in _ROTATIONS) for qubit in range(n_qubits))


class _LocalEnsemble(PauliStringEnsemble):
    _routed: bool

    def __init__(self, n_qubits: int, ancillas: int = 0) -> None:
        super().__init__([whole_number("n_qubits", n_qubits, minimum=1)], ancillas)

    def parameters(self) -> dict[str, Any]:
        return {"n_qubits": self.n_qubits, "ancillas": self.ancillas}

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        largest = 8 * self.n_measured - 1 if self._routed else 5
        settings = np.empty((count, self.n_measured), np.min_scalar_type(largest))
        words = random_words(rng, (count, self.n_measured * (1 + self._routed)))
        _draw(words, self._routed, settings)
        return settings

    def check_settings(self, settings: np.ndarray) -> None:
        if not (
            settings.shape[1] == self.n_measured
            and (settings & 7 if self._routed else settings).max(initial=0) < 6
            and (not self._routed or permutes(settings, 3, np.arange(self.n_measured)))
        ):
            raise SacsError(f"These are not settings of {self!r}. Draw them with its sample().")

    def pauli_frames(self, settings: np.ndarray) -> PauliFrames:
        in_place = np.broadcast_to(np.arange(self.n_measured), settings.shape)
        bases, flips = (settings >> 1 & 3).astype(np.uint8), (settings & 1).astype(np.uint8)
        return PauliFrames(bases, flips, settings >> 3 if self._routed else in_place)

    def tails(self, settings: np.ndarray) -> Tails:
        qubits = range(self.n_measured)
        slots: tuple[tuple[Operation, ...], ...] = _rotations(self.n_measured)
        choices = _CHOICE_OF_CODE[settings & 7]
        if self._routed:
            swap_slots, swaps = swap_network(qubits, settings >> 3)
            slots, choices = slots + swap_slots, np.hstack([choices, swaps])
        return Tails(self.n_measured, slots, choices)

    def hit_probability(self, irrep: Irrep) -> float:
        return 3.0 ** -self.bodies(irrep)[0]

    def tally(self, terms: np.ndarray) -> Tally:
        return quickest_tally(terms, self._routed)

    def z_factors(self, snapshots: Snapshots) -> np.ndarray:
        """Find the qubits that each snapshot measured in Z, for the pools.

        Args:
            snapshots: The data.

        Returns:
            Shape (snapshots, qubits): the outcome, +1 or -1, or 0 for a qubit measured in X or Y.
        """
        return pauli_tally.z_factors(snapshots, self._routed)


class PauliEnsemble(_LocalEnsemble, kind="pauli"):
    """Each qubit measured in a random basis. An irrep is a tuple of qubits.

    The tail has no two-qubit gates. `calibrate` learns a noise fidelity for each set of qubits. A
    `Magnetization` learns one for each weight, which is exact only if all qubits are alike.

    Args:
        n_qubits: The qubits of the state.
        ancillas: Extra qubits in |0>, for a symmetry whose values would otherwise be 0.

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.PauliEnsemble(2), 10_000, seed=1)
    >>> round(float(sacs.estimate(shadow, "Y0 Y1")), 1)
    -1.0
    """

    _routed = False
    _reads_in_place = True
    sector_assumptions = (
        "All qubits are equally noisy: without a swap network, terms of one weight share a "
        "fidelity only then.",
    )

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        return tuple((qubit,) for qubit in range(self.n_measured))

    def encode(self, bases: np.ndarray, flips: np.ndarray | int = 0) -> np.ndarray:
        """Build settings from bases, as for a `Shadow` of data that was measured elsewhere.

        Args:
            bases: X, Y, Z as 0, 1, 2, of shape (settings, qubits).
            flips: 1 where an X gate came just before readout.

        Returns:
            The settings, of the same shape.
        """
        return (2 * bases + flips).astype(np.uint8)

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        supports, index = unique_rows(terms // 3)
        return list(as_tuples(supports)), index

    def describe_irrep(self, irrep: Any) -> str:
        return f"qubit{'s' * (len(irrep) > 1)} {', '.join(map(str, irrep))}"

    def bodies(self, irrep: Any) -> tuple[int, ...]:
        return (len(irrep),)

    def _split_flips(self, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return settings - (settings & 1), (settings & 1).astype(bool)

    def _z_readings(self, snapshots: Snapshots) -> np.ndarray:
        return self.z_factors(snapshots)

    def diagonal_pool(self, irrep: Any) -> Pool:
        return DiagonalPool(self, (irrep,), self.bodies(irrep), irrep)

    def sector_pool(self, irrep: Any) -> Pool:
        return DiagonalPool(self, self.sectors, self.bodies(irrep), tuple(range(len(irrep))))


class SymmetrizedPauliEnsemble(_LocalEnsemble, kind="symmetrized_pauli"):
    """Random bases, then a random permutation of the qubits. An irrep is a Pauli weight.

    The permutation spreads every term over all the qubits' readout errors, so that a
    `Magnetization` corrects them exactly. It costs n (n - 1) / 4 iSWAPs on average, on a line,
    and a device needs two of its own gates for each.

    Args:
        n_qubits: The qubits of the state.
        ancillas: Extra qubits in |0>, for a symmetry whose values would otherwise be 0, as that of
            the one-body terms is at ``Magnetization(0)``.
    """

    _routed = True

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        weights, index = np.unique(lengths(terms), return_inverse=True)
        return weights.tolist(), index

    def describe_irrep(self, irrep: Irrep) -> str:
        return f"{irrep}-body"

    def bodies(self, irrep: Any) -> tuple[int, ...]:
        return (irrep,)

    def diagonal_pool(self, irrep: Irrep) -> Pool:
        return DiagonalPool(self, self.sectors, self.bodies(irrep), irrep)


@kernel
def _draw(words: np.ndarray, routed: bool, settings: np.ndarray) -> None:
    """Fill `settings` from random words: a basis and a flip for each qubit, then a destination."""
    n_qubits = settings.shape[1]
    for row, setting in enumerate(settings):
        for qubit in range(n_qubits):
            setting[qubit] = below(words[row, qubit], 6)
            if routed:
                # An inside-out Fisher-Yates shuffle. The codes are alike, so they may come along.
                other = below(words[row, n_qubits + qubit], qubit + 1)
                setting[qubit], setting[other] = setting[other], setting[qubit] + 8 * qubit
