"""Stopping a call between two of its writes."""

import os
from contextlib import suppress
from unittest import mock


class Killed(BaseException):
    pass


def killed_at_write(count, call):
    """Whether `call` got as far as writing its `count`-th file. Nothing is written after that."""
    written, replace = [], os.replace

    def replace_or_die(source, target):
        written.append(target)
        if len(written) >= count:
            raise Killed
        replace(source, target)

    with mock.patch("os.replace", replace_or_die), suppress(Killed):
        call()
    return len(written) >= count
