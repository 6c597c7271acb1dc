"""From a call's arguments to the schemes that it may use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.pauli.derandomized import DerandomizedEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables
from sacs_core.measuring.request import run_name
from sacs_core.planning.needs import Needs
from sacs_core.planning.ranking import can_sample
from sacs_core.planning.scheme import Scheme, plain_scheme
from sacs_core.planning.variance_bases import count_hits
from sacs_core.states.state import State
from sacs_core.storage.folder import Folder


def candidates(
    needs: Needs,
    state: State,
    backend: Backend,
    named: Ensemble | None,
    folder: Path | None,
    rank: Callable[[Needs], list[Scheme]],
) -> list[Scheme]:
    """The scheme of the `named` ensemble, or of the run begun in `folder`, or else the ranking."""
    if named is not None:
        _check_measures(needs, named, "Plan the settings with it, or leave out ensemble=.")
        scheme = plain_scheme(needs.with_exact_fidelities(), named)
        return [replace(scheme, is_named=True, reason=f"{named!r}, as asked.")]
    ranked = rank(needs)
    if folder is not None and Folder(folder).is_begun:
        return [_resumed(needs, Folder(folder), ranked)]
    if (
        folder is not None
        and (first := Folder(folder / run_name(".", 0, is_orbital=True))).is_begun
    ):
        begun = first.manifest.ensemble
        planned = [each for each in ranked if each.orbitals and each.orbitals.has_bases_of(begun)]
        if not planned:
            raise SacsError(
                f"{folder} holds orbital bases that were planned for another request. Repeat the "
                "first call, or name another folder."
            )
        return planned
    if isinstance(backend, BuiltinBackend):
        return sorted(ranked, key=lambda scheme: not can_sample(state, scheme.ensemble))
    return ranked


def _resumed(needs: Needs, folder: Folder, ranked: Sequence[Scheme]) -> Scheme:
    """The scheme that a folder began with, whatever would be chosen now."""
    begun = folder.manifest.ensemble
    for scheme in ranked:
        if scheme.ensemble == begun:
            return scheme
    _check_measures(needs, begun, f"{folder.path} was begun for others: name another folder.")
    scheme = plain_scheme(needs.with_exact_fidelities(), begun)
    return replace(scheme, reason=f"{begun!r}, with which the folder was begun.")


def _check_measures(needs: Needs, ensemble: Ensemble, remedy: str) -> None:
    if ensemble.n_qubits != needs.n_qubits:
        raise SacsError(
            f"The state has {needs.n_qubits} qubits, but {ensemble!r} measures "
            f"{ensemble.n_qubits}. Size the ensemble to the state; ancillas are not counted."
        )
    if isinstance(ensemble, DerandomizedEnsemble):
        terms = Observables.of(needs.operators, ensemble).without_rounding_errors().terms
        if len(missed := terms[count_hits(terms, np.array(ensemble.bases)) == 0]):
            (term,) = ensemble.labels(missed[:1])
            raise SacsError(f"{ensemble!r} never measures the observables' term {term}. {remedy}")
