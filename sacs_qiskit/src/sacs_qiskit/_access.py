"""How a user's backend or sampler is reached: through Aer directly, by a call, or by a queue."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers import BackendV2
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler

from sacs_core import SacsError
from sacs_qiskit import _private
from sacs_qiskit._providers import provider_kind
from sacs_qiskit._providers.base import Provider, descends, look_up
from sacs_qiskit._providers.ibm import needs_sampler, runtime_sampler, sampler_options

_QISKIT = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime")


@dataclass(frozen=True)
class Access:
    """Jobs go to `sampler` if there is one, and else to `backend`, which gives the target."""

    backend: BackendV2 | None
    sampler: BaseSamplerV2 | None = None
    run_options: dict[str, Any] = field(default_factory=dict)
    is_old_run: bool = False
    """Whether this continues a run that was begun before SACS set and recorded run options."""
    is_by_hand: bool = False
    downloaded: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The result of the last shared job by its id, since each run in it asks for its own part."""

    @classmethod
    def of(cls, device: Any) -> Access:
        """The access to a backend, a sampler, or one of IBM's batches or sessions."""
        if isinstance(device, BackendV2):
            access = cls(device, _sampler_for(device))
        elif needs_sampler(device):
            access = cls._of_sampler(runtime_sampler(device))
        else:
            access = cls._of_sampler(device)
        if not (access.is_aer or access.takes_seed):
            access._refuse_fixed_seed()
        return access

    @classmethod
    def _of_sampler(cls, sampler: BaseSamplerV2) -> Access:
        backend = _backend_of(sampler)
        if _has_stock_run(sampler, "qiskit", "qiskit_aer") and backend is not None:
            # These only call their backend, with one seed for every call.
            return cls(backend, _sampler_for(backend), dict(sampler.options.run_options or {}))
        kind = provider_kind(None, sampler)
        options = kind.unwrapped_options(sampler) if _has_stock_run(sampler, kind.package) else None
        if options is not None:
            return cls(backend, None, options)
        is_plain = _has_stock_run(sampler, "qiskit_ibm_runtime") and not sampler_options(sampler)
        return cls(backend) if is_plain and cls(backend).is_aer else cls(backend, sampler)

    def with_options(self, run_options: object, decoupling: object) -> Access:
        """This access with a backend's options `run_options` and `dynamical_decoupling`."""
        access = self
        if decoupling is not None and decoupling is not False:
            access = replace(access, sampler=self.provider.decoupled(decoupling))
        if run_options is None:
            return access
        if not isinstance(run_options, Mapping):
            raise SacsError(f"run_options must be a dict of keywords, not {run_options!r}.")
        if access.sampler is not None:
            raise SacsError(
                f"run_options= are for a backend's run(), and {self.name} takes its jobs through "
                "a sampler. Set them in the sampler's options."
            )
        for name in map(str, run_options):
            if name == "shots" or "seed" in name:
                raise SacsError(f"SACS sets {name} for each job. Give collect() shots= and seed=.")
        return replace(access, run_options={**access.run_options, **run_options})

    @cached_property
    def provider(self) -> Provider:
        kind = provider_kind(self.backend, self.sampler)
        use = {"is_old_run": self.is_old_run, "is_by_hand": self.is_by_hand}
        return kind(self.backend, self.sampler, self.run_options, **use)

    @property
    def name(self) -> str:
        return self.backend.name if self.backend else type(self.sampler).__name__

    @property
    def is_aer(self) -> bool:
        """Whether a job would only be handed to Aer, which SACS can do faster and seed safely."""
        return self.sampler is None and self.runs_on_aer and _has_stock_run(self.backend, *_QISKIT)

    @property
    def is_ideal(self) -> bool:
        """Whether this is one of Qiskit's own simulators, which have no noise."""
        if self.sampler is not None:
            return type(self.sampler) is StatevectorSampler
        return type(self.backend) is BasicSimulator

    @property
    def runs_on_aer(self) -> bool:
        return descends(self.backend, "AerSimulator", "GenericBackendV2", "FakeBackendV2")

    @property
    def find_job(self) -> Callable[[str], Any] | None:
        """What finds a job from its id, if this is a queue."""
        if self.is_aer or isinstance(self.sampler, BackendSamplerV2 | AerSampler):
            return None
        return self.provider.find_job

    @property
    def takes_seed(self) -> bool:
        """Whether each call can be given a seed of its own."""
        if self.find_job is not None:
            return False
        if self.sampler is not None:
            return isinstance(self.sampler, StatevectorSampler | AerSampler)
        return hasattr(look_up(self.backend, "options"), "seed_simulator")

    def _refuse_fixed_seed(self) -> None:
        for owner in (self.sampler, self.backend):
            for path in self.provider.seed_options:
                if isinstance(look_up(owner, path), Integral):
                    raise SacsError(
                        f"This {type(owner).__name__} has a fixed {path}, so it would replay the "
                        "same randomness for different settings, and the error bars would be "
                        "wrong. Remove that seed, and give collect() a seed instead."
                    )


def _has_stock_run(device: Any, *packages: str) -> bool:
    """Whether `run` is still the SDK's own, so that we know what it does."""
    return getattr(device.run, "__module__", "").partition(".")[0] in packages


def _backend_of(sampler: BaseSamplerV2) -> BackendV2 | None:
    for found in (getattr(sampler, "backend", None), _private.hidden_backend(sampler)):
        found = found() if callable(found) and not isinstance(found, BackendV2) else found
        if isinstance(found, BackendV2):
            return found
    return None


def _sampler_for(backend: BackendV2) -> BaseSamplerV2 | None:
    return runtime_sampler(backend) if needs_sampler(backend) else None
