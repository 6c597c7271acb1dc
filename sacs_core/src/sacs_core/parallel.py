"""Running independent tasks in order, on threads or on the user's executor."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numba

from sacs_core.errors import SacsError

_Result = TypeVar("_Result")


def ordered_map(
    function: Callable[..., _Result],
    tasks: Iterable[tuple[Any, ...]],
    *,
    executor: Any = None,
    threads: bool = False,
) -> Iterator[_Result]:
    """``function(*task)`` for each task, with only a few in flight, so that memory stays bounded.

    With no `executor`, tasks run here: on every core if `threads` is set. The environment
    variable ``NUMBA_NUM_THREADS`` limits the cores.
    """
    if executor is not None:
        yield from _map(function, tasks, *_as_executor(executor))
    elif threads and (workers := numba.config.NUMBA_NUM_THREADS) > 1:
        with ThreadPoolExecutor(workers) as pool:
            yield from _map(function, tasks, pool, workers)
    else:
        yield from (function(*task) for task in tasks)


def _as_executor(executor: Any) -> tuple[Executor, int]:
    """A `concurrent.futures` executor, and about how many workers it has."""
    if hasattr(executor, "get_executor"):  # A Dask client
        return executor.get_executor(pure=False), max(4, sum(executor.nthreads().values()))
    if not hasattr(executor, "submit"):
        raise SacsError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    return executor, getattr(executor, "_max_workers", 16)


def _map(
    function: Callable[..., _Result], tasks: Iterable[tuple[Any, ...]], pool: Executor, workers: int
) -> Iterator[_Result]:
    pending: deque[Future[_Result]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(function, *task))
            if len(pending) >= 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
