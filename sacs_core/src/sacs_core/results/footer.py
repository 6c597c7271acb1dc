"""What is printed under a result's table, and the details that are kept for those who ask."""

from __future__ import annotations

from collections.abc import Sequence

from sacs_core.findings import Finding
from sacs_core.printing import listed, printable
from sacs_core.results.record import Record
from sacs_core.results.rounding import with_error

_MAX_LISTED = 6


def footer(result: Record) -> list[str]:
    """What was done, in one line, and then each finding."""
    return [*what_was_done([result], result._source), *map(finding_line, result.findings)]


def what_was_done(results: Sequence[Record], source: str) -> list[str]:
    """One line for `results` of one shadow, whose `source` is its data in words.

    A second line lists any terms that went unmeasured.
    """
    first = results[0]
    if first.recipe is not None:
        steps = str(first.recipe)
    elif first.mitigation or first.extrapolation:
        steps = "those of the results that it combines"
    else:
        steps = "no mitigation"
    lines = [f"{source}. Recipe: {steps}."]
    unmeasured = list(dict.fromkeys(term for each in results for term in each.unmeasured))
    if unmeasured:
        lines.append(f"Unmeasured, so counted as 0 ± 1: {listed(unmeasured, _MAX_LISTED, '; ')}.")
    return [printable(line) for line in lines]


def measured_in(choice: str, snapshots: int) -> str:
    """The source of a result of `measure`. Its `choice` names the bases, and then says why."""
    bases = choice.partition(":")[0].partition(", as asked")[0]
    return f"Measured in {bases}, with {snapshots:,} snapshots"


def finding_line(finding: Finding) -> str:
    """A note leaves its remedy to the details, since it asks for nothing."""
    if finding.code == "assumption":
        return printable(f"Assumes: {finding}")
    words = finding.message if finding.severity == "note" else finding
    return printable(f"{finding.severity.capitalize()} ({finding.code}): {words}")


def details(result: Record) -> list[str]:
    """All that is known of how `result` came about, a line for each fact."""
    lines = [
        f"{result.n_settings:,} settings, {result.n_snapshots:,} snapshots, estimator "
        f'"{result.estimator}".'
    ]
    if result.share_kept < 1:
        lines.append(f"Post-selection kept {result.share_kept:.1%} of the snapshots.")
    if result.mitigation:
        lines.append(f"Adjusted by {result.mitigation}.")
    if result.extrapolation:
        scales = ", ".join(map(str, result.by_scale or ()))
        lines.append(
            f'Extrapolated from the noise scales {scales}, by the rule "{result.extrapolation}".'
        )
    shown = [f"{name} {with_error(*each)}" for name, each in result.fidelities.named().items()]
    if shown:
        lines.append(f"Fidelities: {listed(shown, _MAX_LISTED, '; ')}.")
    lines += [f"{each.severity.capitalize()} ({each.code}): {each}" for each in result.findings]
    return [printable(line) for line in lines]
