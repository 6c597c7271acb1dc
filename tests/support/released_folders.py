"""Calls that leave a folder, for a release to begin and for today's code to resume and extend.

Only public names are used, so the same calls run on both. Never change a case that a release has
stored: add another.
"""

import math
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import sacs_core as sacs
from support.command_line import sacs_command, write_experiment

ZERO = sacs.Magnetization(0)
DIMER, PAIR = sacs.models.HubbardChain(2), sacs.ParticleNumber(up=1, down=1)
BONDS = ["X0 X1 + Y0 Y1 + 0.5 Z1 Z2", "Z0 + 2 X2 Y3"]


class Answer(NamedTuple):
    """What a call gave, for all its states together."""

    values: list[float]
    errors: list[float]
    shadows: list[sacs.Shadow]
    """Empty for a command, which prints no shadow."""
    snapshots: int
    """Those behind the values, without a calibration's."""


@dataclass(frozen=True)
class Case:
    call: Callable[..., Answer]
    """Takes the folder, and a budget as keywords."""
    budget: dict
    larger: dict
    stop: tuple[str, int] | None = None
    """The release was interrupted as it wrote the n-th file that matches this pattern."""
    at_first: dict = field(default_factory=dict)
    """Options of the first call alone, which the folder must remember."""
    earlier: dict | None = None
    """A smaller budget that the release had finished before."""


def _answer(results):
    results = results if isinstance(results, list) else [results]
    return Answer(
        np.concatenate([np.ravel(result.value) for result in results]).real.tolist(),
        np.concatenate([np.ravel(result.stderr) for result in results]).tolist(),
        [result.shadow for result in results],
        sum(result.shadow.n_snapshots for result in results),
    )


def _data(shadow):
    return Answer([], [], [shadow], shadow.n_snapshots)


def uneven_readout():
    return sacs.get_backend("builtin", readout=sacs.AmplitudeDamping([0.02, 0.1, 0.05, 0.08]))


def even_readout():
    return sacs.get_backend("builtin", readout=sacs.BitFlip(0.03))


@cache
def _guadalupe():
    from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

    return FakeGuadalupeV2()


def fake_device(**options):
    return sacs.get_backend(_guadalupe(), **options)


def noisy_qsim(**options):
    import cirq

    return sacs.get_backend("cirq:qsim", noise_model=cirq.depolarize(0.002), **options)


def weber(**options):
    return sacs.get_backend("cirq:weber", **options)


def hop(first, angle):
    """Gates that mix a qubit with the next one, and keep the number of ones."""
    return [
        sacs.Gate("cx").on(first + 1, first),
        sacs.Gate("ry", (angle,)).on(first + 1),
        sacs.Gate("cx").on(first, first + 1),
        sacs.Gate("ry", (-angle,)).on(first + 1),
        sacs.Gate("cx").on(first, first + 1),
        sacs.Gate("cx").on(first + 1, first),
        sacs.Gate("rz", (angle,)).on(first),
    ]


def spins(steps=1):
    """A state of magnetization 0, made of gates that can be twirled."""
    gates = [sacs.Gate("x").on(0), sacs.Gate("x").on(2)]
    for first, angle in [(0, 0.5), (2, 0.9), (1, 0.4)] * steps:
        gates += hop(first, angle)
    return sacs.Circuit(4, gates)


def _measure(out, backend=even_readout, state=None, observables=BONDS, engine=None, **options):
    device = backend(engine=engine) if engine else backend()
    options = {"estimator": "hits", "seed": 5, **options}
    return _answer(sacs.measure(state or spins(), observables, backend=device, out=out, **options))


def _orbitals(out, **options):
    return _measure(out, observables=DIMER.hamiltonian(), mitigation=PAIR, **options)


def _given_calibration(out, **budget):
    """The calibration is kept beside the measurement, as a user would keep it."""
    zeros = sacs.calibrate(
        sacs.PauliEnsemble(4), 600, shots=8, backend=uneven_readout(), seed=6, out=out / "zeros"
    )
    return _measure(out / "state", uneven_readout, mitigation=zeros, **budget)


def _estimator(out, precision, backend=fake_device, **options):
    from sacs_qiskit import ShadowEstimator, to_qiskit

    pubs = [(to_qiskit(spins()), ["IIXX", "IZZI"]), (to_qiskit(spins(2)), "IIIZ")]
    estimator = ShadowEstimator(backend(), estimator="hits", seed=5, out=out, **options)
    results = estimator.run(pubs, precision=precision).result()
    shadows = [shadow for result in results for shadow in result.metadata["shadows"].flat]
    return Answer(
        np.concatenate([np.ravel(result.data.evs) for result in results]).tolist(),
        np.concatenate([np.ravel(result.data.stds) for result in results]).tolist(),
        shadows,
        sum(shadow.n_snapshots for shadow in shadows),
    )


