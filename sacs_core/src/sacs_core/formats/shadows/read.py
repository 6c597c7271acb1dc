"""A shadow from a file in any known format."""

from functools import partial
from pathlib import Path

from numpy.typing import ArrayLike

from sacs_core.checks import one_of
from sacs_core.errors import SacsError
from sacs_core.formats.shadows import histograms, huang, saved
from sacs_core.formats.shadows.importing import pauli_shadow
from sacs_core.formats.shadows.measurements import OUTCOMES, parse_table
from sacs_core.formats.text.file import FilePath, read_text
from sacs_core.formats.text.json_text import json_start, parse_json
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.archive import open_archive, reading
from sacs_core.storage.atomic import as_path
from sacs_core.storage.store import load


def read_shadow(
    path: FilePath,
    *,
    shots: ArrayLike | None = None,
    uniform: bool | None = None,
    outcomes: str | None = None,
    pad_zeros: bool = False,
) -> Shadow:
    """Read a shadow, and tell its format from its content.

    It may be a file or folder of ours; Huang's measurements; a CSV of bases and bits, or of
    outcomes 0 to 5, with qubit 0 first; counts by basis as JSON; or another library's arrays as
    .npz, .npy or JSON. Pickles are refused.

    Args:
        path: The file or folder.
        shots: For data that is not ours, how many snapshots each setting has, as one number or
            one for each. By default repeated settings are detected.
        uniform: For data that is not ours, whether the bases were drawn uniformly at random. By
            default that is tested.
        outcomes: "bits" or "eigenvalues", for a table that does not show which it holds.
        pad_zeros: Restore the leading zeros that a spreadsheet took from a CSV's bit strings.

    Returns:
        The shadow, with the shots of each setting put together.
    """
    if outcomes is not None:
        one_of("outcomes", outcomes, OUTCOMES)
    source = as_path(path)
    start = _first_bytes(source)
    if source.is_dir() or (start.startswith(b"PK\x03\x04") and _is_ours(source)):
        if shots is not None or uniform is not None:
            raise SacsError(f"{source} records its own settings. Leave out shots and uniform.")
        return load(source)
    with reading(source):
        if start.startswith(b"PK\x03\x04") and (arrays := saved.read_npz(source)):
            return saved.from_saved(arrays, shots, uniform)
        if start.startswith(b"\x93NUMPY"):
            with open(source, "rb") as stream:
                array = saved.read_npy(stream, source.stat().st_size)
            return saved.from_saved(array, shots, uniform)
        if start[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
            raise SacsError(saved.NO_PICKLES)

    file = read_text(path)
    if json_start(file).startswith(("{", "[")):
        content = parse_json(file, object_pairs_hook=partial(histograms.without_lost_counts, file))
        with reading(source):
            if tables := histograms.find_histograms(content):
                histograms.report_stated_order(file.name, content)
                return histograms.from_histograms(tables, shots, uniform)
            return saved.from_saved(content, shots, uniform)
    if huang.has_measurements(file):
        bases, bits = huang.parse_measurements(file, outcomes or "eigenvalues")
    else:
        bases, bits = parse_table(file, outcomes, pad_zeros)
    with reading(source):
        return pauli_shadow(bases, bits, shots, uniform)


def _first_bytes(path: Path) -> bytes:
    """Nothing for a pipe, which can be read only once."""
    with reading(path):
        if not path.is_file():
            return b""
        with open(path, "rb") as stream:
            return stream.read(8)


def _is_ours(path: Path) -> bool:
    """Also refuses an archive that is too large, or would unpack to too much."""
    with open_archive(path) as archive:
        return "header.json" in archive
