"""What a release offered and stored. Each has a folder in ``tests/released``, which never changes.

To pin a release, run this module with a Python that has that release installed::

    cd tests && PYTHON_OF_THE_RELEASE -m support.released COMMIT

`RUNS` and `estimates` are the calls of the first release, 5df32b1, which had no `measure`.
"""

import importlib
import inspect
import json
import shutil
import sys
import tempfile
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import sacs_core as sacs
from support import released_folders, released_shadows

FIXTURES = Path(__file__).parents[1] / "released"
RELEASES = sorted(path.parent.name for path in FIXTURES.glob("*/names.json"))
FIRST = "5df32b1"
LATER = [release for release in RELEASES if release != FIRST]
NAMESPACES = ["sacs_core", "sacs_cirq", "sacs_qiskit"] + [
    f"sacs_core.{name}"
    for name in ("chemistry", "entanglement", "formats", "models", "plots", "plugin", "testing")
]
BEGUN, WHOLE = 10, 24
"""The settings of a stored run when it was interrupted, and when it was finished."""


def parameters(function):
    """Each parameter as its name, its kind and its default. None if `function` is no callable."""
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, None if p.default is p.empty else _plain(p)] for p in declared]


def _plain(parameter):
    is_plain = isinstance(parameter.default, str | int | float | tuple | None)
    return repr(parameter.default) if is_plain else "an object"


def public_names():
    """The parameters of every public function, class and method, by its dotted name."""
    found = {}
    for namespace in NAMESPACES:
        module = importlib.import_module(namespace)
        for name in getattr(module, "__all__", [n for n in dir(module) if n[0] != "_"]):
            value = getattr(module, name)
            is_ours = getattr(value, "__module__", "").startswith("sacs_")
            found[f"{namespace}.{name}"] = parameters(value) if is_ours else None
            if is_ours and inspect.isclass(value):
                for member in _members(value):
                    method = getattr(value, member, None)
                    listed = parameters(method) if inspect.isroutine(method) else None
                    found[f"{namespace}.{name}.{member}"] = listed
    return found


def _members(cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("sacs_")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if name[0] != "_")


def command_line():
    """Every command with each of its flags and arguments."""
    from typer.main import get_command

    from sacs_core.cli.app import app

    root = get_command(app)
    return sorted(
        f"{name} {flag}"
        for name, command in {"sacs": root, **root.commands}.items()
        for parameter in command.params
        for flag in (*parameter.opts, *parameter.secondary_opts)
    )


def experiment_keys():
    """Every key of the experiment file, after the name of its table's class."""
    from sacs_core.experiment import schema

    tables = [v for v in vars(schema).values() if hasattr(v, "model_fields")]
    return sorted(
        f"{table.__name__}.{field.alias or name}"
        for table in tables
        for name, field in table.model_fields.items()
    )


def circuit():
    """Two particles in four modes, one of each spin, with complex and uneven amplitudes."""
    gates = [sacs.Gate("x").on(0), sacs.Gate("x").on(3)]
    for first, angle in ((0, 0.7), (2, 1.9)):
        gates += released_folders.hop(first, angle)
    return sacs.Circuit(4, [*gates, sacs.Gate("cz").on(1, 2)])


def _cirq_circuit():
    import sacs_cirq

    return sacs_cirq.to_cirq(circuit())


def _qiskit_circuit():
    import sacs_qiskit

    return sacs_qiskit.to_qiskit(circuit())


def _builtin():
    return sacs.get_backend("builtin", readout=sacs.AmplitudeDamping(0.1))


def _cirq_simulator():
    import cirq

    return cirq.Simulator()


def _noisy_qsim():
    import cirq

    return sacs.get_backend("cirq:qsim", noise_model=cirq.depolarize(0.01))


def _noisy_aer():
    from qiskit_aer.noise import NoiseModel, depolarizing_error

    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), ["cx", "cz"])
    return sacs.get_backend("qiskit:aer", noise_model=model)


def _fake_device():
    from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2

    return FakeGuadalupeV2()


def _fake_sampler():
    from qiskit.primitives import BackendSamplerV2

    return BackendSamplerV2(backend=_fake_device())


def _slater():
    orbitals = np.array([[0.6, 0], [0.8j, 0], [0, 0.28], [0, -0.96]])
    return sacs.SlaterDeterminant(orbitals)


def _mps():
    return sacs.MatrixProductState([np.array([0.6, 0.8j]).reshape(1, 2, 1)] * 4)


def _ghz():
    return sacs.Circuit(
        10, [sacs.Gate("h").on(0), *(sacs.Gate("cx").on(q, q + 1) for q in range(9))]
    )


def _planned(**options):
    observables = ["X0 X1 + Y0 Y1 + 0.5 Z1 Z2", "Z0 + 2 X2 Y3"]
    return sacs.derandomize(observables, settings=WHOLE, **options)


def _named(name, **options):
    return partial(sacs.get_backend, name, **options)


_PAULI, _SYMMETRIZED = partial(sacs.PauliEnsemble, 4), partial(sacs.SymmetrizedPauliEnsemble, 4)
_MATCHGATE, _BY_SPIN = partial(sacs.MatchgateEnsemble, 4), partial(sacs.SpinAdaptedEnsemble, 2, 2)

