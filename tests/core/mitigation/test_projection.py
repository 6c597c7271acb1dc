"""Post-selection and verification on qubits, against dense matrices."""

import pickle

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.ensembles.pauli.derandomized import DerandomizedEnsemble, encode_cycle
from sacs_core.findings import withholding
from sacs_core.statistics import batches
from support.findings import finds
from support.pauli_records import random_state
from support.sector_states import exact_values, noisy, sector_state
from support.whole_group import exact_shadow

P = sacs.PauliSum
FLIPS = np.array([0.03, 0.09, 0.05, 0.12])
HALF = sacs.Magnetization(0)
ALL_X = sacs.Symmetry({"X0 X1 X2 X3": -1})
PART, GAUSS = P("Z1 + Z2 + Z3"), P("Z0 - Z1 + 2 Z2")


def planned(*words, **options):
    bases = np.array([["XYZ".index(axis) for axis in word] for word in words], np.uint8)
    return DerandomizedEnsemble(
        len(words[0]), cycle=encode_cycle(bases), n_settings=len(words), **options
    )


def dense(operator, n=4):
    return (P(operator) if isinstance(operator, str) else operator).to_sparse(n).toarray()


def projector(*laws):
    """Onto the space in which each of some commuting operators has its value."""
    misfit = sum(np.linalg.matrix_power(dense(op) - value * np.eye(16), 2) for op, value in laws)
    values, vectors = np.linalg.eigh(misfit)
    return vectors[:, values < 1e-9] @ vectors[:, values < 1e-9].conj().T


def mostly_in(space, seed=0):
    """A complex state with a tenth or so of its weight outside `space`."""
    vector = random_state(4, seed)
    inside = space @ vector
    vector = inside / np.linalg.norm(inside) + 0.35 * (vector - inside)
    return sacs.StateVector(vector / np.linalg.norm(vector))


def projected_values(density, space, observables):
    kept = space @ density @ space
    return (
        np.array([np.trace(kept @ dense(each)).real for each in observables]) / np.trace(kept).real
    )


def density_of(state):
    return np.outer(state.to_vector(), state.to_vector().conj())


def misread(density, basis):
    """A flip at readout acts as a Pauli error that anticommutes with the basis."""
    for qubit, (axis, chance) in enumerate(zip(basis, FLIPS, strict=True)):
        error = dense(f"{'X' if axis == 'Z' else 'Z'}{qubit}")
        density = (1 - chance) * density + chance * error @ density @ error
    return density


