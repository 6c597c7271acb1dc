"""A conformance suite for backends. It needs no test framework: a failure is an AssertionError.

Each check takes anything that `get_backend` takes. `check_backend` runs them all.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
