"""Bond bases as a candidate: which bonds go together, and the share of each basis."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from sacs_core.ensembles.bond.ensemble import BondEnsemble
from sacs_core.ensembles.bond.products import Bond, Product, by_qubit, conserving_part
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import lengths
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.laws import Charge
from sacs_core.planning.forecast import Belief, Tail
from sacs_core.planning.needs import Needs
from sacs_core.planning.scheme import SETTINGS_PER_BASIS, Scheme, calibration_share
from sacs_core.planning.selecting import selected_stakes, selection_biases, selection_forecast

MOST_PRODUCTS = 5000
"""Planning takes the products times the bases, and a few seconds here."""
# A cycle with so many settings for each basis is fine enough for any shares that matter.
_CYCLE_PER_BASIS = 16
_SHARING_STEPS = 200
# The two-qubit gates of a device in one rotation.
_GATES_PER_BOND = 2
_FEWEST_SETTINGS = 64


def charge_groups(needs: Needs) -> list[tuple[int, ...]]:
    """The disjoint sets of qubits that the sector gives a definite charge each."""
    if needs.recipe.sector is None:
        return []
    laws = needs.recipe.sector._laws(PauliEnsemble(needs.n_qubits), needs.labels)
    charges: Sequence[Charge] = laws.charges if laws else ()
    groups: list[set[int]] = []
    for qubits in sorted((set(charge.qubits) for charge in charges), key=len):
        # A charge less the charges within it is one too.
        if all(group <= qubits or not group & qubits for group in groups):
            groups.append(qubits.difference(*groups))
    return [tuple(sorted(group)) for group in groups if group]


def bond_scheme(needs: Needs) -> Scheme:
    """Bond bases for the observables, whose every shot is post-selected."""
    groups = charge_groups(needs)
    sums = [conserving_part(operator, groups) for operator in needs.operators]  # type: ignore[arg-type]
    ensemble = _planned(needs.n_qubits, groups, sums)
    rows = Observables.of(needs.operators, ensemble).without_rounding_errors()
    belief, bodies = Belief.of(rows, ensemble), lengths(rows.terms)
    bonds = np.average(list(map(len, ensemble.bases)), weights=ensemble.counts)
    tail = Tail(_GATES_PER_BOND * float(bonds), needs.n_qubits, needs.rates)
    checked = selection_forecast(needs, ensemble, rows.terms, tail)
    stakes = selected_stakes(needs, belief, bodies, checked, tail)
    variances = stakes @ (1 / ensemble.hit_probabilities(rows.terms))
    # A calibration corrects only the flips that stay hidden.
    exposed = Belief(belief.squares, sparse.csr_array(belief.parts * checked.hidden))
    rarest = ensemble.counts.min() / ensemble.n_settings
    return Scheme(
        name=ensemble._title,
        ensemble=ensemble,
        variances=variances,
        biases=selection_biases(needs, belief, bodies, checked.hidden, tail),
        coherent_biases=np.array([_coherent_bias(each, needs.rates.gate) for each in sums]),
        tail_gates=tail.gates,
        least_settings=max(2, len(ensemble.bases)),
        enough_settings=max(_FEWEST_SETTINGS, math.ceil(SETTINGS_PER_BASIS / rarest)),
        calibration_share=calibration_share(needs, ensemble, rows, exposed, variances),
    )


def _coherent_bias(weights: Mapping[Product, complex], gate_error: float) -> float:
    """The squared bias of a sum, if each gate of a bond errs by a rotation.

    An error of chance r then has the amplitude sqrt(r). It keeps the charge if it changes the
    bond's angle, and so mixes the bond's Z's into its value, to first order in that amplitude.
    """
    bonds = sum(abs(weight) ** 2 * len(product.bonds) for product, weight in weights.items())
    return _GATES_PER_BOND * gate_error * bonds


def _planned(
    n_qubits: int, groups: Sequence[tuple[int, ...]], sums: Sequence[Mapping[Product, complex]]
) -> BondEnsemble:
    stakes: dict[Product, float] = defaultdict(float)
    for weights in sums:
        for product, weight in weights.items():
            stakes[product] += abs(weight) ** 2 / 2 ** len(product.bonds)
    if not any(product.bonds for product in stakes):
        raise SacsError("No term has a bond to rotate.")
    if len(stakes) > MOST_PRODUCTS:
        raise SacsError(f"They take up to {MOST_PRODUCTS:,} terms, and there are {len(stakes):,}.")
    # Near bonds go first and in order, which gives a chain its even and its odd bonds.
    products = sorted(stakes.keys() - {Product((), ())}, key=_rank)
    bases, hits = _cover(products)
    shares = _best_shares(hits, np.array([stakes[product] for product in products]))
    counts = np.maximum(1, np.rint(_CYCLE_PER_BASIS * len(bases) * shares)).astype(int)
    counts //= np.gcd.reduce(counts)
    return BondEnsemble(n_qubits, groups=groups, bases=bases, counts=counts.tolist())


def _rank(product: Product) -> tuple[bool, int, list[str], Product]:
    span = sum(second - first for first, second, _ in product.bonds)
    return not product.bonds, span, [bond.kind for bond in product.bonds], product


def _cover(products: Sequence[Product]) -> tuple[list[list[Bond]], sparse.csr_array]:
    """Bases that measure all `products`, and which each measures, of shape (products, bases)."""
    bases, hits = [], []
    is_covered = np.zeros(len(products), bool)
    while not is_covered.all():
        bonds = _first_fit(list(itertools.compress(products, ~is_covered)))
        bond_at = by_qubit(bonds)
        bases.append(bonds)
        hits.append([product.is_measured_by(bond_at) for product in products])
        is_covered |= hits[-1]
    return bases, sparse.csr_array(np.array(hits, float).T)


def _first_fit(products: Sequence[Product]) -> list[Bond]:
    """The bonds of one basis: it takes each of the `products` that those before it allow."""
    bond_at: dict[int, Bond] = {}
    with_z_at: dict[int, list[Product]] = defaultdict(list)
    for product in products:
        added = by_qubit(product.bonds)
        if any(bond_at.get(qubit, bond) != bond for qubit, bond in added.items()):
            continue
        tried = bond_at | added
        affected = [product, *(earlier for qubit in added for earlier in with_z_at[qubit])]
        if all(each.is_measured_by(tried) for each in affected):
            bond_at = tried
            for qubit in product.qubits:
                with_z_at[qubit].append(product)
    return sorted(set(bond_at.values()))


def _best_shares(hits: sparse.csr_array, stakes: np.ndarray) -> np.ndarray:
    """The shares s of the bases that minimise sum(stakes / (hits @ s)).

    At the minimum all bases that are used gain alike from one more setting. Each step multiplies a
    share by the root of its gain, which is exact at once if no two bases share a product.
    """
    shares = np.full(hits.shape[1], 1 / hits.shape[1])
    for _ in range(_SHARING_STEPS):
        gains = (stakes / stakes.max() / (hits @ shares) ** 2) @ hits
        shares = np.maximum(shares * np.sqrt(gains), 1e-9)
        shares /= shares.sum()
    # Rounding keeps the last bits, which vary between machines, out of the counts.
    return shares.round(6)
