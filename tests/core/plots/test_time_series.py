"""Series are drawn at their coordinates, with their errors."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import sacs_core as sacs

TIMES = [0.0, 2.0, 0.5]


@pytest.fixture(scope="module")
def series():
    states = [sacs.StateVector([np.cos(t / 2), np.sin(t / 2)]) for t in TIMES]
    shadows = [sacs.collect(s, sacs.PauliEnsemble(1), 900, seed=i) for i, s in enumerate(states)]
    return sacs.stack([sacs.estimate(each, ["X0", "Y0"]) for each in shadows], t=TIMES)


def test_each_entry_is_a_curve_against_the_time(series):
    ax = sacs.plots.series(series, ax=Figure().add_subplot())
    line, _, (bars,) = ax.containers[0]
    assert (ax.get_xlabel(), ax.get_legend_handles_labels()[1]) == ("t", ["X0", "Y0"])
    assert line.get_xdata().tolist() == sorted(TIMES)
    assert line.get_ydata().tolist() == series.value[[0, 2, 1], 0].tolist()
    heights = [np.ptp(segment[:, 1]) / 2 for segment in bars.get_segments()]
    np.testing.assert_allclose(heights, series.stderr[[0, 2, 1], 0])
    single = sacs.plots.series(series["X0"], ax=Figure().add_subplot())
    assert single.containers[0][0].get_xdata().tolist() == TIMES


def test_a_light_cone_has_the_time_upwards_and_marks_what_is_noise(series):
    ax = sacs.plots.light_cone(series, ax=Figure().add_subplot())
    mesh, dots = ax.collections
    assert np.array_equal(mesh.get_array(), series.value[[0, 2, 1]])
    assert mesh.get_coordinates()[:, 0, 1].tolist() == [-0.25, 0.25, 1.25, 2.75]
    assert [1, 2.0] in dots.get_offsets().tolist()
    assert [0, 2.0] not in dots.get_offsets().tolist()
    with pytest.raises(sacs.SacsError, match="times, sites"):
        sacs.plots.light_cone(series[0])
