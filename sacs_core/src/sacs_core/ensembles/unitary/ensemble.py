"""A Haar-random unitary on each qubit, and data whose unitaries were not recorded."""

from functools import partial
from typing import Any, NoReturn

import numpy as np

from sacs_core.circuits.gates import Gate
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.bitwise import random_words
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.pauli.strings import PauliStringEnsemble
from sacs_core.ensembles.unitary.axes import TURN, angles_of, axes_of, settings_of
from sacs_core.ensembles.unitary.tally import WeightedPool, tally_terms
from sacs_core.errors import SacsError


class LocalUnitaryEnsemble(PauliStringEnsemble, kind="local_unitary"):
    """A Haar-random unitary on each qubit, as in most randomised-measurement experiments.

    It has the irreps of a `PauliEnsemble`, and with one shot for each setting the same variance.
    With many shots it is the better one for purities. `formats.from_unitaries` imports such data.

    Args:
        n_qubits: The qubits of the state.
        ancillas: Extra qubits in |0>, for a symmetry whose values would otherwise be 0.

    >>> bell = sacs.StateVector([2**-0.5, 0, 0, 2**-0.5])
    >>> shadow = sacs.collect(bell, sacs.LocalUnitaryEnsemble(2), 2000, shots=20, seed=1)
    >>> round(float(sacs.estimate(shadow, "X0 X1")), 1)
    1.0
    """

    format_version = 2
    has_real_weights = True
    _reads_in_place = True
    sector_assumptions = PauliEnsemble.sector_assumptions

    def __init__(self, n_qubits: int, ancillas: int = 0) -> None:
        # Noise shrinks the same terms alike in both ensembles, and both measure them as often.
        self._pauli = PauliEnsemble(n_qubits, ancillas)
        super().__init__([self._pauli.n_qubits], ancillas)

    def parameters(self) -> dict[str, Any]:
        return self._pauli.parameters()

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        return self._pauli.lines

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        uniform = random_words(rng, (count, 2 * self.n_measured)) * 2.0**-64
        # Rounding to 2^-24 turns keeps the settings the same whichever library computes the arccos.
        polar = np.rint(np.arccos(1 - 2 * uniform[:, ::2]) * 2**23 / np.pi) * np.pi / 2**23
        return settings_of(polar, 2 * np.pi * uniform[:, 1::2])

    def check_settings(self, settings: np.ndarray) -> None:
        if settings.shape[1] != 2 * self.n_measured or settings.max(initial=0) >= TURN:
            raise SacsError(
                f"These are not settings of {self!r}. Draw them with its sample(), or give the "
                "matrices to formats.from_unitaries."
            )

    def axes(self, settings: np.ndarray) -> np.ndarray | None:
        return axes_of(settings)

    def tails(self, settings: np.ndarray) -> Tails:
        # One turn by the polar angle, about the horizontal line at right angles to the axis.
        polar, azimuth = (angles.T / np.pi for angles in angles_of(settings))
        slots = tuple(
            tuple(Gate("phxz", (x, 0, a - 0.5)).on(qubit) for x, a in zip(*angles, strict=True))
            for qubit, angles in enumerate(zip(polar.tolist(), azimuth.tolist(), strict=True))
        )
        own = np.arange(1, len(settings) + 1, dtype=np.min_scalar_type(len(settings)))
        return Tails(self.n_measured, slots, np.tile(own[:, None], self.n_measured))

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        return self._pauli.irreps(terms)

    def describe_irrep(self, irrep: Irrep) -> str:
        return self._pauli.describe_irrep(irrep)

    def bodies(self, irrep: Irrep) -> tuple[int, ...]:
        return self._pauli.bodies(irrep)

    def hit_probability(self, irrep: Irrep) -> float:
        """Give the mean of a term's squared weight, which takes the place of the chance of a hit.

        Args:
            irrep: The term's k qubits.

        Returns:
            3^-k.
        """
        return self._pauli.hit_probability(irrep)

    def tally(self, terms: np.ndarray) -> Tally:
        return partial(tally_terms, terms)

    def _z_readings(self, snapshots: Snapshots) -> np.ndarray:
        settings, rows, packed_bits = snapshots
        bits = np.unpackbits(packed_bits, axis=1, count=self.n_measured, bitorder="little")
        return axes_of(settings)[rows, :, 2] * (1.0 - 2.0 * bits)

    def diagonal_pool(self, irrep: Any) -> Pool:
        return WeightedPool(self._pauli, (irrep,), self.bodies(irrep), irrep)

    def sector_pool(self, irrep: Any) -> Pool:
        return WeightedPool(self._pauli, self.sectors, self.bodies(irrep), tuple(range(len(irrep))))


class UnrecordedUnitaryEnsemble(LocalUnitaryEnsemble, kind="unrecorded_unitary"):
    """Random one-qubit unitaries that were not saved. Every setting is a single 0.

    The shots of one setting still shared their unitaries, and that is enough for purities.
    """

    is_random = False
    letters_per_qubit = None

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        return np.zeros((count, 1), np.uint8)

    def check_settings(self, settings: np.ndarray) -> None:
        if settings.shape[1] != 1 or settings.any():
            raise SacsError(f"Each setting of {self!r} is a single 0.")

    def axes(self, settings: np.ndarray) -> None:
        return None

    def tails(self, settings: np.ndarray) -> NoReturn:
        self._refuse()

    def tally(self, terms: np.ndarray) -> NoReturn:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise SacsError(
            "This data has no unitaries, so it gives only purities and entropies, with no "
            "mitigation. Import it with its unitaries for anything else."
        )
