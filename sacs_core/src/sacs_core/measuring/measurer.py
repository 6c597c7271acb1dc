"""What `measure` and the SDKs' own interfaces share: options, a cache of choices, and a batch."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from sacs_core.backends.registry import get_backend
from sacs_core.collection.batch import Batch
from sacs_core.collection.scales import NoiseOptions
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Operator, as_operators
from sacs_core.measuring.candidates import candidates
from sacs_core.measuring.rehearsal import Unmeasured, rehearsing
from sacs_core.measuring.request import Calibrating, Request, Verdict, least_share
from sacs_core.measuring.result import Measured
from sacs_core.measuring.rounds import finish
from sacs_core.measuring.schedule import MARGIN, OutOfReach
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.fidelities import Fidelities, origin_of
from sacs_core.mitigation.postselection import check_selection
from sacs_core.planning.needs import Budget, Needs, needs_for
from sacs_core.planning.plan import calibration_variance
from sacs_core.planning.ranking import rank_schemes
from sacs_core.planning.scheme import Scheme
from sacs_core.quantities.expectations import estimate
from sacs_core.quantities.options import Options
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State
from sacs_core.storage.atomic import as_path

_KEPT_CHOICES = 8
# Until a fidelity is this many errors from zero, an error bar says little about what is needed.
_SURE_FIDELITY, _UNSURE_GROWTH = 5, 4


class Measurer:
    """`measure` for an interface that gives each state its own observables, budget and folder.

    Args:
        backend: Anything that `get_backend` takes.
        mitigation: What to learn the noise from, as for `measure`.
        ensemble: One to use in place of the choice.
        guess: A state like those to be measured.
        noise_scales: Factors by which to fold the circuits.
        twirl: Whether to Pauli-twirl them.
        compensate: Whether to compile them against the device's real gates.
        out: The folder that holds those of all requests.
        **options: `estimator`, `postselect`, `sector`, `extrapolation`, `error_bars`, `groups`,
            `resamples` and `executor`, as for `estimate`.

    >>> from sacs_core.plugin import Budget, Measurer, as_state
    >>> measurer = Measurer("builtin")
    >>> request = measurer.request("zero", as_state(sacs.Circuit(1)), "Z0", Budget(snapshots=100))
    >>> measurer.run([request])[0].value
    1.0
    """

    def __init__(
        self,
        backend: object,
        *,
        mitigation: Any = None,
        ensemble: Ensemble | None = None,
        guess: State | None = None,
        noise_scales: Sequence[float] | None = None,
        twirl: bool | None = None,
        compensate: Any = None,
        out: str | PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        self._calibrates = isinstance(mitigation, str) and mitigation == "calibrate"
        if isinstance(mitigation, str) and mitigation not in ("calibrate", "ancillas"):
            raise SacsError(
                "mitigation must be a symmetry such as Magnetization(0), a Calibration, "
                f'"calibrate" or "ancillas", not {mitigation!r}.'
            )
        self._options = Options.of(
            {**options, "mitigation": None if self._calibrates else mitigation}
        )
        if ensemble is not None:
            check_ensemble(ensemble)
        self._backend, self._ensemble, self._guess = get_backend(backend), ensemble, guess
        self._noise = NoiseOptions.checked(noise_scales, twirl, compensate)
        rule, scales = self._options.recipe.extrapolation, self._noise.scales if self._noise else ()
        needed = (1, 3, 5) if rule == "quadratic" else (1, 3)
        if rule != "auto" and len(scales) < len(needed):
            raise SacsError(
                f'extrapolation="{rule}" needs {len(needed)} noise scales. Give '
                f"noise_scales={needed}, or do not name an extrapolation."
            )
        self.out = None if out is None else as_path(out)
        self._tails = self._calibrated_on = None
        if isinstance(mitigation, Calibration | Fidelities):
            origin = (
                mitigation.shadow if isinstance(mitigation, Calibration) else origin_of(mitigation)
            )
            self._tails, self._calibrated_on = origin.ensemble.at_random(), origin.provenance
            self._backend = self._backend.beside(origin.provenance)
            if ensemble is not None and ensemble.at_random() != self._tails:
                raise SacsError(
                    f"These fidelities belong to {self._tails!r}, not to {ensemble!r}. Leave out "
                    "ensemble=, or calibrate with it."
                )
        self._choices: deque[tuple[Needs, list[Scheme]]] = deque(maxlen=_KEPT_CHOICES)
        self._choosing = threading.Lock()

    def request(
        self, name: str, state: State, observables: object, budget: Budget, seed: int | None = None
    ) -> Request:
        """Check and plan a measurement. It spends no shot.

        Args:
            name: Its data will be in the folder ``out/name``.
            state: From `as_state`.
            observables: As for `estimate`.
            budget: Its precision or snapshots.
            seed: Fixes its settings and simulated outcomes.

        Returns:
            What `run` takes.
        """
        operators, names, single = as_operators(observables, state.qubit_labels, state.n_qubits)
        needs = needs_for(
            operators,
            state.n_qubits,
            state.qubit_labels,
            budget,
            self._options,
            self._backend,
            share=least_share(self._noise),
            calibrates=self._calibrates,
            tails=self._tails,
            guess=self._guess,
        )
        folder = self.out and self.out / name
        schemes = candidates(needs, state, self._backend, self._ensemble, folder, self._ranked)
        named = (
            dict(zip(names, operators, strict=True)) if isinstance(observables, Mapping) else None
        )
        judge = _Judge(operators[0] if single else named or operators, self._options, budget)
        self._rehearse(judge, state, schemes[0].ensemble)
        return Request(
            name=name,
            state=state,
            schemes=schemes,
            budget=budget,
            judge=judge,
            seed=seed,
            noise=self._noise,
            calibrating=Calibrating() if self._calibrates else None,
            calibrated_on=self._calibrated_on,
        )

    def run(
        self,
        requests: Sequence[Request],
        *,
        progress: Callable[[int, int], None] | None = None,
        any_seed: bool = False,
    ) -> list[Measured]:
        """Measure, with the requests sharing a device's jobs.

        Args:
            requests: From `request`, each with a name of its own.
            progress: Called with the settings done so far and their total.
            any_seed: Resume a folder that was begun with another seed, rather than refuse it.

        Returns:
            The result of each request, in order.
        """
        counts: dict[str, tuple[int, int]] = {}

        def report(name: str, done: int, total: int) -> None:
            counts[name] = done, total
            if progress:
                progress(*map(sum, zip(*counts.values(), strict=True)))

        with Batch(
            self._backend, out=self.out, executor=self._options.executor, progress=report
        ) as batch:
            return [
                Measured.of(each.result, each.shadow, each.calibration, each.scheme.reason)
                for each in finish(requests, batch, any_seed=any_seed)
            ]

    def _ranked(self, needs: Needs) -> list[Scheme]:
        """A time series and an optimiser ask the same again and again."""
        with self._choosing:
            for known, schemes in self._choices:
                if known == needs:
                    return schemes
            self._choices.append((needs, schemes := rank_schemes(needs)))
            return schemes

    def _rehearse(self, judge: _Judge, state: State, ensemble: Ensemble) -> None:
        """Raise what estimation would, and warn of a state that lacks its symmetry."""
        symmetry = self._options.recipe.symmetry
        shadow = Unmeasured(ensemble, 10**6, labels=state.qubit_labels)
        if theirs := self._calibrated_on:  # The qubits are compared once the run has its own.
            shadow.provenance = replace(shadow.provenance, assignments=theirs.assignments)
        if self._options.recipe.postselect:
            check_selection(ensemble, self._options.sector, self._options.recipe.postselect)
        with rehearsing():
            judge(shadow, None)
        for known in dict.fromkeys([symmetry, self._options.sector]):
            if known is not None:
                known.check_state(state, ensemble)


@dataclass(frozen=True)
class _Judge:
    observables: Operator | Sequence[Operator] | Mapping[str, Operator]
    options: Options
    budget: Budget

    def __call__(self, shadow: Shadow, calibration: Calibration | None) -> Verdict:
        options = self.options.keywords()
        if calibration:
            options["mitigation"] = replace(self.options.recipe, calibration=calibration)
        result = estimate(shadow, self.observables, **options)
        variances, precision = np.ravel(result.stderr) ** 2, self.budget.precision
        if precision is None or variances.max() <= precision**2:
            return Verdict(result)
        fixed = np.zeros(len(variances))
        if self.options.recipe._is_calibrated:
            fixed = calibration_variance(result, shadow)
        if (excess := fixed.max() / precision**2) >= 1:
            raise OutOfReach(
                precision,
                "is beyond the calibration's own error, which more shots do not shrink. Calibrate "
                f"with about {2 * excess:,.0f} times as many settings, or give "
                'mitigation="calibrate".',
            )
        growth = MARGIN * float(((variances - fixed) / (precision**2 - fixed)).max())
        is_sure = all(_SURE_FIDELITY * f.stderr <= abs(f.value) for f in result.fidelities.values())
        reached = f" ({shadow.n_snapshots:,} snapshots gave {np.sqrt(variances.max()):.2g})"
        return Verdict(result, growth if is_sure else min(growth, _UNSURE_GROWTH), reached, is_sure)
