"""How a user's backend or sampler is reached: through Aer directly, by a call, or by a queue."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from math import ceil
from numbers import Integral
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit_aer.primitives import SamplerV2 as AerSampler

from sacs_core import SacsError
from sacs_core.plugin import comes_from
from sacs_qiskit import _private

_QISKIT = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime")
_SEEDS = (
    "seed",
    "options.seed_simulator",
    "options.simulator.seed_simulator",
    "options.run_options.seed_simulator",
)
_IONQ_SEED = "options.sampler_seed"
# Runtime's options that leave the distribution of the bits as it is.
_HARMLESS = ("default_shots", "environment", "max_execution_time", "seed_simulator")


@dataclass(frozen=True)
class Access:
    """Jobs go to `sampler` if there is one, and else to `backend`, which gives the target."""

    backend: BackendV2 | None
    sampler: BaseSamplerV2 | None = None
    run_options: dict[str, Any] = field(default_factory=dict)
    downloaded: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The result of the last shared job by its id, since each run in it asks for its own part."""

    @classmethod
    def of(cls, device: BackendV2 | BaseSamplerV2) -> Access:
        if isinstance(device, BackendV2):
            access = cls(device, _runtime_sampler(device))
        else:
            access = cls._of_sampler(device)
        if not (access.is_aer or access.takes_seed or _descends(access.backend, "IBMBackend")):
            access._refuse_fixed_seed()
        return access

    @classmethod
    def _of_sampler(cls, sampler: BaseSamplerV2) -> Access:
        backend = _backend_of(sampler)
        if _has_stock_run(sampler, "qiskit", "qiskit_aer") and backend is not None:
            # These only call their backend, with one seed for every call.
            return cls(backend, _runtime_sampler(backend), dict(sampler.options.run_options or {}))
        is_plain = _has_stock_run(sampler, "qiskit_ibm_runtime") and not sampler_options(sampler)
        return cls(backend) if is_plain and cls(backend).is_aer else cls(backend, sampler)

    @property
    def name(self) -> str:
        return self.backend.name if self.backend else type(self.sampler).__name__

    @property
    def is_aer(self) -> bool:
        """Whether a job would only be handed to Aer, which SACS can do faster and seed safely."""
        return self.sampler is None and self.runs_on_aer and _has_stock_run(self.backend, *_QISKIT)

    @property
    def runs_on_aer(self) -> bool:
        return _descends(self.backend, "AerSimulator", "GenericBackendV2", "FakeBackendV2")

    @property
    def find_job(self) -> Callable[[str], Any] | None:
        """What finds a job from its id, if this is a queue."""
        if self.is_aer or isinstance(self.sampler, BackendSamplerV2 | AerSampler):
            return None
        paths = ("service.job", "retrieve_job", "provider.retrieve_job")
        found = (_look_up(owner, path) for owner in (self.sampler, self.backend) for path in paths)
        return next(filter(callable, found), None)

    @property
    def takes_seed(self) -> bool:
        """Whether each call can be given a seed of its own."""
        if self.find_job is not None:
            return False
        if self.sampler is not None:
            return isinstance(self.sampler, StatevectorSampler | AerSampler)
        return hasattr(_look_up(self.backend, "options"), "seed_simulator")

    @property
    def rest(self) -> float:
        """The seconds between shots, in which IBM's qubits relax. Other devices state none."""
        chosen = _look_up(self.sampler, "options.execution.rep_delay")
        usual = getattr(self.configuration, "default_rep_delay", None)
        return next((delay for delay in (chosen, usual) if isinstance(delay, float)), 0.0)

    @property
    def configuration(self) -> Any:
        return getattr(self.backend, "configuration", lambda: None)()

    def paid_shots(self, shots: int) -> int:
        """The shots that run when `shots` are asked for.

        With twirling, IBM runs a whole number of randomisations with equal shots. Left to itself,
        it makes at most 32, of at least 64 shots each.
        """
        # Runtime's older sampler leaves twirling to the server, so a local run has none.
        if self.runs_on_aer and type(self.sampler).__module__ == "qiskit_ibm_runtime.sampler":
            return shots
        twirling = _look_up(self.sampler, "options.twirling")
        if not any(_look_up(twirling, kind) is True for kind in ("enable_gates", "enable_measure")):
            return shots
        count, each = twirling.num_randomizations, twirling.shots_per_randomization
        if not isinstance(each, int):
            each = ceil(shots / count) if isinstance(count, int) else max(64, ceil(shots / 32))
        return each * (count if isinstance(count, int) else ceil(shots / each))

    def _refuse_fixed_seed(self) -> None:
        # IonQ's processors have the option too, and ignore it.
        paths = _SEEDS if _descends(self.backend, "IonQQPUBackend") else (*_SEEDS, _IONQ_SEED)
        for owner in (self.sampler, self.backend):
            for path in paths:
                if isinstance(_look_up(owner, path), Integral):
                    raise SacsError(
                        f"This {type(owner).__name__} has a fixed {path}, so it would replay the "
                        "same randomness for different settings, and the error bars would be "
                        "wrong. Remove that seed, and give collect() a seed instead."
                    )


def sampler_options(sampler: object) -> dict[str, Any]:
    """The options of a Runtime sampler that the user has changed and that change the data."""
    options: Any = getattr(sampler, "options", None)
    if not comes_from(options, "qiskit_ibm_runtime"):
        return {}

    def flat(node: Any, prefix: str = "") -> dict[str, str]:
        if not isinstance(node, dict) and not comes_from(node, "qiskit_ibm_runtime"):
            return {prefix: str(node)}
        fields = node if isinstance(node, dict) else getattr(node, "__dict__", {})
        return {
            name: text
            for key, value in fields.items()
            if key not in _HARMLESS and not key.startswith("_")
            for name, text in flat(value, f"{prefix}.{key}".lstrip(".")).items()
        }

    defaults = flat(type(options)())
    return {name: text for name, text in flat(options).items() if defaults.get(name) != text}


def _descends(device: object, *names: str) -> bool:
    """`isinstance` by name, since IBM Runtime may not be installed."""
    return any(base.__name__ in names for base in type(device).__mro__)


def _has_stock_run(device: Any, *packages: str) -> bool:
    """Whether `run` is still the SDK's own, so that we know what it does."""
    return getattr(device.run, "__module__", "").partition(".")[0] in packages


def _backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    for found in (getattr(sampler, "backend", None), _private.hidden_backend(sampler)):
        found = found() if callable(found) and not isinstance(found, BackendV2) else found
        if isinstance(found, BackendV2):
            return found
    return None


def _runtime_sampler(backend: BackendV2) -> BaseSamplerV2 | None:
    """IBM's hardware takes jobs only through a sampler."""
    if not _descends(backend, "IBMBackend"):
        return None
    from qiskit_ibm_runtime import SamplerV2

    return SamplerV2(mode=backend)


def _look_up(owner: Any, path: str) -> Any:
    for name in path.split("."):
        owner = owner.get(name) if isinstance(owner, dict) else getattr(owner, name, None)
    return owner
