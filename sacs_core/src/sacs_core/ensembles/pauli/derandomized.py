"""Pauli measurements in planned bases, which `derandomize` chooses for known observables."""

import base64
from typing import Any

import numpy as np

from sacs_core.checks import fits_in_memory, true_or_false, whole_number
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally
from sacs_core.ensembles.diagonal import WholePool
from sacs_core.ensembles.frames import PauliFrames
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble, SymmetrizedPauliEnsemble
from sacs_core.ensembles.pauli.strings import PauliStringEnsemble
from sacs_core.ensembles.pauli.tally import outcomes
from sacs_core.ensembles.terms import Z_BASIS
from sacs_core.errors import SacsError
from sacs_core.operators.store import BYTES_PER_TERM

# Listing a pool's terms is quick up to the first size, and takes minutes beyond the second.
_LARGEST_LISTED, _LARGEST_LISTABLE = 20_000, 5 * 10**6
_SHIFTS = np.array([0, 2, 4, 6], np.uint8)


class DerandomizedEnsemble(PauliStringEnsemble, kind="derandomized"):
    """A cycle of planned bases, repeated for as long as settings are drawn. See `derandomize`.

    The sign flips stay random, as does the permutation if there is a `swap_network`. The settings,
    tails and irreps are those of `PauliEnsemble`, or with the network `SymmetrizedPauliEnsemble`.
    The ancillas are measured in Z.

    Attributes:
        n_settings: How many settings the plan asks for. Give it to `collect`.
        bases: The cycle, with a row per setting and a column per qubit. X, Y, Z are 0, 1, 2.
        cycle: The same as base64 text: the entries row by row, four to a byte from the low bits
            up, with 3 in the unused places of the last byte.
    """

    is_random = False
    _shows_laws = True

    def __init__(
        self,
        n_qubits: int,
        *,
        cycle: str,
        n_settings: int,
        ancillas: int = 0,
        swap_network: bool = False,
    ) -> None:
        self._random = random_counterpart(n_qubits, ancillas, swap_network)
        super().__init__([self._random.n_qubits], ancillas)
        self.n_settings = whole_number("n_settings", n_settings, minimum=1)
        self.cycle, self.swap_network = cycle, bool(swap_network)
        self.bases = _decode(cycle, self.n_qubits)
        self.sector_assumptions = self._random.sector_assumptions
        self._reads_in_place = self._random._reads_in_place

    def parameters(self) -> dict[str, Any]:
        names = ("n_qubits", "cycle", "n_settings", "ancillas", "swap_network")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        options = f", ancillas={self.ancillas}" * bool(self.ancillas)
        options += ", swap_network=True" * self.swap_network
        return (
            f"<DerandomizedEnsemble: {self.n_qubits} qubits, {self.n_settings:,} settings{options}>"
        )

    @property
    def _title(self) -> str:
        count = len(np.unique(self.bases, axis=0))
        network = " and a swap network" if self.swap_network else ""
        return f"{count:,} planned Pauli {'bases' if count > 1 else 'basis'}{network}"

    def at_random(self) -> PauliStringEnsemble:
        return self._random

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        bases = np.full((count, self.n_measured), Z_BASIS, np.uint8)
        bases[:, : self.n_qubits] = self.bases[np.arange(first, first + count) % len(self.bases)]
        drawn = self._random.sample(count, rng)
        return drawn - (drawn & 6) + 2 * bases

    def check_settings(self, settings: np.ndarray) -> None:
        self._random.check_settings(settings)

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        return self._random.lines

    def tails(self, settings: np.ndarray) -> Tails:
        return self._random.tails(settings)

    def pauli_frames(self, settings: np.ndarray) -> PauliFrames:
        return self._random.pauli_frames(settings)

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        return self._random.irreps(terms)

    def describe_irrep(self, irrep: Irrep) -> str:
        return self._random.describe_irrep(irrep)

    def hit_probability(self, irrep: Irrep) -> float:
        return self._random.hit_probability(irrep)

    def tally(self, terms: np.ndarray) -> Tally:
        return self._random.tally(terms)

    def bodies(self, irrep: Irrep) -> tuple[int, ...]:
        return self._random.bodies(irrep)

    def _split_flips(self, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        return self._random._split_flips(settings)

    def _z_readings(self, snapshots: Snapshots) -> np.ndarray:
        return self._random._z_readings(snapshots)

    def _outcomes(self, snapshots: Snapshots) -> np.ndarray:
        return outcomes(snapshots, self.swap_network)

    def _shows(self, weights: dict[int, float], settings: np.ndarray) -> np.ndarray:
        qubits, bases = np.divmod(list(weights), 3)
        return (settings[:, qubits] >> 1 & 3 == bases).all(axis=1)

    def diagonal_pool(self, irrep: Irrep) -> Pool:
        return self._countable(self._random.diagonal_pool(irrep))

    def sector_pool(self, irrep: Irrep) -> Pool:
        return self._countable(self._random.sector_pool(irrep))

    def _countable(self, pool: Pool) -> Pool:
        """`pool`, to be listed term by term. A large one is counted whole, where that is sound."""
        if pool.size <= _LARGEST_LISTED:
            return pool
        in_z = (self.bases == Z_BASIS).sum(axis=1) + self.ancillas
        has_strays = ((in_z >= sum(self.bodies(pool.irrep))) & (in_z < self.n_measured)).any()
        if (in_z == self.n_measured).any() and (not has_strays or pool.size > _LARGEST_LISTABLE):
            return WholePool(pool)
        fits_in_memory(
            f"Adjusting planned settings with a list of {pool.size:,} products of Z",
            BYTES_PER_TERM * pool.size,
            "Leave out the longest Pauli strings, or use random settings.",
        )
        return pool


def random_counterpart(
    n_qubits: int, ancillas: int, swap_network: bool
) -> PauliEnsemble | SymmetrizedPauliEnsemble:
    """The ensemble that has the same tails, with random bases."""
    true_or_false("swap_network", swap_network)
    return (SymmetrizedPauliEnsemble if swap_network else PauliEnsemble)(n_qubits, ancillas)


def encode_cycle(bases: np.ndarray) -> str:
    entries = np.pad(bases.ravel(), (0, -bases.size % 4), constant_values=3).reshape(-1, 4)
    return base64.b64encode((entries << _SHIFTS).sum(axis=1, dtype=np.uint8).tobytes()).decode()


def _decode(cycle: str, n_qubits: int) -> np.ndarray:
    try:
        packed = np.frombuffer(base64.b64decode(cycle, validate=True), np.uint8)
        entries = (packed[:, None] >> _SHIFTS & 3).ravel()
        bases = entries[entries <= Z_BASIS].reshape(-1, n_qubits)
    except (TypeError, ValueError):
        bases = np.empty((0, n_qubits), np.uint8)
    if not len(bases) or encode_cycle(bases) != cycle:
        raise SacsError(f"This is no plan for {n_qubits} qubits. Make one with derandomize().")
    bases.flags.writeable = False
    return bases
