"""A calibration with a symmetry on top, in each function, with post-selection and noise scales."""

from functools import cache, partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import sacs_core as sacs
from sacs_core import plots
from support.sector_states import exact_values, sector_state
from support.whole_group import exact_shadow

G = sacs.Gate
READOUT = sacs.BitFlip([0.01, 0.06, 0.02, 0.04])
# |0110>, whose CZ gates do nothing but let each qubit decay once.
IDLING = sacs.Circuit(4, [G("x").on(1), G("x").on(2), G("cz").on(0, 1), G("cz").on(2, 3)])
ON_SPINS = {
    "estimate": (sacs.estimate, ["Z0", "Z0 Z1 + X0 X1", "Z0 Z1 Z3"], [1, -1, -1]),
    "local_expectations": (sacs.local_expectations, 1, np.kron([1, -1, -1, 1], [0, 0, 1])),
    "qubit_rdm": (sacs.qubit_rdm, [0, 1], np.diag([0, 1, 0, 0])),
    "purity": (sacs.purity, [[0], [1], [3, 0], [1, 2]], 1),
    "renyi_entropy": (sacs.renyi_entropy, [0, 3], 0),
    "moment": (partial(sacs.entanglement.moment, order=3, transpose=[1]), [0, 1], 1),
    "counting_statistics": (sacs.entanglement.counting_statistics, [0, 1], [0, 1, 0]),
    "fidelity": (sacs.entanglement.fidelity, np.eye(16)[6], 1),
    "symmetry_violation": (sacs.symmetry_violation, sacs.Magnetization(0), 0),
}


@cache
def decayed(ensemble, scales):
    noise = sacs.AmplitudeDamping(0.1)
    device = sacs.get_backend("builtin", gate_noise=noise, readout=READOUT)
    job = {"backend": device, "shots": 4}
    shadow = sacs.collect(IDLING, ensemble, 8000, noise_scales=scales, seed=1, **job)
    return shadow, [sacs.calibrate(ensemble, 8000, seed=2, **job), sacs.Magnetization(0)]


def assert_agrees(result, exact, widest):
    assert np.all(np.abs(result.value - exact) <= 4 * result.stderr)
    assert np.max(result.stderr) < widest


@pytest.mark.parametrize("scales", [None, (1, 3)], ids=str)
@pytest.mark.parametrize("name", ON_SPINS)
def test_each_function_undoes_uneven_readout_and_decay(name, scales):
    function, what, exact = ON_SPINS[name]
    shadow, both = decayed(sacs.PauliEnsemble(4), scales)
    result = function(shadow, what, mitigation=both)
    assert_agrees(result, exact, 0.15 if scales else 0.06)
    assert bool(result.extrapolation) == bool(scales)


def test_a_purity_along_random_axes_undoes_decay_too():
    function, subsystems, exact = ON_SPINS["purity"]
    shadow, both = decayed(sacs.LocalUnitaryEnsemble(4), None)
    assert_agrees(function(shadow, subsystems, mitigation=both), exact, 0.04)


def test_the_convergence_plot_ends_at_the_estimate():
    (shadow, both), ax = decayed(sacs.PauliEnsemble(4), (1, 3)), Figure().subplots()
    plots.convergence(shadow, "Z0 Z1", mitigation=both, ax=ax)
    expected = sacs.estimate(shadow, "Z0 Z1", mitigation=both).value
    assert any(line.get_ydata()[-1] == pytest.approx(expected) for line in ax.lines)


# Whole groups are small, and count the kept snapshots without their weights. That cancels in every
# ratio, but makes the fidelities and the error bars meaningless.
@pytest.mark.filterwarnings("ignore:The fidelity of the", "ignore:In effect only")
@pytest.mark.parametrize(
    ("ensemble", "ones", "symmetry"),
    [
        (sacs.MatchgateEnsemble(3), [2], sacs.ParticleNumber(2)),
        (sacs.MatchgateEnsemble(2), [1], sacs.ParticleNumber(1)),
        (sacs.SpinAdaptedEnsemble(2, 1), [1, 1], sacs.ParticleNumber(up=1, down=1)),
    ],
    ids=repr,
)
def test_with_postselection_both_stay_exact(ensemble, ones, symmetry):
    sizes, n = list(map(len, ensemble.sectors)), ensemble.n_qubits
    readout = [0.01, 0.07, 0.03][:n], [0.15, 0.02, 0.09][:n]
    state = sector_state(sizes, ones, seed=6)
    zeros = exact_shadow(sector_state([n], [0], 0), ensemble, *readout)
    both, shadow = [sacs.Calibration(zeros), symmetry], exact_shadow(state, ensemble, *readout)
    options = {"mitigation": both, "postselect": "parity", "estimator": "mean"}
    result = sacs.local_expectations(shadow, 2, **options)
    np.testing.assert_allclose(result.value, exact_values(state, result.labels), rtol=0, atol=1e-10)
    assert result.share_kept < 1


@pytest.mark.parametrize("scales", [None, (1, 3)], ids=str)
@pytest.mark.parametrize("postselect", [None, "parity"])
def test_at_half_filling_each_of_the_two_serves_a_density_matrix(postselect, scales):
    hops = [G("givens", (0.5,)).on(0, 1), G("rz", (0.7,)).on(1), G("givens", (0.9,)).on(1, 2)]
    circuit = sacs.Circuit(4, [G("x").on(0), G("x").on(3), *hops])
    state, ensemble = sacs.StateVector(circuit.state_vector()), sacs.MatchgateEnsemble(4)
    job = {"backend": sacs.get_backend("builtin", readout=sacs.BitFlip([0.1, 0.2, 0.05, 0.15]))}
    shadow = sacs.collect(circuit, ensemble, 20_000, noise_scales=scales, seed=3, **job)
    both = [sacs.calibrate(ensemble, 20_000, seed=4, **job), sacs.ParticleNumber(2)]
    one = sacs.fermion_rdm(shadow, 1, mitigation=both, postselect=postselect)
    exact = [[state.expectation(f"[{p}^ {q}]") for q in range(4)] for p in range(4)]
    assert_agrees(one, exact, 0.04)
    pair = sacs.estimate(shadow, "[1^ 1 3^ 3]", mitigation=both, postselect=postselect)
    assert_agrees(pair, state.expectation("[1^ 1 3^ 3]"), 0.04)
    assert pair.recipe.postselect == postselect
    assert "ParticleNumber(2)" in pair.mitigation
