import io
import json
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sacs_core as sacs
from sacs_core import formats
from sacs_core.formats.text.file import SIZE_LIMIT
from support.pauli_records import strings

BITS, BASES = [[0, 1, 0], [0, 0, 1], [1, 1, 0]], [[0, 2, 1], [1, 1, 2], [2, 0, 0]]
EXPECTED = formats.from_pennylane(BITS, BASES)
HUANG = "3\nX 1 Z -1 Y 1\nY 1 Y 1 Z -1\nZ -1 X -1 X 1\n"
CSV = "bases,bits\nXZY,010\nYYZ,001\nZXX,110\n"
seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "data"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "text",
    [
        HUANG,
        HUANG.strip(),
        "# run 1\n\n 3 \n" + HUANG[2:].lower().replace(" -", "\t\u2212").replace(" 1", " +1.0D0"),
        "3;;;;;\n" + HUANG[2:].replace(" ", ";"),
        HUANG[2:],
        CSV,
        CSV[11:].replace(",", " "),
        "Run 5, \u00c5ngstr\u00f6m\n\n" + CSV.replace(",", " ; ").lower() + ";\n",
        'sep=,\nbits,bases\n="010",XZY\n\'001,"YYZ"\n"[1, 1, 0]",ZXX\n'.replace(", ", " "),
        ',basis,outcome,note\n0,XZY,010,"a, b"\n1,YYZ,001,\n2,ZXX,110,\n',
        "X,Z,Y,0,1,0\nY,Y,Z,0,0,1\nZ,X,X,1,1,0\n",
        "0,1,2,3\nXZY,1,-1,1\nYYZ,1,1,-1\nZXX,-1,-1,1\n",
        "basis;q2;q1;q0\nXZY;0,0;1,0;0,0\nYYZ;1,0;0,0;0,0\nZXX;0,0;1,0;1,0\n",
        "recipe0,recipe1,recipe2,bits\n0,2,1,010\n1,1,2,001\n2,0,0,110\n",
        json.dumps({"bits": BITS, "recipes": BASES, "device": "a"}, indent=1),
        "// run 1\n" + json.dumps([BITS, BASES]),
        json.dumps([strings(BITS, "01"), strings(BASES, "XYZ")]),
        json.dumps([[2, 1, 4], [4, 4, 1], [1, 3, 2]]),
    ],
)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_as_people_save_them(write, text, encoding, newline):
    assert formats.read_shadow(write(text.replace("\n", newline).encode(encoding))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HUANG[:-3], "line 4: .*found fewer.*cut off"),
        (HUANG.replace("Z -1 Y", "Z -1 Y 1 Y"), "line 2: expected 6 cells, found 8"),
        (HUANG.replace("-1", "0"), 'line 2: .*outcomes="bits"'),
        (HUANG.replace("Y 1 Y", "Y 2 Y"), "line 3: .*column 2, found '2'"),
        (HUANG.replace("X -1", "I -1"), "line 4: .*found 'I'"),
        ("3\n", "no snapshots|too short"),
        ("3\n2 X 0 Y 1\n", "read_observables"),
        ("", "not a shadow"),
        (CSV[:-2], "line 4: '11'.*cut off"),
        (CSV[:-6], "line 4: .*'ZX'.*cut off"),
        (CSV.replace("001", "1"), "line 3: .*leading zeros.*pad_zeros=True"),
        ("XYZXYZXYZXY,1.01E+10\n", "line 1: .*spreadsheet has rounded"),
        ("X" * 20 + ",1010\n", "line 1: .*only 15 digits"),
        ("X,Z,1,1\nZ,Z,1,1\n", "line 1: every outcome is 1"),
        ("X,Z,0,1\nZ,Z,1,-1\n", "line 2: this line and line 1 mix"),
        ("XQY,010\nYYZ,001\n", "line 1: this is not a row"),
        ("XZY,0a0\nYYZ,001\n", "line 1: this is not a row"),
        ("nan,010\nYYZ,001\n", "line 1: this is not a row"),
        ("XZY,error\nYYZ,001\n", "line 1: this is not a row"),
        ("XZY\nYYZ,001\n", "line 1: this is not a row"),
        ("basis,bit\n0,1\n2,0\n", "line 2: .*number them differently"),
        ("basis,bits,count\nXZ,01,1.000\n", "line 2: .*without separators"),
        ("basis,bits,weight\nXZ,01,1\n", "line 2: .*found '01'"),
        ("XZY,010,17\n", "line 1: .*2 columns of outcomes"),
        ('{"bits": [[0, 1],\n[1', "line 2: .*cut off"),
        ('{"a": 1}', "it holds a. Expected"),
        ("[[0, 1, 2], [0, 1, 2], [2, 2, 2]]", "expected the pair"),
        ("[" * 10**5, "does not hold arrays"),
    ],
    ids=lambda value: value[:30],
)
def test_doubt_and_damage_are_located(write, text, message):
    with pytest.raises(sacs.SacsError, match=f"data.*({message})"):
        formats.read_shadow(write(text))


def test_options_settle_doubt(write):
    path = write("X,Z,1,1\nZ,Z,1,1\n")
    assert formats.read_shadow(path, outcomes="bits").bits.all()
    assert not formats.read_shadow(path, outcomes="eigenvalues").bits.any()
    assert formats.read_shadow(write("XZY,10\nYYZ,1\nZXX,110\n"), pad_zeros=True) == EXPECTED
    with pytest.raises(sacs.SacsError, match="cut off"):
        formats.read_shadow(write("XZY,10\nYYZ,1\nZXX,11"), pad_zeros=True)
    as_bits = HUANG.replace(" 1", " 0").replace("-1", "1")
    assert formats.read_huang(write(as_bits), outcomes="bits") == EXPECTED