RUNS = {
    "pauli": (circuit, _PAULI, _builtin),
    "symmetrized_pauli": (circuit, partial(_SYMMETRIZED, ancillas=1), _builtin),
    "matchgate": (circuit, partial(_MATCHGATE, ancillas=1), _builtin),
    "compact_matchgate": (circuit, partial(_MATCHGATE, routing="compact"), _builtin),
    "spin_adapted": (circuit, partial(_BY_SPIN, ancillas=1), _builtin),
    "clifford": (circuit, partial(sacs.CliffordEnsemble, 4), _builtin),
    "derandomized": (circuit, _planned, _builtin),
    "planned_network": (circuit, partial(_planned, swap_network=True, ancillas=1), _builtin),
    "gaussian": (_slater, _MATCHGATE, _builtin),
    "mps": (_mps, _SYMMETRIZED, _builtin),
    "stabilizer": (_ghz, partial(sacs.PauliEnsemble, 10), _builtin),
    "qsim": (_cirq_circuit, _SYMMETRIZED, _named("cirq:qsim")),
    "noisy_qsim": (_cirq_circuit, _PAULI, _noisy_qsim),
    "cirq_sampler": (_cirq_circuit, _PAULI, _cirq_simulator),
    "rainbow": (_cirq_circuit, _SYMMETRIZED, _named("cirq:rainbow", assignments="all")),
    "weber": (circuit, _BY_SPIN, _named("cirq:weber")),
    "aer": (_qiskit_circuit, _MATCHGATE, _named("qiskit:aer")),
    "noisy_aer": (_qiskit_circuit, _PAULI, _noisy_aer),
    "fake_device": (_qiskit_circuit, _PAULI, _fake_device),
    "fake_device_network": (_qiskit_circuit, _SYMMETRIZED, _fake_device),
    "qiskit_sampler": (_qiskit_circuit, _PAULI, _fake_sampler),
}
UNSEEDED = ("cirq_sampler", "qiskit_sampler")


def collect(name, settings, out=None):
    state, ensemble, backend = (make() for make in RUNS[name])
    return sacs.collect(state, ensemble, settings, shots=2, backend=backend, seed=5, out=out)


def estimates(calibrate=sacs.calibrate):
    """Raw and adjusted values by the two estimators whose values are fixed."""
    spins = ["X0 X1 + Y0 Y1 + 0.5 Z1 Z2 + 3", "Z0 + 2 X2 Y3"]
    fermions = ["[0^ 1] + [1^ 0] + 2 [0^ 0 2^ 2]", "[2^ 3]"]
    number = sacs.ParticleNumber(up=1, down=1)
    requests = {
        "pauli": (spins, {"mitigation": "calibrate"}),
        "symmetrized_pauli": (spins, {"mitigation": sacs.Magnetization(0)}),
        "matchgate": (fermions, {"mitigation": number, "postselect": "parity"}),
        "spin_adapted": (fermions, {"mitigation": number}),
        "clifford": (spins, {"mitigation": "calibrate"}),
    }
    found = {}
    for name, (observables, options) in requests.items():
        shadow = collect(name, 6000)
        if options["mitigation"] == "calibrate":
            calibration = calibrate(shadow.ensemble, 3000, backend=_builtin(), seed=6)
            options = {"mitigation": calibration}
        for estimator in ("mean", "hits"):
            chosen = {"estimator": estimator, **options}
            results = {"values": sacs.estimate(shadow, observables, **chosen)}
            if observables is spins:
                results["purity"] = sacs.purity(shadow, [0, 1], **chosen)
            for label, result in results.items():
                both = np.ravel([result.raw_value, result.value]).astype(complex)
                found[f"{name} {estimator} {label}"] = both.view(float).tolist()
    return found


def fixture(release, name):
    return json.loads((FIXTURES / release / f"{name}.json").read_text())


def prepare_calibration(settings, out):
    return sacs.prepare_calibration(_SYMMETRIZED(), settings, shots=2, seed=5, out=out)


def _write_json(path, content):
    """Write one entry to a line."""
    if isinstance(content, dict):
        lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    else:
        path.write_text(json.dumps(content, indent=0) + "\n")


def _write_shadows(home):
    contents, values = {}, {}
    for name, make in released_shadows.SHADOWS.items():
        shadow = make()
        sacs.save(shadow, home / "shadows" / f"{name}.npz")
        contents[name] = released_shadows.contents(shadow)
    for label, call in released_shadows.calls(home / "shadows").items():
        with suppress(sacs.SacsError):  # Not every estimator suits every ensemble.
            values[label] = released_shadows.values(call())
    _write_json(home / "shadows.json", contents)
    _write_json(home / "values.json", values)


def _write_folders(home):
    """Begin each case, and record what the release gives when it resumes a copy."""
    answers = {}
    for name, case in released_folders.CASES.items():
        released_folders.begin(case, home / "folders" / name)
        with tempfile.TemporaryDirectory() as scratch:
            copy = shutil.copytree(home / "folders" / name, Path(scratch, name))
            resumed = case.call(copy, **case.budget)
        answers[name] = {key: getattr(resumed, key) for key in ("values", "errors", "snapshots")}
    _write_json(home / "folders.json", answers)


def _pin(release):
    warnings.simplefilter("ignore")
    home = FIXTURES / release
    home.mkdir()
    _write_json(home / "names.json", public_names())
    _write_json(home / "command_line.json", command_line())
    _write_json(home / "experiment_keys.json", experiment_keys())
    _write_shadows(home)
    _write_folders(home)
    prepare_calibration(6, home / "prepared_calibration")
    for lock in home.rglob(".sacs-lock"):
        lock.unlink()


if __name__ == "__main__":
    _pin(sys.argv[1])
