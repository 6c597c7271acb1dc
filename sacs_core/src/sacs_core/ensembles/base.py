"""What an ensemble provides to the rest of SACS."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from sacs_core.checks import whole_number
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.tails import Tails
from sacs_core.ensembles.counting import Irrep, Pool, Snapshots, Tally
from sacs_core.ensembles.frames import MajoranaFrames, OrbitalFrames, PauliFrames
from sacs_core.ensembles.terms import Term, as_array, as_tuples
from sacs_core.errors import SacsError
from sacs_core.operators.base import OperatorSum
from sacs_core.operators.majorana import MajoranaSum

KINDS: dict[str, type[Ensemble]] = {}
"""Every subclass of `Ensemble`, by the name under which it is stored."""


class Ensemble(ABC):
    """A distribution of measurement circuits.

    The user's `n_qubits` come first, and the ancillas last: `n_measured` in all. A *setting* is one
    row of integers, and its *tail* is the circuit that runs between the preparation and the
    readout. Each setting measures some basis *terms*, each with outcome +1 or -1. Noise that
    ignores the setting shrinks the terms of one *irrep* equally.

    A term is an ascending tuple of integers, its *letters*. An array of terms has a row for each,
    padded with -1. A *spin sector* is a group of qubits that the tails mix only among themselves,
    such as the modes of one spin. Here "sector" always means that, and not a symmetry sector, and
    "fidelity" is the noise fidelity: the factor by which the terms of an irrep shrink.

    Args:
        sector_sizes: The number of the user's qubits in each sector, in order.
        ancillas: The number of extra qubits in |0> that each sector gets.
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

    _measures_modes: bool = False
    """True if the tails take the qubits for fermionic modes, in the Jordan-Wigner order."""
    _reads_in_place: bool = False
    """True if a term's outcome is the product of those of its own qubits, each read where it is.
    An irrep is then a tuple of qubits, and `_z_readings` is there."""
    _shows_laws: bool = False
    """True if the bases are planned, and `_shows` and `_outcomes` are there to post-select by."""
    _groups: tuple[tuple[int, ...], ...] = ()
    """If the tails mix the qubits within some sets and conserve the charge of each, those sets."""

    def __init_subclass__(cls, *, kind: str | None = None) -> None:
        cls.kind = kind or f"{cls.__module__}.{cls.__qualname__}"
        KINDS[cls.kind] = cls

    def __init__(self, sector_sizes: Sequence[int], ancillas: int = 0) -> None:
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
        """Describe the ensemble, so that it can be stored, compared and made again.

        Returns:
            The constructor's arguments by name, as JSON values.
        """

    def with_ancillas(self, ancillas: int) -> Ensemble:
        """Make the same kind of ensemble with another number of ancillas.

        Args:
            ancillas: The new number for each sector.

        Returns:
            An ensemble whose other parameters are those of this one.
        """
        return type(self)(**{**self.parameters(), "ancillas": ancillas})

    def at_random(self) -> Ensemble:
        """Find the ensemble on which to calibrate this one.

        Returns:
            The ensemble that draws the same tails at random, and so has the same fidelities. That
            is this one, unless its settings are planned.
        """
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

    def _pools_with(self, other: Ensemble) -> bool:
        """Whether `other` differs at most in its weights, so that `_pooled` can hold both."""
        return False

    def _pooled(
        self, ensembles: Sequence[Ensemble], shares: np.ndarray, settings: Sequence[np.ndarray]
    ) -> tuple[Ensemble, list[np.ndarray]]:
        """One ensemble whose estimates are those of `ensembles` times their `shares`, summed.

        With it come the `settings` of each, as its own.
        """
        raise NotImplementedError

    @property
    def _title(self) -> str:
        """What it is, for a line of text."""
        return repr(self)

    # Settings and circuits

    @property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        """Chains of qubits. A tail has two-qubit gates only between neighbours in a chain."""
        return self.sectors

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator, first: int = 0) -> np.ndarray:
        """Draw settings.

        Args:
            count: How many.
            rng: The source of all randomness.
            first: The place of the first one in the whole run. Only planned settings depend on it.

        Returns:
            Unsigned integers, with a row for each setting.
        """

    @abstractmethod
    def check_settings(self, settings: np.ndarray) -> None:
        """Raise a `SacsError` for rows that `sample` could not have given.

        The kernels check no bounds, so this is what guards them against a damaged file.

        Args:
            settings: Non-negative integers, with a row for each setting.
        """

    @abstractmethod
    def tails(self, settings: np.ndarray) -> Tails:
        """Build the measurement circuits of many settings.

        Args:
            settings: Rows from `sample`.

        Returns:
            One circuit on `n_measured` qubits for each row, without the final measurement.
        """

    def tail(self, setting: np.ndarray) -> Circuit:
        """Build the measurement circuit of one setting.

        Args:
            setting: One row from `sample`, or of ``shadow.settings``.

        Returns:
            A circuit on `n_measured` qubits, without the final measurement.
        """
        return self.tails(np.asarray(setting)[None]).circuit(0)

    def pauli_frames(self, settings: np.ndarray) -> PauliFrames | None:
        """Describe settings as one-qubit Pauli measurements, which simulators sample faster.

        Args:
            settings: Rows from `sample`.

        Returns:
            The frames, or None if the tails are not of this kind.
        """
        return None

    def axes(self, settings: np.ndarray) -> np.ndarray | None:
        """Describe settings as measurements of each qubit, in place, along any axis.

        Args:
            settings: Rows from `sample`.

        Returns:
            Unit vectors of shape (settings, qubits, 3), or None if the tails are not of this kind.
        """
        return None

    def majorana_frames(self, settings: np.ndarray) -> MajoranaFrames | None:
        """Describe settings as signed permutations of Majoranas, which simulators sample faster.

        Args:
            settings: Rows from `sample`.

        Returns:
            The frames, or None if the tails are not of this kind.
        """
        return None

    def orbital_frames(self, settings: np.ndarray) -> OrbitalFrames | None:
        """Describe settings as a few orbital rotations, which simulators sample faster.

        Args:
            settings: Rows from `sample`.

        Returns:
            The frames, or None if the tails are not of this kind.
        """
        return None

    # Terms and irreps

    @abstractmethod
    def expand(self, operator: OperatorSum) -> dict[Term, complex]:
        """Write an operator in the ensemble's Hermitian basis terms.

        Args:
            operator: A Pauli, Majorana or fermion sum.

        Returns:
            The coefficient of each term. The identity is the term ``()``.
        """

    def expand_majoranas(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Find the term that equals each even Hermitian Majorana product, up to a sign.

        Args:
            products: A row of ascending Majorana indices for each product, padded with -1.

        Returns:
            An array of terms, and for each the sign with product = sign * term.
        """
        expansions = [self.expand(MajoranaSum({product: 1})) for product in as_tuples(products)]
        terms, signs = zip(*(expansion.popitem() for expansion in expansions), strict=True)
        return as_array(terms), np.real(signs)

    @abstractmethod
    def labels(self, terms: np.ndarray) -> list[str]:
        """Name terms, in text that parses back to them.

        Args:
            terms: An array of terms.

        Returns:
            A label for each, such as "X0 Z2".
        """

    @abstractmethod
    def count_local_terms(self, k: int) -> int:
        """Count the rows of `local_terms` without listing them.

        Args:
            k: The most bodies in a term.

        Returns:
            The number of terms.
        """

    @abstractmethod
    def local_terms(self, k: int) -> np.ndarray:
        """List every term of few bodies that the ensemble can measure, without the ancillas.

        Args:
            k: The most bodies in a term. A body is one Pauli factor, or two Majoranas.

        Returns:
            An array of the terms of 1 to `k` bodies.
        """

    def can_measure(self, terms: np.ndarray) -> np.ndarray:
        """Tell which terms some setting measures.

        Args:
            terms: An array of terms.

        Returns:
            A boolean for each: False if it changes a sector's parity, and so is never measured.
        """
        return np.ones(len(terms), bool)

    @abstractmethod
    def irreps(self, terms: np.ndarray) -> tuple[list[Irrep], np.ndarray]:
        """Sort terms into the sets that noise shrinks alike.

        Args:
            terms: An array of terms.

        Returns:
            The distinct irreps, and for each term its index among them.
        """

    @abstractmethod
    def describe_irrep(self, irrep: Irrep) -> str:
        """Name an irrep for tables and messages.

        Args:
            irrep: One from `irreps`.

        Returns:
            A short name, such as "2-body".
        """

    @abstractmethod
    def hit_probability(self, irrep: Irrep) -> float:
        """Give the chance of a *hit*: that a random setting measures a given term.

        Args:
            irrep: The term's irrep.

        Returns:
            The probability, such as 3^-k for a string of k Paulis in random bases.
        """

    def hit_probabilities(self, terms: np.ndarray) -> np.ndarray:
        """Give the chance that a setting measures each of some terms.

        Estimators use this, and only adjustment uses irreps. Override it if terms that noise
        shrinks alike are not measured equally often.

        Args:
            terms: An array of terms.

        Returns:
            A probability for each.
        """
        irreps, index = self.irreps(terms)
        return np.array([self.hit_probability(irrep) for irrep in irreps])[index]

    @abstractmethod
    def tally(self, terms: np.ndarray) -> Tally:
        """Make the function that counts the outcomes of some terms.

        Args:
            terms: An array of distinct terms.

        Returns:
            A picklable ``tally(snapshots, edges)``. Its result has the shape (batches, terms, 2):
            how often each term gave +1 and -1 in the snapshots ``edges[b]`` to ``edges[b + 1]``.
        """

    # Symmetries

    @abstractmethod
    def diagonal_pool(self, irrep: Irrep) -> Pool:
        """Gather the products of Z in an irrep, from which a calibration learns its fidelity.

        Args:
            irrep: One from `irreps`.

        Returns:
            Their pool, whose average is 1 on |0...0>.
        """

    def bodies(self, irrep: Irrep) -> tuple[int, ...]:
        """Tell on how many qubits the products of Z in an irrep act.

        Args:
            irrep: One from `irreps`.

        Returns:
            A number for each sector.
        """
        raise SacsError(
            f"{self!r} cannot adjust by a particle number or a magnetisation. Use calibrate(), or "
            "give the operators as a Symmetry."
        )

    def sector_pool(self, irrep: Irrep) -> Pool:
        """Gather the products of Z whose average a particle number or a magnetisation fixes.

        Args:
            irrep: The irrep whose fidelity is to be learnt.

        Returns:
            The pool of every product of Z with the `bodies` of `irrep`.
        """
        return self.diagonal_pool(irrep)

    def _split_flips(self, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """The settings without their last X gates, and the bits that those flip, if known."""
        return None

    def _z_readings(self, snapshots: Snapshots) -> np.ndarray:
        """Each qubit's outcome times its weight on Z, of shape (snapshots, qubits)."""
        raise NotImplementedError

    def _outcomes(self, snapshots: Snapshots) -> np.ndarray:
        """1 where a qubit gave -1 in its basis, and else 0, of shape (snapshots, qubits)."""
        raise NotImplementedError

    def _shows(self, weights: dict[int, float], settings: np.ndarray) -> np.ndarray:
        """Whether each setting's outcomes give the sum of some Pauli letters with `weights`."""
        raise NotImplementedError

    def particle_numbers(self, snapshots: Snapshots) -> np.ndarray | None:
        """Read each snapshot's particle numbers, for postselection.

        Args:
            snapshots: The data.

        Returns:
            Integers of shape (snapshots, sectors), or None if the tails do not conserve the
            numbers.
        """
        return None

    def parities(self, snapshots: Snapshots) -> np.ndarray | None:
        """Read the parity of each snapshot's particle numbers, for postselection.

        Args:
            snapshots: The data.

        Returns:
            1 for odd and 0 for even, of shape (snapshots, sectors). None if the bits do not show
            it.
        """
        numbers = self.particle_numbers(snapshots)
        return None if numbers is None else numbers % 2


class PooledObservable(ABC):
    """An observable with too many terms to list."""

    @abstractmethod
    def pools(self, ensemble: Ensemble) -> tuple[complex, dict[Pool, complex]]:
        """Write the observable as a constant plus a weighted sum of pools.

        Args:
            ensemble: The ensemble of the shadow.

        Returns:
            The constant, and the coefficient of each pool.
        """


def check_ensemble(ensemble: object) -> None:
    if not isinstance(ensemble, Ensemble):
        raise SacsError(f"Expected an ensemble, such as PauliEnsemble(4), not {ensemble!r}.")


def example_settings(ensemble: Ensemble) -> np.ndarray:
    """One setting in an array, which shows the ensemble's integer type and its kind of frames."""
    return ensemble.sample(1, np.random.default_rng(0))


def has_pauli_frames(ensemble: Ensemble) -> bool:
    """Whether each of its settings measures every qubit in X, Y or Z."""
    return ensemble.pauli_frames(example_settings(ensemble)) is not None
