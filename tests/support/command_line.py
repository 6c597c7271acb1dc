"""Running ``sacs`` in this process, as a shell would."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sacs_core.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"

SPINS = {
    "state": 'model = "xxz"\nspins = 4\nsteps = 1',
    "observables": 'zz = "Z0 Z1"',
    "backend": 'readout = { kind = "bit_flip", p = 0.05 }',
    "sampling": "settings = 20000\nseed = 1",
}
"""A small experiment, table by table."""
ELECTRONS = SPINS | {
    "state": 'model = "hubbard"\nsites = 3\nsteps = 1',
    "observables": 'energy = { model = "energy" }',
}


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)

    @property
    def error(self):
        """The one line that a refusal prints."""
        assert (self.status, self.out) == (1, ""), self
        (line,) = self.err.splitlines()
        return line


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def sacs_command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            return Finished(stop.code, out.getvalue(), err.getvalue())
    raise AssertionError("The command did not exit.")


def write_experiment(folder, base=SPINS, **changes):
    """`base` with some tables replaced. None leaves a table out."""
    tables = {name: body for name, body in (base | changes).items() if body is not None}
    path = folder / "experiment.toml"
    path.write_text("".join(f"[{name}]\n{body}\n" for name, body in tables.items()), "utf-8")
    return path


def run_json(path, *flags):
    return sacs_command("run", path, "--json", "--no-plot", *flags).json


def as_array(numbers):
    if isinstance(numbers, dict):
        return np.array(numbers["real"]) + 1j * np.array(numbers["imag"])
    return np.array(numbers)


def assert_agrees(estimate, exact, sigmas=4.5):
    deviation = np.abs(as_array(estimate["value"]) - as_array(exact))
    assert (deviation <= sigmas * np.array(estimate["stderr"]) + 1e-12).all(), (estimate, exact)


def assert_all_agree(output):
    assert output["exact"].keys() == output["estimates"].keys()
    for name, exact in output["exact"].items():
        assert_agrees(output["estimates"][name], exact)
