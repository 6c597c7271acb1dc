"""Each plugin, installed alone in a fresh environment, runs a job without the other SDK."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.install
@pytest.mark.parametrize(
    ("sdk", "backend", "other"), [("cirq", "cirq:qsim", "qiskit"), ("qiskit", "qiskit:aer", "cirq")]
)
def test_from_wheels_and_from_git(sdk, backend, other, tmp_path):
    def run(*command):
        subprocess.run(command, cwd=tmp_path, check=True)

    for project in (ROOT, ROOT / f"sacs_{sdk}"):
        run(sys.executable, "-m", "build", "--outdir", "dist", project)
    run(sys.executable, "-m", "venv", "env")
    python, url = tmp_path / "env/bin/python", f"git+{ROOT.as_uri()}"
    for sources in (tmp_path.glob("dist/*.whl"), [url, f"{url}#subdirectory=sacs_{sdk}"]):
        run(python, "-m", "pip", "install", "--quiet", *sources)
        run(python, "-c", f"import importlib.util as u; assert not u.find_spec({other!r})")
        run(python, "-I", ROOT / "tests/support/same_job.py", sdk, backend)
        run(python, "-m", "pip", "uninstall", "--quiet", "--yes", "sacs-core", f"sacs-{sdk}")
