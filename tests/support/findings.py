"""Expecting a finding by its code."""

import re
from contextlib import contextmanager

from sacs_core.findings import withholding


@contextmanager
def finds(code, match=""):
    """Fail unless the block reports `code`, in words that `match`. It gives all that was found.

    Nothing in the block warns, so a test that cares about other findings must look at the list.
    """
    with withholding() as found:
        yield found
    assert any(each.code == code and re.search(match, str(each)) for each in found), found
