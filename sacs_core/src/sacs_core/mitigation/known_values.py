"""What every symmetry provides: for each irrep, something whose ideal value is known."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep
from sacs_core.errors import SacsError
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation.laws import Laws
from sacs_core.states.state import State


class KnownValues(ABC):
    """Knowledge of the ideal state, from which fidelities follow.

    A *probe* is an operator within one irrep whose ideal value is known. Its measured value divided
    by the ideal one is the irrep's fidelity. Subclass this for a new kind of symmetry.

    Here the ideal state is |1...1>, and an irrep of `PauliEnsemble` is a tuple of qubits:

    >>> from sacs_core.plugin import KnownValues, Probe
    >>> class AllOnes(KnownValues):
    ...     def probes(self, ensemble, irreps, qubit_labels=()):
    ...         z_terms = (tuple(3 * qubit + 2 for qubit in irrep) for irrep in irreps)
    ...         return [Probe({term: 1.0}, (-1) ** len(term)) for term in z_terms]
    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    >>> one = sacs.StateVector([0, 1])
    >>> shadow = sacs.collect(one, sacs.PauliEnsemble(1), 10_000, backend=noisy, seed=1)
    >>> result = sacs.estimate(shadow, "Z0", mitigation=AllOnes())
    >>> round(result.raw_value, 1), round(result.value, 1)
    (-0.8, -1.0)
    """

    _needs_probes = True
    """Whether it cannot adjust without `probes`, unless there is a calibration."""

    @abstractmethod
    def probes(
        self, ensemble: Ensemble, irreps: Sequence[Irrep], qubit_labels: Sequence[str] = ()
    ) -> list[Probe]:
        """Find a probe for each irrep, or raise a `SacsError` that says why there is none.

        Args:
            ensemble: The ensemble of the shadow.
            irreps: The irreps whose fidelities are needed.
            qubit_labels: The names of the shadow's qubits, for operators on an SDK's qubits.

        Returns:
            A probe with a non-zero value for each of `irreps`, in order.
        """

    def assumptions(self, ensemble: Ensemble) -> tuple[str, ...]:
        """Say what the probes assume beyond noise that does not depend on the setting.

        Args:
            ensemble: The ensemble of the shadow.

        Returns:
            A sentence for each assumption, which results then list.
        """
        return ()

    def check_state(self, state: State, ensemble: Ensemble) -> None:
        """Warn if the ideal state does not have these values.

        Whatever has both a circuit and its symmetry at hand calls this before it spends a shot.

        Args:
            state: What is to be measured.
            ensemble: The ensemble that will measure it.
        """
        return

    def _is_proved_in(self, state: State) -> bool:
        """Whether the ideal `state` can be shown to have these values."""
        return False

    def _with_charges_of(self, state: State) -> "KnownValues":
        """This symmetry, knowing which of its sums of Z are the same in every shot of `state`."""
        return self

    def _local_laws(
        self,
        ensemble: Ensemble,
        qubit_labels: Sequence[str],
        irreps: Sequence[Irrep],
        is_calibrated: bool,
    ) -> Laws | None:
        """The laws by which to map the noise qubit by qubit, or None to adjust by `probes`."""
        if ensemble._groups:
            laws = self._laws(ensemble.at_random(), qubit_labels)
            return laws and laws.conserved_within(ensemble._groups)
        if ensemble._reads_in_place and is_calibrated:
            return self._laws(ensemble, qubit_labels)
        return None

    def _laws(self, ensemble: Ensemble, qubit_labels: Sequence[str]) -> Laws | None:
        """What it says about particular qubits of an ensemble that reads them in place."""
        return None

    def _least_qubits(self, qubit_labels: Sequence[str]) -> int:
        """How many qubits the state must have, as far as the symmetry shows it."""
        return 0

    def _assumed(self, ensemble: Ensemble, probes: Sequence[Probe]) -> tuple[str, ...]:
        """What learning from these `probes` assumes."""
        return self.assumptions(ensemble)

    def _leaves_all_to_ancillas(self, ensemble: Ensemble, probes: Sequence[Probe]) -> bool:
        """Whether it has operators of its own, and none of them is in these `probes`."""
        return False

    def _credit(self, ensemble: Ensemble, probes: Sequence[Probe]) -> str:
        """What these `probes` really learn the fidelities from, for a result to name."""
        return repr(self)


def check_symmetry(symmetry: object) -> None:
    if not isinstance(symmetry, KnownValues | None):
        raise SacsError(
            f"symmetry must be a ParticleNumber, Magnetization or Symmetry, not {symmetry!r}."
        )
