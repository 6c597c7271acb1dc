"""The one place that decides how to measure: every candidate, ranked by its forecast error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from sacs_core.ensembles.base import Ensemble, has_pauli_frames
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble, SymmetrizedPauliEnsemble
from sacs_core.ensembles.terms import BLANK
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.findings import report, withholding
from sacs_core.mitigation.postselection import VERIFY
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.bond_scheme import bond_scheme, charge_groups
from sacs_core.planning.choice import choose_ensemble, natural_ensemble
from sacs_core.planning.forecast import Belief
from sacs_core.planning.needs import Needs
from sacs_core.planning.orbital_scheme import fixed_scheme, matrix_scheme, orbital_scheme
from sacs_core.planning.pauli_ancillas import with_best_ancillas
from sacs_core.planning.pauli_scheme import MOST_TERMS, guessed_means, pauli_scheme
from sacs_core.planning.scheme import Scheme, plain_scheme
from sacs_core.planning.selecting import selects_fermions
from sacs_core.simulators.bonds import has_only_neighbours
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.mps import MatrixProductState
from sacs_core.states.state import State

# Orbital bases are slow to plan for many modes, and a lattice needs few Pauli bases anyway.
_FEW_MODES, _LATTICE_TERMS_PER_MODE = 16, 12
_WIDEST_VECTOR = 18
# Candidates that differ by less than this are told apart by their gates.
_TIE = 1.02

Candidate = tuple[str, Callable[[], Scheme]]
"""A kind of scheme in words, and the function that plans it or says why it cannot be had."""


def rank_schemes(needs: Needs) -> list[Scheme]:
    """The ways to meet `needs`, the best first, each with its reason. Refusals are reported.

    The order is that of the forecast mean squared error: the variance at the budget, plus the
    squared bias from the tail's gates and from uneven readout. But a tail in which most shots
    would suffer a gate error comes last, since nobody can forecast the bias that it leaves.
    """
    schemes: list[Scheme] = []
    refusals: dict[str, SacsError] = {}
    for kind, plan in chain(_for_matrices(needs), _candidates(needs, schemes)):
        try:
            scheme = plan()
            _check_fits(needs, scheme)
        except SacsError as refusal:
            refusals[kind] = refusal
        else:
            schemes.append(scheme)
            if scheme.why:
                break
    if not schemes:
        _blame_backend(needs)
        raise list(refusals.values())[-1]  # That of the random ensemble, which can do the most.
    for kind, cause in refusals.items():
        report_refused(kind, cause)
    errors = _errors(needs, schemes)

    def rank(scheme: Scheme) -> tuple[bool, float]:
        return is_too_deep(needs, scheme), errors[scheme] * (_TIE if scheme.tail_gates else 1)

    ranked = sorted(schemes, key=rank)
    return [
        replace(
            scheme,
            why=scheme.why or _why(needs, scheme, ranked[place + 1 :], errors),
            caveat=scheme.caveat or _caveat(needs, scheme.ensemble),
        )
        for place, scheme in enumerate(ranked)
    ]


def report_refused(kind: str, cause: SacsError) -> None:
    report("scheme_refused", "note", f"Not measured in {kind}.", str(cause))


def _blame_backend(needs: Needs) -> None:
    """Raise if only the backend's number of qubits, or of readout rates, stands in the way."""
    if needs.n_measured is None and needs.widest == np.inf:
        return
    try:
        with withholding():
            best = rank_schemes(replace(needs, n_measured=None, widest=np.inf))
    except SacsError:
        return
    if needs.n_measured is None:
        fewest = min(scheme.ensemble.n_measured for scheme in best)
        raise SacsError(
            f"To adjust by {needs.symmetry!r} alone, this request needs {fewest} qubits with its "
            f'ancillas, and the device has {needs.widest}. Use mitigation="auto", which needs none.'
        )
    raise SacsError(
        f"The readout channel has {needs.n_measured} rates, but this request needs "
        f"{best[0].ensemble.n_measured} qubits, ancillas included. Give one rate, or one for each "
        "qubit and then each ancilla."
    )


def _for_matrices(needs: Needs) -> Iterator[Candidate]:
    if needs.matrices is not None and needs.tails is None:
        yield "orbital bases", partial(matrix_scheme, needs)


def can_sample(state: State, ensemble: Ensemble) -> bool:
    """Whether the backend "builtin" is quick at it, as far as the kind of state tells."""
    if state.n_qubits <= _WIDEST_VECTOR:
        return True
    if ensemble._groups:
        is_chain = isinstance(state, MatrixProductState) and has_only_neighbours(ensemble)
        return is_chain or not isinstance(state, GaussianState | MatrixProductState)
    if has_pauli_frames(ensemble):
        return not isinstance(state, GaussianState)
    return not isinstance(state, MatrixProductState)


