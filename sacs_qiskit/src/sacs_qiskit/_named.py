"""IBM's devices by name: "qiskit:fake_torino", or "qiskit:ibm_torino" through a saved account."""

from __future__ import annotations

import inspect
import re
from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from importlib import import_module
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2

from sacs_core import SacsError
from sacs_core.plugin import Backend, one_of
from sacs_qiskit._access import Access
from sacs_qiskit._device import DeviceBackend

_ACCOUNT_OPTIONS = ("account", "use_fractional_gates", "sampler_options")


def fake_device(name: str, options: Mapping[str, Any]) -> Backend:
    _check_names(options)
    kinds = {
        stated: kind
        for kind in vars(_runtime("fake_provider")).values()
        if inspect.isclass(kind) and (stated := getattr(kind, "backend_name", None))
    }
    if (short := name.removeprefix("qiskit:")) not in kinds:
        close = get_close_matches(short, kinds, n=3, cutoff=0)
        raise SacsError(
            f"qiskit-ibm-runtime has no device {short!r}. The closest names are "
            f"{', '.join(f'qiskit:{each}' for each in close)}."
        )
    return _as_one_device(name, DeviceBackend(Access.of(kinds[short]()), **options))


def ibm_device(name: str, options: Mapping[str, Any]) -> Backend:
    """The device, as the account that the user has saved sees it. SACS never holds a token."""
    _check_names(options, *_ACCOUNT_OPTIONS)
    account, fractional, sampler_options = map(options.get, _ACCOUNT_OPTIONS)
    if not isinstance(account, str | None) or not isinstance(fractional, bool | None):
        raise SacsError("account must be a saved account's name, and use_fractional_gates a bool.")
    runtime, short = _runtime(), name.removeprefix("qiskit:")
    try:
        service = runtime.QiskitRuntimeService(name=account)
    except (QiskitError, OSError) as error:
        raise SacsError(
            f"Cannot open {f'the saved IBM account {account!r}' if account else 'an IBM account'} "
            f"({error}). Save one with QiskitRuntimeService.save_account(), or try the experiment "
            f"on {name.replace('ibm_', 'fake_', 1)!r}."
        ) from error
    try:
        device: BackendV2 = service.backend(short, use_fractional_gates=bool(fractional))
    except (QiskitError, OSError) as error:
        raise SacsError(
            f"Cannot reach {short!r} ({error}). QiskitRuntimeService().backends() lists yours."
        ) from error
    try:
        sampler = runtime.SamplerV2(mode=device, options=sampler_options)
    except (TypeError, ValueError) as error:
        cause = " ".join(str(error).split())[:300]
        raise SacsError(f"IBM's sampler does not take these sampler_options: {cause}") from error
    ours = {key: value for key, value in options.items() if key not in _ACCOUNT_OPTIONS}
    return _as_one_device(name, DeviceBackend(Access.of(sampler), **ours))


def _check_names(options: Mapping[str, Any], *others: str) -> None:
    _, *known = inspect.signature(DeviceBackend).parameters
    for key in options:
        if re.search("token|api_?key|password|secret", key, re.IGNORECASE):
            raise SacsError(
                f"SACS takes no {key}, so that none ends up in a file that is shared. Remove it, "
                "and save your account once with QiskitRuntimeService.save_account()."
            )
        one_of("option", key, [*known, *others])


def _runtime(module: str = "") -> Any:
    try:
        return import_module(f"qiskit_ibm_runtime.{module}".rstrip("."))
    except ImportError as error:
        raise SacsError(
            f"IBM's devices need another package ({error}). Run: pip install qiskit-ibm-runtime"
        ) from error


class _Identity:
    """Stands for a device, of which each look-up by name gives a new object."""


_identity_of = cache(lambda name: _Identity())


def _as_one_device(name: str, backend: DeviceBackend) -> Backend:
    """Let a calibration find the runs that named the same device."""
    if backend.device is not None:
        backend.device = _identity_of(name)
    return backend
