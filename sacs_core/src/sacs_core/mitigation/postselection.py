"""Dropping the shots whose parity or particle number is wrong."""

from dataclasses import dataclass

import numpy as np

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.counting import Snapshots
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.mitigation.checks import QUICK_SNAPSHOTS, head_of
from sacs_core.mitigation.sectors import Sector
from sacs_core.shadow.shadow import Shadow

POSTSELECTIONS = ("parity", "number")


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
    head, ensemble = head_of(shadow, QUICK_SNAPSHOTS), shadow.ensemble
    sector = check_selection(ensemble, sector, postselect)
    keeps = _Shows(ensemble, sector.ones(ensemble), postselect == "parity")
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


def check_selection(ensemble: Ensemble, sector: Sector | None, postselect: str) -> Sector:
    """Return `sector`, or raise if it is None or `ensemble` cannot do this post-selection.

    It asks the ensemble about a made-up snapshot, so it can run before any shot is spent.
    """
    bits = np.zeros((1, (ensemble.n_measured + 7) // 8), np.uint8)
    blank = Snapshots(example_settings(ensemble), np.zeros(1, np.int64), bits)
    if ensemble.parities(blank) is None:
        raise SacsError(
            f'{ensemble!r} does not measure parity, so postselect="{postselect}" cannot work. '
            'Collect with a MatchgateEnsemble or a SpinAdaptedEnsemble, for postselect="parity".'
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
