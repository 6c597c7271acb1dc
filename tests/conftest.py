"""Savings that serve the whole suite."""

import fcntl
import gc
import os

import pytest


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector off the SDKs' modules, which take it half a second each time."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def _compile_each_kernel_once(tmp_path_factory):
    """A worker waits for a kernel that another is compiling, and then reads it from the cache."""
    if "PYTEST_XDIST_WORKER" not in os.environ:
        yield
        return
    from numba.core.compiler_lock import global_compiler_lock
    from numba.core.dispatcher import Dispatcher

    shared, compile_kernel = tmp_path_factory.getbasetemp().parent, Dispatcher.compile

    def compile_in_turn(kernel, signature):
        path = shared / f"{kernel.py_func.__module__}.{kernel.py_func.__name__}.lock"
        # numba's own lock comes first, or two threads could each hold what the other needs.
        with global_compiler_lock, path.open("w") as lock:
            fcntl.lockf(lock, fcntl.LOCK_EX)
            return compile_kernel(kernel, signature)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Dispatcher, "compile", compile_in_turn)
        yield
