"""Shadows without sampling error: every setting and outcome, weighted by its exact probability.

The probabilities come from the tails' dense matrices, so they share nothing with the tallies.
"""

import copy
import itertools

import numpy as np

import sacs_core as sacs
from sacs_core.shadow.provenance import Provenance, Span


def pauli_settings(n, routed):
    codes = np.array(list(itertools.product(range(6), repeat=n)))
    places = np.array(list(itertools.permutations(range(n)))) if routed else np.zeros((1, n), int)
    return (8 * places[:, None] + codes).reshape(-1, n)


def majorana_settings(ensemble):
    """One setting for each ordered pairing and each choice of the pairs' signs.

    The rest of the group (order within a pair, both signs flipped) measures the same, and is drawn
    at random.
    """
    rng, rows = np.random.default_rng(0), np.zeros((1, 2 * ensemble.n_measured), int)
    for sector in ensemble.sectors:
        n, own = len(sector), [2 * qubit + half for qubit in sector for half in (0, 1)]
        pairs = np.array(list(itertools.permutations(own))).reshape(-1, n, 2)
        pairs = 2 * rng.permuted(pairs[(pairs[..., 0] < pairs[..., 1]).all(axis=1)], axis=2)
        pairs += rng.integers(2, size=pairs.shape)
        signs = np.array(list(itertools.product((0, 1), repeat=n)))[..., None] * [1, 0]
        codes = (pairs[:, None] ^ signs).reshape(-1, 2 * n)
        rows = np.repeat(rows, len(codes), axis=0)
        rows[:, own] = np.tile(codes, (len(rows) // len(codes), 1))
    return rows


def outcome_probabilities(state, ensemble, settings, from_zero=0.0, from_one=0.0):
    """``[setting, outcome]``, where a 0 or a 1 is misread with these chances, qubit by qubit."""
    n, tails = ensemble.n_measured, ensemble.tails(settings)
    vector = np.kron(state.to_vector(), np.eye(2 ** (n - state.n_qubits))[0])
    vectors = np.tile(vector.astype(complex), (len(settings), 1))
    for options, choices in zip(tails.slots, tails.choices.T, strict=True):
        for choice, operation in enumerate(options, 1):
            vectors[choices == choice] @= sacs.Circuit(n, [operation]).unitary().T
    confusion = np.ones((1, 1))
    for up, down in zip(np.broadcast_to(from_zero, n), np.broadcast_to(from_one, n), strict=True):
        confusion = np.kron(confusion, [[1 - up, up], [down, 1 - down]])
    return np.abs(vectors) ** 2 @ confusion


def exact_shadow(state, ensemble, from_zero, from_one):
    n = ensemble.n_measured
    if isinstance(ensemble, sacs.PauliEnsemble | sacs.SymmetrizedPauliEnsemble):
        settings = pauli_settings(n, isinstance(ensemble, sacs.SymmetrizedPauliEnsemble))
    else:
        settings = majorana_settings(ensemble)
    settings = settings.astype(np.uint8)
    weights = 2**n * outcome_probabilities(state, ensemble, settings, from_zero, from_one)
    row_of = {setting.tobytes(): row for row, setting in enumerate(settings)}

    def weighted_tally(terms):
        plain = ensemble.tally(terms)

        def tally(snapshots, edges):
            rows = np.array([row_of[setting.tobytes()] for setting in snapshots.settings])
            each = plain(snapshots, np.arange(len(snapshots.rows) + 1))
            each = each * weights[rows[snapshots.rows], snapshots.packed_bits[:, 0], None, None]
            return np.add.reduceat(each, edges[:-1])

        return tally

    outcomes = np.arange(2**n)[:, None] >> np.arange(n - 1, -1, -1) & 1
    weights = weights[:, np.argsort(outcomes @ 2 ** np.arange(n))]
    weighted = copy.copy(ensemble)
    weighted.tally = weighted_tally
    # Small groups repeat, so that the checks on statistical significance are content.
    settings = np.tile(settings, (1 + 4000 // len(settings), 1))
    span = Span(state.fingerprint(), None, 0, len(settings))
    provenance = Provenance(state=state.fingerprint(), spans=(span,))
    bits = np.tile(outcomes, (len(settings), 1, 1))
    return sacs.Shadow(weighted, settings, bits, provenance=provenance)
