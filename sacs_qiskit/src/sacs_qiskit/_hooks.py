"""The entry point: hooks that import the SDK only when called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sacs_core.plugin import Backend, BackendEntry, State, comes_from, hookimpl, read_qasm_text

if TYPE_CHECKING:
    import numpy as np

    from sacs_core import PauliSum


def _aer(**options: Any) -> Backend:
    from sacs_qiskit._aer import AerBackend

    return AerBackend(**options)


def _fake_device(name: str, /, **options: Any) -> Backend:
    from sacs_qiskit._named import fake_device

    return fake_device(name, options)


def _ibm_device(name: str, /, **options: Any) -> Backend:
    from sacs_qiskit._named import ibm_device

    return ibm_device(name, options)


@hookimpl
def sacs_backends() -> list[BackendEntry]:
    return [
        BackendEntry("qiskit:aer", "Qiskit Aer, with or without a noise model", _aer),
        BackendEntry("qiskit:fake_*", "A fake IBM device, such as fake_torino", _fake_device),
        BackendEntry("qiskit:ibm_*", "A real IBM device, through your saved account", _ibm_device),
    ]


@hookimpl
def sacs_wrap_backend(device: object, options: Mapping[str, Any]) -> Backend | None:
    if not comes_from(device, "qiskit", "qiskit_ibm_runtime"):
        return None
    from sacs_qiskit._device import wrap_device

    return wrap_device(device, options)


@hookimpl
def sacs_wrap_circuit(circuit: object, qubits: Sequence[Any] | None) -> State | None:
    if not comes_from(circuit, "qiskit"):
        return None
    from sacs_qiskit._state import wrap_circuit

    return wrap_circuit(circuit, qubits)


@hookimpl
def sacs_convert_observable(observable: object, n_qubits: int | None) -> PauliSum | None:
    if not comes_from(observable, "qiskit"):
        return None
    from sacs_qiskit._observables import convert_observable

    return convert_observable(observable, n_qubits)


@hookimpl
def sacs_read_circuit(path: Path) -> object | None:
    if path.suffix.lower() in (".qasm", ".qasm2", ".qasm3"):
        file = read_qasm_text(path)  # Before the slow import, so that a refusal comes at once.
        from sacs_qiskit._files import read_qasm

        return read_qasm(file)
    if path.suffix.lower() == ".qpy":
        from sacs_qiskit._qpy import read_qpy

        return read_qpy(path)
    return None


@hookimpl
def sacs_write_qasm(circuit: object) -> str | None:
    if not comes_from(circuit, "qiskit"):
        return None
    from sacs_qiskit._files import write_qasm

    return write_qasm(circuit)


@hookimpl
def sacs_read_results(results: object) -> Sequence[Mapping[str, np.ndarray]] | None:
    first = results[0] if isinstance(results, list | tuple) and results else results
    if not comes_from(first, "qiskit"):
        return None
    from sacs_qiskit._results import read_results

    return read_results(results)