def test_counts(write):
    text = "basis,bits,count\nZZ,00,30\nXX,01,1e2\nZZ,11,10"
    result = sacs.estimate(formats.read_shadow(write(text + "\n")), ["Z0", "X1"])
    assert (result.value.tolist(), result.n_snapshots) == ([0.5, -1], 140)
    with pytest.warns(sacs.SacsWarning, match="line 4.*cut off"):
        formats.read_shadow(write(text))


def test_our_files_and_numpys(tmp_path):
    sacs.save(EXPECTED, tmp_path / "ours.npz")
    np.savez_compressed(tmp_path / "named.npz", bits=BITS, recipes=np.asfortranarray(BASES))
    np.savez(tmp_path / "unnamed.npz", strings(BITS, "01"), strings(BASES, "XYZ"))
    np.save(tmp_path / "stacked.npy", [BITS, BASES])
    assert [formats.read_shadow(path) for path in tmp_path.iterdir()] == [EXPECTED] * 4
    state, folder = sacs.StateVector([0.6, 0.8]), tmp_path / "run"
    collected = sacs.collect(state, sacs.PauliEnsemble(1), 9, seed=0, out=folder)
    assert formats.read_shadow(folder) == collected
    with pytest.raises(sacs.SacsError, match="its own settings"):
        formats.read_shadow(folder, shots=3)


def test_pickles_are_refused(write):
    np.savez(archive := io.BytesIO(), bits=np.array([{}]), recipes=BASES)
    for content in (archive.getvalue(), pickle.dumps((BITS, BASES))):
        with pytest.raises(sacs.SacsError, match="pickled"):
            formats.read_shadow(write(content))


def test_sizes_are_checked_before_reading(write, tmp_path):
    header = {"descr": "|u1", "fortran_order": False, "shape": (2, 10**9, 10**3)}
    np.lib.format.write_array_header_1_0(stream := io.BytesIO(), header)
    with pytest.raises(sacs.SacsError, match="declares"):
        formats.read_shadow(write(stream.getvalue()))

    with zipfile.ZipFile(path := tmp_path / "a.npz", "w") as archive:
        archive.writestr("bits.npy", b"")
        archive.getinfo("bits.npy").file_size = 2**30
    with pytest.raises(sacs.SacsError, match="would unpack"):
        formats.read_shadow(path)

    with open(path, "wb") as sparse:
        sparse.truncate(SIZE_LIMIT + 1)
    with pytest.raises(sacs.SacsError, match="larger than the limit"):
        formats.read_shadow(path)


def test_huangs_observables(write):
    path = write("3\n2 X 0 Y 1 0.25\n1 z 2\n\n2\tY\t1\tX\t0\t0,5\n1,Y,0,1.0D0\n")
    named = formats.read_observables(path)
    assert list(named) == ["X0 Y1", "Z2", "X0 Y1 (2)", "Y0"]
    assert list(named.values()) == [sacs.PauliSum(s) for s in ("X0 Y1", "Z2", "X0 Y1", "Y0")]
    with pytest.raises(sacs.SacsError, match="read_observables"):
        formats.read_observable(path)
    assert formats.read_observables(write("2\n0.5 X0\n")) == {"data": sacs.PauliSum("2 + 0.5 X0")}
    for line in ("2 X 0 Y", "1 X 3", "2 X 0 Y 0", "1 X 0 Y 1", "1 Q 0", "1 X 0 a"):
        with pytest.raises(sacs.SacsError, match="line 3"):
            formats.read_observables(write(f"3\n1 X 0\n{line}\n"))


@seeded
@given(st.integers(1, 70), st.integers(1, 30), st.integers(0, 99), st.sampled_from(",;\t |"))
def test_round_trips(write, n_qubits, count, seed, delimiter):
    rng = np.random.default_rng(seed)
    bits, bases = (rng.integers(size, size=(count, n_qubits)) for size in (2, 3))
    shadow = formats.from_pennylane(bits, bases, shots=1)
    formats.write_huang(shadow, path := write(""))
    assert formats.read_huang(path, shots=1) == shadow
    rows = zip(strings(bases, "XYZ"), strings(bits, "01"), strict=True)
    path = write("\n".join(map(delimiter.join, rows)))
    assert formats.read_shadow(path, shots=1, outcomes="bits") == shadow


@pytest.mark.parametrize("text", [HUANG, CSV])
def test_a_file_cut_within_a_line_is_never_read(write, text):
    for end in range(len(text)):
        if "\n" not in text[max(0, end - 1) : end + 1]:
            with pytest.raises(sacs.SacsError):
                formats.read_shadow(write(text[:end]))


@settings(seeded, max_examples=400)
@given(
    st.sampled_from([HUANG, CSV]), st.integers(0, 40), st.text('XZ01-,; \n"#.e[\u00e9', max_size=3)
)
def test_a_typing_error_loses_no_snapshot_in_silence(write, text, place, typed):
    try:
        shadow = formats.read_shadow(write(text[:place] + typed + text[place:]))
    except sacs.SacsError:
        return
    assert shadow.n_snapshots == 3 or "#" in typed
