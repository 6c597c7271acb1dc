"""Ground states of the XXZ chain, by TeNPy's two-site DMRG with the magnetisation conserved."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from sacs_core.checks import count_ones, import_extra
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.states.mps import MatrixProductState, checked_bond_dimension

_MAX_SWEEPS = 100
_MAX_DISCARDED_WEIGHT = 1e-4
_STATE_OF_BIT = ("up", "down")


def xxz_ground_state(
    spins: int, j: float, delta: float, magnetization: int, bond_dimension: int
) -> MatrixProductState:
    """The lowest state of ``XXZChain(spins, j=j, delta=delta)`` with this `magnetization`."""
    ones = count_ones(spins, magnetization)
    bond_dimension = checked_bond_dimension(spins, bond_dimension)
    if not j:
        raise SacsError("With j = 0 every state is a ground state. Give the chain a non-zero j.")
    sign = math.copysign(1, j)
    if ones in (0, spins):
        return MatrixProductState([np.eye(2)[ones // spins].reshape(1, 2, 1)] * spins)
    if spins == 2:
        # Two-site DMRG cannot sweep over two sites.
        return MatrixProductState([np.eye(2)[None], np.array([[0, 1], [-sign, 0]])[..., None]])

    tenpy = import_extra("tenpy", "dmrg")
    with _quiet():
        # Only the sign of j shapes the state, so that the tolerances do not depend on its unit.
        model = tenpy.XXZChain({"L": spins, "Jxx": sign, "Jz": sign * delta, "bc_MPS": "finite"})
        bits = _classical_guess(spins, ones, aligned=sign * delta < -1)
        psi = tenpy.MPS.from_lat_product_state(model.lat, [[_STATE_OF_BIT[bit]] for bit in bits])
        options = {
            "trunc_params": {"chi_max": bond_dimension, "svd_min": 1e-10},
            "max_E_err": 1e-11,
            "max_S_err": 1e-6,
            "max_sweeps": _MAX_SWEEPS,
            "max_trunc_err": math.inf,
            "combine": True,
        }
        engine = tenpy.TwoSiteDMRGEngine(psi, model, options)
        engine.run()
        psi.canonical_form()
    _warn_if_rough(engine, bond_dimension)
    order = [psi.sites[0].state_labels[name] for name in _STATE_OF_BIT]
    tensors = (psi.get_B(site).transpose(["vL", "p", "vR"]).to_ndarray() for site in range(spins))
    return MatrixProductState(tensor[:, order] for tensor in tensors)


def _classical_guess(spins: int, ones: int, *, aligned: bool) -> list[int]:
    """Two domains for a ferromagnet, and else the ones spread evenly. Sweeps move spins slowly."""
    if aligned:
        return [0] * (spins - ones) + [1] * ones
    return np.diff((np.arange(spins + 1) * ones + spins // 2) // spins).tolist()


def _warn_if_rough(engine: Any, bond_dimension: int) -> None:
    discarded = engine.sweep_stats["max_trunc_err"][-1]
    if discarded > _MAX_DISCARDED_WEIGHT:
        report(
            "rough_ground_state",
            "doubt",
            f"Bond dimension {bond_dimension} discards a weight of {discarded:.1e} on one bond, "
            "so this is a rough ground state.",
            "Raise bond_dimension.",
        )
    elif not engine.is_converged():
        report(
            "rough_ground_state",
            "doubt",
            f"DMRG had not converged after {_MAX_SWEEPS} sweeps, so this may not be the ground "
            "state.",
            "Compare its energy with that from another bond_dimension.",
        )


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("tenpy")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)
