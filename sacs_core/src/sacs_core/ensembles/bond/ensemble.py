"""Planned bases that rotate disjoint bonds, and so conserve the charge.

A setting is the index of its basis, then for each qubit 1 if an X gate comes before its readout. A
term is a product of Z after the rotations of one basis. Its letters are those that Pauli strings
would have if each basis had qubits of its own: ``3 * (basis * n_qubits + qubit) + 2``.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.circuits.gates import Gate, Operation
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.bond.products import CURRENT, HOPPING, Bond, by_qubit, conserving_part
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally, no_counts
from sacs_core.ensembles.diagonal import EveryBasisPool
from sacs_core.ensembles.pauli import tally as pauli_tally
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.planned import WithoutTables, evenly_spread
from sacs_core.ensembles.terms import BLANK, Z_BASIS, Term
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum

# Each turns the operator of its bond into (Z_first - Z_second) / 2.
_ROTATIONS = {HOPPING: Gate("givens", (-math.pi / 4,)), CURRENT: Gate("hop", (math.pi / 4,))}
_LONGEST_CYCLE = 2**20
_NO_PLAN = "This is no plan of bond bases. Let measure() make one."


class BondEnsemble(WithoutTables, Ensemble, kind="bond"):
    """Rotate some disjoint bonds, then measure every qubit. `measure` plans one.

    One two-qubit gate turns a bond's X X + Y Y into a difference of Z's. It conserves the number of
    1s, so every shot shows the charge and can be post-selected. An irrep is a tuple of qubits, and
    the calibration is that of `PauliEnsemble`.

    Every estimate takes the state to have a definite charge in each group, and counts what would
    change one as zero.

    Args:
        n_qubits: The qubits of the state.
        groups: The disjoint sets of qubits that have a charge. No bond leaves its group.
        bases: For each basis its bonds: two ascending qubits, and "hopping" or "current".
        counts: How many settings of one cycle each basis gets.

    Attributes:
        n_settings: The length of the cycle.
    """

    is_random = False
    format_version = 2
    _for_tables = "a PauliEnsemble"
    _reads_in_place = True
    _shows_laws = True

    def __init__(
        self,
        n_qubits: int,
        *,
        groups: Sequence[Sequence[int]],
        bases: Sequence[Sequence[Sequence[Any]]],
        counts: Sequence[int],
    ) -> None:
        self._pauli = PauliEnsemble(n_qubits)
        super().__init__([self._pauli.n_qubits])
        self._groups = tuple(tuple(whole_number("A qubit", q) for q in each) for each in groups)
        self.bases = tuple(tuple(map(_as_bond, bonds)) for bonds in bases)
        self.counts = np.array([whole_number("A count", count, minimum=1) for count in counts])
        self.n_settings = int(self.counts.sum())
        self._bonds = sorted({bond for bonds in self.bases for bond in bonds})
        self._check_plan()

    def _check_plan(self) -> None:
        group_of = {qubit: place for place, group in enumerate(self._groups) for qubit in group}
        if not (
            0 < len(group_of) == sum(map(len, self._groups))
            and max(group_of) < self.n_qubits
            and 0 < len(self.bases) == len(self.counts)
            and self.n_settings <= _LONGEST_CYCLE
            and all(group_of.get(a, -1) == group_of.get(b) for a, b, _ in self._bonds)
            and all(len(by_qubit(bonds)) == 2 * len(bonds) for bonds in self.bases)
        ):
            raise SacsError(_NO_PLAN)

    def parameters(self) -> dict[str, Any]:
        return {
            "n_qubits": self.n_qubits,
            "groups": [list(group) for group in self._groups],
            "bases": [[list(bond) for bond in bonds] for bonds in self.bases],
            "counts": self.counts.tolist(),
        }

    @property
    def _title(self) -> str:
        return f"{len(self.bases):,} bond {'bases' if len(self.bases) > 1 else 'basis'}"

    def __repr__(self) -> str:
        return f"<BondEnsemble: {self._title} on {self.n_qubits} qubits>"

    def with_ancillas(self, ancillas: int) -> Ensemble:
        if ancillas:
            raise SacsError("Bond bases need no ancillas. Leave them out.")
        return self

    def at_random(self) -> Ensemble:
        """The rotations leave |0...0> as it is, so a calibration sees only the readout."""
        return self._pauli

    # Settings and circuits

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        pairs = dict.fromkeys((first, second) for first, second, _ in self._bonds)
        alone = sorted(set(range(self.n_qubits)).difference(*pairs))
        return (*pairs, *((qubit,) for qubit in alone))

    @cached_property
    def _cycle(self) -> np.ndarray:
        return evenly_spread(self.counts)

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        bases = self._cycle[np.arange(first, first + count) % self.n_settings]
        flips = self._pauli.sample(count, rng) & 1
        return np.column_stack([bases, flips]).astype(np.min_scalar_type(len(self.bases)))

    def check_settings(self, settings: np.ndarray) -> None:
        if not (
            settings.shape[1] == 1 + self.n_qubits
            and settings[:, 0].max(initial=0) < len(self.bases)
            and settings[:, 1:].max(initial=0) < 2
        ):
            raise SacsError(f"These are not settings of {self!r}. Draw them with its sample().")

    def rotations(self, basis: int) -> list[Operation]:
        return [_ROTATIONS[kind].on(first, second) for first, second, kind in self.bases[basis]]

    def after_rotations(self, settings: np.ndarray) -> np.ndarray:
        """What follows the rotations, as settings of `PauliEnsemble`."""
        return self._pauli.encode(np.uint8(Z_BASIS), settings[:, 1:])  # type: ignore[arg-type]

    @cached_property
    def _slots(self) -> tuple[tuple[tuple[Operation, ...], ...], np.ndarray]:
        """A slot for each bond, and 1 where a basis rotates it, of shape (bases, slots).

        The slots go basis by basis, so that the tails of a chain are two layers deep, not n.
        """
        by_basis = [self.rotations(basis) for basis in range(len(self.bases))]
        distinct = dict.fromkeys(itertools.chain(*by_basis))
        rows = [[each in own for each in distinct] for own in map(set, by_basis)]
        return tuple((each,) for each in distinct), np.array(rows, np.uint8)

    def tails(self, settings: np.ndarray) -> Tails:
        slots, choices = self._slots
        flips = tuple((Gate("x").on(qubit),) for qubit in range(self.n_qubits))
        chosen = np.hstack([choices[settings[:, 0]], settings[:, 1:].astype(np.uint8)])
        return Tails(self.n_qubits, slots + flips, chosen)

    # Terms and irreps

    def expand(self, operator: OperatorSum) -> dict[Term, complex]:
        """Where several bases measure a product, each stands for its share of the settings."""
        bonds_at = list(map(by_qubit, self.bases))
        expansion: dict[Term, complex] = defaultdict(complex)
        for product, coefficient in conserving_part(operator, self._groups).items():
            if product == ((), ()):
                expansion[()] = coefficient
                continue
            bases = [basis for basis, each in enumerate(bonds_at) if product.is_measured_by(each)]
            if not bases:
                raise SacsError(
                    f"{self!r} was planned for other observables, and never measures {product}. "
                    "Give measure() this one too."
                )
            shares = self.counts[bases] / self.counts[bases].sum()
            halves = [((first, 0.5), (second, -0.5)) for first, second, _ in product.bonds]
            for ends in itertools.product(*halves):
                qubits = sorted([*product.qubits, *(qubit for qubit, _ in ends)])
                weight = coefficient * math.prod(half for _, half in ends)
                for basis, share in zip(bases, shares.tolist(), strict=True):
                    term = tuple(3 * (basis * self.n_qubits + qubit) + Z_BASIS for qubit in qubits)
                    expansion[term] += share * weight
        return dict(expansion)

    def _apart(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each term's basis, and the term as a Pauli string of Z's."""
        bases, strings = np.divmod(terms, 3 * self.n_qubits)
        return bases[:, :1].ravel(), np.where(terms == BLANK, BLANK, strings)

    def labels(self, terms: np.ndarray) -> list[str]:
        bases, strings = self._apart(terms)
        names = self._pauli.labels(strings)
        return [f"{name} in basis {basis}" for name, basis in zip(names, bases, strict=True)]

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        return self._pauli.irreps(self._apart(terms)[1])

    def describe_irrep(self, irrep: Irrep) -> str:
        return self._pauli.describe_irrep(irrep)

    def hit_probability(self, irrep: Irrep) -> float:
        return 1 / len(self.bases)

    def hit_probabilities(self, terms: np.ndarray) -> np.ndarray:
        return self.counts[self._apart(terms)[0]] / self.n_settings

    def tally(self, terms: np.ndarray) -> Tally:
        return _BondTally(self, *self._apart(terms))

    # Symmetries

    def bodies(self, irrep: Irrep) -> tuple[int, ...]:
        return self._pauli.bodies(irrep)

    def _in_z(self, snapshots: Snapshots) -> Snapshots:
        return snapshots._replace(settings=self.after_rotations(snapshots.settings))

    def z_factors(self, snapshots: Snapshots) -> np.ndarray:
        return self._pauli.z_factors(self._in_z(snapshots))

    def z_products(self, qubits: np.ndarray) -> np.ndarray:
        """Those of the first basis. A charge fixes their sum in every basis alike."""
        return self._pauli.z_products(qubits)

    def diagonal_pool(self, irrep: Any) -> Pool:
        return EveryBasisPool(self, (irrep,), self.bodies(irrep), irrep)

    def sector_pool(self, irrep: Any) -> Pool:
        return EveryBasisPool(self, self.sectors, self.bodies(irrep), tuple(range(len(irrep))))

    def _z_readings(self, snapshots: Snapshots) -> np.ndarray:
        return self.z_factors(snapshots)

    def _outcomes(self, snapshots: Snapshots) -> np.ndarray:
        return pauli_tally.outcomes(self._in_z(snapshots), routed=False)

    def _shows(self, weights: dict[int, float], settings: np.ndarray) -> np.ndarray:
        are_z = all(letter % 3 == Z_BASIS for letter in weights)
        is_conserved = all(
            weights.get(3 * first + Z_BASIS) == weights.get(3 * second + Z_BASIS)
            for first, second, _ in self._bonds
        )
        return np.full(len(settings), are_z and is_conserved)


