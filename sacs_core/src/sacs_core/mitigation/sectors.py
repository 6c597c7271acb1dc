"""Particle number and magnetisation: symmetries that fix how many qubits are 1.

The word has two uses here. A `Sector` is such a symmetry. ``ensemble.sectors`` are the groups of
qubits whose 1s are counted apart: all qubits together, or a group for each spin.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import partial
from itertools import count

from sacs_core.checks import count_ones, one_of, whole_number
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation.ancillas import collect_with
from sacs_core.mitigation.conservation import Counts, check_counts, definite_count
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.laws import Charge, Laws
from sacs_core.operators.chemistry import SPIN_ORDERS
from sacs_core.states.state import State


class Sector(KnownValues):
    """The ideal state has a definite number of 1s in each of the ensemble's sectors."""

    _counts_fermions = False
    spin_order = "blocked"

    @abstractmethod
    def ones(self, ensemble: Ensemble) -> tuple[int, ...]:
        """Count the qubits that are 1, or raise a `SacsError` if the ensemble cannot hold them.

        Args:
            ensemble: The ensemble of the shadow.

        Returns:
            The number in each of its sectors.
        """

    def with_ones(self, ensemble: Ensemble, ones: Sequence[int]) -> Sector:
        """Make a symmetry of this kind with other numbers, for a warning to suggest.

        Args:
            ensemble: The ensemble of the shadow.
            ones: The number of 1s in each of its sectors.

        Returns:
            The symmetry.
        """
        return _particle_number(ones)

    def spin_up_modes(self, ensemble: Ensemble) -> range | None:
        """Tell which modes have spin up.

        Args:
            ensemble: The ensemble of the shadow.

        Returns:
            Their indices, or None if only a total is stated or the modes do not split evenly.
        """
        return None

    def probes(
        self, ensemble: Ensemble, irreps: Sequence[Irrep], qubit_labels: Sequence[str] = ()
    ) -> list[Probe]:
        values = self._values(ensemble, irreps, 0)
        if not all(values):
            extra = next(more for more in count(1) if all(self._values(ensemble, irreps, more)))
            raise SacsError(
                f"Cannot adjust the {ensemble.describe_irrep(irreps[values.index(0)])} terms: with "
                f"{self!r} on {ensemble.n_measured} qubits their symmetry value is 0. "
                f"{collect_with(ensemble, ensemble.ancillas + extra)}"
            )
        pools = map(ensemble.sector_pool, irreps)
        return [Probe(pool, value / pool.size) for pool, value in zip(pools, values, strict=True)]

    def _values(self, ensemble: Ensemble, irreps: Sequence[Irrep], extra: int) -> list[int]:
        """For each irrep, the ideal value of the sum of its products of Z: its symmetry value.

        That is the product of ``krawtchouk(qubits, ones, bodies)`` over the ensemble's sectors,
        each taken with `extra` more ancillas than it has.
        """
        sizes, ones = [len(sector) + extra for sector in ensemble.sectors], self.ones(ensemble)
        return [math.prod(map(krawtchouk, sizes, ones, ensemble.bodies(irrep))) for irrep in irreps]

    def assumptions(self, ensemble: Ensemble) -> tuple[str, ...]:
        return ensemble.sector_assumptions

    def check_state(self, state: State, ensemble: Ensemble) -> None:
        check_counts(state, self._counts(ensemble), repr(self), partial(self.with_ones, ensemble))

    def _is_proved_in(self, state: State) -> bool:
        counts = self._counts(PauliEnsemble(state.n_qubits))
        return all(definite_count(state, qubits) == ones for qubits, ones in counts)

    def _counts(self, ensemble: Ensemble) -> Counts:
        return [(range(ensemble.n_qubits), sum(self.ones(ensemble)))]

    @property
    def _is_by_spin(self) -> bool:
        """Whether it counts each spin apart."""
        return False

    def _laws(self, ensemble: Ensemble, qubit_labels: Sequence[str]) -> Laws:
        charges = [Charge(tuple(qubits), ones) for qubits, ones in self._counts(ensemble)]
        for qubits, ones in charges:
            if ones > len(qubits):
                raise SacsError(f"{self!r} is impossible: {len(qubits)} modes cannot hold {ones}.")
        return Laws(charges)


