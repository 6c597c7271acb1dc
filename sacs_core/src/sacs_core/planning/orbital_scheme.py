"""Orbital bases as a candidate: a scheme whose every round learns from the earlier ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.planning.forecast import Belief, Tail, tail_gates
from sacs_core.planning.needs import Needs
from sacs_core.planning.orbitals.plan import OrbitalPlan, plan_orbitals
from sacs_core.planning.orbitals.rounds import join_rounds, round_sizes
from sacs_core.planning.scheme import SETTINGS_PER_BASIS, Scheme
from sacs_core.shadow.shadow import Shadow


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


def orbital_scheme(needs: Needs, belief: Belief) -> OrbitalScheme:
    """Orbital bases. The `belief` is about the observables' Pauli strings."""
    plan = plan_orbitals(
        needs.operators,  # type: ignore[arg-type]
        needs.n_qubits,
        needs.sector,  # type: ignore[arg-type]
        guess=needs.guess,
        readout_error=min(0.4, needs.rates.readout),
    )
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
        plan=plan,
    )
