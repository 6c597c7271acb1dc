"""An operator whose ideal value is known, so that it shows the noise."""

from collections.abc import Mapping
from typing import NamedTuple

from sacs_core.ensembles.counting import Pool
from sacs_core.ensembles.terms import Term


class Probe(NamedTuple):
    """An operator within one irrep. Its measured value over its ideal `value` is the fidelity.

    Attributes:
        operator: A `Pool`, which stands for the average of its terms, or a weight for each term.
        value: The operator's value in the ideal state. It must not be 0.
    """

    operator: Pool | Mapping[Term, float]
    value: float
