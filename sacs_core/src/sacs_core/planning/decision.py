"""A decision: the recipe and the scheme that a measurement follows from first shot to last."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sacs_core.ensembles.base import Ensemble
from sacs_core.errors import SacsError
from sacs_core.findings import Finding, withholding
from sacs_core.mitigation.recipe import Recipe
from sacs_core.planning.needs import Needs
from sacs_core.planning.orbital_scheme import (
    OrbitalScheme,
    can_go_on_learning,
    fixed_scheme,
    orbital_scheme,
)
from sacs_core.planning.pauli_scheme import check_measures
from sacs_core.planning.ranking import pauli_belief, rank_schemes, report_deep_network
from sacs_core.planning.scheme import Scheme


@dataclass(frozen=True, eq=False)
class Decision:
    """How to measure and what to do about the noise, with the `notes` that were made on the way."""

    recipe: Recipe
    scheme: Scheme
    notes: tuple[Finding, ...] = ()


def decide(needs: Needs, named: Ensemble | None = None) -> list[Decision]:
    """The ways to meet `needs`, the best first. With a `named` ensemble there is just one."""
    with withholding() as notes:
        if named is None:
            schemes = rank_schemes(needs)
        else:
            scheme = _named_scheme(needs, named)
            report_deep_network(needs, scheme)
            schemes = [replace(scheme, is_named=True, why="as asked.")]
    return [Decision(needs.recipe, scheme, tuple(notes)) for scheme in schemes]


def _named_scheme(needs: Needs, named: Ensemble) -> Scheme:
    if can_go_on_learning(needs, named):
        with suppress(SacsError):  # They may still serve as they are, or else that says why not.
            _check_serves(needs, named)
            return orbital_scheme(needs, pauli_belief(needs)[1], named)
    return given_scheme(needs, named, "Plan the settings with it, or leave out ensemble=.")


def given_scheme(needs: Needs, ensemble: Ensemble, remedy: str) -> Scheme:
    """The scheme of an `ensemble` that is not up to us. If it cannot serve, `remedy` is advised."""
    _check_serves(needs, ensemble)
    check_measures(needs, ensemble, remedy)
    return fixed_scheme(needs.with_exact_fidelities(), ensemble)


def _check_serves(needs: Needs, ensemble: Ensemble) -> None:
    if ensemble.n_qubits != needs.n_qubits:
        raise SacsError(
            f"The state has {needs.n_qubits} qubits, but {ensemble!r} measures "
            f"{ensemble.n_qubits}. Size the ensemble to the state; ancillas are not counted."
        )
    needs.check_calibration_serves(ensemble)


def begun_scheme(
    needs: Needs,
    rounds: Sequence[Ensemble],
    named: Ensemble | None,
    *,
    learns: bool,
    is_same_request: bool,
    remedy: str,
) -> Scheme:
    """The scheme that goes on from the stored ensembles of some `rounds`.

    One that `learns` is planned again. If today's planner would take other bases for the same
    request, it keeps the stored ones, and learns no more.
    """
    if learns and needs.matrices is None:
        with suppress(SacsError):
            planned = orbital_scheme(needs, pauli_belief(needs)[1], named)
            if planned.plan is not None and planned.plan.has_bases_of(rounds[0]):
                return planned
    if learns and not is_same_request:
        raise SacsError(remedy)
    try:
        scheme = given_scheme(needs, rounds[-1], remedy)
    except SacsError as error:
        if remedy in str(error):
            raise
        raise SacsError(f"{error} {remedy}") from error
    return OrbitalScheme(**vars(scheme)) if learns else scheme
