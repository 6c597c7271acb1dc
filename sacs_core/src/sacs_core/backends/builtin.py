"""The backend "builtin": exact sampling with no SDK."""

import numpy as np

from sacs_core.backends.backend import Backend, Runner
from sacs_core.backends.sample_gaussian import GaussianRunner
from sacs_core.backends.sample_vector import VectorRunner
from sacs_core.ensembles.ensemble import Ensemble
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.state import State


class BuiltinBackend(Backend):
    """Samples a state in its own form where the ensemble allows, and else as a state vector."""

    name = "builtin"

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        example = ensemble.sample(1, np.random.default_rng(0))
        if isinstance(state, GaussianState) and ensemble.majorana_frames(example):
            return GaussianRunner(state.covariance, ensemble.n_measured)
        return VectorRunner(state, ensemble.n_measured)
