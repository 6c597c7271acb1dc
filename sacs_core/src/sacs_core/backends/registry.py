"""Finding plugins, and asking them for backends, circuits and observables."""

from __future__ import annotations

import hashlib
import weakref
from collections.abc import Sequence
from copy import copy
from functools import cache, partial
from importlib.metadata import entry_points
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pluggy

from sacs_core.backends import hooks
from sacs_core.backends.hooks import BackendEntry, comes_from
from sacs_core.errors import SacsError, suggest

if TYPE_CHECKING:
    from sacs_core.backends.backend import Backend
    from sacs_core.operators.base import OperatorSum
    from sacs_core.states.state import State

OUR_PLUGINS = {
    "cirq": ("cirq:qsim", "cirq:rainbow", "cirq:weber", "cirq:willow"),
    "qiskit": ("qiskit:aer",),
}
"""The backends of the plugins that come with SACS, so that a missing one can be named."""


def install_command(plugin: str) -> str:
    return f"pip install . ./sacs_{plugin}"


class Registry:
    """The installed plugins. One that fails to load is set aside in `broken`, with its error."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("sacs")
        self.manager.add_hookspecs(hooks)
        self.broken: dict[str, str] = {}
        for entry_point in entry_points(group="sacs"):
            try:
                self.manager.register(entry_point.load(), entry_point.name)
            except Exception as error:
                self.manager.unregister(name=entry_point.name)
                self.broken[entry_point.name] = f"{type(error).__name__}: {error}"

    def backends(self) -> dict[str, BackendEntry]:
        summary = "Exact sampling of circuits, state vectors, Gaussian states and MPS"
        entries = [entry for found in self.manager.hook.sacs_backends() for entry in found]
        entries.sort(key=lambda entry: entry.name)
        return {e.name: e for e in [BackendEntry("builtin", summary, _builtin), *entries]}

    def family(self, name: str) -> BackendEntry | None:
        """The entry, such as "qiskit:fake_*", that stands for `name` among others."""
        families = (entry for entry in self.backends().values() if entry.name.endswith("*"))
        return next((entry for entry in families if name.startswith(entry.name[:-1])), None)

    def ask(self, hook: str, *, prefer: str | None = None, **arguments: Any) -> Any:
        """The first answer that a plugin gives to `hook`, or None."""
        implementations = getattr(self.manager.hook, hook).get_hookimpls()
        for found in sorted(implementations, key=lambda found: found.plugin_name != prefer):
            try:
                answer = found.function(*(arguments[name] for name in found.argnames))
            except ImportError as error:
                raise _cannot_import(found.plugin_name, error) from error
            if answer is not None:
                return answer
        return None

    def advice(self, plugin: str) -> str:
        """How to get `plugin` working, or nothing if it works or is not ours."""
        if plugin in self.broken:
            return f" The plugin {plugin!r} failed to load ({self.broken[plugin]}). Reinstall it."
        if plugin in OUR_PLUGINS and not self.manager.has_plugin(plugin):
            command = install_command(plugin)
            return f" For the {plugin.title()} plugin, run '{command}' in the SACS checkout."
        return ""

    def advice_for(self, value: object) -> str:
        return "".join(self.advice(name) for name in OUR_PLUGINS if comes_from(value, name))


@cache
def registry() -> Registry:
    return Registry()


def _builtin(**options: Any) -> Backend:
    from sacs_core.backends.builtin import BuiltinBackend

    return BuiltinBackend(**options)


def _cannot_import(plugin: str, error: ImportError) -> SacsError:
    return SacsError(f"The plugin {plugin!r} cannot import what it needs ({error}). Reinstall it.")


def get_backend(backend: object = "builtin", **options: Any) -> Backend:
    """Make a backend from its name, or from an SDK's own sampler or device.

    Args:
        backend: A name that ``sacs backends`` lists, such as "builtin", "qiskit:aer" or
            "cirq:qsim"; a ``cirq.Sampler``; a Qiskit ``BackendV2`` or ``SamplerV2``; or a
            `Backend`, which is returned as it is.
        **options: Simulators take `noise_model`, `engine`, and `readout`, a channel added just
            before measurement. "builtin" has `gate_noise` for a model. Devices take `layout` and
            `assignments`. The manual's pages on Qiskit and Cirq list each backend's own.

    Returns:
        The backend, to give to `collect` and the like.

    >>> sacs.get_backend("builtin", readout=sacs.BitFlip(0.05)).describe()
    {'name': 'builtin', 'readout': {'kind': 'bit_flip', 'p': 0.05}}
    """
    from sacs_core.backends.backend import Backend, refuse_simulated_noise

    if isinstance(backend, Backend):
        if options:
            raise SacsError(f"{backend!r} is already configured. Give the options when making it.")
        return refuse_simulated_noise(backend)
    try:
        if isinstance(backend, str):
            return refuse_simulated_noise(_named_backend(backend, options))
        wrapped = registry().ask("sacs_wrap_backend", device=backend, options=options)
    except TypeError as error:
        unknown = [name for name in options if f"keyword argument '{name}'" in str(error)]
        if not unknown:
            raise
        raise SacsError(f"The backend {backend!r} has no option {unknown[0]!r}.") from None
    if wrapped is None:
        raise SacsError(
            f"A {type(backend).__name__} is not a backend. Give a name, a Backend, a cirq.Sampler, "
            f"or a Qiskit BackendV2 or SamplerV2.{registry().advice_for(backend)}"
        )
    return refuse_simulated_noise(wrapped)


def _named_backend(name: str, options: dict[str, Any]) -> Backend:
    known = registry().backends()
    plugin = name.partition(":")[0]
    if (family := registry().family(name)) is None and name not in known:
        advice = registry().advice(plugin) or f" {suggest(name, known)}"
        fault = "not installed" if ":" in name else "unknown"
        raise SacsError(f"The backend {name!r} is {fault}.{advice}")
    try:
        return family.create(name, **options) if family else known[name].create(**options)
    except ImportError as error:
        raise _cannot_import(plugin, error) from error


def as_state(
    state: object, n_qubits: int | None = None, qubits: Sequence[Any] | None = None
) -> State:
    """Wrap any supported circuit or state as a `State`.

    Args:
        state: A Cirq, Qiskit or SACS circuit, or a `State`, which is returned as it is.
        n_qubits: The ensemble's width, if it is known.
        qubits: The order of an SDK circuit's qubits.

    Returns:
        The state as backends take it.
    """
    from sacs_core.circuits.circuit import Circuit
    from sacs_core.states.ci import from_ffsim
    from sacs_core.states.state import CircuitState, State

    if comes_from(state, "ffsim") and type(state).__name__ == "StateVector":
        state = from_ffsim(state)
    if isinstance(state, Circuit | State):
        if qubits is not None:
            raise SacsError(
                f"qubits= orders the qubits of an SDK's circuit. A {type(state).__name__} has its "
                "own order, so leave it out."
            )
        return CircuitState(state) if isinstance(state, Circuit) else state
    origin = _ORIGINS.get(id(state))
    reread = origin and origin.circuit == state and partial(_as_qiskit_reads, origin, qubits)
    # Only Qiskit's circuits take their qubits by index.
    if reread and _are_indices(qubits) and (other := reread()):
        return other
    wrapped = registry().ask("sacs_wrap_circuit", circuit=state, n_qubits=n_qubits, qubits=qubits)
    if wrapped is None:
        raise SacsError(
            f"A {type(state).__name__} is not a state. Give a Cirq, Qiskit or SACS circuit, or "
            "wrap amplitudes in StateVector, or a CI vector in chemistry.ci_state()."
            f"{registry().advice_for(state)}"
        )
    if reread:
        wrapped.reread = reread
    return wrapped


def _are_indices(qubits: Any) -> bool:
    return hasattr(qubits, "__getitem__") and all(isinstance(each, Integral) for each in qubits)


def as_operator(
    observable: object, labels: Sequence[str] = (), n_qubits: int | None = None
) -> OperatorSum | None:
    """Read one observable, of any type that `estimate` takes.

    Args:
        observable: Text, a number, one of our sums, or another library's operator.
        labels: The printed names of the measured qubits in index order, if they have names.
        n_qubits: The number of measured qubits, if it is known.

    Returns:
        The sum, or None if `observable` is of no known type.
    """
    from sacs_core.operators.foreign import convert_known

    operator = convert_known(observable, labels=labels, n_qubits=n_qubits)
    if operator is None:
        operator = registry().ask(
            "sacs_convert_observable", observable=observable, labels=labels, n_qubits=n_qubits
        )
    return operator


def read_circuit(path: str | PathLike[str], *, plugin: str | None = None) -> Any:
    """Read a circuit from OpenQASM 2 or 3, QPY or Cirq's JSON.

    Args:
        path: The file. Its ending tells its kind.
        plugin: "cirq" or "qiskit", to have that SDK's circuit from a kind of file that both read.
            By default it is Cirq's if Cirq's reader can read the file, and else Qiskit's.

    Returns:
        A ``cirq.Circuit`` or a ``QuantumCircuit``. As long as neither it nor the file changes,
        the default works on the backends of both SDKs, and with indices as ``qubits=``.
    """
    if not (source := Path(path)).is_file():
        raise SacsError(f"{path}: there is no such file.")
    if plugin is not None:
        circuit = registry().ask("sacs_read_circuit", prefer=plugin, path=source)
    else:
        circuit = _first_reading(source)
    if circuit is None:
        advice = "".join(map(registry().advice, OUR_PLUGINS))
        raise SacsError(
            f"{path}: no installed plugin reads this file. Both read .qasm; the Qiskit plugin "
            f"reads .qpy, and the Cirq plugin .json.{advice}"
        )
    return circuit


class _Origin(NamedTuple):
    """A circuit as Cirq read it, and the file with a digest of its bytes at that time."""

    circuit: object
    path: Path
    digest: bytes


_ORIGINS: dict[int, _Origin] = {}
"""By the `id` of each circuit that Qiskit's reader could stand in for, while that circuit lives."""


