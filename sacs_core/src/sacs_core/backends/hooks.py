"""The hooks that a plugin may implement. It names its module in the entry point group "sacs".

That module is imported at start-up, so it must import its SDK only inside a hook, and only after
`comes_from` has shown that the object is its own.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pluggy

from sacs_core.origins import packages_of

if TYPE_CHECKING:
    import numpy as np

    from sacs_core.backends.backend import Backend
    from sacs_core.operators.base import OperatorSum
    from sacs_core.states.state import State

hookspec = pluggy.HookspecMarker("sacs")
hookimpl = pluggy.HookimplMarker("sacs")


@dataclass(frozen=True)
class BackendEntry:
    """A backend that `get_backend` knows by name.

    Args:
        name: Such as "qiskit:aer". A name that ends in "*" stands for all that start like it.
        summary: One line for ``sacs backends``.
        create: Makes the backend, as ``create(**options)``. For a name that ends in "*" it is told
            which was asked for, as ``create(name, **options)``.
    """

    name: str
    summary: str
    create: Callable[..., Backend]


def comes_from(value: object, *packages: str) -> bool:
    """Tell whether an object belongs to an SDK, without importing that SDK.

    Args:
        value: Any object.
        *packages: Names of top-level packages, such as "cirq".

    Returns:
        Whether the type of `value`, or a base of it, is defined in one of them.
    """
    return any(package in packages for package in packages_of(value))


@hookspec
def sacs_backends() -> Sequence[BackendEntry]:
    """The plugin's named backends."""
    raise NotImplementedError


@hookspec(firstresult=True)
def sacs_wrap_backend(device: object, options: Mapping[str, Any]) -> Backend | None:
    """A backend for the SDK's own sampler or device, or None if `device` is not one."""


@hookspec(firstresult=True)
def sacs_wrap_circuit(
    circuit: object, n_qubits: int | None, qubits: Sequence[Any] | None
) -> State | None:
    """A state for the SDK's own circuit, or None if `circuit` is not one.

    `n_qubits` is the ensemble's width, if known. `qubits` is the user's order, if given.
    """


@hookspec(firstresult=True)
def sacs_convert_observable(
    observable: object, labels: Sequence[str], n_qubits: int | None
) -> OperatorSum | None:
    """The SDK's own operator as a sum, or None.

    `labels` are the shadow's qubit labels, and `n_qubits` is its width, if known.
    """


@hookspec(firstresult=True)
def sacs_read_circuit(path: Path) -> object | None:
    """The SDK's circuit from a file, or None if the plugin does not read this kind of file."""


@hookspec(firstresult=True)
def sacs_write_qasm(circuit: object) -> str | None:
    """OpenQASM for one of the circuits from `Runner.circuits`, or None if it is not the SDK's."""


@hookspec(firstresult=True)
def sacs_read_results(results: object) -> Sequence[Mapping[str, np.ndarray]] | None:
    """The SDK's result object as one mapping per circuit, or None if it is not the SDK's.

    A mapping takes each register's name to its bits, of shape (shots, width), with bit 0 first.
    """
