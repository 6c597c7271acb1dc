import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sacs_core.parallel import for_each_result, ordered_map


def test_results_keep_their_order_when_tasks_finish_in_another():
    second_done = threading.Event()

    def task(index):
        assert second_done.wait(60) if index == 0 else not second_done.set()
        return index

    with ThreadPoolExecutor(2) as pool:
        assert list(ordered_map(task, zip(range(9)), executor=pool)) == list(range(9))


def test_only_a_few_tasks_are_in_flight():
    counter = itertools.count()
    with ThreadPoolExecutor(2) as pool:
        assert next(ordered_map(abs, zip(counter), executor=pool)) == 0
    assert next(counter) == 4


def test_an_error_waits_for_the_tasks_that_are_running():
    started, kept = threading.Event(), []

    def task(index):
        if index == 0:
            started.wait(60)
            raise ConnectionError
        started.set()
        threading.Event().wait(0.1)
        return index

    with ThreadPoolExecutor(2) as pool, pytest.raises(ConnectionError):
        for_each_result(task, zip(range(2)), kept.append, executor=pool)
    assert kept == [1]


def test_ctrl_c_keeps_the_result_in_hand_and_does_not_wait():
    release, calls = threading.Event(), []

    def keep(result):
        calls.append(result)
        if len(calls) == 1:
            raise KeyboardInterrupt

    with ThreadPoolExecutor(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            for_each_result(lambda i: i or release.wait(60), zip((0, 7)), keep, executor=pool)
        release.set()
    assert calls == [7, 7]

    calls.clear()
    with pytest.raises(KeyboardInterrupt):
        for_each_result(abs, zip((3, 4)), keep)
    assert calls == [3, 3]
