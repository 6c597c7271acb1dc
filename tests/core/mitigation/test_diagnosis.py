import pytest

import sacs_core as sacs
from support.sector_states import noisy, sector_state

NOISE = noisy(sacs.BitFlip(0.03))


def messages(*arguments, **options):
    with pytest.warns(sacs.SacsWarning) as caught:
        sacs.estimate(*arguments, **options)
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("claimed", "sign"), [(2, "is 1."), (-4, "is -0.")])
def test_wrong_magnetization(claimed, sign):
    state = sector_state([6], [1], seed=1)
    shadow = sacs.collect(state, sacs.SymmetrizedPauliEnsemble(6), 20_000, backend=NOISE, seed=1)
    said = messages(shadow, "Z0", mitigation=sacs.Magnetization(claimed))
    assert sign in said
    assert "suggests Magnetization(4)" in said


def test_parity_catches_a_wrong_number_with_a_plausible_fidelity():
    state = sector_state([6], [2], seed=2)
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(6, 1), 20_000, backend=NOISE, seed=2)
    said = messages(shadow, "[0^ 0]", mitigation=sacs.ParticleNumber(1))
    assert "parity of the shots" in said
    assert "suggests ParticleNumber(2)" in said


def test_swapped_spins():
    state = sector_state([3, 3], [2, 1], seed=3)
    shadow = sacs.collect(state, sacs.SpinAdaptedEnsemble(3, 3), 20_000, backend=NOISE, seed=3)
    said = messages(shadow, "[0^ 0]", mitigation=sacs.ParticleNumber(up=1, down=2))
    assert "suggests ParticleNumber(up=2, down=1)" in said


def test_a_fidelity_near_zero_is_called_noise():
    backend = noisy(sacs.BitFlip(0.5))
    shadow = sacs.collect(
        sector_state([3], [1], 4), sacs.MatchgateEnsemble(3), 5000, backend=backend, seed=4
    )
    assert "cannot be told from zero" in messages(
        shadow, "[0^ 0]", mitigation=sacs.ParticleNumber(1)
    )


@pytest.mark.parametrize("ensemble", [sacs.SpinAdaptedEnsemble(3, 3), sacs.MatchgateEnsemble(6)])
def test_a_hamiltonian_in_the_wrong_spin_order(ensemble):
    chain, electrons = sacs.models.HubbardChain(3), sacs.ParticleNumber(up=1, down=1)
    shadow = sacs.collect(chain.free_ground_state(1, 1), ensemble, 50_000, seed=5)
    sacs.estimate(shadow, chain.hamiltonian(), mitigation=electrons)
    interleaved = sacs.reorder_spins(chain.hamiltonian(), 3, source="blocked", target="interleaved")
    said = messages(shadow, interleaved, mitigation=electrons)
    assert "does not conserve the spin sectors" in said
    assert "does conserve them in interleaved order" in said
