"""A mitigation that does not fit the data or the circuit is noticed."""

from dataclasses import replace

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.plugin import as_state
from sacs_core.shadow.shadow import from_records
from support.findings import finds
from support.sector_states import noisy, sector_state

PAIR, ZERO = sacs.StateVector([0, 0.6, 0.8, 0]), sacs.Magnetization(0)


def on_assignments(shadow, names):
    """As if the settings had taken turns among these qubit assignments."""
    turns = (np.arange(len(shadow)) % len(names)).astype(np.uint16)
    provenance = replace(shadow.provenance, assignments=tuple((name, name + "'") for name in names))
    return from_records(shadow.ensemble, shadow.records._replace(assignment=turns), provenance)


def test_a_calibration_needs_the_same_shares_of_the_assignments():
    ensemble = sacs.PauliEnsemble(2)
    shadow = on_assignments(sacs.collect(PAIR, ensemble, 2001, seed=1), "aaab")
    zeros = sacs.calibrate(ensemble, 999, seed=1).shadow
    alike = sacs.Calibration(on_assignments(zeros, "baaaabaa"))
    assert sacs.estimate(shadow, "Z0 Z1", mitigation=alike).value == -1
    with pytest.raises(sacs.SacsError, match="50% of the snapshots .* has 75%"):
        sacs.estimate(shadow, "Z0 Z1", mitigation=sacs.Calibration(on_assignments(zeros, "ab")))


@pytest.mark.parametrize("ensemble", [sacs.PauliEnsemble(4), sacs.MatchgateEnsemble(4)], ids=repr)
def test_the_shadows_own_symmetry_checks_a_calibration(ensemble):
    state, rates = sector_state([4], [2], seed=2), np.array([0.01, 0.08, 0.02, 0.1])
    calibration = sacs.calibrate(ensemble, 40_000, backend=noisy(sacs.BitFlip(rates)), seed=2)

    def run(drift):
        shadow = sacs.collect(
            state, ensemble, 40_000, backend=noisy(sacs.BitFlip(rates + drift)), seed=2
        )
        shadow.provenance = replace(
            shadow.provenance, backend=calibration.shadow.provenance.backend
        )
        return sacs.estimate(shadow, "Z0", mitigation=calibration, sector=ZERO)

    unchanged = run(0)
    assert abs(unchanged.value - state.expectation("Z0")) < 4 * unchanged.stderr
    with finds("stale_calibration", "does not describe this shadow's noise"):
        run(0.06)


def test_a_value_beyond_the_spectrum_warns():
    # The calibration saw more noise than there was, so everything comes out 25% too large.
    ensemble, singlet = sacs.PauliEnsemble(9), np.array([0, 1, -1, 0]) / 2**0.5
    state = sacs.StateVector(
        np.kron(np.kron(np.kron(singlet, singlet), np.kron(singlet, singlet)), [1, 0])
    )
    shadow = sacs.collect(state, ensemble, 20_000, seed=3)
    calibration = sacs.calibrate(ensemble, 20_000, backend=noisy(sacs.BitFlip(0.053)), seed=3)
    calibration.shadow.provenance = replace(
        calibration.shadow.provenance, backend={"name": "builtin"}
    )
    chain = sacs.PauliSum(" + ".join(f"{p}{q} {p}{q + 1}" for q in range(7) for p in "XYZ"))
    lowest = np.linalg.eigvalsh(chain.to_matrix())[0]
    with pytest.warns(
        sacs.SacsWarning, match=f"outside what any state can give: {lowest:.6g} to 7"
    ):
        sacs.estimate(shadow, chain, mitigation=calibration)
    with finds("impossible_value", "can give: 1 to 5"):
        sacs.estimate(shadow, "3 + 2 X0 X1", mitigation=calibration)
    with pytest.warns(sacs.SacsWarning, match="can give: 0.25 to 1"):
        sacs.purity(shadow, [0, 1], mitigation=calibration)


@pytest.mark.parametrize(
    ("gates", "ensemble", "shown"),
    [
        ([("x", 0), ("x", 1), ("ry", 2)], sacs.SymmetrizedPauliEnsemble(4), "X2 is 0.[5-7]"),
        ([("x", 0)], sacs.PauliEnsemble(4), "average Z of qubits 0 to 3 is 0.5"),
        ([("x", 0), ("x", 1), ("rxx", 2, 3)], sacs.MatchgateEnsemble(4), r"G\(4,[67]\)"),
    ],
)
def test_data_that_breaks_the_selection_rules_warns(gates, ensemble, shown):
    operations = [sacs.Gate(name, (0.7,) * (name != "x")).on(*qubits) for name, *qubits in gates]
    shadow = sacs.collect(sacs.Circuit(4, operations), ensemble, 8000, seed=4)
    with pytest.warns(sacs.SacsWarning, match=f"does not seem to lie in .*{shown}"):
        sacs.estimate(shadow, "Z0", sector=ZERO)


