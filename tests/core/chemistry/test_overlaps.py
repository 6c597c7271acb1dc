import itertools
import math

import cirq
import ffsim
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

import sacs_core as sacs
from sacs_core.chemistry import overlaps, with_vacuum
from sacs_core.ensembles.counting import Snapshots
from sacs_core.ensembles.matchgate.pairs import Pairs, read_pairs
from sacs_core.ensembles.matchgate.pfaffians import Determinant, bodies_of, parts_by_bodies
from support.findings import finds
from support.majoranas import majoranas
from support.sector_states import noisy, sector_state
from support.whole_group import majorana_settings, outcome_probabilities


def random_walkers(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / math.sqrt(2 * shape[-2])


def amplitudes_of(orbitals):
    n, eta = orbitals.shape
    vector = np.zeros(2**n, complex)
    for modes in itertools.combinations(range(n), eta):
        vector[sum(1 << n - 1 - mode for mode in modes)] = np.linalg.det(orbitals[list(modes)])
    return vector


def exact_overlaps(trial, walkers):
    return np.array([np.vdot(trial, amplitudes_of(walker)) for walker in walkers])


@pytest.mark.parametrize("from_one", [0.0, [0.2, 0.03, 0.1]])
def test_the_mean_over_the_whole_group_is_the_overlap(from_one):
    n, ensemble, trial = 3, sacs.MatchgateEnsemble(3), sector_state([3], [2], seed=1)
    codes = majorana_settings(ensemble).astype(np.uint8)
    bits = np.arange(2**n)[:, None] >> np.arange(n - 1, -1, -1) & 1
    packed = np.tile(np.packbits(bits, axis=1, bitorder="little"), (len(codes), 1))
    pairs = read_pairs(Snapshots(codes, np.repeat(np.arange(len(codes)), 2**n), packed))

    def mean_parts(state, orbitals, from_zero, from_one):
        chances = outcome_probabilities(state, ensemble, codes, from_zero, from_one).ravel()
        return chances @ parts_by_bodies(Determinant.of(orbitals), pairs) / len(codes)

    # Noise shrinks an irrep by the mean product of its qubits' contrasts.
    from_zero = np.multiply(from_one, [0.1, 2, 0.5])
    contrasts = 1 - from_zero - from_one
    eigenvalues = [
        np.mean([np.prod(each) for each in itertools.combinations(contrasts, k)])
        * ensemble.hit_probability(k)
        for k in bodies_of(n, 2).tolist()
    ]
    for walker in [*random_walkers(2, 2, n, 2), np.eye(n, 2)]:
        parts = mean_parts(with_vacuum(trial), walker, from_zero, from_one)
        (exact,) = exact_overlaps(trial.to_vector(), [walker])
        assert 2 * (parts / eigenvalues).sum() == pytest.approx(exact, abs=1e-10)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(2, 8), st.integers(1, 4), st.integers(0, 99), st.booleans())
def test_the_kernel_agrees_with_dense_matrices(n, half, seed, is_sparse):
    eta, rng, gammas = 2 * min(half, n // 2), np.random.default_rng(seed), majoranas(n)
    # Unit vectors make many pivots vanish.
    walker = rng.permutation(np.eye(n))[:, :eta] if is_sparse else random_walkers(seed, n, eta)
    low, high = np.sort(rng.permutation(2 * n).reshape(n, 2)).T.astype(np.uint8)
    minus = rng.integers(2, size=n, dtype=np.uint8)
    by_power = np.zeros((n + 1, 2**n), complex)
    by_power[0] = amplitudes_of(walker) / 2**n
    for mu, nu, flip in zip(low, high, minus.tolist(), strict=True):
        by_power[1:] += (-1) ** flip * -1j * by_power[:-1] @ gammas[nu].T @ gammas[mu].T
    pairs = Pairs(*(np.tile(each, (35, 1)) for each in (low, high, minus)))
    found = parts_by_bodies(Determinant.of(walker), pairs)
    np.testing.assert_allclose(found, [by_power[bodies_of(n, eta), 0]] * 35, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("n", "eta", "ancillas"), [(4, 2, 0), (4, 3, 0), (3, 1, 1), (5, 4, 0)])
def test_a_calibration_restores_the_overlaps(n, eta, ancillas):
    trial, walkers = sector_state([n], [eta], seed=3), random_walkers(4, 5, n, eta)
    state = with_vacuum(trial)
    ensemble = sacs.MatchgateEnsemble(state.n_qubits, ancillas)
    backend = noisy(sacs.AmplitudeDamping(np.linspace(0.05, 0.2, ensemble.n_measured)))
    shadow = sacs.collect(state, ensemble, 8000, shots=4, backend=backend, seed=5)
    calibration = sacs.calibrate(ensemble, 20_000, backend=backend, seed=6)
    result = overlaps(shadow, walkers, mitigation=calibration)
    exact = exact_overlaps(trial.to_vector(), walkers)
    assert (np.abs(result.value - exact) < 3 * result.stderr).all()
    assert (np.abs(result.raw_value - exact) > 3 * result.raw_stderr).any()


def test_error_bars_hold_also_for_ratios():
    trial, ensemble = sector_state([4], [2], seed=7), sacs.MatchgateEnsemble(4)
    walkers = random_walkers(8, 4, 2) + 0.05 * random_walkers(9, 2, 4, 2)
    exact = exact_overlaps(trial.to_vector(), walkers)
    whole = sacs.collect(with_vacuum(trial), ensemble, 40 * 3000, seed=10)
    squares = []
    for start in range(0, len(whole), 3000):
        first, second = (overlaps(whole[start : start + 3000], walker) for walker in walkers)
        ratio = second / first
        assert ratio.stderr < 0.5 * first.stderr / abs(first.value)
        misses = [first.value - exact[0], ratio.value - exact[1] / exact[0]]
        squares.append(np.abs(misses) ** 2 / [first.stderr**2, ratio.stderr**2])
    # A mean of 40 squared errors of complex numbers is itself uncertain by 16% to 22%.
    np.testing.assert_allclose(np.mean(squares, axis=0), 1, atol=0.5)


def test_thirty_modes_need_no_amplitudes():
    """For a Gaussian snapshot that is the walker's own basis, the parts are binomial."""
    n, eta = 30, 2
    low, high = np.arange(2 * n, dtype=np.uint8).reshape(n, 2).T.copy()
    low[:2], high[:2] = [0, 1], [3, 2]  # The first two modes are in |00> + |11>, or with a minus.
    pairs = Pairs(low[None], high[None], np.zeros((1, n), np.uint8))
    parts = parts_by_bodies(Determinant.of(np.eye(n, eta)), pairs)[0]
    expected = [math.comb(n - 2, k) / 2 ** (n - 1) for k in range(n - 1)]
    np.testing.assert_allclose(np.abs(parts), expected, rtol=1e-6)


def qiskit_trial():
    circuit = QuantumCircuit(6, global_phase=0.3)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(3, (2, 1)), range(6))
    operator = ffsim.random.random_ucj_op_spin_unbalanced(3, n_reps=1, seed=1)
    circuit.append(ffsim.qiskit.UCJOpSpinUnbalancedJW(operator), range(6))
    circuit.rz(0.4, 1)
    circuit.cx(2, 1), circuit.cry(0.7, 1, 2), circuit.cx(2, 1)
    return circuit, Statevector(circuit).reverse_qargs().data


