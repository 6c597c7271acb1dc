"""Small two-body Hamiltonians of every kind, and exact moments of a plan of orbital bases."""

import numpy as np

import sacs_core as sacs
from sacs_core.planning.orbitals.plan import plan_orbitals


def random_hermitian(rng, *shape, imaginary=False):
    matrices = rng.normal(size=shape) + (1j * rng.normal(size=shape) if imaginary else 0)
    return (matrices + matrices.conj().swapaxes(-1, -2)) / 2


def integrals(n, seed=0, imaginary=False):
    """h and (pq|rs) of a made-up molecule: rising levels, and a repulsion of full rank."""
    rng = np.random.default_rng(seed)
    one = np.diag(np.arange(n) - n) + 0.1 * random_hermitian(rng, n, n, imaginary=imaginary)
    factors = 0.15 * random_hermitian(rng, n * n, n, n, imaginary=imaginary)
    return one, np.einsum("kpq,krs->pqrs", factors, factors)


def molecule(n, seed=0, imaginary=False, **options):
    return sacs.molecular_hamiltonian(*integrals(n, seed, imaginary), 0.7, **options)


def any_two_body(sizes, seed=0, imaginary=True):
    """A Hermitian operator with every term that keeps the number in each sector."""
    rng, sector = np.random.default_rng(seed), np.repeat(range(len(sizes)), sizes)
    modes = range(len(sector))
    keys = [((p, 1), (q, 0)) for p in modes for q in modes if sector[p] == sector[q]]
    pairs = [(p, q) for q in modes for p in range(q)]
    keys += [
        ((p, 1), (q, 1), (s, 0), (r, 0))
        for p, q in pairs
        for r, s in pairs
        if (sector[p], sector[q]) == (sector[r], sector[s])
    ]
    half = sacs.FermionSum({key: rng.normal() + imaginary * 1j * rng.normal() for key in keys})
    return half + half.adjoint()


def planned(observables, n_qubits, sector, settings=1000, **options):
    observables = observables if isinstance(observables, list) else [observables]
    return plan_orbitals(observables, n_qubits, sector, **options).ensemble(settings)


def all_bits(n):
    return np.arange(2**n)[:, None] >> np.arange(n - 1, -1, -1) & 1


def ground_state(hamiltonian, sizes, ones):
    groups = np.split(all_bits(sum(sizes)), np.cumsum(sizes)[:-1], axis=1)
    inside = np.flatnonzero((np.stack([g.sum(axis=1) for g in groups], 1) == ones).all(axis=1))
    matrix = hamiltonian.to_sparse(sum(sizes))[inside][:, inside].toarray()
    vector = np.zeros(2 ** sum(sizes), complex)
    vector[inside] = np.linalg.eigh(matrix)[1][:, 0]
    return sacs.StateVector(vector)


def basis_probabilities(state, ensemble):
    """``[basis, outcome]`` over the modes, from determinants: it shares nothing with the tails."""
    vector, bits = state.to_vector(), all_bits(state.n_qubits)
    rows = np.flatnonzero(bits.sum(axis=1) == sum(ensemble.particles))
    filled = np.nonzero(bits[rows])[1].reshape(len(rows), -1)
    support = np.abs(vector[rows]) > 0
    probabilities = np.zeros((len(ensemble.rotations), len(vector)))
    for basis, rotation in enumerate(ensemble.rotations):
        minors = np.linalg.det(rotation[filled[support, None, :, None], filled[None, :, None, :]])
        probabilities[basis, rows] = np.abs(vector[rows[support]] @ minors.conj()) ** 2
    return probabilities


def exact_moments(state, ensemble, observable):
    """The mean of the noise-free estimate, and its variance per snapshot."""
    expansion, n = dict(ensemble.expand(observable)), ensemble.n_measured
    z = 1 - 2 * np.pad(all_bits(state.n_qubits), ((0, 0), (0, n - state.n_qubits)))
    constant, values = expansion.pop(()), np.zeros((len(ensemble.rotations), len(z)), complex)
    for term, weight in expansion.items():
        values[term[0] // n] += weight * z[:, np.array(term) % n].prod(axis=1)
    probabilities = basis_probabilities(state, ensemble)
    means = (probabilities * values).sum(axis=1)
    variances = (probabilities * np.abs(values - means[:, None]) ** 2).sum(axis=1)
    return constant + means.sum(), (variances / ensemble.counts).sum() * ensemble.n_settings
