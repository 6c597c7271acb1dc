import cirq
import ffsim
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import CouplingMap
from qiskit_nature.second_q.operators import FermionicOp

import sacs_core as sacs
from sacs_qiskit import ShadowEstimator

CIRCUIT = QuantumCircuit(2)
CIRCUIT.x(0)


def values(circuit, observables):
    job = ShadowEstimator("builtin", seed=1).run([(circuit, observables)], precision=0.1)
    return job.result()[0].data.evs


def test_the_estimator_takes_other_libraries_operators():
    up = ffsim.FermionOperator({(ffsim.cre_a(0), ffsim.des_a(0)): 3})
    observables = [
        [FermionicOp({"+_0 -_0": 0.5, "+_1 -_1": 0.125}), cirq.LinearDict({"ZI": 2})],
        [up, sacs.PauliSum("Z1 - 4 Z0")],
    ]
    placed = transpile(CIRCUIT, coupling_map=CouplingMap.from_line(4), initial_layout=[3, 1])
    for circuit in (CIRCUIT, placed):
        np.testing.assert_allclose(values(circuit, observables), [[0.5, -2], [3, 5]])
    np.testing.assert_allclose(values(CIRCUIT, [{"ZI": 2}, "IZ"]), [2, -1])


@pytest.mark.parametrize(("text", "message"), [("Z2", "2 logical"), ("1j Z0", "not Hermitian")])
def test_operators_that_do_not_fit_an_estimator(text, message):
    with pytest.raises(sacs.SacsError, match=message):
        values(CIRCUIT, sacs.PauliSum(text))
