import math
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


def quick_run(name):
    return runpy.run_path(str(EXAMPLES / name))["main"](quick=True)


def test_vqe_nears_the_ground_state_and_only_the_adjusted_energy_is_right():
    found = quick_run("vqe.py")
    assert found["ground"] <= found["exact"] < found["ground"] + 0.25
    assert abs(found["evs"] - found["exact"]) < 4 * found["stds"]
    assert abs(found["raw_evs"] - 0.9**2 * found["exact"]) < 4 * found["raw_stds"]


@pytest.mark.slow
def test_the_molecule_on_a_noisy_device_is_within_its_errors():
    rows = quick_run("occupations.py")
    for exact, result in rows.values():
        assert abs(result.value - exact) < 3 * math.hypot(result.stderr, result.systematic)
    misses = [(result.value - exact, result.raw_value - exact) for exact, result in rows.values()]
    mitigated, raw = (math.hypot(*each) for each in zip(*misses, strict=True))
    assert mitigated < 0.6 * raw
    occupations = [result.value for name, (_, result) in rows.items() if "occupation" in name]
    assert abs(sum(occupations) - 2) < 0.03


def test_the_molecule_is_measured_in_orbital_bases_to_its_precision():
    exact, result = quick_run("molecule.py")
    assert result.shadow.ensemble.kind == "orbital"
    assert abs(result.value - exact) < 4 * result.stderr <= 4 * 3 * 0.0016


@pytest.mark.slow
def test_measured_matrices_turn_the_orbitals_as_exact_ones_do():
    start, measured, exact = quick_run("orbital_optimisation.py").values()
    assert abs(measured - exact) < 0.2 * (start - exact)


@pytest.mark.slow
def test_one_shadow_gives_the_excited_states():
    levels = quick_run("excited_states.py")
    assert (abs(levels["found"] - levels["ideal"]) < 4 * levels["errors"]).all()
    assert abs(levels["ideal"] - levels["exact"])[:3].max() < 0.001
    assert levels["errors"].max() < 0.02
