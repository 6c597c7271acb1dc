"""Which snapshots of other people's data are independent, whatever it lists as one setting.

Random settings are the independent draws, so their repeats are merged. A plan draws nothing, and
given its bases all snapshots are independent, so its shots are taken apart.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import unique_rows
from sacs_core.findings import report
from sacs_core.shadow.provenance import Span
from sacs_core.shadow.shadow import Records, Shadow, from_records
from sacs_core.statistics.guards import FEW_SETTINGS

_OUR_OWN = ("collect", "calibrate")
_TAKE_BASES_AS_GIVEN = ("auto", "hits")
_TESTED_SETTINGS = 2**14
# Fewer distinct settings than this, each repeated, are a plan and not random draws.
FEWEST_DRAWS = 16
# With fewer planned settings than this, many terms would rest on a single one, with no error bar.
FEWEST_PLANNED = 200


def with_repeats_merged(shadow: Shadow, estimator: str) -> Shadow:
    """`shadow`, with equal rows as one setting if they repeat far more often than by chance.

    Rows in a run of equal ones are merged. If the repeats are scattered, all equal rows are. A
    few rows cannot be merged, and bring a warning. Unless they are plain Pauli bases and the
    `estimator` takes those as given: the snapshots are then independent.
    """
    ensemble = shadow.ensemble
    if not ensemble.is_random or _is_our_own(shadow):
        return shadow
    head = _fingerprints(ensemble, shadow[:_TESTED_SETTINGS].settings)
    if not (pairs := _equal_pairs(head)):
        return shadow
    drawn = _fingerprints(ensemble, ensemble.sample(len(head), np.random.default_rng(0)))
    by_chance = _equal_pairs(drawn)
    neighbours = int(np.count_nonzero(head[1:] == head[:-1]))
    if _is_excess(neighbours, 2 * pairs / len(head)):
        labels = np.cumsum(
            np.diff(shadow.settings, axis=0, prepend=shadow.settings[:1]).any(axis=1)
        )
    elif _is_excess(pairs, by_chance):
        labels = unique_rows(shadow.settings)[1]
    else:
        return shadow
    count = labels.max() + 1
    if count >= FEWEST_DRAWS:
        if count == len(shadow):
            return shadow
        return with_repeats_merged(_merged(shadow, labels), estimator)
    if estimator not in _TAKE_BASES_AS_GIVEN or _plain_bases(shadow) is None:
        report(
            "repeated_settings",
            "doubt",
            f"The {len(shadow):,} settings are {count} rows repeated, and not random draws, so "
            "the error bars are too small.",
            "Give the repeats as shots of one setting.",
        )
    return shadow


def with_shots_apart(shadow: Shadow, estimator: str) -> Shadow:
    """`shadow`, with each shot as a setting if it is a small plan of plain Pauli bases.

    Full tomography is a plan, though it passes for uniformly random. A plan that repeats each basis
    often enough is left alone, since the scatter of the repeats shows any drift.
    """
    if estimator not in _TAKE_BASES_AS_GIVEN or shadow.n_snapshots == len(shadow):
        return shadow
    if _is_our_own(shadow) or (bases := _plain_bases(shadow)) is None:
        return shadow
    repeats = np.bincount(unique_rows(bases)[1])
    is_tomography = len(repeats) == 3 ** bases.shape[1] and repeats.min() == repeats.max()
    is_small = len(shadow) < (FEWEST_DRAWS if shadow.ensemble.is_random else FEWEST_PLANNED)
    if not (is_tomography or is_small) or repeats.min() >= 2 * FEW_SETTINGS:
        return shadow
    records = shadow.records
    # Shuffled, so that each basis reaches many batches.
    order = np.random.default_rng(0).permutation(shadow.n_snapshots)
    rows = np.repeat(np.arange(len(shadow)), records.shots)[order]
    shots = np.ones(len(rows), np.uint32)
    apart = Records(
        records.settings[rows], shots, records.assignment[rows], records.packed_bits[order]
    )
    return _regrouped(shadow, apart)


def _is_our_own(shadow: Shadow) -> bool:
    return all(span.source.startswith(_OUR_OWN) for span in shadow.provenance.spans)


def _plain_bases(shadow: Shadow) -> np.ndarray | None:
    """Each setting's Pauli bases. None if it chose anything more, which its shots would share."""
    frames = shadow.ensemble.pauli_frames(shadow.settings)
    if (
        frames is None
        or frames.flips.any()
        or (frames.destinations != frames.destinations[0]).any()
    ):
        return None
    return frames.bases


def _fingerprints(ensemble: Ensemble, settings: np.ndarray) -> np.ndarray:
    """A hash of what each setting measures. Other programs' settings have no random flips."""
    frames = ensemble.pauli_frames(settings[:1]) and ensemble.pauli_frames(settings)
    rows = frames.bases if frames else settings
    return rows @ np.random.default_rng(0).integers(2**63, size=rows.shape[1], dtype=np.uint64)


def _equal_pairs(fingerprints: np.ndarray) -> int:
    """How many pairs of settings are equal: the sum of C(count, 2) over the distinct ones."""
    counts = np.unique(fingerprints, return_counts=True)[1]
    return int(counts @ (counts - 1)) // 2


def _is_excess(found: int, by_chance: float) -> bool:
    """Whether a count is far above its mean `by_chance`, in errors of a Poisson count."""
    # With few possible settings the count has a long tail, so the margin is wide.
    return found > by_chance + 11 * math.sqrt(by_chance + 0.25)


def _merged(shadow: Shadow, labels: np.ndarray) -> Shadow:
    """With one setting for each of the `labels`, which count up from 0."""
    records, firsts = shadow.records, np.unique(labels, return_index=True)[1]
    merged = Records(
        records.settings[firsts],
        np.bincount(labels, records.shots).astype(np.uint32),
        records.assignment[firsts],
        records.packed_bits[np.argsort(np.repeat(labels, records.shots), kind="stable")],
    )
    return _regrouped(shadow, merged)


def _regrouped(shadow: Shadow, records: Records) -> Shadow:
    span = Span(f"regrouped from {shadow.provenance.spans}", None, 0, len(records.shots))
    return from_records(shadow.ensemble, records, replace(shadow.provenance, spans=(span,)))
