"""Checks that a backend gives the right bits.

A stabilizer state followed by a Clifford tail rules out some outcomes. The *error* is how often
they occur, relative to random bits: 0 without noise, and about 1 or more after a mistake.
"""

import math
from collections.abc import Sequence

import numpy as np

from sacs_core.backends.backend import Backend
from sacs_core.backends.readout import BitFlip
from sacs_core.circuits.circuit import Circuit
from sacs_core.circuits.gates import Gate
from sacs_core.collection.collect import collect
from sacs_core.collection.replay import Replayed
from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.clifford.ensemble import CliffordEnsemble
from sacs_core.ensembles.matchgate.ensembles import MatchgateEnsemble, SpinAdaptedEnsemble
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble, SymmetrizedPauliEnsemble
from sacs_core.errors import SacsError
from sacs_core.testing.subject import require, with_readout

MAX_ERROR = 0.6
_SETTINGS, _SHOTS = 32, 16
_X, _H, _S = Gate("x"), Gate("h"), Gate("s")


def check_bit_order(backend: object, *, max_error: float = MAX_ERROR) -> None:
    """Check that column `q` of the bits is qubit `q`, even if it idles, and that |1> reads as 1.

    Args:
        backend: Anything that `get_backend` takes.
        max_error: The share of shots that noise may turn into random bits. 0 allows no wrong bit.
    """
    for ones in ([0], [0, 1]):
        circuit = Circuit(3, map(_X.on, ones))
        fault = f"has the wrong bit order or inverted bits: with X on the qubits {ones}"
        _check(with_readout(backend), circuit, PauliEnsemble(3), max_error, fault)


def check_y_sign(backend: object, *, max_error: float = MAX_ERROR) -> None:
    """Check the sign of Y's eigenstates, whether S gates or rotations make them.

    Args:
        backend: Anything that `get_backend` takes.
        max_error: The share of shots that noise may turn into random bits. 0 allows no wrong bit.
    """
    gates = [_H.on(0), _S.on(0), _H.on(1), Gate("sdg").on(1), Gate("rx", (math.pi / 2,)).on(2)]
    fault = "has the wrong sign of Y: on the eigenstates +Y, -Y and -Y"
    _check(with_readout(backend), Circuit(3, gates), PauliEnsemble(3), max_error, fault)


def check_ancillas(backend: object, *, max_error: float = MAX_ERROR) -> None:
    """Check that ancillas start in |0> and are read after the state's own qubits.

    Args:
        backend: Anything that `get_backend` takes.
        max_error: The share of shots that noise may turn into random bits. 0 allows no wrong bit.
    """
    circuit = Circuit(2, [_X.on(0), _X.on(1)])
    for ensemble in (PauliEnsemble(2, ancillas=1), SpinAdaptedEnsemble(1, 1, ancillas=1)):
        fault = f"must put the ancillas last, in |0>: with {ensemble!r}"
        _check(with_readout(backend), circuit, ensemble, max_error, fault)


def check_ensembles(
    backend: object, *, max_error: float = MAX_ERROR, ensembles: Sequence[Ensemble] | None = None
) -> None:
    """Check that an entangled, complex state gives only the outcomes that it can.

    Args:
        backend: Anything that `get_backend` takes.
        max_error: The share of shots that noise may turn into random bits. 0 allows no wrong bit.
        ensembles: The small ensembles to measure it with. By default, one of each kind.
    """
    for ensemble in _one_of_each() if ensembles is None else ensembles:
        gates = [_X.on(ensemble.n_qubits - 1)]
        if ensemble.n_qubits > 1:
            gates += [_H.on(0), Gate("cx").on(0, 1), _S.on(1)]
        fault = f"runs the wrong circuits: with {ensemble!r}"
        _check(with_readout(backend), Circuit(ensemble.n_qubits, gates), ensemble, max_error, fault)


def check_readout(backend: object, *, max_error: float = MAX_ERROR) -> None:
    """Check that the option ``readout=`` is kept, and that the backend leaves SACS to apply it.

    Args:
        backend: Anything that `get_backend` takes.
        max_error: The share of shots that noise may turn into random bits. 0 allows no wrong bit.
    """
    if with_readout(backend).is_real:
        return  # SACS refuses readout= there.
    flips = np.array([1, 1, 0], np.uint8)
    subject = with_readout(backend, BitFlip(flips))
    fault = "must store readout=, and not apply it: with BitFlip([1, 1, 0])"
    _check(subject, Circuit(3, [_X.on(0)]), PauliEnsemble(3), max_error, fault, flips)


def _one_of_each() -> list[Ensemble]:
    ensembles: list[Ensemble] = [PauliEnsemble(3), SymmetrizedPauliEnsemble(3)]
    ensembles += [MatchgateEnsemble(3), MatchgateEnsemble(3, routing="compact")]
    return [*ensembles, SpinAdaptedEnsemble(2, 1), CliffordEnsemble(2)]


def _check(
    backend: Backend,
    circuit: Circuit,
    ensemble: Ensemble,
    max_error: float,
    fault: str,
    flips: np.ndarray | int = 0,
) -> None:
    """Bound the error of each qubit alone, and of all together. `flips` are expected."""
    if not 0 <= max_error < 1:
        raise SacsError(f"max_error must be at least 0 and below 1, not {max_error}.")
    try:
        shadow = collect(circuit, ensemble, _SETTINGS, shots=_SHOTS, backend=backend, seed=1)
    except Replayed:
        require(False, backend, "shares randomness among settings. Give each a stream of its own.")
    width = ensemble.n_measured
    bits = (shadow.bits ^ flips).reshape(_SETTINGS, _SHOTS, width)
    amplitudes = [(circuit + ensemble.tail(setting)).state_vector() for setting in shadow.settings]
    possible = (np.abs(amplitudes) > 1e-6).reshape(_SETTINGS, *[2] * width)
    groups = {f"qubit {qubit}": [qubit] for qubit in range(width)}
    for name, group in {**groups, "the whole outcome": list(range(width))}.items():
        others = tuple(1 + qubit for qubit in range(width) if qubit not in group)
        error = _error(np.asarray(possible.any(axis=others)), bits[..., group])
        require(
            error <= max_error,
            backend,
            f"{fault}, {name} has error {error:.2f}, where random bits have 1 and max_error is "
            f"{max_error}.",
        )


def _error(possible: np.ndarray, bits: np.ndarray) -> float:
    """``possible[setting, *outcome]`` tells which outcomes have an amplitude."""
    rows = np.arange(len(bits))[:, None]
    impossible = np.sum(~possible[(rows, *np.moveaxis(bits, 2, 0))])
    by_chance = np.mean(~possible) * len(bits) * bits.shape[1]
    # A qubit that few settings pin down must not fail a noisy device by bad luck.
    return float(impossible / max(by_chance, 2 * _SHOTS))
