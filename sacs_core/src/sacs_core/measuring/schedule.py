"""How large each round is. This is the one place where a precision is reached."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from sacs_core.errors import SacsError
from sacs_core.measuring.limited import Variance
from sacs_core.measuring.sizes import PILOT_SHARE, Size, Sizer
from sacs_core.statistics.guards import round_up

MARGIN = 1.15
"""The next round aims this much beyond the precision, so that it is usually the last."""
# A small round can overstate the need, so a run is looked at again after growing by this factor.
_MOST_GROWTH = 16
_LEARNING_GROWTH, _LEARNING_ROUNDS = 5, 2
_MOST_SNAPSHOTS = 10**10
# In units of the allowed variance: a scatter of the remaining settings that leaves none to spare,
# and a forecast that misses by no more than its own uncertainty.
_SCATTER_THAT_MATTERS, _WORTH_A_TRY = 0.2, 1.5
# Each setting flips other bits, so under asymmetric readout a calibration needs some dozens of
# settings however many shots each has. It gets them, unless that takes more than this share.
_CALIBRATION_SETTINGS, _SHARE_FOR_SETTINGS = 48, 0.2


class OutOfReach(SacsError):
    """A precision that would take more than is allowed. `need` says what it would take."""

    def __init__(self, precision: float | None, need: str) -> None:
        super().__init__(f"A precision of {precision:g} {need}")
        self.need = need

    def __reduce__(self) -> tuple[type[SacsError], tuple[str]]:
        return SacsError, (str(self),)


def schedule_for(sizer: Sizer, calibration_share: float) -> Schedule:
    return (_LearningSchedule if sizer.scheme.learns else Schedule)(sizer, calibration_share)


class Schedule:
    """The sizes of a measurement's *runs*. A round extends the last run or begins another.

    It keeps to one run, unless a limit on the settings calls for more shots than that run has.

    Attributes:
        looks: For each round so far, its snapshots and how many times more its error asked for.
    """

    def __init__(self, sizer: Sizer, calibration_share: float) -> None:
        self.sizer, self.budget, self._share = sizer, sizer.budget, calibration_share
        self.looks: list[tuple[int, float]] = []
        cap = self.budget.max_settings
        self._cap = cap - self._calibration_part(cap) if cap else math.inf

    def _calibration_part(self, total: int) -> int:
        """How many of a `total` of settings go to the calibration."""
        if not self._share:
            return 0
        for_settings = min(_CALIBRATION_SETTINGS, _SHARE_FOR_SETTINGS * total)
        return max(2, round(max(self._share * total, for_settings)))

    def calibration_settings(self, run: Size) -> int:
        """The settings of the calibration that goes with a `run`, at equal shots."""
        if self.budget.snapshots:
            whole = min(self.budget.snapshots // run.shots, self.budget.most_settings)
            return max(2, int(whole) - run.settings)
        by_share = run.settings * self._share / (1 - self._share)
        by_settings = run.settings * _SHARE_FOR_SETTINGS / (1 - _SHARE_FOR_SETTINGS)
        return max(2, int(max(by_share, min(_CALIBRATION_SETTINGS, by_settings))))

    def wished_shots(self) -> int | None:
        """The shots that a first round would like, if it can just as well take others."""
        if self.budget.snapshots or self.budget.shots:
            return None
        return self.sizer.first_shots(self._forecast(), self._cap)

    def _forecast(self) -> float:
        """The snapshots to expect. If they seem unaffordable, a least round is to decide that."""
        forecast = self.sizer.forecast()
        return forecast if forecast < _MOST_SNAPSHOTS / _MOST_GROWTH else 0

    def first(self, shots: int | None = None) -> Size:
        """The first round. It takes the given `shots` if it has `wished_shots`."""
        if self.budget.snapshots:
            return self.rest_of_budget([])[0]
        # A third of the limit leaves room for later rounds, but a sound error bar comes first.
        sound = max(self.sizer.least, min(self._cap, self.sizer.enough))
        return self._first_for_precision(max(sound, self._cap / 3), shots)

    def _first_for_precision(self, room: float, shots: int | None) -> Size:
        sizer, forecast = self.sizer, self._forecast()
        shots = shots or sizer.first_shots(forecast, self._cap)
        wish = 0 if sizer.scheme.is_named else PILOT_SHARE * forecast / shots
        return Size(int(min(room, max(sizer.enough, math.ceil(wish)))), shots)

    def rest_of_budget(self, runs: Sequence[Size]) -> list[Size]:
        """The `runs` so far, brought up to a fixed number of snapshots or a round nearer to it."""
        snapshots = self.budget.snapshots
        assert snapshots is not None
        if len(runs) > 1:
            *earlier, last = runs
            left = snapshots * (1 - self._share) - sum(run.snapshots for run in earlier)
            room = self._cap - sum(run.settings for run in earlier)
            settings = max(last.settings, int(min(left // last.shots, room)))
            return [*earlier, Size(settings, last.shots)]
        whole = self.sizer.spending(snapshots, self.budget.max_settings or math.inf)
        if runs and runs[0].shots != whole.shots:  # A folder keeps the shots it began with.
            shots = runs[0].shots
            whole = Size(int(min(snapshots // shots, self.budget.most_settings)), shots)
        settings = whole.settings - self._calibration_part(whole.settings)
        return [Size(max(2, settings), whole.shots)]

    def towards_precision(
        self, runs: Sequence[Size], growth: float, reached: str, shot_share: Callable[[], float]
    ) -> list[Size]:
        """The `runs` after the next round, if their error bars ask for `growth` times the data.

        `reached` is for a refusal. `shot_share` finds the part of the variance that is shot noise,
        which matters only if the limit on the settings calls for more shots.
        """
        done, used = sum(run.snapshots for run in runs), sum(run.settings for run in runs)
        self.looks.append((done, growth))
        needed = self._needed(done, growth)
        self._check_affordable(runs, needed, reached)
        more = min(needed, done * self._most_growth(runs)) - done
        room, last = self._cap - used, runs[-1]
        extra = math.ceil(more / last.shots)
        can_change_shots = not self.budget.shots and room >= self.sizer.least
        # Where a later run with more shots is still possible, keep half the room for it.
        keeps_room = can_change_shots and room >= self.sizer.enough
        if not self.sizer.scheme.learns and extra <= (room / 2 if keeps_room else room):
            return self._with(runs, Size(extra, last.shots))
        if can_change_shots and room < math.inf:
            variance = Variance.of(runs, needed / done, shot_share())
            if variance.per_setting > _SCATTER_THAT_MATTERS * room:
                final = variance.last_run(runs, int(room))
                if variance.after([*runs, final]) > _WORTH_A_TRY:
                    raise self._too_many_settings(runs, needed, reached)
                return self._with(runs, final)
        if not can_change_shots and room < max(extra, self.sizer.least):
            raise self._too_many_settings(runs, needed, reached)
        if room >= 2 * self.sizer.enough:
            return [*runs, self._new_run(more, room / 2)]
        # No further round would fit.
        return [*runs, self._new_run(1.5 * needed - done, room)]

    def _needed(self, done: int, growth: float) -> float:
        """The snapshots that the precision needs in all."""
        return done * growth

    def _most_growth(self, runs: Sequence[Size]) -> float:
        return _MOST_GROWTH

    def _with(self, runs: Sequence[Size], further: Size) -> list[Size]:
        """The `runs` and a `further` round, which extends the last run if it has the same shots."""
        *earlier, last = runs
        if further.shots != last.shots:
            return [*runs, further]
        return [*earlier, Size(last.settings + further.settings, last.shots)]

    def _new_run(self, snapshots: float, room: float) -> Size:
        snapshots = max(math.ceil(snapshots), self.sizer.enough)
        room = math.floor(min(room, snapshots))
        shots = self.sizer.spending(snapshots, room).shots
        shots = self.budget.shots or max(shots, math.ceil(snapshots / room))
        return Size(int(min(room, max(self.sizer.enough, math.ceil(snapshots / shots)))), shots)

    def _check_affordable(self, runs: Sequence[Size], snapshots: float, reached: str) -> None:
        is_fixed = self.budget.shots or snapshots > _MOST_SNAPSHOTS
        if is_fixed and snapshots / runs[-1].shots > self._cap:
            raise self._too_many_settings(runs, snapshots, reached)
        if snapshots > _MOST_SNAPSHOTS * (self.budget.shots or 1):
            raise OutOfReach(
                self.budget.precision,
                f"needs about {snapshots:.1e} snapshots{reached}. Ask for less, or give "
                "snapshots= if you mean it.",
            )

    def _too_many_settings(
        self, runs: Sequence[Size], snapshots: float, reached: str
    ) -> OutOfReach:
        """The refusal, with the settings that would bring the `runs` up to these `snapshots`."""
        done, shots = sum(run.snapshots for run in runs), runs[-1].shots
        own = max(sum(run.settings for run in runs) + (snapshots - done) / shots, self._cap + 1)
        settings = own + self._calibration_part(math.ceil(own / (1 - self._share)))
        anew = ", or begin anew with more shots of each setting" if self.budget.shots else ""
        return OutOfReach(
            self.budget.precision,
            f"needs about {round_up(settings):,} settings of {shots:,} shot{'s' * (shots > 1)}"
            f"{reached}, and max_settings is {self.budget.max_settings:,}. Raise either{anew}.",
        )


class _LearningSchedule(Schedule):
    """For a scheme that learns: every round is a run of its own, and the early ones are small."""

    def wished_shots(self) -> None:
        return None

    def _first_for_precision(self, room: float, shots: int | None) -> Size:
        forecast = self._forecast()
        if self._cap < 2 * self.sizer.enough:  # No second round fits, so allow for a bad forecast.
            return self._new_run(3 * forecast, room)
        sizes = self.sizer.scheme.round_sizes(math.ceil(forecast))
        return self._new_run(sizes[0] if len(sizes) > 1 else forecast / 2, room)

    def rest_of_budget(self, runs: Sequence[Size]) -> list[Size]:
        sizer, snapshots = self.sizer, self.budget.snapshots
        assert snapshots is not None
        left = snapshots - sum(run.snapshots for run in runs)
        room = self._cap - sum(run.settings for run in runs)
        if runs and min(left // (self.budget.shots or 1), room) < sizer.least:
            return list(runs)
        cap = None if self._cap == math.inf else int(self._cap * sizer.share)
        sizes = sizer.scheme.round_sizes(snapshots, cap)[len(runs) :]
        if len(sizes) > 1:
            wish = min(left, int(float(f"{sizes[0]:.2g}")))  # A round number divides well.
            if wish >= sizer.least:
                size = sizer.spending(wish, room / len(sizes))
                return [*runs, size._replace(settings=max(size.settings, sizer.least))]
        return [*runs, sizer.spending(left, room)]

    def _needed(self, done: int, growth: float) -> float:
        """The snapshots that the precision needs, if later rounds are as good as the last.

        In units of the allowed variance, N snapshots of variance V each give growth = V / N. The
        rounds are averaged by their snapshots, so growth * N^2 is the sum of all snapshots' V.
        """
        total, latest = growth * done**2, growth * done
        if len(self.looks) > 1:
            before, its_growth = self.looks[-2]
            of_last_round = (total - its_growth * before**2) / (done - before)
            latest = min(latest, max(latest / 2, of_last_round))
        return (latest + math.sqrt(latest**2 + 4 * (total - done * latest))) / 2

    def _most_growth(self, runs: Sequence[Size]) -> float:
        return _LEARNING_GROWTH if len(runs) < _LEARNING_ROUNDS else _MOST_GROWTH

    def _with(self, runs: Sequence[Size], further: Size) -> list[Size]:
        return [*runs, further]
