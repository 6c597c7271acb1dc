"""Text files as people save them. Every reader decodes and splits its input here.

A reader takes what suits it from a `TextFile`: `raw` for a library's parser (TOML, OpenQASM),
`lines()` for a format of its own, `table.read_table` for CSV, and `cells.split_cells` for tables
with millions of rows.
"""

import cmath
import codecs
import io
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, NamedTuple, TypeAlias

from sacs_core.errors import SacsError
from sacs_core.findings import report
from sacs_core.operators.spelling import UNSIGNED, parse_number, plain

FilePath: TypeAlias = str | os.PathLike[str]

SIZE_LIMIT = 2**30
"""Bytes in the largest text file that is read, unless the reader sets a lower limit."""

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16's mark, with which it starts.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NOT_TEXT = {
    b"PK\x03\x04": "it is a workbook or a zip archive. Unpack it, or save it as CSV.",
    b"\xd0\xcf\x11\xe0": "it is an Office document. Save it as CSV or text.",
    b"\x1f\x8b": "it is compressed with gzip. Unpack it first.",
    b"\xfd7zXZ": "it is compressed with xz. Unpack it first.",
    b"```": "it starts with Markdown's code fence. Remove that line, and the one that closes it.",
    b"\x93NUMPY": "it is a NumPy array, not text. Load it with numpy.load, and pass the array.",
    b"MATLAB 5.0 MAT": "it is a MATLAB file. Load it with SciPy, and pass its arrays.",
    b"MATLAB 7.3 MAT": "it is a MATLAB file. Load it with h5py, and pass its arrays.",
    **dict.fromkeys(
        [b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"],
        "it is a pickle, and reading one can run any code. If you trust it, load it yourself.",
    ),
    **dict.fromkeys(
        [b")\x02", b"\xa9\x02"],  # A pair, as Python's marshal writes it.
        "it is binary, as OpenFermion's save_operator writes by default. Read it with "
        "load_operator, or save it with plain_text=True.",
    ),
}
_ACCOUNTING = re.compile(rf"\(\s*{UNSIGNED}\s*\)")
_SPREADSHEET_ERROR = re.compile(r"#(?:NAME\?|REF!|VALUE!|DIV/0!|NUM!|N/A|#{3,}(?=[,;]))")


class Line(NamedTuple):
    """A line's content, with its number in the file, from 1."""

    number: int
    text: str


@dataclass(frozen=True)
class TextFile:
    """A decoded file, which knows how to point at its own lines.

    Args:
        name: What errors call the file.
        raw: The characters as they were saved, except that every line break is a line feed.
        comments: What starts a comment, anywhere in a line.
    """

    name: str
    raw: str
    comments: Sequence[str] = ("#",)

    @cached_property
    def text(self) -> str:
        """`raw` with ASCII minus signs and spaces and no comments. Line numbers are kept."""
        text = plain(self.raw)
        if "#" in self.comments and "#" in text and (match := _SPREADSHEET_ERROR.search(text)):
            line = text.count("\n", 0, match.start()) + 1
            raise self.error(line, f"{match[0]} is a spreadsheet's error. Repair that cell.")
        if markers := [re.escape(marker) for marker in self.comments if marker in text]:
            text = re.sub(f"(?:{'|'.join(markers)}).*", "", text)
        return text

    @cached_property
    def unfinished_line(self) -> Line | None:
        """The last line, if it has content but no line break, as when a copy was interrupted."""
        content = self.text[self.text.rfind("\n") + 1 :].strip()
        return Line(self.text.count("\n") + 1, content) if content else None

    def lines(self) -> Iterator[Line]:
        """Go through the lines that have content, without their comments.

        Returns:
            An iterator of pairs: the line's `number`, from 1, and its trimmed `text`.
        """
        for number, line in enumerate(re.finditer(".*\n?", self.text), 1):
            if content := line[0].strip():
                yield Line(number, content)

    def number(self, word: str, line: int) -> complex:
        """Read a finite number, such as 1.0D-3 or (1+2j).

        Args:
            word: Its text.
            line: The number of its line, for the error.

        Returns:
            The value.
        """
        if not word:
            raise self.error(line, "a number is missing. Fill it in, or remove the line.")
        value = parse_number(word)
        if value is None or not cmath.isfinite(value):
            hint = "Use a decimal point and no commas." if "," in word else "Check this value."
            raise self.error(line, f"{word[:40]!r} is not a finite number. {hint}")
        if _ACCOUNTING.fullmatch(word):
            cause = f"{word[:40]!r} may be a spreadsheet's negative number. Write it with its sign."
            raise self.error(line, cause)
        return value

    def real(self, word: str, line: int) -> float:
        """Read a finite real number.

        Args:
            word: Its text.
            line: The number of its line, for the error.

        Returns:
            The value.
        """
        if (value := self.number(word, line)).imag:
            raise self.error(line, f"{word[:40]!r} is complex, but must be real.")
        return value.real

    def integer(self, word: str, line: int) -> int:
        """Read a whole number, also when written as 1e5 or 100_000.

        Args:
            word: Its text.
            line: The number of its line, for the error.

        Returns:
            The value.
        """
        if word.isascii() and word.isdigit() and len(word) < 100:
            return int(word)
        if not (value := self.real(word, line)).is_integer() or abs(value) > 2**53:
            raise self.error(line, f"{word[:40]!r} is not an exact whole number. Check this value.")
        return int(value)

    def error(self, line: int | None, cause: str) -> SacsError:
        """Word an error in this file.

        Args:
            line: The number of the line at fault, or None for the whole file.
            cause: What is wrong, and a remedy.

        Returns:
            An error to raise, which names the file, the line and the cause.
        """
        if line is None:
            return SacsError(f"{self.name}: {cause}")
        if "\n" in self.raw and line > self.raw.count("\n"):
            cause += " The file ends within this line, so it may be cut off."
        return SacsError(f"{self.name}, line {line}: {cause}")

    def warn_if_unfinished(self) -> None:
        """For formats in which the start of a line is a valid line too."""
        last = self.unfinished_line
        if last and last.number > 1 and last.text[-1] not in ']")':
            report(
                "file_cut_off",
                "doubt",
                f"{self.name}, line {last.number}: the file ends without a line break, so "
                f"{last.text[-60:]!r} may be cut off.",
                "If it is complete, add a line break.",
            )


