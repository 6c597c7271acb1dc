"""Naming what another library printed, where its text cannot be read as terms."""

import re

_KINDS = {
    r"(?:Fermionic|Majorana|Spin|Bosonic|Vibrational) Operator\n": "an operator of Qiskit Nature",
    r"FermionOperator\(\{": "a FermionOperator of ffsim",
    r"(?:Boson|Quad)Operator:": "an operator of OpenFermion on bosons",
    r"\(\) \S+\n\(\([0-9]+, [01]\)": "a tensor of OpenFermion, such as an InteractionOperator",
    r"cirq\.|.*[XYZ]\(q\(": "an operator of Cirq",
    r"Fermi(?:Word|Sentence)\(|(?:Hermitian|Projector|SparseHamiltonian)\(": (
        "an object of PennyLane"
    ),
    r"\[\('[IXYZ]*', ": "a Python list of terms, such as Qiskit's to_list gives",
}
_HEAD = 4096
"""Characters that are looked at. The first terms tell the kind."""


def unreadable_printout(text: str) -> str | None:
    """The cause and the remedy for an error, if `text` is such a printout."""
    head = text[:_HEAD].lstrip()
    for pattern, kind in _KINDS.items():
        if re.match(pattern, head):
            return (
                f"it is the printed form of {kind}, which is not read from files. Give the "
                "operator itself as the observable, or save it on qubits as text or JSON, such as "
                '"0.5 X0 Y1".'
            )
    return None