def sector_of(symmetry: KnownValues | None) -> Sector | None:
    """`symmetry` if it is a particle number or a magnetisation, and otherwise None."""
    return symmetry if isinstance(symmetry, Sector) else None


@dataclass(frozen=True, repr=False)
class ParticleNumber(Sector):
    """The ideal state has a definite number of particles, in all or of each spin.

    It must lie in that symmetry sector: having that mean is not enough. Pass it as `mitigation`.

    Args:
        total: The number of all particles. Give either this, or both `up` and `down`.
        up: The number with spin up.
        down: The number with spin down.
        spin_order: "blocked" if the spin-up modes come first, or "interleaved" if they alternate
            with the spin-down ones.

    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    >>> state = sacs.SlaterDeterminant([[1], [0], [0]])
    >>> shadow = sacs.collect(state, sacs.MatchgateEnsemble(3), 50_000, backend=noisy, seed=1)
    >>> result = sacs.estimate(shadow, "[0^ 0]", mitigation=sacs.ParticleNumber(1))
    >>> print(f"{result.raw_value:.1f} {result.value:.1f}")
    0.9 1.0
    """

    total: int | None = None
    _: KW_ONLY
    up: int | None = None
    down: int | None = None
    spin_order: str = "blocked"
    _counts_fermions = True

    def __post_init__(self) -> None:
        one_of("spin_order", self.spin_order, SPIN_ORDERS)
        given = [name for name in ("total", "up", "down") if getattr(self, name) is not None]
        if given not in (["total"], ["up", "down"]):
            raise SacsError("Give ParticleNumber either a total, or both up= and down=.")
        for name in given:
            object.__setattr__(self, name, whole_number("A particle number", getattr(self, name)))

    def ones(self, ensemble: Ensemble) -> tuple[int, ...]:
        ones = tuple(number for number in (self.total, self.up, self.down) if number is not None)
        if len(ensemble.sectors) == 1:
            ones = (sum(ones),)
        elif self.total is not None:
            raise SacsError(_NEEDS_BOTH_SPINS.format(ensemble=ensemble, symmetry=self))
        elif self.spin_order != "blocked":
            raise SacsError(
                f"{ensemble!r} needs the spin-up modes first. Measure an interleaved circuit with "
                f"MatchgateEnsemble({ensemble.n_qubits})."
            )
        for number, sector in zip(ones, ensemble.sectors, strict=True):
            if number > (modes := len(sector) - ensemble.ancillas):
                raise SacsError(f"{self!r} is impossible: {modes} modes cannot hold {number}.")
        return ones

    def spin_up_modes(self, ensemble: Ensemble) -> range | None:
        if self.total is not None:
            return None
        if len(ensemble.sectors) == 2:
            return range(len(ensemble.sectors[0]) - ensemble.ancillas)
        if ensemble.n_qubits % 2:
            return None
        return spin_up_modes(ensemble.n_qubits, self.spin_order)

    @property
    def _is_by_spin(self) -> bool:
        return self.total is None

    def _counts(self, ensemble: Ensemble) -> Counts:
        if (up := self.spin_up_modes(ensemble)) is None:
            return super()._counts(ensemble)
        down = [mode for mode in range(ensemble.n_qubits) if mode not in up]
        return [(up, self.up or 0), (down, self.down or 0)]

    def with_ones(self, ensemble: Ensemble, ones: Sequence[int]) -> Sector:
        if len(ones) == 1:
            return ParticleNumber(ones[0])
        return ParticleNumber(up=ones[0], down=ones[1], spin_order=self.spin_order)

    def __repr__(self) -> str:
        if self.total is not None:
            return f"ParticleNumber({self.total})"
        order = "" if self.spin_order == "blocked" else f", spin_order={self.spin_order!r}"
        return f"ParticleNumber(up={self.up}, down={self.down}{order})"


