import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sacs_core import SacsError
from sacs_core.formats.text import TextFile, read_text
from sacs_core.formats.words import encode_words

VOCABULARY = {"X": 0, "Y": 1, "1": 2, "-1": 3, "10": 4}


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
        (b"1 X\n\0\0\0\0", "null bytes"),
        (gzip.compress(b""), "gzip"),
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
    st.lists(st.lists(st.sampled_from([*VOCABULARY, "x"]), max_size=4), max_size=6),
    st.sampled_from([" ", "\t ", ",", "\u00a0"]),
)
def test_words_match_splitting_in_python(lines, gap):
    file = TextFile("a", "\n".join(["title", *map(gap.join, lines)]))
    words = encode_words(file, VOCABULARY, first_line=2, delimiters=",")
    assert words.codes.tolist() == [VOCABULARY[word.upper()] for line in lines for word in line]
    expected = [[number, len(line)] for number, line in enumerate(lines, 2) if line]
    assert np.column_stack([words.line_numbers, words.counts]).tolist() == expected


@pytest.mark.parametrize("word", ["-", "11", "Q", "\u00e9"])
def test_an_unknown_word_is_located(word):
    with pytest.raises(SacsError, match=f"a, line 4: unexpected '{word}'.*cut off"):
        encode_words(TextFile("a", f"2\nX 1 # Q\n\nY {word}"), VOCABULARY, first_line=2)
