"""CPU time for a noisy snapshot on the fast engine, beside Aer and qsim on the same circuits.

Each time is that of `collect` at one shot per setting. The fast engine's includes its setting up.

Run: python benchmarks/noisy.py [fake] [qsim] [lih]
"""

import argparse
import time

import cirq
import ffsim
import pyscf
import pyscf.cc
from aer import ansatz
from cirq_speed import brickwork
from qiskit import QuantumCircuit
from qiskit_ibm_runtime.fake_provider import FakeTorino

import sacs_core as sacs

ENSEMBLES = [sacs.PauliEnsemble(8), sacs.SymmetrizedPauliEnsemble(8), sacs.MatchgateEnsemble(8)]


def timed(circuit, ensemble, settings: int, backend) -> tuple[float, sacs.Shadow]:
    start = time.process_time()
    shadow = sacs.collect(circuit, ensemble, settings, backend=backend, seed=1)
    return time.process_time() - start, shadow


def compare(circuit, device, sdk: str, settings: int, sdk_settings: int, **options) -> None:
    """The SDK is spared its setting up: it is charged only for the settings after its first."""
    fast, slow = (sacs.get_backend(device, engine=name, **options) for name in ("fast", sdk))
    print(f"\n| Ensemble | {sdk}, ms | fast, µs | Ratio |\n|---|---|---|---|")
    for ensemble in ENSEMBLES:
        timed(circuit, ensemble, 1, fast)  # Loads the kernels.
        ours = timed(circuit, ensemble, settings, fast)[0] / settings
        first, more = (timed(circuit, ensemble, n, slow)[0] for n in (1, 1 + sdk_settings))
        theirs = (more - first) / sdk_settings
        name = type(ensemble).__name__
        print(f"| `{name}` | {1e3 * theirs:.1f} | {1e6 * ours:.1f} | {theirs / ours:,.0f} |")


def lithium_hydride() -> QuantumCircuit:
    """An LUCJ ansatz of two layers from CCSD, with the interactions that suit a heavy-hex chip."""
    field = pyscf.M(atom="Li 0 0 0; H 0 0 1.546", basis="sto-3g", verbose=0).RHF().run()
    pairs = [(p, p + 1) for p in range(5)], [(0, 0), (4, 4)]
    amplitudes = pyscf.cc.CCSD(field).run().t2
    operator = ffsim.UCJOpSpinBalanced.from_t_amplitudes(
        amplitudes, n_reps=2, interaction_pairs=pairs
    )
    circuit = QuantumCircuit(12)
    circuit.append(ffsim.qiskit.PrepareHartreeFockJW(6, (2, 2)), circuit.qubits)
    circuit.append(ffsim.qiskit.UCJOpSpinBalancedJW(operator), circuit.qubits)
    return ffsim.qiskit.PRE_INIT.run(circuit)


def molecule(settings: int) -> None:
    circuit, ensemble, device = lithium_hydride(), sacs.SpinAdaptedEnsemble(6, 6), FakeTorino()
    aer = sacs.get_backend(device, engine="aer")
    timed(circuit, ensemble, 1, device)  # Loads the kernels.
    first, more = (timed(circuit, ensemble, n, aer)[0] for n in (1, 9))
    start = time.perf_counter()
    seconds, shadow = timed(circuit, ensemble, settings, device)
    print(
        f"\nLiH, {settings:,} snapshots on the {shadow.provenance.engine} engine: {seconds:.0f} s "
        f"of CPU, {time.perf_counter() - start:.0f} s in all, {1e3 * seconds / settings:.2f} ms "
        f"each. Aer takes {1e3 * (more - first) / 8:.0f} ms."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["fake", "qsim", "lih"])
    parser.add_argument("--settings", type=int, default=200_000)
    arguments = parser.parse_args()
    if "fake" in arguments.parts:
        compare(ansatz(8), FakeTorino(), "aer", arguments.settings, 256)
    if "qsim" in arguments.parts:
        noise = cirq.depolarize(0.001)
        compare(brickwork(8), "cirq:qsim", "qsim", arguments.settings, 256, noise_model=noise)
    if "lih" in arguments.parts:
        molecule(arguments.settings)


if __name__ == "__main__":
    main()