def cirq_trial():
    a, b, c, d = cirq.LineQubit.range(4)
    gates = [cirq.rz(0.2)(a), cirq.Y(a), cirq.X(c), cirq.FSimGate(0.5, 0.3)(a, b), cirq.Z(b) ** 0.3]
    gates += [cirq.givens(0.4)(c, d), cirq.CSWAP(a, b, c), cirq.global_phase_operation(1j)]
    circuit = cirq.Circuit(gates, cirq.ZZ(a, d) ** 0.2)
    return circuit, circuit.final_state_vector(dtype=complex)


def slater_trial():
    orbitals = np.linalg.qr(random_walkers(11, 5, 3))[0]
    return sacs.SlaterDeterminant(orbitals), amplitudes_of(orbitals)


@pytest.mark.parametrize("make", [qiskit_trial, cirq_trial, slater_trial])
def test_a_circuit_keeps_its_own_phase_against_the_vacuum(make):
    trial, amplitudes = make()
    found = with_vacuum(trial).state_vector()
    expected = with_vacuum(sacs.StateVector(amplitudes)).to_vector()
    np.testing.assert_allclose(found / found[0], expected / expected[0], atol=1e-9)


def test_a_wide_circuit_of_decomposed_rotations():
    gates = [sacs.Gate("x").on(qubit) for qubit in range(0, 60, 2)]
    for first in [*range(0, 60, 2), *range(1, 59, 2)]:
        pair, turn = (first, first + 1), sacs.Gate("ry", (0.3,))
        gates += [sacs.Gate("h").on(first), sacs.Gate("cx").on(*pair), *map(turn.on, pair)]
        gates += [sacs.Gate("cx").on(*pair), sacs.Gate("h").on(first)]
    assert with_vacuum(sacs.Circuit(60, gates)).count(2) == 2 * 59 + 29


def test_a_shadow_without_the_vacuum_is_noticed():
    shadow = sacs.collect(sector_state([4], [2], seed=1), sacs.MatchgateEnsemble(4), 2000, seed=1)
    with finds("no_vacuum", match="with_vacuum"):
        overlaps(shadow, np.eye(4, 2))


def test_refusals():
    state, walker = with_vacuum(sector_state([4], [2], seed=1)), np.eye(4, 2)
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(4), 200, seed=1)
    assert overlaps(shadow, np.zeros((4, 2))).value == 0
    x, h, cx = (sacs.Gate(name) for name in ("x", "h", "cx"))
    for call, message in [
        (lambda: overlaps(shadow, walker.T), "no more particles than modes"),
        (lambda: overlaps(shadow, np.eye(4, 3)), "adds one for an odd"),
        (lambda: overlaps(shadow, walker * np.nan), "finite"),
        (lambda: overlaps(shadow, walker, mitigation=sacs.ParticleNumber(2)), "Calibration"),
        (lambda: overlaps(shadow, walker, estimator="hits"), "plain means"),
        (lambda: overlaps(sacs.collect(state, sacs.PauliEnsemble(4), 9), walker), "matchgates"),
        (lambda: with_vacuum(state), "definite number"),
        (lambda: with_vacuum(sacs.Circuit(2, [h.on(0)])), "filling any mode"),
        (lambda: with_vacuum(sacs.Circuit(2, [x.on(0), h.on(1)])), "keep the vacuum"),
        (lambda: with_vacuum(sacs.Circuit(2, [x.on(0), cx.on(0, 1)])), "changes the number"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            call()
