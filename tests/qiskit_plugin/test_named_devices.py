import pytest

runtime = pytest.importorskip("qiskit_ibm_runtime", minversion="0.52")

from support.command_line import run_json, sacs_command, write_experiment  # noqa: E402
from support.ibm_runtime import Cloud  # noqa: E402

pytestmark = pytest.mark.usefixtures("offline")


@pytest.fixture
def experiment(tmp_path):
    def write(backend):
        sampling = "settings = 24\nshots = 20\nseed = 1"
        state, ensemble = 'model = "xxz"\nspins = 2\nsteps = 1', 'kind = "pauli"'
        tables = {"state": state, "ensemble": ensemble, "symmetry": ""}
        return write_experiment(tmp_path, **tables, backend=backend, sampling=sampling)

    return write


@pytest.fixture
def cloud(monkeypatch):
    """The only saved account is called "lab", and leads to a cloud in memory."""
    cloud = Cloud()

    def saved_account(*, name):
        if name != "lab":
            raise runtime.accounts.AccountNotFoundError("Unable to find account.")
        return cloud.service

    monkeypatch.setattr(runtime, "QiskitRuntimeService", saved_account)
    return cloud


def test_a_file_names_a_fake_device(experiment):
    (run,) = run_json(experiment('name = "qiskit:fake_manila"\nlayout = [3, 4]'))["runs"]
    assert (run["backend"]["name"], run["snapshots"]) == ("qiskit:fake_manila", 480)


def test_a_file_names_a_real_device_and_a_dry_run_foretells_its_bill(experiment, cloud):
    twirled = "sampler_options = { twirling = { enable_measure = true } }"
    path = experiment(f'name = "qiskit:ibm_manila"\naccount = "lab"\n{twirled}')
    total = run_json(path, "--dry-run")["total"]
    assert not cloud.programs
    run_json(path)
    assert cloud.executions() == [total["executions"]] == [24 * 64]


@pytest.mark.parametrize(
    ("backend", "advice"),
    [
        ('name = "qiskit:fake_torin"', "closest names are qiskit:fake_torino"),
        ('name = "qiskit:fake_manila"\nlayuot = [0, 1]', "layout"),
        ('name = "qiskit:ibm_manila"', "save_account()"),
        ('name = "qiskit:ibm_manila"\ntoken = "made-up"', "takes no token"),
    ],
)
def test_mistakes(experiment, cloud, backend, advice):
    error = sacs_command("run", experiment(backend), "--dry-run").error
    assert advice in error
    assert "made-up" not in error
