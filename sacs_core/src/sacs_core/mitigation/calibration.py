"""A shadow of a known state, from which other shadows take their fidelities."""

from sacs_core.errors import SacsError
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.sectors import Vacuum
from sacs_core.shadow.shadow import Shadow


class Calibration:
    """A shadow from which to learn noise fidelities for other shadows with the same noise.

    `calibrate` gives one of |0...0>. A shadow of any other state needs its `symmetry`. Each
    estimate learns the fidelities that it needs, and includes their errors in its own.

    Args:
        shadow: Data from the same ensemble, backend and qubits as the shadows to be adjusted.
        symmetry: What is known about its state. Leave it out for a shadow from `calibrate`.
    """

    def __init__(self, shadow: Shadow, symmetry: KnownValues | None = None) -> None:
        if not isinstance(shadow, Shadow) or not isinstance(symmetry, KnownValues | None):
            raise SacsError("Calibration takes a shadow and, if it is not of |0...0>, a symmetry.")
        if symmetry is None and any(span.source == "collect" for span in shadow.provenance.spans):
            raise SacsError(
                "This shadow does not come from calibrate(), so its state is not known. Give its "
                "symmetry too, as in Calibration(shadow, ParticleNumber(2))."
            )
        self.shadow, self.symmetry = shadow, symmetry or Vacuum()

    @property
    def _is_of_zeros(self) -> bool:
        return isinstance(self.symmetry, Vacuum)

    def __repr__(self) -> str:
        return f"Calibration({self.shadow.n_snapshots:,} snapshots of {self.symmetry!r})"
