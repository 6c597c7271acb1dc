"""CPU time per setting on "cirq:qsim", beside `QSimSimulator.run_batch` on the same circuits."""

import time
from itertools import pairwise, product

import cirq
import qsimcirq

import sacs_cirq
import sacs_core as sacs

QUBITS = cirq.LineQubit.range(8)


def brickwork(layers: int) -> cirq.Circuit:
    circuit = cirq.Circuit()
    for layer in range(layers):
        circuit.append(cirq.ry(0.3 * qubit.x + layer).on(qubit) for qubit in QUBITS)
        circuit.append(cirq.SQRT_ISWAP(*pair) for pair in list(pairwise(QUBITS))[layer % 2 :: 2])
    return circuit


def main() -> None:
    circuit, measurement = brickwork(8), cirq.Moment(cirq.measure(*QUBITS))
    ensembles = [sacs.PauliEnsemble(8), sacs.SymmetrizedPauliEnsemble(8), sacs.MatchgateEnsemble(8)]
    for ensemble, noise in product(ensembles, [None, cirq.depolarize(0.001)]):
        backend = sacs.get_backend("cirq:qsim", noise_model=noise, engine="qsim")
        sacs.collect(circuit, ensemble, 2, backend=backend)  # Loads the kernels.
        start = time.process_time()
        shadow = sacs.collect(circuit, ensemble, 100 if noise else 3000, backend=backend, seed=1)
        ours = (time.process_time() - start) / len(shadow)

        tails = map(ensemble.tail, shadow.settings[: 5 if noise else 30])
        circuits = [circuit + sacs_cirq.to_cirq(tail) + measurement for tail in tails]
        start = time.process_time()
        qsimcirq.QSimSimulator(noise=noise).run_batch(circuits)
        theirs = (time.process_time() - start) / len(circuits)
        print(f"{ensemble!r}, noise {noise}: {1e3 * ours:.2f} ms, run_batch {1e3 * theirs:.1f} ms")


if __name__ == "__main__":
    main()
