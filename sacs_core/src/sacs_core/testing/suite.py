"""All the checks at once."""

from collections.abc import Sequence

from sacs_core.ensembles.base import Ensemble
from sacs_core.testing import outcomes, randomness


def check_backend(
    backend: object,
    *,
    max_error: float = outcomes.MAX_ERROR,
    ensembles: Sequence[Ensemble] | None = None,
) -> None:
    """Run every check, and raise an AssertionError at the first fault.

    This takes about 550 Clifford circuits, on up to four qubits in a line.

    Args:
        backend: Anything that `get_backend` takes. Its own `readout` is set aside.
        max_error: The share of shots that noise may turn into random bits. The default suits a
            noisy device. Give 0 for a noiseless simulator, so that one wrong bit fails.
        ensembles: Small ensembles for `check_ensembles`. By default, one of each kind.

    >>> from sacs_core.testing import check_backend
    >>> check_backend("builtin", max_error=0)
    """
    outcomes.check_bit_order(backend, max_error=max_error)
    outcomes.check_y_sign(backend, max_error=max_error)
    outcomes.check_ancillas(backend, max_error=max_error)
    outcomes.check_ensembles(backend, max_error=max_error, ensembles=ensembles)
    outcomes.check_readout(backend, max_error=max_error)
    randomness.check_seeds(backend)
    randomness.check_independence(backend)
