"""What post-selection and verification ask of a plan, what they cost, and what they leave.

The forecast takes the flips of all qubits to be alike and independent. `mitigation/sieve.py`
defines guards and hidden flips.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ive

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import as_array, as_tuples, lengths, unique_rows
from sacs_core.estimators.observables import Observables, Operator
from sacs_core.mitigation.constraints import Constraint, constraints_of
from sacs_core.mitigation.postselection import VERIFY
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sieve import Sieve
from sacs_core.mitigation.verification import verification
from sacs_core.planning.forecast import Belief, Tail
from sacs_core.planning.needs import Needs
from sacs_core.planning.probe_stakes import Table

# Of the 15 Pauli errors of a gate, a parity sees 8. A charge also sees half of the 4 that flip both
# qubits.
_SEEN_BY_PARITY, _SEEN_BY_SUM = 8 / 15, 10 / 15
# About this much of the gates' bias outlasts an adjustment by a symmetry, or an extrapolation.
_LEFT_BY_A_STEP = 0.3


class Checked(NamedTuple):
    """For each term, the share of its shots that is `kept`, and of its flips that is `hidden`."""

    kept: np.ndarray
    hidden: np.ndarray


def selects_fermions(needs: Needs) -> bool:
    """Whether post-selection can go by fermionic tails, whose every shot shows the sector."""
    if needs.postselect in (None, VERIFY) or (needs.tails and not needs.tails._measures_modes):
        return False
    return needs.sector is not None and needs.sector._counts_fermions


def selects_qubits(needs: Needs) -> bool:
    """Whether it goes by constraints. A scheme's forecast then has its shots and its readout."""
    return needs.postselect is not None and not selects_fermions(needs)


def needed_constraints(needs: Needs) -> list[Constraint]:
    assert needs.postselect is not None
    return constraints_of(needs.recipe.sector, needs.postselect, needs.n_qubits, needs.labels)


def share_left(needs: Needs) -> float:
    """The share of the preparation's bias that stays in a term that the recipe's laws guard."""
    constraints = needed_constraints(needs)
    return 1 - _seen_share(constraints) * (1 - _least_hidden(needs, constraints))


def _seen_share(constraints: Sequence[Constraint]) -> float:
    return _SEEN_BY_PARITY if all(each.is_parity for each in constraints) else _SEEN_BY_SUM


def _least_hidden(needs: Needs, constraints: Sequence[Constraint]) -> float:
    flips = _flips(needs, Tail(0, needs.n_qubits, needs.rates))
    return float(np.mean([_odds(each, flips) for each in constraints]))


def _flips(needs: Needs, tail: Tail, scale: float = 1) -> float:
    """The mean flips of a qubit that a constraint sees, at this noise `scale`."""
    of_gates = -scale * math.log(max(1 - needs.gate_loss, 1e-6)) - math.log(tail.gate_fidelity)
    if needs.postselect == VERIFY and needs.is_calibrated:
        return of_gates / 2
    return of_gates / 2 + needs.rates.readout


def _holds(constraint: Constraint, flips: float) -> float:
    """The chance of an even number of flips, or for a sum of as many up as down."""
    total = flips * len(constraint.letters)
    return (1 + math.exp(-2 * total)) / 2 if constraint.is_parity else float(ive(0, total))


def _odds(constraint: Constraint, flips: float) -> float:
    total = flips * len(constraint.letters)
    return math.tanh(total) if constraint.is_parity else float(ive(1, total) / ive(0, total))


def _usual_scale(needs: Needs) -> float:
    return float(np.mean(needs.recipe.noise_scales or 1))


