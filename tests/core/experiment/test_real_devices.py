"""Simulated noise stays with simulators, and is shown there."""

import pytest

import sacs_core as sacs
from sacs_core.backends import registry
from sacs_core.backends.builtin import BuiltinBackend
from sacs_core.experiment.backends import make_backend
from sacs_core.experiment.schema import BackendSection
from sacs_core.testing import check_readout
from support.command_line import SPINS, sacs_command
from support.findings import finds


class Real(BuiltinBackend):
    name, is_real = "lab", True


@pytest.fixture
def job(tmp_path, monkeypatch):
    """Writes an experiment file. The backend "lab" is a real device without errors."""
    named = registry._named_backend
    monkeypatch.setattr(
        registry,
        "_named_backend",
        lambda name, options: Real(**options) if name == "lab" else named(name, options),
    )

    def write(name):
        tables = SPINS | {"backend": f'name = "{name}"\n{SPINS["backend"]}'}
        path = tmp_path / "job.toml"
        path.write_text("".join(f"[{key}]\n{text}\n" for key, text in tables.items()))
        return path

    return write


def test_a_real_device_takes_no_readout_channel(job):
    with pytest.raises(sacs.SacsError, match="real device.*Leave it out"):
        sacs.get_backend("lab", readout=sacs.BitFlip(0.1))
    with pytest.raises(sacs.SacsError, match="real device"):
        sacs.collect(
            sacs.Circuit(1), sacs.PauliEnsemble(1), 1, backend=Real(readout=sacs.BitFlip(0.1))
        )
    check_readout(Real())


def test_a_rehearsals_noise_does_not_follow_to_a_real_device(job):
    result = sacs_command("run", job("builtin"), "--backend", "lab", "--json", "--no-plot").json
    assert result["runs"][0]["backend"] == {"name": "lab"}
    assert "runs without it" in result["warnings"][0]


def test_a_file_that_adds_noise_to_its_own_real_device_is_refused(job):
    assert "backend.readout" in sacs_command("run", job("lab"), "--dry-run").error


@pytest.mark.parametrize("flag", ["--dry-run", "--no-plot"])
def test_simulated_noise_is_shown(job, flag):
    assert "simulated readout bit_flip 0.05" in sacs_command("run", job("builtin"), flag).out


def test_a_preview_gives_the_range_of_uneven_rates():
    backend = sacs.get_backend("builtin", readout=sacs.Depolarizing([0.2, 0.01]))
    cost = sacs.preview(sacs.Circuit(2), sacs.PauliEnsemble(2), 1, backend=backend)
    assert cost.added_noise == "simulated readout depolarizing 0.01 to 0.2"


def test_a_preview_names_gate_noise_too():
    noise = {"gate_noise": sacs.Depolarizing(0.01), "readout": sacs.BitFlip(0.1)}
    backend = sacs.get_backend("builtin", **noise)
    cost = sacs.preview(sacs.Circuit(2), sacs.PauliEnsemble(2), 1, backend=backend)
    assert "simulated gate noise depolarizing 0.01 and readout bit_flip 0.1" in str(cost)


def test_dropping_a_files_noise_or_options_is_a_finding(job):
    section = BackendSection(name="builtin", readout={"kind": "bit_flip", "p": 0.1})
    with finds("simulated_noise_dropped", "'lab' runs without"):
        assert make_backend(section, "lab").readout is None
    with finds("backend_options_dropped", "engine"):
        make_backend(BackendSection(name="cirq:rainbow", engine="fast"), "builtin")
