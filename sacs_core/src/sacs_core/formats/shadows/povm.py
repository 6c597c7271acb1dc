"""Results of Qiskit's povm-toolbox, read without importing it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.errors import SacsError
from sacs_core.formats.shadows.histograms import repeated
from sacs_core.formats.shadows.importing import integer_rows, pauli_shadow
from sacs_core.shadow.shadow import Shadow

BASIS_OF_INDEX = np.array([2, 0, 1], np.uint8)  # Their order is Z, X, Y.


def from_povm_toolbox(
    result: Any,
    *,
    loc: int | tuple[int, ...] | None = None,
    shots: ArrayLike | None = None,
    uniform: bool | None = None,
) -> Shadow:
    """A shadow from a ``POVMPubResult``, or from its ``get_samples()`` or ``get_counts()``.

    A result knows its shot repetitions, bias and measurement twirl, which are kept. Plain outcomes
    count as those of ``ClassicalShadows``: qubit 0 first, and each label 2 * basis + bit with
    the bases Z, X, Y.

    Args:
        result: The result, a row of labels for each snapshot, or a mapping from rows to counts.
        loc: Which parameter set to take, for a result that has several.
        shots: How many snapshots each setting has, as one number or one for each. By default
            repeated settings are detected.
        uniform: Whether the bases were drawn uniformly at random. By default that is tested. If
            they were not, the only estimator is "hits".

    Returns:
        A Pauli shadow, with the shots of each setting put together.
    """
    if hasattr(result, "metadata") and not hasattr(result, "data"):
        if len(result) != 1:
            raise SacsError(f"This job has {len(result)} results. Give one, such as result[0].")
        result = result[0]
    if hasattr(result, "get_samples"):
        return _from_result(result, loc, shots, uniform)
    if loc is not None:
        raise SacsError("loc applies only to a POVMPubResult. Leave it out for plain outcomes.")
    hint = "The labels of ClassicalShadows are 0 to 5. Other POVMs cannot be read."
    is_counts = isinstance(result, Mapping)
    labels = integer_rows("outcomes", list(result) if is_counts else result, range(6), hint)
    if is_counts:
        counts = [whole_number("A count", count) for count in result.values()]
        size = 16 * sum(counts) * labels.shape[1]
        fits_in_memory("Listing these counts", size, "Check them.")
        _, labels = repeated(labels >> 1, labels, np.array(counts))
        labels = integer_rows("outcomes", labels, range(6), hint)
    return pauli_shadow(BASIS_OF_INDEX[labels >> 1], labels & 1, shots, uniform)


def _from_result(
    result: Any, loc: int | tuple[int, ...] | None, shots: ArrayLike | None, uniform: bool | None
) -> Shadow:
    povm = result.metadata.povm_implementation
    axes, negated = _pauli_axes(povm)
    keys = np.asarray(result.metadata.pvm_keys)
    bits = result.data[povm.classical_register_name].to_bool_array(order="little")
    place = _parameter_set(keys.shape[:-2], loc)
    keys = np.repeat(keys[place], povm.shot_repetitions, axis=0)
    bits = bits[place].astype(np.uint8)

    qubits, (twirls, index) = np.arange(len(axes)), np.divmod(keys, axes.shape[1])
    if uniform is None:
        chances = np.stack([(povm.bias * (axes == basis)).sum(axis=1) for basis in range(3)])
        uniform = bool(np.allclose(chances, 1 / 3, rtol=0, atol=1e-9))
    shots = povm.shot_repetitions if shots is None else shots
    flips = (twirls ^ negated[qubits, index]).astype(np.uint8)
    if povm.measurement_twirl:
        return pauli_shadow(axes[qubits, index], bits, shots, uniform, flips)
    return pauli_shadow(axes[qubits, index], bits ^ flips, shots, uniform)


def _pauli_axes(povm: Any) -> tuple[np.ndarray, np.ndarray]:
    """For each qubit and each of its measurements, the basis, and whether it points backwards."""
    if hasattr(povm, "angles"):
        theta, phi = np.moveaxis(povm.angles, -1, 0)
        vectors = np.stack(
            [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
        )
        if np.allclose(vectors, vectors.round(), rtol=0, atol=1e-9):
            return abs(vectors).argmax(axis=0).astype(np.uint8), vectors.sum(axis=0) < 0
    raise SacsError(
        f"This {type(povm).__name__} does not measure along X, Y and Z, so it is no Pauli shadow. "
        "Measure with ClassicalShadows or LocallyBiasedClassicalShadows."
    )


def _parameter_set(shape: tuple[int, ...], loc: int | tuple[int, ...] | None) -> tuple[int, ...]:
    places = list(np.ndindex(shape))
    if loc is None and len(places) == 1:
        return places[0]
    if (place := loc if isinstance(loc, tuple) else (loc,)) in places:
        return places[places.index(place)]  # type: ignore[arg-type]
    raise SacsError(
        f"This result holds parameter sets of the shape {shape}, each with its own state. Pick one "
        f"with loc, such as loc={places[0]}."
    )
