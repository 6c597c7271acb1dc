"""One call from a state to its one-body and two-body density matrices."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sacs_core.checks import real_number, true_or_false
from sacs_core.ensembles.matchgate.ensembles import MatchgateEnsemble
from sacs_core.errors import SacsError
from sacs_core.estimators.misreadings import report_mode_order
from sacs_core.estimators.observables import as_operators
from sacs_core.findings import Finding, gathering
from sacs_core.measuring.calls import WantedOf, requests_of
from sacs_core.measuring.request import ONLY_RESULT, Results, Wanted
from sacs_core.measuring.result import Measured
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.recipe import Recipe
from sacs_core.mitigation.sectors import Sector, planned_sector
from sacs_core.operators.base import OperatorSum
from sacs_core.planning.lesson import Lesson
from sacs_core.planning.orbitals.matrices import Matrices
from sacs_core.quantities.fermion_rdm import check_fits, estimate_entries, spin_up_modes_of
from sacs_core.quantities.options import Options
from sacs_core.quantities.rdm_conventions import Layout
from sacs_core.quantities.rdm_orbital import entry_operator
from sacs_core.quantities.rdm_physical import Filling, physical_pair
from sacs_core.results.estimate import Estimate
from sacs_core.shadow.shadow import Shadow
from sacs_core.states.state import State

# The entries of each matrix by which the schemes are compared. All of them would take minutes.
_SAMPLED_ENTRIES = 24


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rdms:
    """What `measure_rdms` returns. Arithmetic on `one` and `two` keeps their correlations.

    Attributes:
        one: The 1-RDM, as an `Estimate`.
        two: The 2-RDM.
        shadow: The data, for `save`, `estimate` and `fermion_rdm`.
        calibration: The one that was collected with it, if any.
        choice: One line that says how it was measured, and why.
    """

    one: Estimate
    two: Estimate
    shadow: Shadow
    calibration: Calibration | None
    choice: str
    _entries: Estimate
    _layouts: Sequence[Layout]
    _lesson: Lesson | None

    @property
    def recipe(self) -> Recipe | None:
        """What was done against the noise. It can be passed back as `mitigation`."""
        return self.two.recipe

    @property
    def findings(self) -> tuple[Finding, ...]:
        """Those of both matrices."""
        return tuple(dict.fromkeys([*self.one.findings, *self.two.findings]))

    def __iter__(self) -> Iterator[Estimate]:
        return iter((self.one, self.two))

    def physical(self) -> Rdms:
        """Fit the nearest pair under the D, Q and G conditions, weighing entries by their errors.

        The 2-RDM gets the right traces, and the 1-RDM is its contraction. The error bars stay those
        from before the fit. It needs the extra "chemistry".

        Returns:
            The same with both matrices replaced. ``one, two = rdms.physical()`` unpacks them.
        """
        ensemble, recipe = self.shadow.ensemble, self.recipe or Recipe()
        filling = Filling.of(ensemble, recipe._charge or planned_sector(ensemble))
        one, two = physical_pair(self._entries, self._layouts, filling)
        return replace(self, one=one, two=two)

    def __repr__(self) -> str:
        lines = [
            f"{name} of shape {np.shape(matrix.value)}, with errors up to {matrix.stderr.max():.2g}"
            for name, matrix in (("1-RDM", self.one), ("2-RDM", self.two))
        ]
        lines.append(f"{self.two.n_snapshots:,} snapshots in {self.choice}")
        return "\n".join([*lines, *map(str, self.findings)])


def measure_rdms(
    state: object,
    *,
    precision: float | None = None,
    snapshots: int | None = None,
    mitigation: Any = None,
    backend: object = "builtin",
    convention: str = "sacs",
    spin_summed: bool = False,
    spin_order: str | None = None,
    real: bool = False,
    hamiltonian: object = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Any:
    """Choose how to measure the 1-RDM and the 2-RDM of `state`, collect the shots, and estimate.

    With a known particle number and up to 7 orbitals it plans orbital bases. Otherwise it takes
    random matchgates, and a finding says why.

    Args:
        state: A circuit or a state, or a list of them, as for `measure`.
        precision: Measure until the standard error of every entry is at most this.
        snapshots: In place of `precision`: the total of all shots.
        mitigation: Any recipe, as for `measure`. Usually the `ParticleNumber` of each spin.
        backend: Anything that `get_backend` takes.
        convention: "sacs", "openfermion", "pyscf" or "ffsim", as for `fermion_rdm`.
        spin_summed: Add up the spin blocks, for "pyscf" and "ffsim".
        spin_order: The order of the modes, if no `ParticleNumber` states it.
        real: Measure only the real parts, which takes fewer shots. They are all that a real
            Hamiltonian needs.
        hamiltonian: Give a quarter of the shots to its own orbital bases, so that its energy from
            the matrices is surer.
        progress: Called with the settings done and their total.
        **options: The others of `measure`, such as `sector`, `seed`, `noise_scales`, `postselect`,
            `guess` and `out`.

    Returns:
        An `Rdms`, or a list with one for each state.

    >>> state = sacs.chemistry.ci_state([[0.8, 0], [0, -0.6]], 2, (1, 1))
    >>> rdms = sacs.chemistry.measure_rdms(
    ...     state, snapshots=20_000, mitigation=sacs.ParticleNumber(up=1, down=1),
    ...     convention="pyscf", spin_summed=True, real=True, seed=1,
    ... )
    >>> rdms.one.value.diagonal().round(1), rdms.two.value.shape
    (array([1.3, 0.7]), (2, 2, 2, 2))
    """
    true_or_false("real", real)
    true_or_false("spin_summed", spin_summed)
    if precision is not None:
        real_number("precision", precision, above=0)
    sector = Recipe.of(mitigation, sector=options.get("sector"))._charge

    def wanted_of(state: State) -> Wanted:
        n = state.n_qubits
        if n < 2:
            raise SacsError("A 2-RDM needs at least two modes. For one, measure() its occupation.")
        check_fits(n, 2)
        report_mode_order(state)  # The indices are modes in any ensemble.
        up = spin_up_modes_of(options.get("ensemble") or MatchgateEnsemble(n), sector, spin_order)
        layouts = [Layout.of(n, k, convention, up, spin_summed) for k in (1, 2)]
        matrices = Matrices(layouts, real, _as_sum(hamiltonian, state), spin_order)
        return _wanted(matrices, n, sector, precision)

    with gathering():
        measurer, requests = requests_of(
            state,
            WantedOf(wanted_of),
            precision=precision,
            snapshots=snapshots,
            mitigation=mitigation,
            backend=backend,
            **options,
        )
        results = measurer.run(requests, progress=progress)
    rdms = [
        _unpacked(each, request.wanted) for each, request in zip(results, requests, strict=True)
    ]
    return rdms if isinstance(state, list | tuple) else rdms[0]


def _as_sum(hamiltonian: object, state: State) -> OperatorSum | None:
    if hamiltonian is None:
        return None
    operators, _, _ = as_operators(hamiltonian, state.qubit_labels, state.n_qubits)
    if len(operators) != 1 or not isinstance(operators[0], OperatorSum):
        raise SacsError("hamiltonian must be one operator, such as a molecular_hamiltonian().")
    return operators[0]


def _wanted(
    matrices: Matrices, n_modes: int, sector: Sector | None, precision: float | None
) -> Wanted:
    def entries(shadow: Shadow, keywords: Mapping[str, Any]) -> Results:
        options = Options.of(keywords)
        return {
            ONLY_RESULT: estimate_entries(shadow, matrices.layouts, options, real=matrices.real)
        }

    return Wanted(
        operators=_sample(matrices, n_modes, sector),
        estimate=entries,
        rehearsals=[entries],
        allowed_errors=None if precision is None else lambda _: {ONLY_RESULT: precision},
        needs_random_settings=True,
        matrices=matrices,
    )


def _sample(matrices: Matrices, n_modes: int, sector: Sector | None) -> Sequence[OperatorSum]:
    """Some of the entries that `sector` allows, with every combination of spins among them."""
    up = sector and sector.spin_up_modes(MatchgateEnsemble(n_modes))
    is_up = np.isin(np.arange(n_modes), up or [])
    rng, operators = np.random.default_rng(0), []
    for layout in matrices.layouts:
        created, annihilated = (part.sum(axis=1) for part in np.split(is_up[layout.modes[0]], 2, 1))
        kinds = [np.flatnonzero((created == k) & (annihilated == k)) for k in np.unique(created)]
        for own in kinds:
            for entry in rng.permutation(own)[: _SAMPLED_ENTRIES // len(kinds)]:
                operator = entry_operator(layout.modes[:, entry])
                operators.append((operator + operator.adjoint()) / 2 if matrices.real else operator)
    return operators


def _unpacked(result: Measured, wanted: Wanted) -> Rdms:
    assert wanted.matrices is not None
    assert result.shadow is not None
    one, two = wanted.matrices.layouts
    return Rdms(
        one=one.matrix(result),
        two=two.matrix(result, one.size),
        shadow=result.shadow,
        calibration=result.calibration,
        choice=result.choice,
        _entries=result,
        _layouts=wanted.matrices.layouts,
        _lesson=result._lesson,
    )