def _first_reading(path: Path) -> object | None:
    """If neither can read it, the error is that of Qiskit's reader, which knows more OpenQASM."""
    has_qiskit = registry().manager.has_plugin("qiskit")
    try:
        circuit = registry().ask("sacs_read_circuit", prefer="cirq", path=path)
    except SacsError:
        if not has_qiskit:
            raise
    else:
        if has_qiskit and comes_from(circuit, "cirq") and path.suffix.lower() != ".json":
            _ORIGINS[id(circuit)] = _Origin(copy(circuit), path.resolve(), _digest(path))
            weakref.finalize(circuit, _ORIGINS.pop, id(circuit))
        return circuit
    return registry().ask("sacs_read_circuit", prefer="qiskit", path=path)


def _as_qiskit_reads(origin: _Origin, qubits: Sequence[Any] | None) -> State | None:
    """The state from Qiskit's reader, unless the file has changed or that reader refuses it."""
    try:
        if _digest(origin.path) != origin.digest:
            return None
        circuit = read_circuit(origin.path, plugin="qiskit")
    except (OSError, SacsError):
        return None
    # Cirq's reader numbers its line qubits as Qiskit's does its own.
    indices = None if qubits is None else [getattr(qubit, "x", qubit) for qubit in qubits]
    return as_state(circuit, qubits=indices)


def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()
