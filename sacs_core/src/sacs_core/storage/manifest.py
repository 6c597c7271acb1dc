"""The document that says which experiment a folder belongs to."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from sacs_core.ensembles.base import Ensemble
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.shadow import differences
from sacs_core.storage import header as codec
from sacs_core.storage.archive import DOCUMENT_LIMIT, reading
from sacs_core.storage.atomic import atomic_write

_FORMAT = "sacs-run"


@dataclass(frozen=True)
class Manifest:
    """What all the files of a folder share, and how many settings the run should reach."""

    ensemble: Ensemble
    provenance: Provenance
    source: str
    seed: int
    shots: int
    n_settings: int
    experiment: str | None = None
    """The id in the register keys, if the folder is from `prepare`."""

    def differences(self, other: Manifest) -> list[str]:
        """Why the two are not one experiment."""
        pairs = [
            ("kinds of run", self._made_by, other._made_by),
            ("seeds", self.seed, other.seed),
            ("shots", self.shots, other.shots),
            ("engines", self.provenance.engine, other.provenance.engine),
        ]
        own = [f"{what}: {ours} and {theirs}" for what, ours, theirs in pairs if ours != theirs]
        return own + differences(self, other)

    def span(self, start: int, stop: int) -> Span:
        """Settings `start` to `stop` of this run."""
        twirled = self.provenance.noise is not None and self.provenance.noise.twirled
        return Span(self.source, self.seed, start, stop, self.shots if twirled else None)

    @property
    def _made_by(self) -> str:
        if self.experiment is None:
            return self.source
        return "prepare_calibration" if self.source == "calibrate" else "prepare"

    def write(self, path: Path) -> None:
        document = {
            **codec.opening(_FORMAT, self.ensemble, self.provenance),
            "source": self.source,
            "seed": self.seed,
            "shots": self.shots,
            "n_settings": self.n_settings,
            "experiment": self.experiment,
            "provenance": codec.encode_provenance(self.provenance),
            "ensemble": codec.encode_ensemble(self.ensemble),
        }
        with atomic_write(path) as stream:
            stream.write(codec.to_json(document))

    @classmethod
    def read(cls, path: Path) -> Manifest:
        with reading(path):
            if path.stat().st_size > 2 * DOCUMENT_LIMIT:
                raise ValueError(f"it is larger than {2 * DOCUMENT_LIMIT >> 20} MiB")
            document = codec.parse_header(path.read_bytes(), _FORMAT)
            experiment = document["experiment"]
            return cls(
                codec.decode_ensemble(document["ensemble"]),
                codec.decode_provenance(document),
                codec.typed(document["source"], str),
                codec.whole(document["seed"]),
                codec.whole(document["shots"], minimum=1),
                codec.whole(document["n_settings"], minimum=1),
                None if experiment is None else codec.typed(experiment, str),
            )
