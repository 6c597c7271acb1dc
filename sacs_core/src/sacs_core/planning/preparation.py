"""What the planner learns from the state's own circuit: its gates, and its symmetry."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from sacs_core.backends.backend import Backend
from sacs_core.collection.gate_forecast import two_qubit_gates
from sacs_core.collection.run import Run
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import lengths
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Operator
from sacs_core.findings import withholding
from sacs_core.mitigation.conservation import definite_count
from sacs_core.mitigation.sectors import Magnetization, ParticleNumber, Sector, spin_up_modes
from sacs_core.mitigation.spin_order import spin_flips
from sacs_core.operators.base import OperatorSum, store_of
from sacs_core.operators.chemistry import SPIN_ORDERS
from sacs_core.operators.pauli import PauliSum
from sacs_core.planning.needs import Needs
from sacs_core.planning.selecting import selects_qubits
from sacs_core.runner import Foldable
from sacs_core.states.state import State

# A chain of spins is also two-body in fermions, but has no more strings than this for each qubit.
_LATTICE_TERMS_PER_QUBIT = 12


def with_preparation(needs: Needs, state: State, backend: Backend) -> Needs:
    """`needs`, with what its recipe wants to know about the `state` on this `backend`."""
    recipe = needs.recipe
    if recipe.is_open and recipe.sector is None:
        spin_order = needs.matrices.spin_order if needs.matrices else None
        recipe = replace(recipe, sector=conserved_charge(state, needs.operators, spin_order))
    elif recipe.sector is not None and (recipe.is_open or recipe._is_calibrated):
        sector = recipe.sector._with_charges_of(state)
        symmetry = sector if recipe.symmetry is recipe.sector else recipe.symmetry
        recipe = replace(recipe, sector=sector, symmetry=symmetry)
    needs = replace(needs, recipe=recipe)
    if not needs.rates.gate:
        return needs
    if not (recipe.is_open or recipe._gate_loss is not None):
        # Of the named recipes, only these have schemes that differ in which gates they see.
        has_laws = recipe.symmetry is not None and recipe._charge is None
        is_weighed = has_laws or selects_qubits(needs)
        return replace(needs, gates=two_qubit_gates(state)) if is_weighed else needs
    with suppress(SacsError), withholding():  # The real run will say what is wrong.
        run = Run(state, PauliEnsemble(state.n_qubits), backend, shots=1, seed=0)
        remedies = run.runner.remedies() if isinstance(run.runner, Foldable) else ()
        # A long chain cannot keep to a chip's good qubits, and a short one gets the best.
        rates = backend.beside(run.provenance).error_rates_for(state).with_readout(backend.readout)
        return replace(needs, gates=compiled_gates(run), remedies=frozenset(remedies), rates=rates)
    return replace(needs, gates=two_qubit_gates(state))


def conserved_charge(
    state: State, operators: Sequence[Operator], spin_order: str | None = None
) -> Sector | None:
    """The magnetisation or the particle number of `state`, if it can be proved to have one."""
    n_qubits = state.n_qubits
    ones = definite_count(state, range(n_qubits))
    if ones is None:
        return None
    if not any(_is_fermionic(operator, n_qubits) for operator in operators):
        return Magnetization(n_qubits - 2 * ones)
    if n_qubits % 2:
        return ParticleNumber(ones)
    by_spin = []
    for order in SPIN_ORDERS if spin_order is None else (spin_order,):
        up = definite_count(state, spin_up_modes(n_qubits, order))
        if up is not None:
            by_spin.append(ParticleNumber(up=up, down=ones - up, spin_order=order))
    if len(by_spin) == 1:
        return by_spin[0]
    # Hartree-Fock has numbers in both orders, so the operators decide. Spinless ones keep neither.
    sums = [each for each in operators if isinstance(each, OperatorSum)]
    for sector in by_spin:
        modes = spin_up_modes(n_qubits, sector.spin_order)
        if not any(spin_flips(each, modes).any() for each in sums):
            return sector
    return ParticleNumber(ones)


def _is_fermionic(operator: Operator, n_qubits: int) -> bool:
    """Whether it is written in fermions, or is a molecule's Hamiltonian in Pauli strings."""
    if not isinstance(operator, PauliSum):
        return isinstance(operator, OperatorSum)
    if len(store_of(operator).table.values) <= _LATTICE_TERMS_PER_QUBIT * n_qubits:
        return False
    degrees = lengths(store_of(operator.to_majorana()).table.letters)
    return set(degrees.tolist()) <= {0, 2, 4}


def compiled_gates(run: Run) -> float:
    """The two-qubit gates of the preparation, as the backend runs it at the lowest noise scale."""
    footprints = run.runner.footprints(run.job(0, 1))
    if not footprints or footprints[0].preparation is None:
        return two_qubit_gates(run.state)
    return footprints[0].preparation.two_qubit_gates
