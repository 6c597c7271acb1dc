import pytest

from support.same_job import check


@pytest.mark.parametrize("backend", ["builtin", "cirq:qsim", "qiskit:aer"])
@pytest.mark.parametrize("sdk", ["cirq", "qiskit"])
def test_either_circuit_runs_on_any_backend(sdk, backend):
    check(sdk, backend)
