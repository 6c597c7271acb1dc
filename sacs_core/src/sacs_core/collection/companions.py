"""Keeping a calibration and the runs that it serves on the same qubits of a device.

The best qubits depend on the circuit, and a calibration is not told the circuit. So whichever comes
first leads: a calibration follows the latest run with its ensemble on the same device object, and
later runs follow the calibration.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

from sacs_core.backends.backend import Backend
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.calibrating import noise_class
from sacs_core.findings import report
from sacs_core.shadow.provenance import Provenance


@dataclass
class _History:
    """What one device has measured with one ensemble."""

    calibration: Provenance | None = None
    run: Provenance | None = None
    has_moved: bool = False
    """Whether the runs since the last calibration were not all on the same qubits."""


_histories: WeakKeyDictionary[object, dict[str, _History]] = WeakKeyDictionary()


def beside_companions(backend: Backend, ensemble: Ensemble, *, calibrates: bool) -> Backend:
    """`backend`, tied to the qubits of an earlier run or calibration if the next should follow."""
    history = _history(backend, ensemble)
    leader = history.run if calibrates else history.calibration
    if leader is None:
        return backend
    if calibrates and history.has_moved:
        report(
            "calibration_follows_last_run",
            "doubt",
            f"The earlier circuits on {backend.name} were measured on different qubits, and this "
            "calibration serves only those of the last.",
            "To calibrate for another shadow, pass backend=get_backend(device, "
            "assignments=shadow.provenance.assignments).",
        )
    return backend.beside(leader)


def remember(backend: Backend, ensemble: Ensemble, where: Provenance, *, calibrates: bool) -> None:
    """Note a run that is about to be measured."""
    history = _history(backend, ensemble)
    if calibrates:
        history.calibration, history.has_moved = where, False
    else:
        history.has_moved |= (
            history.run is not None and history.run.assignments != where.assignments
        )
        history.run = where


def _history(backend: Backend, ensemble: Ensemble) -> _History:
    if backend.device is None:
        return _History()
    return _histories.setdefault(backend.device, {}).setdefault(
        repr(noise_class(ensemble)), _History()
    )
