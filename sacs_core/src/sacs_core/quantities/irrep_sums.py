"""Quantities whose terms are too many to list, and are added up within each irrep instead."""

import numpy as np
from scipy import sparse

from sacs_core.mitigation.fidelities import divide
from sacs_core.quantities.counting import Terms
from sacs_core.quantities.draft import Draft, Parts, account
from sacs_core.statistics.linearised import Linearised


def summed_over_irreps(
    terms: Terms, shares: Linearised, irreps: np.ndarray, constants: np.ndarray
) -> Draft:
    """Each entry as its constant plus its raw `shares`, each divided by its own fidelity.

    Args:
        terms: They have the fidelities.
        shares: A number for each irrep and entry, with the entries running fastest.
        irreps: The place of each irrep in ``terms.fidelities``.
        constants: One for each entry.
    """
    weights = sparse.hstack([sparse.eye_array(len(constants))] * len(irreps), "csr")
    raw = adjusted = shares.weighted(weights, constants)
    places = None
    if terms.fidelities:
        places = np.repeat(irreps, len(constants))
        shares = divide(shares, terms.fidelities, places)
        adjusted = shares.weighted(weights, constants)
    missing = "No setting measured some terms of the symmetry"
    return Draft(raw, adjusted, account(terms), missing, Parts(shares, weights, constants, places))
