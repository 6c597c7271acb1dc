"""Lowering to PhXZ and sqrt-iSWAP, the native gates of Sycamore processors."""

from sacs_core.circuits.circuit import Circuit
from sacs_core.compiler.lowering import Entangler, lower
from sacs_core.compiler.synthesis import SQRT_ISWAP, synthesize


def lower_to_sqrt_iswap(circuit: Circuit) -> Circuit:
    """Rewrite a circuit with "phxz" and "sqrt_iswap" gates only.

    Consecutive gates on a pair of qubits take the fewest sqrt-iSWAP that they can together: at most
    three, and at most two for a matchgate (arXiv:2105.06074). A "hop" or "givens" gate needs only Z
    rotations beside them, which are "phxz" gates with x = 0. One-qubit gates are merged, and every
    gate comes as early as it can.

    Args:
        circuit: Any SACS circuit.

    Returns:
        A circuit with the same unitary up to a global phase, and gates on the same pairs.

    >>> print(lower_to_sqrt_iswap(Circuit(2, [Gate("iswap").on(0, 1)])))
    0: ─●──────────●──────────
        │          │
    1: ─sqrt_iswap─sqrt_iswap─
    """
    return lower(circuit, Entangler(SQRT_ISWAP, synthesize))
