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

    It cannot see the noise of a preparation circuit. For an ensemble that reads each qubit in
    place, all the settings are in Z, with random flips.

    Args:
        ensemble: The ensemble of the shadows that are to be adjusted.
        settings: How many random settings to draw.
        shots: How often to run each.
        backend: Anything that `get_backend` takes, with the layout of those shadows.
        seed: Fixes the settings and all simulated outcomes. The random streams differ from those of
            `collect` even for the same seed.
        out: A folder that keeps each job as it finishes. Repeating the call resumes the run.
        executor: A `concurrent.futures` executor or a Dask client.
        progress: Called with the settings done so far and their total.

    Returns:
        The calibration, to pass as the `mitigation` of `estimate` and the like.

    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    >>> ensemble = sacs.PauliEnsemble(1)
    >>> calibration = sacs.calibrate(ensemble, 50_000, backend=noisy, seed=1)
    >>> shadow = sacs.collect(sacs.StateVector([0, 1]), ensemble, 50_000, backend=noisy, seed=1)
    >>> result = sacs.estimate(shadow, "Z0", mitigation=calibration)
    >>> print(f"{result.raw_value:.1f} {result.value:.1f}")
    -0.8 -1.0
    """
    check_ensemble(ensemble)
    settings = whole_number("settings", settings, minimum=1)
    run = Run.calibration(ensemble, get_backend(backend), shots=shots, seed=seed, out=out)
    return Calibration(execute(run, settings, out=out, executor=executor, progress=progress))
