"""What differs between the providers of devices: a file for each, and `base.py` for all others."""

from typing import Any

from sacs_core.plugin import comes_from
from sacs_qiskit._providers.aqt import AQT
from sacs_qiskit._providers.base import Provider
from sacs_qiskit._providers.braket import Braket
from sacs_qiskit._providers.ibm import IBM
from sacs_qiskit._providers.ionq import IonQ
from sacs_qiskit._providers.iqm import IQM


def provider_kind(backend: Any, sampler: Any) -> type[Provider]:
    """The provider whose package defines the backend, or else the sampler."""
    for owner in (backend, sampler):
        for kind in (IBM, IonQ, Braket, AQT, IQM):
            if comes_from(owner, kind.package):
                return kind
    return Provider
