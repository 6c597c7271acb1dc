"""Calibrations as 0.1.0 and 0.2.0 took them."""

import sacs_core as sacs
from sacs_core.collection.collect import execute
from sacs_core.collection.run import Run
from sacs_core.plugin import as_state


def calibrated_in_random_bases(ensemble, settings, *, shots=1, backend="builtin", seed):
    """The very shots of their `calibrate`, which now measures local ensembles in Z."""
    zeros, device = as_state(sacs.Circuit(ensemble.n_qubits)), sacs.get_backend(backend)
    run = Run(zeros, ensemble, device, shots=shots, seed=seed, source="calibrate")
    return sacs.Calibration(execute(run, settings))