Z_TERMS, SUM = ["Z0", "Z1 Z2", "Z0 Z2 Z3"], P("Z0 + Z1 + Z2 + Z3")
CASES = {
    "magnetisation": (HALF, "number", [(SUM, 0)], "ZZZZ", Z_TERMS),
    "its parity": (HALF, "parity", [("Z0 Z1 Z2 Z3", 1)], "ZZZZ", Z_TERMS),
    "each spin": (
        sacs.ParticleNumber(up=1, down=1, spin_order="interleaved"),
        "symmetry",
        [("Z0 + Z2", 0), ("Z1 + Z3", 0)],
        "ZZZZ",
        ["Z0", "Z1 Z2"],
    ),
    "a subset": (
        sacs.Symmetry([(PART, 1), (PART * PART, 1)]),
        "number",
        [(PART, 1)],
        "YZZZ",
        ["Y0 Z1", "Z2 Z3"],
    ),
    "a Gauss law": (
        sacs.Symmetry([(GAUSS, 0), (GAUSS * GAUSS, 0)]),
        "symmetry",
        [(GAUSS, 0)],
        "ZZZX",
        ["Z0", "Z2 X3"],
    ),
    "all X": (ALL_X, "parity", [("X0 X1 X2 X3", -1)], "XXXX", ["X0", "X1 X3"]),
    "stabilisers": (
        sacs.Symmetry({"X0 Y1 - Y1 Z2 X3": 2}),
        "symmetry",
        [("X0 Y1", 1), ("Y1 Z2 X3", -1)],
        "XYZX",
        ["X0", "Z2", "Y1 X3"],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_post_selection_gives_the_projected_state(name):
    sector, postselect, laws, basis, observables = CASES[name]
    space = projector(*laws)
    state, device = mostly_in(space), noisy(sacs.BitFlip(FLIPS))
    shadow = sacs.collect(state, planned(basis), 1000, shots=40, backend=device, seed=1)
    result = sacs.estimate(shadow, observables, sector=sector, postselect=postselect)
    density = misread(density_of(state), basis)
    expected = projected_values(density, space, observables)
    assert (np.abs(result.value - expected) < 4 * result.stderr).all()
    assert result.share_kept == pytest.approx(np.trace(space @ density).real, abs=0.01)
    unselected = sacs.estimate(shadow, observables)
    assert (np.abs(unselected.value - expected) > 4 * result.stderr).any()


@pytest.mark.parametrize("options", [{}, {"swap_network": True, "ancillas": 1}], ids=str)
def test_a_term_counts_only_where_its_guards_are_shown(options, monkeypatch):
    ensemble = planned("ZZZZ", "XXZZ", **options)
    state, device = sector_state([4], [2], 0), noisy(sacs.BitFlip(0.1))
    shadow = sacs.collect(state, ensemble, 600, backend=device, seed=2)
    bases, flips, destinations = ensemble.pauli_frames(shadow.settings)
    bits = np.take_along_axis(shadow.bits.reshape(600, -1), destinations, axis=1) ^ flips
    signs, is_z = 1 - 2 * bits[:, :4].astype(int), bases[:, 0] == 2
    kept = signs[is_z & (signs.sum(axis=1) == 0)]
    expected = [kept[:, 3].mean(), signs[~is_z, :2].prod(axis=1).mean()]

    def selected():
        with finds("symmetry_unused", "nothing for X0 X1:"):
            return sacs.estimate(shadow, ["Z3", "X0 X1"], sector=HALF, postselect="number")

    result = selected()
    np.testing.assert_allclose(result.value, expected, atol=1e-12)
    assert result.share_kept == (len(kept) + 300) / 600
    monkeypatch.setattr(batches, "_KEPT_BYTES", 0)  # So that columns are tallied again, in parts.
    np.testing.assert_allclose(selected().stderr, result.stderr)
    assert pickle.loads(pickle.dumps(selected())).value[0] == result.value[0]


@pytest.mark.parametrize("mitigation", ["calibrate", HALF, ["calibrate", HALF]], ids=str)
def test_nothing_is_corrected_twice_and_nothing_is_left(mitigation):
    # Most shots have a flip, so a fair share of the flips is hidden by others.
    state = sacs.Circuit(12, [sacs.Gate("x").on(qubit) for qubit in range(0, 12, 2)])
    staggered = P(" + ".join(f"{(-1) ** (q + 1) / 12} Z{q}" for q in range(12)))
    result = sacs.measure(
        state,
        staggered,
        snapshots=100_000,
        mitigation=mitigation,
        sector=HALF,
        postselect="number",
        backend=noisy(sacs.BitFlip(0.05)),
        seed=3,
    )
    # To divide by the whole fidelity would give 1.08. What is left is of the order of 0.05^2.
    assert result.raw_value < 0.975
    assert abs(result.value - 1) < 2 * 0.05**2 + 3 * result.stderr < 0.012


def test_a_parity_keeps_its_own_value_under_a_calibration():
    pairs = sacs.Symmetry({"Z0 Z1": 1, "Z2 Z3": 1})
    device = noisy(sacs.BitFlip(0.1))
    result = sacs.measure(
        sacs.Circuit(4),
        ["Z0 Z1", "Z0"],
        snapshots=60_000,
        mitigation="calibrate",
        sector=pairs,
        postselect="parity",
        backend=device,
        seed=1,
    )
    np.testing.assert_allclose(result.value, 1, atol=0.01)


def test_error_bars_match_the_scatter():
    state, device = sector_state([4], [2], 4), noisy(sacs.BitFlip(0.15))
    shadow = sacs.collect(state, planned("ZZZZ", "XXZZ"), 10_000, backend=device, seed=6)
    parts = [shadow[start : start + 200] for start in range(0, len(shadow), 200)]
    for postselect in ("number", "verify"):
        results = [sacs.estimate(p, "Z2 Z3", sector=HALF, postselect=postselect) for p in parts]
        ratio = np.std([r.value for r in results]) / np.mean([r.stderr for r in results])
        assert abs(ratio - 1) < 3 / np.sqrt(2 * len(parts))


VERIFIED = ["X1", "Z0 Z1", "Y0 Z2 X3", "Z2", "Y0 Y1 + 0.5 X0 X3 + 1"]


@pytest.fixture(scope="module")
def calibration():
    zeros = sector_state([4], [0], 0)
    return sacs.Calibration(exact_shadow(zeros, sacs.PauliEnsemble(4), FLIPS, 2 * FLIPS))


@pytest.mark.parametrize(
    ("sector", "laws"),
    [
        (ALL_X, [("X0 X1 X2 X3", -1)]),
        (
            sacs.Symmetry({"X0 X1 X2 X3": 1, "Y0 Y1 Y2 Y3": -1}),
            [("X0 X1 X2 X3", 1), ("Y0 Y1 Y2 Y3", -1)],
        ),
    ],
    ids=["one", "two"],
)
def test_a_calibrated_verification_is_exactly_the_projection(calibration, sector, laws):
    space = projector(*laws)
    state = mostly_in(space, seed=2)
    shadow = exact_shadow(state, sacs.PauliEnsemble(4), FLIPS, 2 * FLIPS)
    with withholding():  # The error bars of a whole group mean nothing.
        result = sacs.estimate(
            shadow, VERIFIED, mitigation=[calibration, sector], postselect="verify"
        )
    expected = projected_values(density_of(state), space, VERIFIED)
    np.testing.assert_allclose(result.value, expected, rtol=0, atol=1e-10)
    assert np.abs(exact_values(state, VERIFIED) - expected).max() > 0.02
    assert str(result.recipe) == f"calibrate; verify {sector!r}"
    assert result.mitigation.endswith(f"and verifying {sector!r}")
    assert f"snapshots. Adjusted by a calibration and verifying {sector!r}." in str(result)


def test_a_sector_that_is_stated_twice_is_verified_as_if_stated_once():
    state, device = sector_state([5], [1], 0), noisy(sacs.BitFlip(0.05))
    shadow = sacs.collect(state, sacs.PauliEnsemble(5), 20_000, backend=device, seed=1)
    verify = {"mitigation": sacs.Magnetization(3), "postselect": "verify"}
    once = sacs.estimate(shadow, "Z0", **verify)
    twice = sacs.estimate(shadow, "Z0", sector=sacs.Magnetization(3), **verify)
    assert (twice.recipe, twice.value) == (once.recipe, once.value)


def test_a_term_is_verified_by_the_parities_near_it():
    laws = {"Z0 Z1": 1, "Z2 Z3": -1}
    state = mostly_in(projector(*laws.items()))
    shadow = exact_shadow(state, sacs.PauliEnsemble(4), 0, 0)
    result = sacs.estimate(shadow, "X0 Y1", sector=sacs.Symmetry(laws), postselect="verify")
    (expected,) = projected_values(density_of(state), projector(("Z0 Z1", 1)), ["X0 Y1"])
    assert result.value == pytest.approx(expected, abs=1e-10)
    with finds("symmetry_unused", "shares a qubit with X3"):
        sacs.estimate(shadow, "X3", sector=sacs.Symmetry({"Z0 Z1": 1}), postselect="verify")


@pytest.fixture(scope="module")
def shadow():
    device = noisy(sacs.BitFlip(0.05))
    return sacs.collect(sector_state([4], [2], 0), planned("ZZZZ"), 2000, backend=device, seed=1)


@pytest.mark.parametrize("postselect", ["number", "parity", "verify"])
def test_a_wrong_sector_is_found(shadow, postselect):
    with finds("data_outside_sector", "keeps only errors|less than by chance"):
        sacs.estimate(shadow, "Z0", sector=sacs.Magnetization(2), postselect=postselect)


@pytest.mark.parametrize(
    ("sector", "postselect", "message"),
    [
        (None, "symmetry", "needs a symmetry"),
        (sacs.Symmetry([(SUM, 0)]), "number", "fixes only means"),
        (sacs.Symmetry([(GAUSS, 0), (GAUSS * GAUSS, 2)]), "symmetry", "fixes only means"),
        (sacs.Symmetry({"Z0 Z1": 0.9}), "verify", "fixes only means"),
        (ALL_X, "number", "has no charge"),
        (ALL_X, "parity", "No basis of .* shows X0 X1 X2 X3"),
        (sacs.Symmetry({"Z0 Z1": 1, "X1": 1}), "verify", "anticommutes"),
    ],
)
def test_what_cannot_select_is_refused(shadow, sector, postselect, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.estimate(shadow, "Z0", sector=sector, postselect=postselect)


def test_other_quantities_refuse_rather_than_ignore_it():
    shadow = sacs.collect(sector_state([4], [2], 0), sacs.PauliEnsemble(4), 500, seed=1)
    verify = {"sector": HALF, "postselect": "verify"}
    with pytest.raises(sacs.SacsError, match="only expectation values"):
        sacs.purity(shadow, [0, 1], **verify)
    with pytest.raises(sacs.SacsError, match="no median"):
        sacs.estimate(shadow, "Z0", estimator="median_of_means", **verify)
    fermions = sacs.collect(sector_state([4], [2], 0), sacs.MatchgateEnsemble(4), 50, seed=1)
    with pytest.raises(sacs.SacsError, match="needs Pauli bases"):
        sacs.estimate(fermions, "Z0", **verify)


def test_on_fermionic_tails_symmetry_means_what_they_show():
    device, two = noisy(sacs.BitFlip(0.05)), sacs.ParticleNumber(2)
    state = sector_state([4], [2], 0)
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(4), 500, backend=device, seed=1)
    values = [sacs.estimate(shadow, "Z0", sector=two, postselect=p) for p in ("symmetry", "parity")]
    assert values[0].value == values[1].value
    assert values[0].share_kept < 1


def test_a_sector_that_corrects_nothing_says_so(shadow):
    with finds("symmetry_unused", r"sector=Magnetization\(0\) corrects no value"):
        sacs.estimate(shadow, "Z0 Z1", sector=HALF)
    for used in ({"mitigation": HALF}, {"sector": HALF, "postselect": "number"}):
        codes = [each.code for each in sacs.estimate(shadow, "Z0 Z1", **used).findings]
        assert "symmetry_unused" not in codes


def test_a_symmetry_that_leaves_the_work_to_ancillas_says_so():
    plus = sacs.Circuit(4, [sacs.Gate("h").on(qubit) for qubit in range(4)])
    shadow = sacs.collect(plus, sacs.SymmetrizedPauliEnsemble(4, ancillas=1), 500, seed=1)
    with finds("symmetry_unused", "Only the ancillas adjust"):
        sacs.estimate(shadow, "X0", mitigation=sacs.Symmetry({"X0 X1 X2 X3": 1}))


def test_post_selection_that_reaches_no_term_is_a_doubt():
    shadow = sacs.collect(sector_state([4], [2], 0), planned("ZZZZ", "XXZZ"), 600, seed=2)
    with finds("nothing_mitigated", "X0 X1"):
        sacs.estimate(shadow, "X0 X1", sector=HALF, postselect="number")


def selected_and_calibrated(flips, symmetry, postselect, observables):
    """The estimates for |0110>, from shots in Z that suffer these `flips`."""
    circuit = sacs.Circuit(4, [sacs.Gate("x").on(q) for q in (1, 2)])
    bases, device = planned("ZZZZ"), sacs.get_backend("builtin", readout=sacs.BitFlip(flips))
    shadow = sacs.collect(circuit, bases, 200, shots=1000, backend=device, seed=1)
    calibration = sacs.calibrate(bases, 200, shots=1000, backend=device, seed=2)
    steps = {"mitigation": calibration, "sector": symmetry, "postselect": postselect}
    return sacs.estimate(shadow, observables, **steps)


@pytest.mark.parametrize("flips", [[0.005, 0.005, 0.005, 0.04], [0.04, 0.005, 0.005, 0.005]])
def test_a_term_partly_under_a_law_is_corrected_for_the_flips_of_its_other_qubits(flips):
    parity = sacs.Symmetry({"Z0 Z1": -1})
    result = selected_and_calibrated(flips, parity, "parity", ["Z0 Z3", "Z0 Z1 Z3", "Z0 Z2 Z3"])
    assert np.all(np.abs(result.value - [1, -1, -1]) < 4 * result.stderr)
    assert np.all(result.stderr < 0.002)


@pytest.mark.parametrize("flips", [0.02, 0.03, 0.05, 0.08])
def test_a_law_that_selects_the_shots_keeps_its_exact_value(flips):
    result = selected_and_calibrated(flips, HALF, "parity", "Z0 Z1 Z2 Z3")
    assert result.value == pytest.approx(1, abs=1e-12)


def test_a_product_of_the_parities_that_select_the_shots_keeps_its_exact_value():
    parities = sacs.Symmetry({"Z0 Z1 Z2": 1, "Z2 Z3": -1})
    with withholding():  # Z1 keeps a bias of the second order, which takes it just beyond -1.
        result = selected_and_calibrated(FLIPS / 4, parities, "parity", ["Z0 Z1 Z3", "Z1"])
    assert result.value[0] == pytest.approx(-1, abs=1e-12)
    assert result.value[1] < result.raw_value[1]  # No product, so it is still adjusted.
