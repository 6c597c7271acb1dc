"""Orbital bases under uneven, asymmetric readout error: the adjusted value is exact to 1e-10."""

import copy
import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import hadamard

import sacs_core as sacs
from sacs_core.ensembles.counting import Pool
from support.orbitals import all_bits, any_two_body, molecule, planned
from support.sector_states import exact_value, sector_state
from support.whole_group import outcome_probabilities

FROM_ZERO = np.array([0.01, 0.07, 0.03, 0.12, 0.05, 0.02])
FROM_ONE = np.array([0.15, 0.02, 0.09, 0.2, 0.11, 0.04])


def even_settings(ensemble):
    """In each basis, a pair of orbitals meets every pair of qubits and of flips equally often."""
    routings = []
    for line in map(np.array, ensemble.sectors):
        n = len(line)  # It is 3 or 5, so that x -> a x + b is a permutation.
        routings.append(
            [line[(a * np.arange(n) + b) % n] for a in range(1, n // 2 + 1) for b in range(n)]
        )
    order = np.argsort(np.concatenate(ensemble.sectors))
    routes = [np.concatenate(each)[order] for each in itertools.product(*routings)]
    flips = hadamard(8)[:, 1 : 1 + ensemble.n_measured] < 0
    choices = itertools.product(routes, flips, range(len(ensemble.counts)))
    return np.array([[basis, *2 * route + flip] for route, flip, basis in choices], np.uint8)


@dataclass(frozen=True)
class WeightedPool(Pool):
    pool: Pool
    weigh: object
    size = property(lambda self: self.pool.size)
    irrep = property(lambda self: self.pool.irrep)

    def tally(self, snapshots):
        return tuple(each * self.weigh(snapshots) for each in self.pool.tally(snapshots))


def exact_shadow(state, ensemble, from_zero=FROM_ZERO):
    """Every outcome of the `even_settings`, counted by its probability from the dense tails."""
    n, settings = ensemble.n_measured, even_settings(ensemble)
    weights = 2**n * outcome_probabilities(state, ensemble, settings, from_zero[:n], FROM_ONE[:n])
    weights = weights[:, np.argsort(all_bits(n) @ 2 ** np.arange(n))]
    row_of = {setting.tobytes(): row for row, setting in enumerate(settings)}

    def weigh(snapshots):
        rows = np.array([row_of[setting.tobytes()] for setting in snapshots.settings])
        return weights[rows[snapshots.rows], snapshots.packed_bits[:, 0]]

    def weighted_tally(terms):
        def tally(snapshots, edges):
            each, chances = plain(snapshots, np.arange(len(snapshots.rows) + 1)), weigh(snapshots)
            return np.array(
                [np.tensordot(chances[a:b], each[a:b], 1) for a, b in itertools.pairwise(edges)]
            )

        plain = ensemble.tally(terms)
        return tally

    weighted = copy.copy(ensemble)
    weighted.tally = weighted_tally
    weighted.sector_pool = lambda irrep: WeightedPool(ensemble.sector_pool(irrep), weigh)
    return sacs.Shadow(weighted, settings, np.tile(all_bits(n), (len(settings), 1, 1)))


# The checks on the data count these shots as if they were real, and so see every particle number.
@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
@pytest.mark.parametrize(
    ("operator", "sizes", "ones"),
    [
        (molecule(3, imaginary=True), [3, 3], [1, 2]),
        (molecule(2), [2, 2], [1, 1]),
        (any_two_body([4], imaginary=False), [4], [2]),
    ],
    ids=["complex", "half filling", "spinless"],
)
def test_adjustment_is_exact(operator, sizes, ones):
    sector = (
        sacs.ParticleNumber(*ones)
        if len(ones) == 1
        else sacs.ParticleNumber(up=ones[0], down=ones[1])
    )
    state = sector_state(sizes, ones, seed=3)
    shadow = exact_shadow(state, planned(operator, sum(sizes), sector, readout_error=0.05))
    result, exact = sacs.estimate(shadow, operator, mitigation=sector), exact_value(state, operator)
    assert result.value == pytest.approx(exact, abs=1e-10)
    assert abs(result.raw_value - exact) > 0.05


@pytest.mark.filterwarnings("ignore::sacs_core.SacsWarning")
def test_parity_keeps_it_exact_and_the_number_alone_leaves_a_smaller_bias():
    energy, sector = molecule(3), sacs.ParticleNumber(up=1, down=1)
    state = sector_state([3, 3], [1, 1], seed=3)
    # A parity involves more qubits than these few flips make symmetric.
    shadow = exact_shadow(state, planned(energy, 6, sector), from_zero=FROM_ONE)
    exact = exact_value(state, energy)
    by_parity = sacs.estimate(shadow, energy, mitigation=sector, postselect="parity")
    assert by_parity.value == pytest.approx(exact, abs=1e-10)
    raw, by_number = (sacs.estimate(shadow, energy, postselect=p).value for p in (None, "number"))
    assert 1e-4 < abs(by_number - exact) < 0.2 * abs(raw - exact)
