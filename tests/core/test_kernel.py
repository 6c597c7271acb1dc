import runpy

import numba

SOURCE = """
from sacs_core.kernel import kernel

@kernel
def triple(x):
    return 3 * x
"""


def load(folder):
    (folder / "module.py").write_text(SOURCE)
    return runpy.run_path(folder / "module.py")["triple"]


def test_a_kernel_is_cached_beside_its_source(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    assert load(tmp_path).stats.cache_path == str(tmp_path / "__pycache__")


def test_a_kernel_runs_where_nothing_can_be_written(tmp_path, monkeypatch):
    # A file in a folder's place stops even root, which permissions do not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(blocked))
    triple = load(tmp_path)
    assert triple(2) == 6
    assert triple.stats.cache_path is None
