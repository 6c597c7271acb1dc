"""Where few independent settings stand behind a number, its bar is wide or it warns."""

import itertools
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import binom, norm

import sacs_core as sacs
from sacs_core.statistics.guards import FEWEST_ERRORS, divisor_widening
from support.findings import finds
from support.sector_states import noisy, sector_state

STUDY = SimpleNamespace(**runpy.run_path(Path(__file__).parents[3] / "benchmarks/error_bars.py"))
STATE, ENSEMBLE = sector_state([4], [1], seed=3), sacs.PauliEnsemble(4)
NOISE = noisy(sacs.AmplitudeDamping(0.1))


@pytest.mark.parametrize(
    "cell",
    [
        ("pauli, raw", "auto", "nearly fixed", 30, 1000, "middling"),
        ("pauli, raw", "mean", "term", 100, "one heavy", "strong"),
        ("pauli, raw", "auto", "purity", 100, 30, "strong"),
        ("symmetrised", "auto", "sum", 100, 30, "middling"),
        ("planned", "hits", "sum", 100, 30, "strong"),
        ("matchgate", "median_of_means", "nearly fixed", 1000, 1, "middling"),
        ("pauli, calibrated", "bootstrap", "sum", 1000, 1, "strong"),
    ],
    ids=str,
)
def test_a_slice_of_the_study(cell):
    cell = STUDY.Cell(*cell)
    silent = STUDY.Runs.of(cell, 60).silent
    assert len(silent) == 60 if cell.is_healthy else len(silent) > 0
    assert np.sum(silent > 1.96) <= binom.isf(0.001, len(silent), 0.05)
    assert np.sum(silent > 5) <= binom.isf(0.01, len(silent), 1 / 500)


def test_one_heavy_setting_warns_with_a_number_that_would_do():
    light = sacs.collect(STATE, ENSEMBLE, 2000, backend=NOISE, seed=1)
    heavy = sacs.collect(STATE, ENSEMBLE, 10, shots=10_000, backend=NOISE, seed=2)
    with pytest.warns(sacs.SacsWarning, match=r"only \d of the 2,010 settings stand behind Z0"):
        sacs.estimate(light + heavy, "Z0")

    def run(settings):
        shadow = sacs.collect(STATE, ENSEMBLE, settings, shots=500, seed=3)
        return sacs.estimate(shadow, "Z0")

    with pytest.warns(sacs.SacsWarning, match="stand behind") as caught:
        run(15)
    advised = re.search(r"Collect about ([\d,]+) settings", str(caught[0].message))[1]
    assert run(int(advised.replace(",", ""))).stderr < 0.05


def test_a_fidelity_from_three_heavy_settings_is_never_trusted():
    cell = STUDY.Cell("parity", "hits", "nearly fixed", 30, "one heavy", "weak")
    assert not len(STUDY.Runs.of(cell, 100).silent)


@pytest.mark.parametrize(
    ("cell", "runs"),
    [
        # A fidelity of 0.56 passes the guard only where a few settings made it 0.72 or more.
        (("planned", "hits", "term", 30, 30, "middling"), 300),
        # No term is missing only where scaling for the missing ones makes the purity too high.
        (("clifford", "auto", "purity", 30, 1000, "strong"), 300),
        # The few heavy settings can all miss the large terms.
        (("clifford", "mean", "purity", 100, "unequal", "strong"), 100),
    ],
    ids=str,
)
def test_runs_that_escape_a_warning_by_luck_are_covered(cell, runs):
    silent = STUDY.Runs.of(STUDY.Cell(*cell), runs, repeat=17).silent
    assert len(silent) >= 10
    assert np.sum(silent > 1.96) <= binom.isf(0.05, len(silent), 0.05)
    assert silent.max() < 5


def test_terms_of_the_same_few_settings_do_not_add_up_to_many():
    chain = sacs.PauliSum(" + ".join(f"Z{q}" for q in range(8)))
    plan = sacs.derandomize(chain, settings=3)
    shadow = sacs.collect(sacs.Circuit(8), plan, 3, shots=1000, backend=NOISE, seed=4)
    with finds("few_settings", "only 3 of the 3 settings"):
        sacs.estimate(shadow, chain)


