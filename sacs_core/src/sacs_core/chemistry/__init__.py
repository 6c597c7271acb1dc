"""For molecules: density matrices, overlaps with determinants, CI vectors and operators."""

from sacs_core.chemistry.determinants import overlaps
from sacs_core.chemistry.operators import one_body_operator, spin_squared
from sacs_core.chemistry.rdms import Rdms, measure_rdms
from sacs_core.chemistry.vacuum import with_vacuum
from sacs_core.states.ci import ci_state

__all__ = [
    "Rdms",
    "ci_state",
    "measure_rdms",
    "one_body_operator",
    "overlaps",
    "spin_squared",
    "with_vacuum",
]
