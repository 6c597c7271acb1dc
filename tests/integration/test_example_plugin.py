import os
import subprocess
import sys
from pathlib import Path

import pytest

import sacs_core as sacs

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
USES_THE_PLUGIN = """
import sacs_toy
from sacs_core.testing import check_backend
check_backend("toy:vector", max_error=0)
print(sacs_toy.__file__)
"""


def test_the_example_installs_and_conforms(tmp_path):
    with pytest.raises(sacs.SacsError, match="not installed"):
        sacs.get_backend("toy:vector")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    subprocess.check_call(
        [sys.executable, "-m", "pip", "install", *offline, "--target", tmp_path, EXAMPLE]
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    found = subprocess.check_output(
        [sys.executable, "-c", USES_THE_PLUGIN], env=environment, text=True
    )
    assert Path(found.strip()) == tmp_path / "sacs_toy.py"
