import ffsim
import numpy as np
import pytest

import sacs_core as sacs
from support.findings import finds
from support.sector_states import exact_values, noisy, sector_state

HUBBARD = sacs.models.HubbardChain(4).hamiltonian()
XXZ = sacs.models.XXZChain(8).hamiltonian()
NOISE = noisy(sacs.BitFlip(0.05))


@pytest.mark.parametrize(
    ("observables", "symmetry", "expected"),
    [
        (HUBBARD, sacs.ParticleNumber(up=1, down=1), sacs.SpinAdaptedEnsemble(4, 4)),
        (HUBBARD, sacs.ParticleNumber(2), sacs.MatchgateEnsemble(8)),
        (HUBBARD.to_pauli(), sacs.ParticleNumber(2), sacs.MatchgateEnsemble(8)),
        (HUBBARD, None, sacs.MatchgateEnsemble(8)),
        (XXZ, sacs.Magnetization(0), sacs.SymmetrizedPauliEnsemble(8)),
        (XXZ, None, sacs.PauliEnsemble(8)),
        ("X4", sacs.ParticleNumber(0), sacs.SymmetrizedPauliEnsemble(5)),
    ],
)
def test_choice_of_ensemble(observables, symmetry, expected):
    assert sacs.plan(observables, symmetry=symmetry, precision=0.1).ensemble == expected


def test_ancillas_avoid_zero_and_needlessly_small_values():
    half, hamiltonian = (
        sacs.ParticleNumber(up=5, down=5),
        sacs.models.HubbardChain(10).hamiltonian(),
    )
    chosen = sacs.plan(hamiltonian, symmetry=half, precision=0.1)
    fewest = sacs.plan(
        hamiltonian, symmetry=half, precision=0.1, ensemble=sacs.SpinAdaptedEnsemble(10, 10, 1)
    )
    assert chosen.ancillas > 1
    assert chosen.bound < fewest.bound / 2
    with pytest.raises(sacs.SacsError, match="ancillas=1"):
        sacs.plan(
            hamiltonian, symmetry=half, precision=0.1, ensemble=sacs.SpinAdaptedEnsemble(10, 10)
        )


def test_the_bound_of_one_pauli_string():
    plan = sacs.plan("X0 Y1", precision=0.1, confidence=0.9, fidelity=0.5)
    assert plan.snapshots == np.ceil(2 * np.log(2 / 0.1) * 9 / (0.5 * 0.1) ** 2)


@pytest.mark.parametrize("shots", [None, 1, 10])
def test_planned_runs_reach_the_precision(shots):
    state, spin = sector_state([3], [1], seed=1), sacs.Magnetization(1)
    observables, precision = ["X0 Y1 + 0.5 Z2", "Z0 Z2"], 0.1 if shots else 0.6
    request = {"symmetry": spin, "precision": precision, "confidence": 0.9, "fidelity": 0.8}
    plan = sacs.plan(observables, **request)
    if shots:
        pilot = sacs.collect(state, plan.ensemble, 3000, shots=shots, backend=NOISE, seed=2)
        plan = sacs.plan(observables, pilot=pilot, **request)
        assert plan.settings < plan.bound / 5
    size, count = plan.settings, 100
    runs = sacs.collect(state, plan.ensemble, count * size, shots=plan.shots, backend=NOISE, seed=3)
    values = [
        sacs.estimate(runs[i * size : (i + 1) * size], observables, mitigation=spin).value
        for i in range(count)
    ]
    errors = np.abs(values - exact_values(state, observables)).max(axis=1)
    assert np.mean(errors <= precision) >= 0.9
    if shots:
        assert errors.max() > precision / 2


@pytest.mark.parametrize(
    "options",
    [
        {"precision": 0},
        {"confidence": 95},
        {"fidelity": 1.1},
        {"symmetry": 2},
        {"ensemble": "pauli"},
        {"estimator": "mean"},
    ],
)
def test_bad_requests(options):
    with pytest.raises(sacs.SacsError, match=next(iter(options))):
        sacs.plan("Z0", **{"precision": 0.1, **options})


def test_a_calibration_error_does_not_shrink_with_the_settings():
    ensemble = sacs.PauliEnsemble(2)
    pilot = sacs.collect(sacs.Circuit(2), ensemble, 3000, backend=NOISE, seed=4)
    options = {"mitigation": sacs.calibrate(ensemble, 2200, backend=NOISE, seed=4)}
    with pytest.raises(sacs.SacsError, match="Calibrate with about"):
        sacs.plan("Z0 Z1", precision=0.02, pilot=pilot, **options)
    plan = sacs.plan("Z0 Z1", precision=0.035, pilot=pilot, **options)
    shadow = sacs.collect(sacs.Circuit(2), ensemble, plan.settings, backend=NOISE, seed=5)
    assert 0.03 < 1.96 * sacs.estimate(shadow, "Z0 Z1", **options).stderr < 0.035


def test_ffsim_observables_without_a_width():
    hamiltonian = ffsim.random.random_molecular_hamiltonian(3, seed=0)
    assert sacs.plan(hamiltonian, precision=0.1).ensemble == sacs.MatchgateEnsemble(6)
    with pytest.raises(sacs.SacsError, match="n_qubits="):
        sacs.plan(ffsim.fermion_operator(hamiltonian), precision=0.1)


def test_named_qubits_are_planned_in_the_order_given():
    import cirq

    a, b, c = cirq.GridQubit.rect(1, 3)
    exchange, parity = cirq.X(a) * cirq.X(c), sacs.Symmetry([(cirq.Z(a) * cirq.Z(c), -1)])
    expected = sacs.plan("X0 X1", precision=0.1, symmetry=sacs.Symmetry({"Z0 Z1": -1}), n_qubits=3)
    assert sacs.plan(exchange, precision=0.1, symmetry=parity, qubits=[c, a, b]) == expected

    pilot = sacs.collect(
        cirq.Circuit(cirq.X(a), cirq.I(b), cirq.I(c)), expected.ensemble, 2000, seed=1
    )
    assert sacs.plan(exchange, precision=0.1, symmetry=parity, pilot=pilot).bound == expected.bound

    with pytest.raises(sacs.SacsError, match="plan.*in order, as qubits="):
        sacs.plan(exchange, precision=0.1)
    with pytest.raises(sacs.SacsError, match="derandomize.*in order, as qubits="):
        sacs.derandomize(exchange, hits=10)


def test_a_pilot_that_seldom_measures_a_term_is_in_doubt():
    pilot = sacs.collect(sacs.Circuit(4), sacs.PauliEnsemble(4), 300, seed=1)
    with finds("small_pilot", "pilot's 300 settings"):
        sacs.plan("Z0 Z1 Z2 Z3", precision=0.05, pilot=pilot)


def test_a_symmetry_gives_one_ensemble_and_bound_under_either_keyword():
    half = sacs.ParticleNumber(up=2, down=2)
    expected = sacs.plan(HUBBARD, symmetry=half, precision=0.1)
    assert expected.ancillas
    for mitigation in (half, sacs.Recipe.of(half)):
        assert sacs.plan(HUBBARD, mitigation=mitigation, precision=0.1) == expected
    assert not sacs.plan(HUBBARD, mitigation=["calibrate", half], precision=0.1).ancillas
