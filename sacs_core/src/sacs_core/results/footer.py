"""What is printed under a result's table, and the details that are kept for those who ask."""

from __future__ import annotations

from collections.abc import Sequence

from sacs_core.findings import Finding
from sacs_core.mitigation.postselection import VERIFY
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
    lines = [f"{source}. {_steps(results[0])}"]
    unmeasured = list(dict.fromkeys(term for each in results for term in each.unmeasured))
    if unmeasured:
        lines.append(f"Unmeasured, so counted as 0 ± 1: {listed(unmeasured, _MAX_LISTED, '; ')}.")
    return [printable(line) for line in lines]


def _steps(result: Record) -> str:
    recipe, steps = result.recipe, []
    is_verified = recipe is not None and recipe.postselect == VERIFY
    if recipe is not None and recipe.postselect and not is_verified:
        steps.append(f"Post-selection kept {result.share_kept:.0%}.")
    if recipe is not None and recipe._is_calibrated:
        also = "" if recipe.symmetry is None else f" and {recipe.symmetry!r}"
        if is_verified:
            also += f" and verifying {recipe.sector!r}"
        steps.append(f"Adjusted by a calibration{also}.")
    elif result.mitigation:
        steps.append(f"Adjusted by {result.mitigation}.")
    if result.extrapolation:
        scales = ", ".join(f"{scale:g}" for scale in result.by_scale or ())
        steps.append(f"Extrapolated from noise scales {scales}." if scales else "Extrapolated.")
    return " ".join(steps) or "Not mitigated."


def measured_in(choice: str, result: Record) -> str:
    """The source of a `result` of `measure`. Its `choice` names the bases, and then says why."""
    bases = choice.partition(":")[0].partition(", as asked")[0]
    return f"Measured in {bases}: {result.n_settings:,} settings, {result.n_snapshots:,} snapshots"


def finding_line(finding: Finding) -> str:
    """A note leaves its remedy to the details, since it asks for nothing."""
    if finding.code == "assumption":
        return printable(f"Assumes: {finding}")
    words = finding.message if finding.severity == "note" else finding
    return printable(f"{finding.severity.capitalize()} ({finding.code}): {words}")


def details(result: Record) -> list[str]:
    """All that is known of how `result` came about, a line for each fact."""
    lines = what_was_done([result], result._source)
    if result.recipe is not None:
        lines.append(f"Recipe: {result.recipe}.")
    lines.append(f'Estimator: "{result.estimator}".')
    if result.share_kept < 1:
        lines.append(f"Post-selection kept {result.share_kept:.1%} of the snapshots.")
    shown = [f"{name} {with_error(*each)}" for name, each in result.fidelities.named().items()]
    if shown:
        lines.append(f"Fidelities: {listed(shown, _MAX_LISTED, '; ')}.")
    lines += [f"{each.severity.capitalize()} ({each.code}): {each}" for each in result.findings]
    return [printable(line) for line in lines]
