"""One shadow in one file."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.errors import SacsError
from sacs_core.shadow.provenance import Provenance
from sacs_core.shadow.shadow import Records, Shadow, from_records
from sacs_core.storage import header as codec
from sacs_core.storage.archive import Archive, open_archive, write_archive

SHADOW = "sacs-shadow"
SETTINGS = "sacs-settings"
"""Settings that wait for their results are stored like a shadow, but with no shots."""


def write_file(shadow: Shadow, path: Path, content: str = SHADOW) -> None:
    settings, shots, assignment, packed_bits = shadow.records
    header = {
        **codec.opening(content, shadow.ensemble, shadow.provenance),
        "n_settings": len(settings),
        "n_snapshots": len(packed_bits),
        "n_measured": shadow.ensemble.n_measured,
        "provenance": codec.encode_provenance(shadow.provenance),
    }
    members: dict[str, bytes | np.ndarray] = {
        "header.json": codec.to_json(header),
        "ensemble.json": codec.to_json(codec.encode_ensemble(shadow.ensemble)),
        "settings.npy": settings.astype(f"u{settings.itemsize}", copy=False),
        "shots.npy": shots.astype(np.uint32, copy=False),
        "assignment.npy": assignment.astype(np.uint16, copy=False),
        "bits.npy": packed_bits,
    }
    write_archive(path, members | _noise_arrays(shadow))


def _noise_arrays(shadow: Shadow) -> dict[str, np.ndarray]:
    """Each setting's scale and variant. The header implies them, but other readers want them."""
    if (plan := shadow.provenance.noise) is None:
        return {}
    arrays = {"scale.npy": np.searchsorted(plan.scales, shadow.noise_scale).astype(np.uint16)}
    if (variant := shadow.variant) is not None:
        arrays["variant.npy"] = variant.astype(np.uint32)
    return arrays


def read_file(path: Path, content: str = SHADOW) -> Shadow:
    return ShadowFile.open(path, content).read()


@dataclass(frozen=True)
class ShadowFile:
    """What a file says about itself. `read` fetches and checks the arrays."""

    path: Path
    content: str
    ensemble: Ensemble
    provenance: Provenance
    n_settings: int
    n_snapshots: int
    n_bytes: int
    ensemble_text: bytes = field(repr=False)

    @classmethod
    def open(cls, path: Path, content: str = SHADOW, like: ShadowFile | None = None) -> ShadowFile:
        """Read the header. A large ensemble is not built again if it is the one in `like`."""
        with open_archive(path) as archive:
            return cls._describe(archive, path, content, like)

    @classmethod
    def _describe(
        cls, archive: Archive, path: Path, content: str, like: ShadowFile | None
    ) -> ShadowFile:
        if "header.json" not in archive:
            raise SacsError(
                "it has no header.json, so it is not a SACS file. Data from other programs is "
                "read by sacs_core.formats."
            )
        header = codec.parse_header(archive.document("header.json"), content)
        text = archive.document("ensemble.json")
        if like and text == like.ensemble_text:
            ensemble, text = like.ensemble, like.ensemble_text
        else:
            ensemble = codec.decode_ensemble(json.loads(text))
        if header["n_measured"] != ensemble.n_measured:
            raise ValueError("the header and the ensemble count different qubits")
        provenance = codec.decode_provenance(header)
        n_settings, n_snapshots = map(codec.whole, (header["n_settings"], header["n_snapshots"]))
        if provenance.n_settings != n_settings or provenance.repeats_settings():
            raise ValueError("the spans do not cover each setting once")
        n_bytes = sum(
            archive.size(f"{name}.npy") for name in ("settings", "shots", "assignment", "bits")
        )
        return cls(path, content, ensemble, provenance, n_settings, n_snapshots, n_bytes, text)

    def read(self) -> Shadow:
        with open_archive(self.path) as archive:
            if self._describe(archive, self.path, self.content, self) != self:
                raise SacsError("it has changed since it was opened. Load it again.")
            row_bytes = -(-self.ensemble.n_measured // 8)
            records = Records(
                archive.array("settings.npy", (self.n_settings, None)),
                archive.array("shots.npy", (self.n_settings,)),
                archive.array("assignment.npy", (self.n_settings,)),
                archive.array("bits.npy", (self.n_snapshots, row_bytes)),
            )
            shadow = from_records(self.ensemble, self._checked(records), self.provenance)
            for name, expected in _noise_arrays(shadow).items():
                if not np.array_equal(archive.array(name, (self.n_settings,)), expected):
                    raise ValueError(f"{name} contradicts the header")
            return shadow

    def _checked(self, records: Records) -> Records:
        """The kernels check no bounds, so nothing may pass that `collect` could not have made."""
        settings, shots, assignment, packed_bits = records
        if (shots.dtype, assignment.dtype, packed_bits.dtype) != (np.uint32, np.uint16, np.uint8):
            raise ValueError("an array has the wrong type")
        if shots.sum() != len(packed_bits) or (self.content == SHADOW and not shots.all()):
            raise ValueError("the shots do not match the snapshots")
        if assignment.max(initial=0) >= max(1, len(self.provenance.assignments)):
            raise ValueError("a setting has an unknown qubit assignment")
        if int(packed_bits[:, -1].max(initial=0)) >> ((self.ensemble.n_measured - 1) % 8 + 1):
            raise ValueError("bits are set beyond the last qubit")
        try:
            for start in range(0, max(1, len(settings)), 2**16):
                self.ensemble.check_settings(settings[start : start + 2**16])
        except SacsError as error:
            raise ValueError("its settings are not those of its ensemble") from error
        if len(settings):
            dtype = example_settings(self.ensemble).dtype
            settings = settings.astype(dtype, copy=False)
        return records._replace(settings=settings)
