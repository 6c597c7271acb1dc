"""Symmetry-adjusted classical shadows (Zhao and Miyake, arXiv:2310.03071).

Import it as `sacs`. `measure` goes from a circuit to noise-corrected values in one call. `collect`
and `estimate` are its two steps, for those who choose the ensemble and the shots themselves.
"""

# The public names are listed in __init__.pyi. Each is imported on first use, so that starting the
# command line does not wait for numba, SciPy or matplotlib.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.3.0"
