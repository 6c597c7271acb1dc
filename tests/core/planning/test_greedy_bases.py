import itertools

import numpy as np

from sacs_core import PauliEnsemble
from sacs_core.ensembles.terms import as_array, as_tuples
from sacs_core.planning import greedy_bases


def measured(terms, setting):
    return np.array([all(setting[x // 3] == x % 3 for x in term) for term in terms])


def test_each_basis_minimises_the_cost_averaged_over_all_completions():
    rng = np.random.default_rng(0)
    array = rng.choice(PauliEnsemble(4).local_terms(4), 12, replace=False)
    terms, weights = as_tuples(array), rng.uniform(0.4, 1, 12)
    bases, least_hits = greedy_bases.choose_bases(array, weights, 4, 40, 41)
    hits = np.cumsum([measured(terms, setting) for setting in bases], axis=0)
    np.testing.assert_array_equal(least_hits, hits.min(axis=1))
    assert least_hits[11] > 0

    def cost(before, start):
        rests = itertools.product(range(3), repeat=4 - len(start))
        after = np.array([before + measured(terms, (*start, *rest)) for rest in rests])
        return np.exp(-greedy_bases._RATE * after / weights).sum(axis=1).mean()

    for before, setting in zip(hits[11:], bases[12:], strict=False):
        for qubit, chosen in enumerate(setting):
            costs = [cost(before, (*setting[:qubit], basis)) for basis in range(3)]
            assert costs[chosen] <= min(costs) * (1 + 1e-8)


def test_very_long_strings_get_their_share():
    terms = [tuple(range(2, 3000, 3)), tuple(range(1, 3000, 3)), (0,), (2997,)]
    bases, _ = greedy_bases.choose_bases(as_array(terms), np.ones(4), 1000, 300, 301)
    assert sum(measured(terms, setting) for setting in bases).min() > 90
