"""What every symmetry provides: for each irrep, something whose ideal value is known."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from sacs_core.ensembles.base import Ensemble, Irrep
from sacs_core.estimators.probe import Probe
from sacs_core.states.state import State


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

    def check_state(self, state: State, ensemble: Ensemble) -> None:
        """Warn if the ideal `state`, to be measured by `ensemble`, does not have these values.

        Whatever has both a circuit and its symmetry at hand calls this before it spends a shot.
        """
        return

    def _credit(self, ensemble: Ensemble, probes: Sequence[Probe]) -> str:
        """What these `probes` really learn the fidelities from, for a result to name."""
        return repr(self)
