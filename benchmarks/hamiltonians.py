"""CPU time and memory for dense molecular Hamiltonians.

Run: python benchmarks/hamiltonians.py
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import sacs_core as sacs

SNAPSHOTS = 20_000
SECTOR = sacs.ParticleNumber(up=2, down=2)
# Large enough to reach, and so to compile, the kernels that large operators use.
WARM_UP_ORBITALS = 6


def integrals(n: int) -> tuple[np.ndarray, np.ndarray]:
    factors = np.random.default_rng(0).normal(size=(5, n, n))
    factors += factors.transpose(0, 2, 1)
    return factors[0], np.einsum("kpq,krs->pqrs", factors, factors)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main_steps(n: int) -> dict[str, float]:
    """Building, estimating and planning. Each starts from a sum that was never converted."""
    one, two = integrals(n)
    state = sacs.SlaterDeterminant(np.eye(2 * n)[:, [0, 1, n, n + 1]])
    shadow = sacs.collect(state, sacs.SpinAdaptedEnsemble(n, n), SNAPSHOTS, seed=1)
    sums = []
    times = {"build": seconds(lambda: sums.append(sacs.molecular_hamiltonian(one, two)))}
    sums.append(sacs.FermionSum(sums[0]))
    times["estimate"] = seconds(lambda: sacs.estimate(shadow, sums.pop(), mitigation=SECTOR))
    times["plan"] = seconds(lambda: sacs.plan(sums.pop(), symmetry=SECTOR, precision=0.01))
    return times


def arrivals(n: int) -> dict[str, float]:
    """The other ways in which a large operator arrives, and its algebra."""
    import cirq
    import ffsim
    import openfermion
    from pyscf.tools import fcidump
    from qiskit.quantum_info import SparsePauliOp

    from sacs_core.backends.registry import as_operator

    one, two = integrals(n)
    fermions, times = sacs.molecular_hamiltonian(one, two), {}
    times["to_pauli"] = seconds(fermions.to_pauli)
    paulis = fermions.to_pauli()
    times["Pauli to_fermion"] = seconds(paulis.to_fermion)
    times["is_hermitian"] = seconds(fermions.is_hermitian)
    times["H + 2 H"] = seconds(lambda: fermions + 2 * fermions)
    times["H times a hop"] = seconds(lambda: fermions * sacs.FermionSum("[0^ 1] + [1^ 0]"))
    with tempfile.TemporaryDirectory() as folder:
        fcidump.from_integrals(path := str(Path(folder, "FCIDUMP")), one, two, n, 4)
        times["FCIDUMP"] = seconds(lambda: sacs.formats.read_fcidump(path))

    molecule = ffsim.MolecularHamiltonian(one, two)
    spin_one, spin_two = openfermion.chem.molecular_data.spinorb_from_spatial(
        one, two.transpose(0, 2, 3, 1)
    )
    interaction = openfermion.InteractionOperator(0, spin_one, spin_two / 2)
    ladders, strings = openfermion.FermionOperator(), openfermion.QubitOperator()
    ladders.terms = {key: interaction[key] for key in interaction}
    strings.terms = dict(paulis.terms)
    listed = [("".join(a for _, a in t), [q for q, _ in t], c) for t, c in paulis.terms.items()]
    qubits, gates = cirq.LineQubit.range(2 * n), {"X": cirq.X, "Y": cirq.Y, "Z": cirq.Z}
    factors = {(q, axis): (qubits[q], gates[axis]) for q in range(2 * n) for axis in gates}
    units = {frozenset(map(factors.get, t)): c for t, c in paulis.terms.items()}
    sources = {
        "InteractionOperator": interaction,
        "OpenFermion ladders": ladders,
        "OpenFermion strings": strings,
        "ffsim molecule": molecule,
        "ffsim ladders": ffsim.fermion_operator(molecule),
        "Qiskit": SparsePauliOp.from_sparse_list(listed, 2 * n),
        "Cirq": cirq.PauliSum(cirq.LinearDict(units)),
    }
    for name, source in sources.items():
        times[name] = seconds(lambda source=source: as_operator(source, (), 2 * n))
    return times


def measure(part: str, n: int) -> dict:
    work = {"main": main_steps, "arrivals": arrivals}[part]
    work(WARM_UP_ORBITALS)
    times = work(n)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
    values = sacs.molecular_hamiltonian(*integrals(n)).to_majorana().terms.values()
    return {"times": times, "MB": peak, "terms": len(values)}


def in_subprocess(part: str, n: int) -> dict:
    command = [sys.executable, "-W", "ignore", __file__, "--measure", part, str(n)]
    return json.loads(subprocess.check_output(command))


def report(part: str, n: int) -> None:
    found = in_subprocess(part, n)
    print(f"\n{n} orbitals, {found['terms']:,} terms: CPU s, µs a term")
    for name, spent in found["times"].items():
        print(f"  {name:<20}{spent:8.2f}{1e6 * spent / found['terms']:8.1f}", flush=True)
    if part == "main":
        print(f"  {'peak MB':<20}{found['MB']:8}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orbitals", type=int, nargs="*", default=[10, 20, 30])
    parser.add_argument("--arrivals", type=int, nargs="*", default=[14], metavar="ORBITALS")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.measure:
        print(json.dumps(measure(arguments.measure[0], int(arguments.measure[1]))))
        return
    for part, sizes in (("main", arguments.orbitals), ("arrivals", arguments.arrivals)):
        for n in sizes:
            report(part, n)


if __name__ == "__main__":
    main()
