"""What differs between the providers of samplers. Google's queue is in `_quantum_engine.py`."""

import cirq

from sacs_cirq._providers.aqt import AQT
from sacs_cirq._providers.base import Provider
from sacs_cirq._providers.ionq import IonQ
from sacs_core.plugin import comes_from

_BY_PACKAGE: dict[str, type[Provider]] = {"cirq_ionq": IonQ, "cirq_aqt": AQT}


def provider_of(sampler: cirq.Sampler, gateset: object) -> Provider:
    """The provider whose package defines `sampler`. `gateset` is the one that the user gave."""
    for package, kind in _BY_PACKAGE.items():
        if comes_from(sampler, package):
            return kind(sampler, gateset)
    return Provider(sampler, gateset)
