"""The spin and fermion chains of arXiv:2310.03071."""

from sacs_core.models.hubbard import HubbardChain
from sacs_core.models.xxz import XXZChain

__all__ = ["HubbardChain", "XXZChain"]
