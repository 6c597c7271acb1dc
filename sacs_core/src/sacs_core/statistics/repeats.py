"""Shots of one setting that a hand-built shadow lists as settings of their own."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import unique_rows
from sacs_core.findings import report
from sacs_core.shadow.provenance import Span
from sacs_core.shadow.shadow import Records, Shadow, from_records

_OUR_OWN = ("collect", "calibrate")
_TESTED_SETTINGS = 2**14
# Fewer distinct settings than this, each repeated, are a plan and not random draws.
_FEWEST_DRAWS = 16


def with_repeats_merged(shadow: Shadow, estimator: str) -> Shadow:
    """`shadow`, with equal rows as one setting if they repeat far more often than by chance.

    Rows in a run of equal ones are merged. If the repeats are scattered, all equal rows are. A
    few rows cannot be merged, and bring a warning. Unless they are plain Pauli bases and the
    `estimator` takes those as given: the snapshots are then independent.
    """
    spans, ensemble = shadow.provenance.spans, shadow.ensemble
    if not ensemble.is_random or all(span.source.startswith(_OUR_OWN) for span in spans):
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
    if (count := labels.max() + 1) >= _FEWEST_DRAWS:
        return (
            shadow
            if count == len(shadow)
            else with_repeats_merged(_merged(shadow, labels), estimator)
        )
    frames = ensemble.pauli_frames(shadow.settings)
    if estimator not in ("auto", "hits") or frames is None or frames.flips.any():
        report(
            "repeated_settings",
            "doubt",
            f"The {len(shadow):,} settings are {count} rows repeated, and not random draws, so "
            "the error bars are too small.",
            "Give the repeats as shots of one setting.",
        )
    return shadow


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
    span = Span(f"merged from {shadow.provenance.spans}", None, 0, len(firsts))
    return from_records(shadow.ensemble, merged, replace(shadow.provenance, spans=(span,)))
