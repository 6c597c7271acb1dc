"""What a backend provides: `Backend.prepare` once per run, then `Runner.run` once per job."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from sacs_core.backends.error_rates import ErrorRates
from sacs_core.backends.readout import Readout
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.runner import Runner
from sacs_core.shadow.provenance import Provenance
from sacs_core.states.state import State


class Backend(ABC):
    """Somewhere to run circuits. It should pickle, so that it can travel to workers.

    SACS itself applies `readout` to the bits that the runner returns.

    Args:
        readout: A simulated readout channel, such as ``BitFlip(0.05)``, or None.
    """

    name: str
    readout: Readout | None = None
    is_real: bool = False
    """Whether the shots come from a real device, and not from a simulator of one. Such a backend
    takes no simulated noise."""
    circuit_cost: float | None = None
    """For a simulator: how many shots take as long as one new circuit. Above 0, equal settings
    share a circuit, and `measure` takes fewer settings with more shots. None has only the second
    effect."""
    is_noiseless: bool = False
    """Whether the runner is known to simulate without any noise. Settings that differ only in the
    X gates before readout then count as equal."""
    device: object = None
    """The SDK's device, if SACS is to choose its qubits and the choice depends on the circuit.
    A calibration and the runs beside it on this object are then kept together, by `beside`."""

    def __init__(self, *, readout: Readout | None = None) -> None:
        if readout is not None and not isinstance(readout, Readout):
            raise SacsError(
                "readout must be a BitFlip, Depolarizing or AmplitudeDamping, such as "
                f"BitFlip(0.05), not {readout!r}."
            )
        self.readout = readout

    @abstractmethod
    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        """Do the work that all settings share, such as compiling and simulating the preparation.

        Args:
            state: What is to be measured.
            ensemble: The measurements. Its ancillas follow the state's qubits, in |0>.

        Returns:
            The runner that all jobs of this run go to.
        """

    def resuming(self, begun: Provenance) -> Backend:
        """The backend with which to continue a stored run. It is asked for before `prepare`.

        A choice that was left to the backend, such as an engine or a layout, may come out otherwise
        in a later version. Return a copy that is tied to the choices in `begun`. Leave alone what
        the user chose: if that differs from the stored run, the call is refused.

        Args:
            begun: What the folder says of its run, which may be that of any other backend.

        Returns:
            A backend that can continue that run. By default, this one.
        """
        return self

    def beside(self, other: Provenance) -> Backend:
        """Keep a calibration and the runs that it serves on the same qubits.

        Args:
            other: The provenance of an earlier run on the same `device`.

        Returns:
            A backend that measures on the qubits of `other`, unless the user has named others.
        """
        return self

    def by_hand(self) -> Backend:
        """The backend that builds the circuits of `prepare`, which the user submits.

        Returns:
            A backend that counts on nothing that this one does when it submits a job. By default,
            this one.
        """
        return self

    def error_rates(self) -> ErrorRates:
        """Say how noisy the backend is. `measure` weighs a tail's gates by this.

        Returns:
            Its typical rates, apart from those of `readout`. The defaults mean that they are not
            known.
        """
        return ErrorRates()

    def error_rates_for(self, state: State) -> ErrorRates:
        """Say how noisy the qubits are on which a state will be measured, if they are fixed.

        Args:
            state: The state to be measured.

        Returns:
            Their rates. By default those of `error_rates`.
        """
        return self.error_rates()

    def width(self) -> int | None:
        """Say how many qubits the device has. `measure` adds no ancillas beyond them.

        Returns:
            Their number, or None if there is no limit or it is not known.
        """
        return None

    def options(self) -> dict[str, Any]:
        """List whatever changes the data. Runs that differ here are never mixed.

        Returns:
            The options by name, as JSON values.
        """
        return {}

    def describe(self) -> dict[str, Any]:
        """Describe the backend for a shadow's provenance.

        Returns:
            Its name, its `options` and its readout channel, as JSON values.
        """
        readout = {"readout": self.readout.describe()} if self.readout else {}
        return {"name": self.name, **self.options(), **readout}

    def __repr__(self) -> str:
        return f"<Backend {self.describe()}>"


def refuse_simulated_noise(backend: Backend) -> Backend:
    """`backend` itself, unless it would spoil a real device's shots with simulated errors."""
    if backend.is_real and backend.readout:
        raise SacsError(
            f"{backend.name!r} is a real device, and readout= would add simulated errors to the "
            "shots that you pay for. Leave it out."
        )
    return backend
