"""An ensemble with the errors to expect from it: one candidate for a measurement."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import sparse

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.terms import BLANK
from sacs_core.errors import SacsError
from sacs_core.estimators.columns import hit_rates, irreps_of
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.gauges import law_exponents
from sacs_core.planning.forecast import (
    Belief,
    Tail,
    gauge_variances,
    sum_of_z_unevenness,
    tail_gates,
)
from sacs_core.planning.lesson import Lesson
from sacs_core.planning.needs import MOST_CALIBRATION, Needs, least_share
from sacs_core.planning.shadow_norms import observable_rows, probe_deviations
from sacs_core.shadow.shadow import Shadow, join

SETTINGS_PER_BASIS = 16
"""With many shots of each, so many random flips of a basis give an error bar to believe."""
# A random ensemble should measure its rarest term this often, and have at least so many settings.
_RANDOM_HITS, _RANDOM_SETTINGS = 40, 200
# The share of a calibration in Z behind a swap network, and the least one, in case the backend's
# readout is worse than it states.
CALIBRATION_OF_PLANNED, LEAST_CALIBRATION = 0.2, 0.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Scheme:
    """One way to measure.

    Attributes:
        name: What it is, in words.
        variances: The forecast of each observable's variance per snapshot.
        biases: The forecast of each one's squared bias, as far as that depends on the scheme.
        coherent_biases: What that grows by, if the errors of the tails' gates are rotations. No
            twirl reaches those gates.
        tail_gates: The two-qubit gates in a tail.
        least_settings: With fewer there is no estimate.
        enough_settings: With fewer, and many shots of each, the error bars may be doubtful.
        calibration_share: The part of the budget that a calibration should get, if there is one.
        assumes_even_readout: Whether its symmetry is exact only if all qubits are equally noisy.
        chance_of_nothing: The largest chance that no setting measures any term of an observable.
        is_named: Whether the user named the ensemble.
        why: The end of the sentence that says why it was chosen. A candidate that has one before
            it is ranked needs no rivals.
        caveat: A further sentence, if it was chosen at a price.
    """

    name: str
    ensemble: Ensemble
    variances: np.ndarray
    biases: np.ndarray
    tail_gates: float
    least_settings: int
    enough_settings: int
    calibration_share: float = MOST_CALIBRATION
    coherent_biases: np.ndarray | None = None
    assumes_even_readout: bool = False
    chance_of_nothing: float = 0.0
    is_named: bool = False
    why: str = ""
    caveat: str = ""

    learns: ClassVar[bool] = False
    """Whether each round is a run of its own, with an ensemble that the earlier ones `refined`."""

    @property
    def reason(self) -> str:
        """The line that says what was chosen and why."""
        extra = self.ensemble.n_measured - self.ensemble.n_qubits
        ancillas = ""
        if extra and not (self.ensemble.is_random or self.is_named):
            ancillas = f", with {extra} ancilla{'s' * (extra > 1)}"
        return (
            f"{self.name}{ancillas}{',' if self.is_named else ':'} {self.why} {self.caveat}".strip()
        )

    def ensemble_for(self, settings: int) -> Ensemble:
        """The ensemble of a run that has so many `settings` at each noise scale."""
        return self.ensemble

    def refined(self, shadows: Sequence[Shadow]) -> Scheme:
        """The scheme for a further run, given the `shadows` of all the earlier ones."""
        return self

    def round_sizes(self, snapshots: int, max_settings: int | None = None) -> list[int]:
        """How it would like a number of `snapshots` to be split into rounds."""
        return [snapshots]

    def joined(self, shadows: Sequence[Shadow]) -> Shadow:
        """The `shadows` of all its runs as one."""
        return shadows[0] if len(shadows) == 1 else join(shadows)

    def lesson(self, needs: Needs, shadow: Shadow) -> Lesson:
        """What a later measurement can start from, once this one has given `shadow`."""
        return Lesson.after(shadow, needs.lesson, needs.guess)


def plain_scheme(needs: Needs, ensemble: Ensemble) -> Scheme:
    """The scheme of any `ensemble`, from the chance that it measures each term."""
    rows = observable_rows(needs.operators, ensemble, needs.sector).without_rounding_errors()
    tail = Tail(tail_gates(ensemble), ensemble.n_measured, needs.rates)
    rates, belief = hit_rates(ensemble, rows.terms, rows.pools), Belief.of(rows, ensemble)
    irreps, index = irreps_of(ensemble, rows)
    bodies = np.array([_bodies(ensemble, irrep) for irrep in irreps], int)[index]
    variances = belief.stakes(tail.fidelity ** (bodies * needs.is_adjusted)) @ (1 / rates)
    biases = belief.gate_bias(tail, bodies, is_adjusted=needs.is_adjusted)
    laws = needs.local_laws(ensemble, irreps)
    has_laws = laws is not None
    if laws is not None and ensemble.is_random:
        exponents = law_exponents(laws, irreps, needs.n_qubits)[index]
        fidelity = tail.fidelity * (1 - needs.gate_loss)
        variances += (belief.parts @ exponents).power(2) @ gauge_variances(laws, fidelity)
    if (
        needs.symmetry is not None
        and irreps
        and ensemble.is_random
        and not (has_laws or needs.is_calibrated)
    ):
        fidelity = tail.fidelity ** bodies.max()
        deviations = probe_deviations(ensemble, needs.symmetry, irreps, fidelity, needs.labels)
        # Irreps that share a probe share its error, and they are those with one deviation.
        distinct, groups = np.unique(deviations[index], return_inverse=True)
        variances += belief.by_group(groups) @ (distinct / tail.fidelity) ** 2
    biases += uneven_readout_bias(needs, ensemble, belief, bodies, has_laws=has_laws)
    biases += unseen_gate_bias(needs, ensemble, irreps, belief, bodies)
    nothing = 0.0
    if ensemble.is_random:
        # A term that may go unmeasured adds an error that more shots of each setting do not lower.
        missed = np.exp(-np.minimum(needs.room * rates, 700))
        biases += belief.squares @ (missed / np.maximum(1 - missed, 1e-300))
        hits = needs.room * ((belief.squares > 0) @ rates) if needs.room < np.inf else np.empty(0)
        nothing = math.exp(-hits[hits > 0].min(initial=np.inf))
    least = getattr(ensemble, "n_settings", 2)
    enough = math.ceil(_RANDOM_HITS / rates.min(initial=1)) if ensemble.is_random else least
    return Scheme(
        name=ensemble._title,
        ensemble=ensemble,
        variances=variances,
        biases=biases,
        tail_gates=tail.gates,
        least_settings=least,
        enough_settings=max(_RANDOM_SETTINGS, enough),
        calibration_share=calibration_share(needs, ensemble, rows, belief, variances),
        chance_of_nothing=nothing,
    )


def _bodies(ensemble: Ensemble, irrep: object) -> int:
    try:
        return sum(ensemble.bodies(irrep))
    except SacsError:  # Its tails spread a term over all the qubits.
        return ensemble.n_measured


def calibration_share(
    needs: Needs, ensemble: Ensemble, rows: Observables, belief: Belief, variances: np.ndarray
) -> float:
    """The share c that minimises V / (1 - c) + W / c, which is sqrt(W) / (sqrt(V) + sqrt(W)).

    V is the observables' variance per snapshot, and W what one shot of the calibration adds. Where
    qubits are read in place, that shot gives each qubit's fidelity f the relative variance
    1 / f^2 - 1, which moves all the terms on that qubit together.
    """
    if not (ensemble._reads_in_place and needs.recipe.calibrates):
        return MOST_CALIBRATION if ensemble.is_random else CALIBRATION_OF_PLANNED
    terms, places = np.nonzero(rows.terms != BLANK)
    shape = (belief.parts.shape[1], ensemble.n_measured)
    read_on = rows.terms[terms, places] // 3 % ensemble.n_measured
    qubits = sparse.csr_array((np.ones(len(terms)), (terms, read_on)), shape)
    fidelity = Tail(0, ensemble.n_measured, needs.rates).of_probes
    added = (abs(belief.parts) @ qubits).power(2).sum(axis=1) * (fidelity**-2 - 1)
    own = needs.budget.overall(variances) / least_share(needs.recipe)
    ratio = math.sqrt(needs.budget.overall(added) / max(own, 1e-300))
    return float(np.clip(ratio / (1 + ratio), LEAST_CALIBRATION, MOST_CALIBRATION))


def unseen_gate_bias(
    needs: Needs, ensemble: Ensemble, irreps: Sequence[Irrep], belief: Belief, bodies: np.ndarray
) -> np.ndarray | float:
    """The squared bias from the preparation, if a swap network leaves only ancillas to adjust by.

    They pass through none of its gates. Without the network, the symmetry's laws would see those.
    """
    symmetry = needs.symmetry
    if symmetry is None or needs.adjusting_sector or needs.is_calibrated:
        return 0.0
    if not (needs.gate_loss and ensemble.ancillas) or ensemble._reads_in_place:
        return 0.0
    probes = symmetry.probes(ensemble, irreps, needs.labels)
    if not symmetry._leaves_all_to_ancillas(ensemble, probes):
        return 0.0
    return belief.parts.power(2) @ np.expm1(-needs.gate_decay(bodies)) ** 2


def assumes_even_readout(needs: Needs, ensemble: Ensemble, *, has_laws: bool) -> bool:
    is_shared = has_laws or needs.adjusting_sector is not None
    return ensemble._reads_in_place and is_shared and not needs.is_calibrated


def uneven_readout_bias(
    needs: Needs, ensemble: Ensemble, belief: Belief, bodies: np.ndarray, *, has_laws: bool
) -> np.ndarray | float:
    """The squared bias of each observable, if a symmetry adjusts as though all qubits were alike.

    Each term's fidelity differs from the mean, and so does the one that the symmetry shows.
    """
    if not (assumes_even_readout(needs, ensemble, has_laws=has_laws) and len(bodies)):
        return 0.0
    relative = belief.parts.power(2) @ bodies
    if needs.adjusting_sector is not None:
        n, (ones,) = ensemble.n_measured, needs.adjusting_sector.ones(ensemble)
        weights, groups = np.unique(bodies, return_inverse=True)
        of_probes = np.array([sum_of_z_unevenness(n, ones, k) for k in weights.tolist()])
        relative += belief.by_group(groups) @ of_probes
    return (2 * needs.rates.readout_spread) ** 2 * relative
