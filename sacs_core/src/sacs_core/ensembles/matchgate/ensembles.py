"""Random signed permutations of Majorana operators, within one or two sectors.

A setting has one integer for each of the 2n Majoranas: entry `j` is ``2 * source + flip``, and the
tail U obeys U^ gamma_j U = (-1)^flip gamma_source.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sacs_core.checks import one_of, whole_number
from sacs_core.circuits.tails import Tails
from sacs_core.compiler.routing import compact_order
from sacs_core.compiler.sorting import majorana_network
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.bitwise import below, permutes, random_words
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally
from sacs_core.ensembles.diagonal import DiagonalPool
from sacs_core.ensembles.frames import MajoranaFrames
from sacs_core.ensembles.matchgate.pairs import parity, read_pairs, z_factors
from sacs_core.ensembles.matchgate.tally import MajoranaTally
from sacs_core.ensembles.terms import (
    BLANK,
    Term,
    as_array,
    joined_subsets,
    lengths,
    spell,
    stack,
    unique_rows,
)
from sacs_core.errors import SacsError
from sacs_core.kernel import kernel
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.table import TermTable

ROUTINGS = ("uniform", "compact")


class _MajoranaEnsemble(Ensemble):
    letters_per_qubit = 2
    _measures_modes = True

    def __init__(self, sector_sizes: Sequence[int], ancillas: int, routing: str) -> None:
        super().__init__(sector_sizes, ancillas)
        one_of("routing", routing, ROUTINGS)
        self.routing = routing
        if routing == "compact":
            self.assumptions = (
                "All qubits are equally noisy: compact routing measures each term near where it "
                "starts.",
            )
        self._majoranas = [self.z_products(np.array([sector]))[0] for sector in self.sectors]
        self._dtype = np.min_scalar_type(4 * self.n_measured - 1)

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        settings = np.empty((count, 2 * self.n_measured), self._dtype)
        words = random_words(rng, settings.shape)
        for majoranas in self._majoranas:
            _shuffle(words, majoranas, settings)
            if self.routing == "compact":
                codes = settings[:, majoranas]
                order = compact_order(np.searchsorted(majoranas, codes >> 1))
                pairs = np.take_along_axis(codes.reshape(*order.shape, 2), order[..., None], axis=1)
                settings[:, majoranas] = pairs.reshape(codes.shape)
        return settings

    def encode(self, sources: np.ndarray, flips: np.ndarray) -> np.ndarray:
        """Build settings from signed permutations, as in `MajoranaFrames`.

        Args:
            sources: The permutations, of shape (settings, 2 * qubits).
            flips: 1 for a minus sign and 0 for a plus, of the same shape.

        Returns:
            The settings whose tails U obey U^ gamma_j U = (-1)^flips[j] gamma_sources[j].
        """
        return (2 * sources.astype(self._dtype) + flips).astype(self._dtype)

    def check_settings(self, settings: np.ndarray) -> None:
        if settings.shape[1] != 2 * self.n_measured or not all(
            permutes(settings, 1, majoranas) for majoranas in self._majoranas
        ):
            raise SacsError(
                f"These are not settings of {self!r}: each must permute the Majoranas of every "
                "sector among themselves."
            )

    def majorana_frames(self, settings: np.ndarray) -> MajoranaFrames:
        return MajoranaFrames(settings >> 1, settings & 1)

    def tails(self, settings: np.ndarray) -> Tails:
        networks = []
        for line, majoranas in zip(self.sectors, self._majoranas, strict=True):
            sources, flips = self.majorana_frames(settings[:, majoranas])
            networks.append(majorana_network(line, np.searchsorted(majoranas, sources), flips))
        slots, choices = zip(*networks, strict=True)
        return Tails(self.n_measured, sum(slots, ()), np.hstack(choices))

    def expand(self, operator: OperatorSum) -> dict[Term, complex]:
        terms = dict(operator.to_majorana().terms)
        if odd := [term for term in terms if len(term) % 2]:
            raise self._odd_product(as_array(odd))
        return terms

    def _expand_table(self, operator: OperatorSum) -> TermTable:
        table = store_of(operator.to_majorana()).table
        if (odd := lengths(table.letters) % 2 == 1).any():
            raise self._odd_product(table.letters[odd])
        return table

    def _odd_product(self, terms: np.ndarray) -> SacsError:
        return SacsError(
            f"Matchgates cannot measure {self.labels(terms[:1])[0]}, an odd product of Majoranas. "
            "Drop the odd terms (they vanish on any state of definite parity), or collect "
            "with a Pauli ensemble."
        )

    def expand_majoranas(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return products, np.ones(len(products))

    def labels(self, terms: np.ndarray) -> list[str]:
        return [f"G({text})" for text in spell(terms, [*map(str, range(2 * self.n_measured))], ",")]

    def _local_degrees(self, k: int) -> Iterator[tuple[list[list[int]], list[int]]]:
        """Each sector's Majoranas without the ancillas', and how many of them a term may take."""
        groups = [group[group < 2 * self.n_qubits].tolist() for group in self._majoranas]
        ranges = (range(min(k, len(group) // 2), -1, -1) for group in groups)
        for bodies in sorted(itertools.product(*ranges), key=sum):
            if 1 <= sum(bodies) <= k:
                yield groups, [2 * count for count in bodies]

    def count_local_terms(self, k: int) -> int:
        return sum(
            math.prod(map(math.comb, map(len, groups), degrees))
            for groups, degrees in self._local_degrees(k)
        )

    def local_terms(self, k: int) -> np.ndarray:
        return stack([joined_subsets(*choice) for choice in self._local_degrees(k)])

    def _degrees(self, terms: np.ndarray) -> np.ndarray:
        """How many Majoranas each term has in each sector."""
        sector_of = np.full(2 * self.n_measured + 1, BLANK)
        for sector, majoranas in enumerate(self._majoranas):
            sector_of[majoranas] = sector
        owners = sector_of[terms]
        return np.stack([(owners == i).sum(axis=1) for i in range(len(self.sectors))], axis=1)

    def can_measure(self, terms: np.ndarray) -> np.ndarray:
        return ~(self._degrees(terms) % 2).any(axis=1)

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        bodies, index = unique_rows(self._degrees(terms) // 2)
        return [row[0] if len(row) == 1 else tuple(row) for row in bodies.tolist()], index

    def bodies(self, irrep: Any) -> tuple[int, ...]:
        return irrep if isinstance(irrep, tuple) else (irrep,)

    def describe_irrep(self, irrep: Irrep) -> str:
        return describe_bodies(irrep)

    def hit_probability(self, irrep: Irrep) -> float:
        return math.prod(
            math.comb(len(sector), k) / math.comb(2 * len(sector), 2 * k)
            for sector, k in zip(self.sectors, self.bodies(irrep), strict=True)
        )

    def tally(self, terms: np.ndarray) -> Tally:
        return MajoranaTally(terms, self.n_measured)

    def z_factors(self, snapshots: Snapshots) -> np.ndarray:
        """Find the products of Z that the snapshots measured, for the pools.

        Args:
            snapshots: The data.

        Returns:
            Shape (snapshots, modes). A smallest measured product stands at its first mode, as its
            length times its outcome. All other entries are 0.
        """
        return z_factors(read_pairs(snapshots))

    def z_products(self, qubits: np.ndarray) -> np.ndarray:
        """Write products of Z as terms. Z on mode q is made of the Majoranas 2q and 2q + 1.

        Args:
            qubits: A row of ascending modes for each product.

        Returns:
            An array of terms, twice as wide.
        """
        return (2 * qubits[..., None] + np.arange(2, dtype=np.int32)).reshape(len(qubits), -1)

    def diagonal_pool(self, irrep: Irrep) -> Pool:
        return DiagonalPool(self, self.sectors, self.bodies(irrep), irrep)

    def parities(self, snapshots: Snapshots) -> np.ndarray:
        return np.stack([parity(*snapshots, group) for group in self._majoranas], axis=1)


class MatchgateEnsemble(_MajoranaEnsemble, kind="matchgate"):
    """Random signed permutations of the 2n Majoranas, for fermions.

    An irrep is a number of bodies k. A setting measures a given k-body term with the chance C(n, k)
    / C(2n, 2k).

    Args:
        n_modes: The fermionic modes, one for each qubit under the Jordan-Wigner mapping.
        ancillas: Extra empty modes, for a particle number whose symmetry values would otherwise be
            0, as at half filling.
        routing: "uniform" or "compact". With "compact" the pairs of Majoranas are just as random,
            but each is measured on a nearby qubit. That takes about half the gates, and is exact
            only if all qubits are alike.

    >>> state = sacs.SlaterDeterminant([[0.6], [0.8], [0]])
    >>> shadow = sacs.collect(state, sacs.MatchgateEnsemble(3), 20_000, seed=1)
    >>> round(float(sacs.estimate(shadow, "[0^ 1] + [1^ 0]")), 1)  # 2 * 0.6 * 0.8
    1.0
    """

    def __init__(self, n_modes: int, ancillas: int = 0, routing: str = "uniform") -> None:
        self.n_modes = whole_number("n_modes", n_modes, minimum=1)
        super().__init__([self.n_modes], ancillas, routing)

    def parameters(self) -> dict[str, Any]:
        return {"n_modes": self.n_modes, "ancillas": self.ancillas, "routing": self.routing}


class SpinAdaptedEnsemble(_MajoranaEnsemble, kind="spin_adapted"):
    """A `MatchgateEnsemble` for each spin. An irrep is the pair (bodies up, bodies down).

    The tails are half as deep, and never measure a term that flips one spin.

    Args:
        n_up: The number of spin-up modes, not particles. They come first.
        n_down: The number of spin-down modes.
        ancillas: Extra empty modes for each spin.
        routing: "uniform" or "compact", as for `MatchgateEnsemble`.
    """

    def __init__(self, n_up: int, n_down: int, ancillas: int = 0, routing: str = "uniform") -> None:
        self.n_up = whole_number("n_up", n_up, minimum=1)
        self.n_down = whole_number("n_down", n_down, minimum=1)
        super().__init__([self.n_up, self.n_down], ancillas, routing)

    def parameters(self) -> dict[str, Any]:
        sizes = {"n_up": self.n_up, "n_down": self.n_down}
        return {**sizes, "ancillas": self.ancillas, "routing": self.routing}


def describe_bodies(irrep: Irrep) -> str:
    """The name of an irrep that is a number of bodies, or one such number for each spin."""
    if not isinstance(irrep, tuple):
        return f"{irrep}-body"
    parts = zip(irrep, ("up", "down"), strict=True)
    return " and ".join(f"{k}-body {spin}" for k, spin in parts if k)


@kernel
def _shuffle(words: np.ndarray, majoranas: np.ndarray, settings: np.ndarray) -> None:
    """An inside-out Fisher-Yates shuffle of one sector, with a random sign for each Majorana."""
    for row in range(len(settings)):
        for i, majorana in enumerate(majoranas):
            word = words[row, majorana]
            other = majoranas[below(word, i + 1)]
            settings[row, majorana] = settings[row, other]
            settings[row, other] = 2 * majorana + np.int64(word & np.uint64(1))
