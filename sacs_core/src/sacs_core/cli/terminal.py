"""What every command shares: errors on one line, warnings at the end, and a clean output."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import NoReturn

from sacs_core.cli.wording import reworded
from sacs_core.errors import SacsError
from sacs_core.findings import Finding, gathering
from sacs_core.printing import printable


class Terminal:
    """Only `say` reaches standard output, whatever a library prints."""

    def __init__(self, *, as_flags: bool = False) -> None:
        self._as_flags = as_flags
        self.warnings: list[str] = []
        self.context = ""
        """Put before each new warning."""
        self.on_interrupt = ""
        self._stdout, self._shown = sys.stdout, 0

    def say(self, text: str) -> None:
        print(text, file=self._stdout, flush=True)

    def note(self, text: str) -> None:
        print(printable(text), file=sys.stderr)

    def take(self, finding: Finding) -> None:
        """Keep a finding, in the command line's words, for the end of the output."""
        text = self.context + reworded(str(finding), as_flags=self._as_flags)
        if finding.severity != "note" and text not in self.warnings:
            self.warnings.append(text)
        if finding.code == "long_run":  # The end of the output may be days away.
            self.show_warnings()

    def show_warnings(self) -> None:
        for text in self.warnings[self._shown :]:
            self.note(f"Warning: {text}")
        self._shown = len(self.warnings)

    def fail(self, message: str, error: BaseException, status: int = 1) -> NoReturn:
        lines = " ".join([message, *getattr(error, "__notes__", ())]).splitlines()
        line = " ".join(part.strip() for part in lines)
        self.note(reworded(line, as_flags=self._as_flags and not _is_at_key(error)))
        raise SystemExit(status)


@contextmanager
def command(file: Path | None = None, *, as_flags: bool = False) -> Iterator[Terminal]:
    """Run a command. A mistake at a key is put down to the experiment `file`.

    With `as_flags`, advice names the command's flags, and otherwise the keys of a file.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    terminal = Terminal(as_flags=as_flags)
    try:
        with gathering(instead=terminal.take), redirect_stdout(sys.stderr):
            yield terminal
        terminal.show_warnings()
    except SacsError as error:
        in_file = file and _is_at_key(error)
        terminal.fail(f"Error: {file}: {error}" if in_file else f"Error: {error}", error)
    except BrokenPipeError:
        # The reader has left. Python would otherwise complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(1) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.fail(f"Error: {place}{error.strerror or error}. Check it, and try again.", error)
    except MemoryError as error:
        terminal.fail("Error: out of memory. Ask for less, or run with --out.", error)
    except KeyboardInterrupt as error:
        terminal.fail(f"Interrupted. {terminal.on_interrupt}", error, 130)


def _is_at_key(error: BaseException) -> bool:
    """Whether `error` names a key of the experiment file, and not a flag or nothing."""
    return not getattr(error, "key", "-").startswith("-")
