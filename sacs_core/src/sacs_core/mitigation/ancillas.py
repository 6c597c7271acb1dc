"""Extra qubits in |0>, whose products of Z are 1 whatever the state is."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.terms import Term, as_array
from sacs_core.errors import SacsError
from sacs_core.estimators.probe import Probe
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.operators.pauli import PauliSum

ANCILLAS = "the ancillas"


class Ancillas(KnownValues):
    """``mitigation="ancillas"``: nothing is known about the state, only about the ancillas.

    The tails shuffle them among the other qubits, so they see the noise of the tails and of the
    readout. Adjusting k-body terms takes k of them.
    """

    def probes(
        self, ensemble: Ensemble, irreps: Sequence[Irrep], qubit_labels: Sequence[str] = ()
    ) -> list[Probe]:
        found = _products_by_irrep(ensemble, most_bodies(ensemble, irreps))
        for irrep in irreps:
            if irrep not in found:
                raise SacsError(
                    f"The ancillas of {ensemble!r} cannot adjust the "
                    f"{ensemble.describe_irrep(irrep)} terms. {remedy(ensemble, irreps)}"
                )
        return [Probe(found[irrep], len(found[irrep])) for irrep in irreps]

    def assumptions(self, ensemble: Ensemble) -> tuple[str, ...]:
        return ("The preparation is free of noise: the ancillas take no part in it.",)

    def __repr__(self) -> str:
        return ANCILLAS


def most_bodies(ensemble: Ensemble, irreps: Sequence[Irrep]) -> int:
    """On how many qubits the products of Z in `irreps` act, at most. 0 if that has no meaning."""
    try:
        return max((sum(ensemble.bodies(irrep)) for irrep in irreps), default=0)
    except SacsError:
        return 0


def ancilla_products(ensemble: Ensemble, heaviest: int) -> list[PauliSum]:
    """The identity, and then every product of Z on up to `heaviest` ancillas."""
    ancillas = range(ensemble.n_qubits, ensemble.n_measured)
    sets = (qubits for size in range(heaviest + 1) for qubits in combinations(ancillas, size))
    return [PauliSum({tuple((qubit, "Z") for qubit in qubits): 1}) for qubits in sets]


def _products_by_irrep(ensemble: Ensemble, heaviest: int) -> dict[Irrep, dict[Term, float]]:
    """For each irrep, its terms that are products of Z on up to `heaviest` ancillas.

    Each comes with its ideal value. That is 1, or -1 where the ensemble's term is minus the
    product.
    """
    signed = [ensemble.expand(z).popitem() for z in ancilla_products(ensemble, heaviest)[1:]]
    irreps, index = ensemble.irreps(as_array([term for term, _ in signed]))
    found: dict[Irrep, dict[Term, float]] = {irrep: {} for irrep in irreps}
    for (term, sign), position in zip(signed, index, strict=True):
        found[irreps[position]][term] = sign.real
    return found


def collect_with(ensemble: Ensemble, ancillas: int) -> str:
    """A sentence that says how to get `ensemble` with this many `ancillas`."""
    if ensemble.is_random:
        return f"Collect with {ensemble.with_ancillas(ancillas)!r}."
    return (
        f"Plan the settings again with ancillas={ancillas}. That is an option of derandomize(); "
        "measure() adds those that its observables need."
    )


def remedy(ensemble: Ensemble, irreps: Sequence[Irrep]) -> str:
    """How to adjust `irreps` with no symmetry: by enough ancillas if they can, or a calibration."""
    if (needed := most_bodies(ensemble, irreps)) and "ancillas" in ensemble.parameters():
        with suppress(SacsError):  # Orbital bases take no other ancillas than their own.
            if set(irreps) <= set(_products_by_irrep(ensemble.with_ancillas(needed), needed)):
                return collect_with(ensemble, needed)
    return "With this ensemble, a state with no symmetry needs calibrate()."
