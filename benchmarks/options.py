"""What each option gains beside the paper's protocol, on the same preparation circuit.

Errors are against exact values, so they hold both bias and shot noise. The estimator is the
paper's "mean", except where the estimators are compared.

Run: python benchmarks/options.py [hits] [parity] [compact] [uneven_readout] [no_swaps] [physical]
"""

import itertools
import sys
import warnings

import numpy as np
from pyscf import ao2mo, gto, scf
from scipy.sparse.linalg import eigsh

import sacs_cirq
import sacs_core as sacs

HUBBARD, ELECTRONS = sacs.models.HubbardChain(4), sacs.ParticleNumber(up=1, down=1)


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(errors) ** 2)))


def score(shadow: sacs.Shadow, circuit: sacs.Circuit, operators: list, **options: object) -> tuple:
    """The RMS error, the RMS error bar, and the result."""
    result = sacs.estimate(shadow, operators, estimator="mean", **options)
    exact = sacs.StateVector(circuit.state_vector()).expectation(operators)
    return rms(result.value - exact), rms(result.stderr), result


def hubbard_terms() -> list[sacs.MajoranaSum]:
    """The one-body terms, and the two-body terms across spins. The rest would need an ancilla."""
    up = [(mu, nu) for nu in range(8) for mu in range(nu)]
    down = [(mu + 8, nu + 8) for mu, nu in up]
    return [sacs.MajoranaSum({term: 1}) for term in up + down + [a + b for a in up for b in down]]


def hubbard_on_rainbow(steps: int, routing: str) -> tuple[sacs.Shadow, sacs.Circuit]:
    circuit, ensemble = HUBBARD.trotter_circuit(steps), sacs.SpinAdaptedEnsemble(4, 4, 0, routing)
    backend = sacs.get_backend("cirq:rainbow", assignments="paper_hubbard")
    return sacs.collect(circuit, ensemble, 960_000, backend=backend, seed=steps), circuit


def random_slater(n: int, eta: int, seed: int) -> sacs.SlaterDeterminant:
    return sacs.SlaterDeterminant(
        np.linalg.qr(np.random.default_rng(seed).normal(size=(n, eta, 2)) @ [1, 1j])[0]
    )


def hits() -> None:
    molecule = gto.M(atom=[("H", (0, 0, z)) for z in range(4)], basis="sto-3g", verbose=0)
    field = scf.RHF(molecule).run()
    orbitals = field.mo_coeff
    two_body = ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), 4)
    one_body = orbitals.T @ field.get_hcore() @ orbitals
    hamiltonian = sacs.molecular_hamiltonian(one_body, two_body, molecule.energy_nuc())
    energy, vector = eigsh(hamiltonian.to_sparse(), 1, which="SA", v0=np.arange(256.0) ** 0.5)
    size, repeats = 2000, 1000
    state = sacs.StateVector(vector[:, 0])
    shadow = sacs.collect(state, sacs.MatchgateEnsemble(8), size * repeats, seed=0)
    variance = {}
    for estimator in ("mean", "hits"):
        parts = (shadow[i * size : (i + 1) * size] for i in range(repeats))
        values = [sacs.estimate(part, hamiltonian, estimator=estimator).value for part in parts]
        variance[estimator] = np.var(values)
    print(
        f"H4, E = {energy[0]:.6f}: variance of mean / hits over {repeats} runs of {size} settings"
    )
    print(f"  {variance['mean'] / variance['hits']:.2f}")


def parity() -> None:
    print("Hubbard on Rainbow, error without -> with post-selection")
    groups = {
        "terms": hubbard_terms(),
        "energy": [HUBBARD.hamiltonian() / 2],
        "density": HUBBARD.density(),
    }
    energy_errors = []
    for steps in range(6):
        data, line = hubbard_on_rainbow(steps, "uniform"), f"  {steps} steps:"
        for name, operators in groups.items():
            plain = score(*data, operators, mitigation=ELECTRONS)[0]
            selected, _, result = score(*data, operators, mitigation=ELECTRONS, postselect="parity")
            line += f"  {name} {plain:.4f} -> {selected:.4f}"
            if name == "energy":
                energy_errors.append((plain, selected))
        print(f"{line}  kept {result.share_kept:.0%}", flush=True)
    print("  mean energy error: {:.4f} -> {:.4f}".format(*np.mean(energy_errors, axis=0)))


