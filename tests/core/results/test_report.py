import csv
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

import sacs_core as sacs
from sacs_core.results.rounding import with_error

HOSTILE = ["<b>&</b>", "=1+1", "-Z0", " @sum", "a\x1b[2J\n\u202e", 'b";=1']


@pytest.fixture(scope="module")
def shadow():
    noisy = sacs.get_backend("builtin", readout=sacs.BitFlip(0.05))
    state = sacs.SlaterDeterminant([[0.6], [0.8j], [0], [0], [0], [0]])
    return sacs.collect(
        state, sacs.MatchgateEnsemble(6, routing="compact"), 4000, backend=noisy, seed=1
    )


@pytest.fixture(scope="module")
def result(shadow):
    observables = {label: f"Z{qubit}" for qubit, label in enumerate(HOSTILE)}
    return sacs.estimate(
        shadow, observables, mitigation=sacs.ParticleNumber(1), postselect="parity"
    )


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [
        (-1.05491, 0.01234, "-1.055 ± 0.012"),
        (0.12345, 0.0996, "0.12 ± 0.10"),
        (-0.0001, 0.25, "0.00 ± 0.25"),
        (12345.6, 234.0, "12350 ± 230"),
        (-76.0267891, 2.1e-6, "-76.0267891 ± 0.0000021"),
        (3.21e-9, 4e-11, "(3.210 ± 0.040)e-09"),
        (2.5e12, 3e10, "(2.500 ± 0.030)e+12"),
        (0.5 - 0.254j, 0.1, "0.50-0.25j ± 0.10"),
        (0.75, 0.0, "0.75 ± 0"),
        (-0.0, 0.0, "0 ± 0"),
        (2.0, 3e-17, "2 ± 3e-17"),
    ],
)
def test_rounding(value, stderr, text):
    assert with_error(value, stderr) == text


def test_the_text_shows_how_the_values_came_about(result):
    text = str(result)
    assert text == repr(result)
    row = text.splitlines()[1]
    raw = with_error(result.raw_value[0], result.raw_stderr[0])
    assert row.index(raw) < row.index(with_error(result.value[0], result.stderr[0]))
    assert text.splitlines()[0].split() == ["post-selected", "adjusted"]
    assert all(part in text for part in (f"Adjusted by {result.mitigation}.", *result.assumptions))
    fidelity = f"1-body {with_error(*result.fidelities[1])}"
    for part in (f'"{result.estimator}"', f"{result.share_kept:.1%}", fidelity):
        assert part in result.details
    assert all(line.isprintable() for line in text.split("\n"))


def test_an_unadjusted_result_never_says_adjusted(shadow):
    plain = sacs.estimate(shadow, "Z0")
    assert str(plain).splitlines()[1].split()[0] == "Z0"
    assert "adjusted" not in (str(plain) + plain._repr_html_()).lower()


def test_a_long_result_is_abbreviated_but_exported_whole(shadow):
    rdm = sacs.fermion_rdm(shadow, 1)
    lines = str(rdm).splitlines()
    assert len(lines) < 24
    assert lines[13].startswith("(20 more)")
    assert lines[17].startswith("[5, 5]")
    assert rdm.to_pandas().loc["[0, 1]", "value"] == rdm.value[0, 1]
    assert len(rdm.to_dict()["label"]) == 36


def test_labels_stay_text_in_html(result):
    hostile = replace(result, assumptions=("<script>",))
    page = ElementTree.fromstring(hostile._repr_html_().replace("<br>", "<br/>"))
    assert page.find("table/tbody/tr/td").text == "<b>&</b>"
    assert not {"b", "script"} & {element.tag for element in page.iter()}


def test_csv_keeps_the_numbers_and_disarms_formulas(result, tmp_path):
    result.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text().splitlines()))
    labels = [row["label"] for row in rows]
    assert labels == ["<b>&</b>", "'=1+1", "'-Z0", "' @sum", r"a\x1b[2J\n\u202e", 'b";=1']
    for field in ("value", "stderr", "raw_value", "raw_stderr"):
        np.testing.assert_array_equal([float(row[field]) for row in rows], getattr(result, field))
    assert result.to_dict()["label"] == HOSTILE


def test_csv_splits_complex_values(shadow, tmp_path):
    hop = sacs.estimate(shadow, "[0^ 1]")
    hop.to_csv(tmp_path / "table.csv")
    (row,) = csv.DictReader((tmp_path / "table.csv").read_text().splitlines())
    assert complex(float(row["value_real"]), float(row["value_imag"])) == hop.value
    with pytest.raises(sacs.SacsError, match="Cannot write"):
        hop.to_csv(tmp_path / "absent" / "table.csv")
