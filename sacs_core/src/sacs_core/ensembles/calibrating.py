"""Which settings calibrate an ensemble, and which ensembles can share a calibration."""

import numpy as np

from sacs_core.ensembles.base import Ensemble
from sacs_core.ensembles.orbital.ensemble import OrbitalEnsemble
from sacs_core.ensembles.orbital.span import Span
from sacs_core.ensembles.pauli.derandomized import DerandomizedEnsemble, encode_cycle
from sacs_core.ensembles.pauli.ensembles import PauliEnsemble
from sacs_core.ensembles.terms import Z_BASIS
from sacs_core.ensembles.unitary.ensemble import LocalUnitaryEnsemble


def noise_class(ensemble: Ensemble) -> Ensemble:
    """A random ensemble that stands for all those that have the fidelities of `ensemble`."""
    like = ensemble.at_random()
    if type(like) is LocalUnitaryEnsemble:
        return PauliEnsemble(like.n_qubits, like.ancillas)
    if isinstance(like, OrbitalEnsemble):
        return _bases_alone(like)
    return like


def _bases_alone(ensemble: OrbitalEnsemble) -> OrbitalEnsemble:
    """Its bases once each, without the shares and weights, which no fidelity depends on."""
    span = Span(ensemble.span.products, ensemble.rotations[: ensemble.n_distinct_bases])
    shape = len(span.rotations), len(span.products)
    return OrbitalEnsemble.of(span, np.ones(shape[0], int), np.zeros((1, *shape)))


def calibration_ensemble(ensemble: Ensemble) -> Ensemble:
    """The settings in which to measure |0...0>, to learn the fidelities of `ensemble`.

    Only products of Z tell anything. Where the bases can be chosen they are therefore all Z, with
    random flips: in random bases a product of k Z's would get only 3^-k of the shots.
    """
    like = noise_class(ensemble)
    if type(like) is not PauliEnsemble and not isinstance(ensemble, DerandomizedEnsemble):
        return like
    return DerandomizedEnsemble(
        like.n_qubits,
        cycle=encode_cycle(np.full((1, like.n_qubits), Z_BASIS, np.uint8)),
        n_settings=1,
        ancillas=like.ancillas,
        swap_network=not like._reads_in_place,
    )
