"""What a random fermionic Gaussian unitary costs in three designs, against the number of modes."""

from collections.abc import Iterator

import numpy as np
import style
from matplotlib.figure import Figure
from scipy.stats import ortho_group
from workspace import Data, Workspace

import sacs_cirq
import sacs_core as sacs


def openfermion_circuit(Q: np.ndarray) -> sacs.Circuit:
    """The design of Jiang et al., arXiv:1711.05395, as OpenFermion implements it."""
    import cirq
    import openfermion

    # Row p is U a_p^ U^, first in Majoranas, then in creators and annihilators.
    images = (Q[:, 0::2] - 1j * Q[:, 1::2]).T / 2
    even, odd = images[:, 0::2], images[:, 1::2]
    transformation = np.hstack([even + 1j * odd, even - 1j * odd])
    qubits = cirq.LineQubit.range(len(Q) // 2)
    circuit = cirq.Circuit(openfermion.bogoliubov_transform(qubits, transformation))
    return sacs_cirq.from_cirq(circuit)


def naive_circuit(Q: np.ndarray) -> sacs.Circuit:
    """A QR decomposition into Givens rotations of neighbouring Majoranas, with a gate for each."""
    rest, rotations = Q.copy(), []
    for column in range(len(Q)):
        for row in reversed(range(column, len(Q) - 1)):
            angle = np.arctan2(rest[row + 1, column], rest[row, column])
            cos, sin = np.cos(angle), np.sin(angle)
            rest[row : row + 2] = [[cos, sin], [-sin, cos]] @ rest[row : row + 2]
            qubits = sorted({row // 2, (row + 1) // 2})
            rotations.append(sacs.Gate("rxx" if row % 2 else "rz", (angle,)).on(*qubits))
    signs = sacs.gaussian_circuit(rest.round())
    return sacs.Circuit(len(Q) // 2, [*signs.operations, *reversed(rotations)])


DESIGNS = {
    "naive Givens": naive_circuit,
    "OpenFermion": openfermion_circuit,
    "SACS": sacs.gaussian_circuit,
}


def circuit_size(design: str, modes: int) -> Data:
    Q = ortho_group.rvs(2 * modes, random_state=modes)
    native = sacs.lower_to_sqrt_iswap(DESIGNS[design](Q))
    return {"depth": native.depth, "two_qubit": native.count(2), "gates": len(native.operations)}


def measure(work: Workspace) -> Data:
    modes = work.size([2, 4, 8, 12, 16, 20, 24, 28, 32], quick=[2, 4, 8])
    return work.sweep(circuit_size, design=list(DESIGNS), modes=modes)


def draw(data: Data) -> Figure:
    figure, axes = style.panels(1, 3, (10, 3.3))
    labels = {"depth": "depth", "two_qubit": r"$\sqrt{\mathrm{iSWAP}}$ gates", "gates": "all gates"}
    looks = [style.LOOKS[name] for name in ("robust shadows", "raw", "adjusted")]
    for ax, (cost, label) in zip(axes, labels.items(), strict=True):
        for design, costs, look in zip(DESIGNS, data[cost], looks, strict=True):
            # The first two designs can coincide, so the first has larger markers.
            size = 8 if design == "naive Givens" else 4.5
            ax.plot(data["modes"], costs, label=design, markersize=size, **look)
        ax.set(xlabel="modes", ylabel=label, ylim=(0, None), xticks=data["modes"][1:])
    style.legend_above(figure, axes[0])
    return figure


def findings(data: Data) -> Iterator[str]:
    yield f"modes: {style.numbers(data['modes'], 'd')}"
    for cost in ("depth", "two_qubit", "gates"):
        for design, costs in zip(DESIGNS, data[cost], strict=True):
            yield f"{cost}, {design}: {style.numbers(costs, 'd')}"
