"""Circuits for the user to run anywhere. `ingest` takes their results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from sacs_core.backends.backend import Backend
from sacs_core.backends.hooks import comes_from
from sacs_core.backends.registry import OUR_PLUGINS, as_state, get_backend, registry
from sacs_core.checks import fits_in_memory, whole_number
from sacs_core.collection.keys import Key
from sacs_core.collection.run import Run
from sacs_core.collection.scales import NoiseOptions
from sacs_core.ensembles.base import Ensemble, check_ensemble
from sacs_core.errors import SacsError
from sacs_core.states.state import digest
from sacs_core.storage.atomic import as_path, atomic_write, writing
from sacs_core.storage.file import SETTINGS
from sacs_core.storage.folder import Folder, gaps

_SIMULATORS = {"qiskit": "qiskit:aer", "cirq": "cirq:qsim"}
_BYTES_PER_GATE = 100


@dataclass(frozen=True, repr=False)
class Prepared:
    """The circuits that `prepare` hands out, for the user to run anywhere.

    Args:
        folder: Where their settings are stored. Give it to `ingest` with the results.
        circuits: The SDK's own circuits, one for each setting.
        keys: The register that each circuit measures into. The folder lists them in ``keys.txt``.
        shots: How often to run each circuit.
    """

    folder: Path
    circuits: list[Any]
    keys: list[str]
    shots: int

    def write_qasm(self) -> list[Path]:
        """Write each circuit as OpenQASM, to ``qasm/KEY.qasm`` in the folder.

        Returns:
            The paths, in the order of the circuits.
        """
        directory = self.folder / "qasm"
        paths = [directory / f"{key}.qasm" for key in self.keys]
        with writing(directory):
            directory.mkdir(exist_ok=True)
        for circuit, path in zip(self.circuits, paths, strict=True):
            if (text := registry().ask("sacs_write_qasm", circuit=circuit)) is None:
                raise SacsError(
                    f"No plugin writes a {type(circuit).__name__} as OpenQASM. Run the circuits "
                    "themselves, or prepare with a Cirq or Qiskit backend."
                )
            with atomic_write(path) as stream:
                stream.write(text.encode())
        return paths

    def __repr__(self) -> str:
        return f"<Prepared: {len(self.keys):,} circuits of {self.shots:,} shots, in {self.folder}>"


def prepare(
    state: object,
    ensemble: Ensemble,
    settings: int,
    *,
    out: str | PathLike[str],
    shots: int = 1,
    seed: int | None = None,
    backend: object = None,
    qubits: Sequence[Any] | None = None,
    noise_scales: Sequence[float] | None = None,
    twirl: bool | None = None,
    compensate: bool | Mapping[Any, Any] | None = None,
) -> Prepared:
    """Draw settings and hand out their circuits, for a run by hand. Nothing is run.

    Repeating the call gives the same circuits. Give their results to `ingest`.

    Args:
        state: A Cirq, Qiskit or SACS circuit.
        ensemble: The random measurements, as wide as the state.
        settings: How many measurement circuits to draw.
        out: The folder that keeps the settings, and later the results.
        shots: How often each circuit is to be run.
        seed: Fixes the settings. If None, one is drawn and recorded, or taken from the run in
            `out`.
        backend: The device to compile for, as `get_backend` takes it. By default the circuits are
            plain ones of the SDK that `state` comes from.
        qubits: The order of an SDK circuit's qubits. Cirq's are otherwise sorted.
        noise_scales: Factors by which to multiply the circuit's noise, as for `collect`.
        twirl: Whether to twirl the two-qubit gates, as for `collect`.
        compensate: Whether to compile against calibrated sqrt-iSWAP gates, as for `collect`.

    Returns:
        The circuits, with the name of the register that each measures into.
    """
    check_ensemble(ensemble)
    wrapped = as_state(state, ensemble.n_qubits, qubits)
    noise = NoiseOptions.checked(noise_scales, twirl, compensate)
    compiler = _compiler(state, backend)
    run = Run(wrapped, ensemble, compiler, shots=shots, seed=seed, noise=noise, out=out)
    return _prepare(run, settings, out, external=backend is None)


def prepare_calibration(
    ensemble: Ensemble,
    settings: int,
    *,
    out: str | PathLike[str],
    shots: int = 1,
    seed: int | None = None,
    backend: object = None,
) -> Prepared:
    """Hand out the circuits of `calibrate`, for a run by hand. Nothing is run.

    Args:
        ensemble: The ensemble of the shadows that are to be adjusted.
        settings: How many measurement circuits to draw.
        out: The folder that keeps the settings, and later the results.
        shots: How often each circuit is to be run.
        seed: Fixes the settings. If None, one is drawn and recorded, or taken from the run in
            `out`.
        backend: The device to compile for, as for `prepare`.

    Returns:
        The circuits. Give their results to `ingest`, and wrap its shadow in `Calibration`.
    """
    check_ensemble(ensemble)
    run = Run.calibration(ensemble, _compiler(None, backend), shots=shots, seed=seed, out=out)
    return _prepare(run, settings, out, external=backend is None)


def _prepare(run: Run, settings: int, out: str | PathLike[str], *, external: bool) -> Prepared:
    settings = whole_number("settings", settings, minimum=1)
    folder, ensemble, source = Folder(as_path(out)), run.ensemble, run.source
    if run.runner.engine:  # Nothing is simulated.
        run.provenance = run.provenance.without_engine()
    if external:  # The simulator only builds the circuits, and is not where they run.
        run.provenance = replace(run.provenance, backend={"name": "external"})
    run.take_qubits()
    example = run.job(0, 16)
    fits_in_memory(
        f"A list of {settings:,} circuits",
        settings * (len(example.tails.slots) + ensemble.n_measured) * _BYTES_PER_GATE,
        "Take fewer settings with more shots each, or use collect(out=...).",
    )
    identity = (ensemble.kind, ensemble.parameters(), run.provenance, source, run.seed, run.shots)
    noise = [repr(run.provenance.noise)] if run.provenance.noise else []
    experiment = digest(repr(identity), *noise, example.settings)[:12]
    # A backend that cannot export should fail before the folder is tied to it.
    run.runner.circuits(run.job(0, 1), [str(Key(experiment, 0))])

    with folder.locked():
        wanted = replace(run.manifest(settings), experiment=experiment)
        manifest = folder.claim(wanted, any_seed=run.seed_is_drawn)
        run.seed, experiment = manifest.seed, manifest.experiment or experiment
        for start, stop in gaps(folder.files(SETTINGS), settings):
            folder.add(run.unmeasured(run.job(start, stop), start), SETTINGS)
        stored = folder.shadow(SETTINGS)
        keys = [str(Key(experiment, index)) for index in range(len(stored))]
        with atomic_write(folder.path / "keys.txt") as stream:
            stream.write("".join(f"{key}\n" for key in keys).encode())

    circuits = []
    for start, stop in run.stretches([(0, settings)]):
        part = stored[start:stop]
        job = run.job_of(start, part.settings, part.assignment)
        circuits += run.runner.circuits(job, keys[start:stop])
    return Prepared(folder.path, circuits, keys[:settings], run.shots)


def _compiler(circuit: object, backend: object) -> Backend:
    """The backend that builds the circuits."""
    if backend is None:
        own = [name for sdk, name in _SIMULATORS.items() if comes_from(circuit, sdk)]
        installed = [name for name in _SIMULATORS.values() if name in registry().backends()]
        if not own + installed:
            advice = "".join(map(registry().advice, OUR_PLUGINS))
            raise SacsError(f"Preparing circuits needs Cirq or Qiskit.{advice}")
        backend = (own + installed)[0]
    compiler = get_backend(backend)
    if compiler.readout:
        raise SacsError(
            "readout= simulates errors, so it cannot be part of circuits that run elsewhere. "
            "Leave it out, or use collect()."
        )
    return compiler.by_hand()
