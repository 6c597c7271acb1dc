"""How each kind of sum turns into the others. Importing this teaches `OperatorSum` the routes.

FermionSum <-> MajoranaSum <-> PauliSum
"""

from collections.abc import Callable

from sacs_core.operators import jordan_wigner, jordan_wigner_tables
from sacs_core.operators.base import CONVERSIONS, READERS, OperatorSum
from sacs_core.operators.fermion import FermionSum
from sacs_core.operators.foreign import from_library
from sacs_core.operators.majorana import MajoranaSum
from sacs_core.operators.pauli import PauliSum
from sacs_core.operators.table import Addends, TermTable, rewrite

# A table's conversion visits every qubit for every term, which beyond this width is the slower way.
_WIDEST_GRID = 1000


def _expanding(
    kind: type[OperatorSum], rule: Callable[[tuple], Addends]
) -> Callable[[OperatorSum], OperatorSum]:
    """The conversion to `kind` in which `rule` gives several terms for one."""

    def convert(operator: OperatorSum) -> OperatorSum:
        if (store := operator._store).is_large:
            return kind._of_chunks(rewrite(store.table, rule, store.alphabet, kind._ALPHABET))
        items = store.mapping.items()
        return kind._sum((new, c * factor) for term, c in items for new, factor in rule(term))

    return convert


def _one_to_one(
    kind: type[OperatorSum],
    rule: Callable[[tuple], tuple[tuple, complex]],
    table_rule: Callable[[TermTable], TermTable],
) -> Callable[[OperatorSum], OperatorSum]:
    """The conversion to `kind` in which each term has one image and a sign."""

    def convert(operator: OperatorSum) -> OperatorSum:
        if (store := operator._store).is_large and operator.n_qubits <= _WIDEST_GRID:
            return kind._of_distinct(table_rule(store.table))
        images = zip(map(rule, store), store.mapping.values(), strict=True)
        return kind._sum((term, sign * value) for (term, sign), value in images)

    return convert


CONVERSIONS.update(
    {
        ("fermion", "Majorana"): _expanding(MajoranaSum, jordan_wigner.fermion_to_majorana),
        ("Majorana", "fermion"): _expanding(FermionSum, jordan_wigner.majorana_to_fermion),
        ("Majorana", "Pauli"): _one_to_one(
            PauliSum, jordan_wigner.majorana_to_pauli, jordan_wigner_tables.majoranas_to_paulis
        ),
        ("Pauli", "Majorana"): _one_to_one(
            MajoranaSum, jordan_wigner.pauli_to_majorana, jordan_wigner_tables.paulis_to_majoranas
        ),
        ("fermion", "Pauli"): lambda operator: operator.to_majorana().to_pauli(),
        ("Pauli", "fermion"): lambda operator: operator.to_majorana().to_fermion(),
    }
)
READERS.append(from_library)
