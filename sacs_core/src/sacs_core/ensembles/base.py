"""What an ensemble provides to the rest of SACS."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.terms import Term, as_array, as_tuples
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.majorana import MajoranaSum

Irrep = Hashable
"""Names a set of terms that noise shrinks alike. Those of one ensemble must be sortable."""

KINDS: dict[str, type[Ensemble]] = {}
"""Every subclass of `Ensemble`, by the name under which it is stored."""


class Snapshots(NamedTuple):
    """Measured data as the kernels take it. Snapshot `i` has ``settings[rows[i]]``."""

    settings: np.ndarray
    rows: np.ndarray
    packed_bits: np.ndarray
    """Qubit `q` is bit ``q % 8`` of byte ``q // 8``."""


Tally = Callable[[Snapshots, np.ndarray], np.ndarray]
"""``tally(snapshots, edges)[b, t]``: how often term `t` gave +1, and how often -1, in snapshots
``edges[b]`` to ``edges[b + 1]``. The type is an unsigned integer."""


def no_counts(edges: np.ndarray, n_terms: int) -> np.ndarray:
    """What a `Tally` starts from."""
    dtype = np.uint16 if np.diff(edges).max() < 2**16 else np.uint32
    # The pages of np.zeros would fault twice, once when read and once when written.
    return np.full((len(edges) - 1, n_terms, 2), 0, dtype)


