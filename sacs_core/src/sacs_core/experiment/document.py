"""TOML as people type it."""

import re
import tomllib
from typing import Any

from sacs_core.formats.text.file import FilePath, TextFile, read_text
from sacs_core.operators.spelling import UNSIGNED, plain

_SIZE_LIMIT = 16 * 2**20
_CODE_LIMIT = 2**19
"""Characters outside strings and comments. Each costs the parser up to a kilobyte."""
_MOST_DOTS = 16
"""In one key. The parser's memory grows with their square."""
_DEEP_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{_MOST_DOTS + 1}}}")
# A string that is not closed matches too, or the search would start again at each of its quotes.
_STRING_OR_COMMENT = re.compile(
    r'("{3}(?:[^"\\]++|\\.|"{1,2}(?!"))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?'
    r"|'{3}.*?(?:'{3,5}|\Z)|'[^'\n]*'|#[^\n]*"
    r"|[\u201c\u201e][^\u201c\u201d\u201e\n]*[\u201c\u201d])",
    re.DOTALL,
)
# A value follows "=", "[" or ",", and unlike a key it is not followed by "=".
_VALUE = re.compile(
    rf"(?<=[=\[,\s+-])(?<![\w]-)(?:true|false|{UNSIGNED})(?=[ \t]*(?:[,\]}}\n]|\Z))", re.IGNORECASE
)
_HINTS = {
    "^OPENQASM": 'A circuit needs an experiment file that names it, as file = "prep.qasm".',
    r"\\": "Write a path with forward slashes, or in 'single quotes'.",
    r"=\s*[+-]?[0-9]+,[0-9]": "Write numbers with a decimal point and no commas.",
    r"[0-9]\s*%": "Write 5% as 0.05.",
    r"=\s*[A-Za-z]": 'Put text in quotes, as in kind = "pauli".',
}


def read_document(path: FilePath) -> dict[str, Any]:
    """The tables of a TOML file, in any encoding and with any usual spelling of its numbers."""
    file = read_text(path, size_limit=_SIZE_LIMIT)
    pieces = _STRING_OR_COMMENT.split(file.raw, _CODE_LIMIT)
    _check_limits(file, pieces)
    pieces[::2] = [_VALUE.sub(_respell, plain(code)) for code in pieces[::2]]
    pieces[1::2] = [_straighten(quoted) for quoted in pieces[1::2]]
    try:
        document = tomllib.loads("".join(pieces))
    except RecursionError:
        raise file.error(None, "its brackets nest too deeply. Check the file.") from None
    except ValueError as error:
        raise _syntax_error(file, str(error)) from None
    if (last := file.unfinished_line) and last.text[-1].isdigit():
        file.warn_if_unfinished()
    return document


def _check_limits(file: TextFile, pieces: list[str]) -> None:
    """`pieces` are code, and strings or comments, by turns."""
    code = "".join(
        piece if index % 2 == 0 else "s" + "\n" * piece.count("\n")
        for index, piece in enumerate(pieces)
    )
    if len(code) - code.count("\n") > _CODE_LIMIT or len(pieces) > 2 * _CODE_LIMIT:
        raise file.error(
            None,
            f"its keys and numbers pass the limit of {_CODE_LIMIT >> 10} KiB. Put long lists of "
            'observables in a file of their own, as { file = "h.txt" }.',
        )
    if deep := _DEEP_KEY.search(plain(code)):
        cause = f"a key may have at most {_MOST_DOTS} dots. Put a name that holds dots in quotes."
        raise file.error(deep.string.count("\n", 0, deep.start()) + 1, cause)


def _respell(match: re.Match[str]) -> str:
    word = match[0].lower()
    if word in ("true", "false") or word.replace("_", "").isdigit():
        return word
    return repr(float(word.replace("d", "e")))


def _straighten(piece: str) -> str:
    """A word processor's quotation marks as plain ones. Comments go, with any damage in them."""
    if piece.startswith("#"):
        return ""
    return piece if piece[0] in "\"'" else f'"{piece[1:-1]}"'


def _syntax_error(file: TextFile, message: str) -> Exception:
    cause, _, place = message.partition(" (at ")
    lines = file.raw.rstrip("\n").split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    text = lines[number - 1].strip()
    hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, text)), None)
    if "overwrite" in cause or "twice" in cause:
        hint = "Give each key and table only once."
    hint = hint or 'Write key = value or [table], with text in "quotes".'
    return file.error(number, f"{text[:60]!r} is not valid TOML ({cause}). {hint}")