def _candidates(needs: Needs, found: list[Scheme]) -> Iterator[Candidate]:
    """Each candidate, yet to be planned. `found` holds those that have come of the earlier ones."""
    can_plan = not needs.random_only and all(isinstance(o, OperatorSum) for o in needs.operators)
    has_pauli_tails = isinstance(needs.tails, PauliEnsemble | SymmetrizedPauliEnsemble | None)
    planned = _planned_candidates(needs, found) if can_plan and has_pauli_tails else ()
    is_planned = False
    for candidate in planned:
        is_planned = True
        yield candidate
    if needs.postselect and not _may_select_fermions_at_random(needs):
        if is_planned:
            return
        if needs.postselect != VERIFY:
            raise SacsError(
                f'postselect="{needs.postselect}" needs planned bases, and this request or its '
                'calibration needs random ones. Use postselect="parity" for fermions, and else '
                'postselect="verify".'
            )
    if needs.tails is not None:
        yield "random settings", partial(fixed_scheme, needs, needs.tails)
        return
    natural = natural_ensemble(needs.operators, needs.symmetry or needs.sector, needs.n_qubits)
    likes = [natural]
    if isinstance(natural, PauliEnsemble | SymmetrizedPauliEnsemble):
        likes = [PauliEnsemble(needs.n_qubits)]
        if _may_want_network(needs):
            likes.append(SymmetrizedPauliEnsemble(needs.n_qubits))
    for like in likes:
        # A loser is still wanted for comparison, or if a simulator cannot sample the winner.
        is_fallback = len(found) < 2 or (needs.n_qubits > _WIDEST_VECTOR and like is natural)
        if is_fallback or _may_win(needs, like, found):
            yield f"the random settings of {like!r}", partial(_random_scheme, needs, like)


def _may_select_fermions_at_random(needs: Needs) -> bool:
    return selects_fermions(needs) and needs.postselect != "number"


def _may_want_network(needs: Needs) -> bool:
    """A swap network evens out the qubits for a symmetry. A calibration does so with no gates."""
    return needs.symmetry is not None and not needs.is_calibrated


def pauli_belief(needs: Needs) -> tuple[Observables, Belief]:
    """The observables as Pauli strings, and what is believed of their means."""
    bare = PauliEnsemble(needs.n_qubits)
    rows = Observables.of(needs.operators, bare).without_rounding_errors()
    means, guess = None, needs.guess
    is_plannable = 0 < len(rows.terms) <= MOST_TERMS
    if is_plannable and needs.lesson is not None:
        means = needs.lesson.pauli_means(rows.terms)
    if is_plannable and means is None and guess is not None and can_sample(guess, bare):
        with suppress(SacsError):  # A mixed Gaussian state has no amplitudes.
            means = guessed_means(guess, rows.terms)
    return rows, Belief.of(rows, bare, means)


def _planned_candidates(needs: Needs, found: list[Scheme]) -> Iterator[Candidate]:
    rows, belief = pauli_belief(needs)
    n_terms = len(rows.terms)
    if not n_terms:
        return

    def planned(swap_network: bool) -> Scheme:
        like = needs.tails or with_best_ancillas(needs, rows, swap_network=swap_network)
        return pauli_scheme(needs, rows, belief, like)

    if _may_want_orbitals(needs, n_terms):
        yield "orbital bases", partial(orbital_scheme, needs, belief)
    if _may_want_bonds(needs, rows):
        yield "bond bases", partial(bond_scheme, needs)
    # Few Pauli bases show the sector of fermions, so they are the last resort for that.
    if _may_select_fermions_at_random(needs) or (selects_fermions(needs) and found):
        return
    if n_terms > MOST_TERMS:
        return
    before = len(found)
    yield "planned Pauli bases", partial(planned, False)
    if not _may_want_network(needs) or needs.postselect:
        return
    if len(found) > before and found[-1].assumes_even_readout:
        # At best, a network takes the bias away and leaves the variance.
        hopeful = replace(found[-1], biases=0 * found[-1].biases)
        errors = _errors(needs, [hopeful, *found])
        if errors[hopeful] >= min(errors[each] for each in found if not is_too_deep(needs, each)):
            return
    yield "planned Pauli bases with a swap network", partial(planned, True)


