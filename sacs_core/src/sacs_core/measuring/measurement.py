"""One state on its way to a result, round by round."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from sacs_core.collection.batch import Batch
from sacs_core.collection.gate_forecast import gate_decay
from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.findings import Finding, pass_on, report, united, withholding
from sacs_core.measuring.hindsight import GATE_ASSUMPTION, gate_bias, without_false_blame
from sacs_core.measuring.journal import Journal
from sacs_core.measuring.judge import UNSURE_GROWTH, Verdict, judge
from sacs_core.measuring.limited import shot_share, thinned
from sacs_core.measuring.replay import observables_digest, scheme_to_json
from sacs_core.measuring.request import Request, Results
from sacs_core.measuring.runs import Runs
from sacs_core.measuring.schedule import OutOfReach, Schedule, schedule_for
from sacs_core.measuring.sizes import Size, Sizer
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.stored_recipe import recipe_to_json
from sacs_core.planning.decision import Decision
from sacs_core.planning.needs import least_share
from sacs_core.planning.ranking import report_refused
from sacs_core.results.record import with_findings
from sacs_core.shadow.by_scale import least_noisy
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Shadow, join
from sacs_core.storage.store import JOINED_ROUNDS, save

_MOST_RETRIES = 4
_SPENT = 0.8
_MOST_STORED_SHARE = 0.5


class Measurement:
    """A `Request` in a `Batch`. Making one prepares its first run, and spends no shot.

    Then `start` it, and repeat: `claim` its folders, collect its `orders`, and let it `take` them.

    Attributes:
        decision: The first of the request's that the backend can run.
        seed: The one that repeats it.
        provenance: That of its first run.
        sizes: What each run is to reach in the coming round.
        shadow: All the data. With `calibration` and `results`, it is set by the last `take`.
        findings: What was found in the last estimate, and is yet to be passed on.
    """

    def __init__(self, request: Request, batch: Batch, leader: Provenance | None = None) -> None:
        self.request, self._batch = request, batch
        self.sizes: list[Size] = list(request.journal.sizes) if request.journal else []
        self.findings: list[Finding] = []
        self._shadows: dict[str, Shadow] = {}
        self._of_data: tuple[Finding, ...] = ()
        self._retries = 0
        refused: list[tuple[Decision, SacsError]] = []
        for decision in request.decisions:
            try:
                with withholding() as found:
                    self._begin(_in_place_of(decision, refused), leader)
            except SacsError as refusal:
                refused.append((decision, refusal))
                self.runs.release(keep_shared=leader is not None)
            else:
                self.seed, self.provenance = self.runs.first.seed, self.runs.first.provenance
                self.note_of_data(found)
                pass_on([*found, *self.decision.notes])
                return
        raise refused[0][1]

    def _begin(self, decision: Decision, leader: Provenance | None) -> None:
        self.decision, self._scheme = decision, decision.scheme
        self._options = replace(self.request.options, recipe=decision.recipe)
        self.runs = Runs(self.request, decision, self._batch, leader)
        self.calibration_share = self._stored_or_best_share()
        # Only a prepared run tells whether this is hardware. A scheme that learns needs its size
        # before that, so it is sized alike everywhere.
        self.schedule = self._new_schedule(is_hardware=False)
        stored = self._batch.manifest(self.runs.name(0))
        self.runs.add(stored.ensemble if stored else self._ensemble(self.schedule.first()))
        if not self._scheme.learns:
            self.schedule = self._new_schedule(self._batch.is_hardware)
        while self.runs.count < len(self.sizes):
            if not (stored := self._batch.manifest(self.runs.name(self.runs.count))):
                # It was stopped before that run began, and sizes it again from the same data.
                del self.sizes[self.runs.count :], self.schedule.looks[-1:]
                break
            self.runs.add(stored.ensemble)

    def _new_schedule(self, is_hardware: bool) -> Schedule:
        needs, journal = self.request.needs, self.request.journal
        share = least_share(self.decision.recipe)
        if needs.budget.snapshots:  # They are split before the calibration takes its part.
            share *= 1 - self.calibration_share
        is_noisy = bool(needs.rates.gate or needs.rates.readout_spread)
        cost = self._batch.backend.circuit_cost
        sizer = Sizer(self._scheme, needs.budget, share, is_hardware, is_noisy, cost)
        schedule = schedule_for(sizer, self.calibration_share)
        schedule.looks = list(journal.looks) if journal else []
        return schedule

    def _stored_or_best_share(self) -> float:
        """The calibration's share of the budget: the stored one if there is any."""
        request, journal = self.request, self.request.journal
        if not self.decision.recipe.calibrates or request.calibrating.settings:
            return 0.0
        if journal and journal.recipe is not None:
            return journal.calibration_share
        zeros, snapshots = (
            self._batch.manifest(self.runs.calibration_name(0)),
            request.needs.budget.snapshots,
        )
        if zeros and journal:
            share = zeros.n_settings / (zeros.n_settings + journal.sizes[0].settings)
        elif zeros and snapshots and not request.calibrating.shots:
            share = zeros.n_settings * zeros.shots / snapshots
        else:
            return self._scheme.calibration_share
        return min(share, _MOST_STORED_SHARE)

    def note_of_data(self, found: Sequence[Finding]) -> None:
        """Keep findings that concern the shadow itself, and so every result from it."""
        self._of_data = united(self._of_data, found)

    def wished_shots(self) -> int | None:
        """The shots that it would like, if it can just as well take those of other runs."""
        return None if self.sizes else self.schedule.wished_shots()

    def start(self, shots: int | None = None) -> None:
        """Size the first round. A folder that was begun is finished first."""
        if not self.sizes:
            self.sizes = [self.schedule.first(shots)]
        elif self.request.needs.budget.snapshots and not self._scheme.learns:
            self.sizes = self.schedule.rest_of_budget(self.sizes)

    def orders(self) -> dict[str, Size]:
        """What each run must reach in the coming round, the calibration's first."""
        orders, fixed = {}, self.request.calibrating
        for index, size in enumerate(self.sizes):
            if self.decision.recipe.calibrates:
                settings = fixed.settings or self.schedule.calibration_settings(size)
                orders[self.runs.calibration_name(index)] = Size(
                    settings, fixed.shots or size.shots
                )
            orders[self.runs.name(index)] = size
        return orders

    def unfilled_orders(self) -> dict[str, Size]:
        orders = self.orders().items()
        return {n: size for n, size in orders if size.settings != len(self._shadows.get(n, ()))}

    def claim(self) -> None:
        """Refuse folders of another experiment, and enter the coming round in the journal."""
        if self._batch.out is None:
            return
        folder, is_new = (
            self._batch.folder(self.request.name),
            not self._batch.manifest(self.runs.name(0)),
        )
        if is_new:  # No run may stand without its journal, and a refused call must change none.
            self._journal().write(folder)
        for name, size in reversed(self.unfilled_orders().items()):
            self._batch.claim(name, *size)
        if not is_new:
            self._journal().write(folder)

    def _journal(self) -> Journal:
        recipe, state, calibration = self.decision.recipe, self.request.state, None
        if recipe.calibrates:
            calibration = os.path.relpath(self.runs.calibration_folder, self.request.name)
        return Journal(
            recipe=recipe_to_json(recipe, state.n_qubits, state.qubit_labels),
            scheme=scheme_to_json(self.decision.scheme),
            learns=self._scheme.learns,
            observables=observables_digest(self.request.needs, self._scheme.learns),
            calibration=calibration and calibration.replace(os.sep, "/"),
            calibration_share=float(self.calibration_share),
            sizes=tuple(self.sizes),
            looks=tuple(self.schedule.looks),
            notes=self.decision.notes,
            pilot=self.request.pilot,
        )

    def take(self, shadows: Mapping[str, Shadow], found: Sequence[Finding]) -> bool:
        """Look at a round's data, and say whether that is all. If not, size the next round.

        `found` is what was reported while the data was collected.
        """
        for name, size in self.unfilled_orders().items():
            # Another measurement may have needed more of a shared calibration.
            whole = shadows[name]
            self._shadows[name] = whole if len(whole) == size.settings else whole[: size.settings]
        self.note_of_data(found)
        runs = self.runs.of_state(self._shadows)
        if self.request.needs.budget.snapshots:
            sizes = self.schedule.rest_of_budget(self.sizes)
            if sizes != self.sizes:
                self._grow(sizes, runs)
                return False
        self._join(runs)
        with withholding() as self.findings:
            verdict = self._judge()
            if verdict.growth <= 1:
                self._check_spent()
        if verdict.growth <= 1:
            self.results = self._with_all_findings(verdict.results)
            return True

        def shot_noise() -> float:
            return self._shot_share(verdict.growth) if verdict.is_sure else 1.0

        sizes = self.schedule.towards_precision(
            self.sizes, verdict.growth, verdict.reached, shot_noise
        )
        self._grow(sizes, runs)
        return False

    def _join(self, runs: Sequence[Shadow]) -> None:
        self.shadow, self.calibration = self._scheme.joined(runs), None
        self.shadow.provenance = replace(
            self.shadow.provenance, _findings=self._of_data, _gate_decay=gate_decay(self.runs.first)
        )
        if self.decision.recipe.calibrates:
            self.calibration = Calibration(join(self.runs.of_calibration(self._shadows)))
        if self._batch.out and (self._scheme.learns or len(runs) > 1):
            save(self.shadow, self._batch.folder(self.request.name) / JOINED_ROUNDS, overwrite=True)

    def _with_all_findings(self, results: Results) -> Results:
        request, recipe = self.request, self.decision.recipe
        self.findings = without_false_blame(self.findings, request, recipe)
        bias = gate_bias(request, recipe, self.runs.first, results)
        if bias is not None:
            self.findings.append(bias)
        finished = {}
        for name, result in results.items():
            own = without_false_blame(result.findings, request, recipe)
            assumptions = (*result.assumptions, GATE_ASSUMPTION) if bias else result.assumptions
            finished[name] = replace(result, findings=tuple(own), assumptions=assumptions)
        of_estimates = {finding for result in finished.values() for finding in result.findings}
        of_all = [
            finding
            for finding in self.findings
            if finding not in of_estimates and finding._entries is None
        ]
        found = [*of_all, *request.findings, *self.decision.notes]
        return {name: with_findings(result, found) for name, result in finished.items()}

    def _judge(self) -> Verdict:
        try:
            return judge(self.request.wanted, self._options, self.shadow, self.calibration)
        except SacsError as error:
            # The request was rehearsed, so what estimation lacks is data.
            self._retries += 1
            is_final = self.request.needs.budget.snapshots or isinstance(error, OutOfReach)
            if is_final or self._retries > _MOST_RETRIES:
                raise
            # Planned settings measure every term from the start, and a device's shots are paid for.
            is_spent = self.shadow.n_snapshots >= self.schedule.sizer.forecast()
            if not self._scheme.ensemble.is_random or (self._batch.is_hardware and is_spent):
                raise
            return Verdict({}, UNSURE_GROWTH, is_sure=False)

    def _shot_share(self, growth: float) -> float:
        """The part of the variance that is shot noise: fewer of the same shots tell it."""
        thin = thinned(self.shadow)
        zeros = self.calibration and Calibration(thinned(self.calibration.shadow))
        with withholding():
            try:
                verdict = judge(self.request.wanted, self._options, thin, zeros)
            except SacsError:
                return 1.0
        return shot_share(self.shadow, thin, verdict.growth / growth) if verdict.is_sure else 1.0

    def _check_spent(self) -> None:
        """A folder keeps its shots per setting, so at a limit it cannot take a larger budget."""
        budget, zeros = self.request.needs.budget, self.calibration
        spent = self.shadow.n_snapshots + (zeros.shadow.n_snapshots if zeros else 0)
        is_capped = self.request.journal and budget.max_settings and not budget.shots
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
            stored = self._batch.manifest(self.runs.name(len(runs)))
            self._scheme = self._scheme.refined([least_noisy(run) for run in runs])
            self.runs.add(stored.ensemble if stored else self._ensemble(sizes[-1]))
        self.sizes = sizes

    def _ensemble(self, size: Size) -> Ensemble:
        return self._scheme.ensemble_for(int(size.settings * least_share(self.decision.recipe)))


def _in_place_of(decision: Decision, refused: Sequence[tuple[Decision, SacsError]]) -> Decision:
    """`decision`, saying that the backend `refused` better ones, if it did."""
    if not refused:
        return decision
    with withholding() as notes:
        for better, refusal in refused:
            report_refused(better.scheme.name, refusal)
    why = f"the backend cannot run {refused[0][0].scheme.name}."
    return replace(
        decision, scheme=replace(decision.scheme, why=why), notes=(*decision.notes, *notes)
    )