def _as_bond(bond: Sequence[Any]) -> Bond:
    if len(bond) != 3 or bond[2] not in (HOPPING, CURRENT):
        raise SacsError(_NO_PLAN)
    first = whole_number("A qubit", bond[0])
    return Bond(first, whole_number("A bond's second qubit", bond[1], minimum=first + 1), bond[2])


class _BondTally:
    """A `Tally` of some `strings` of Z, each counted in the snapshots of its one of the `bases`."""

    def __init__(self, ensemble: BondEnsemble, bases: np.ndarray, strings: np.ndarray) -> None:
        self._ensemble, self._n_terms = ensemble, len(strings)
        self._parts = [
            (basis, bases == basis, pauli_tally.PauliTally(strings[bases == basis], routed=False))
            for basis in np.unique(bases)
        ]

    def __call__(self, snapshots: Snapshots, edges: np.ndarray) -> np.ndarray:
        counts = no_counts(edges, self._n_terms)
        bases = snapshots.settings[snapshots.rows, 0]
        settings, rows, packed_bits = self._ensemble._in_z(snapshots)
        for basis, columns, tally in self._parts:
            own = np.flatnonzero(bases == basis)
            part = Snapshots(settings, rows[own], packed_bits[own])
            counts[:, columns] = tally(part, np.searchsorted(own, edges))
        return counts
