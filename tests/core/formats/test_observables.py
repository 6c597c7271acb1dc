import csv
import io

import numpy as np
import openfermion as of
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sacs_core import FermionSum, MajoranaSum, PauliSum, SacsError
from sacs_core.formats import read_observable, read_subsystems
from support.findings import finds


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("observables") / "h.txt"

    def read(text, **options):
        path.write_bytes(text.encode())
        return read_observable(path, **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.5 X0 Z2\n-1.25 Y1\n2\n",
        "# H, in Hartree\n\n5.0D-1\tx0 z2  ! first\r\n\u22121.25 y1\r\n+ 2 I\r\n",
        "(0.5+0j) [X0 Z2] +\n-1.25 [Y1] +\n2.0 []",
        "XIZ,0.5\nIYI,-1.25\nIII,2\n",
        "0.5 XIZ\n-1.25 IYI\n2 III\n",
        "label weight\nXIZ 0.5\nIYI -1.25\nIII 2\n",
        "X0 Z2\t0.5\nY1\t-1.25\nI\t2\n",
        "H2 at 0,74 A;;\n;;\nTerm;Koeffizient;\nxiz;0,5;\n;;\niyi;-1,25;\niii;2;\n",
        "sep=;\n0,5;X0 Z2\n-1,25;Y1\n2;[]\n",
        'Run 12\nlabel,coefficient\n"XIZ", "0,5"\nIYI,"-1,25"\nIII,2\n',
        ",label,coeff,source\n0,XIZ,(0.5+0j),fit\n1,IYI,-1.25,\n2,III,2,by hand\n",
        "XIZ\n(0.5+0j)\nIYI\n(-1.25+0j)\nIII\n(2+0j)\n",
        "X0 Z2\n0.5\n\nY1\n-1.25\n\nI\n+2\n",
        "0,5;\nX(0) @ Z(2);\n-1,25;\nY(1);\n2;\n[];\n",
        '{"XIZ": 0.25, "IYI": [-1.25, 0], "III": {"real": 2, "imag": 0}, "XIZ": "(0.25+0j)"}',
        '// H\n[["X0 Z2", 0.5], [-1.25, "Y1"], ["", 2, 0]]',
        '[["XZ", [0, 2], 0.5], ["Y", [1], -1.25], ["", [], 2]]',
        '{"n": 3, "atoms": [["I", [0, 0, 1]]], "H": {"X0 Z2": 0.5, "Y1": -1.25, "": 2}}',
        '{"paulis": ["XIZ", "IYI", "III"], "coeffs": [0.5, -1.25, 2], "units": "Ha"}',
        '{"terms": [{"label": "XIZ", "coeff": {"real": 0.5, "imag": 0.0}},\n'
        '{"Pauli": "IYI", "re": -1.25, "im": 0, "id": 7}, {"term": "III", "weight": 2}]}',
    ],
)
def test_one_operator_saved_in_many_ways(read, text):
    assert read(text, order="cirq") == PauliSum("0.5 X0 Z2 - 1.25 Y1 + 2")


def test_order_and_kind(read):
    assert read("XIZ,2\n", order="qiskit") == PauliSum("2 Z0 X2")
    assert read("[0^ 1];2\n").terms == FermionSum("2 [0^ 1]").terms
    assert read('"G(0,3)",2\n').terms == read("2 G(0,3)\n").terms == MajoranaSum("2 G(0,3)").terms


