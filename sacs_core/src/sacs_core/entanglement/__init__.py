"""Moments, entropies, counting statistics, overlaps and state fidelities, from a shadow."""

from sacs_core.entanglement.charges import counting_statistics
from sacs_core.entanglement.comparing import fidelity, overlap
from sacs_core.entanglement.entropies import asymmetry
from sacs_core.entanglement.moments import moment, p3_test

__all__ = ["asymmetry", "counting_statistics", "fidelity", "moment", "overlap", "p3_test"]
