"""From estimated fermionic density matrices to physical ones: a pair, or one matrix alone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sacs_core.checks import import_extra
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.terms import subsets
from sacs_core.errors import SacsError
from sacs_core.findings import gathering, report
from sacs_core.mitigation.sectors import Sector
from sacs_core.quantities.physical import nearest_physical, with_fit, with_projection
from sacs_core.quantities.rdm_conventions import Layout
from sacs_core.quantities.rdm_terms import place_among
from sacs_core.quantities.representable import Unknowns, nearest_representable
from sacs_core.results.estimate import Estimate
from sacs_core.results.record import with_findings

# The rows of the largest block of G that `physical=True` takes on unasked: 8 orbitals of two spins,
# or 12 modes of one. The solver's time grows as the cube, and is about a minute here.
_QUICK_BLOCK = 144


class Filling(NamedTuple):
    """What the particle numbers say about a density matrix."""

    sector: Sector
    spins: np.ndarray
    """For each mode, 0 for spin up and 1 for down. All are 0 if only the total is known."""
    particles: tuple[int, ...]
    """The number of each spin, or the total."""

    @classmethod
    def of(cls, ensemble: Ensemble, sector: Sector | None) -> Filling:
        if sector is None:
            raise SacsError(
                "A physical matrix needs the particle number, which fixes the trace. Give a "
                "ParticleNumber as mitigation= or as sector=."
            )
        spins, particles = np.zeros(ensemble.n_qubits, int), []
        for spin, (modes, number) in enumerate(sector._counts(ensemble)):
            if number > len(modes):
                raise SacsError(f"{sector!r} is impossible: each spin has {len(modes)} modes.")
            spins[list(modes)] = spin
            particles.append(number)
        return cls(sector, spins, tuple(particles))

    def trace(self, k: int, n_down: int) -> int:
        """That of the `k`-body matrix, over the ascending sets with `n_down` modes of spin down."""
        up, down = (*self.particles, 0)[:2]
        return math.comb(up, k - n_down) * math.comb(down, n_down)

    def check_pair_is_quick(self) -> None:
        """Raise if the solver is missing, or would take many minutes."""
        if (np.bincount(self.spins) ** 2).sum() > _QUICK_BLOCK:
            raise SacsError(
                f"A pair of {len(self.spins)} modes is slow to fit. To wait for it, use "
                "chemistry.measure_rdms(...).physical()."
            )
        import_extra("scs", "chemistry")


def physical_pair(
    flat: Estimate, layouts: Sequence[Layout], filling: Filling
) -> tuple[Estimate, Estimate]:
    """The 1-RDM and the 2-RDM that best fit `flat`, the distinct entries of their `layouts`."""
    x = Unknowns(filling.spins, filling.particles, real=not np.iscomplexobj(flat.value))
    summed = [sum(x.means(*modes.T) for modes in layout.modes) for layout in layouts]
    rows = sparse.vstack(summed, "csr")

    def fit(estimate: Estimate) -> np.ndarray:
        return rows @ nearest_representable(x, rows, estimate.value, estimate.stderr)

    one, two = layouts
    with gathering() as found:
        _check_traces(flat, one, filling)
        fitted = with_fit(flat, fit)
    fitted = with_findings(fitted, found)
    return one.matrix(fitted), two.matrix(fitted, one.size)


def physical_alone(flat: Estimate, layouts: Sequence[Layout], filling: Filling) -> Estimate:
    """The nearest positive matrix with the right traces, and for one body no eigenvalue above 1.

    `flat` has the distinct entries of two `layouts`: the whole matrix in our own convention, and
    then the one that is wanted.
    """
    whole, wanted = layouts
    n, k = len(filling.spins), whole.modes.shape[2] // 2
    sets = subsets(range(n), k)
    n_down = filling.spins[sets].sum(axis=1)
    blocks = [(np.flatnonzero(n_down == b), filling.trace(k, b)) for b in np.unique(n_down)]

    def places(modes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rows, row_signs = place_among(modes[..., :k], sets, n)
        columns, column_signs = place_among(modes[..., k:], sets, n)
        return rows, columns, row_signs * column_signs

    def project(entries: np.ndarray) -> np.ndarray:
        rows, columns, signs = places(whole.modes[0])
        matrices = np.zeros((*entries.shape[:-1], len(sets), len(sets)), entries.dtype)
        matrices[..., columns, rows] = signs * entries[..., : whole.size].conj()
        matrices[..., rows, columns] = signs * entries[..., : whole.size]
        matrices = nearest_physical(matrices, blocks, 1 if k == 1 else np.inf)
        found = [places(layout.modes) for layout in layouts]
        return np.concatenate([(s * matrices[..., r, c]).sum(axis=-2) for r, c, s in found], -1)

    _check_traces(flat, whole, filling)
    return wanted.matrix(with_projection(flat, project), whole.size)


def _check_traces(flat: Estimate, layout: Layout, filling: Filling) -> None:
    """Projection would overwrite data that contradicts the sector, so say if it does.

    `flat` starts with the entries of `layout`, which if it sums the spins is of one body.
    """
    k = layout.modes.shape[2] // 2
    created, annihilated = np.split(layout.modes[0], 2, axis=1)
    diagonal = np.flatnonzero((created == annihilated).all(axis=1))
    n_down = filling.spins[layout.modes[:, diagonal, :k]].sum(axis=2)
    for block in np.unique(n_down, axis=1).T:
        own = diagonal[(block == n_down.T).all(axis=1)]
        trace = sum(filling.trace(k, each) for each in set(block.tolist()))
        found, errors = flat.value[own].real.sum(), flat.stderr[own]
        # The margin leaves room for the bias of gate noise.
        if abs(found - trace) > 5 * np.linalg.norm(errors) + 0.25 * max(1, trace):
            report(
                "trace_mismatch",
                "wrong",
                f"Projection sets the trace of a block to {trace}, and the data gives {found:.2f}.",
                f"Check {filling.sector!r} and its spin order, which takes half the modes for each "
                "spin.",
            )
            return
