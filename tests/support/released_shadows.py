"""Shadows for a release to store, and calls on them whose values must never change."""

import hashlib
import itertools
from functools import partial

import numpy as np

import sacs_core as sacs
from support.released_folders import (
    BONDS,
    DIMER,
    PAIR,
    ZERO,
    even_readout,
    fake_device,
    noisy_qsim,
    spins,
    uneven_readout,
    weber,
)

HOPS = ["[0^ 1] + [1^ 0] + 2 [0^ 0 2^ 2]", "[2^ 3]"]


def _collect(ensemble, settings=600, backend=uneven_readout, **options):
    return sacs.collect(spins(), ensemble, settings, shots=3, backend=backend(), seed=7, **options)


def _calibrate(ensemble, backend=uneven_readout):
    return sacs.calibrate(ensemble, 600, shots=3, backend=backend(), seed=8).shadow


def _measure(observables, mitigation, snapshots):
    options = {"mitigation": mitigation, "backend": even_readout(), "seed": 7}
    return sacs.measure(spins(), observables, snapshots=snapshots, **options).shadow


def _unrecorded():
    bits = _collect(sacs.LocalUnitaryEnsemble(4), 200).bits
    return sacs.formats.from_unitaries(None, bits.reshape(200, 3, 4))


_PAULI, _NETWORK = sacs.PauliEnsemble(4), sacs.SymmetrizedPauliEnsemble(4)
_MATCHGATE = sacs.MatchgateEnsemble(4, ancillas=1)

SHADOWS = {
    "pauli": partial(_collect, _PAULI),
    "pauli_zeros": partial(_calibrate, _PAULI),
    "network": partial(_collect, _NETWORK),
    "network_zeros": partial(_calibrate, _NETWORK),
    "ancillas": partial(_collect, sacs.SymmetrizedPauliEnsemble(4, ancillas=2), 600, even_readout),
    "matchgate": partial(_collect, _MATCHGATE, 600, even_readout),
    "matchgate_zeros": partial(_calibrate, _MATCHGATE, even_readout),
    "spin_adapted": partial(
        _collect, sacs.SpinAdaptedEnsemble(2, 2, ancillas=1), 600, even_readout
    ),
    "planned": partial(_measure, BONDS, ZERO, 900),
    "orbital_rounds": partial(_measure, DIMER.hamiltonian(), PAIR, 10_000),
    "local_unitary": partial(_collect, sacs.LocalUnitaryEnsemble(4), 200),
    "unrecorded_unitary": _unrecorded,
    "two_scales": partial(_collect, _PAULI, 900, fake_device, noise_scales=(1, 3)),
    "two_scales_zeros": partial(_calibrate, _PAULI, fake_device),
    "three_scales": partial(
        _collect, _NETWORK, 1500, noisy_qsim, noise_scales=(1, 2, 3), twirl=False
    ),
    "twirled": partial(_collect, _NETWORK, 300, noisy_qsim, twirl=True),
    "compensated": partial(_collect, _PAULI, 12, weber, noise_scales=(1, 3)),
}


def contents(shadow):
    """All that a shadow shows, with a digest for each array."""
    found = {"ensemble": repr(shadow.ensemble), "seed": shadow.seed}
    for name in ("settings", "shots", "bits", "assignment", "noise_scale", "variant"):
        array = getattr(shadow, name)
        text = repr(None if array is None else array.tolist())
        found[name] = hashlib.sha256(text.encode()).hexdigest()[:12]
    for name in ("state", "qubit_labels", "assignments", "engine"):
        found[name] = repr(getattr(shadow.provenance, name))
    return found


def calls(folder):
    """Each call on the shadows in `folder`, by a label. All name their estimator and rule."""

    def load(name):
        return sacs.load(folder / f"{name}.npz")

    def zeros(name):
        return sacs.Calibration(load(f"{name}_zeros"))

    pairs = sacs.Symmetry({"Z0 Z1 + Z0 Z2 + Z0 Z3 + Z1 Z2 + Z1 Z3 + Z2 Z3": -2})
    bonds = partial(sacs.estimate, observables=BONDS[:1])
    hops = partial(sacs.estimate, observables=HOPS)
    energy = partial(sacs.estimate, observables=DIMER.hamiltonian())
    purity = partial(sacs.purity, qubits=[0, 1])
    asked = {
        "pauli raw": partial(sacs.estimate, observables=BONDS),
        "pauli calibrated": partial(sacs.estimate, observables=BONDS, mitigation=zeros("pauli")),
        "pauli magnetization": partial(bonds, mitigation=ZERO),
        "pauli purity": partial(purity, mitigation=zeros("pauli")),
        "network magnetization": partial(bonds, mitigation=ZERO),
        "network operators": partial(bonds, mitigation=pairs),
        "network calibrated": partial(bonds, mitigation=zeros("network"), sector=ZERO),
        "network rdm": partial(sacs.qubit_rdm, qubits=[2], mitigation=zeros("network")),
        "ancillas alone": partial(bonds, mitigation="ancillas"),
        "ancillas magnetization": partial(sacs.estimate, observables=BONDS, mitigation=ZERO),
        "ancillas entropy": partial(sacs.renyi_entropy, qubits=[0, 1], mitigation=ZERO),
        "matchgate number": partial(hops, mitigation=PAIR),
        "matchgate parity": partial(hops, mitigation=PAIR, postselect="parity"),
        "matchgate calibrated": partial(hops, mitigation=zeros("matchgate")),
        "spin_adapted number": partial(hops, mitigation=PAIR),
        "planned magnetization": partial(sacs.estimate, observables=BONDS, mitigation=ZERO),
        "orbital_rounds number": partial(energy, mitigation=PAIR),
        "orbital_rounds selected": partial(energy, sector=PAIR, postselect="number"),
        "local_unitary raw": bonds,
        "local_unitary purity": purity,
        "unrecorded_unitary purity": purity,
        "twirled magnetization": partial(bonds, mitigation=ZERO),
        "two_scales raw": partial(bonds, extrapolation="linear"),
        "two_scales calibrated": partial(
            bonds, mitigation=zeros("two_scales"), extrapolation="linear"
        ),
    }
    for rule in ("linear", "quadratic", "symmetry"):
        asked[f"three_scales {rule}"] = partial(bonds, mitigation=ZERO, extrapolation=rule)
    estimators = ("mean", "hits", "scaled_hits", "median_of_means")
    return {
        f"{label} {estimator}": partial(call, load(label.split()[0]), estimator=estimator)
        for (label, call), estimator in itertools.product(asked.items(), estimators)
    }


def values(result):
    """The raw and adjusted values, as real numbers."""
    both = np.ravel([result.raw_value, result.value]).astype(complex)
    return both.view(float).tolist()
