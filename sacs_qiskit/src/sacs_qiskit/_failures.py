"""Telling a job that will never give results from one that could not be reached just now.

To take a live job for lost pays for it twice. To take a lost one for live leaves its folder waiting
for ever. So only what a provider states counts: a final status, or an answer that it has no such
job.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from traceback import walk_stack
from typing import Any

from sacs_core.plugin import JobLost

# By name, since the providers' packages may not be installed.
_FAILED = (
    "AQTJobFailedError",
    "IonQJobFailureError",
    "RuntimeJobFailureError",
    "RuntimeJobMaxTimeoutError",
)
_NOT_FOUND = ("JobNotFoundError", "RuntimeJobNotFound")
_REFUSED = (
    "CircuitValidationError",
    "IBMInputValueError",
    "IonQGateError",
    "IonQMidCircuitMeasurementError",
)
_EMPTY = "Cannot remap counts without data"


def wait_for_result(find_job: Callable[[str], Any], job_id: str) -> Any:
    """The result of a queued job. Raises `JobLost` if it will never come."""
    try:
        queued = find_job(job_id)
    except Exception as error:
        if is_unknown_job(error):
            raise JobLost(f"The provider has no job {job_id} for this account.") from error
        if _is_named(error, _FAILED):
            raise JobLost(f"The job {job_id} failed ({error}).") from error
        raise
    if getattr(queued, "memory", None) is False:
        queued.memory = True  # An IonQ job that is found again forgets to fetch its shots.
    try:
        result = queued.result()
    except Exception as error:
        if _is_named(error, _FAILED) or _EMPTY in str(error):
            raise JobLost(f"The job {job_id} failed ({error}).") from error
        if _is_named(error.__cause__, _NOT_FOUND):  # AQT first asks its server at this point.
            raise JobLost(f"The provider has no job {job_id} for this account.") from error
        # After any other error, such as a lost connection, the results may still come.
        status = queued.status()
        if (status := getattr(status, "name", status)) in ("ERROR", "CANCELLED"):
            raise JobLost(f"The job {job_id} ended as {status} ({error}).") from error
        if status == "DONE" and 404 in _http_statuses(error):
            raise JobLost(f"The provider no longer has the results of job {job_id}.") from error
        raise
    if result is None:
        raise JobLost(f"The job {job_id} finished without results.")
    return result


def is_unknown_job(error: BaseException) -> bool:
    """Whether `error` is the provider's answer that it has no such job."""
    return _is_named(error, _NOT_FOUND) or 404 in _http_statuses(error)


def is_refusal(error: BaseException) -> bool:
    """Whether a submission that raised `error` is sure to have queued nothing."""
    return _is_named(error, _REFUSED) or any(
        400 <= status < 500 and status != 408 for status in _http_statuses(error)
    )


def _is_named(error: BaseException | None, names: tuple[str, ...]) -> bool:
    return any(kind.__name__ in names for kind in type(error).__mro__)


def _http_statuses(error: BaseException | None) -> Iterator[int]:
    """The status codes of `error` and of those that it wraps.

    Python also chains whatever error a caller of ours happens to be handling, which says nothing
    about this job. That one was caught in a frame that is still running.
    """
    running = {frame for frame, _ in walk_stack(inspect.currentframe())}
    while error is not None:
        if isinstance(status := _status_of(error), int):
            yield status
        error = error.__cause__ or error.__context__
        if error and error.__traceback__ and error.__traceback__.tb_frame in running:
            return


def _status_of(error: BaseException) -> object:
    response = getattr(error, "response", None)
    if isinstance(response, dict):  # As AWS gives it.
        return response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return getattr(error, "status_code", None) or getattr(response, "status_code", None)
