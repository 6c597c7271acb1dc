"""Turning the results of prepared circuits into a shadow."""

from os import PathLike

import numpy as np

from sacs_core.checks import one_of
from sacs_core.collection.keys import Key
from sacs_core.collection.results import read_results
from sacs_core.errors import SacsError
from sacs_core.operators.pauli import LABEL_ORDERS
from sacs_core.shadow.shadow import Shadow, from_records, pack_bits
from sacs_core.storage.atomic import as_path
from sacs_core.storage.file import SETTINGS
from sacs_core.storage.folder import Folder, describe, gaps


def ingest(
    folder: str | PathLike[str], results: object, *, order: str | None = None, partial: bool = False
) -> Shadow:
    """Store the results of the circuits from `prepare` in its `folder`, and return the shadow.

    Results may come in any order, and with any number of shots. Nothing is stored unless all of
    them are sound, and what is stored is never replaced.

    Args:
        folder: The `out` of `prepare` or `prepare_calibration`.
        results: What the SDK's sampler or job returned; plain counts as ``{key: {"01": 3}}``; the
            path of a JSON file with such counts; or a list of any of these.
        order: For plain counts: "cirq" if qubit 0 is the first character, "qiskit" if the last.
        partial: Accept that some settings have no result yet. A later call can add them.

    Returns:
        All that the folder now holds, from this call and earlier ones.
    """
    if order is not None:
        one_of("order", order, LABEL_ORDERS)
    target = Folder(as_path(folder))
    manifest = target.manifest
    if manifest.experiment is None:
        raise SacsError(f"{target.path} is not from prepare(). Open it with load().")
    with target.locked():
        prepared = target.shadow(SETTINGS)
        if gaps(target.stretches(SETTINGS), max(len(prepared), manifest.n_settings)):
            raise SacsError(
                f"{target.path} lacks some of its settings. Restore it, or repeat prepare()."
            )
        new = _by_setting(results, order, target, len(prepared))
        _drop_stored(new, target)
        missing = gaps([*target.stretches(), *((i, i + 1) for i in new)], manifest.n_settings)
        if missing and not partial:
            count = sum(stop - start for start, stop in missing)
            raise SacsError(
                f"{count:,} of {manifest.n_settings:,} circuits have no result: "
                f"{describe(missing)}. Give all the results, or pass partial=True to store these."
            )
        without = gaps(((i, i + 1) for i in new), len(prepared))
        for start, stop in gaps(without, len(prepared)):
            target.add(_measured(prepared[start:stop], [new[i] for i in range(start, stop)]))
        return target.shadow()[:]


def _by_setting(
    results: object, order: str | None, folder: Folder, n_prepared: int
) -> dict[int, np.ndarray]:
    """The packed bits of each setting that has any."""
    found: dict[int, np.ndarray] = {}
    manifest = folder.manifest
    for key, bits in read_results(results, manifest.ensemble.n_measured, order):
        if key.experiment != manifest.experiment or key.setting >= n_prepared:
            raise SacsError(
                f"The result of {key} is from another experiment: the keys of {folder.path} end "
                f"at {Key(str(manifest.experiment), n_prepared - 1)}. Give the folder that these "
                "circuits were prepared in."
            )
        if len(bits):
            packed = pack_bits(bits)
            if not _same_shots(found.setdefault(key.setting, packed), packed):
                raise SacsError(
                    f"There are two different results for {key}. Keep one, or add up their counts "
                    "if the circuit really ran twice."
                )
    return found


def _drop_stored(new: dict[int, np.ndarray], folder: Folder) -> None:
    for (start, stop), file in folder.files().items():
        if repeated := [index for index in range(start, stop) if index in new]:
            stored = file.read()
            for index in repeated:
                old = stored[index - start : index - start + 1].records.packed_bits
                if not _same_shots(old, new.pop(index)):
                    raise SacsError(
                        f"{file.path} already holds another result for setting {index}. If that "
                        "was ingested by mistake, as with the wrong order, delete the folder's "
                        "part files. For a second run, prepare another folder with another seed."
                    )


def _same_shots(first: np.ndarray, second: np.ndarray) -> bool:
    """Equality in any order, since counts do not keep it."""
    if first is second:
        return True
    return np.array_equal(first[np.lexsort(first.T)], second[np.lexsort(second.T)])


def _measured(prepared: Shadow, bits: list[np.ndarray]) -> Shadow:
    shots = np.array([len(rows) for rows in bits], np.uint32)
    records = prepared.records._replace(shots=shots, packed_bits=np.concatenate(bits))
    return from_records(prepared.ensemble, records, prepared.provenance)
