"""A zip archive of JSON documents and integer arrays, read without trusting what it declares."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from sacs_core.checks import MEMORY_LIMIT
from sacs_core.errors import SacsError
from sacs_core.storage.atomic import atomic_write

DOCUMENT_LIMIT = 2**26
"""Bytes in the largest JSON document."""

_LARGEST_RATIO = 100
_CHUNK = 2**22
# Random settings and bits would hardly shrink, and would take many times longer to read.
_UNCOMPRESSED = ("settings.npy", "bits.npy")
_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    ValueError,
    TypeError,
    LookupError,
    OverflowError,
    RuntimeError,
)


def write_archive(path: Path, members: Mapping[str, bytes | np.ndarray]) -> None:
    """Write atomically. The bytes depend only on the `members`, not on the time."""
    for name, content in members.items():
        if isinstance(content, bytes) and len(content) > DOCUMENT_LIMIT:
            raise SacsError(
                f"Cannot write {path}: its {name} would exceed {DOCUMENT_LIMIT >> 20} MiB. Use "
                "an ensemble with fewer parameters, or save the shadow in parts."
            )
    with atomic_write(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            if name not in _UNCOMPRESSED:
                entry.compress_type = zipfile.ZIP_DEFLATED
            if isinstance(content, bytes):
                archive.writestr(entry, content)
                continue
            array = np.ascontiguousarray(content, content.dtype.newbyteorder("<"))
            with archive.open(entry, "w", force_zip64=array.nbytes > 2**30) as member:
                np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the name of the file on whatever goes wrong."""
    try:
        yield
    except SacsError as error:
        raise SacsError(f"{path}: {error}") from error
    except OSError as error:
        raise SacsError(f"Cannot read {path}: {error.strerror or error}. Check it.") from error
    except _SIGNS_OF_DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise SacsError(
            f"{path}: it is damaged or cut off ({cause}). Restore it from a copy."
        ) from error


class Archive:
    """An open archive. Reading a member checks its CRC-32. Damage raises a ValueError."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._zip = archive

    def __contains__(self, name: str) -> bool:
        return name in self._zip.NameToInfo

    def size(self, name: str) -> int:
        return self._zip.NameToInfo[name].file_size

    def document(self, name: str) -> bytes:
        if (size := self.size(name)) > DOCUMENT_LIMIT:
            raise ValueError(f"{name} unpacks to more than {DOCUMENT_LIMIT >> 20} MiB")
        with self.open(name) as member:
            return member.read(size + 1)

    def array(self, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
        """Unsigned integers of this `shape`, in which None stands for any length."""
        with self.open(name) as member:
            if np.lib.format.read_magic(member) != (1, 0):
                raise ValueError(f"{name} is not an array in NPY format 1.0")
            try:
                found, fortran_order, dtype = np.lib.format.read_array_header_1_0(member)
            except Exception as error:  # NumPy lets the errors of Python's parser through.
                raise ValueError(f"{name} has no valid header") from error
            if dtype.kind != "u" or not dtype.isnative or fortran_order:
                raise ValueError(f"{name} does not hold rows of unsigned integers")
            if len(found) != len(shape) or any(
                ours not in (None, theirs) for ours, theirs in zip(shape, found, strict=True)
            ):
                raise ValueError(f"{name} has the shape {found}, which the header contradicts")
            size, declared = self.size(name) - member.tell(), math.prod(found) * dtype.itemsize
            if size != declared:
                raise ValueError(f"{name} unpacks to {size:,} bytes, but declares {declared:,}")
            data = np.empty(size, np.uint8)
            for start in range(0, size, _CHUNK):
                chunk = data[start : start + _CHUNK]
                if len(content := member.read(len(chunk))) != len(chunk):
                    raise ValueError(f"{name} ends early")
                chunk[:] = np.frombuffer(content, np.uint8)
        return data.view(dtype).reshape(found)

    def open(self, name: str) -> IO[bytes]:
        # For the other methods, zipfile does not bound what one read unpacks.
        entry = self._zip.NameToInfo[name]
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} is neither stored nor deflated")
        return self._zip.open(entry)


@contextmanager
def open_archive(path: Path) -> Iterator[Archive]:
    """Open `path` if its sizes are sane. Errors inside the block name the file."""
    with reading(path), open(path, "rb") as stream:
        _check_size(size := path.stat().st_size)
        if not b"PK\x03\x04".startswith(stream.read(4)):
            raise SacsError(
                "it is not a SACS file. Data from other programs is read by sacs_core.formats."
            )
        with zipfile.ZipFile(stream) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            if unpacked > 2 * DOCUMENT_LIMIT + _LARGEST_RATIO * size:
                raise SacsError(
                    f"its {size:,} bytes would unpack to {unpacked:,}, far more than a shadow's "
                    "do. Check where it came from."
                )
            _check_size(unpacked)
            yield Archive(archive)


def _check_size(size: int) -> None:
    if size > MEMORY_LIMIT:
        raise SacsError(
            f"it is larger than the limit of {MEMORY_LIMIT >> 30} GiB for one file. Check that it "
            "is the right file. Larger shadows belong in a folder, from collect(out=...)."
        )