def _may_want_orbitals(needs: Needs, n_terms: int) -> bool:
    if needs.sector is None or not needs.sector._counts_fermions:
        return False
    if needs.postselect == VERIFY:
        return False
    can_adjust = not needs.is_calibrated and needs.symmetry in (None, needs.sector)
    is_small = needs.n_qubits <= _FEW_MODES
    is_dense = n_terms > _LATTICE_TERMS_PER_MODE * needs.n_qubits
    return can_adjust and (is_small or is_dense or needs.postselect is not None)


def _may_want_bonds(needs: Needs, rows: Observables) -> bool:
    """Their gates pay only through post-selection, and only if some term has an X or a Y."""
    if needs.postselect in (None, VERIFY) or (needs.tails and not needs.tails._reads_in_place):
        return False
    turning = ((rows.terms != BLANK) & (rows.terms % 3 != 2)).sum(axis=1)
    return bool(turning.any() and charge_groups(needs))


def _may_win(needs: Needs, like: Ensemble, found: list[Scheme]) -> bool:
    """Whether a random ensemble would beat those `found` even if its fidelities were exact."""
    try:
        hopeful = plain_scheme(needs.with_exact_fidelities(), like)
    except SacsError:
        return False
    errors = _errors(needs, [hopeful, *found])
    rivals = [errors[each] for each in found if not is_too_deep(needs, each)]
    return errors[hopeful] < min(rivals, default=np.inf)


def _random_scheme(needs: Needs, like: Ensemble) -> Scheme:
    if needs.n_measured and "ancillas" in like.parameters():
        ancillas = max(0, needs.n_measured - needs.n_qubits) // len(like.sectors)
        ensemble = like.with_ancillas(ancillas)
    elif needs.is_calibrated and like._reads_in_place:
        ensemble = like
    else:
        ensemble = choose_ensemble(
            needs.operators, needs.symmetry, None, needs.labels, like=like, widest=needs.widest
        )
    scheme = plain_scheme(needs, ensemble)
    if scheme.chance_of_nothing > 0.5:
        raise SacsError(
            f"{needs.room:,.0f} settings of {ensemble!r} would probably measure no term of some "
            "observable. Allow far more, or leave out its longest terms."
        )
    return scheme


def _check_fits(needs: Needs, scheme: Scheme) -> None:
    if scheme.least_settings > needs.room:
        raise SacsError(
            f"{scheme.name} would need at least {scheme.least_settings / needs.share:,.0f} "
            "settings. Allow more."
        )
    if scheme.learns:
        needs.check_allows(scheme.ensemble)


def is_too_deep(needs: Needs, scheme: Scheme) -> bool:
    return scheme.tail_gates * needs.rates.gate > 1


def report_deep_network(needs: Needs, scheme: Scheme) -> None:
    """Warn of a swap network that was not up to the ranking, and would never have won it."""
    if has_pauli_frames(scheme.ensemble) and is_too_deep(needs, scheme):
        report(
            "deep_swap_network",
            "doubt",
            f"The swap network of {scheme.name} has {scheme.tail_gates:,.0f} two-qubit gates, so "
            "on this backend most shots suffer an error in it.",
            'Give mitigation="auto" and no ensemble: a calibration evens out the qubits with no '
            "gates.",
            options={"mitigation": "auto"},
        )


def _errors(needs: Needs, schemes: list[Scheme]) -> dict[Scheme, float]:
    """Each one's mean squared error, at the budget or where the thriftiest meets the precision."""
    budget = needs.budget
    least = min(budget.overall(scheme.variances) for scheme in schemes)
    snapshots = budget.snapshots or max(1, least / budget.precision**2)
    return {each: budget.overall(each.variances / snapshots + each.biases) for each in schemes}


def _why(needs: Needs, scheme: Scheme, others: list[Scheme], errors: dict[Scheme, float]) -> str:
    if not others or not errors[scheme]:
        return "the only kind of measurement that suits the request."
    rival = others[0]
    if is_too_deep(needs, rival) and errors[rival] < errors[scheme]:
        return f"the tails of {rival.name} are too deep for this backend."
    ratio = np.sqrt(errors[rival] / errors[scheme])
    if ratio >= 1.05:
        return f"the error forecast for {rival.name} is {ratio:,.1f} times as large."
    if scheme.tail_gates < rival.tail_gates:
        return f"as accurate as {rival.name}, with fewer gates."
    return f"as accurate as {rival.name}."


def _caveat(needs: Needs, ensemble: Ensemble) -> str:
    if not (_may_want_network(needs) and needs.adjusting_sector and ensemble.sector_assumptions):
        return ""
    gates = ensemble.n_measured * (ensemble.n_measured - 1) // 2
    return (
        f"Without a swap network of {gates:,} two-qubit gate{'s' * (gates != 1)}, the adjustment "
        "assumes that all qubits are equally noisy."
    )
