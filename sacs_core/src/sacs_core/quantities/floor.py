"""The paper's lower bound on the error that setting-dependent noise leaves behind."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sacs_core.ensembles.counting import Irrep
from sacs_core.errors import SacsError
from sacs_core.estimators.observables import Observables, as_operators
from sacs_core.quantities.linear import estimate_sums
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.shadow.shadow import Shadow


@dataclass(frozen=True)
class Floor:
    """The least root-mean-square deviation of raw values from one shrinking factor per irrep.

    Args:
        value: That deviation, over all the observables.
        stderr: Its bootstrap error bar.
        shot_noise: What sampling alone contributes to `value`, in quadrature.
        factors: The best factor for each irrep that has a non-zero exact value.
    """

    value: float
    stderr: float
    shot_noise: float
    factors: dict[Irrep, float]


def gate_dependence_floor(
    shadow: Shadow, observables: object, exact: ArrayLike, **options: Any
) -> Floor:
    """How far the noise is from ignoring the setting, given the `exact` values of `observables`.

    This minimises |raw - factor * exact| over a factor from 0 to 1 for each irrep, as in the
    supplement of arXiv:2310.03071, with a bootstrap error bar.

    Args:
        shadow: The data.
        observables: As for `estimate`. Each must be Hermitian and lie in one irrep, as the labels
            of `local_expectations` do.
        exact: The ideal value of each.
        **options: `estimator`, `postselect`, `sector`, `groups`, `resamples`, `seed` and
            `executor`, as for `estimate`.

    Returns:
        The deviation that no choice of factors removes, and so no adjustment either.

    >>> state = sacs.StateVector([0.6, 0.8])
    >>> noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.1))
    >>> shadow = sacs.collect(state, sacs.PauliEnsemble(1), 50_000, backend=noisy, seed=1)
    >>> floor = sacs.gate_dependence_floor(shadow, ["X0", "Y0", "Z0"], [0.96, 0, -0.28])
    >>> floor.value < 3 * floor.shot_noise  # Readout error does not depend on the setting.
    True
    """
    check_shadow(shadow)
    ensemble = shadow.ensemble
    operators, names, _ = as_operators(
        observables, shadow.provenance.qubit_labels, ensemble.n_qubits
    )
    ideal = np.real_if_close(np.atleast_1d(exact), tol=1e6)
    if (
        ideal.shape != (len(names),)
        or ideal.dtype.kind not in "iuf"
        or not np.isfinite(ideal).all()
    ):
        raise SacsError(
            f"exact must hold one real number for each of the {len(names)} observables."
        )
    rows = Observables.of(operators, ensemble)
    irreps, index = ensemble.irreps(rows.terms)
    irrep_of_row = []
    for name, columns in zip(
        names, np.split(rows.weights.indices, rows.weights.indptr[1:-1]), strict=True
    ):
        if rows.pools or np.iscomplexobj(rows.weights) or len(set(index[columns])) != 1:
            raise SacsError(
                f"The floor needs Hermitian observables that each lie in one irrep. Split {name} "
                "into its terms."
            )
        irrep_of_row.append(index[columns[0]])
    ideal = ideal - rows.constants
    norms = np.bincount(irrep_of_row, ideal**2)

    def factors(raw: np.ndarray) -> np.ndarray:
        # The problem separates by irrep, and in one dimension the bounded minimum is a clip.
        overlaps = np.bincount(irrep_of_row, ideal * (raw - rows.constants))
        return np.clip(overlaps / np.where(norms > 0, norms, 1), 0, 1)

    def deviation(raw: np.ndarray) -> float:
        return np.sqrt(np.mean((raw - rows.constants - factors(raw)[irrep_of_row] * ideal) ** 2))

    result = estimate_sums(shadow, rows, Options.of({**options, "error_bars": "bootstrap"}), names)
    floor, best = result.apply(deviation), factors(result.raw_value).tolist()
    return Floor(
        floor.raw_value,
        # The bias that `apply` would count is the shot noise, which has a field of its own.
        float(np.std(floor.raw_resamples, ddof=1)),  # type: ignore[arg-type]
        float(np.sqrt(np.mean(result.raw_stderr**2))),
        {irrep: f for irrep, f, norm in zip(irreps, best, norms, strict=True) if norm > 0},
    )