def _sweep(out, snapshots):
    import sacs_cirq

    results = sacs_cirq.sample_estimates(
        noisy_qsim(),
        sacs_cirq.to_cirq(spins()),
        BONDS,
        num_samples=snapshots,
        mitigation=ZERO,
        estimator="hits",
        seed=5,
        out=out,
    )
    return _answer(results)


def _collect(out, settings, ensemble=sacs.PauliEnsemble, backend=even_readout, **options):
    options = {"shots": 2, "seed": 5, **options}
    return _data(
        sacs.collect(spins(), ensemble(4), settings, backend=backend(), out=out, **options)
    )


def _calibrate(out, settings, backend=uneven_readout):
    ensemble = sacs.SymmetrizedPauliEnsemble(4)
    calibration = sacs.calibrate(ensemble, settings, shots=2, backend=backend(), seed=5, out=out)
    return _data(calibration.shadow)


_TABLES = {
    "state": 'model = "xxz"\nspins = 4\nsteps = 1',
    "observables": f'bonds = "{BONDS[0]}"',
    "backend": 'readout = { kind = "bit_flip", p = 0.03 }',
    "estimation": 'estimator = "hits"',
}
_SERIES = 'model = "xxz"\nspins = 4\nsteps = [1, 2]'
_HUBBARD = {"state": 'model = "hubbard"\nsites = 2\nsteps = 1', "observables": None}


