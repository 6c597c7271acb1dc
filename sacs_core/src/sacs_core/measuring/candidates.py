"""From a call's arguments to the schemes that it may use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.ensembles.base import Ensemble, example_settings
from sacs_core.ensembles.pauli.derandomized import DerandomizedEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables, Operator
from sacs_core.measuring.measurement import run_name
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.planning.needs import Budget, Needs
from sacs_core.planning.scheme import Scheme, plain_scheme
from sacs_core.planning.variance_bases import count_hits
from sacs_core.quantities.options import Options
from sacs_core.states.gaussian import GaussianState
from sacs_core.states.mps import MatrixProductState
from sacs_core.states.state import State
from sacs_core.storage.folder import Folder

# Beyond this width, turning a compact state into amplitudes is slow.
_WIDEST_VECTOR = 16
_CALIBRATED_SHARE = 2 / 3


def needs_for(
    operators: Sequence[Operator],
    state: State,
    budget: Budget,
    options: Options,
    backend: Backend,
    *,
    share: float = 1.0,
    calibrates: bool = False,
    tails: Ensemble | None = None,
    guess: State | None = None,
) -> Needs:
    """The needs of `operators` in `state`, to be estimated with these `options`."""
    if guess is not None and guess.n_qubits != state.n_qubits:
        raise SacsError(
            f"The guess has {guess.n_qubits} qubits, but the state has {state.n_qubits}."
        )
    readout = backend.readout
    return Needs(
        operators=list(operators),
        n_qubits=state.n_qubits,
        budget=budget,
        labels=tuple(state.qubit_labels),
        symmetry=options.mitigation if isinstance(options.mitigation, KnownValues) else None,
        sector=options.sector,
        is_calibrated=calibrates or tails is not None,
        tails=tails,
        guess=guess,
        rates=backend.error_rates().with_readout(readout),
        n_measured=len(readout.p) if readout and readout.p.ndim else None,
        random_only=options.estimator in ("mean", "median_of_means"),
        needs_parities=options.postselect is not None,
        share=share * (_CALIBRATED_SHARE if calibrates else 1),
    )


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
        return [replace(plain_scheme(needs, named), reason=f"{named!r}, as asked.")]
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
    if isinstance(backend, BuiltinBackend) and state.n_qubits > _WIDEST_VECTOR:
        return sorted(ranked, key=lambda scheme: _needs_amplitudes(state, scheme.ensemble))
    return ranked


def _resumed(needs: Needs, folder: Folder, ranked: Sequence[Scheme]) -> Scheme:
    """The scheme that a folder began with, whatever would be chosen now."""
    begun = folder.manifest.ensemble
    for scheme in ranked:
        if scheme.ensemble == begun:
            return scheme
    _check_measures(needs, begun, f"{folder.path} was begun for others: name another folder.")
    scheme = plain_scheme(needs, begun)
    return replace(scheme, reason=f"{begun!r}, with which the folder was begun.")


def _check_measures(needs: Needs, ensemble: Ensemble, remedy: str) -> None:
    if ensemble.n_qubits != needs.n_qubits:
        raise SacsError(
            f"The state has {needs.n_qubits} qubits, but {ensemble!r} measures "
            f"{ensemble.n_qubits}. Size the ensemble to the state; ancillas are not counted."
        )
    if isinstance(ensemble, DerandomizedEnsemble):
        terms = Observables.of(needs.operators, ensemble).terms
        if len(missed := terms[count_hits(terms, np.array(ensemble.bases)) == 0]):
            (term,) = ensemble.labels(missed[:1])
            raise SacsError(f"{ensemble!r} never measures the observables' term {term}. {remedy}")


def _needs_amplitudes(state: State, ensemble: Ensemble) -> bool:
    is_pauli = ensemble.pauli_frames(example_settings(ensemble)) is not None
    return isinstance(state, GaussianState if is_pauli else MatrixProductState)
