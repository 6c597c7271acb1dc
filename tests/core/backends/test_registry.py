import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest

import sacs_core as sacs
from sacs_core.backends import registry


@pytest.fixture
def installed(monkeypatch):
    def install(**modules):
        points = [EntryPoint(name, module, "sacs") for name, module in modules.items()]
        monkeypatch.setattr(registry, "entry_points", lambda group: points)
        registry.registry.cache_clear()

    yield install
    registry.registry.cache_clear()


def test_a_missing_plugin_is_named_with_its_command(installed):
    installed()
    with pytest.raises(sacs.SacsError, match=r"pip install \. \./sacs_qiskit"):
        sacs.get_backend("qiskit:aer")


def test_a_broken_plugin_does_not_break_the_others(installed):
    installed(qiskit="no_such_module", cirq="sacs_cirq._hooks")
    assert {"builtin", "cirq:qsim"} <= set(registry.registry().backends())
    with pytest.raises(sacs.SacsError, match="'qiskit' failed to load.*no_such_module"):
        sacs.get_backend("qiskit:aer")


def test_listing_backends_imports_nothing_heavy():
    code = (
        "import sys; from sacs_core.backends.registry import registry;"
        "assert 'qiskit:aer' in registry().backends();"
        "print(*{'cirq', 'qiskit', 'numba', 'scipy', 'matplotlib'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []
