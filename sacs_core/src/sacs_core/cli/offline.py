"""``sacs prepare`` and ``sacs ingest``."""

from pathlib import Path

from sacs_core.checks import one_of
from sacs_core.cli.terminal import Terminal
from sacs_core.collection.gate_forecast import two_qubit_gates
from sacs_core.collection.ingest import ingest
from sacs_core.collection.prepare import prepare, prepare_calibration
from sacs_core.experiment.backends import backend_name, make_backend
from sacs_core.experiment.experiment import read_experiment
from sacs_core.experiment.running import run_name, run_seed
from sacs_core.experiment.section import Mistake, blame
from sacs_core.findings import report
from sacs_core.measuring.journal import CALIBRATION_FOLDER
from sacs_core.operators.pauli import LABEL_ORDERS
from sacs_core.printing import printable
from sacs_core.storage.folder import Folder


def prepare_file(terminal: Terminal, file: Path, out: Path, override: str | None) -> None:
    experiment = read_experiment(file, override)
    sampling, section = experiment.file.sampling, experiment.file.backend
    ensemble = experiment.ensemble
    if sampling.settings is None:
        key = "sampling.precision" if sampling.precision else "sampling.snapshots"
        raise Mistake(key, "circuits need a count. Give sampling.settings, from 'sacs plan'.")
    if experiment.analysis.recipe.is_open:
        raise Mistake(
            "mitigation", "\"auto\" needs 'sacs run'. Name the steps that --dry-run shows."
        )
    if section.readout:
        report(
            "simulated_noise_dropped",
            "doubt",
            "backend.readout simulates errors, so it is left out of the circuits.",
        )
    backend = make_backend(section.model_copy(update={"readout": None}), override)
    compiler = None if backend_name(section, override) == "builtin" else backend

    calibrates = experiment.analysis.recipe.calibrates
    # One calibration serves all the runs, so they share the qubits that the deepest chooses.
    states = experiment.states
    deepest = max(states, key=lambda steps: two_qubit_gates(states[steps]))
    by_steps = {}
    for steps in dict.fromkeys([deepest, *states]):
        by_steps[steps] = prepare(
            states[steps],
            ensemble,
            sampling.settings,
            out=out / run_name(experiment, steps),
            shots=sampling.shots,
            seed=run_seed(experiment, steps),
            backend=compiler,
            **sampling.noise_options(),
        )
        if calibrates and compiler and steps == deepest:
            compiler = compiler.beside(Folder(by_steps[steps].folder).manifest.provenance)
    batches = [by_steps[steps] for steps in states]
    if calibrates:
        zeros = experiment.file.calibration
        batches.append(
            prepare_calibration(
                ensemble,
                experiment.calibration_settings(sampling.settings),
                out=out / CALIBRATION_FOLDER,
                shots=(zeros and zeros.shots) or sampling.shots,
                seed=sampling.seed,
                backend=compiler,
            )
        )
    for batch in batches:
        paths = batch.write_qasm()
        shots = f"{batch.shots:,} shot{'s' * (batch.shots > 1)}"
        terminal.say(printable(f"{len(paths):,} circuits of {shots} each: {paths[0].parent}"))
    terminal.say(
        'Save the counts of each KEY.qasm as JSON, in the form {"KEY": {"0110": 3, ...}, ...}.\n'
        "Then run: sacs ingest DIR COUNTS.json --order qiskit|cirq"
    )


def ingest_results(
    terminal: Terminal, folder: Path, results: list[Path], order: str | None, partial: bool
) -> None:
    if order is not None:
        with blame("--order"):
            one_of("value", order, LABEL_ORDERS)
    shadow = ingest(folder, results, order=order, partial=partial)
    total = Folder(folder.expanduser()).manifest.n_settings
    holds = f"{len(shadow):,} of {total:,} settings and {shadow.n_snapshots:,} snapshots"
    terminal.say(printable(f"{folder} holds {holds}."))
    terminal.say("Then run: sacs estimate DIR --experiment FILE")
