"""The option `postselect`, and which ensembles can do what it asks.

Fermionic tails show a parity or a particle number in every shot, and are filtered here. For qubits,
see `sieve.py` and `verification.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.counting import Snapshots
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.mitigation.checks import QUICK_SNAPSHOTS, head_of
from sacs_core.mitigation.constraints import Constraint, constraints_of
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Sector, sector_of
from sacs_core.shadow.shadow import Shadow

VERIFY = "verify"
POSTSELECTIONS = ("parity", "number", "symmetry", VERIFY)
# Settings enough to hold every basis of a cycle that `measure` plans.
PLANNED_SETTINGS = 2**13


@dataclass(frozen=True)
class _Shows:
    """A filter: for each snapshot, whether its particle numbers are the expected ones.

    `ones` has the expected number for each of the ensemble's sectors. With `by_parity`, only their
    parities must agree.
    """

    ensemble: Ensemble
    ones: tuple[int, ...]
    by_parity: bool

    def __call__(self, snapshots: Snapshots) -> np.ndarray:
        if self.by_parity:
            return np.all(self.ensemble.parities(snapshots) == np.mod(self.ones, 2), axis=1)
        return np.all(self.ensemble.particle_numbers(snapshots) == np.array(self.ones), axis=1)


def selection(
    shadow: Shadow, sector: Sector | None, postselect: str | None, *, is_adjusted: bool
) -> tuple[_Shows | None, float]:
    """The filter that `postselect` asks for, and the share of settings that keep any shot.

    The share is judged from the first settings alone. Without post-selection this gives (None, 1).
    """
    if postselect is None:
        return None, 1.0
    ensemble = shadow.ensemble
    sector = _checked_sector(ensemble, sector, postselect)
    head, by_parity = head_of(shadow, QUICK_SNAPSHOTS), postselect == "parity"
    if postselect == "symmetry":  # Of the two, only the parity leaves an adjustment exact.
        by_parity = is_adjusted or ensemble.particle_numbers(_blank(ensemble)) is None
    keeps = _Shows(ensemble, sector.ones(ensemble), by_parity)
    kept = keeps(head.snapshots())
    if postselect == "number" and is_adjusted and not kept.all():
        report(
            "symmetry_spent_twice",
            "doubt",
            'With postselect="number" nothing is adjusted: flips that cancel in the particle '
            "number stay in the data, and the fidelities cannot see them. Their bias is not in "
            "the error bar.",
            'postselect="parity" drops nearly the same shots, and leaves no bias.',
            options={"postselect": "parity"},
        )
    return keeps, float(np.logical_or.reduceat(kept, head.offsets[:-1]).mean())


def is_by_constraints(ensemble: Ensemble, postselect: str | None) -> bool:
    """Whether `postselect` goes by `qubit_constraints`, and not by what fermionic tails show."""
    return postselect == VERIFY or (postselect is not None and ensemble._shows_laws)


def check_selection(
    ensemble: Ensemble, symmetry: KnownValues | None, postselect: str, labels: Sequence[str] = ()
) -> None:
    """Raise if `ensemble` cannot do this post-selection. It needs no shots."""
    if is_by_constraints(ensemble, postselect):
        qubit_constraints(ensemble, symmetry, postselect, labels)
    else:
        _checked_sector(ensemble, sector_of(symmetry), postselect)


def qubit_constraints(
    ensemble: Ensemble, symmetry: KnownValues | None, postselect: str, labels: Sequence[str]
) -> list[Constraint]:
    """The constraints that `postselect` goes by. Raises if `ensemble` can use none of them."""
    if postselect == VERIFY and ensemble.letters_per_qubit != 3:
        raise SacsError(
            f'postselect="verify" needs Pauli bases, and not {ensemble!r}. With fermionic or bond '
            'bases, use postselect="symmetry".'
        )
    constraints = constraints_of(symmetry, postselect, ensemble.n_qubits, labels)
    if postselect == VERIFY:
        return constraints
    cycle = ensemble.sample(PLANNED_SETTINGS, np.random.default_rng(0))
    if not any(ensemble._shows(each.by_letter, cycle).any() for each in constraints):
        raise SacsError(
            f"No basis of {ensemble!r} shows {constraints[0]} or another law of {symmetry!r}, so "
            f'postselect="{postselect}" cannot work. measure() plans such a basis for any term '
            'that can share one with a law. For other terms use postselect="verify".'
        )
    return constraints


def _blank(ensemble: Ensemble) -> Snapshots:
    """A made-up snapshot, by which to ask an ensemble what it shows."""
    bits = np.zeros((1, (ensemble.n_measured + 7) // 8), np.uint8)
    return Snapshots(example_settings(ensemble), np.zeros(1, np.int64), bits)


def _checked_sector(ensemble: Ensemble, sector: Sector | None, postselect: str) -> Sector:
    """Return `sector`, or raise if it is None or the tails do not show it."""
    blank = _blank(ensemble)
    if ensemble.parities(blank) is None:
        raise SacsError(
            f'{ensemble!r} does not measure parity, so postselect="{postselect}" cannot work. '
            "Collect with a MatchgateEnsemble or a SpinAdaptedEnsemble, or let measure() plan "
            'bases that show the symmetry. Random Pauli bases allow postselect="verify".'
        )
    if postselect == "number" and ensemble.particle_numbers(blank) is None:
        raise SacsError(
            f"{ensemble!r} measures only the parity of the particle number. Use "
            'postselect="parity".'
        )
    if sector is None:
        raise SacsError(
            f'postselect="{postselect}" needs the particle number. Give a ParticleNumber as '
            "mitigation= or as sector=."
        )
    return sector
