import sys

import numpy as np
import pytest

from sacs_core import SacsError
from sacs_core.models import XXZChain, dmrg
from support.findings import finds


@pytest.mark.parametrize(
    ("spins", "j", "delta", "magnetization"),
    [
        (2, 1, 1.5, 0),
        (2, -1, 1.5, 0),
        (2, 1, 1.5, -2),
        (3, 1, 1.5, 1),
        (4, 1, 1.5, 4),
        (7, -1e-9, 0.3, -3),
        (8, 1, 1.5, 0),
        (8, -2, 1.2, 2),
    ],
)
def test_ground_states_match_exact_diagonalisation(spins, j, delta, magnetization):
    chain = XXZChain(spins, j=j, delta=delta)
    vector = chain.ground_state(magnetization=magnetization).to_vector()
    inside = np.bitwise_count(np.arange(2**spins)) == (spins - magnetization) // 2
    _, states = np.linalg.eigh(chain.hamiltonian().to_matrix()[np.ix_(inside, inside)])
    assert not vector[~inside].any()
    assert abs(np.vdot(states[:, 0], vector[inside])) == pytest.approx(1, abs=1e-9)


def test_a_truncated_chain_nears_the_free_fermion_energy():
    chain = XXZChain(14, delta=0)
    state = chain.ground_state(bond_dimension=20)
    exact = -4 * np.cos(np.pi * np.arange(1, 8) / 15).sum()
    assert state.bond_dimension == 20
    assert 0 < state.expectation(chain.hamiltonian()) - exact < 1e-5


def test_it_is_quiet_and_repeats(capfd, caplog, recwarn):
    first, second = (XXZChain(6).ground_state() for _ in range(2))
    assert first.fingerprint() == second.fingerprint()
    assert capfd.readouterr() == ("", "")
    assert not caplog.records
    assert not recwarn.list


def test_rough_states_come_with_a_warning(monkeypatch):
    with finds("rough_ground_state", "Raise bond_dimension"):
        XXZChain(6).ground_state(bond_dimension=2)
    monkeypatch.setattr(dmrg, "_MAX_SWEEPS", 1)
    with finds("rough_ground_state", "not converged"):
        XXZChain(10).ground_state()


def test_bad_requests_are_refused(monkeypatch):
    with pytest.raises(SacsError, match="magnetization of 0 is impossible on 5 qubits"):
        XXZChain(5).ground_state()
    with pytest.raises(SacsError, match="j = 0"):
        XXZChain(4, j=0).ground_state()
    monkeypatch.setitem(sys.modules, "tenpy", None)
    with pytest.raises(SacsError, match=r"\[dmrg\]"):
        XXZChain(4).ground_state()