def test_a_file_saved_by_openfermion(tmp_path):
    operator = of.FermionOperator("2^ 0", 1 - 2j) + of.FermionOperator("", 0.25)
    of.save_operator(operator, "h", str(tmp_path), plain_text=True)
    assert read_observable(tmp_path / "h.data") == FermionSum("(1-2j) [2^ 0] + 0.25")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# nothing\n", "no terms"),
        ("XIZ,0.5\n", "line 1.*order="),
        ("0.5 X0\n\nnan Z1\n", "line 3.*not finite"),
        ("0.5 X0\n0.25 Z", "line 2.*cut off"),
        ("0.5 [0^ 1] +\n", "line 1.*cut off"),
        ("X0,0.5\nZ1,", "line 2.*missing.*cut off"),
        ("0,5 X0\n", "line 1.*not a label"),
        ("X0,1\nZ0,0,5\n", "line 2.*found 3"),
        ("X0;1.234\nZ0;0,5\n", "line 2.*decimal mark"),
        ('X0,"1,234"\n', "line 1.*thousands"),
        ("X0,(1.25)\n", "line 1.*negative"),
        ("X0,1\n#NAME?,2\n", "line 2.*spreadsheet"),
        ("X0,1\n[0^ 1],2\n", "line 2.*mixes"),
        ("X0,1\nZZ,2\n", "line 2.*no qubit indices"),
        ("label,coefficient\nX0,\nZ0,1\n", "line 2"),
        ("label,coefficient\nX0,n/a\nZ0,1\n", "line 2"),
        ("Q0,O.5\nZ0,1\n", "line 1"),
        ("X0 0.5\nZ0,1\n", "line 1"),
        ("label,real,imag\nX0,1,2\n", "line 2.*3 columns"),
        ("Z0 Z1 -0.5\nX0 -0.25\n", "line 1.*coefficient or a constant"),
        ("Z0\n0.4\nX0 X1\nY1\n0.3\n", "line 4.*expected a coefficient"),
        ("Z0\n0.4\nX0 X1\n0.3\nY1\n", "line 5.*cut off"),
        ("Z0\n0.4\n0.2 Z1\nX0 X1\n0.3\n", "line 3.*expected a label"),
        ("ZI\n0.4\n", "line 1.*order="),
        ('{"XIZ": 1}', "term 1.*order="),
        ('{"X0": 1,\n"Z0": ', "line 2.*not valid JSON"),
        ('{"X0": 1, "Z0": NaN}', "term 2.*not a finite"),
        ('{"X0": true}', "term 1.*not a finite"),
        ('{"X0": 1, "offset": 2}', "term 2.*not a label"),
        ('[{"label": "X0", "coeff": 1, "sign": -1}]', "term 1.*'sign' is unknown"),
        ('[{"label": "X0"}]', "term 1.*not a finite"),
        ('{"a": {"X0": 1}, "b": {"X0": 2}}', "several sums"),
        ('{"paulis": ["X0", "Z0"], "coeffs": [1]}', "do not pair up"),
        ('{"bits": [[0, 1]]}', "JSON holds no terms"),
        ("[]\n", "JSON holds no terms"),
        ("2\n1 0\n2 0 1\n", "read_subsystems"),
    ],
)
def test_doubtful_files_are_refused(read, text, message):
    with pytest.raises(SacsError, match=f"h.txt.*{message}"):
        read(text)


def test_labels_must_be_equally_long(read):
    with pytest.raises(SacsError, match="line 2.*2 letters"):
        read("0.5,XIZ\n0.5,XI", order="qiskit")


def test_a_last_line_that_may_be_cut_off_is_reported(read):
    with finds("file_cut_off", "line 2.*cut off"):
        assert read("0.5 X0\n0.25 Z1") == PauliSum("0.5 X0 + 0.25 Z1")


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    st.dictionaries(
        st.text("IXYZ", min_size=3, max_size=3),
        st.floats(-1e9, 1e9) | st.complex_numbers(max_magnitude=1e9),
        min_size=1,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([1, -1]),
    st.booleans(),
)
def test_csv_round_trip(read, terms, delimiter, direction, header):
    rows = [("Pauli", "c")] * header + list(terms.items())
    csv.writer(stream := io.StringIO(), delimiter=delimiter).writerows(r[::direction] for r in rows)
    expected = sum(c * PauliSum.from_label(label, order="qiskit") for label, c in terms.items())
    assert read(stream.getvalue(), order="qiskit") == expected


def test_what_pennylane_prints(read):
    strings = [qml.X(0) @ qml.Y(2), qml.Z(1), qml.I(0), qml.Y(0) @ qml.Z(1) @ qml.X(2)]
    flat = qml.Hamiltonian([-0.123456789, 1e-7, 1.5, 0.25 - 2j], strings)
    nested = 0.5 * (qml.X(0) + qml.Z(1)) @ (qml.Y(0) - 2 * qml.X(2)) + 3 * flat
    for operator in (flat, nested, nested.simplify(), flat.pauli_rep):
        truth = qml.matrix(operator, wire_order=range(3))
        assert np.allclose(read(f"{operator}\n").to_matrix(3), truth, rtol=0, atol=1e-12)
    hop = 0.5 * qml.FermiC(0) * qml.FermiA(2) - 2 * qml.FermiC(1) * qml.FermiA(1)
    assert read(f"{hop}\n") == FermionSum("0.5 [0^ 2] - 2 [1^ 1]")


def test_fermion_terms_in_json(read):
    assert read('{"0^ 1": [1, -2], "[1^ 1]": 3}') == FermionSum("(1-2j) [0^ 1] + 3 [1^ 1]")


def test_a_number_that_may_or_may_not_be_a_constant_is_warned_of(read):
    with finds("lone_number", "line 2.*read as a constant"):
        assert read("Z0\n0.4\n") == read("Z0\n+ 0.4\n") == PauliSum("Z0 + 0.4")
    with finds("constant_not_applied", "'nuclear_repulsion'.*not applied"):
        assert read('{"terms": {"Z0": 1}, "nuclear_repulsion": 0.7}') == PauliSum("Z0")


def test_huangs_subsystems(tmp_path):
    (path := tmp_path / "parts.txt").write_text("4\n1 3\n\n3 2 0 1\n")
    assert read_subsystems(path) == [[3], [2, 0, 1]]
    for line in ("2 0", "1 4", "2 1 1", "0", "1 0.5"):
        path.write_text(f"4\n1 3\n{line}\n")
        with pytest.raises(SacsError, match="line 3"):
            read_subsystems(path)
