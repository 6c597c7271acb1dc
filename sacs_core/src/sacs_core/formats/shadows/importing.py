"""From other people's arrays to a shadow. Every importer ends here."""

import hashlib

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import true_or_false
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.pauli.nonuniform import NonuniformPauliEnsemble
from sacs_core.ensembles.terms import unique_rows
from sacs_core.errors import SacsError
from sacs_core.formats.shadows.grouping import Grouping, group
from sacs_core.formats.shadows.uniformity import PauliChoices
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.shadow import Shadow

NO_TWIRL = (
    "Readout errors are symmetric: imported data has no sign twirl, so an error that favours 0 or "
    "1 is not corrected."
)


def pauli_shadow(
    bases: np.ndarray,
    bits: np.ndarray,
    shots: ArrayLike | None,
    uniform: bool | None,
    flips: np.ndarray | None = None,
) -> Shadow:
    """A shadow from checked arrays with a row per snapshot. X, Y, Z are 0, 1, 2."""
    if uniform is not None:
        true_or_false("uniform", uniform)
    if bases.shape != bits.shape:
        raise SacsError(
            f"The bases have the shape {bases.shape} and the bits {bits.shape}. Both need a row "
            "per snapshot and a column per qubit."
        )
    ensemble, choices = PauliEnsemble(bases.shape[1]), PauliChoices.of(bases)
    settings = ensemble.encode(bases, 0 if flips is None else flips)
    labels = choices.labels if flips is None else unique_rows(settings)[1]
    grouping, is_uniform = group(labels, choices, shots, uniform)
    if not is_uniform:
        ensemble = NonuniformPauliEnsemble(ensemble.n_qubits)
    return assemble(ensemble, settings, bits, grouping, (NO_TWIRL,) if flips is None else ())


def assemble(
    ensemble: Ensemble,
    settings: np.ndarray,
    bits: np.ndarray,
    grouping: Grouping,
    assumptions: tuple[str, ...],
) -> Shadow:
    # Digested before grouping, so that the data is recognised whatever options it is read with.
    digest = hashlib.sha256(settings.tobytes() + np.packbits(bits).tobytes()).hexdigest()
    span = Span(digest, None, 0, len(grouping.shots))
    return Shadow(
        ensemble,
        settings[grouping.heads],
        bits[grouping.order],
        shots=grouping.shots,
        provenance=Provenance(assumptions=assumptions, spans=(span,)),
    )


def nonempty_array(name: str, data: ArrayLike) -> np.ndarray:
    try:
        array = np.asarray(data)
        if array.dtype == object:  # As pandas holds strings.
            array = np.array(array.tolist())
    except ValueError as error:
        raise SacsError(
            f"The rows of {name} differ in length. Give every qubit in each."
        ) from error
    if not array.size:
        raise SacsError(f"There are no {name}. Give at least one snapshot.")
    return array


def integer_rows(name: str, data: ArrayLike, allowed: range, hint: str) -> np.ndarray:
    """`data` as a matrix of the smallest integer type, if all its values are `allowed`."""
    array = nonempty_array(name, data)
    if array.ndim != 2 or array.dtype.kind not in "biuf":
        raise SacsError(
            f"{name} must be numbers, with a row per snapshot, not an array of {array.dtype.name} "
            f"with the shape {array.shape}."
        )
    with np.errstate(invalid="ignore"):
        rows = array.astype(np.result_type(*map(np.min_scalar_type, (allowed[0], allowed[-1]))))
    wrong = (rows != array) | (rows < allowed[0]) | (rows > allowed[-1])
    if allowed.step > 1:
        wrong |= (rows - allowed[0]) % allowed.step != 0
    if wrong.any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise SacsError(f"{name}[{row}, {column}] is {array[row, column]}. {hint}")
    return rows


def bit_rows(
    bits: ArrayLike, n_settings: int, shots: ArrayLike | None
) -> tuple[np.ndarray, int, ArrayLike | None]:
    """A row per snapshot; how many of them share each row of settings; and the `shots` then."""
    array, repeats = nonempty_array("bits", bits), 1
    if array.ndim == 3 and len(array) == n_settings:
        array, repeats = array.reshape(-1, array.shape[2]), array.shape[1]
        shots = repeats if shots is None else shots
    hint = "Bits are 0 or 1. Convert eigenvalues with (1 - eigenvalues) // 2."
    return integer_rows("bits", array, range(2), hint), repeats, shots


def letter_codes(strings: np.ndarray, alphabet: str) -> np.ndarray:
    """Each character's place in `alphabet`, in either case, or 255. Short strings end in 255."""
    unit = np.dtype(np.uint32 if strings.dtype.kind == "U" else np.uint8)
    native = np.ascontiguousarray(strings, strings.dtype.newbyteorder("="))
    characters = native.view(unit).reshape(len(strings), -1)
    places = np.full(256, 255, np.uint8)
    for spelling in (alphabet.upper(), alphabet.lower()):
        places[list(spelling.encode())] = range(len(alphabet))
    return places[np.minimum(characters, 255)]
