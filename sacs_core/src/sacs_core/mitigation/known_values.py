"""What every symmetry provides: for each irrep, something whose ideal value is known."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sacs_core.ensembles.base import Ensemble, Irrep, Pool
from sacs_core.ensembles.terms import Term


class Probe(NamedTuple):
    """An operator within one irrep. Its measured value over its ideal `value` is the fidelity."""

    operator: Pool | Mapping[Term, float]
    value: float


class KnownValues(ABC):
    """Knowledge of the ideal state, from which fidelities follow."""

    @abstractmethod
    def probes(
        self, ensemble: Ensemble, irreps: Sequence[Irrep], qubit_labels: Sequence[str] = ()
    ) -> list[Probe]:
        """A probe with a non-zero value for each of `irreps`, or an error that says why not."""

    def assumptions(self, ensemble: Ensemble) -> tuple[str, ...]:
        """What these probes assume beyond noise that does not depend on the setting."""
        return ()
