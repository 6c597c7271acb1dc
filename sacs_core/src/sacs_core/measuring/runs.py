"""The runs of one measurement in a batch: their folders, their seeds and their qubits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

from sacs_core.circuits.circuit import Circuit
from sacs_core.collection.batch import Batch
from sacs_core.collection.run import Run
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import calibration_ensemble
from sacs_core.errors import SacsError
from sacs_core.measuring.journal import CALIBRATION_FOLDER, run_name
from sacs_core.measuring.request import Request, child_seed
from sacs_core.planning.decision import Decision
from sacs_core.planning.needs import noise_of
from sacs_core.shadow.provenance import Provenance
from sacs_core.states.state import CircuitState


def calibration_folder(name: str, shared: str | None) -> str:
    """The folder of the calibration of the measurement `name`, unless it has a `shared` one."""
    return shared or f"{name}/{CALIBRATION_FOLDER}"


class Runs:
    """The runs of the state, and beside each, if the recipe calibrates, one of |0...0>.

    Args:
        leader: The provenance of a run whose qubits to take, as far as the backend may choose.
    """

    def __init__(
        self, request: Request, decision: Decision, batch: Batch, leader: Provenance | None
    ) -> None:
        self._request, self._batch, self._leader = request, batch, leader
        self._recipe, self._learns = decision.recipe, decision.scheme.learns
        self.calibration_folder = calibration_folder(request.name, request.calibrating.folder)
        self.count = 0
        """How many runs of the state have been prepared."""

    def name(self, index: int) -> str:
        return run_name(self._request.name, index, learns=self._learns)

    def calibration_name(self, index: int) -> str:
        return run_name(self.calibration_folder, index)

    @property
    def first(self) -> Run:
        """Its seed repeats the measurement: later runs derive theirs from it."""
        return self._batch.run(self.name(0))

    def add(self, ensemble: Ensemble) -> None:
        """Prepare the next run. It spends no shot."""
        request, batch, index = self._request, self._batch, self.count
        name, zeros = self.name(index), self.calibration_name(index)
        seed, leader = request.seed, self._leader
        if index:
            seed, leader = child_seed(self.first.seed, 0, index), self.first.provenance
        elif self._recipe.calibrates and (stored := batch.manifest(zeros)):
            leader = stored.provenance
        noise = noise_of(self._recipe)
        if noise and index:  # The runs are joined, so all twirl the gates that the first did.
            noise = noise.resuming(self.first.provenance.noise)
        batch.add(name, request.state, ensemble, seed=seed, noise=noise, beside=leader)
        self.count += 1
        ours, given = batch.run(name).provenance, self._recipe._calibrated_on()
        theirs = None if given is None else given.provenance
        if self._recipe.calibrates:
            if not index and request.calibrating.seed is not None:
                seed = request.calibrating.seed
            if zeros not in batch:
                self._add_calibration(zeros, ensemble, seed, ours)
            theirs = batch.run(zeros).provenance
        if theirs is not None and set(theirs.assignments) != set(ours.assignments):
            raise SacsError(
                f"The calibration is for the qubits {theirs.assignments}, and the state would be "
                f"measured on {ours.assignments}. Give the backend one layout for both."
            )

    def _add_calibration(
        self, name: str, ensemble: Ensemble, seed: int | None, beside: Provenance
    ) -> None:
        # All runs of a calibration are joined, so they keep the settings that it began with.
        begun = self._batch.manifest(self.calibration_name(0))
        settings = begun.ensemble if begun else calibration_ensemble(ensemble)
        add = partial(self._batch.add, name, seed=seed, beside=beside, source="calibrate")
        add(CircuitState(Circuit(ensemble.n_qubits)), settings)
        if set(self._batch.run(name).provenance.assignments) == set(beside.assignments):
            return
        # This backend does not choose qubits: it takes those that the circuit names.
        if (emptied := self._request.state._emptied()) is not None:
            add(emptied, settings)

    def of_state(self, by_name: Mapping[str, object]) -> Sequence:
        return [by_name[self.name(index)] for index in range(self.count)]

    def of_calibration(self, by_name: Mapping[str, object]) -> Sequence:
        return [by_name[self.calibration_name(index)] for index in range(self.count)]

    def release(self, *, keep_shared: bool = True) -> None:
        """Free the memory of their simulators. Other measurements may still need a shared one."""
        for index in range(max(1, self.count)):
            self._batch.remove(self.name(index))
            if not (keep_shared and self._request.calibrating.folder):
                self._batch.remove(self.calibration_name(index))
