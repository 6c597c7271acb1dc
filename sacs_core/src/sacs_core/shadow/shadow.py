"""All the snapshots of one state."""

from __future__ import annotations

import hashlib
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.counting import Snapshots
from sacs_core.errors import SacsError
from sacs_core.findings import united
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.scales import variant_numbers

_NONE = np.empty(0, np.int64)
_COMPARED = {
    "qubits": "qubit_labels",
    "qubit assignments": "assignments",
    "assumptions": "assumptions",
    "noise scales": "noise",
}
_DIGEST = re.compile(r"(?<![.\d])[0-9a-f]{12}")


class Records(NamedTuple):
    """A shadow's arrays. The snapshots of one setting are next to each other."""

    settings: np.ndarray
    """One row per setting, in the ensemble's encoding."""
    shots: np.ndarray
    """The number of snapshots of each setting."""
    assignment: np.ndarray
    """Each setting's index into the qubit assignments."""
    packed_bits: np.ndarray
    """One row of bytes per snapshot. Qubit `q` is bit ``q % 8`` of byte ``q // 8``."""

    @classmethod
    def concatenate(cls, parts: Sequence[Records]) -> Records:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Shadow:
    """Random settings and the bits that they gave.

    ``len(shadow)`` counts settings, ``shadow[a:b]`` selects some, and ``a + b`` joins two shadows
    of one experiment. `collect`, `load` and the readers in `formats` make shadows, so the
    constructor is only for data that none of them reads.

    Args:
        ensemble: The distribution that the settings were drawn from.
        settings: A row of integers for each setting, in the ensemble's encoding.
        bits: 0 and 1, of shape (settings, shots, measured qubits). Or a row for each snapshot.
        shots: With a row of `bits` for each snapshot: how many belong to each setting, as one
            number or one for each. The default is 1.
        provenance: Where the data came from, if that is known.

    >>> ensemble = sacs.PauliEnsemble(2)
    >>> settings = ensemble.encode(np.array([[0, 2], [1, 1]]))  # X Z, then Y Y
    >>> sacs.Shadow(ensemble, settings, [[0, 1], [1, 1]])
    <Shadow: 2 settings, 2 snapshots, PauliEnsemble(2)>
    """

    def __init__(
        self,
        ensemble: Ensemble,
        settings: ArrayLike,
        bits: ArrayLike,
        *,
        shots: ArrayLike | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        records = _pack(ensemble, np.asarray(settings), np.asarray(bits), shots)
        provenance = provenance or Provenance()
        if not provenance.spans:
            digest = hashlib.sha256(records.settings.tobytes() + records.packed_bits.tobytes())
            span = Span(digest.hexdigest(), None, 0, len(records.settings))
            provenance = replace(provenance, spans=(span,) if span.stop else ())
        if provenance.n_settings != len(records.settings):
            raise SacsError(
                f"The provenance describes {provenance.n_settings:,} settings, but there are "
                f"{len(records.settings):,}. Leave it out, or select settings with a slice."
            )
        self.ensemble, self.provenance, self._records = ensemble, provenance, records

    @property
    def records(self) -> Records:
        """The arrays of settings, shots, assignment and packed bits, as they are stored."""
        return self._records

    @property
    def settings(self) -> np.ndarray:
        """One row per setting, in the ensemble's encoding."""
        return self.records.settings

    @property
    def shots(self) -> np.ndarray:
        """The number of snapshots of each setting."""
        return self.records.shots

    @property
    def assignment(self) -> np.ndarray:
        """Each setting's index into ``provenance.assignments``."""
        return self.records.assignment

    @property
    def noise_scale(self) -> np.ndarray:
        """The factor by which folding multiplied each setting's noise. It is 1 without scales."""
        if (plan := self.provenance.noise) is None:
            return np.ones(len(self))
        numbers = [np.arange(span.start, span.stop) for span in self.provenance.spans]
        return np.array(plan.scales, float)[plan.levels(np.concatenate([_NONE, *numbers]))]

    @property
    def variant(self) -> np.ndarray | None:
        """Each setting's twirled variant, counted from 0, or None if there was no twirl.

        Settings with the same number and scale ran the same preparation, so they are not
        independent. They stand next to each other.
        """
        if not (self.provenance.noise and self.provenance.noise.twirled):
            return None
        starts_anew: list[np.ndarray] = [_NONE]
        for span in self.provenance.spans:
            numbers = variant_numbers(np.arange(span.start, span.stop), span.shots or 1)
            starts_anew.append(np.diff(numbers, prepend=-1) > 0)
        return np.cumsum(np.concatenate(starts_anew)) - 1

    @property
    def bits(self) -> np.ndarray:
        """The bits as read out, with a row per snapshot, and a column per measured qubit."""
        width = self.ensemble.n_measured
        return np.unpackbits(self.records.packed_bits, axis=1, count=width, bitorder="little")

    @property
    def seed(self) -> int | None:
        """The seed that repeats the run. None if there is not exactly one."""
        seeds = {span.seed for span in self.provenance.spans}
        return seeds.pop() if len(seeds) == 1 else None

    @property
    def n_settings(self) -> int:
        """The number of settings, which is also ``len(shadow)``."""
        return self.provenance.n_settings

    @property
    def n_snapshots(self) -> int:
        """The number of shots of all the settings together."""
        return len(self.records.packed_bits)

    @cached_property
    def offsets(self) -> np.ndarray:
        """The snapshots of setting `i` are ``offsets[i]`` to ``offsets[i + 1]``."""
        return np.concatenate([[0], np.cumsum(self.shots, dtype=np.int64)])

    def snapshots(self) -> Snapshots:
        """Give the data as an ensemble's tally takes it. A shadow with noise scales refuses.

        Returns:
            The settings, each snapshot's index among them, and the packed bits.
        """
        if self.provenance.noise:
            raise SacsError(
                "This shadow has noise scales or twirled variants, which must not be pooled. "
                "Estimate from it with estimate(), a density matrix or purity()."
            )
        settings, shots, _, packed_bits = self.records
        rows = np.arange(len(settings))
        if len(packed_bits) != len(settings):
            rows = np.repeat(rows, shots)
        return Snapshots(settings, rows, packed_bits)

    def __len__(self) -> int:
        return self.n_settings

    def __getitem__(self, selection: slice) -> Shadow:
        if not isinstance(selection, slice) or selection.step not in (None, 1):
            raise SacsError("Select a run of settings with a plain slice, as in shadow[100:200].")
        start, stop, _ = selection.indices(len(self))
        return self._slice(start, max(start, stop))

    def _slice(self, start: int, stop: int) -> Shadow:
        *per_setting, packed_bits = self.records
        settings, shots, assignment = (array[start:stop] for array in per_setting)
        packed_bits = packed_bits[self.offsets[start] : self.offsets[stop]]
        records = Records(settings, shots, assignment, packed_bits)
        return from_records(self.ensemble, records, self.provenance.sliced(start, stop))

    def _joined(self, shadows: Sequence[Shadow], provenance: Provenance) -> Shadow:
        records = Records.concatenate([shadow.records for shadow in shadows])
        return from_records(self.ensemble, records, provenance)

    def __add__(self, other: Shadow) -> Shadow:
        return join([self, other]) if isinstance(other, Shadow) else NotImplemented

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Shadow):
            return NotImplemented
        return (self.ensemble, self.provenance) == (other.ensemble, other.provenance) and all(
            map(np.array_equal, self.records, other.records)
        )

    def __repr__(self) -> str:
        noise = f", noise scales {self.provenance.noise}" if self.provenance.noise else ""
        return (
            f"<Shadow: {self.n_settings:,} settings, {self.n_snapshots:,} snapshots, "
            f"{self.ensemble!r}{noise}>"
        )


