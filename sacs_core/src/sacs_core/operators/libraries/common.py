"""What the converters share."""

from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.notation import Product
from sacs_core.operators.rounding import coefficient

_Sum = TypeVar("_Sum", bound=OperatorSum)


def is_a(operator: object, *names: str) -> bool:
    """Whether the class of `operator`, or a base of it, has one of these `names`."""
    return any(kind.__name__ in names for kind in type(operator).__mro__)


def number(value: Any) -> complex:
    """A library's coefficient, which may be a tensor or an expression, as a finite number."""
    try:
        return coefficient(complex(value))
    except (TypeError, RuntimeError) as error:
        raise SacsError(
            f"The coefficient {str(value)[:60]} is not one number. Give its parameters values."
        ) from error


def sum_of_products(kind: type[_Sum], products: Iterable[tuple[Sequence, Any]]) -> _Sum:
    """The sum of (factors, coefficient) pairs. Factors may repeat, and stand in any order."""
    checked = (Product(number(value), list(factors)) for factors, value in products)
    return kind._sum(kind._expand(checked))


def check_width(operator: object, needed: int, n_qubits: int | None) -> None:
    """For an operator that would mean something else on a system of another size."""
    if n_qubits not in (None, needed):
        raise SacsError(
            f"This {type(operator).__name__} needs {needed} qubits, but {n_qubits} were measured. "
            "Use the Hamiltonian of the circuit's active space."
        )


def not_on_qubits(operator: object, particles: str, remedy: str) -> SacsError:
    """The error for an operator on `particles` that have more than two levels."""
    return SacsError(
        f"This {type(operator).__name__} acts on {particles}, which qubits can encode in several "
        f"ways. Map it to qubits as your circuit does, {remedy}."
    )
