"""The arrays of a plan of orbital bases as text: base64 of little-endian doubles, row by row."""

import base64

import numpy as np

from sacs_core.ensembles.orbital.space import OperatorSpace
from sacs_core.errors import SacsError

NO_PLAN = "This is no plan of orbital bases. Let measure() make one."


def encode(array: np.ndarray) -> str:
    """A complex entry is two numbers, the real part first."""
    entries = np.ascontiguousarray(array, "<c16" if np.iscomplexobj(array) else "<f8")
    return base64.b64encode(entries.tobytes()).decode()


def decode(text: str, *shape: int) -> np.ndarray:
    """The finite real array of this `shape`, in which one length may be -1."""
    try:
        array = np.frombuffer(base64.b64decode(text, validate=True), "<f8").reshape(shape)
    except (TypeError, ValueError):
        raise SacsError(NO_PLAN) from None
    if not array.size or not np.isfinite(array).all():
        raise SacsError(NO_PLAN)
    return array


def encode_rotations(space: OperatorSpace, rotations: np.ndarray) -> list[str]:
    """For each sector, its block of every rotation."""
    return [encode(rotations[:, modes, modes]) for modes in space.modes]


def decode_rotations(space: OperatorSpace, texts: list[str], n_bases: int) -> np.ndarray:
    """The unitaries of shape (bases, modes, modes). A text's length shows if they are complex."""
    if not isinstance(texts, list) or len(texts) != len(space.sizes):
        raise SacsError(NO_PLAN)
    blocks = [decode(text, n_bases, n, n, -1) for text, n in zip(texts, space.sizes, strict=True)]
    if (width := {block.shape[-1] for block in blocks}) not in ({1}, {2}):
        raise SacsError(NO_PLAN)
    rotations = np.zeros((n_bases, space.n_modes, space.n_modes), float if 1 in width else complex)
    for modes, block in zip(space.modes, blocks, strict=True):
        rotations[:, modes, modes] = block.view(rotations.dtype)[..., 0]
    if not np.abs(rotations @ rotations.conj().mT - np.eye(space.n_modes)).max() < 1e-10:
        raise SacsError(NO_PLAN)
    rotations.flags.writeable = False
    return rotations
