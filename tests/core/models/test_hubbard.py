import numpy as np
import pytest
from scipy.linalg import expm

from sacs_core import FermionSum, SacsError, lower_to_sqrt_iswap
from sacs_core.models import HubbardChain
from support.two_qubit import distance_up_to_phase


def mean(operator, circuit):
    vector = circuit.state_vector()
    return np.vdot(vector, operator.to_sparse(circuit.n_qubits) @ vector).real


@pytest.mark.parametrize(
    ("steps", "energy", "spread"), [(0, -0.9610, 1.4575), (2, -0.8916, 1.6141)]
)
def test_noiseless_values_of_the_papers_circuit(steps, energy, spread):
    chain = HubbardChain(4)
    for circuit in chain.trotter_circuit(steps), lower_to_sqrt_iswap(chain.trotter_circuit(steps)):
        assert mean(chain.hamiltonian(), circuit) / 2 == pytest.approx(energy, abs=5e-5)
        assert mean(chain.charge_spread(), circuit) == pytest.approx(spread, abs=5e-5)


def test_hamiltonian_matches_openfermion():
    of = pytest.importorskip("openfermion")
    theirs = of.reorder(of.fermi_hubbard(3, 1, 0.7, 2.5, periodic=False), of.up_then_down)
    ours = HubbardChain(3, t=0.7, u=2.5).hamiltonian()
    np.testing.assert_allclose(ours.to_matrix(), of.get_sparse_operator(theirs).toarray())


def test_density_counts_both_spins_of_a_site():
    assert HubbardChain(2).density() == [
        FermionSum("[0^ 0] + [2^ 2]"),
        FermionSum("[1^ 1] + [3^ 3]"),
    ]


@pytest.mark.parametrize(("up", "down"), [(2, 1), (0, 2), (3, 1), (0, 0)])
def test_free_ground_state_is_lowest_in_its_sector(up, down):
    chain = HubbardChain(3, t=0.8, u=0)
    potential = np.random.default_rng(0).normal(size=(2, 3))
    wells = FermionSum({f"[{p}^ {p}]": energy for p, energy in enumerate(potential.ravel())})
    matrix = (chain.hamiltonian() + wells).to_matrix()
    index = np.arange(64)
    sector = (np.bitwise_count(index >> 3) == up) & (np.bitwise_count(index & 7) == down)
    lowest = np.linalg.eigh(matrix[sector][:, sector])[1][:, 0]
    vector = chain.free_ground_state(up, down, potential=potential).to_vector()
    assert distance_up_to_phase(vector[sector], lowest) < 1e-12


def test_free_energy_of_a_long_chain():
    chain = HubbardChain(30, u=0)
    levels = -2 * np.cos(np.pi * np.arange(1, 31) / 31)
    energy = chain.free_ground_state(15, 11).expectation(chain.hamiltonian())
    assert energy == pytest.approx(levels[:15].sum() + levels[:11].sum())


def test_a_step_is_even_bonds_then_interaction_then_odd_bonds():
    chain, dt, start = HubbardChain(3, t=0.7, u=2.5), 0.3, {"up": 2, "potential": [0.4, 0, -1]}
    even = -0.7 * FermionSum("[0^ 1] + [1^ 0] + [3^ 4] + [4^ 3]")
    odd = -0.7 * FermionSum("[1^ 2] + [2^ 1] + [4^ 5] + [5^ 4]")
    vector = chain.free_ground_state(down=1, **start).to_vector()
    for part in [even, chain.hamiltonian() - even - odd, odd] * 2:
        vector = expm(-1j * dt * part.to_matrix(6)) @ vector
    circuit = chain.trotter_circuit(2, dt=dt, **start)
    assert distance_up_to_phase(circuit.state_vector(), vector) < 1e-12


def test_trotter_circuit_fits_a_ladder():
    operations = HubbardChain(4).trotter_circuit(2).operations
    assert {operation.gate.name for operation in operations} == {"x", "givens", "hop", "cphase"}
    assert [op.qubits for op in operations if op.gate.name == "x"] == [(0,), (4,)]
    rails = {(p, p + 1) for p in (0, 1, 2, 4, 5, 6)}
    rungs = {(p, p + 4) for p in range(4)}
    assert {op.qubits for op in operations if len(op.qubits) == 2} == rails | rungs


def test_a_single_site():
    chain = HubbardChain(1)
    assert mean(chain.hamiltonian(), chain.trotter_circuit(1)) == pytest.approx(4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: HubbardChain(0), "sites must be at least 1"),
        (lambda: HubbardChain(4, u=np.nan), "u must be a finite"),
        (lambda: HubbardChain(4, t=1j), "t must be a finite real"),
        (lambda: HubbardChain(4, t=0).free_ground_state(0, 2), "down=2 is degenerate"),
        (lambda: HubbardChain(3).free_ground_state(1, 0, potential=[0, 1e12, 0]), "degenerate"),
        (lambda: HubbardChain(4).free_ground_state(5, 1), "up must be at most 4"),
        (lambda: HubbardChain(4).free_ground_state(1, 1, potential=[1, 2]), "each of the 4 sites"),
        (lambda: HubbardChain(2).free_ground_state(1, 1, potential=[1j, 2]), "real numbers"),
        (lambda: HubbardChain(2).free_ground_state(1, 1, potential=np.inf), "finite"),
        (lambda: HubbardChain(4).trotter_circuit(-1), "steps must be at least 0"),
        (lambda: HubbardChain(4).trotter_circuit(1, dt="0.2"), "dt must be"),
    ],
)
def test_bad_input_is_refused(call, cause):
    with pytest.raises(SacsError, match=cause):
        call()
