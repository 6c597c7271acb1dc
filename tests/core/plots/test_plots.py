import io

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import sacs_core as sacs

ONE = sacs.ParticleNumber(1)


@pytest.fixture(scope="module")
def shadow():
    noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.05))
    state = sacs.SlaterDeterminant([[0.6], [0.64j], [0.48]])
    return sacs.collect(state, sacs.MatchgateEnsemble(3), 20_000, backend=noisy, seed=1)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def error_bars(ax):
    """The values and errors that are drawn, by their name in the legend."""
    return {
        bars.get_label(): (
            bars.lines[0].get_ydata().astype(float),
            np.ptp(np.array(bars.lines[2][0].get_segments())[..., 1], axis=1) / 2,
        )
        for bars in ax.containers
    }


def test_estimates(shadow, ax):
    result = sacs.estimate(shadow, ["Z0", "Z1 Z2"], mitigation=ONE)
    assert sacs.plots.estimates(result, exact=[0.28, -0.28], ax=ax) is ax
    assert_allclose(error_bars(ax)["raw"], [result.raw_value, result.raw_stderr])
    assert_allclose(error_bars(ax)["adjusted"], [result.value, result.stderr])
    assert [line[0, 1] for line in ax.collections[0].get_segments()] == [0.28, -0.28]
    assert [label.get_text() for label in ax.get_xticklabels()] == ["Z0", "Z1 Z2"]


def test_an_unadjusted_result_is_only_raw_and_needs_no_axes(shadow):
    ax = sacs.plots.estimates(sacs.estimate(shadow, "Z0"))
    assert list(error_bars(ax)) == ["raw"]
    pyplot.close(ax.figure)


def test_an_imaginary_part_is_never_dropped_unasked(shadow, ax):
    hop = sacs.estimate(shadow, "[0^ 1]")
    with pytest.raises(sacs.SacsError, match="part="):
        sacs.plots.estimates(hop, ax=ax)
    assert error_bars(sacs.plots.estimates(hop, part="imag", ax=ax))["raw"][0] == hop.value.imag


def test_labels_are_not_typeset(shadow, ax):
    label = r"$\nonsense{$ or $x$"
    sacs.plots.estimates(sacs.estimate(shadow, {label: "Z0"}), ax=ax)
    with pyplot.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(picture := io.StringIO(), format="svg")
    assert f">{label}</text>" in picture.getvalue()


def test_convergence_estimates_from_the_start_of_the_shadow(shadow, ax):
    sacs.plots.convergence(shadow, "Z0", points=3, mitigation=ONE, ax=ax)
    raw, adjusted = ax.lines
    assert_array_equal(adjusted.get_xdata(), [200, 2000, 20_000])
    middle = sacs.estimate(shadow[:2000], "Z0", mitigation=ONE)
    assert (raw.get_ydata()[1], adjusted.get_ydata()[1]) == (middle.raw_value, middle.value)
    corners = ax.collections[1].get_paths()[0].vertices
    band = np.unique(corners[corners[:, 0] == 2000, 1])
    assert_allclose(band, [middle.value - middle.stderr, middle.value + middle.stderr])


def test_fidelities(shadow, ax):
    result = sacs.estimate(shadow, "Z0 + Z1 Z2", mitigation=ONE)
    sacs.plots.fidelities(result, ax=ax)
    values, errors = np.array(list(result.fidelities.values())).T
    assert_allclose([bar.get_height() for bar in ax.patches], values)
    assert_allclose([np.ptp(line[:, 1]) / 2 for line in ax.collections[0].get_segments()], errors)


def test_a_small_heat_map_prints_its_errors(shadow, ax):
    result = sacs.fermion_rdm(shadow, 1, mitigation=ONE)
    sacs.plots.rdm(result, part="imag", ax=ax)
    assert_array_equal(ax.images[0].get_array(), result.value.imag)
    (cell,) = (text.get_text() for text in ax.texts if text.get_position() == (1, 0))
    assert cell == f"{result.value[0, 1].imag:.3f}\n±{result.stderr[0, 1]:.3f}"


def test_a_large_heat_map_marks_what_may_be_zero(shadow, ax):
    result = sacs.fermion_rdm(shadow, 2, mitigation=ONE)
    sacs.plots.rdm(result, ax=ax)
    values, errors = result.value.real.reshape(9, 9), result.stderr.reshape(9, 9)
    assert_array_equal(ax.images[0].get_array(), values)
    doubtful = np.argwhere(np.abs(values) < 2 * errors)
    assert len(doubtful)
    assert_array_equal(ax.collections[0].get_offsets()[:, ::-1], doubtful)


def test_correlations_fill_the_matrix_row_by_row(shadow, ax):
    pairs = [f"Z{i} Z{j} + {i}" for i in range(3) for j in range(3)]
    result = sacs.estimate(shadow, pairs, mitigation=ONE)
    sacs.plots.correlations(result, labels="abc", raw=True, ax=ax)
    assert_array_equal(ax.images[0].get_array(), result.raw_value.reshape(3, 3))
    assert ax.images[0].colorbar.ax.get_ylabel() == "raw"


def test_refusals(shadow, ax):
    two = sacs.estimate(shadow, ["Z0", "Z1"])
    for call, message in [
        (lambda: sacs.plots.estimates(shadow, ax=ax), "result of estimate"),
        (lambda: sacs.plots.estimates(two, exact=[1], ax=ax), "2 entries"),
        (lambda: sacs.plots.correlations(two, ax=ax), "square"),
        (lambda: sacs.plots.rdm(two, ax=ax), "density matrix"),
        (lambda: sacs.plots.fidelities(two, ax=ax), "mitigation"),
        (lambda: sacs.plots.convergence(shadow, ["Z0", "Z1"], ax=ax), "one observable"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            call()


def test_a_projected_matrix_is_drawn_and_printed_without_a_mitigation(ax):
    few = sacs.collect(sacs.StateVector([0.6, 0, 0, 0.8j]), sacs.PauliEnsemble(2), 200, seed=1)
    rho = sacs.qubit_rdm(few, [0, 1], physical=True)
    assert np.abs(rho.value - rho.raw_value).max() > 0.01
    assert_array_equal(sacs.plots.rdm(rho, ax=ax).images[0].get_array(), rho.value.real)
    headings, row, *_ = repr(rho[0, 0].real).splitlines()
    assert headings.split() == ["raw", "projected"]
    assert float(row.split()[-3]) == pytest.approx(rho.value[0, 0].real, abs=1e-3)
    assert "<th>projected</th>" in rho._repr_html_()
