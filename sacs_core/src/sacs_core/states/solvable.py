"""States that know their exact means."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.foreign import convert_known
from sacs_core.states.state import State


class SolvableState(State):
    """A state with an `expectation`."""

    def expectation(self, observable: OperatorSum | str | Sequence[OperatorSum | str]) -> Any:
        """The exact mean of an observable, to compare an estimate with.

        Args:
            observable: A sum of any kind, its text, or a list or tuple of those.

        Returns:
            A float if `observable` is Hermitian, and else a complex number. A sequence gives an
            array in the same order.

        >>> SlaterDeterminant([[0.6], [0.8]]).expectation(["[0^ 0]", "X0 X1"])
        array([0.36, 0.96])
        """
        if isinstance(observable, list | tuple):
            return np.array([self.expectation(each) for each in observable])
        operator = convert_known(observable, labels=(), n_qubits=self.n_qubits)
        if operator is None or operator.n_qubits > self.n_qubits:
            found = f"qubit {operator.n_qubits - 1}" if operator else type(observable).__name__
            raise SacsError(
                "Expected a PauliSum, FermionSum, MajoranaSum or their text on the qubits or modes "
                f"0 to {self.n_qubits - 1}, and found {found}."
            )
        return self._mean(operator)

    @abstractmethod
    def _mean(self, operator: OperatorSum) -> complex:
        """The mean of an `operator` that fits the state, as a float if it is Hermitian."""
