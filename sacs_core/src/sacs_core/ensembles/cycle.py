"""The order in which planned settings take turns among a few bases."""

import numpy as np


def evenly_spread(counts: np.ndarray) -> np.ndarray:
    """The basis of each setting of a cycle: each once at the start, then spread against drift."""
    times = np.concatenate([np.arange(count) / count for count in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(times, kind="stable")]
