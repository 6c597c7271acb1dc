"""The basis of Pauli strings, for every ensemble that measures them."""

import itertools
import math

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import Term, spell, stack, subsets
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.table import TermTable

_AXES = "XYZ"


class PauliStringEnsemble(Ensemble):
    """An ensemble whose terms are Pauli strings, with X, Y, Z on qubit q as 3q, 3q + 1, 3q + 2.

    Subclass it for a new way to measure qubits: it supplies the expansion, the labels and the lists
    of terms.

    Args:
        sector_sizes: The number of the user's qubits in each sector. Usually ``[n_qubits]``.
        ancillas: The number of extra qubits in |0> that each sector gets.
    """

    letters_per_qubit: int | None = 3

    def expand(self, operator: OperatorSum) -> dict[Term, complex]:
        return {
            tuple(3 * qubit + _AXES.index(axis) for qubit, axis in string): coefficient
            for string, coefficient in operator.to_pauli().terms.items()
        }

    def _expand_table(self, operator: OperatorSum) -> TermTable:
        return store_of(operator.to_pauli()).table

    def labels(self, terms: np.ndarray) -> list[str]:
        return spell(terms, [f"{a}{qubit}" for qubit in range(self.n_measured) for a in _AXES], " ")

    def count_local_terms(self, k: int) -> int:
        return sum(3**weight * math.comb(self.n_qubits, weight) for weight in range(1, k + 1))

    def local_terms(self, k: int) -> np.ndarray:
        arrays = []
        for weight in range(1, min(k, self.n_qubits) + 1):
            axes = np.array(list(itertools.product(range(3), repeat=weight)), np.int32)
            supports = subsets(range(self.n_qubits), weight)
            arrays.append((3 * supports[:, None] + axes).reshape(-1, weight))
        return stack(arrays)

    def z_products(self, qubits: np.ndarray) -> np.ndarray:
        """Write products of Z as terms.

        Args:
            qubits: A row of ascending qubits for each product.

        Returns:
            An array of terms, of the same shape.
        """
        return 3 * qubits + 2
