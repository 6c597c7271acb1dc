import codecs
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core.experiment.document import read_document
from sacs_core.experiment.experiment import read_tables

CLEAN = """\
[state]
model = "xxz"  # Néel
spins = 4
delta = -0.0015
[ensemble]
kind = "derandomized"
swap_network = true
[observables]
Zz = "Z0 Z1"
[sampling]
settings = 100000
"""


def saved(tmp_path, data):
    path = tmp_path / "experiment.toml"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


@pytest.mark.parametrize(
    "variant",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n\n\t"),
        CLEAN.replace(" = ", "\u00a0=\u00a0"),
        CLEAN.replace("-", "\u2212"),
        CLEAN.replace("0.0015", "1.5D-3"),
        CLEAN.replace("0.0015", ".0015"),
        CLEAN.replace("100000", "1e5"),
        CLEAN.replace("100000", "1.E+05"),
        CLEAN.replace("100000", "100_000"),
        CLEAN.replace('"xxz"', "\u201cxxz\u201d"),
        CLEAN.upper().replace("ZZ", "Zz"),
    ],
    ids=range(16),
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, variant):
    clean = read_tables(saved(tmp_path, CLEAN))
    assert (clean.state.delta, clean.sampling.settings) == (-0.0015, 100_000)
    assert read_tables(saved(tmp_path, variant)) == clean


def test_strings_and_keys_are_not_respelled(tmp_path):
    text = (
        '1e5 = "TRUE 1d3 \u2013 # it\'s"  # "unclosed\n'
        "TRUE = '''\n= 1d3\n'''\n"
        'b = """a "1d3" \\""""\n'
        "c = [0x1d3, 1979-05-27, 12345678901234567890]\n"
    )
    assert read_document(saved(tmp_path, text)) == tomllib.loads(text)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.floats(allow_nan=False) | st.integers() | st.booleans()))
def test_numbers_survive(tmp_path_factory, values):
    text = f"a = {values}\n"
    assert read_document(saved(tmp_path_factory.mktemp("toml"), text)) == {"a": values}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("p = 0,05", "decimal point"),
        ("p = 5%", "0.05"),
        ("kind = pauli", "in quotes"),
        (r'file = "C:\data\prep.qasm"', "forward slashes"),
        ("a = 2", "only once"),
        ('zz = "Z0 Z', "not valid TOML"),
    ],
)
def test_a_syntax_error_names_its_line_and_a_fix(tmp_path, line, hint):
    with pytest.raises(sacs.SacsError, match=f"experiment.toml, line 2: .*{hint}"):
        read_document(saved(tmp_path, f"a = 1\n{line}\n"))


def test_a_count_that_may_be_cut_off_is_reported(tmp_path):
    with pytest.warns(sacs.SacsWarning, match="line 11.*cut off"):
        read_document(saved(tmp_path, CLEAN[:-3]))
