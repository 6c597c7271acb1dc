"""The hooks on the plugin page really work once they are registered."""

import re
from pathlib import Path
from types import ModuleType

import sacs_core as sacs
from sacs_core.backends import hooks
from sacs_core.backends.registry import registry

PAGE = Path(__file__).parents[3] / "docs/reference/plugins.md"


def test_every_hook_has_a_working_example(tmp_path):
    toy = ModuleType("toy")
    for block in re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL):
        if "check_backend" not in block and "KnownValues" not in block:
            exec(block, vars(toy))
    assert {name for name in vars(hooks) if name.startswith("sacs_")} <= set(vars(toy))
    (tmp_path / "state.flips").write_text("01\n")
    registry().manager.register(toy)
    try:
        circuit = sacs.read_circuit(tmp_path / "state.flips")
        for backend in ("toy:vector", toy.Simulator()):
            shadow = sacs.collect(circuit, sacs.PauliEnsemble(2), 60, backend=backend, seed=1)
            result = sacs.estimate(shadow, {"0": toy.Spin(0), "1": toy.Spin(1)}, estimator="hits")
            assert result.value.tolist() == [0.5, -0.5]
        assert "x q[1]; measure" in registry().ask("sacs_write_qasm", circuit=circuit)
        (registers,) = registry().ask("sacs_read_results", results=toy.Readings("c", [[0, 1]]))
        assert registers["c"].tolist() == [[0, 1]]
    finally:
        registry().manager.unregister(toy)