def from_records(ensemble: Ensemble, records: Records, provenance: Provenance) -> Shadow:
    """A shadow of arrays that are known to be consistent."""
    shadow = Shadow.__new__(Shadow)
    shadow.ensemble, shadow.provenance, shadow._records = ensemble, provenance, records
    return shadow


def join(shadows: Iterable[Shadow]) -> Shadow:
    """Join shadows of one experiment, such as runs with different seeds.

    Args:
        shadows: Shadows with the same ensemble, circuit and backend, and no setting in common.
            Orbital bases may differ in their weights.

    Returns:
        One shadow with all their settings, in order.

    >>> state, ensemble = sacs.StateVector([0.6, 0.8]), sacs.PauliEnsemble(1)
    >>> len(sacs.join(sacs.collect(state, ensemble, 100, seed=seed) for seed in (1, 2)))
    200
    """
    parts = [shadows] if isinstance(shadows, Shadow) else list(shadows)
    if not parts:
        raise SacsError("There are no shadows to join.")
    for part in parts:
        if not isinstance(part, Shadow):
            raise SacsError(f"Only shadows can be joined, not a {type(part).__name__}.")
    first = parts[0].ensemble
    differ = any(part.ensemble != first for part in parts)
    if differ and all(first._pools_with(part.ensemble) for part in parts):
        parts = pooled(parts)
    for previous, part in itertools.pairwise(parts):
        if found := differences(previous, part):
            raise SacsError(
                f"Cannot join shadows with different {'; '.join(found)}. Estimate from each one "
                "separately."
            )
    spans = [span for part in parts[1:] for span in part.provenance.spans]
    provenance = parts[0].provenance.extended(spans)
    provenance = replace(provenance, _findings=united(*(p.provenance._findings for p in parts)))
    if any(part.provenance.engine != provenance.engine for part in parts):
        provenance = provenance.without_engine()
    if provenance.repeats_settings():
        raise SacsError(
            "Cannot join shadows that hold the same settings: counting them twice would shrink "
            "the error bars falsely. Collect each part with its own seed."
        )
    return parts[0]._joined(parts, provenance)


