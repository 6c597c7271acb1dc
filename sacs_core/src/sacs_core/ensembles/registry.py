"""Ensembles by name, for stored shadows and experiment files."""

from collections.abc import Mapping
from typing import Any

# Importing these modules registers their ensembles.
import sacs_core.ensembles.bond.ensemble
import sacs_core.ensembles.clifford.ensemble
import sacs_core.ensembles.matchgate.ensembles
import sacs_core.ensembles.orbital.ensemble
import sacs_core.ensembles.pauli.derandomized
import sacs_core.ensembles.pauli.nonuniform
import sacs_core.ensembles.unitary.ensemble  # noqa: F401
from sacs_core.ensembles.base import KINDS, Ensemble
from sacs_core.errors import SacsError


def make_ensemble(kind: str, parameters: Mapping[str, Any]) -> Ensemble:
    """The ensemble with this `kind` and these `parameters()`."""
    if kind not in KINDS:
        raise SacsError(f"Unknown ensemble {kind!r}. Import the module that defines it first.")
    return KINDS[kind](**parameters)
