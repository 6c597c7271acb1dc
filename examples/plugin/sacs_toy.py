"""An example plugin, which adds the backend "toy:vector".

Install it from the SACS checkout with ``pip install . ./examples/plugin``.
"""

import numpy as np

from sacs_core import Circuit
from sacs_core.plugin import Backend, BackendEntry, Ensemble, Job, Runner, State, hookimpl


class ToyBackend(Backend):
    name = "toy:vector"

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        return ToyRunner(state.to_circuit())


class ToyRunner(Runner):
    def __init__(self, preparation: Circuit) -> None:
        self.preparation = preparation

    def run(self, job: Job) -> np.ndarray:
        rng = np.random.default_rng(job.seed)
        outcomes = np.empty((len(job), job.shots), int)
        for index in range(len(job)):
            # A tail covers the ancillas too, so the sum has every measured qubit.
            amplitudes = (self.preparation + job.tails.circuit(index)).state_vector()
            outcomes[index] = rng.choice(len(amplitudes), job.shots, p=np.abs(amplitudes) ** 2)
        # Qubit 0 is the most significant bit of an outcome, and the first column of the result.
        return outcomes[..., None] >> np.arange(job.ensemble.n_measured)[::-1] & 1


@hookimpl
def sacs_backends() -> list[BackendEntry]:
    return [BackendEntry(ToyBackend.name, "An example state-vector simulator", ToyBackend)]
