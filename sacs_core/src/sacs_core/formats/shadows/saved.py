"""Other libraries' shadows as people save them with NumPy or JSON. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.formats.shadows.importing import nonempty_array
from sacs_core.formats.shadows.libraries import from_mitiq, from_pennylane
from sacs_core.formats.shadows.majoranas import from_majoranas
from sacs_core.formats.shadows.povm import from_povm_toolbox
from sacs_core.formats.shadows.unitaries import from_randommeas, from_unitaries
from sacs_core.shadow.shadow import Shadow
from sacs_core.storage.archive import Archive

NO_PICKLES = (
    "it holds pickled objects, and reading those can run any code. If you trust it, load it "
    "yourself and give its arrays to from_pennylane or a sibling."
)

_BITS = ("bits", "bit_strings", "bitstrings", "arr_0")
_BASES = ("recipes", "pauli_strings", "unitaries", "bases", "arr_1")
_LABELS = ("outcomes", "samples")
_MAJORANAS = ("permutations", "signs", "inverse", "n_up")
_RANDOMMEAS = ("measurement_settings", "measurement_results")
_KNOWN = (*_RANDOMMEAS, *_BITS, *_BASES, *_LABELS, *_MAJORANAS)


def read_npy(stream: IO[bytes], size: int) -> np.ndarray:
    """An array from `size` bytes, which must be what its header declares."""
    version = np.lib.format.read_magic(stream)
    try:
        if version == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception as error:  # NumPy lets the errors of Python's parser through.
        raise ValueError("an array has no valid header") from error
    if dtype.hasobject:
        raise SacsError(NO_PICKLES)
    size, declared = size - stream.tell(), math.prod(shape) * max(1, dtype.itemsize)
    if size != declared:
        raise ValueError(f"an array has {size:,} bytes, but declares {declared:,}")
    fits_in_memory("Its array", size, "Save it in parts.")
    stream.seek(0)
    return np.lib.format.read_array(stream, allow_pickle=False)


def read_npz(path: Path) -> dict[str, np.ndarray | None]:
    """The arrays of an archive whose sizes have been checked. Unknown ones are left unread."""
    arrays: dict[str, np.ndarray | None] = {}
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if (name := entry.filename.removesuffix(".npy")) == entry.filename:
                continue
            arrays[name] = None
            if name.lower() in _KNOWN:
                with Archive(archive).open(entry.filename) as member:
                    arrays[name] = read_npy(member, entry.file_size)
    return arrays


def from_saved(content: Any, shots: ArrayLike | None, uniform: bool | None) -> Shadow:
    """A shadow from named arrays, from a pair of bits and bases, or from povm-toolbox's labels."""
    if not isinstance(content, Mapping):
        array = nonempty_array("snapshots", content[0] if _is_pair(content) else content)
        if _is_pair(content) and (array.ndim == 2 or array.dtype.kind in "SU"):
            return _from_pair(array, content[1], shots, uniform)
        # Bits or recipes alone would pass for labels too.
        if array.dtype.kind in "iu" and array.ndim == 2 and array.max() > 2:
            return from_povm_toolbox(array, shots=shots, uniform=uniform)
        raise SacsError("expected the pair [bits, bases], or rows of povm-toolbox's labels 0 to 5.")

    named = {name.lower(): value for name, value in content.items()}
    if "measurement_results" in named:
        _refuse_shots(shots)
        if len(named) > 1 and "measurement_settings" not in named:
            others = ", ".join(name for name in content if name.lower() not in _RANDOMMEAS)
            report(
                "settings_not_read",
                "doubt",
                f"There is no measurement_settings, and {others[:200]} was not read in its place.",
            )
        return from_randommeas(named.get(_RANDOMMEAS[0]), named["measurement_results"], uniform)
    bits, bases, labels = (
        [named[name] for name in names if name in named] for names in (_BITS, _BASES, _LABELS)
    )
    if len(bits) == 1 and "permutations" in named:
        options = {key: np.asarray(named[key]).tolist() for key in _MAJORANAS[2:] if key in named}
        signs = named.get("signs")
        return from_majoranas(named["permutations"], signs, bits[0], shots=shots, **options)
    if len(bits) == len(bases) == 1:
        return _from_pair(bits[0], bases[0], shots, uniform, numbered="bases" not in named)
    if len(bits + labels) == len(named) == 1:
        return from_saved((bits + labels)[0], shots, uniform)
    raise SacsError(
        f"it holds {', '.join(content)[:200] or 'nothing'}. Expected bits and recipes; bit_strings "
        "and pauli_strings; unitaries and bits; permutations, signs and bits; RandomMeas.jl's "
        "measurement_results; outcomes alone; or counts by basis."
    )


def _refuse_shots(shots: ArrayLike | None) -> None:
    if shots is not None:
        raise SacsError("the shape of its bits gives the shots of each setting. Leave shots out.")


def _is_pair(content: Any) -> bool:
    return (
        isinstance(content, list | np.ndarray)
        and getattr(content, "ndim", 1) > 0
        and (len(content) == 2)
    )


def _from_pair(
    bits: Any, bases: Any, shots: ArrayLike | None, uniform: bool | None, numbered: bool = True
) -> Shadow:
    if (bases := nonempty_array("bases", bases)).dtype.kind in "SU":
        return from_mitiq(bits, bases, shots=shots, uniform=uniform)
    if bases.ndim == 4:
        _refuse_shots(shots)
        return from_unitaries(bases, bits, uniform=uniform)
    if not numbered:
        raise SacsError(
            "programs number the bases differently. Write them as letters, or name them recipes "
            "if X, Y, Z are 0, 1, 2."
        )
    return from_pennylane(bits, bases, shots=shots, uniform=uniform)
