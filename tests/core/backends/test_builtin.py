import numpy as np
import pytest
from scipy.stats import chi2

import sacs_core as sacs
from support.sector_states import noisy, sector_state
from support.whole_group import outcome_probabilities

RNG = np.random.default_rng(0)
SLATER = sacs.SlaterDeterminant(np.linalg.qr(RNG.normal(size=(4, 2, 2)) @ [1, 1j])[0])
VECTOR = sector_state([4], [2], seed=1)
RATES = np.array([0.3, 0.0, 0.1, 0.2, 0.05, 0.15])


@pytest.mark.parametrize(
    ("state", "ensemble", "shots"),
    [
        (VECTOR, sacs.PauliEnsemble(4), 2),
        (VECTOR, sacs.SymmetrizedPauliEnsemble(4, 1), 2),
        (VECTOR, sacs.SymmetrizedPauliEnsemble(4, 1), 20),
        (VECTOR, sacs.SpinAdaptedEnsemble(2, 2, 1), 3),
        (SLATER, sacs.MatchgateEnsemble(4, 1), 3),
        (SLATER, sacs.SpinAdaptedEnsemble(3, 1), 1),
        (SLATER, sacs.PauliEnsemble(4), 1),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    ("channel", "from_zero", "from_one"),
    [(sacs.BitFlip, 1, 1), (sacs.Depolarizing, 0.5, 0.5), (sacs.AmplitudeDamping, 0, 1)],
)
def test_outcomes_follow_the_dense_distribution(
    state, ensemble, shots, channel, from_zero, from_one
):
    n = ensemble.n_measured
    rates = RATES[:n]
    shadow = sacs.collect(state, ensemble, 3000, shots=shots, backend=noisy(channel(rates)), seed=2)
    expected = outcome_probabilities(
        state, ensemble, shadow.settings, from_zero * rates, from_one * rates
    )[shadow.snapshots().rows]
    outcomes = shadow.bits @ 2 ** np.arange(n)[::-1]
    # The probability integral transform, with outcomes ranked by their chance, must be uniform.
    chance = expected[np.arange(len(outcomes)), outcomes][:, None]
    assert chance.min() > 1e-12
    rarer = (expected * (expected < chance - 1e-12)).sum(axis=1)
    tied = (expected * (np.abs(expected - chance) <= 1e-12)).sum(axis=1)
    uniform = rarer + tied * np.random.default_rng(3).random(len(outcomes))
    counts = np.histogram(uniform, 10, (0, 1))[0]
    assert ((counts - counts.mean()) ** 2 / counts.mean()).sum() < chi2.isf(1e-4, 9)


@pytest.mark.parametrize("state", [VECTOR, SLATER])
def test_one_seed_fixes_settings_and_outcomes(state):
    def run(seed, settings=100):
        backend = noisy(sacs.BitFlip(0.1))
        return sacs.collect(state, sacs.MatchgateEnsemble(4), settings, backend=backend, seed=seed)

    assert run(0) == run(0) == run(0, 3000)[:100]
    assert (run(0).bits != run(1).bits).any()
    unseeded = run(None)
    assert unseeded == run(unseeded.seed) != run(None)


@pytest.mark.parametrize("rate", [1.2, -0.1, np.nan, [[0.1]], "high"])
def test_a_rate_must_be_a_probability(rate):
    with pytest.raises(sacs.SacsError, match="probability from 0 to 1"):
        sacs.BitFlip(rate)


def test_refusals():
    ensemble = sacs.PauliEnsemble(4, 1)
    for call, message in [
        (
            lambda: sacs.collect(VECTOR, ensemble, 9, backend=noisy(sacs.BitFlip(RATES[:4]))),
            "5 qubits",
        ),
        (lambda: sacs.collect(VECTOR, sacs.PauliEnsemble(5), 9), "ancillas are not counted"),
        (lambda: sacs.collect(VECTOR, ensemble, 0), "settings must be at least 1"),
        (lambda: sacs.collect(VECTOR, ensemble, 9, shots=2.5), "whole number"),
        (lambda: sacs.collect(np.ones(16) / 4, ensemble, 9), "StateVector"),
        (lambda: sacs.collect(VECTOR, ensemble, 9, backend="biultin"), "Did you mean 'builtin'"),
        (lambda: sacs.get_backend("builtin", redout=None), "no option 'redout'"),
        (lambda: sacs.get_backend("builtin", readout=0.05), "BitFlip"),
        (lambda: sacs.StateVector([1, 1]), "norm"),
        (lambda: sacs.StateVector([1, 0, 0]), "2\\^n amplitudes"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            call()
    sweeps = [sacs.Gate("sqrt_iswap").on(q, q + 1) for _ in range(30) for q in range(39)]
    wide = sacs.Circuit(40, sweeps)
    with pytest.raises(sacs.SacsError, match=r"40 qubits needs [\d,]+ GiB.*MatrixProductState"):
        sacs.collect(wide, sacs.PauliEnsemble(40), 1)