def read_text(
    path: FilePath, *, comments: Sequence[str] = ("#",), size_limit: int = SIZE_LIMIT
) -> TextFile:
    """Read a file in UTF-8, UTF-16, UTF-32 or a legacy code page, with any line endings.

    Args:
        path: The file.
        comments: What starts a comment, anywhere in a line.
        size_limit: The bytes above which the file is refused unread.

    Returns:
        The decoded file.
    """
    if not isinstance(path, str | os.PathLike):
        raise SacsError(f"Give the path of a file, not a {type(path).__name__}.")
    name = os.fspath(path)
    try:
        with open(os.path.expanduser(name), "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            # A pipe has no size until it has been read.
            data = b"" if size > size_limit else stream.read(size or size_limit + 1)
    except OSError as error:
        raise SacsError(f"Cannot read {name}: {error.strerror}. Check the path.") from error
    if max(size, len(data)) > size_limit:
        raise SacsError(
            f"{name}: it is larger than the limit of {size_limit / 2**20:,g} MiB for this kind "
            "of file. Check that it is the right file, or split it."
        )
    text = _decode(data, name).removesuffix("\x1a")  # The end-of-file mark of DOS tools.
    return TextFile(name, text.replace("\r\n", "\n").replace("\r", "\n"), comments)


def is_hdf5(stream: BinaryIO) -> bool:
    """Whether it has HDF5's signature: first, or after a user's block of 512 bytes times 2^k."""
    place = 0
    while start := stream.read(len(_HDF5_SIGNATURE)):
        if start == _HDF5_SIGNATURE:
            return True
        place = stream.seek(max(512, 2 * place))
    return False


def _decode(data: bytes, name: str) -> str:
    for signature, cause in _NOT_TEXT.items():
        if data.startswith(signature):
            raise SacsError(f"{name}: {cause}")
    if is_hdf5(io.BytesIO(data)):
        raise SacsError(
            f"{name}: it is an HDF5 file. Of those, only HamLib's operators are read, as "
            "observables. Load any other with h5py, and pass its arrays."
        )
    if data.startswith(b"QISKIT") and b"\0" in data:
        raise SacsError(f"{name}: it holds Qiskit's circuits as QPY. Load it with qiskit.qpy.load.")
    if encoding := _evident_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise SacsError(
                f"{name}, line {line}: it starts as {encoding.upper().removesuffix('-SIG')} text "
                "but is cut off or damaged here. Copy or save it again."
            ) from error
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            # Code pages agree on ASCII, so the choice affects only comments and titles.
            text = data.decode("cp1252", "replace")
    if "\0" in text:
        raise SacsError(f"{name}: it has null bytes, so it is damaged or is not a text file.")
    return text


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # ASCII in UTF-16 has a zero in every other byte.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if abs(even - odd) > min(len(data), 4096) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
