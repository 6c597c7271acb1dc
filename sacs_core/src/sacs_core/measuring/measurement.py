"""One state on its way to a result, round by round."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sacs_core.collection.batch import Batch
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.pauli.derandomized import DerandomizedEnsemble, encode_cycle
from sacs_core.errors import SacsError
from sacs_core.findings import pass_on, report, withholding
from sacs_core.measuring.limited import shot_share, thinned
from sacs_core.measuring.request import Request, Verdict, child_seed, least_share, run_name
from sacs_core.measuring.schedule import OutOfReach, Schedule
from sacs_core.measuring.sizes import Size, Sizer
from sacs_core.mitigation.calibration import Calibration
from sacs_core.planning.orbitals.rounds import join_rounds
from sacs_core.planning.scheme import Scheme
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow, join
from sacs_core.storage.store import JOINED_ROUNDS, save

CALIBRATION_FOLDER = "calibration"
# What a calibration adds to a run. Planned bases need only the one basis Z, and so less.
_CALIBRATION_OF_PLANNED, _CALIBRATION_OF_RANDOM = 0.25, 0.5
_MOST_RETRIES, _RETRY_GROWTH = 4, 4
_SPENT = 0.8


class Measurement:
    """A `Request` in a `Batch`. Making one prepares its first run, and spends no shot.

    Attributes:
        scheme: The one that was taken.
        sizes: What each run is to reach in the coming round.
        shadow: All the data so far. With `calibration` and `result`, it is set by `take`.
    """

    def __init__(self, request: Request, batch: Batch) -> None:
        self.request, self._batch = request, batch
        self.sizes: list[Size] = []
        self._shadows: dict[str, Shadow] = {}
        self._retries = 0
        refusals = []
        for scheme in request.schemes:
            try:
                self._begin(scheme)
                return
            except SacsError as refusal:
                refusals.append(refusal)
                batch.remove(self._name(0), self._calibration_name(0))
        raise refusals[0]

    def _begin(self, scheme: Scheme) -> None:
        request, batch = self.request, self._batch
        self.scheme, self._plan = scheme, scheme.orbitals
        self._ratio = 0.0
        if request.calibrating is not None:
            usual = _CALIBRATION_OF_RANDOM if scheme.ensemble.is_random else _CALIBRATION_OF_PLANNED
            self._ratio = request.calibrating.ratio or usual
        rates = batch.backend.error_rates().with_readout(batch.backend.readout)
        is_noisy = bool(rates.gate or rates.readout_spread)
        # A number of snapshots is split before the calibration takes its part.
        share = least_share(request.noise) / (1 + self._ratio * bool(request.budget.snapshots))
        sizer = Sizer(scheme, request.budget, share, False, is_noisy)
        schedule = partial(Schedule, portion=1 / (1 + self._ratio))
        # Only a prepared run tells whether this is hardware, and orbital bases are sized alike.
        self._schedule = schedule(sizer)
        while stored := batch.manifest(self._name(len(self.sizes))):
            self._add(len(self.sizes), stored.ensemble)
            self.sizes.append(Size(stored.n_settings, stored.shots))
        self._was_begun = bool(self.sizes)
        if not self.sizes:
            self._add(0, self._ensemble(self._schedule.first()) if self._plan else scheme.ensemble)
        if not self._plan:
            self._schedule = schedule(replace(sizer, is_hardware=batch.is_hardware))

    @property
    def seed(self) -> int:
        """The seed that repeats it. Later rounds derive theirs from this one."""
        return self._batch.run(self._name(0)).seed

    def check_seed(self) -> None:
        """Refuse a folder that was begun with another seed, which a batch would just keep."""
        if self.request.seed not in (None, self.seed):
            raise SacsError(
                f"{self._batch.out} holds another experiment, with another seed. Repeat the first "
                "call, leave out the seed, or name another folder."
            )

    def wished_shots(self) -> int | None:
        """The shots that it would like, if it can just as well take those of other runs."""
        budget = self.request.budget
        is_bound = self.sizes or self._plan or budget.snapshots or budget.shots
        return None if is_bound else self._schedule.first_shots()

    def start(self, shots: int | None = None) -> None:
        """Size the first round. A folder that was begun is finished first."""
        if not self.sizes:
            self.sizes = [self._schedule.first(shots)]
        elif self.request.budget.snapshots and not self._plan and len(self.sizes) == 1:
            self.sizes = self._schedule.rest_of_budget(self.sizes)

    def orders(self) -> dict[str, Size]:
        """The runs that the coming round must extend, and how far."""
        orders, budget = {}, self.request.budget
        for index, size in enumerate(self.sizes):
            if calibrating := self.request.calibrating:
                settings = max(2, int(size.settings * self._ratio))
                if budget.snapshots and not calibrating.ratio:
                    whole = min(budget.snapshots // size.shots, budget.most_settings)
                    settings = max(2, int(whole) - size.settings)
                shots = calibrating.shots or size.shots
                orders[self._calibration_name(index)] = Size(settings, shots)
            orders[self._name(index)] = size
        return {
            n: size for n, size in orders.items() if size.settings != len(self._shadows.get(n, ()))
        }

    def take(self, shadows: Mapping[str, Shadow]) -> bool:
        """Look at a round's data, and say whether that is all. If not, size the next round."""
        self._shadows |= {name: shadows[name] for name in self.orders()}
        indices = range(len(self.sizes))
        runs = [self._shadows[self._name(index)] for index in indices]
        has_rounds = self.request.budget.snapshots and self._plan
        if has_rounds and (sizes := self._schedule.rest_of_budget(self.sizes)) != self.sizes:
            self._grow(sizes, runs)
            return False
        self.shadow = join_rounds(runs) if self._plan else _joined(runs)
        self.calibration = None
        if self.request.calibrating:
            parts = [self._shadows[self._calibration_name(index)] for index in indices]
            self.calibration = Calibration(_joined(parts))
        if self._batch.out and (self._plan or len(runs) > 1):
            save(self.shadow, self._batch.folder(self.request.name) / JOINED_ROUNDS, overwrite=True)
        with withholding() as found:
            self.result, growth, reached, is_sure = self._judge()
        if growth > 1:
            share = partial(self._shot_share, growth) if is_sure else lambda: 1.0
            self._grow(self._schedule.towards_precision(self.sizes, growth, reached, share), runs)
            return False
        self._warn_of_unspent()
        pass_on(found)
        is_shared = self.request.calibrating and self.request.calibrating.folder
        self._batch.remove(*(map(self._name, indices) if is_shared else self._shadows))
        return True

    def _judge(self) -> Verdict:
        try:
            return self.request.judge(self.shadow, self.calibration)
        except SacsError as error:
            # The request was rehearsed, so what estimation lacks is data.
            self._retries += 1
            is_final = self.request.budget.snapshots or isinstance(error, OutOfReach)
            if is_final or self._retries > _MOST_RETRIES:
                raise
            # Planned settings measure every term from the start, and a device's shots are paid for.
            is_spent = self.shadow.n_snapshots >= self._schedule.sizer.forecast()
            if not self.scheme.ensemble.is_random or (self._batch.is_hardware and is_spent):
                raise
            return Verdict(None, _RETRY_GROWTH, is_sure=False)

    def _shot_share(self, growth: float) -> float:
        """The part of the variance that is shot noise: fewer of the same shots tell it."""
        thin = thinned(self.shadow)
        zeros = self.calibration and Calibration(thinned(self.calibration.shadow))
        with withholding():
            try:
                verdict = self.request.judge(thin, zeros)
            except SacsError:
                return 1.0
        return shot_share(self.shadow, thin, verdict.growth / growth) if verdict.is_sure else 1.0

    def _warn_of_unspent(self) -> None:
        """A folder keeps its shots per setting, so at a limit it cannot take a larger budget."""
        budget, zeros = self.request.budget, self.calibration
        spent = self.shadow.n_snapshots + (zeros.shadow.n_snapshots if zeros else 0)
        is_capped = self._was_begun and budget.max_settings and not budget.shots
        if is_capped and spent < _SPENT * (budget.snapshots or 0):
            report(
                "budget_unspent",
                "doubt",
                f"The folder holds only {spent:,} of the {budget.snapshots:,} snapshots: it keeps "
                "the shots per setting that it began with, and max_settings is "
                f"{budget.max_settings:,}.",
                "Raise that, or name another folder.",
            )

    def _grow(self, sizes: list[Size], runs: Sequence[Shadow]) -> None:
        if len(sizes) > len(self.sizes):
            if self._plan:
                self._plan = self._plan.refined([_least_noisy(run) for run in runs])
            self._add(len(runs), self._ensemble(sizes[-1]) if self._plan else runs[0].ensemble)
        self.sizes = sizes

    def _ensemble(self, size: Size) -> Ensemble:
        assert self._plan is not None
        settings = int(size.settings * least_share(self.request.noise))
        return self._plan.ensemble(max(settings, self._plan.least_settings))

    def _add(self, index: int, ensemble: Ensemble) -> None:
        request, batch, first = self.request, self._batch, self._name(0)
        seed = child_seed(batch.run(first).seed, 0, index) if index else request.seed
        name, zeros, calibrating = (
            self._name(index),
            self._calibration_name(index),
            request.calibrating,
        )
        leader = first if index else zeros if calibrating and zeros in batch else None
        batch.add(name, request.state, ensemble, seed=seed, noise=request.noise, beside=leader)
        if calibrating and zeros not in batch:
            seed = calibrating.seed if calibrating.folder and not index else seed
            like = ensemble.at_random() if calibrating.ratio else _all_z(ensemble)
            batch.add(zeros, None, like, seed=seed, beside=name)
        theirs = batch.run(zeros).provenance if calibrating else request.calibrated_on
        ours = batch.run(name).provenance.assignments
        if theirs is not None and set(theirs.assignments) != set(ours):
            raise SacsError(
                f"The calibration is for the qubits {theirs.assignments}, and the state would be "
                f"measured on {ours}. Give the backend one layout for both."
            )

    def _name(self, index: int) -> str:
        return run_name(self.request.name, index, is_orbital=self._plan is not None)

    def _calibration_name(self, index: int) -> str:
        folder = self.request.calibrating and self.request.calibrating.folder
        return run_name(
            folder or f"{self.request.name}/{CALIBRATION_FOLDER}", index, is_orbital=False
        )


def _joined(shadows: Sequence[Shadow]) -> Shadow:
    return shadows[0] if len(shadows) == 1 else join(shadows)


def _least_noisy(shadow: Shadow) -> Shadow:
    return next(iter(by_scale(shadow).values())) if shadow.provenance.noise else shadow


def _all_z(ensemble: Ensemble) -> Ensemble:
    """The settings that calibrate `ensemble` best. With planned bases, all of them can be Z."""
    if not isinstance(ensemble, DerandomizedEnsemble):
        return ensemble
    cycle = encode_cycle(np.full((1, ensemble.n_qubits), 2, np.uint8))
    parameters: dict[str, Any] = {**ensemble.parameters(), "cycle": cycle, "n_settings": 1}
    return DerandomizedEnsemble(**parameters)
