"""IBM, through qiskit-ibm-runtime. Its hardware takes jobs only through a sampler."""

from __future__ import annotations

import copy
from math import ceil
from typing import Any

from qiskit.exceptions import QiskitError
from qiskit.primitives import BaseSamplerV2

from sacs_core import SacsError
from sacs_core.plugin import comes_from, one_of
from sacs_qiskit._providers.base import Provider, descends, look_up

_LONGEST_JOB = 3 * 3600
"""The seconds after which IBM cancels any job, and gives no result for it."""
_DECOUPLINGS = ("XX", "XpXm", "XY4")
"""IBM's sequences of pulses for idle qubits. The first is its default."""
# Runtime's options that leave the distribution of the bits as it is.
_HARMLESS = ("default_shots", "environment", "max_execution_time", "seed_simulator")


class IBM(Provider):
    """Options are read when they are needed, since users set them on a sampler at any time."""

    package = "qiskit_ibm_runtime"

    @property
    def seed_options(self) -> tuple[str, ...]:
        return () if descends(self.backend, "IBMBackend") else super().seed_options

    @property
    def most_seconds(self) -> float:
        if not self.is_real:
            return super().most_seconds
        limits = map(self._option, ("max_execution_time", "environment.max_execution_time"))
        return min([_LONGEST_JOB, *(each for each in limits if isinstance(each, int) and each)])

    @property
    def rest(self) -> float:
        chosen = self._option("execution.rep_delay")
        return chosen if isinstance(chosen, float) else super().rest

    def check(self) -> None:
        kind = self._option("execution.meas_type")
        if isinstance(kind, str) and kind != "classified":
            raise SacsError(
                f"With execution.meas_type={kind!r}, IBM returns the readout's signals and no "
                "bits. Set it to 'classified'."
            )
        if self._option("execution.init_qubits") is False:
            raise SacsError(
                "With execution.init_qubits=False, a shot starts where the last one ended, and "
                "does not prepare the circuit's state. Set it to True."
            )

    def paid_shots(self, shots: int) -> int:
        """With twirling, IBM runs a whole number of randomisations with equal shots.

        Left to itself, it makes at most 32, of at least 64 shots each.
        """
        # Runtime's older sampler leaves twirling to the server, so a local run has none.
        if self.find_job is None and type(self.sampler).__module__ == "qiskit_ibm_runtime.sampler":
            return shots
        twirling = self._option("twirling")
        if not any(look_up(twirling, kind) is True for kind in ("enable_gates", "enable_measure")):
            return shots
        count, each = twirling.num_randomizations, twirling.shots_per_randomization
        if not isinstance(each, int):
            each = ceil(shots / count) if isinstance(count, int) else max(64, ceil(shots / 32))
        return each * (count if isinstance(count, int) else ceil(shots / each))

    def decoupled(self, sequence: object) -> BaseSamplerV2:
        sequence = _DECOUPLINGS[0] if sequence is True else sequence
        one_of("dynamical_decoupling", sequence, _DECOUPLINGS)
        given = self.sampler or runtime_sampler(self.backend)
        if not comes_from(given, "qiskit_ibm_runtime"):
            raise SacsError("dynamical_decoupling= needs IBM's own sampler, or the device itself.")
        options = copy.deepcopy(given.options)
        options.dynamical_decoupling.enable = True
        options.dynamical_decoupling.sequence_type = sequence
        return type(given)(mode=given.mode or self.backend, options=options)

    def run_named(self, pubs: list[tuple[Any, ...]], shots: int, name: str) -> Any:
        environment = self._option("environment")
        if environment is None:
            return super().run_named(pubs, shots, name)
        own_tags = environment.job_tags
        environment.job_tags = [*(own_tags or ()), name] if name else own_tags
        try:
            return self.sampler.run(pubs, shots=shots)
        except QiskitError as error:
            mode = getattr(self.sampler, "mode", None)
            if mode is None or "closed" not in str(error).lower():
                raise
            kind = type(mode).__name__
            raise SacsError(
                f"This {kind} is closed, so nothing was queued in it. Repeat the call with a new "
                f"{kind}, or with the device: jobs that were queued already are still collected."
            ) from error
        finally:
            environment.job_tags = own_tags

    def id_of(self, name: str) -> str | None:
        tagged = self.backend.service.jobs(job_tags=[name], limit=1)
        return tagged[0].job_id() if tagged else None

    def receipt(self, job_id: str) -> dict[str, Any]:
        job = self.backend.service.job(job_id)
        calibrated = getattr(job.properties(), "last_update_date", None)
        # `usage` gives 0 until IBM has worked out the bill, which is often after the results come.
        final = job.usage()
        seconds = final or look_up(job.metrics(), "usage.qpu_charge_time_seconds")
        return {
            "usage_seconds": seconds,
            "usage_is_final": bool(final),
            "calibration_id": getattr(self.backend, "calibration_id", None),
            "calibration_date": calibrated and calibrated.isoformat(),
            "session_id": look_up(self.sampler, "mode.session_id"),
        }

    def _option(self, path: str) -> Any:
        return look_up(self.sampler, f"options.{path}")


def needs_sampler(device: object) -> bool:
    """Whether this is IBM's hardware, or a `Batch` or `Session` on any device."""
    return comes_from(device, "qiskit_ibm_runtime") and descends(device, "IBMBackend", "Session")


def runtime_sampler(mode: object) -> BaseSamplerV2:
    from qiskit_ibm_runtime import SamplerV2

    return SamplerV2(mode=mode)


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
