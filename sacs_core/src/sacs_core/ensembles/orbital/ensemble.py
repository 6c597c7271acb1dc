"""Planned orbital bases, for two-body observables that conserve the particle numbers.

A setting is the index of its basis, then ``2 * destination + flip`` for each orbital: the qubit on
which its occupation is read, and 1 if an X gate comes before that. A term is a product of one or
two Z in one basis, and its letters are ``basis * n_measured + orbital``.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.circuits.gates import Gate
from sacs_core.circuits.tails import Tails
from sacs_core.compiler.givens import givens_slots
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.bitwise import permutes, random_words
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally
from sacs_core.ensembles.diagonal import EveryBasisPool
from sacs_core.ensembles.frames import OrbitalFrames
from sacs_core.ensembles.matchgate.ensembles import describe_bodies
from sacs_core.ensembles.orbital import encoding
from sacs_core.ensembles.orbital.expanding import Expander
from sacs_core.ensembles.orbital.products import Products
from sacs_core.ensembles.orbital.reading import coordinates
from sacs_core.ensembles.orbital.space import OperatorSpace
from sacs_core.ensembles.orbital.span import Span
from sacs_core.ensembles.orbital.tally import OrbitalTally, occupations
from sacs_core.ensembles.planned import WithoutTables, evenly_spread
from sacs_core.ensembles.terms import BLANK, Term, as_tuples, unique_rows
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum


class OrbitalEnsemble(WithoutTables, Ensemble, kind="orbital"):
    """Rotate the orbitals of each spin, then measure all occupations. `measure` plans one.

    The rotations are planned. Which qubit reads each orbital, and whether it is flipped first, is
    random, so that a `ParticleNumber` removes uneven and asymmetric readout error exactly. A tail
    has n (n - 1) / 2 "givens" gates for each spin of n qubits, always in the same places.

    Every estimate takes the state to have the planned `particles`, with or without mitigation.

    Args:
        sizes: The number of modes in each sector: one for each spin, or one for all.
        particles: The number of particles in each sector.
        counts: How many settings of one cycle each basis gets.
        rotations: For each sector its unitaries, of shape (bases, modes, modes), as text. The
            columns are the orbitals that are measured.
        weights: The planned observables' coefficients on the terms, of shape (observables, bases,
            products of Z), as text.
        ancillas: The number of empty modes that are added to each sector.

    Attributes:
        n_settings: The length of the cycle, for which the weights are the best.
    """

    is_random = False
    format_version = 2
    _for_tables = "a SpinAdaptedEnsemble or a MatchgateEnsemble"
    _measures_modes = True
    particles: tuple[int, ...]

    def __init__(
        self,
        sizes: Sequence[int],
        particles: Sequence[int],
        *,
        counts: Sequence[int],
        rotations: list[str],
        weights: str,
        ancillas: int = 0,
    ) -> None:
        sizes = [whole_number("A number of modes", size, minimum=1) for size in sizes]
        self.particles = tuple(whole_number("A particle number", eta) for eta in particles)
        self.counts = np.array([whole_number("A count", count, minimum=1) for count in counts])
        if len(sizes) not in (1, 2) or len(particles) != len(sizes) or not len(counts):
            raise SacsError(encoding.NO_PLAN)
        # Decoding comes before anything is allocated, since the texts' lengths bound the sizes.
        n = sum(sizes) + len(sizes) * whole_number("ancillas", ancillas)
        self.weights = encoding.decode(weights, -1, len(counts), n * (n + 1) // 2)
        if any(map(int.__gt__, self.particles, sizes)):
            raise SacsError(encoding.NO_PLAN)
        super().__init__(sizes, ancillas)
        self.space = OperatorSpace(sizes, self.particles)
        self.rotations = encoding.decode_rotations(self.space, rotations, len(counts))
        self.n_settings = int(self.counts.sum())
        self._texts = {"rotations": list(rotations), "weights": weights}
        self._dtype = np.min_scalar_type(max(len(counts), 2 * n) - 1)

    @classmethod
    def of(cls, span: Span, counts: np.ndarray, weights: np.ndarray) -> OrbitalEnsemble:
        """The ensemble of these bases, from arrays in place of text."""
        return cls(
            span.space.sizes,
            span.space.particles,
            counts=counts.tolist(),
            rotations=encoding.encode_rotations(span.space, span.rotations),
            weights=encoding.encode(weights),
            ancillas=span.products.ancillas,
        )

    def parameters(self) -> dict[str, Any]:
        sector = {"sizes": list(self.space.sizes), "particles": list(self.particles)}
        return {**sector, "counts": self.counts.tolist(), **self._texts, "ancillas": self.ancillas}

    @property
    def _title(self) -> str:
        return "orbital bases"

    def __repr__(self) -> str:
        modes, particles = (" + ".join(map(str, row)) for row in (self.space.sizes, self.particles))
        ancillas = f", ancillas={self.ancillas}" * bool(self.ancillas)
        return (
            f"<OrbitalEnsemble: {self.n_distinct_bases:,} bases for {particles} particles in "
            f"{modes} modes{ancillas}>"
        )

    @cached_property
    def n_distinct_bases(self) -> int:
        """After how many bases the list repeats itself, as it does for each round."""
        total = len(self.rotations)
        periods = (size for size in range(1, total + 1) if not total % size)
        return next(
            n for n in periods if np.allclose(self.rotations[n:], self.rotations[:-n], 0, 1e-13)
        )

    def _pools_with(self, other: Ensemble) -> bool:
        if not isinstance(other, OrbitalEnsemble):
            return False
        kinds = {(each.sectors, each.particles, len(each.weights)) for each in (self, other)}
        ours, theirs = (each.rotations[: each.n_distinct_bases] for each in (self, other))
        return len(kinds) == 1 and ours.shape == theirs.shape and np.allclose(ours, theirs)

    def _pooled(
        self, ensembles: Sequence[Any], shares: np.ndarray, settings: Sequence[np.ndarray]
    ) -> tuple[Ensemble, list[np.ndarray]]:
        """It lists the bases of each after those of the last."""
        weights = [each.weights * share for each, share in zip(ensembles, shares, strict=True)]
        whole = OrbitalEnsemble.of(
            Span(self.span.products, np.concatenate([each.rotations for each in ensembles])),
            np.concatenate([each.counts for each in ensembles]),
            np.concatenate(weights, axis=1),
        )
        renumbered, first_basis = [], 0
        for ensemble, own in zip(ensembles, settings, strict=True):
            renumbered.append(own.astype(whole._dtype))
            renumbered[-1][:, 0] += first_basis
            first_basis += len(ensemble.counts)
        return whole, renumbered

    def with_ancillas(self, ancillas: int) -> Ensemble:
        if ancillas != self.ancillas:
            raise SacsError(f"The weights of {self!r} fit only its own ancillas. Leave them out.")
        return self

    @cached_property
    def span(self) -> Span:
        return Span(Products(self.space, self.ancillas), self.rotations)

    # Settings and circuits

    @cached_property
    def _cycle(self) -> np.ndarray:
        return evenly_spread(self.counts).astype(self._dtype)

    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        settings = np.empty((count, 1 + self.n_measured), self._dtype)
        settings[:, 0] = self._cycle[np.arange(first, first + count) % self.n_settings]
        words = random_words(rng, (count, self.n_measured))
        for line in map(np.array, self.sectors):
            order = np.argsort(words[:, line], axis=1, kind="stable")
            settings[:, 1 + line] = 2 * line[order] + (words[:, line] & 1).astype(int)
        return settings

    def check_settings(self, settings: np.ndarray) -> None:
        if not (
            settings.shape[1] == 1 + self.n_measured
            and settings[:, 0].max(initial=0) < len(self.counts)
            and all(permutes(settings[:, 1:], 1, np.array(line)) for line in self.sectors)
        ):
            raise SacsError(f"These are not settings of {self!r}. Draw them with its sample().")

    def orbital_frames(self, settings: np.ndarray) -> OrbitalFrames:
        codes = settings[:, 1:]
        return OrbitalFrames(self.rotations, settings[:, 0], codes & 1, codes >> 1)

    def tails(self, settings: np.ndarray) -> Tails:
        _, bases, flips, destinations = self.orbital_frames(settings)
        orbital_at = np.argsort(destinations, axis=1)
        padded = np.tile(np.eye(self.n_measured, dtype=self.rotations.dtype), (len(bases), 1, 1))
        padded[:, : self.n_qubits, : self.n_qubits] = self.rotations[bases]
        # Row q of a tail's unitary is the conjugate of the orbital that it brings to qubit q.
        unitaries = np.take_along_axis(padded.conj().mT, orbital_at[:, :, None], axis=1)
        networks = [givens_slots(line, unitaries[:, line][:, :, line]) for line in self.sectors]
        x_gates = tuple((Gate("x").on(qubit),) for qubit in range(self.n_measured))
        slots, choices = zip(
            *networks, (x_gates, np.take_along_axis(flips, orbital_at, axis=1)), strict=True
        )
        return Tails(self.n_measured, sum(slots, ()), np.hstack(choices))

    # Terms and irreps

    @cached_property
    def _expander(self) -> Expander:
        return Expander(self.span, self.weights)

    def expand(self, operator: OperatorSum) -> dict[Term, complex]:
        constant, weights = self._expander.weights_for(coordinates(self.space, operator))
        used = np.flatnonzero(weights)
        terms, values = as_tuples(self.product_terms()[used]), weights.ravel()[used].tolist()
        return {(): constant, **dict(zip(terms, values, strict=True))}

    def product_terms(self) -> np.ndarray:
        """The term of every product of Z, basis by basis."""
        members = self.span.products.members
        firsts = np.arange(len(self.rotations))[:, None, None] * self.n_measured
        return np.where(members == BLANK, BLANK, firsts + members).reshape(-1, 2).astype(np.int32)

    def labels(self, terms: np.ndarray) -> list[str]:
        n = self.n_measured
        return [
            f"{' '.join(f'Z{letter % n}' for letter in term)} in basis {term[0] // n}"
            for term in as_tuples(terms)
        ]

    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        owners = np.where(
            terms == BLANK, BLANK, self.span.products.sector_of[terms % self.n_measured]
        )
        counts = [(owners == sector).sum(axis=1) for sector in range(len(self.sectors))]
        bodies, index = unique_rows(np.stack(counts, axis=1))
        return [row[0] if len(row) == 1 else tuple(row) for row in bodies.tolist()], index

    def bodies(self, irrep: Any) -> tuple[int, ...]:
        return irrep if isinstance(irrep, tuple) else (irrep,)

    def describe_irrep(self, irrep: Any) -> str:
        return describe_bodies(irrep)

    def hit_probability(self, irrep: Irrep) -> float:
        return 1 / len(self.counts)

    def tally(self, terms: np.ndarray) -> Tally:
        return OrbitalTally(terms, len(self.counts), self.n_measured)

    # Symmetries

    def z_factors(self, snapshots: Snapshots) -> np.ndarray:
        return 1 - 2 * occupations(*snapshots).astype(np.int16)

    def z_products(self, qubits: np.ndarray) -> np.ndarray:
        """Those of the first basis, which is the given orbitals."""
        return qubits

    def diagonal_pool(self, irrep: Irrep) -> Pool:
        return EveryBasisPool(self, self.sectors, self.bodies(irrep), irrep)

    def particle_numbers(self, snapshots: Snapshots) -> np.ndarray:
        return self.span.products.particle_numbers(occupations(*snapshots))
