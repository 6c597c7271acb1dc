"""What differs between the providers of devices: a file for each, and `base.py` for all others."""

from typing import Any

from sacs_core.plugin import comes_from
from sacs_qiskit._providers.aqt import AQT
from sacs_qiskit._providers.base import Provider
from sacs_qiskit._providers.braket import Braket
from sacs_qiskit._providers.ibm import IBM
from sacs_qiskit._providers.ionq import IonQ
from sacs_qiskit._providers.iqm import IQM

_BY_PACKAGE: dict[str, type[Provider]] = {
    "qiskit_ibm_runtime": IBM,
    "qiskit_ionq": IonQ,
    "qiskit_braket_provider": Braket,
    "qiskit_aqt_provider": AQT,
    "iqm": IQM,
}


def provider_kind(backend: Any, sampler: Any) -> type[Provider]:
    """The provider whose package defines the backend, or else the sampler."""
    for owner in (backend, sampler):
        for package, kind in _BY_PACKAGE.items():
            if comes_from(owner, package):
                return kind
    return Provider
