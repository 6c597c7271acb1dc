"""Measurements after a uniformly random Clifford on all the qubits."""

from typing import Any

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.clifford.algebra import X, Y, Z, pack, packed_width
from sacs_core.ensembles.clifford.circuits import clifford_tails
from sacs_core.ensembles.clifford.group import are_tableaux, random_tableaux
from sacs_core.ensembles.clifford.tally import IRREP, CliffordTally, StabilizerPool
from sacs_core.ensembles.counting import Irrep, Pool, Tally
from sacs_core.ensembles.pauli.strings import PauliStringEnsemble
from sacs_core.ensembles.terms import BLANK
from sacs_core.errors import SacsError

# Variances hold 4^n, which must stay well inside the range of a float.
_MAX_QUBITS = 256


class CliffordEnsemble(PauliStringEnsemble, kind="clifford"):
    """A uniformly random n-qubit Clifford U, then a measurement of every qubit.

    It suits a state fidelity (see `StabilizerProjector`), whose error does not grow with the size
    n. A single Pauli string is measured by only one setting in d + 1, with d = 2^n. All strings
    form one irrep, so `calibrate` learns one number: the mean of ``(d |<b|U|0>|^2 - 1) / (d - 1)``
    (arXiv:2310.03071), divided by its noiseless value 1 / (d + 1). The tail has about n^2 gates
    between neighbours on a line, and a depth that is linear in n.

    A setting is a row of bytes that holds 2n signed Pauli strings, in the order U^ Z_0 U, U^ X_0 U,
    U^ Z_1 U, U^ X_1 U, and so on. A string is ceil(n / 4) bytes of letters and then a sign byte, 1
    for minus. Qubit `q` has the letter ``byte[q // 4] >> 2 * (q % 4) & 3``, where 0, 1, 2, 3 are I,
    X, Z, Y. Unused bits are 0.

    Args:
        n_qubits: The qubits of the state, at most 256.

    >>> print(CliffordEnsemble(1).tail([1, 0, 2, 0]))
    0: ─h─
    """

    def __init__(self, n_qubits: int) -> None:
        n_qubits = whole_number("n_qubits", n_qubits, minimum=1)
        if n_qubits > _MAX_QUBITS:
            raise SacsError(
                f"CliffordEnsemble takes at most {_MAX_QUBITS} qubits, not {n_qubits}. Use a "
                "PauliEnsemble."
            )
        super().__init__([n_qubits])
        self._shape = (2 * n_qubits, packed_width(n_qubits))

    def parameters(self) -> dict[str, Any]:
        return {"n_qubits": self.n_qubits}

    def with_ancillas(self, ancillas: int) -> Ensemble:
        if ancillas:
            raise SacsError("CliffordEnsemble takes no ancillas. Adjust with calibrate().")
        return self

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        return random_tableaux(self.n_qubits, count, rng).reshape(count, np.prod(self._shape))

    def check_settings(self, settings: np.ndarray) -> None:
        if settings.shape[1] != np.prod(self._shape) or not are_tableaux(
            settings.reshape(-1, *self._shape)
        ):
            raise SacsError(f"These are not settings of {self!r}. Draw them with its sample().")

    def tails(self, settings: np.ndarray) -> Tails:
        return clifford_tails(np.ascontiguousarray(settings, np.uint8).reshape(-1, *self._shape))

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        return [IRREP] if len(terms) else [], np.zeros(len(terms), np.int64)

    def describe_irrep(self, irrep: Irrep) -> str:
        return "global"

    def hit_probability(self, irrep: Irrep) -> float:
        return 1 / (2**self.n_qubits + 1)

    def tally(self, terms: np.ndarray) -> Tally:
        index, place = np.nonzero(terms != BLANK)
        qubits, bases = np.divmod(terms[index, place], 3)
        letters = np.zeros((self.n_qubits, len(terms)), np.uint8)
        letters[qubits, index] = np.array([X, Y, Z])[bases]
        return CliffordTally(pack(letters, np.zeros(len(terms), np.uint8)))

    def diagonal_pool(self, irrep: Irrep) -> Pool:
        letters = Z * np.eye(self.n_qubits, dtype=np.uint8)
        generators = pack(letters, np.zeros(self.n_qubits, np.uint8))
        return StabilizerPool(self.n_qubits, generators.tobytes())
