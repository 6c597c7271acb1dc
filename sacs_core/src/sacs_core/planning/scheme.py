"""An ensemble with the errors to expect from it: one candidate for a measurement."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import hit_rates, irreps_of
from sacs_core.mitigation.sectors import ParticleNumber, Sector
from sacs_core.planning.forecast import Belief, Tail, sum_of_z_unevenness, tail_gates
from sacs_core.planning.needs import Needs
from sacs_core.planning.orbitals.plan import OrbitalPlan, plan_orbitals
from sacs_core.planning.shadow_norms import observable_rows, probe_deviations

SETTINGS_PER_BASIS = 16
"""With many shots of each, so many random flips of a basis give an error bar to believe."""
# A random ensemble should measure its rarest term this often, and have at least so many settings.
_RANDOM_HITS, _RANDOM_SETTINGS = 40, 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheme:
    """One way to measure.

    Attributes:
        name: What it is, in words.
        variances: The forecast of each observable's variance per snapshot.
        biases: The forecast of each one's squared bias, as far as that depends on the scheme.
        tail_gates: The two-qubit gates in a tail.
        least_settings: With fewer there is no estimate.
        enough_settings: With fewer, and many shots of each, the error bars may be doubtful.
        orbitals: The plan, if each round is to learn an ensemble of its own from the last.
        is_named: Whether the user named the ensemble.
        reason: The line that says what was chosen and why.
    """

    name: str
    ensemble: Ensemble
    variances: np.ndarray
    biases: np.ndarray
    tail_gates: float
    least_settings: int
    enough_settings: int
    orbitals: OrbitalPlan | None = None
    is_named: bool = False
    reason: str = ""


def plain_scheme(needs: Needs, ensemble: Ensemble) -> Scheme:
    """The scheme of any `ensemble`, from the chance that it measures each term."""
    rows = observable_rows(needs.operators, ensemble, needs.sector).without_rounding_errors()
    tail = Tail(tail_gates(ensemble), ensemble.n_measured, needs.rates)
    rates, belief = hit_rates(ensemble, rows.terms, rows.pools), Belief.of(rows, ensemble)
    irreps, index = irreps_of(ensemble, rows)
    bodies = np.array([_bodies(ensemble, irrep) for irrep in irreps], int)[index]
    variances = belief.stakes(tail.fidelity ** (bodies * needs.is_adjusted)) @ (1 / rates)
    biases = belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted)
    if needs.symmetry is not None and irreps and ensemble.is_random:
        fidelity = tail.fidelity ** bodies.max()
        deviations = probe_deviations(ensemble, needs.symmetry, irreps, fidelity, needs.labels)
        # Irreps that share a probe share its error, and they are those with one deviation.
        distinct, groups = np.unique(deviations[index], return_inverse=True)
        variances += belief.by_group(groups) @ (distinct / tail.fidelity) ** 2
    biases += uneven_readout_bias(needs, ensemble, belief, bodies)
    if ensemble.is_random:
        # A term that may go unmeasured adds an error that more shots of each setting do not lower.
        missed = np.exp(-np.minimum(needs.room * rates, 700))
        biases += belief.squares @ (missed / np.maximum(1 - missed, 1e-300))
    least = getattr(ensemble, "n_settings", 2)
    enough = math.ceil(_RANDOM_HITS / rates.min(initial=1)) if ensemble.is_random else least
    return Scheme(
        name=repr(ensemble),
        ensemble=ensemble,
        variances=variances,
        biases=biases,
        tail_gates=tail.gates,
        least_settings=least,
        enough_settings=max(_RANDOM_SETTINGS, enough),
    )


def _bodies(ensemble: Ensemble, irrep: object) -> int:
    try:
        return sum(ensemble.bodies(irrep))
    except SacsError:  # Its tails spread a term over all the qubits.
        return ensemble.n_measured


def uneven_readout_bias(
    needs: Needs, ensemble: Ensemble, belief: Belief, bodies: np.ndarray
) -> np.ndarray | float:
    """The squared bias of each observable, if a sector adjusts it as though all qubits were alike.

    Each term's fidelity differs from the mean, and so does the one that the sector shows.
    """
    is_bare = isinstance(ensemble.at_random(), PauliEnsemble)
    if not (is_bare and isinstance(needs.symmetry, Sector) and len(bodies)):
        return 0.0
    n, (ones,) = ensemble.n_measured, needs.symmetry.ones(ensemble)
    weights, groups = np.unique(bodies, return_inverse=True)
    of_probes = np.array([sum_of_z_unevenness(n, ones, k) for k in weights.tolist()])
    relative = belief.parts.power(2) @ bodies + belief.by_group(groups) @ of_probes
    return (2 * needs.rates.readout_spread) ** 2 * relative


def orbital_scheme(needs: Needs, belief: Belief) -> Scheme:
    """Orbital bases. The `belief` is about the observables' Pauli strings."""
    assert isinstance(needs.sector, ParticleNumber)
    plan = plan_orbitals(
        needs.operators,  # type: ignore[arg-type]
        needs.n_qubits,
        needs.sector,
        guess=needs.guess,
        readout_error=min(0.4, needs.rates.readout),
    )
    ensemble, n_bases = plan.ensemble(plan.least_settings), len(plan.span.rotations)
    tail = Tail(tail_gates(ensemble), ensemble.n_measured, needs.rates)
    bodies = np.full(belief.parts.shape[1], 2)
    return Scheme(
        name=f"{n_bases:,} orbital bases",
        ensemble=ensemble,
        variances=plan.variances / max(tail.gate_fidelity, 1e-6) ** 4,
        biases=belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted),
        tail_gates=tail.gates,
        least_settings=plan.least_settings,
        enough_settings=SETTINGS_PER_BASIS * n_bases,
        orbitals=plan,
    )