def chain_circuit(n, *extra):
    """Singlets, then exchanges that are compiled into gates which conserve nothing."""
    gates = []
    for q in range(0, n, 2):
        gates += [sacs.Gate("h").on(q), sacs.Gate("x").on(q + 1), sacs.Gate("cx").on(q, q + 1)]
    for layer in range(4):
        for q in range(layer % 2, n - 1, 2):
            gates += [
                sacs.Gate(name, (0.3 + 0.1 * q,)).on(q, q + 1) for name in ("rxx", "rzz", "ryy")
            ]
    return sacs.Circuit(n, [*gates, *extra])


@pytest.mark.parametrize("n", [6, 30])
def test_a_circuit_is_checked_against_its_sector(n):
    def check(symmetry, *extra):
        symmetry.check_state(as_state(chain_circuit(n, *extra)), sacs.MatchgateEnsemble(n))

    check(ZERO)
    check(sacs.ParticleNumber(n // 2 + 0), sacs.Gate("rz", (1,)).on(2))
    tilts = [sacs.Gate("ry", (0.5,)).on(q) for q in range(n)]
    for symmetry, *extra in [
        (sacs.Magnetization(2),),
        (ZERO, sacs.Gate("ry", (0.1,)).on(3)),
        (ZERO, *tilts),
        (sacs.ParticleNumber(up=n // 4, down=n // 2 - n // 4),),
    ]:
        with pytest.warns(sacs.SacsWarning, match="sector"):
            check(symmetry, *extra)


def test_a_small_state_is_checked_against_known_values():
    sacs.Symmetry({"Z0 Z1": -1}).check_state(PAIR, sacs.PauliEnsemble(2))
    with finds("state_lacks_symmetry", "gives X0 X1 the value 0.96 and not 1"):
        sacs.Symmetry({"X0 X1": 1}).check_state(PAIR, sacs.PauliEnsemble(2))


def test_a_wide_circuit_is_checked_against_the_values_that_can_be_carried_through_it():
    n, gate = 20, sacs.Gate
    cluster = [gate("h").on(q) for q in range(n)] + [gate("cz").on(q, q + 1) for q in range(n - 1)]
    cluster.append(gate("s").on(7))
    laws = {"Z6 Y7 Z8": 1, "Z2 X3 Z4 + 2": 3, "Z0": 0}

    def check(known, *extra):
        state = as_state(sacs.Circuit(n, [*cluster, *extra]))
        sacs.Symmetry(known).check_state(state, sacs.PauliEnsemble(n))

    check(laws)
    with finds("state_lacks_symmetry", "gives Z6 Y7 Z8 the value 0.5403 and not 1"):
        check(laws, gate("rz", (1.0,)).on(7))
    # Rotations that undo each other take this string out of reach, which proves nothing.
    turns = [gate("rx", (angle,)).on(q) for angle in (0.3, -0.3) for q in range(n)]
    check({" ".join(f"Z{q}" for q in range(n)): 0}, *turns)


def test_a_result_names_what_really_adjusted_it():
    plus = sacs.Circuit(3, [sacs.Gate("h").on(q) for q in range(3)])
    ensemble = sacs.SymmetrizedPauliEnsemble(3, ancillas=2)
    shadow = sacs.collect(plus, ensemble, 20_000, backend=noisy(sacs.BitFlip(0.05)), seed=5)
    direct = sacs.estimate(shadow, "X0 + X1 X2", mitigation="ancillas")
    assert abs(direct.value - 2) < 4 * direct.stderr < 2 - direct.raw_value
    parity = sacs.estimate(shadow, "X0 + X1 X2", mitigation=sacs.Symmetry({"X0 X1 X2": 1}))
    assert parity.value == pytest.approx(direct.value)
    assert parity.mitigation == direct.mitigation == "the ancillas"
    both = sacs.estimate(shadow, "X0", mitigation=sacs.Symmetry({"X1": 1}))
    assert both.mitigation == "Symmetry(1 operator) and the ancillas"


def test_advice_on_ancillas_can_be_followed():
    def advice(ensemble, mitigation):
        with pytest.raises(sacs.SacsError) as caught:
            sacs.estimate(sacs.collect(PAIR, ensemble, 20, seed=6), "Z0 Z1", mitigation=mitigation)
        return str(caught.value)

    for mitigation in ("ancillas", sacs.Symmetry({"Z0": -0.28, "X1": 0})):
        assert advice(sacs.PauliEnsemble(2, 2), mitigation).endswith("needs calibrate().")
    assert advice(sacs.MatchgateEnsemble(2, 1), "ancillas").endswith(
        "MatchgateEnsemble(2, ancillas=2)."
    )
    with pytest.raises(sacs.SacsError, match=r"Plan the settings again with ancillas=1\."):
        sacs.derandomize("Z0 + Z3", settings=10, symmetry=sacs.ParticleNumber(2))
