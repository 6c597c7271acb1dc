"""Robust shadow estimation's calibration run."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from sacs_core.backends.registry import get_backend
from sacs_core.checks import whole_number
from sacs_core.collection.collect import execute
from sacs_core.collection.run import Run
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.mitigation.calibration import Calibration


def calibrate(
    ensemble: Ensemble,
    settings: int,
    *,
    shots: int = 1,
    backend: object = "builtin",
    seed: int | None = None,
    out: str | PathLike[str] | None = None,
    executor: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> Calibration:
    """Measure |0...0> to learn the noise of the tails and the readout. It needs no symmetry.

    Pass the result as the `mitigation` of a shadow with the same ensemble, backend and layout. It
    cannot see the noise of a preparation circuit. The options are those of `collect`, and the
    random streams differ from its own even for the same seed.
    """
    check_ensemble(ensemble)
    settings = whole_number("settings", settings, minimum=1)
    run = Run.calibration(ensemble, get_backend(backend), shots=shots, seed=seed, out=out)
    return Calibration(execute(run, settings, out=out, executor=executor, progress=progress))
