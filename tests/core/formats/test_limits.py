import pytest

from sacs_core import SacsError
from sacs_core.experiment.document import read_document
from sacs_core.plugin import read_qasm_text


def doubling(levels, call="g{0} a; g{0} a;"):
    steps = (f"gate g{i + 1} a {{ {call.format(i)} }}\n" for i in range(levels))
    return f"gate g0 a {{ x a; }}\n{''.join(steps)}g{levels} q[0];"


@pytest.fixture
def scan(tmp_path):
    def scan(body):
        (path := tmp_path / "c.qasm").write_text(f"OPENQASM 3;\nqubit[1000] q;\n{body}\n")
        return read_qasm_text(path)

    return scan


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("qreg r[2000000000];", "line 3.*at most 100,000"),
        ("creg c [ 2000000000 ] ;", "at most"),
        ("qubit[2 * 10**9] r;", "at most"),
        ("bit[0xFFFFFFFF] c;", "at most"),
        ("qubit[9**9**9] r;", "at most"),
        ("".join(f"qreg r{i}[60000];" for i in range(2)), "at most"),
        ("pragma a b\n@note c\nqubit[2000000000] r;", "line 5.*at most"),
        ("x $2000000000;", "at most"),
        ("ctrl(2000000000) @ x q[0], q[1];", "at most"),
        ("for int i in [0:1_000_000_000] { x q[0]; }", "line 3.*2,000,000 operations"),
        ("for uint[64] i in [1000*1000*1000:-1:0] x q[0];", "operations"),
        ("for int i in [0:1000000000] { }", "operations"),
        ("for int i in [0:2000] { if (c) { for int j in [0:2000] x q[0]; } }", "operations"),
        ("for int i in {1, 2, 3} {" * 20 + "x q[0];" + "}" * 20, "operations"),
        ("for int i in [0:3000] { h q; }", "operations"),
        ("let r = q[{0, 1}] ++ q[2:999];\n" + "h r;" * 3000, "line 4.*operations"),
        (doubling(40), "line 24.*operations"),
        (doubling(12, "ctrl @ g{0} a;"), "operations"),
        (doubling(500, "g{0} a;"), "nest over 64"),
        ("pow(0.5) @ g " + ", ".join(f"q[{i}]" for i in range(30)) + ";", "12 qubits"),
        ("while (c) { x q[0]; }", "never end"),
        ('include "c.qasm";', "include itself"),
        ("/* " * 10**5, "line 3.*no closing"),
    ],
    ids=lambda value: value[:30],
)
def test_a_circuit_beyond_the_limits_is_refused(scan, body, message):
    with pytest.raises(SacsError, match=f"c.qasm.*{message}"):
        scan(body)


def test_an_included_file_counts_too(scan, tmp_path):
    (tmp_path / "gates.inc").write_text(doubling(40))
    with pytest.raises(SacsError, match="gates.inc.*operations"):
        scan('include "gates.inc";')


@pytest.mark.parametrize(
    "body",
    [
        "for int i in [1:1000000] { x q[0]; }",
        "for int i in [0:1000000:1000000000] { h q[i]; cx q[0], q[1]; }",
        "gate g q { x q; y q; }\n" + "g q[1]; barrier q;" * 5000,
        "while (c) { h q[0]; if (c) { c = measure q[0]; } }",
        "// qreg r[2000000000];\n/* for int i in [0:1000000000] { x q; } */",
        doubling(18),
    ],
    ids=lambda value: value[:30],
)
def test_a_large_circuit_within_them_passes(scan, body):
    assert scan(body).raw.count("\n") == body.count("\n") + 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a." * 50_000 + "b = 1", "line 2.*at most 16 dots"),
        ("[" + '"a" . ' * 50_000 + "b]", "line 2.*at most 16 dots"),
        ("a = {" + "'a'." * 50_000 + "b = 1}", "line 2.*at most 16 dots"),
        ("".join(f"[k{i}.a.b]\n" for i in range(60_000)), "limit of 512 KiB"),
        ("a = " + '"\\' * 50_000, "line 2.*not valid TOML"),
        ("a = " + "\u201e" * 50_000, "line 2.*not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_toml_that_would_take_the_memory_or_the_day(tmp_path, text, message):
    (path := tmp_path / "e.toml").write_text(f"seed = 1\n{text}\n", encoding="utf-8")
    with pytest.raises(SacsError, match=f"e.toml.*{message}"):
        read_document(path)


def test_long_strings_and_lists_of_decimals_are_no_keys(tmp_path):
    terms = "0.5 Z0\n" * 100_000
    (path := tmp_path / "e.toml").write_text(f'a = """{terms}"""\nb = {[0.5] * 100}\n')
    assert read_document(path) == {"a": terms, "b": [0.5] * 100}
