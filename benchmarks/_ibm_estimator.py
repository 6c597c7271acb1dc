"""IBM Runtime's own Estimator on a quench, run locally on Aer's density matrices.

It gets every benefit of the doubt. Its calibration of the readout is not counted in its shots, and
PEA and PEC are handed the exact noise in place of learning it. At level 2 it runs on the device
that its twirling would make with endlessly many randomisations: the Pauli noise as it is, and the
readout symmetric. So one randomisation does, which saves hours. PEA and PEC sample their
noise, and keep their default randomisations. PEC multiplies its shots by its sampling overhead,
which is not counted either.
"""

import numpy as np
from _quenches import PAULIS, Quench
from qiskit.quantum_info import PauliLindbladMap
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.executor_estimator import Estimator

BASES = 2
"""One for the Z's and one for the X's. IBM's `default_shots` is for each basis and each scale."""
SCALES = 3


def ibm_values(case: Quench, method: str, shots: int) -> np.ndarray:
    """The estimates of `method`, which is "level 2", "PEA" or "PEC", from `shots` in all.

    It is not seeded. With a seed all scales would share their shot noise, which then cancels.
    """
    model = case.noise_model(is_symmetric=True)
    estimator = Estimator(AerSimulator(noise_model=model, method="density_matrix"))
    options, pubs = estimator.options, [(case.circuit, case.observables)]
    options.resilience_level = 1 if method == "PEC" else 2
    options.default_shots = shots // (BASES if method == "PEC" else BASES * SCALES)
    options.simulator.angle_decimals = 12
    if method == "level 2":
        options.twirling.num_randomizations = 1
    if method == "PEA":
        options.resilience.zne.amplifier = "pea"
    if method == "PEC":
        options.resilience.pec_mitigation = True
    if method != "level 2":
        # Aer has the noise already, gate by gate. As whole layers it would take hours to simulate.
        options.simulator.layer_noise_model = []
        layers = estimator.find_unique_layers(pubs)
        options.resilience.layer_noise_model = [(each, _noise_of(each, case)) for each in layers]
    return np.asarray(estimator.run(pubs).result()[0].data.evs)


def _noise_of(layer, case: Quench) -> PauliLindbladMap:
    """The noise of a boxed layer of CZ gates, on the box's qubits in ascending order."""
    qubits = [case.circuit.find_bit(qubit).index for qubit in layer.qubits]
    body, terms = layer.operation.body, []
    for gate in body.data:
        if gate.name == "cz":
            bond = min(qubits[body.find_bit(qubit).index] for qubit in gate.qubits)
            place = sorted(qubits).index(bond)
            rates = zip(PAULIS[1:], case.rates[bond, 1:], strict=True)
            terms += [(pauli, [place + 1, place], rate) for pauli, rate in rates]
    return PauliLindbladMap.from_sparse_list(terms, len(qubits))
