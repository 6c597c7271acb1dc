"""PennyLane's operators. A wire that is an integer is that qubit's index."""

import math
from collections.abc import Sequence
from functools import cache
from numbers import Number
from typing import Any

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.libraries.common import is_a, not_on_qubits, number, sum_of_products
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.qubits import qubit_index
from sacs_core.operators.store import BYTES_PER_TERM


def convert(operator: Any, labels: Sequence[str], n_qubits: int | None) -> OperatorSum | None:
    if is_a(operator, "ExpectationMP"):
        operator = operator.obs
    if is_a(operator, "FermiWord"):
        return sum_of_products(FermionSum, [(_ladders(operator), 1)])
    if is_a(operator, "FermiSentence"):
        return sum_of_products(FermionSum, ((_ladders(w), c) for w, c in operator.items()))
    if is_a(operator, "BoseWord", "BoseSentence"):
        raise not_on_qubits(operator, "bosons", "such as with qml.binary_mapping")
    if is_a(operator, "Operator", "PauliWord", "PauliSentence"):
        return _on_qubits(operator, labels)
    return None


def _ladders(word: Any) -> list[tuple[int, int]]:
    """A FermiWord maps (place in the product, mode) to "+" or "-"."""
    return [(qubit_index(mode, ()), int(sign == "+")) for (_, mode), sign in sorted(word.items())]


def _on_qubits(operator: Any, labels: Sequence[str]) -> PauliSum:
    """Sums and products are taken apart, so that only their small factors need a matrix."""

    @cache
    def index(wire: object) -> int:
        if not isinstance(wire, Number) and str(wire) not in labels:
            raise SacsError(
                f"No measured qubit is called {wire!r}. Give PennyLane's wires the qubits' "
                "indices, with qml.map_wires."
            )
        return qubit_index(wire, labels)

    if (sentence := operator.pauli_rep) is not None:
        strings = ([(index(wire), letter) for wire, letter in word.items()] for word in sentence)
        return sum_of_products(PauliSum, zip(strings, sentence.values(), strict=True))
    if is_a(operator, "SProd"):
        return number(operator.scalar) * _on_qubits(operator.base, labels)
    if is_a(operator, "Sum"):
        return sum((_on_qubits(part, labels) for part in operator.operands), PauliSum())
    if is_a(operator, "Prod"):
        parts = (_on_qubits(part, labels) for part in operator.operands)
        return math.prod(parts, start=PauliSum(1))
    qubits = [index(wire) for wire in operator.wires]
    what, remedy = f"Expanding {operator.name} on {len(qubits)} wires", "Use fewer wires."
    if is_a(operator, "BasisStateProjector"):
        fits_in_memory(what, BYTES_PER_TERM * 2 ** len(qubits), remedy)
        bits = zip(qubits, operator.parameters[0], strict=True)
        halves = (PauliSum({(): 0.5, ((qubit, "Z"),): 0.5 - int(bit)}) for qubit, bit in bits)
        return math.prod(halves, start=PauliSum(1))
    if not operator.has_matrix:
        raise SacsError(
            f"PennyLane's {operator.name} has no matrix on qubits, so it is not an observable. "
            "Give Pauli operators, qml.Hermitian, qml.Projector, or their sums and products."
        )
    fits_in_memory(what, BYTES_PER_TERM * 4 ** len(qubits), remedy)
    return PauliSum.from_matrix(operator.matrix(), qubits)