@dataclass(frozen=True, repr=False)
class Magnetization(Sector):
    """The ideal state is an eigenstate of Z_0 + Z_1 + ... Pass it as `mitigation`.

    Args:
        value: The eigenvalue: the number of 0s less the number of 1s, which is twice the spin S_z.
    """

    value: int

    def __post_init__(self) -> None:
        value = whole_number("A magnetisation, the sum of all Z,", self.value, minimum=None)
        object.__setattr__(self, "value", value)

    def ones(self, ensemble: Ensemble) -> tuple[int, ...]:
        if len(ensemble.sectors) > 1:
            raise SacsError(_NEEDS_BOTH_SPINS.format(ensemble=ensemble, symmetry=self))
        return (count_ones(ensemble.n_qubits, self.value),)

    def with_ones(self, ensemble: Ensemble, ones: Sequence[int]) -> Sector:
        return Magnetization(ensemble.n_qubits - 2 * ones[0])

    def __repr__(self) -> str:
        return f"Magnetization({self.value})"


class Vacuum(Sector):
    """The state is |0...0>, so that every product of Z is 1: robust shadow estimation."""

    def ones(self, ensemble: Ensemble) -> tuple[int, ...]:
        return (0,) * len(ensemble.sectors)

    def probes(
        self, ensemble: Ensemble, irreps: Sequence[Irrep], qubit_labels: Sequence[str] = ()
    ) -> list[Probe]:
        return [Probe(ensemble.diagonal_pool(irrep), 1.0) for irrep in irreps]

    def assumptions(self, ensemble: Ensemble) -> tuple[str, ...]:
        return ()

    def __repr__(self) -> str:
        return "|0...0>"


def _particle_number(ones: Sequence[int]) -> ParticleNumber:
    return ParticleNumber(*ones) if len(ones) == 1 else ParticleNumber(up=ones[0], down=ones[1])


def planned_sector(ensemble: Ensemble) -> ParticleNumber | None:
    """The sector that the weights of `ensemble` take for granted, if there is one."""
    return None if ensemble.particles is None else _particle_number(ensemble.particles)


def measurable(ensemble: Ensemble, observables: Observables, sector: Sector | None) -> Observables:
    """`observables` less the terms that the ensemble cannot measure, which `sector` makes zero.

    Raises if there are such terms and no sector, or if the ensemble was planned for another sector.
    """
    visible = ensemble.can_measure(observables.terms)
    if sector is not None and ensemble.particles not in (sector.ones(ensemble), None):
        raise SacsError(
            f"{ensemble!r} gives right values only for {planned_sector(ensemble)!r}, and not for "
            f"{sector!r}. Call measure() with the state's own particle numbers."
        )
    if visible.all():
        return observables
    if sector is None:
        (example,) = ensemble.labels(observables.terms[~visible][:1])
        raise SacsError(
            f"{ensemble!r} cannot measure {example}, which changes the particle number of one "
            "spin. Such terms are zero given ParticleNumber(up=..., down=...) as mitigation= or "
            "sector=. Otherwise collect with MatchgateEnsemble. If the observable is a "
            "Hamiltonian, check its spin order: the spin-up modes must come first."
        )
    return observables.keeping(visible)


def spin_up_modes(n_modes: int, spin_order: str) -> range:
    return range(n_modes // 2) if spin_order == "blocked" else range(0, n_modes, 2)


_NEEDS_BOTH_SPINS = (
    "{ensemble!r} treats the spins separately, so {symmetry!r} is not enough. Give "
    "ParticleNumber(up=..., down=...)."
)
