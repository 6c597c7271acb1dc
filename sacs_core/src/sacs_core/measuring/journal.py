"""The journal: a measurement's decision and its rounds so far, kept in its folder.

A measurement is one or more *runs*, each an ordinary folder with a manifest. The journal says what
ties them together, so that resuming replays the decision and never makes it again.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sacs_core.backends.error_rates import ErrorRates
from sacs_core.errors import SacsError
from sacs_core.findings import Finding
from sacs_core.measuring.sizes import Size
from sacs_core.storage.archive import DOCUMENT_LIMIT, reading
from sacs_core.storage.atomic import atomic_write, writing
from sacs_core.storage.folder import Folder
from sacs_core.storage.header import to_json, typed, whole
from sacs_core.storage.manifest import Manifest

JOURNAL = "sacs-measure.json"
CALIBRATION_FOLDER, PILOT_FOLDER = "calibration", "pilot"
_FORMAT, _VERSION = "sacs-measure", 1


class Pilot(NamedTuple):
    """The `rates` that a first round found, and what it took from the budget."""

    rates: ErrorRates
    settings: int
    snapshots: int


@dataclass(frozen=True, kw_only=True)
class Journal:
    """Everything here is JSON. docs/reference/storage.md describes it.

    Attributes:
        recipe: From `recipe_to_json`. None for a folder from before there were journals.
        scheme: The fields of the `Scheme` that its stored ensemble does not give.
        learns: Whether each round is a run of its own, with an ensemble learned from the last.
        observables: For a scheme that learns, a digest of those that it was planned for.
        calibration: The folder of the calibration, from this one, if one is collected.
        calibration_share: Its share of the settings.
        sizes: What each run is to reach in the latest round.
        looks: For each earlier round, its snapshots and how many times more its error asked for.
        notes: The findings that were made when the decision was.
        pilot: The first round that the decision rests on, if this measurement paid for one.
    """

    recipe: Mapping[str, Any] | None = None
    scheme: Mapping[str, Any] = field(default_factory=dict)
    learns: bool = False
    observables: str | None = None
    calibration: str | None = None
    calibration_share: float = 0.0
    sizes: tuple[Size, ...] = ()
    looks: tuple[tuple[int, float], ...] = ()
    notes: tuple[Finding, ...] = ()
    pilot: Pilot | None = None

    def write(self, folder: Path) -> None:
        document = asdict(self) | {"notes": [note.to_dict() for note in self.notes]}
        with writing(folder):
            folder.mkdir(parents=True, exist_ok=True)
        with atomic_write(folder / JOURNAL) as stream:
            stream.write(to_json({"format": _FORMAT, "version": _VERSION} | document, indent=1))

    @classmethod
    def read(cls, folder: Path) -> Journal | None:
        """The journal that is stored in `folder`, if any."""
        path = folder / JOURNAL
        if not path.is_file():
            return None
        with reading(path):
            if path.stat().st_size > DOCUMENT_LIMIT:
                raise ValueError(f"it is larger than {DOCUMENT_LIMIT >> 20} MiB")
            document = typed(json.loads(path.read_bytes()), dict)
            if document.get("format") != _FORMAT or whole(document["version"]) > _VERSION:
                raise SacsError("it is not a journal that this SACS can read. Update SACS.")
            return cls(
                recipe=typed(document["recipe"], dict),
                scheme=typed(document["scheme"], dict),
                learns=typed(document["learns"], bool),
                observables=_text_or_none(document["observables"]),
                calibration=_text_or_none(document["calibration"]),
                calibration_share=typed(document["calibration_share"], float),
                sizes=tuple(
                    Size(whole(settings, minimum=1), whole(shots, minimum=1))
                    for settings, shots in document["sizes"]
                ),
                looks=tuple((whole(done), float(growth)) for done, growth in document["looks"]),
                notes=tuple(Finding(**note) for note in document["notes"]),
                pilot=document["pilot"] and _pilot(*document["pilot"]),
            )


def _pilot(rates: list[float], settings: int, snapshots: int) -> Pilot:
    return Pilot(ErrorRates(*map(float, rates)), whole(settings), whole(snapshots))


def _text_or_none(value: object) -> str | None:
    return None if value is None else typed(value, str)


def run_name(name: str, index: int, *, learns: bool = False) -> str:
    """The folder of a measurement's run. A lone run has that of the measurement itself."""
    return f"{name}/round-{index + 1}" if index or learns else name


def stored_runs(folder: Path, *, learns: bool = False) -> list[Manifest]:
    """The manifests of the runs that a measurement has begun in `folder`."""
    manifests: list[Manifest] = []
    while (run := Folder(folder / run_name(".", len(manifests), learns=learns))).is_begun:
        manifests.append(run.manifest)
    return manifests


def begun_in(folder: Path) -> Journal | None:
    """The journal of what `folder` has begun. None if it holds no run of a state."""
    journal = Journal.read(folder)
    if journal is not None:
        return journal if stored_runs(folder, learns=journal.learns) else None
    return _inferred(folder)


def _inferred(folder: Path) -> Journal | None:
    """What the runs themselves tell, in a folder from `collect` or from before journals."""
    learns = not stored_runs(folder)
    runs = stored_runs(folder, learns=learns)
    if not runs:
        return None
    sizes = tuple(Size(run.n_settings, run.shots) for run in runs)
    return Journal(learns=learns, sizes=sizes)
