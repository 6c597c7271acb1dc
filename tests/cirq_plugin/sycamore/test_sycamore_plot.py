import cirq
import cirq_google
import matplotlib.pyplot as plt
import numpy as np
import pytest

import sacs_cirq
import sacs_core as sacs


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def tiles(ax):
    """The value drawn at each (row, column)."""
    (drawn,) = ax.collections
    centres = (path.vertices[:4].mean(axis=0).round(6)[::-1] for path in drawn.get_paths())
    return dict(zip(map(tuple, centres), drawn.get_array(), strict=True))


def numbers(ax):
    marks = (text for text in ax.texts if text.get_fontsize() < 7 and text.get_text())
    return {int(m.get_text()): np.round(m.get_position()[::-1]).tolist() for m in marks}


def test_eight_panels_show_the_calibration_and_the_layout():
    layout = [[6, 2], [5, 2], [5, 3]]
    axes = sacs_cirq.plot_chip(layout=layout).ravel()
    assert [len(tiles(ax)) for ax in axes] == [23] * 5 + [32] * 3
    assert all(numbers(ax) == dict(enumerate(layout)) for ax in axes)
    grid = [(row, col) for row in (5, 6) for col in range(1, 5)]
    means = [np.mean([tiles(axes[panel])[place] for place in grid]) for panel in (0, 1, 4)]
    assert means == pytest.approx([1.38, 5.39, 0.155], rel=0.01)
    errors = cirq_google.engine.load_device_noise_properties("rainbow").fsim_errors
    gate = errors[cirq.OpIdentifier(cirq.ISwapPowGate, cirq.GridQubit(5, 2), cirq.GridQubit(6, 2))]
    drawn = [tiles(axes[panel])[5.5, 2] for panel in (6, 7)]
    assert drawn == pytest.approx([1000 * abs(gate.theta), 1000 * abs(gate.phi)])


def test_a_shadow_brings_its_chip_and_layouts():
    backend = sacs.get_backend("cirq:weber", assignments=[[[4, 4]], [[5, 5]]])
    shadow = sacs.collect(sacs.Circuit(1), sacs.PauliEnsemble(1), 2, backend=backend, seed=0)
    _, ax = plt.subplots()
    assert sacs_cirq.plot_chip(shadow, panel="t1", ax=ax) is ax
    assert (len(tiles(ax)), numbers(ax), len(ax.patches)) == (53, {0: [4, 4]}, 2)


def test_bad_requests():
    with pytest.raises(sacs.SacsError, match="no chip to draw for 'builtin'"):
        sacs_cirq.plot_chip(sacs.collect(sacs.Circuit(1), sacs.PauliEnsemble(1), 2, seed=0))
    with pytest.raises(sacs.SacsError, match="Unknown panel"):
        sacs_cirq.plot_chip(panel="t2")
    with pytest.raises(sacs.SacsError, match="must hold 8 axes"):
        sacs_cirq.plot_chip(ax=plt.subplots()[1])
