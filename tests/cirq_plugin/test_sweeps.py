"""A sweep is a series, with the swept symbol as its coordinate."""

import cirq
import numpy as np
import sympy

import sacs_cirq
import sacs_core as sacs

QUBIT = cirq.LineQubit(0)
T, PHASE = sympy.symbols("t value")
PROGRAM = cirq.Circuit(cirq.ry(T).on(QUBIT), cirq.rz(PHASE).on(QUBIT))


def swept(params):
    observables = {"x": cirq.X(QUBIT), "z": cirq.Z(QUBIT)}
    return sacs_cirq.sample_estimates(
        "builtin", PROGRAM, observables, num_samples=2000, params=params, seed=1
    )


def test_the_symbol_that_varies_is_the_coordinate():
    series = swept(cirq.Linspace("t", 0.5, 1.5, 3) * cirq.Points("value", [0]))
    assert isinstance(series, sacs.Estimate)
    assert (series.dims, series.coords["t"].tolist()) == (("t", "label"), [0.5, 1, 1.5])
    z = series["z"]
    assert (np.abs(z.value - np.cos(series.coords["t"])) < 4 * z.stderr).all()
    assert [step.shadow.n_snapshots for step in series] == [2000] * 3


def test_several_symbols_are_spelled_out_and_a_name_in_use_gives_way():
    both = swept([{"t": 1, "value": 0}, {"t": 2, "value": 0.5}])
    assert both.coords["params"].tolist() == ["t=1, value=0", "t=2, value=0.5"]
    assert swept([{"t": 1, "value": 0}, {"t": 1, "value": 1}]).dims == ("value_", "label")
