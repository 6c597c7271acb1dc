"""HamLib's HDF5 files (arXiv:2306.13126). A dataset is one operator, as OpenFermion prints it.

A path may go on past the file to a group or a dataset, as in "tfim.hdf5/graph-1D_Lx-4_h-1".
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.formats.observables.fcidump.read import SIZE_LIMIT
from sacs_core.formats.observables.terms import sum_of_text
from sacs_core.formats.text.file import FilePath, TextFile, is_hdf5
from sacs_core.operators.base import OperatorSum
from sacs_core.printing import listed

_FIRST_TERM = re.compile(r"\s*(?:\S+ +\[|0\s*\Z)")  # OpenFermion prints no terms as "0".


def hdf5_file(path: FilePath) -> Path | None:
    """The HDF5 file that `path` names or leads into, if there is one."""
    if not isinstance(path, str | os.PathLike):
        return None
    whole = Path(os.path.expanduser(path))
    for file in filter(os.path.isfile, (whole, *whole.parents)):
        if os.access(file, os.R_OK):
            with open(file, "rb") as stream:
                return file if is_hdf5(stream) else None
    return None


def read_sums(path: FilePath, file: Path, *, only_one: bool) -> dict[str, OperatorSum]:
    """The operators at or under `path`, by their places in the `file`."""
    place = Path(os.path.expanduser(path)).relative_to(file).parts
    texts: dict[str, str] = {}
    size = 0
    with _opened(file) as root:
        for name, dataset in _datasets(root, file, place).items():
            if not _is_text(dataset):  # HamLib also keeps graphs and clauses, as numbers.
                continue
            too_large = size + dataset.dtype.itemsize > SIZE_LIMIT
            data = b"" if too_large else dataset[(0,) * dataset.ndim]
            size += len(data)
            if too_large or size > SIZE_LIMIT:
                raise SacsError(
                    f"{path}: its text is larger than the limit of {SIZE_LIMIT >> 20} MiB. Add "
                    "the name of one smaller dataset to the path."
                )
            if _FIRST_TERM.match(text := data.decode("utf-8", "replace")):
                texts[name] = text
            if only_one and len(texts) > 1:
                raise SacsError(
                    f"{path}: it holds several operators, such as {' and '.join(texts)}. Add the "
                    f"name of one to the path, as in {file / name}, or use read_observables."
                )
    if not texts:
        raise SacsError(
            f"{path}: it is HDF5, but has no operator as HamLib keeps them: a dataset with the "
            "text of an OpenFermion operator. Read it with the program that wrote it."
        )
    return {
        name: sum_of_text(text, TextFile(str(file / name), text + "\n").error)
        for name, text in texts.items()
    }


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError as error:
        raise SacsError(
            f"{file}: it is an HDF5 file, and reading those needs h5py. Run 'pip install h5py', "
            "or install SACS with its extra hdf5."
        ) from error
    try:
        with h5py.File(file, "r") as root:
            yield root
    except (OSError, RuntimeError, KeyError) as error:
        raise SacsError(f"{file}: h5py cannot read it ({error}). Copy it again.") from error


def _datasets(root: Any, file: Path, place: tuple[str, ...]) -> dict[str, Any]:
    """Those at or under `place`. Visiting follows no link to another file."""
    names: list[str] = []
    root.visit(names.append)
    chosen = [name for name in names if tuple(name.split("/"))[: len(place)] == place]
    if place and not chosen:
        raise SacsError(f"{file}: it has no {'/'.join(place)!r}. Choose from {listed(names, 8)}.")
    return {name: root[name] for name in chosen if hasattr(root[name], "dtype")}


def _is_text(dataset: Any) -> bool:
    """Whether it is one string, which is stored in this file."""
    import h5py

    is_here = not (dataset.external or dataset.is_virtual)
    return is_here and dataset.size == 1 and h5py.check_string_dtype(dataset.dtype) is not None
