"""Finding what estimation would refuse, before any shot is spent.

Estimation checks a request before it reads the data. So the real code runs on a shadow that has
everything but data, and a request that gets as far as reading is sound.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from sacs_core.ensembles.base import Ensemble
from sacs_core.findings import withholding
from sacs_core.shadow.provenance import Provenance, Span
from sacs_core.shadow.shadow import Records, Shadow


class _DataNeeded(Exception):
    pass


class Unmeasured(Shadow):
    """The shadow that a run will give, as far as it is known in advance."""

    def __init__(
        self, ensemble: Ensemble, settings: int, source: str = "collect", labels: Sequence[str] = ()
    ) -> None:
        self.ensemble, spans = ensemble, (Span(source, None, 0, settings),)
        self.provenance = Provenance(state=source, qubit_labels=tuple(labels), spans=spans)

    @property
    def records(self) -> Records:
        raise _DataNeeded


@contextmanager
def rehearsing() -> Iterator[None]:
    """Stop where the data is needed. Warnings wait for the real estimate."""
    with withholding(), suppress(_DataNeeded):
        yield
