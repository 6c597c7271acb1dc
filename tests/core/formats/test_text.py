import gzip

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sacs_core import SacsError
from sacs_core.formats.text.cells import split_cells
from sacs_core.formats.text.file import TextFile, read_text


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_breaks(tmp_path, encoding, newline):
    text = "# 1 \u00c5\n\n\t\u20131\u00a0X # note\n2 Y\n"
    (path := tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    file = read_text(path)
    assert file.raw == text
    assert list(file.lines()) == [(3, "-1 X"), (4, "2 Y")]
    assert file.unfinished_line is None


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("1\n2\n".encode("utf-16")[:-1], "line 2.*cut off"),
        (b'```json\n{"Z0": 1}\n```\n', "code fence"),
        (b"1 X\n\0\0\0\0", "null bytes"),
        (gzip.compress(b"", mtime=0), "gzip"),
        (b"PK\x03\x04", "workbook"),
        (b"1" * 101, "larger than the limit"),
    ],
)
def test_what_is_not_read(tmp_path, data, message):
    (path := tmp_path / "a").write_bytes(data)
    with pytest.raises(SacsError, match=message):
        read_text(path, size_limit=100)


def test_missing_file(tmp_path):
    with pytest.raises(SacsError, match="Cannot read .*absent"):
        read_text(tmp_path / "absent")


def test_numbers():
    file = TextFile("a", "")
    assert [file.integer(word, 1) for word in ("1e5", "100_000", "1.0D5")] == [100_000] * 3
    for word in ("1.5", "1e30", "nan", "1,000", "2j", "(3)", ""):
        with pytest.raises(SacsError, match="a, line 7"):
            file.integer(word, 7)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(
    st.lists(st.lists(st.text("XY01-", max_size=5), max_size=4), max_size=6),
    st.sampled_from([",", " , ", ",\t"]),
    st.sampled_from(["{}", '"{}"']),
    st.booleans(),
)
def test_cells_match_splitting_in_python(rows, gap, quoting, merge):
    rows = [["X"], *rows]
    lines = ["title", *(gap.join(map(quoting.format, row)) for row in rows)]
    cells = split_cells(TextFile("a", "\n".join(lines)), 2, ", \t" if merge else ",", 4)
    kept = [[cell.encode() for cell in row if cell or not merge] for row in rows]
    assert list(map(list, zip(*cells.columns, strict=True))) == [
        (row + [b""] * 4)[:4] for row in kept if any(row)
    ]
    assert cells.line_numbers.tolist() == [number for number, row in enumerate(rows, 2) if any(row)]
