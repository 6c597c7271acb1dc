"""What is given as observables is read as its author meant it, or refused by its name."""

from collections import Counter

import ffsim
import numpy as np
import openfermion as of
import pandas as pd
import pennylane as qml
import pytest
from qiskit_nature.second_q.operators import FermionicOp
from qiskit_nature.second_q.properties import ParticleNumber

import sacs_core as sacs


class Spins(dict):
    """An unknown library's operator that is a mapping."""


class Terms:
    """One that lists its terms' labels when iterated."""

    coeffs = (0.5, 2)

    def __iter__(self):
        return iter(["Z0", "Z1"])


class Weights:
    """One that acts as a mapping, without saying so."""

    def __iter__(self):
        return iter(dict(self.items()))

    def items(self):
        return [("Z0", 0.5), ("Z1", 2)]


STATE = sacs.Circuit(2, [sacs.Gate("x").on(0)])
SHADOW = sacs.collect(STATE, sacs.PauliEnsemble(2), 400, seed=1)
ENTRIES = {
    "estimate": lambda given: sacs.estimate(SHADOW, given),
    "measure": lambda given: sacs.measure(STATE, given, snapshots=400, seed=1),
    "plan": lambda given: sacs.plan(given, n_qubits=2, precision=0.1),
    "derandomize": lambda given: sacs.derandomize(given, n_qubits=2, settings=10),
    "Symmetry": lambda given: sacs.estimate(SHADOW, "Z0", mitigation=sacs.Symmetry([(given, 1)])),
}


@pytest.mark.parametrize(
    "number",
    [
        0.5 * qml.FermiC(0) * qml.FermiA(0) + 0.125 * qml.FermiC(1) * qml.FermiA(1),
        FermionicOp({"+_0 -_0": 0.5, "+_1 -_1": 0.125}),
        of.QuadraticHamiltonian(np.diag([0.5, 0.125])),
    ],
    ids=lambda operator: type(operator).__name__,
)
def test_a_library_operator_is_one_observable(number):
    for entry in ("estimate", "measure"):
        assert ENTRIES[entry](number).value == pytest.approx(0.5)
        assert ENTRIES[entry]({"n": number, "z": "Z0"}).value == pytest.approx([0.5, -1])
    adjusted = sacs.estimate(SHADOW, "Z0", mitigation=sacs.Symmetry([(number, 0.5)]))
    assert adjusted.value == pytest.approx(-1)
    assert str(ENTRIES["plan"](number)) == str(ENTRIES["plan"]("0.5 [0^ 0] + 0.125 [1^ 1]"))


@pytest.mark.parametrize("entry", ENTRIES)
def test_every_entry_has_the_guards(entry):
    with pytest.raises(sacs.SacsError, match=r"PauliSum\(terms\).*named observables"):
        ENTRIES[entry]({"Z0": 1.0, "Z0 Z1": 0.5})
    with pytest.raises(sacs.SacsError, match=r"is 1e\+200.*Change its unit"):
        ENTRIES[entry]("1e200 Z0")


@pytest.mark.parametrize(
    "terms",
    [
        {"ZI": 1, "xx": np.float32(2)},
        {"const": 1, "Z0": "0.5"},
        {"+_0 -_0": np.array(0.5)},
        {"": 2.0},
        Spins(Sz=0.5),
        Counter({"0^ 1": 1}),
        sacs.PauliSum("Z0 + 2").terms,
        of.FermionOperator("0^ 0").terms,
        dict(qml.Z(0).pauli_rep),
        [{"Z0": 0.5}],
        {"energy": {"Z0": 0.5}},
    ],
    ids=str,
)
def test_terms_do_not_pass_for_constants(terms):
    with pytest.raises(sacs.SacsError, match="one operator or several constants"):
        sacs.estimate(SHADOW, terms)


@pytest.mark.parametrize(
    ("observables", "values"),
    [
        ({"Z0": "Z0", "I": 1}, [-1, 1]),
        ({"offset": 1.5, "nuclear repulsion": 2}, [1.5, 2]),
        ({"Z0": sacs.PauliSum(0.5)}, [0.5]),
        ({(0, 1): "Z0 Z1"}, [-1]),
        ([1, 2.5], [1, 2.5]),
        (pd.Series(["Z0", "Z1"]), [-1, 1]),
    ],
    ids=str,
)
def test_collections_of_observables_are_still_read(observables, values):
    assert sacs.estimate(SHADOW, observables).value == pytest.approx(values)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (of.InteractionRDM(np.eye(2), np.ones([2] * 4)), "openfermion's InteractionRDM is not"),
        ([ParticleNumber(1)], "qiskit_nature's ParticleNumber is not"),
        (pd.Series({"Z0": 0.5}), "pandas's Series is not"),
        (Terms(), "Terms is not"),
        (Weights(), "Weights is not"),
        (pd.DataFrame({"Z0": [0.5], "Z1": [2]}), "pandas's DataFrame is not"),
        (qml.tape.QuantumScript([qml.X(0)], [qml.expval(qml.Z(0))]), "QuantumScript is not"),
        (ffsim.cre_a(0), "ffsim's FermionAction is not"),
        ([[1, 0], [0, -1]], "list is not.*MatrixObservable"),
        (b"Z0", "bytes is not"),
        (np.eye(2), "ndarray is not.*MatrixObservable"),
        ([("ZI", 0.5)], r"\('ZI', 0.5\) looks like a term"),
        ("1e-200 Z0", "is 1e-200"),
        (10**400, "overflowed"),
        (1e200 * sacs.PauliSum(" + ".join(f"Z{q}" for q in range(1001))), r"is 1e\+200"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_an_error_names_what_was_given(given, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.estimate(SHADOW, given)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("unit", [1e-150, 1e70])
def test_error_bars_hold_up_to_the_limits(unit):
    operator = sacs.PauliSum("X0 + 0.5 Y1")
    scaled, plain = (sacs.estimate(SHADOW, operator * each) for each in (unit, 1))
    assert scaled.stderr / unit == pytest.approx(plain.stderr)