def compact() -> None:
    print("Routing: sqrt-iSWAP in the tail, RMS error of the Majorana terms, RMS error bar")
    line_circuit, number = random_slater(8, 2, seed=0).to_circuit(), sacs.ParticleNumber(2)
    for routing in ("uniform", "compact"):
        gates = []
        for n in (4, 8, 16):
            ensemble = sacs.MatchgateEnsemble(n, routing=routing)
            tails = ensemble.tails(ensemble.sample(50_000, np.random.default_rng(0)))
            entangling = [len(slot[0].qubits) == 2 for slot in tails.slots]
            gates.append(2 * np.count_nonzero(tails.choices[:, entangling]) / len(tails))
        print(
            f"  {routing}: {gates[0]:.1f}, {gates[1]:.1f} and {gates[2]:.1f} gates at n = 4, 8, 16"
        )

        error, bar, _ = score(
            *hubbard_on_rainbow(0, routing), hubbard_terms(), mitigation=ELECTRONS
        )
        print(f"    Rainbow, 4 modes a sector: {error:.4f}, {bar:.4f}")
        ensemble = sacs.MatchgateEnsemble(8, routing=routing)
        backend = sacs.get_backend("cirq:rainbow", assignments="all")
        shadow = sacs.collect(line_circuit, ensemble, 960_000, backend=backend, seed=1)
        terms = [sacs.MajoranaSum(label) for label in sacs.local_expectations(shadow, 2).labels]
        error, bar, result = score(shadow, line_circuit, terms, mitigation=number)
        print(f"    Rainbow, 8 modes in a line: {error:.4f}, {bar:.4f}, {result.fidelities}")


def uneven_readout() -> None:
    print("Bit flips of 1% to 12% along the line: largest one-body error, and largest error bar")
    for n, routing in itertools.product((4, 8), ("uniform", "compact")):
        state, ensemble = random_slater(n, n // 4, seed=0), sacs.MatchgateEnsemble(n, 0, routing)
        backend = sacs.get_backend("builtin", readout=sacs.BitFlip(np.linspace(0.01, 0.12, n)))
        shadow = sacs.collect(state, ensemble, 20_000_000, backend=backend, seed=2)
        for postselect in (None, "parity"):
            options = {"mitigation": sacs.ParticleNumber(n // 4), "postselect": postselect}
            table = sacs.local_expectations(shadow, 1, estimator="mean", **options)
            worst = np.abs(table.value - state.expectation(table.labels)).max()
            print(f"  {n} modes, {routing}, {postselect=}: {worst:.4f}, {table.stderr.max():.4f}")


def no_swaps() -> None:
    print("XXZ on Rainbow, 12 assignments: RMS error of the spin correlations, RMS error bar")
    chain = sacs.models.XXZChain(8)
    correlations = [chain.spin_correlation(i, j) for j in range(8) for i in range(j)]
    backend = sacs.get_backend("cirq:rainbow", assignments="paper_xxz")
    for steps in (1, 3):
        circuit = chain.trotter_circuit(steps)
        for ensemble in (sacs.SymmetrizedPauliEnsemble(8), sacs.PauliEnsemble(8)):
            shadow = sacs.collect(circuit, ensemble, 480_000, backend=backend, seed=steps)
            error, bar, result = score(
                shadow, circuit, correlations, mitigation=sacs.Magnetization(0)
            )
            gates = sacs_cirq.gate_counts(circuit, shadow[:1000]).tail.two_qubit.mean()
            fidelity = next(iter(result.fidelities.values()))
            print(
                f"  {steps} steps, {ensemble!r:28} {error:.4f}, {bar:.4f}, fidelity "
                f"{fidelity.value:.3f} +- {fidelity.stderr:.3f}, {gates:.0f} sqrt-iSWAP",
                flush=True,
            )


def physical() -> None:
    print("20 Slater determinants, n = 8, eta = 2, 20% bit flips: median error of the 2-RDM")
    backend, rows = sacs.get_backend("builtin", readout=sacs.BitFlip(0.2)), np.triu_indices(8, 1)
    errors: dict[tuple, list[float]] = {}
    for seed in range(20):
        state = random_slater(8, 2, seed)
        one = state.orbitals.conj() @ state.orbitals.T
        two = np.einsum("pr,qs->pqrs", one, one) - np.einsum("ps,qr->pqrs", one, one)
        shadow = sacs.collect(state, sacs.MatchgateEnsemble(8), 10**6, backend=backend, seed=seed)
        for size in (10**5, 10**6):
            for project in (False, True):
                options = {"mitigation": sacs.ParticleNumber(2), "estimator": "mean"}
                with warnings.catch_warnings(action="ignore", category=sacs.SacsWarning):
                    found = sacs.fermion_rdm(shadow[:size], 2, physical=project, **options).value
                error = (found - two)[rows][:, *rows]
                for norm in (2, "fro"):
                    errors.setdefault((size, norm, project), []).append(np.linalg.norm(error, norm))
    for size in (10**5, 10**6):
        for name, norm in (("spectral", 2), ("Frobenius", "fro")):
            plain, fitted = (np.median(errors[size, norm, project]) for project in (False, True))
            print(f"  {size:,} snapshots: {name} norm {plain:.3f} -> {fitted:.3f}")


if __name__ == "__main__":
    studies = {
        study.__name__: study
        for study in (hits, parity, compact, uneven_readout, no_swaps, physical)
    }
    for name in sys.argv[1:] or studies:
        studies[name]()
