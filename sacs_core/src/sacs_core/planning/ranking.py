"""The one place that decides how to measure: every candidate, ranked by its forecast error."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble, SymmetrizedPauliEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.mitigation.sectors import ParticleNumber, Sector
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.choice import choose_ensemble, natural_ensemble
from sacs_core.planning.forecast import Belief
from sacs_core.planning.needs import Needs
from sacs_core.planning.pauli_scheme import (
    MOST_TERMS,
    guessed_means,
    pauli_scheme,
    with_best_ancillas,
)
from sacs_core.planning.scheme import Scheme, orbital_scheme, plain_scheme
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.mps import MatrixProductState
from sacs_core.states.state import State

# Orbital bases are slow to plan for many modes, and a lattice needs few Pauli bases anyway.
_FEW_MODES, _LATTICE_TERMS_PER_MODE = 16, 12
_WIDEST_VECTOR = 18
# Candidates that differ by less than this are told apart by their gates.
_TIE = 1.02


def rank_schemes(needs: Needs) -> list[Scheme]:
    """The ways to meet `needs`, the best first, each with its `reason`.

    The order is that of the forecast mean squared error: the variance at the budget, plus the
    squared bias from the tail's gates and from uneven readout. But a tail in which most shots
    would suffer a gate error comes last, since nobody can forecast the bias that it leaves.
    """
    schemes: list[Scheme] = []
    refusals: list[SacsError] = []
    for candidate in _candidates(needs, schemes):
        try:
            scheme = candidate()
            _check_fits(needs, scheme)
        except SacsError as refusal:
            refusals.append(refusal)
        else:
            schemes.append(scheme)
    if not schemes:
        _blame_readout(needs)
        raise refusals[-1]  # That of the random ensemble, which can do the most.
    errors = _errors(needs, schemes)
    ranked = sorted(
        schemes,
        key=lambda each: (
            _is_too_deep(needs, each),
            errors[each] * (_TIE if each.tail_gates else 1),
        ),
    )
    return [
        replace(scheme, reason=_reason(needs, scheme, ranked[place + 1 :], errors))
        for place, scheme in enumerate(ranked)
    ]


def _blame_readout(needs: Needs) -> None:
    """Raise if only a list of readout rates, by fixing the ancillas, stands in the way."""
    if needs.n_measured is None:
        return
    try:
        needed = rank_schemes(replace(needs, n_measured=None))[0].ensemble.n_measured
    except SacsError:
        return
    raise SacsError(
        f"The readout channel has {needs.n_measured} rates, but this request needs {needed} "
        "qubits, ancillas included. Give one rate, or one for each qubit and then each ancilla."
    )


def can_sample(state: State, ensemble: Ensemble) -> bool:
    """Whether the backend "builtin" is quick at it, as far as the kind of state tells."""
    if state.n_qubits <= _WIDEST_VECTOR:
        return True
    is_pauli = ensemble.pauli_frames(example_settings(ensemble)) is not None
    return not isinstance(state, GaussianState if is_pauli else MatrixProductState)


def _candidates(needs: Needs, found: list[Scheme]) -> Iterator[Callable[[], Scheme]]:
    """Each candidate, yet to be planned. `found` holds those that have come of the earlier ones."""
    pauli_kinds = (PauliEnsemble, SymmetrizedPauliEnsemble)
    can_plan = not needs.random_only and all(isinstance(o, OperatorSum) for o in needs.operators)
    if can_plan and (needs.tails is None or isinstance(needs.tails, pauli_kinds)):
        yield from _planned_candidates(needs, found)
    if needs.postselect == "number":
        if not found:
            raise SacsError(
                "Only orbital bases show the particle number, and they do not suit this request. "
                'Use postselect="parity".'
            )
        return
    if needs.tails is not None:
        yield partial(plain_scheme, needs, needs.tails)
        return
    natural = natural_ensemble(needs.operators, needs.symmetry or needs.sector, needs.n_qubits)
    likes = [natural]
    if natural.letters_per_qubit == 3:
        likes = [kind(needs.n_qubits) for kind in pauli_kinds[: 1 + (needs.symmetry is not None)]]
    for like in likes:
        # A loser is still wanted for comparison, or if a simulator cannot sample the winner.
        is_fallback = len(found) < 2 or (needs.n_qubits > _WIDEST_VECTOR and like is natural)
        if is_fallback or _may_win(needs, like, found):
            yield partial(_random_scheme, needs, like)


def _planned_candidates(needs: Needs, found: list[Scheme]) -> Iterator[Callable[[], Scheme]]:
    bare = PauliEnsemble(needs.n_qubits)
    rows = Observables.of(needs.operators, bare).without_rounding_errors()
    if not (n_terms := len(rows.terms)):
        return
    means, guess = None, needs.guess
    if guess is not None and can_sample(guess, bare) and n_terms <= MOST_TERMS:
        with suppress(SacsError):  # A mixed Gaussian state has no amplitudes.
            means = guessed_means(guess, rows.terms)
    belief = Belief.of(rows, bare, means)

    def planned(swap_network: bool) -> Scheme:
        like = needs.tails or with_best_ancillas(needs, rows, swap_network=swap_network)
        return pauli_scheme(needs, rows, belief, like)

    is_worthwhile = needs.n_qubits <= _FEW_MODES or needs.postselect is not None
    is_worthwhile |= n_terms > _LATTICE_TERMS_PER_MODE * needs.n_qubits
    can_adjust = not needs.is_calibrated and needs.symmetry in (None, needs.sector)
    if isinstance(needs.sector, ParticleNumber) and can_adjust and is_worthwhile:
        yield partial(orbital_scheme, needs, belief)
    if n_terms > MOST_TERMS or needs.postselect:
        return
    before = len(found)
    yield partial(planned, False)
    if len(found) > before and isinstance(needs.symmetry, Sector):
        # At best, a network takes the bias away and leaves the variance.
        hopeful = replace(found[-1], biases=0 * found[-1].biases)
        errors = _errors(needs, [hopeful, *found])
        if errors[hopeful] >= min(errors[each] for each in found if not _is_too_deep(needs, each)):
            return
    if needs.symmetry is not None:
        yield partial(planned, True)


def _may_win(needs: Needs, like: Ensemble, found: list[Scheme]) -> bool:
    """Whether a random ensemble would beat those `found` even if its fidelities were exact."""
    try:
        hopeful = plain_scheme(needs.with_exact_fidelities(), like)
    except SacsError:
        return False
    errors = _errors(needs, [hopeful, *found])
    rivals = [errors[each] for each in found if not _is_too_deep(needs, each)]
    return errors[hopeful] < min(rivals, default=np.inf)


def _random_scheme(needs: Needs, like: Ensemble) -> Scheme:
    if needs.n_measured and "ancillas" in like.parameters():
        ancillas = max(0, needs.n_measured - needs.n_qubits) // len(like.sectors)
        return plain_scheme(needs, like.with_ancillas(ancillas))
    chosen = choose_ensemble(needs.operators, needs.symmetry, None, needs.labels, like=like)
    return plain_scheme(needs, chosen)


def _check_fits(needs: Needs, scheme: Scheme) -> None:
    if scheme.least_settings > needs.room:
        raise SacsError(
            f"{scheme.name} would need at least {scheme.least_settings / needs.share:,.0f} "
            "settings. Allow more."
        )
    if scheme.orbitals and not needs.allows(scheme.ensemble):
        raise SacsError(f"{scheme.name} would need other ancillas than the readout has rates for.")


def _is_too_deep(needs: Needs, scheme: Scheme) -> bool:
    return scheme.tail_gates * needs.rates.gate > 1


def _errors(needs: Needs, schemes: list[Scheme]) -> dict[Scheme, float]:
    """Each one's mean squared error, at the budget or where the thriftiest meets the precision."""
    budget = needs.budget
    least = min(budget.overall(scheme.variances) for scheme in schemes)
    snapshots = budget.snapshots or max(1, least / (budget.precision or 1) ** 2)
    return {each: budget.overall(each.variances / snapshots + each.biases) for each in schemes}


def _reason(needs: Needs, scheme: Scheme, others: list[Scheme], errors: dict[Scheme, float]) -> str:
    ensemble, line = scheme.ensemble, scheme.name
    if extra := (ensemble.n_measured - ensemble.n_qubits) * (not ensemble.is_random):
        line += f", with {extra} ancilla{'s' * (extra > 1)}"
    if not others or not errors[scheme]:
        line += ": the only kind of measurement that suits the request."
    elif _is_too_deep(needs, rival := others[0]) and errors[rival] < errors[scheme]:
        line += f": the tails of {rival.name} are too deep for this backend."
    elif (ratio := np.sqrt(errors[rival] / errors[scheme])) < 1.05:
        line += f": as accurate as {rival.name}"
        line += ", with fewer gates." if scheme.tail_gates < rival.tail_gates else "."
    else:
        line += f": the error forecast for {rival.name} is {ratio:,.1f} times as large."
    if needs.symmetry is needs.sector is not None and ensemble.sector_assumptions:
        gates = ensemble.n_measured * (ensemble.n_measured - 1) // 2
        line += (
            f" Without a swap network of {gates:,} two-qubit gate{'s' * (gates != 1)}, the "
            "adjustment assumes that all qubits are equally noisy."
        )
    return line
