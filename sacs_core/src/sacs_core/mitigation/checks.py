"""Checking a stated symmetry against the data and the observables."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.counting import Irrep
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.mitigation.fidelities import Fidelities
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Sector, sector_of
from sacs_core.operators.pauli import PauliSum
from sacs_core.printing import listed
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import BATCHES, Batches

# How often a right symmetry may be doubted by chance.
_FALSE_ALARMS = 1e-5
QUICK_SNAPSHOTS = 2**14
_SUGGESTION_SNAPSHOTS = 2**19
_QUICK_BATCHES = 64


def head_of(shadow: Shadow, snapshots: int) -> Shadow:
    """The first settings: enough for about this many `snapshots`, and at least 256."""
    return shadow[: max(256, snapshots * len(shadow) // shadow.n_snapshots)]


def hoeffding_margin(n_settings: int) -> float:
    """How far a share of the shots can stray by chance: sqrt(ln(1 / p) / 2n) for n settings.

    By Hoeffding's inequality, it strays further to one side with a chance below p =
    `_FALSE_ALARMS`.
    """
    return math.sqrt(-math.log(_FALSE_ALARMS) / (2 * n_settings))


def _odd_sectors(shadow: Shadow, parities: np.ndarray | None) -> list[bool | None]:
    """For each sector, whether the shots show an odd particle number. None if they do not tell."""
    if parities is None:
        return [None] * len(shadow.ensemble.sectors)
    shares = np.add.reduceat(parities.astype(float), shadow.offsets[:-1]) / shadow.shots[:, None]
    return [
        bool(share > 0.5) if abs(share - 0.5) > hoeffding_margin(len(shadow)) else None
        for share in shares.mean(axis=0)
    ]


def check_shots(shadow: Shadow, sector: Sector) -> None:
    """Warn if the parities or particle numbers of the shots contradict `sector`."""
    head, ensemble = head_of(shadow, QUICK_SNAPSHOTS), shadow.ensemble
    if (parities := ensemble.parities(head.snapshots())) is None:
        return
    ones = sector.ones(ensemble)
    if (numbers := ensemble.particle_numbers(head.snapshots())) is not None:
        # Noise scatters the numbers, and does not gather most shots on one wrong value.
        usual = np.median(numbers, axis=0).astype(int)
        share = (numbers == usual).all(axis=1).mean()
        if tuple(usual) != ones and share > 0.5 + hoeffding_margin(len(head)):
            report(
                "data_outside_sector",
                "wrong",
                f"{share:.0%} of the shots show {sector.with_ones(ensemble, usual.tolist())!r} "
                f"and not {sector!r}, so the values are not to be trusted.",
                "Check the state.",
            )
            return
    shown = _odd_sectors(head, parities)
    if any(odd == 1 - number % 2 for odd, number in zip(shown, ones, strict=True)):
        report(
            "data_outside_sector",
            "wrong",
            f"The parity of the shots contradicts {sector!r}, so the adjusted values are not to "
            "be trusted.",
            _suggestion(shadow, sector),
        )


def check_fidelities(shadow: Shadow, symmetry: KnownValues, fidelities: Fidelities) -> None:
    """Warn of a fidelity that lies significantly outside 0 to 1."""
    sector = sector_of(symmetry)
    quantile = 1 - _FALSE_ALARMS / max(1, len(fidelities))
    sigmas = stdtrit(min(len(shadow), BATCHES) - 1, quantile)
    for name, (value, stderr) in fidelities.named().items():
        if abs(value - 0.5) > 0.5 + sigmas * stderr + 1e-9:
            report(
                "impossible_fidelity",
                "wrong",
                f"The fidelity of the {name} terms is {value:.3g} ± {stderr:.2g}, and noise gives "
                "0 to 1.",
                f"The state is probably not described by {symmetry!r}. "
                + (_suggestion(shadow, sector) if sector else "Check the state."),
            )
            return


def report_unused(
    symmetry: KnownValues,
    ensemble: Ensemble,
    irreps: Sequence[Irrep],
    *,
    is_calibrated: bool = True,
) -> None:
    """Say that `symmetry` adjusts none of these `irreps`. Raise if nothing else does either."""
    if not irreps:
        return
    names = listed([ensemble.describe_irrep(irrep) for irrep in irreps], 3, "; ")
    cause = f"{symmetry!r} gives no measured value other than 0 for these terms: {names}."
    remedy = (
        "Measure its operators too, as measure() does. If the state is an eigenstate of one whose "
        "value is 0, state its square as well."
    )
    if not is_calibrated:
        raise SacsError(f"Cannot adjust: {cause} {remedy}")
    report("symmetry_unused", "note", f"{cause} Only the calibration adjusts them.", remedy)


def _suggestion(shadow: Shadow, sector: Sector) -> str:
    """A sentence for a warning, which names the sector that fits the data best.

    In each of the ensemble's sectors, the average product of k = 1 and 2 Zs is fitted by f^k times
    its ideal value. The fit is over the noise factor f, and over the particle numbers that the
    measured parity allows.
    """
    head, ensemble = head_of(shadow, _SUGGESTION_SNAPSHOTS), shadow.ensemble
    shrink = np.linspace(0.02, 1, 197)
    best = []
    shown = _odd_sectors(head, ensemble.parities(head.snapshots()))
    for qubits, odd in zip(ensemble.sectors, shown, strict=True):
        size = len(qubits)
        numbers = [n for n in range(size - ensemble.ancillas + 1) if odd in (None, n % 2 == 1)]
        misfit = np.zeros((len(numbers), len(shrink)))
        for k in range(1, min(2, size) + 1):
            try:
                mean, stderr = average_z_product(head, qubits[:k])
            except SacsError:
                return "Check the state."
            ideal = np.array([krawtchouk(size, n, k) / math.comb(size, k) for n in numbers])
            misfit += ((mean - np.outer(ideal, shrink**k)) / (stderr + 1e-3)) ** 2
        best.append(numbers[misfit.min(axis=1).argmin()])
    if tuple(best) == sector.ones(ensemble):
        return "No other sector fits better: the state may lie in none, or the noise may leak."
    return f"The data suggests {sector.with_ones(ensemble, best)!r}."


def z_product_irrep(ensemble: Ensemble, qubits: Sequence[int]) -> Irrep:
    """The irrep of the product of Z on `qubits`. Raises if a `Sector` cannot probe it."""
    if ensemble.particles is not None:
        raise SacsError(f"A product of Z is no single term of {ensemble!r}.")
    term = as_array(list(ensemble.expand(PauliSum({tuple((q, "Z") for q in qubits): 1}))))
    (irrep,), _ = ensemble.irreps(term)
    # Called only to raise if sectors mean nothing to this ensemble.
    ensemble.bodies(irrep)
    return irrep


def average_z_product(shadow: Shadow, qubits: Sequence[int]) -> tuple[float, float]:
    """The average of all products of Z like the one on `qubits`, and its error."""
    pool = shadow.ensemble.sector_pool(z_product_irrep(shadow.ensemble, qubits))
    # Planned bases measure some of its terms more often than others, so each has its own mean.
    terms = None if shadow.ensemble.is_random else pool.terms()
    if terms is None:
        blocks = Batches(shadow, as_array([]), [pool]).blocks()
        sums, hits = np.moveaxis(np.concatenate([block.pooled for block in blocks]), -1, 0)
    else:
        blocks = Batches(shadow, terms, most=_QUICK_BATCHES).blocks()
        sums, hits = np.concatenate([block.sums_and_hits() for block in blocks], axis=1)
    totals = hits.sum(axis=0)
    if not totals.all():
        return 0.0, math.inf
    means = sums.sum(axis=0) / totals
    residuals = ((sums - means * hits) / totals).mean(axis=1)
    return float(means.mean()), float(np.linalg.norm(residuals))
