"""A primitive's job that can be cancelled while it runs, which Qiskit's own cannot."""

from __future__ import annotations

import atexit
import contextvars
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any
from weakref import WeakSet

from qiskit.primitives import BasePrimitiveJob, PrimitiveJob
from qiskit.providers import JobStatus

_started: WeakSet[CancellableJob] = WeakSet()


class CancellableJob(PrimitiveJob):
    """Runs ``work(checkpoint)`` on a thread. After `cancel`, calling `checkpoint` raises.

    Ctrl-C while waiting for the result cancels too. What a device has been sent is not called back:
    it is paid for, and stays in the run's folder.
    """

    def __init__(self, work: Callable[[Callable[[], None]], Any]) -> None:
        BasePrimitiveJob.__init__(self, str(uuid.uuid4()))
        self._state = JobStatus.RUNNING
        self._outcome: Any = None
        self._lock, self._is_final = threading.Lock(), threading.Event()
        context = contextvars.copy_context()
        # A cancelled job may still wait for a queue, which must not keep the program from ending.
        self._thread: threading.Thread | None = threading.Thread(
            target=context.run, args=(self._perform, work), daemon=True
        )
        _started.add(self)
        self._thread.start()

    def _perform(self, work: Callable[[Callable[[], None]], Any]) -> None:
        try:
            self._end(JobStatus.DONE, work(self._checkpoint))
        except BaseException as error:
            self._end(JobStatus.ERROR, error)

    def _checkpoint(self) -> None:
        if self.cancelled():
            raise CancelledError

    def _end(self, state: JobStatus, outcome: Any) -> bool:
        """Whether this is how the job ends, because it has not ended yet."""
        with self._lock:
            if self._is_final.is_set():
                return False
            self._state, self._outcome = state, outcome
            self._is_final.set()
            return True

    def cancel(self) -> bool:
        message = "The job was cancelled. With out=, repeating the call takes up its shots."
        return self._end(JobStatus.CANCELLED, CancelledError(message)) or self.cancelled()

    def status(self) -> JobStatus:
        return self._state

    def result(self) -> Any:
        self._wait()
        if self._state != JobStatus.DONE:
            raise self._outcome
        return self._outcome

    def _wait(self) -> None:
        try:
            self._is_final.wait()
        except KeyboardInterrupt:
            self.cancel()
            raise

    @property
    def is_idle(self) -> bool:
        return self._thread is None or not self._thread.is_alive()

    def wait_until_idle(self) -> None:
        """Wait until its thread has let go of its folders."""
        if self._thread is not None:
            self._thread.join()

    def __getstate__(self) -> dict[str, Any]:
        self._wait()
        return {"job_id": self.job_id(), "state": self._state, "outcome": self._outcome}

    def __setstate__(self, state: dict[str, Any]) -> None:
        BasePrimitiveJob.__init__(self, state["job_id"])
        self._lock, self._is_final, self._thread = threading.Lock(), threading.Event(), None
        self._end(state["state"], state["outcome"])


@atexit.register
def _finish_running_jobs() -> None:
    for job in list(_started):
        job._wait()