def _file(out, tables=None, **sampling):
    lines = [f"{key} = {value}" for key, value in {"seed": 5, **sampling}.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = write_experiment(Path(folder), _TABLES | (tables or {}), sampling="\n".join(lines))
        finished = sacs_command("run", path, "--json", "--no-plot", "--out", out)
    estimates = finished.json["estimates"].values()
    return Answer(
        np.concatenate([np.ravel(estimate["value"]) for estimate in estimates]).tolist(),
        np.concatenate([np.ravel(estimate["stderr"]) for estimate in estimates]).tolist(),
        [],
        sum(run["snapshots"] for run in finished.json["runs"]),
    )


def _snapshots(call, count, **more):
    return Case(call, {"snapshots": count}, {"snapshots": 2 * count}, **more)


def _precision(call, goal, **more):
    return Case(call, {"precision": goal}, {"precision": goal / 2}, **more)


def _settings(call, count, **more):
    return Case(call, {"settings": count}, {"settings": 2 * count}, **more)


def _with(**tables):
    return partial(_file, tables=tables)


_adjusted = partial(_measure, mitigation=ZERO)
_calibrated = partial(_measure, backend=uneven_readout, mitigation="calibrate")
_scaled = partial(_adjusted, backend=noisy_qsim, noise_scales=(1, 3), extrapolation="linear")
_listed_states = partial(_adjusted, state=[spins(1), spins(2)])
_on_device = partial(_measure, backend=fake_device, mitigation="calibrate", shots=8)
_NETWORK = 'kind = "symmetrized_pauli"'
_PART, _MANIFEST = "part-*", "sacs-run.json"

CASES = {
    "planned": _snapshots(_measure, 600),
    "planned_adjusted": _snapshots(partial(_adjusted, shots=4), 1200),
    "planned_precision": _precision(_adjusted, 0.06),
    "planned_precision_between_rounds": _precision(_adjusted, 0.04, stop=(_MANIFEST, 2)),
    "planned_precision_within_a_round": _precision(_adjusted, 0.04, stop=(_PART, 2)),
    "named_ensemble": _snapshots(
        partial(_adjusted, ensemble=sacs.SymmetrizedPauliEnsemble(4, ancillas=1)), 900
    ),
    "ancillas": _snapshots(partial(_measure, mitigation="ancillas", shots=4), 1200),
    "calibrated": _snapshots(_calibrated, 1000),
    "calibrated_precision": _precision(_calibrated, 0.06),
    "calibrated_between_runs": _snapshots(_calibrated, 1000, stop=(_MANIFEST, 2)),
    "calibrated_within_a_round": _precision(_calibrated, 0.04, stop=(_PART, 4)),
    "given_calibration": _snapshots(_given_calibration, 900),
    "limited_settings": Case(
        _adjusted,
        {"precision": 0.03, "max_settings": 400},
        {"precision": 0.02, "max_settings": 1200},
        earlier={"precision": 0.15, "max_settings": 400},
    ),
    "limited_calibrated": Case(
        _calibrated,
        {"precision": 0.1, "max_settings": 400},
        {"precision": 0.07, "max_settings": 1200},
        earlier={"precision": 0.2, "max_settings": 400},
    ),
    "limited_snapshots": Case(
        _adjusted,
        {"snapshots": 3000, "max_settings": 100},
        {"snapshots": 6000, "max_settings": 200},
    ),
    "states": _snapshots(_listed_states, 600),
    "states_between_states": _snapshots(_listed_states, 600, stop=(_MANIFEST, 2)),
    "scales_twirled": _snapshots(partial(_scaled, shots=8), 1600),
    "scales_untwirled": _precision(partial(_scaled, twirl=False, shots=8), 0.15),
    "scales_calibrated": _snapshots(partial(_scaled, mitigation="calibrate", shots=8), 2000),
    "orbital": _snapshots(_orbitals, 10_000),
    "orbital_precision": _precision(_orbitals, 0.05),
    "orbital_between_rounds": _snapshots(_orbitals, 40_000, stop=(_MANIFEST, 2)),
    "orbital_within_a_round": _snapshots(_orbitals, 40_000, stop=(_PART, 2)),
    "orbital_precision_between_rounds": _precision(_orbitals, 0.02, stop=(_MANIFEST, 2)),
    "fake_device": _snapshots(_on_device, 1600),
    "fake_device_on_aer": _snapshots(
        partial(_measure, backend=fake_device, shots=32), 960, at_first={"engine": "aer"}
    ),
    "noise_model": _precision(partial(_adjusted, backend=noisy_qsim), 0.08),
    "noise_model_between_jobs": _snapshots(
        partial(_adjusted, backend=noisy_qsim), 1500, stop=(_PART, 2)
    ),
    "noise_model_on_qsim": _snapshots(
        partial(_measure, backend=noisy_qsim, shots=8), 240, at_first={"engine": "qsim"}
    ),
    "estimator": _precision(partial(_estimator, mitigation="calibrate"), 0.06),
    "estimator_between_pubs": _precision(
        partial(_estimator, backend=even_readout, mitigation=ZERO),
        0.06,
        stop=("*/sacs-run.json", 2),
    ),
    "sweep": _snapshots(_sweep, 600),
    "collect_local_unitaries": _settings(partial(_collect, ensemble=sacs.LocalUnitaryEnsemble), 10),
    "collect_twirled": _settings(partial(_collect, backend=fake_device, twirl=True), 10),
    "collect_compensated": _settings(partial(_collect, backend=weber, noise_scales=(1, 3)), 10),
    "calibrate": _settings(_calibrate, 10),
    "calibrate_fake_device": _settings(partial(_calibrate, backend=fake_device), 10),
    "file_settings": _settings(_file, 600),
    "file_planned": _snapshots(_file, 900),
    "file_precision": _precision(_file, 0.1),
    "file_precision_between_rounds": _precision(_file, 0.08, stop=(_MANIFEST, 2)),
    "file_ensemble": _settings(_with(ensemble=_NETWORK), 600),
    "file_ensemble_precision": _precision(partial(_with(ensemble=_NETWORK), shots=2), 0.3),
    "file_calibration": _snapshots(_with(calibration="", symmetry=""), 1000),
    "file_calibration_and_symmetry": _snapshots(
        _with(calibration="", symmetry="magnetization = 0"), 1000
    ),
    "file_calibration_settings": _settings(_with(calibration="settings = 400\nshots = 3"), 600),
    "file_series": _settings(_with(state=_SERIES), 400),
    "file_series_calibration": _snapshots(_with(state=_SERIES, calibration=""), 1000),
    "file_series_between_steps": _precision(
        _with(state=_SERIES, calibration=""), 0.12, stop=("steps-2/part-*", 1)
    ),
    "file_orbital": _snapshots(_with(**_HUBBARD), 10_000),
    "file_scales": _snapshots(
        partial(
            _with(
                backend='name = "qiskit:fake_guadalupe"',
                estimation='estimator = "hits"\nextrapolation = "linear"',
                symmetry="",
            ),
            noise_scales=[1, 3],
            shots=16,
        ),
        1600,
    ),
}


class _Interrupted(BaseException):
    pass


def begin(case, out):
    """Leave the folder as `case` describes it."""
    pattern, count = case.stop or ("*", math.inf)
    written, replace = [], os.replace

    def replace_or_stop(source, target):
        if Path(target).match(pattern):
            written.append(target)
        if len(written) >= count:  # As after kill -9, nothing more is written.
            raise _Interrupted
        replace(source, target)

    if case.earlier:
        case.call(out, **case.earlier)
    with mock.patch("os.replace", replace_or_stop), suppress(_Interrupted):
        case.call(out, **case.budget, **case.at_first)
        assert case.stop is None, f"{out} was finished before it could be interrupted"