def test_shots_do_not_silence_the_warning_of_sparse_groups():
    shadow = sacs.collect(sacs.Circuit(3), sacs.PauliEnsemble(3), 150, shots=100, seed=5)
    with pytest.warns(sacs.SacsWarning, match="towards zero"):
        result = sacs.estimate(shadow, "Z0 Z1 Z2", estimator="median_of_means")
    assert result.value == 0
    assert result.stderr > 0.5


@pytest.mark.parametrize("order", ["in runs", "shuffled"])
def test_repeated_rows_of_a_hand_built_shadow_are_shots(order):
    shadow = sacs.collect(sacs.Circuit(6), sacs.PauliEnsemble(6), 100, shots=30, seed=6)
    rows = np.random.default_rng(0).permutation(3000) if order == "shuffled" else slice(None)
    flat = sacs.Shadow(shadow.ensemble, np.repeat(shadow.settings, 30, 0)[rows], shadow.bits[rows])
    found, expected = (sacs.estimate(each, "Z0", estimator="mean") for each in (flat, shadow))
    assert (found.value, found.stderr) == pytest.approx((expected.value, expected.stderr), rel=0.03)
    assert found.n_settings <= 100


def test_rows_that_repeat_by_chance_or_by_plan_are_left_alone():
    one = sacs.PauliEnsemble(1)
    drawn = sacs.collect(sacs.StateVector([0.6, 0.8]), one, 5000, seed=7)
    assert sacs.estimate(sacs.Shadow(one, drawn.settings, drawn.bits), "Z0").n_settings == 5000
    planned = sacs.Shadow(one, one.encode(np.full((400, 1), 2)), np.arange(400)[:, None] % 2)
    assert sacs.estimate(planned, "Z0").stderr == pytest.approx(0.05, rel=0.01)
    with finds("repeated_settings", "not random draws"):
        sacs.estimate(planned, "Z0", estimator="mean")


@pytest.mark.parametrize("true_errors_from_zero", [2, 3, 4, 5, 7, 10])
def test_quotients_by_fidelities_that_pass_the_guard_are_covered(true_errors_from_zero):
    t = true_errors_from_zero
    z = np.linspace(FEWEST_ERRORS, t + 6, 4000)
    misses = np.abs(t / z - 1) / (divisor_widening(z) * t / z**2)
    assert np.average(misses < 1.96, weights=norm.pdf(z - t)) > 0.9
    assert np.average(misses > 5, weights=norm.pdf(z - t)) < 1 / 500


@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
def test_auto_is_exactly_unbiased_when_terms_go_unmeasured():
    one, z = sacs.PauliEnsemble(1), 0.6
    total = 0
    for bases in itertools.combinations_with_replacement([0, 2], 3):
        hits = bases.count(2)
        for ones in range(hits + 1):
            bits = [[0]] * (3 - ones) + [[1]] * ones
            shadow = sacs.Shadow(one, one.encode(np.array(bases)[:, None]), bits)
            chance = binom.pmf(hits, 3, 1 / 3) * binom.pmf(ones, hits, (1 - z) / 2)
            total += chance * sacs.local_expectations(shadow, 1)["Z0"].value
    assert total == pytest.approx(z, abs=1e-12)


def test_auto_has_no_cliff_and_ignores_the_other_terms():
    chain, electrons = sacs.models.HubbardChain(5), sacs.ParticleNumber(up=1, down=1)
    state = sacs.SlaterDeterminant(np.eye(10)[:, [0, 6]])
    readout = noisy(sacs.BitFlip(0.01))
    shadow = sacs.collect(
        state, sacs.SpinAdaptedEnsemble(5, 5), 3000, shots=100, backend=readout, seed=8
    )
    errors = [
        n**0.5 * sacs.estimate(shadow[:n], chain.hamiltonian(), mitigation=electrons).stderr
        for n in (1000, 2000, 3000)
    ]
    assert max(errors) < 2 * errors[-1]
    together = sacs.estimate(
        shadow[:300], ["[0^ 0]", "[0^ 0 6^ 6] + [1^ 2 7^ 8]"], estimator="mean"
    )
    alone = sacs.estimate(shadow[:300], "[0^ 0]")
    assert alone.stderr < together.stderr[0] / 5
    assert sacs.estimate(shadow[:300], ["[0^ 0]", "Z0 + 1e-6 Z0 Z1 Z5"]).value[0] == alone.value
