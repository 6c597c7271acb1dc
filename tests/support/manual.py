"""Run the examples of a page of the manual, and compare what they print with what the page shows.

A ```text block directly after a ```python block is that block's output, with each `SacsWarning` on
a line of its own. Any prose between the two makes it plain text. Line breaks do not count, and a
line of "..." stands for anything. Words must be equal. So must whole numbers, and other numbers
may differ by one in their last digit, since examples are seeded.

A seed does not fix the shots where they depend on an SDK's compiler, or on which eigenvectors a
BLAS picks. Such a page says `<!-- output: statistical -->`. There a value may move by five of the
error bars after its "±", and any other number by a third.

To write a page's output and pictures anew: python tests/support/manual.py PAGE...
"""

import contextlib
import io
import re
import sys
import tempfile
import textwrap
import types
import warnings
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import matplotlib
from matplotlib import pyplot

from sacs_core import SacsWarning

STATISTICAL = "<!-- output: statistical -->"

_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```$"
    r"(?:\s*^```text\n(?P<shown>.*?)^```$)?"
    r"(?:\s*^!\[[^\]]*\]\((?P<picture>[^)]+)\))?",
    re.MULTILINE | re.DOTALL,
)
# The digits in a name, such as Z0 or 2-body, are part of the word.
_NUMBER = r"(?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?(?!\d|[.,]\d|-?[a-ik-zA-Z])"


class Outcome(NamedTuple):
    example: re.Match
    printed: str
    figures: list


def examples(page):
    return list(_EXAMPLE.finditer(page.read_text("utf-8")))


def run(page):
    """Run the page's examples in one namespace, and yield the `Outcome` of each."""
    matplotlib.use("agg")
    module = sys.modules["manual_page"] = types.ModuleType("manual_page")
    for example in examples(page):
        output, figures = io.StringIO(), []
        # The blank lines make a traceback name the line of the page.
        code = "\n" * example.string.count("\n", 0, example.start("code")) + example["code"]
        with (
            contextlib.redirect_stdout(output),
            _printing_warnings(),
            mock.patch.object(pyplot, "show", lambda to=figures: to.append(pyplot.gcf())),
        ):
            exec(compile(code, str(page), "exec"), vars(module))
        yield Outcome(example, output.getvalue(), figures)
        pyplot.close("all")


@contextlib.contextmanager
def _printing_warnings():
    def show(message, category, *place):
        if issubclass(category, SacsWarning):
            print(textwrap.fill(f"SacsWarning: {message}", 96, break_on_hyphens=False))
        else:
            usual(message, category, *place)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SacsWarning)
        usual, warnings.showwarning = warnings.showwarning, show
        yield


def difference(shown, printed, *, statistical=False):
    """How `printed` fails to be what is `shown`, or None if it does not."""
    pattern, expected = [], []
    for part in re.split(r"(?m)^ *\.\.\.$", shown):
        pieces = re.findall(rf"({_NUMBER})(?=(?: ± ({_NUMBER}))?)|(\S)", part)
        pieces = _with_errors_of_systematics(pieces)
        pattern.append(r"\s*".join(f"({_NUMBER})" if n else re.escape(c) for n, _, c in pieces))
        expected += [(number, error) for number, error, _ in pieces if number]
    found = re.fullmatch(".*?".join(pattern), printed.strip(), re.DOTALL)
    if not found:
        return "the words differ"
    for (number, error), actual in zip(expected, found.groups(), strict=True):
        if abs(_value(actual) - _value(number)) > _tolerance(number, error, statistical):
            return f"{number} is now {actual}"
    return None


def _with_errors_of_systematics(pieces):
    """In "value ± error ± systematic", the last scatters with the shots as the first does."""
    for index in range(4, len(pieces)):
        if pieces[index - 3][2] == pieces[index - 1][2] == "±":
            pieces[index] = (pieces[index][0], pieces[index - 2][0], pieces[index][2])
    return pieces


def _value(number):
    return float(number.replace(",", ""))


def _tolerance(number, error, statistical):
    digits, _, exponent = number.partition("e")
    decimals = len(digits.partition(".")[2])
    rounding = 1.001 * 10.0 ** (int(exponent or 0) - decimals) if decimals else 0
    if not statistical:
        return rounding
    return rounding + (5 * _value(error) if error else abs(_value(number)) / 3)


def rewrite(page):
    """Replace the page's output blocks and pictures by those of a fresh run."""
    text = page.read_text("utf-8")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        outcomes = list(run(page))
    for example, printed, figures in reversed(outcomes):
        shown = example["shown"]
        if shown is not None and "..." not in shown.split():
            text = text[: example.start("shown")] + printed + text[example.end("shown") :]
        if figures and example["picture"]:
            figures[-1].savefig(page.parent / example["picture"], dpi=100, bbox_inches="tight")
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        rewrite(Path(name).resolve())
