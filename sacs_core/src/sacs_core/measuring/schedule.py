"""How large each round is. This is the one place where a precision is reached."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from sacs_core.errors import SacsError
from sacs_core.measuring.limited import Variance
from sacs_core.measuring.sizes import PILOT_SHARE, Size, Sizer
from sacs_core.planning.orbitals.rounds import round_sizes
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


class OutOfReach(SacsError):
    """A precision that would take more than is allowed. `need` says what it would take."""

    def __init__(self, precision: float | None, need: str) -> None:
        super().__init__(f"A precision of {precision:g} {need}")
        self.need = need

    def __reduce__(self) -> tuple[type[SacsError], tuple[str]]:
        return SacsError, (str(self),)


class Schedule:
    """The sizes of a measurement's *runs*. A round extends the last run or begins another.

    Orbital bases begin a run in every round, with weights from the earlier ones. Any other scheme
    keeps to one run, unless a limit on the settings calls for more shots than that has.
    """

    def __init__(self, sizer: Sizer, *, portion: float = 1.0) -> None:
        """The runs get this `portion` of the budget, and a calibration the rest."""
        self.sizer, self.budget, self._portion = sizer, sizer.budget, portion
        self._plan = sizer.scheme.orbitals
        cap = self.budget.max_settings
        self._cap = math.floor(cap * portion) if cap else math.inf
        self._looks: list[tuple[int, float]] = []

    def first_shots(self) -> int:
        """The shots that the first round would like, for a precision."""
        return self.sizer.first_shots(self._forecast(), self._cap)

    def _forecast(self) -> float:
        """The snapshots to expect. If they seem unaffordable, a least round is to decide that."""
        forecast = self.sizer.forecast()
        return forecast if forecast < _MOST_SNAPSHOTS / _MOST_GROWTH else 0

    def first(self, shots: int | None = None) -> Size:
        """The first round. With a precision it may be given its `shots`."""
        sizer = self.sizer
        if self.budget.snapshots:
            return self.rest_of_budget([])[0]
        forecast = self._forecast()
        room = max(sizer.least, min(self._cap, sizer.enough), self._cap / 3)
        if self._plan:
            sizes = round_sizes(self._plan, math.ceil(forecast))
            wish = sizes[0] if len(sizes) > 1 else forecast / 2
            return self._new_run(wish if self._cap >= 2 * sizer.enough else 3 * forecast, room)
        shots = shots or self.first_shots()
        wish = 0 if sizer.scheme.is_named else PILOT_SHARE * forecast / shots
        return Size(int(min(room, max(sizer.enough, math.ceil(wish)))), shots)

    def rest_of_budget(self, runs: Sequence[Size]) -> list[Size]:
        """The `runs` so far, with the next round of a fixed number of snapshots if any is left."""
        sizer, snapshots = self.sizer, self.budget.snapshots
        assert snapshots is not None
        if not self._plan:
            whole = sizer.spending(snapshots, self.budget.max_settings or math.inf)
            if runs and runs[0].shots != whole.shots:  # A folder keeps the shots it began with.
                whole = Size(
                    int(min(snapshots // runs[0].shots, self.budget.most_settings)), runs[0].shots
                )
            return [Size(max(2, math.floor(whole.settings * self._portion)), whole.shots)]
        left = snapshots - sum(run.snapshots for run in runs)
        room = self._cap - sum(run.settings for run in runs)
        cap = None if self._cap == math.inf else int(self._cap * sizer.share)
        sizes = round_sizes(self._plan, snapshots, cap)[len(runs) :]
        if runs and min(left // (self.budget.shots or 1), room) < sizer.least:
            return list(runs)
        if len(sizes) > 1 and (wish := min(left, int(float(f"{sizes[0]:.2g}")))) >= sizer.least:
            size = sizer.spending(wish, room / len(sizes))
            return [*runs, size._replace(settings=max(size.settings, sizer.least))]
        return [*runs, sizer.spending(left, room)]

    def towards_precision(
        self, runs: Sequence[Size], growth: float, reached: str, shot_share: Callable[[], float]
    ) -> list[Size]:
        """The `runs` after the next round, if their error bars ask for `growth` times the data.

        `reached` is for a refusal. `shot_share` finds the part of the variance that is shot noise,
        which matters only if the limit on the settings calls for more shots.
        """
        done, used = sum(run.snapshots for run in runs), sum(run.settings for run in runs)
        self._looks.append((done, growth))
        needed = self._with_learning(done, growth) if self._plan else done * growth
        self._check_affordable(runs, needed, reached)
        is_learning = self._plan and len(runs) < _LEARNING_ROUNDS
        more = min(needed, done * (_LEARNING_GROWTH if is_learning else _MOST_GROWTH)) - done
        room, (*earlier, last) = self._cap - used, runs
        extra = math.ceil(more / last.shots)
        can_begin = not self.budget.shots and room >= self.sizer.least
        if not self._plan and extra <= (
            room / 2 if can_begin and room >= self.sizer.enough else room
        ):
            return [*earlier, Size(last.settings + extra, last.shots)]
        if can_begin and room < math.inf:
            variance = Variance.of(runs, needed / done, shot_share())
            if variance.per_setting > _SCATTER_THAT_MATTERS * room:
                final = variance.last_run(runs, int(room))
                if variance.after([*runs, final]) > _WORTH_A_TRY:
                    raise self._too_many_settings(runs, needed, reached)
                if final.shots == last.shots and not self._plan:
                    return [*earlier, Size(last.settings + final.settings, last.shots)]
                return [*runs, final]
        if can_begin or (self._plan and room >= max(extra, self.sizer.least)):
            if room >= 2 * self.sizer.enough:
                return [*runs, self._new_run(more, room / 2)]
            # No further round would fit.
            return [*runs, self._new_run(1.5 * needed - done, room)]
        raise self._too_many_settings(runs, needed, reached)

    def _new_run(self, snapshots: float, room: float) -> Size:
        snapshots = max(math.ceil(snapshots), self.sizer.enough)
        room = math.floor(min(room, snapshots))
        shots = self.sizer.spending(snapshots, room).shots
        shots = self.budget.shots or max(shots, math.ceil(snapshots / room))
        return Size(int(min(room, max(self.sizer.enough, math.ceil(snapshots / shots)))), shots)

    def _with_learning(self, done: int, growth: float) -> float:
        """The snapshots that the precision needs, if later rounds are as good as the last.

        In units of the allowed variance, N snapshots of variance V each give growth = V / N. The
        rounds are averaged by their snapshots, so growth * N^2 is the sum of all snapshots' V.
        """
        total, latest = growth * done**2, growth * done
        if len(self._looks) > 1:
            before, its_growth = self._looks[-2]
            latest = min(
                latest, max(latest / 2, (total - its_growth * before**2) / (done - before))
            )
        return (latest + math.sqrt(latest**2 + 4 * (total - done * latest))) / 2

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
        settings = sum(run.settings for run in runs) + (snapshots - done) / shots
        return OutOfReach(
            self.budget.precision,
            f"needs about {round_up(max(settings, self._cap + 1) / self._portion):,} settings of "
            f"{shots:,} shot{'s' * (shots > 1)}{reached}, and max_settings is "
            f"{self.budget.max_settings:,}. Raise either"
            f"{', or begin anew with more shots of each setting' * bool(self.budget.shots)}.",
        )
