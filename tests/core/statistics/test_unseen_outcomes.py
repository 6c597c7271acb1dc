"""Outcomes that no shot has shown: the bar allows for them, and no more than it must."""

import numpy as np
import pytest
from pyscf import M
from scipy.stats import binom

import sacs_core as sacs
from support import studies
from support.findings import finds
from support.sector_states import noisy

N, RARE = 8, 0.02
TOTAL = " + ".join(f"Z{q}" for q in range(N))
BELL = sacs.StateVector([0, 0.5**0.5, 0.5**0.5, 0])


def seldom(rare, *usual):
    """A state that is in the basis state `rare` once in 50 shots."""
    vector = np.zeros(2**N)
    vector[list(usual)], vector[rare] = np.sqrt((1 - RARE) / len(usual)), np.sqrt(RARE)
    return sacs.StateVector(vector)


def assert_covered(results, exact):
    misses = sum(abs(result.value - exact) > 2 * result.stderr for result in results)
    assert misses <= binom.isf(0.005, len(results), 0.05)


@studies.runs(60, 400)
@pytest.mark.parametrize(
    ("state", "observable", "flips"),
    [
        (seldom(255, 0), TOTAL, 0),
        (seldom(255, 0), TOTAL, 0.02),
        (seldom(255, 0b01010101), TOTAL, 0),
        (seldom(255, 0b01010101, 0b10101010), TOTAL, 0),
        (seldom(0b01010101, 0), " + ".join(f"2 Z{q} Z{q + 1}" for q in range(N - 1)), 0),
    ],
    ids=["all flip", "under noise", "half flip", "terms vary", "bonds"],
)
def test_a_rare_outcome_that_moves_many_terms_is_covered(state, observable, flips, runs):
    plan, backend = sacs.derandomize(observable, settings=2), noisy(sacs.BitFlip(flips))
    shadow = sacs.collect(state, plan, 50 * runs, backend=backend, seed=1)
    results = [sacs.estimate(shadow[50 * i : 50 * (i + 1)], observable) for i in range(runs)]
    assert_covered(results, (1 - 2 * flips) * state.expectation(observable))


@pytest.mark.parametrize("is_adjusted", [False, True])
def test_random_settings_allow_for_it_on_many_qubits(is_adjusted):
    n, ensemble = 60, sacs.PauliEnsemble(60)
    shadow = sacs.collect(sacs.Circuit(n), ensemble, 300, seed=2)
    calibration = sacs.calibrate(ensemble, 5000, seed=3) if is_adjusted else None
    result = sacs.estimate(shadow, " + ".join(f"Z{q}" for q in range(n)), mitigation=calibration)
    # One time in 20, a state with all qubits flipped in 3 shots of 300 gives these very shots.
    assert 2 * result.stderr == pytest.approx(2 * n * 3 / 300, rel=0.02)


@studies.runs(25, 200)
def test_a_precision_is_not_met_by_missing_it(runs):
    state = seldom(255, 0)
    results = [sacs.measure(state, TOTAL, precision=0.2, seed=seed) for seed in range(runs)]
    assert_covered(results, N * (1 - 2 * RARE))


def test_orbital_bases_allow_for_it():
    state, sector = seldom(0b00110011, 0b11001100), sacs.ParticleNumber(up=2, down=2)
    left = "[0^ 0] + [1^ 1] + [4^ 4] + [5^ 5]"
    bases = sacs.measure(state, left, sector=sector, snapshots=64, seed=0).shadow.ensemble
    assert "Orbital" in repr(bases)
    results = [sacs.estimate(sacs.collect(state, bases, 64, seed=s), left) for s in range(30)]
    assert_covered(results, 4 * (1 - RARE))


def test_a_sum_that_scatters_keeps_its_plain_error():
    plan, flips = sacs.derandomize(TOTAL, settings=2), noisy(sacs.BitFlip(0.02))
    result = sacs.estimate(sacs.collect(sacs.Circuit(N), plan, 1000, backend=flips, seed=4), TOTAL)
    assert result.stderr == pytest.approx(np.sqrt(N * (1 - 0.96**2) / 1000), rel=0.15)


def test_a_molecule_keeps_the_error_of_its_scatter():
    molecule = M(atom="Li 0 0 0; H 0 0 1.546", basis="sto-3g", verbose=0)
    field = molecule.RHF().run()
    orbitals = field.mo_coeff[:, :4]
    energy = sacs.molecular_hamiltonian(
        orbitals.T @ field.get_hcore() @ orbitals,
        molecule.ao2mo(orbitals, aosym=1).reshape([4] * 4),
    )
    state, sector = (
        sacs.SlaterDeterminant(np.eye(8)[:, [0, 1, 4, 5]]),
        sacs.ParticleNumber(up=2, down=2),
    )
    bases = sacs.measure(state, energy, sector=sector, snapshots=1000, seed=0).shadow.ensemble
    shadow = sacs.collect(state, bases, 30 * 1000, seed=5)
    results = [sacs.estimate(shadow[1000 * i : 1000 * (i + 1)], energy) for i in range(30)]
    spread = np.std([result.value for result in results], ddof=1)
    typical = np.median([result.stderr for result in results])
    assert typical / spread < 1 + 3.5 / np.sqrt(2 * 30)


@pytest.mark.parametrize("pairs", [1, 2, 3])
@pytest.mark.parametrize("tilt", [0.5, 0.9])
def test_a_fidelity_that_no_shot_contradicts_adds_little(pairs, tilt):
    vector = np.ones(1)
    for _ in range(pairs):
        vector = np.kron(vector, np.sqrt([0, tilt, 1 - tilt, 0]))
    options = {"snapshots": 200, "mitigation": sacs.Magnetization(0), "seed": 1}
    result = sacs.measure(sacs.StateVector(vector), "X0 X1 + Y0 Y1", **options)
    assert result.value == pytest.approx(result.raw_value)
    assert result.raw_stderr <= result.stderr < 2.5 * result.raw_stderr


@studies.runs(30, 400)
@pytest.mark.parametrize("flips", [0.005, 0.02])
def test_flips_that_the_symmetry_has_not_seen_are_covered(flips, runs):
    sector, exchange = sacs.Magnetization(0), "X0 X1 + Y0 Y1"
    plan = sacs.derandomize(exchange, settings=30, symmetry=sector)
    shadow = sacs.collect(BELL, plan, 150 * runs, backend=noisy(sacs.BitFlip(flips)), seed=6)
    with finds("assumption"):
        parts = (shadow[150 * i : 150 * (i + 1)] for i in range(runs))
        results = [sacs.estimate(part, exchange, mitigation=sector) for part in parts]
    assert any(f.value == 1 for result in results for f in result.fidelities.values())
    assert_covered(results, 2)