def with_guards(terms: np.ndarray, constraints: Sequence[Constraint]) -> np.ndarray:
    """Each Pauli string, with the constraints on its qubits that the same basis can show."""
    letters_of = [{letter // 3: letter for letter in each.letters} for each in constraints]
    at_qubit: dict[int, list[int]] = {}
    for place, letters in enumerate(letters_of):
        for qubit in letters:
            at_qubit.setdefault(qubit, []).append(place)
    lengthened = []
    for term in as_tuples(terms):
        basis = {letter // 3: letter for letter in term}
        for place in sorted({place for qubit in basis for place in at_qubit.get(qubit, ())}):
            letters = letters_of[place]
            if all(basis.get(qubit, letter) == letter for qubit, letter in letters.items()):
                basis |= letters
        lengthened.append(tuple(sorted(basis.values())))
    return as_array(lengthened)


def strings_to_plan(recipe: Recipe, operators: Sequence[Operator], n_qubits: int) -> list[str]:
    """The further Pauli strings that planned bases must measure for the recipe's `postselect`."""
    if recipe.postselect is None:
        return []
    bare = PauliEnsemble(n_qubits)
    constraints = constraints_of(recipe.sector, recipe.postselect, n_qubits, ())
    terms = Observables.of(operators, bare).without_rounding_errors().terms
    if recipe.postselect == VERIFY:
        return bare.labels(verification(terms, constraints, n_qubits).rows.terms)
    return bare.labels(unique_rows(with_guards(terms, constraints))[0])


def selection_forecast(needs: Needs, ensemble: Ensemble, terms: np.ndarray, tail: Tail) -> Checked:
    """What post-selection does to the `terms` of a planned `ensemble`."""
    constraints = needed_constraints(needs)
    cycle = ensemble.sample(ensemble.n_settings, np.random.default_rng(0))  # type: ignore[attr-defined]
    sieve = Sieve(ensemble, constraints, cycle)
    guards, flips = sieve.guards(terms), _flips(needs, tail)
    folded = _flips(needs, tail, _usual_scale(needs))
    kept = np.exp(guards.shown @ np.log([_holds(each, folded) for each in constraints]))
    odds = np.array([_odds(each, flips) for each in constraints])
    hidden = sieve.hidden_by_qubit(guards, odds, flips * lengths(terms))
    return Checked(kept, guards.mean_by_term(hidden))


def selected_stakes(
    needs: Needs, belief: Belief, bodies: np.ndarray, checked: Checked, tail: Tail
) -> sparse.csr_array:
    """The variance of one hit of each term, counting the hits that are dropped."""
    fidelities = tail.fidelity ** (bodies * checked.hidden * needs.is_adjusted)
    return sparse.csr_array(belief.stakes(fidelities) / np.maximum(checked.kept, 1e-12))


def selection_biases(
    needs: Needs, belief: Belief, bodies: np.ndarray, hidden: np.ndarray, tail: Tail
) -> np.ndarray:
    """The squared bias of each observable, beyond the preparation's `share_left`."""
    constraints = needed_constraints(needs)
    seen = _seen_share(constraints)
    of_tail = (1 - tail.gate_fidelity) * (1 - seen * (1 - hidden))
    unguarded = np.maximum(0, hidden - _least_hidden(needs, constraints))
    of_preparation = needs.gate_loss * seen * unguarded
    if needs.recipe.symmetry is not None:
        of_preparation *= _LEFT_BY_A_STEP
    if needs.recipe.noise_scales:
        of_preparation *= _LEFT_BY_A_STEP
    of_readout = 0 if needs.is_adjusted else 2 * needs.rates.readout * hidden
    losses = -np.expm1(-bodies * (of_tail + of_preparation + of_readout))
    return (abs(belief.parts) @ losses) ** 2


def verification_table(needs: Needs, terms: np.ndarray, belief: Belief, tail: Tail) -> Table:
    """The strings that verify the `terms`, and their stakes."""
    ratios = verification(terms, needed_constraints(needs), needs.n_qubits)
    flips = _flips(needs, tail, _usual_scale(needs))
    shares = np.array([math.prod(_holds(p, flips) for p in each) for each in ratios.parities])
    per_share = sparse.diags_array(1 / shares[ratios.projector_of])
    numerators = per_share @ ratios.weights(ratios.numerators)
    divisors = per_share @ ratios.weights(ratios.projectors[ratios.projector_of])
    strings = ratios.rows.terms
    magnified = np.maximum(tail.fidelity ** (lengths(strings) * needs.is_adjusted), 1e-6) ** -2
    # A parity varies only through noise. Its error moves all the terms that it divides together.
    shrunk = (tail.of_probes * (1 - needs.gate_loss)) ** lengths(strings)
    of_numerators = belief.stakes(np.ones(len(terms))) @ numerators.power(2)
    of_divisors = (belief.parts @ divisors).power(2) * (1 - shrunk**2)
    return Table(strings, sparse.csr_array((of_numerators + of_divisors) * magnified))


def verification_biases(needs: Needs, belief: Belief, bodies: np.ndarray) -> np.ndarray | float:
    """The squared bias from the readout, of which verification alone removes little."""
    if needs.is_adjusted:
        return 0.0
    return (abs(belief.parts) @ (2 * needs.rates.readout * bodies)) ** 2
