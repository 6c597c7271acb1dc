"""What ensembles share that take turns among a few bases, planned for certain observables."""

from typing import NoReturn

import numpy as np

from sacs_core.errors import SacsError


class WithoutTables:
    """The methods of an `Ensemble` that list every term, which such bases do not measure."""

    _for_tables: str
    """The ensembles to advise instead."""

    def expand_majoranas(self, products: np.ndarray) -> NoReturn:
        self._refuse_tables()

    def count_local_terms(self, k: int) -> NoReturn:
        self._refuse_tables()

    def local_terms(self, k: int) -> NoReturn:
        self._refuse_tables()

    def _refuse_tables(self) -> NoReturn:
        raise SacsError(
            f"{self!r} was planned for certain observables, and cannot give every term of a table. "
            f"Collect with {self._for_tables}."
        )


def evenly_spread(counts: np.ndarray) -> np.ndarray:
    """The basis of each setting of a cycle: each once at the start, then spread against drift."""
    times = np.concatenate([np.arange(count) / count for count in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(times, kind="stable")]
