"""IonQ, through qiskit-ionq.

IonQ's server optimises circuits in standard gates, and sees no barrier. It also *debiases*: it
averages over variants of a circuit on other ions. Native gates with no debiasing run as they are.
"""

from __future__ import annotations

from typing import Any

from sacs_core import SacsError
from sacs_qiskit import _private
from sacs_qiskit._providers import dialects
from sacs_qiskit._providers.base import Provider, descends, look_up


class IonQ(Provider):
    package = "qiskit_ionq"
    exact_device = 'the device itself, with gateset="native" and without debiasing'
    harmless = ("name", "extra_metadata")

    def set_up(self) -> None:
        settings = dict(self._option("job_settings") or {})
        mitigation = dict(settings.get("error_mitigation") or {})
        mitigation |= look_up(self._option("error_mitigation"), "value") or {}
        if self.may_set_options and not self.is_by_hand:
            mitigation.setdefault("debiasing", False)
            self.run_options["job_settings"] = settings | {"error_mitigation": mitigation}
            if not mitigation["debiasing"]:
                self.backend = _private.with_native_gates(self.backend)
        is_native = self.backend.gateset() == "native"
        if is_native:
            self.dialect = dialects.ionq_pulses(self.backend)
        is_noisy = self.is_real or self._option("noise_model") != "ideal"
        self.recompiles = is_noisy and (mitigation.get("debiasing") or not is_native)

    @property
    def seed_options(self) -> tuple[str, ...]:
        return () if self.is_real else super().seed_options  # Processors have one, and ignore it.

    def check(self) -> None:
        super().check()
        extra = self._option("extra_query_params") or {}
        if self._option("dry_run") or extra.get("dry_run"):
            raise SacsError("With dry_run=True, IonQ gives no bits. Remove it, or use preview().")
        if "settings" in extra and not self.is_old_run:
            raise SacsError(
                "The settings in extra_query_params would replace those that turn debiasing off. "
                "Give them as job_settings."
            )

    @property
    def is_real(self) -> bool:
        return descends(self.backend, "IonQQPUBackend")

    def recorded_options(self) -> dict[str, Any]:
        recorded = super().recorded_options()
        if not self.is_old_run:
            recorded["gateset"] = self.backend.gateset()
            if not self.is_real:
                recorded["noise_model"] = self._option("noise_model")
        return recorded

    def _option(self, name: str) -> Any:
        return self.run_options.get(name, getattr(self.backend.options, name, None))
