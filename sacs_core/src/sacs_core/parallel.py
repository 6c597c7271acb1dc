"""Running independent tasks, on threads or on the user's executor.

Only a few tasks are in flight at a time, so that memory stays bounded. With no `executor`, tasks
run here: on every core if `threads` is set. ``NUMBA_NUM_THREADS`` limits the cores.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numba

from sacs_core.errors import SacsError
from sacs_core.findings import Finding, pass_on, withholding

_Result = TypeVar("_Result")


class _Pool(NamedTuple, Generic[_Result]):
    submit: Callable[..., Future[_Result]]
    workers: Callable[[], int]
    """Asked again and again, since a cluster grows as its batch jobs start."""


class _Done(NamedTuple, Generic[_Result]):
    """A task's result, with the findings that its worker could not report to the caller."""

    result: _Result
    found: list[Finding]

    def reported(self) -> _Result:
        pass_on(self.found)
        return self.result


def _with_findings(function: Callable[..., _Result], *task: Any) -> _Done[_Result]:
    with withholding() as found:
        return _Done(function(*task), found)


def ordered_map(
    function: Callable[..., _Result],
    tasks: Iterable[tuple[Any, ...]],
    *,
    executor: Any = None,
    threads: bool = False,
) -> Iterator[_Result]:
    """``function(*task)`` for each task, in order."""
    with _pool(partial(_with_findings, function), executor, threads) as pool:
        if pool is None:
            yield from (function(*task) for task in tasks)
            return
        pending: deque[Future[_Done[_Result]]] = deque()
        try:
            for task in tasks:
                pending.append(pool.submit(*task))
                while len(pending) >= 2 * pool.workers():
                    yield pending.popleft().result().reported()
            while pending:
                yield pending.popleft().result().reported()
        finally:
            for future in pending:
                future.cancel()


def for_each_result(
    function: Callable[..., _Result],
    tasks: Iterable[tuple[Any, ...]],
    keep: Callable[[_Result], None],
    *,
    executor: Any = None,
    threads: bool = False,
) -> None:
    """``keep(function(*task))`` for each task, as soon as it finishes.

    `keep` runs on this thread. After an error or Ctrl-C, it still gets every result there is, so
    it may get the one that it was interrupted in twice.
    """
    with _pool(partial(_with_findings, function), executor, threads) as pool:
        if pool is None:
            for task in tasks:
                result = function(*task)
                try:
                    keep(result)
                except KeyboardInterrupt:
                    keep(result)
                    raise
            return
        pending: set[Future[_Done[_Result]]] = set()

        def keep_finished() -> None:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                result, found = future.result()
                keep(result)
                pending.remove(future)
                pass_on(found)

        try:
            for task in tasks:
                pending.add(pool.submit(*task))
                while len(pending) >= 2 * pool.workers():
                    keep_finished()
            while pending:
                keep_finished()
        except BaseException as error:
            started = [future for future in pending if not future.cancel()]
            for future in sorted(started, key=lambda future: not future.done()):
                # Ctrl-C does not wait for tasks that are still running.
                if future.done() or isinstance(error, Exception):
                    with suppress(Exception):
                        if future.exception() is None:
                            keep(future.result().result)
            raise


@contextmanager
def _pool(
    function: Callable[..., _Result], executor: Any, threads: bool
) -> Iterator[_Pool[_Result] | None]:
    if hasattr(executor, "get_executor"):
        yield _dask_pool(function, executor)
    elif executor is not None:
        if isinstance(executor, type) or not hasattr(executor, "submit"):
            raise SacsError(
                "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), "
                f"or a Dask client, not {executor!r}."
            )
        size = getattr(executor, "_max_workers", 64)
        yield _Pool(partial(executor.submit, function), lambda: size)
    elif threads and (cores := numba.config.NUMBA_NUM_THREADS) > 1:
        with ThreadPoolExecutor(cores) as own:
            yield _Pool(partial(own.submit, function), lambda: cores)
    else:
        yield None


def _dask_pool(function: Callable[..., _Result], client: Any) -> _Pool[_Result]:
    # As the result of a task, the function and its data reach each worker only once. Unlike
    # scattered data, it is computed again if the workers that hold it die.
    shared = client.submit(_unbox, _Box(function), pure=False)
    executor = client.get_executor(pure=False)
    return _Pool(
        lambda *task: executor.submit(_call, shared, _Box(task)),
        lambda: max(4, sum(client.nthreads().values())),
    )


class _Box:
    """Hides a value from Dask, which would search tuples and lists for tasks of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _unbox(box: _Box) -> Any:
    return box.value


def _call(function: Callable[..., _Result], task: _Box) -> _Result:
    return function(*task.value)
