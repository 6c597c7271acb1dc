"""Cirq circuits, observables and backends for SACS."""

# The public names are listed in __init__.pyi. Each is imported on first use, so that listing the
# backends does not wait for Cirq.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.3.0"
