"""The files that a command saves beside what it prints: a picture, and a table."""

import os
from collections.abc import Sequence
from pathlib import Path

from sacs_core.cli import output
from sacs_core.errors import SacsError
from sacs_core.experiment.outcome import Outcome
from sacs_core.experiment.section import Mistake
from sacs_core.findings import report
from sacs_core.results.tables import write_csv

_SUFFIXES = {"--plot": (".png", ".pdf", ".svg"), "--csv": (".csv",)}


def checked_path(flag: str, path: Path | None, out: Path | None = None) -> Path | None:
    """The `path` of a `flag`, if it can be written. The folder `out` is yet to be made."""
    if path is None:
        return None
    path, suffixes = path.expanduser(), _SUFFIXES[flag]
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise Mistake(flag, f"name a file that ends in {' or '.join(suffixes)}.")
    if path.parent != out and not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise Mistake(flag, f"{path.parent} is not a folder that can be written. Create it.")
    return path


def save_plot(outcomes: Sequence[Outcome], path: Path, title: str) -> Path | None:
    try:
        from sacs_core.cli.picture import save_picture

        save_picture(outcomes, path, title)
    except Exception as error:  # No picture is worth the results of a run.
        report(
            "plot_not_saved",
            "doubt",
            f"The plot was not saved: {error}",
            "Choose another path with --plot.",
        )
        return None
    return path


def save_table(outcomes: Sequence[Outcome], path: Path) -> None:
    try:
        write_csv(output.as_columns(outcomes), path)
    except SacsError as error:
        raise Mistake("--csv", str(error)) from error