class Pool(ABC):
    """The average of many terms with one hit probability, tallied without listing them."""

    size: int
    """How many terms it averages."""
    irrep: Irrep
    """The irrep of its terms, or one that stands for them."""

    @abstractmethod
    def tally(self, snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
        """For each snapshot, the sum of the terms that it measured, and their number."""

    def terms(self) -> np.ndarray | None:
        """The terms, if they can be listed."""
        return None


class PooledObservable(ABC):
    """An observable with too many terms to list."""

    @abstractmethod
    def pools(self, ensemble: Ensemble) -> tuple[complex, dict[Pool, complex]]:
        """Its constant part, and its coefficient on each pool."""


class PauliFrames(NamedTuple):
    """Settings that measure qubit `q` in ``bases[:, q]`` (X, Y, Z as 0, 1, 2).

    The outcome is inverted where `flips` is 1, and read on qubit ``destinations[:, q]``.
    """

    bases: np.ndarray
    flips: np.ndarray
    destinations: np.ndarray


class MajoranaFrames(NamedTuple):
    """Settings whose tails U obey U^ gamma_j U = (-1)^flips[:, j] gamma_sources[:, j]."""

    sources: np.ndarray
    flips: np.ndarray


class OrbitalFrames(NamedTuple):
    """Settings that measure the occupations of the columns of ``rotations[bases]``.

    Orbital `i` is inverted where ``flips[:, i]`` is 1, and read on qubit ``destinations[:, i]``.
    The rotations leave out the ancillas, whose orbitals come last and are empty.
    """

    rotations: np.ndarray
    bases: np.ndarray
    flips: np.ndarray
    destinations: np.ndarray


class Ensemble(ABC):
    """A distribution of measurement circuits.

    The user's `n_qubits` come first, and the ancillas last. A setting is one row of integers, and
    each setting measures some basis terms, each with outcome +1 or -1. Noise that ignores the
    setting shrinks the terms of one irrep equally.

    A term is an ascending tuple of integers, and an array of terms has a row for each, padded with
    -1.
    """

    kind: ClassVar[str]
    """The name under which it is stored, as in ``class Mine(Ensemble, kind="mine")``."""

    is_random: bool = True
    """False if the settings are planned, so that `hit_probability` does not describe them."""
    letters_per_qubit: int | None = None
    """If terms are products of letters, qubit q has this many, from ``q * letters_per_qubit`` on.
    A rotation about Z must turn its first two into each other, as it does X and Y, and fix the
    rest. The selection rules of a sector follow from that."""
    has_real_weights: bool = False
    """True if a setting measures each term with some weight w, and not either fully or not at all.
    Its `Tally` is then of floats, in which an outcome s counts as (w^2 + w s) / 2 times +1 and
    (w^2 - w s) / 2 times -1. So w s is the sum of the outcomes, and w^2 the hits."""
    assumptions: tuple[str, ...] = ()
    """What adjustment assumes beyond noise that does not depend on the setting."""
    sector_assumptions: tuple[str, ...] = ()
    """What adjustment by a particle number or magnetisation assumes on top of that."""
    particles: tuple[int, ...] | None = None
    """Each sector's particle number, if `expand` adds operators that are zero only for that. The
    weights are then large, and cancel among the terms that one shot measures."""

    def __init_subclass__(cls, *, kind: str | None = None) -> None:
        cls.kind = kind or f"{cls.__module__}.{cls.__qualname__}"
        KINDS[cls.kind] = cls

    def __init__(self, sector_sizes: Sequence[int], ancillas: int = 0) -> None:
        """Sectors of these sizes, in order, each with `ancillas` extra qubits in |0>."""
        self.ancillas = whole_number("ancillas", ancillas)
        self.n_qubits = sum(sector_sizes)
        self.n_measured = self.n_qubits + self.ancillas * len(sector_sizes)
        system, extra = iter(range(self.n_qubits)), iter(range(self.n_qubits, self.n_measured))
        self.sectors: tuple[tuple[int, ...], ...] = tuple(
            (*(next(system) for _ in range(size)), *(next(extra) for _ in range(self.ancillas)))
            for size in sector_sizes
        )

    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """The constructor's arguments, as JSON values."""

    def with_ancillas(self, ancillas: int) -> Ensemble:
        return type(self)(**{**self.parameters(), "ancillas": ancillas})

    def at_random(self) -> Ensemble:
        """The ensemble that draws the same tails at random, and so has the same fidelities."""
        return self

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Ensemble):
            return NotImplemented
        return (self.kind, self.parameters()) == (other.kind, other.parameters())

    def __hash__(self) -> int:
        return hash((self.kind, self.n_measured))

    def __repr__(self) -> str:
        declared = inspect.signature(type(self)).parameters
        arguments = []
        for name, value in self.parameters().items():
            default = declared[name].default if name in declared else None
            if default is inspect.Parameter.empty:
                arguments.append(repr(value))
            elif value != default:
                arguments.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(arguments)})"

    # Settings and circuits

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        """Chains of qubits. A tail has two-qubit gates only between neighbours in a chain."""
        return self.sectors

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        """`count` settings, one to a row. Only planned settings depend on the index `first`."""

    @abstractmethod
    def check_settings(self, settings: np.ndarray) -> None:
        """Refuse rows that `sample` could not have given. The kernels check no bounds."""

    @abstractmethod
    def tails(self, settings: np.ndarray) -> Tails:
        """The measurement circuits of `settings`."""

    def tail(self, setting: np.ndarray) -> Circuit:
        """The measurement circuit of one setting."""
        return self.tails(np.asarray(setting)[None]).circuit(0)

    def pauli_frames(self, settings: np.ndarray) -> PauliFrames | None:
        """The settings as single-qubit measurements, if they are. Simulators go faster on it."""
        return None

    def axes(self, settings: np.ndarray) -> np.ndarray | None:
        """If each qubit is measured in place along any axis, those: shape (settings, qubits, 3)."""
        return None

    def majorana_frames(self, settings: np.ndarray) -> MajoranaFrames | None:
        """The settings as signed permutations, if they are. Simulators go faster on it."""
        return None

    def orbital_frames(self, settings: np.ndarray) -> OrbitalFrames | None:
        """The settings as a few orbital rotations, if they are. Simulators go faster on it."""
        return None

    # Terms and irreps

    @abstractmethod
    def expand(self, operator: OperatorSum) -> dict[Term, complex]:
        """The coefficients of `operator` on Hermitian basis terms. The identity is ``()``."""

    def expand_majoranas(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The term that equals each even Hermitian Majorana product, and the sign between them."""
        expansions = [self.expand(MajoranaSum({product: 1})) for product in as_tuples(products)]
        terms, signs = zip(*(expansion.popitem() for expansion in expansions), strict=True)
        return as_array(terms), np.real(signs)

    @abstractmethod
    def labels(self, terms: np.ndarray) -> list[str]:
        """Each term as text that parses back to it."""

    @abstractmethod
    def count_local_terms(self, k: int) -> int:
        """How many rows `local_terms` gives."""

    @abstractmethod
    def local_terms(self, k: int) -> np.ndarray:
        """Every term of one to `k` bodies that the ensemble can measure, without the ancillas."""

    def can_measure(self, terms: np.ndarray) -> np.ndarray:
        """False for the terms that are never measured because they change a sector's parity."""
        return np.ones(len(terms), bool)

    @abstractmethod
    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        """The distinct irreps of `terms`, and each term's index among them."""

    @abstractmethod
    def describe_irrep(self, irrep: Irrep) -> str:
        """A short name, such as "2-body"."""

    @abstractmethod
    def hit_probability(self, irrep: Irrep) -> float:
        """The chance that a setting measures a given term of `irrep`."""

    def hit_probabilities(self, terms: np.ndarray) -> np.ndarray:
        """The chance that a setting measures each of `terms`.

        Estimators use this, and only adjustment uses irreps. Override it if terms that noise
        shrinks alike are not measured equally often.
        """
        irreps, index = self.irreps(terms)
        return np.array([self.hit_probability(irrep) for irrep in irreps])[index]

    @abstractmethod
    def tally(self, terms: np.ndarray) -> Tally:
        """A picklable function that counts the outcomes of these distinct `terms`."""

    # Symmetries

    @abstractmethod
    def diagonal_pool(self, irrep: Irrep) -> Pool:
        """The products of Z in `irrep`. Their average is 1 on |0...0>."""

    def bodies(self, irrep: Irrep) -> tuple[int, ...]:
        """On how many qubits of each sector the products of Z in `irrep` act."""
        raise SacsError(
            f"{self!r} cannot adjust by a particle number or a magnetisation. Use calibrate(), or "
            "give the operators as a Symmetry."
        )

    def sector_pool(self, irrep: Irrep) -> Pool:
        """Every product of Z with the `bodies` of `irrep`. A particle number fixes its average."""
        return self.diagonal_pool(irrep)

    def particle_numbers(self, snapshots: Snapshots) -> np.ndarray | None:
        """For each snapshot and sector, the particle number that it shows. None if it cannot."""
        return None

    def parities(self, snapshots: Snapshots) -> np.ndarray | None:
        """For each snapshot and sector, 1 if it shows an odd particle number. None if it cannot."""
        numbers = self.particle_numbers(snapshots)
        return None if numbers is None else numbers % 2


def check_ensemble(ensemble: object) -> None:
    if not isinstance(ensemble, Ensemble):
        raise SacsError(f"Expected an ensemble, such as PauliEnsemble(4), not {ensemble!r}.")


def example_settings(ensemble: Ensemble) -> np.ndarray:
    """One setting in an array, which shows the ensemble's integer type and its kind of frames."""
    return ensemble.sample(1, np.random.default_rng(0))
