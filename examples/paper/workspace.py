"""Runs the points of a figure on every core, and keeps each one as it finishes."""

import ast
import hashlib
import inspect
import itertools
import os
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from rich.progress import track

import sacs_core as sacs

Data = dict[str, Any]
"""Named arrays or numbers."""
Size = TypeVar("Size")

# These reach a point only through its arguments, so they can change without repeating it.
_OUTSIDE_POINTS = {"measure", "sizes", "draw", "findings", "style", "workspace"}


class Workspace:
    """A folder of finished work, and the processes that do the rest."""

    def __init__(self, folder: Path, *, quick: bool = False, jobs: int = 1) -> None:
        self.folder, self.quick = folder, quick
        self.cpu_seconds = 0.0
        """What the points returned so far cost, whenever they were computed."""
        self.warnings: list[str] = []
        """The first warning from SACS at each of those points that had one."""
        (folder / "points").mkdir(parents=True, exist_ok=True)
        self._pool = None
        if jobs > 1:
            # Each worker keeps to one core. They read these variables as they start.
            os.environ.update(NUMBA_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
            self._pool = ProcessPoolExecutor(jobs, get_context("spawn"))

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)

    def size(self, full: Size, *, quick: Size) -> Size:
        return quick if self.quick else full

    def sweep(self, function: Callable[..., Data], **arguments: Any) -> Data:
        """Call `function` on a grid, with an axis for each argument that is a list.

        The result holds the arguments, and whatever `function` returns with the grid's axes in
        front. Its entry "warned" tells at which points SACS gave a warning. A function that takes
        a `seed` gets a different one at each point, and one that takes a `folder` gets the place
        for shared shadows.
        """
        axes = {name: values for name, values in arguments.items() if isinstance(values, list)}
        grid = itertools.product(*axes.values())
        points = [arguments | dict(zip(axes, values, strict=True)) for values in grid]
        run = self._pool.map if self._pool else map
        running = run(_recall, itertools.repeat(self.folder), itertools.repeat(function), points)
        quiet = not sys.stdout.isatty()
        results = list(
            track(running, function.__name__, len(points), transient=True, disable=quiet)
        )
        for result in results:
            messages = result.pop("warnings").tolist()
            result["warned"] = bool(messages)
            self.warnings += messages[:1]
        self.cpu_seconds += sum(result.pop("cpu_seconds") for result in results)
        shape = tuple(map(len, axes.values()))
        return {name: np.asarray(value) for name, value in arguments.items()} | {
            name: np.reshape([result[name] for result in results], shape + np.shape(example))
            for name, example in results[0].items()
        }


def _recall(folder: Path, function: Callable[..., Data], arguments: Data) -> Data:
    """One point. It is computed again if its arguments, its code or SACS's version differ."""
    call = f"{function.__name__}{sorted(arguments.items())}"
    key = _digest(call + _code(Path(inspect.getfile(function))) + sacs.__version__)
    path = folder / "points" / f"{function.__name__}-{key}.npz"
    if not path.exists():
        offered = {"seed": int(_digest(call)[:8], 16), "folder": folder / "shadows"}
        wanted = offered.keys() & inspect.signature(function).parameters
        result = _observe(function, arguments | {name: offered[name] for name in wanted})
        unfinished = path.with_suffix(f".{os.getpid()}.tmp")
        with unfinished.open("wb") as file:
            np.savez(file, **result)
        unfinished.replace(path)
    with np.load(path) as stored:
        return dict(stored)


def _observe(function: Callable[..., Data], arguments: Data) -> Data:
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sacs.SacsWarning)
        result = function(**arguments)
    messages = [str(each.message) for each in caught if each.category is sacs.SacsWarning]
    return result | {"warnings": messages, "cpu_seconds": time.process_time() - start}


@cache
def _code(script: Path) -> str:
    """What a point may depend on in `script`, and in the scripts beside it that it imports."""
    parts = []
    for node in ast.parse(script.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            name = getattr(node, "module", None) or node.names[0].name
            neighbour = script.with_name(f"{name}.py")
            if name not in _OUTSIDE_POINTS and neighbour.exists():
                parts.append(_code(neighbour))
        elif getattr(node, "name", None) not in _OUTSIDE_POINTS:
            parts.append(ast.dump(node))
    return _digest("".join(parts))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:20]
