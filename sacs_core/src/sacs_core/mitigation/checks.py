"""Checking a stated symmetry against the data and the observables."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import stdtrit

from sacs_core.ensembles.base import Irrep
from sacs_core.ensembles.diagonal import krawtchouk
from sacs_core.ensembles.terms import as_array
from sacs_core.errors import SacsError, warn
from sacs_core.mitigation.fidelities import Fidelities, origin_of
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Sector
from sacs_core.operators.pauli import PauliSum
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.batches import BATCHES, Batches

# How often a right symmetry may be doubted by chance.
_FALSE_ALARMS = 1e-5
_PARITY_SNAPSHOTS = 2**14
_SUGGESTION_SNAPSHOTS = 2**19


def _head(shadow: Shadow, snapshots: int) -> Shadow:
    return shadow[: max(256, snapshots * len(shadow) // shadow.n_snapshots)]


def _odd_sectors(shadow: Shadow, parities: np.ndarray | None) -> list[bool | None]:
    """For each sector, whether the shots show an odd particle number. None if they do not tell."""
    if parities is None:
        return [None] * len(shadow.ensemble.sectors)
    shares = np.add.reduceat(parities.astype(float), shadow.offsets[:-1]) / shadow.shots[:, None]
    hoeffding_margin = math.sqrt(-math.log(_FALSE_ALARMS) / (2 * len(shadow)))
    return [
        bool(share > 0.5) if abs(share - 0.5) > hoeffding_margin else None
        for share in shares.mean(axis=0)
    ]


def check_parity(
    shadow: Shadow, sector: Sector | None, postselect: str | None
) -> tuple[np.ndarray | None, float]:
    """The parities to post-select, if any, and about what share of settings that leaves in use.

    Warns if the shots contradict the parity of `sector`.
    """
    if sector is None and postselect is None:
        return None, 1.0
    head, ensemble = _head(shadow, _PARITY_SNAPSHOTS), shadow.ensemble
    seen = ensemble.parities(head.snapshots())
    if postselect and seen is None:
        raise SacsError(
            f'{ensemble!r} does not measure parity, so postselect="parity" cannot work. Collect '
            "with a MatchgateEnsemble or a SpinAdaptedEnsemble."
        )
    if sector is None:
        raise SacsError(
            'postselect="parity" needs the particle number. Give a ParticleNumber as mitigation= '
            "or as sector=."
        )
    if seen is None:
        return None, 1.0
    parities = np.array(sector.ones(ensemble)) % 2
    shown = _odd_sectors(head, seen)
    if any(odd == 1 - parity for odd, parity in zip(shown, parities, strict=True)):
        warn(
            f"The parity of the shots contradicts {sector!r}, so the adjusted values are not to be "
            f"trusted. {_suggestion(shadow, sector)}"
        )
    if not postselect:
        return None, 1.0
    passed = (seen == parities).all(axis=1)
    return parities, float(np.logical_or.reduceat(passed, head.offsets[:-1]).mean())


def check_distinct_from_zero(fidelities: Fidelities, irreps: Iterable[Irrep]) -> None:
    for irrep in irreps:
        if irrep in fidelities and abs((f := fidelities[irrep]).value) < 3 * f.stderr:
            warn(
                f"The fidelity of the {origin_of(fidelities).ensemble.describe_irrep(irrep)} "
                f"terms, {f.value:.3g} ± {f.stderr:.2g}, cannot be told from zero, so their "
                "adjusted values are noise. Collect more settings, or let plan() choose ancillas."
            )
            return


def check_fidelities(shadow: Shadow, symmetry: KnownValues, fidelities: Fidelities) -> None:
    """Warn of a fidelity that cannot be told from 0, or that lies significantly outside 0 to 1."""
    check_distinct_from_zero(fidelities, fidelities)
    quantile = 1 - _FALSE_ALARMS / max(1, len(fidelities))
    sigmas = stdtrit(min(len(shadow), BATCHES) - 1, quantile)
    for name, (value, stderr) in fidelities.named().items():
        if abs(value - 0.5) > 0.5 + sigmas * stderr + 1e-9:
            advice = _suggestion(shadow, symmetry) if isinstance(symmetry, Sector) else ""
            warn(
                f"The fidelity of the {name} terms is {value:.3g} ± {stderr:.2g}, and noise gives "
                f"0 to 1. The state is probably not described by {symmetry!r}. {advice}".strip()
            )
            return


def _suggestion(shadow: Shadow, sector: Sector) -> str:
    """The sector that best fits the one- and two-body sums of Z, shrunk by f and f^2."""
    head, ensemble = _head(shadow, _SUGGESTION_SNAPSHOTS), shadow.ensemble
    shrink = np.linspace(0.02, 1, 197)
    best = []
    shown = _odd_sectors(head, ensemble.parities(head.snapshots()))
    for qubits, odd in zip(ensemble.sectors, shown, strict=True):
        size = len(qubits)
        numbers = [n for n in range(size - ensemble.ancillas + 1) if odd in (None, n % 2 == 1)]
        misfit = np.zeros((len(numbers), len(shrink)))
        for k in range(1, min(2, size) + 1):
            try:
                mean, stderr = _average_z_product(head, qubits[:k])
            except SacsError:
                return "Check the state."
            ideal = np.array([krawtchouk(size, n, k) / math.comb(size, k) for n in numbers])
            misfit += ((mean - np.outer(ideal, shrink**k)) / (stderr + 1e-3)) ** 2
        best.append(numbers[misfit.min(axis=1).argmin()])
    if tuple(best) == sector.ones(ensemble):
        return "No other sector fits better: the state may lie in none, or the noise may leak."
    return f"The data suggests {sector.with_ones(ensemble, best)!r}."


def _average_z_product(shadow: Shadow, qubits: Sequence[int]) -> tuple[float, float]:
    """The average of all products of Z like the one on `qubits`, and its error."""
    ensemble = shadow.ensemble
    term = as_array(list(ensemble.expand(PauliSum({tuple((q, "Z") for q in qubits): 1}))))
    (irrep,), _ = ensemble.irreps(term)
    ensemble.bodies(irrep)  # Raises if sectors mean nothing to this ensemble.
    batches = Batches(shadow, as_array([]), [ensemble.sector_pool(irrep)])
    sums, hits = np.concatenate([block.pooled[:, 0] for block in batches]).T
    if not hits.any():
        return 0.0, math.inf
    mean = sums.sum() / hits.sum()
    return mean, float(np.linalg.norm(sums - mean * hits) / hits.sum())
