"""The entry point: hooks that import the SDK only when called."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from sacs_core.plugin import Backend, BackendEntry, State, comes_from, hookimpl


def _qsim(**options: Any) -> Backend:
    from sacs_cirq._qsim import QsimBackend

    return QsimBackend(**options)


def _sycamore(processor: str, /, **options: Any) -> Backend:
    from sacs_cirq._sycamore.backend import SycamoreBackend

    return SycamoreBackend(processor=processor, **options)


@hookimpl
def sacs_backends() -> list[BackendEntry]:
    entries = [BackendEntry("cirq:qsim", "Google's qsim, with any Cirq noise model", _qsim)]
    for processor in ("rainbow", "weber"):
        summary = f"A noise model of Google's Sycamore processor {processor.title()}"
        entries.append(BackendEntry(f"cirq:{processor}", summary, partial(_sycamore, processor)))
    return entries


@hookimpl
def sacs_wrap_circuit(
    circuit: object, n_qubits: int | None, qubits: Sequence[Any] | None
) -> State | None:
    if not comes_from(circuit, "cirq"):
        return None
    import cirq

    from sacs_cirq._circuits import CirqState

    return (
        CirqState(circuit, n_qubits, qubits) if isinstance(circuit, cirq.AbstractCircuit) else None
    )
