"""Findings: what SACS noticed while it worked, and how they reach the result and the user.

Code that notices something calls `report`. Code that makes a result wraps its work in `gathering`,
and puts what was found on the result. The open gatherings are kept in a context variable, so calls
on different threads never see each other's findings.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sacs_core.errors import SacsError, SacsWarning

SEVERITIES = ("note", "doubt", "wrong")


@dataclass(frozen=True)
class Finding:
    """Something that you should know before you use a result. Read them from ``result.findings``.

    Attributes:
        code: A stable name for its kind, such as "weak_fidelity". The manual lists them all.
        severity: A "note" is only shown. A "doubt" means that a value or its error bar may be off,
            and "wrong" that it almost surely is. Both are also issued as a `SacsWarning`.
        message: What was found.
        remedy: What to do about it, in words. It is empty if nothing needs doing.
        options: Keyword arguments that would mend it, such as ``{"postselect": "parity"}``.
    """

    code: str
    severity: str
    message: str
    remedy: str = ""
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    _entries: frozenset[int] | None = field(default=None, compare=False, repr=False)
    """The flat positions in its result that it concerns, or None for all of them."""

    def __post_init__(self) -> None:
        if self.severity not in SEVERITIES:
            raise SacsError(f"A severity is one of {SEVERITIES}, not {self.severity!r}.")

    def to_dict(self) -> dict[str, Any]:
        """The finding as JSON values.

        Returns:
            Its code, severity, message, remedy and options.
        """
        words = {name: getattr(self, name) for name in ("code", "severity", "message", "remedy")}
        return words | {"options": dict(self.options)}

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}".rstrip()


class _Gathering(NamedTuple):
    found: list[Finding]
    instead: Callable[[Finding], None] | None


_open: ContextVar[tuple[_Gathering, ...]] = ContextVar("sacs_gatherings", default=())


def report(
    code: str,
    severity: str,
    message: str,
    remedy: str = "",
    *,
    options: Mapping[str, Any] | None = None,
    entries: Iterable[int] | None = None,
) -> None:
    """Put a `Finding` on the result that is being made, and warn of it unless it is a note.

    Args:
        code: A stable name for its kind.
        severity: "note", "doubt" or "wrong".
        message: What was found.
        remedy: What to do about it.
        options: Keyword arguments that would mend it, as JSON values.
        entries: The flat positions in the result that it concerns, if not all of them.
    """
    positions = None if entries is None else frozenset(map(int, entries))
    pass_on([Finding(code, severity, message, remedy, dict(options or {}), positions)])


def warn(message: str) -> None:
    """Report a doubt with the code "plugin". Prefer `report`, which takes a code of your own.

    Args:
        message: The cause, and a remedy.
    """
    report("plugin", "doubt", message)


def pass_on(findings: Iterable[Finding]) -> None:
    """Report findings that were withheld, or that a worker made. One call warns of each once."""
    for finding in findings:
        is_new, instead = True, None
        for found, instead in reversed(_open.get()):
            if finding in found:
                is_new = False
            else:
                found.append(finding)
            if instead is not None:
                break
        if instead is not None:
            instead(finding)
        elif is_new and finding.severity != "note":
            _warn_at_users_line(finding)


@contextmanager
def gathering(instead: Callable[[Finding], None] | None = None) -> Iterator[list[Finding]]:
    """Collect what is reported inside the block, in the list that it gives.

    Findings also go on to the enclosing gatherings and to the user, unless a function is given to
    take them `instead`.
    """
    found: list[Finding] = []
    token = _open.set((*_open.get(), _Gathering(found, instead)))
    try:
        yield found
    finally:
        _open.reset(token)


def withholding() -> AbstractContextManager[list[Finding]]:
    """A `gathering` whose findings go no further, unless they are given to `pass_on`."""
    return gathering(instead=lambda finding: None)


def of_whole(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The `findings` as concerning every entry, for a result whose entries were mixed."""
    return tuple(dict.fromkeys(replace(finding, _entries=None) for finding in findings))


def of_entries(findings: Iterable[Finding], chosen: Iterable[int]) -> tuple[Finding, ...]:
    """Those of a result's `findings` that concern a new one, made of its flat entries `chosen`."""
    kept = []
    for finding in findings:
        if finding._entries is None:
            kept.append(finding)
            continue
        places = frozenset(new for new, old in enumerate(chosen) if old in finding._entries)
        if places:
            kept.append(replace(finding, _entries=places))
    return tuple(kept)


def united(*groups: Iterable[Finding]) -> tuple[Finding, ...]:
    """The findings of several `groups` about the same entries, each once, the gravest first."""
    merged: dict[Finding, Finding] = {}
    for finding in (finding for group in groups for finding in group):
        earlier = merged.setdefault(finding, finding)
        if earlier._entries is None or finding._entries is None:
            merged[finding] = replace(earlier, _entries=None)
        else:
            merged[finding] = replace(earlier, _entries=earlier._entries | finding._entries)
    return tuple(sorted(merged.values(), key=lambda each: -SEVERITIES.index(each.severity)))


def _warn_at_users_line(finding: Finding) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("sacs_", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(finding), SacsWarning, stacklevel=level)
