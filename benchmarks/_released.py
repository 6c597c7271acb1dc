"""Running a benchmark's work on the released version, for comparison."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGES = ("sacs_core/src", "sacs_cirq/src", "sacs_qiskit/src")


@contextmanager
def released_environment(commit: str) -> Iterator[dict[str, str]]:
    """Environment variables with which a subprocess imports the release with this `commit`."""
    command = ["git", "archive", commit, *_PACKAGES]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This needs a git checkout that has the commit {commit}.")
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        paths = (str(Path(folder, package)) for package in _PACKAGES)
        yield {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
