"""Pauli measurements from elsewhere, whose bases were biased or planned."""

from sacs_core.ensembles.pauli.ensembles import PauliEnsemble


class NonuniformPauliEnsemble(PauliEnsemble, kind="nonuniform_pauli"):
    """A `PauliEnsemble` whose bases have unknown probabilities, so that only "hits" applies."""

    is_random = False

    def at_random(self) -> PauliEnsemble:
        return PauliEnsemble(self.n_qubits, self.ancillas)
