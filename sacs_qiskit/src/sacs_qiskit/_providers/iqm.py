"""IQM, through iqm-client. It runs circuits as they are sent, and keeps their barriers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sacs_core import SacsError
from sacs_qiskit._providers.base import Provider, descends, look_up


class IQM(Provider):
    package = "iqm"
    harmless = ("use_timeslot",)

    def check(self) -> None:
        super().check()
        for path in ("heralding_mode", "circuit_compilation_options.heralding_mode"):
            mode = look_up(self.run_options, path)
            if getattr(mode, "value", mode) not in (None, "none"):
                raise SacsError(
                    "With heralding, IQM drops shots, and SACS needs all that it asked for. "
                    "Leave heralding_mode out."
                )

    @property
    def find_job(self) -> Callable[[str], Any] | None:
        # A facade only shows its job to the server. The bits come from a local simulator.
        return None if descends(self.backend, "IQMFacadeBackend") else super().find_job
