"""Orbital bases as a candidate: for observables in rounds that learn, or for density matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.forecast import Belief, Tail, tail_gates
from sacs_core.planning.lesson import Lesson
from sacs_core.planning.needs import Needs
from sacs_core.planning.orbitals.groundwork import (
    Groundwork,
    groundwork_of,
    new_groundwork,
    operator_space,
)
from sacs_core.planning.orbitals.matrices import even_variances, in_two_copies
from sacs_core.planning.orbitals.plan import OrbitalPlan
from sacs_core.planning.orbitals.rounds import join_rounds, round_sizes
from sacs_core.planning.scheme import (
    CALIBRATION_OF_PLANNED,
    SETTINGS_PER_BASIS,
    Scheme,
    plain_scheme,
)
from sacs_core.shadow.shadow import Shadow

_MOST_FLIPS = 0.4
_NOTHING_LEARNED = "The earlier result has other bases, so it taught them nothing."


@dataclass(frozen=True, eq=False, kw_only=True)
class OrbitalScheme(Scheme):
    """Its `plan` gives each round its weights. Without one, all rounds take the `ensemble`."""

    plan: OrbitalPlan | None = None
    learns = True

    def ensemble_for(self, settings: int) -> Ensemble:
        if self.plan is None:
            return self.ensemble
        return self.plan.ensemble(max(settings, self.plan.least_settings))

    def refined(self, shadows: Sequence[Shadow]) -> Scheme:
        return self if self.plan is None else replace(self, plan=self.plan.refined(shadows))

    def round_sizes(self, snapshots: int, max_settings: int | None = None) -> list[int]:
        return [snapshots] if self.plan is None else round_sizes(self.plan, snapshots, max_settings)

    def joined(self, shadows: Sequence[Shadow]) -> Shadow:
        return join_rounds(shadows)

    def lesson(self, needs: Needs, shadow: Shadow) -> Lesson:
        lesson = super().lesson(needs, shadow)
        if self.plan is None or self.is_named:
            return lesson
        return lesson.with_choice(_what_decides(needs), self.plan.groundwork)


def _what_decides(needs: Needs) -> tuple:
    """What the groundwork depends on, and its rank among the other schemes."""
    return needs.operators, needs.sector, needs.guess, needs.rates


def can_go_on_learning(needs: Needs, named: Ensemble) -> bool:
    """Whether `named` has orbital bases, and nothing keeps their weights from changing."""
    is_fixed = needs.recipe.calibrates or needs.random_only
    are_sums = all(isinstance(each, OperatorSum) for each in needs.operators)
    return isinstance(named, OrbitalEnsemble) and are_sums and not is_fixed


def orbital_scheme(needs: Needs, belief: Belief, named: Ensemble | None = None) -> OrbitalScheme:
    """Orbital bases: new ones, or the `named`. The `belief` is about the Pauli strings."""
    operators: Any = needs.operators
    lesson, groundwork, why = needs.lesson, None, ""
    if isinstance(named, OrbitalEnsemble):
        groundwork = groundwork_of(named, operators, needs.guess)
    elif lesson is not None and lesson.chosen_for == _what_decides(needs):
        groundwork, why = lesson.groundwork, "as for the earlier result."
    plan = _plan(needs, groundwork or _new_groundwork(needs, operators))
    ensemble, n_bases = plan.ensemble(plan.least_settings), len(plan.span.rotations)
    tail = Tail(tail_gates(ensemble), ensemble.n_measured, needs.rates)
    bodies = np.full(belief.parts.shape[1], 2)
    return OrbitalScheme(
        name=f"{n_bases:,} orbital bases",
        ensemble=ensemble,
        variances=plan.variances / max(tail.gate_fidelity, 1e-6) ** 4,
        biases=belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted),
        tail_gates=tail.gates,
        least_settings=plan.least_settings,
        enough_settings=SETTINGS_PER_BASIS * n_bases,
        why=why,
        caveat=_NOTHING_LEARNED if lesson is not None and not plan.earlier else "",
        plan=plan,
    )


def _new_groundwork(needs: Needs, operators: Sequence[OperatorSum]) -> Groundwork:
    sector: Any = needs.sector
    return new_groundwork(operators, needs.n_qubits, sector, needs.guess)


def _plan(needs: Needs, groundwork: Groundwork) -> OrbitalPlan:
    plan = OrbitalPlan(groundwork, min(_MOST_FLIPS, needs.rates.readout))
    return plan if needs.lesson is None else plan.warmed(needs.lesson.data())


def matrix_scheme(needs: Needs) -> Scheme:
    """Orbital bases for density matrices. Their weights are found afterwards, from the data."""
    matrices = needs.matrices
    sector: Any = needs.sector
    assert matrices is not None
    if sector is None or not sector._counts_fermions or needs.symmetry not in (None, sector):
        raise SacsError("They need a ParticleNumber, as mitigation= or as sector=.")
    span = matrices.bases(operator_space(needs.n_qubits, sector))
    plan = None
    if matrices.hamiltonian is not None:
        plan = _plan(needs, _new_groundwork(needs, [matrices.hamiltonian]))
    ensemble = in_two_copies(span, plan)
    needs.check_allows(ensemble)
    scheme = _scheme_of_matrices(needs, ensemble)
    if needs.postselect == "number":
        return replace(scheme, why="the only kind of measurement that shows the particle number.")
    return scheme


def fixed_scheme(needs: Needs, ensemble: Ensemble) -> Scheme:
    """The scheme that keeps to `ensemble` as it is."""
    if needs.matrices is None or not isinstance(ensemble, OrbitalEnsemble):
        return plain_scheme(needs, ensemble)
    needs.matrices.check_spanned_by(ensemble)
    return _scheme_of_matrices(needs, ensemble)


def _scheme_of_matrices(needs: Needs, ensemble: OrbitalEnsemble) -> Scheme:
    tail = Tail(tail_gates(ensemble), ensemble.n_measured, needs.rates)
    bare = PauliEnsemble(needs.n_qubits)
    belief = Belief.of(Observables.of(needs.operators, bare), bare)
    bodies = np.full(belief.parts.shape[1], 2)
    operators: Any = needs.operators
    assert needs.matrices is not None
    variances = even_variances(ensemble.span.products, operators, real=needs.matrices.real)
    return Scheme(
        name=f"{ensemble.n_distinct_bases:,} orbital bases",
        ensemble=ensemble,
        variances=variances / tail.fidelity ** (4 * needs.is_adjusted),
        biases=belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted),
        tail_gates=tail.gates,
        least_settings=ensemble.n_settings,
        enough_settings=2 * ensemble.n_settings,
        calibration_share=CALIBRATION_OF_PLANNED,
    )
