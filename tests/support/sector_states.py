"""Complex random states with definite particle numbers, and their exact expectation values."""

import numpy as np

import sacs_core as sacs


def sector_state(sizes, ones, seed):
    """A state of consecutive groups of qubits with these `sizes`, each with that many `ones`."""
    rng, n = np.random.default_rng(seed), sum(sizes)
    bits = np.arange(2**n)[:, None] >> np.arange(n - 1, -1, -1) & 1
    groups = np.split(bits, np.cumsum(sizes)[:-1], axis=1)
    inside = np.all([g.sum(axis=1) == count for g, count in zip(groups, ones, strict=True)], axis=0)
    vector = inside * (rng.normal(size=2**n) + 1j * rng.normal(size=2**n))
    return sacs.StateVector(vector / np.linalg.norm(vector))


def exact_value(state, observable):
    if isinstance(observable, str):
        observable = (sacs.MajoranaSum if "G" in observable else sacs.PauliSum)(observable)
    vector = state.to_vector()
    return np.real_if_close(vector.conj() @ (observable.to_sparse(state.n_qubits) @ vector))[()]


def exact_values(state, observables):
    return np.array([exact_value(state, observable) for observable in observables])


def noisy(readout):
    return sacs.get_backend("builtin", readout=readout)