def pooled(shadows: Sequence[Shadow]) -> list[Shadow]:
    """`shadows` of bases with different weights, each as a shadow of one ensemble that has all."""
    sizes = np.array([shadow.n_snapshots for shadow in shadows])
    ensembles = [shadow.ensemble for shadow in shadows]
    whole, settings = ensembles[0]._pooled(
        ensembles, sizes / sizes.sum(), [shadow.settings for shadow in shadows]
    )
    return [
        from_records(whole, shadow.records._replace(settings=own), shadow.provenance)
        for shadow, own in zip(shadows, settings, strict=True)
    ]


class Described(Protocol):
    """A shadow, or a file's account of one."""

    @property
    def ensemble(self) -> Ensemble: ...

    @property
    def provenance(self) -> Provenance: ...


def differences(first: Described, second: Described) -> list[str]:
    """Why the two are not one experiment, each as in "qubits: ('a', 'b') and ('b', 'a')"."""
    one, other = first.provenance, second.provenance
    found = []
    if first.ensemble is not second.ensemble and first.ensemble != second.ensemble:
        found.append(_both("ensembles", first.ensemble._title, second.ensemble._title))
    if one.state[:16] != other.state[:16]:
        found.append("circuits")
    if options := one._other_options(other, ignoring={"engine"}):
        pairs = [_both(name, one.backend.get(name), other.backend.get(name)) for name in options]
        found.append(f"backends ({'; '.join(pairs)})")
    for what, name in _COMPARED.items():
        if getattr(one, name) != getattr(other, name):
            found.append(_both(what, getattr(one, name), getattr(other, name)))
    return found


def _both(what: str, ours: object, theirs: object) -> str:
    """Two values that differ, unless they are digests or look alike, and so tell a user nothing."""
    shown = [f"{value!s:.400}" for value in (ours, theirs)]
    if shown[0] == shown[1] or any(map(_DIGEST.search, shown)):
        return what
    return f"{what}: {shown[0]} and {shown[1]}"


def pack_bits(bits: np.ndarray) -> np.ndarray:
    """Rows of 0 and 1 as rows of bytes."""
    # Packing whole bytes of one flat array is many times faster than packing along an axis.
    padded = np.zeros((len(bits), -(-bits.shape[1] // 8) * 8), np.uint8)
    padded[:, : bits.shape[1]] = bits
    return np.packbits(padded, bitorder="little").reshape(len(bits), padded.shape[1] // 8)


def _pack(
    ensemble: Ensemble, settings: np.ndarray, bits: np.ndarray, shots: ArrayLike | None
) -> Records:
    if settings.ndim != 2 or settings.dtype.kind not in "iu" or settings.min(initial=0) < 0:
        raise SacsError("The settings must be rows of integers, as from ensemble.sample().")
    ensemble.check_settings(settings)
    if bits.ndim == 3 and shots is None and len(bits) == len(settings):
        shots, bits = bits.shape[1], bits.reshape(-1, bits.shape[2])
    counts = np.asarray(1 if shots is None else shots)
    if (
        counts.dtype.kind not in "iu"
        or counts.shape not in ((), (len(settings),))
        or (counts < 1).any()
    ):
        raise SacsError("shots must be a positive whole number, or one for each setting.")
    counts = np.broadcast_to(counts, len(settings)).astype(np.uint32)
    if bits.shape != (expected := (int(counts.sum()), ensemble.n_measured)):
        raise SacsError(
            f"Expected bits of shape {expected}, a row per snapshot and a column per measured "
            f"qubit, not {bits.shape}."
        )
    if not ((bits == 0) | (bits == 1)).all():
        raise SacsError("Bits must be 0 or 1. The eigenvalue +1 is bit 0, and -1 is bit 1.")
    dtype = example_settings(ensemble).dtype
    assignment = np.zeros(len(settings), np.uint16)
    return Records(settings.astype(dtype, order="C"), counts, assignment, pack_bits(bits))
