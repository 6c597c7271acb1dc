"""The entry point: hooks that import the SDK only when called."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sacs_core.plugin import Backend, BackendEntry, State, comes_from, hookimpl, read_qasm_text

if TYPE_CHECKING:
    import numpy as np

    from sacs_core import PauliSum


def _qsim(**options: Any) -> Backend:
    from sacs_cirq._qsim import QsimBackend

    return QsimBackend(**options)


def _sycamore(processor: str, /, **options: Any) -> Backend:
    from sacs_cirq._sycamore.backend import SycamoreBackend

    return SycamoreBackend(processor=processor, **options)


@hookimpl
def sacs_backends() -> list[BackendEntry]:
    entries = [BackendEntry("cirq:qsim", "Google's qsim, with any Cirq noise model", _qsim)]
    for processor, kind in (("rainbow", "Sycamore "), ("weber", "Sycamore "), ("willow", "")):
        summary = f"A noise model of Google's {kind}processor {processor.title()}"
        entries.append(BackendEntry(f"cirq:{processor}", summary, partial(_sycamore, processor)))
    return entries


def _is(value: object, name: str) -> bool:
    """Whether `value` is an instance of the Cirq class with this `name`."""
    if not comes_from(value, "cirq"):
        return False
    import cirq

    return isinstance(value, getattr(cirq, name))


@hookimpl
def sacs_wrap_backend(device: object, options: Mapping[str, Any]) -> Backend | None:
    if not _is(device, "Sampler"):
        return None
    from sacs_cirq._sampler import wrap_sampler

    return wrap_sampler(device, **options)


@hookimpl
def sacs_wrap_circuit(
    circuit: object, n_qubits: int | None, qubits: Sequence[Any] | None
) -> State | None:
    if not _is(circuit, "AbstractCircuit"):
        return None
    from sacs_cirq._circuits import CirqState

    return CirqState(circuit, n_qubits, qubits)


@hookimpl
def sacs_convert_observable(
    observable: object, labels: Sequence[str], n_qubits: int | None
) -> PauliSum | None:
    if isinstance(observable, dict) and "cirq_type" in observable:
        from sacs_cirq._json import read_observable

        observable = read_observable(observable)
    if not comes_from(observable, "cirq"):
        return None
    from sacs_cirq._observables import convert_observable

    return convert_observable(observable, labels, n_qubits)


@hookimpl
def sacs_read_circuit(path: Path) -> object | None:
    if path.suffix.lower() in (".qasm", ".qasm2", ".qasm3"):
        file = read_qasm_text(path)  # Before the slow import, so that a refusal comes at once.
        from sacs_cirq._qasm import read_qasm

        return read_qasm(file)
    if path.suffix.lower() == ".json":
        from sacs_cirq._json import read_json

        return read_json(path)
    return None


@hookimpl
def sacs_write_qasm(circuit: object) -> str | None:
    if not _is(circuit, "AbstractCircuit"):
        return None
    from sacs_cirq._qasm import write_qasm

    return write_qasm(circuit)


@hookimpl
def sacs_read_results(results: Any) -> list[Mapping[str, np.ndarray]] | None:
    if isinstance(results, list | tuple):
        parts = [sacs_read_results(part) for part in results]
        if not parts or any(part is None for part in parts):
            return None
        return [registers for part in parts for registers in part or ()]
    if not _is(results, "Result"):
        return None
    # Where a key was measured more than once, the last time counts.
    return [{key: bits[:, -1] for key, bits in results.records.items()}]
