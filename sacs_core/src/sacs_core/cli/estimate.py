"""``sacs estimate``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sacs_core.cli import output
from sacs_core.cli.terminal import Terminal
from sacs_core.errors import SacsError
from sacs_core.experiment.experiment import read_tables
from sacs_core.experiment.quantities import Quantity, make_quantities
from sacs_core.experiment.request import Request, make_request, make_symmetry
from sacs_core.experiment.running import analyse, stored_calibration
from sacs_core.experiment.schema import EstimationSection, ObservableSection, SymmetrySection
from sacs_core.experiment.section import Mistake, Section, blame
from sacs_core.formats import read_shadow
from sacs_core.mitigation.calibration import Calibration


def estimate_stored(
    terminal: Terminal,
    data: Path,
    *,
    reading: Mapping[str, Any],
    experiment: Path | None,
    observables: Sequence[str],
    files: Sequence[Path],
    order: str | None,
    symmetry: Mapping[str, Any],
    calibration: Path | None,
    estimation: Mapping[str, Any],
    as_json: bool,
) -> None:
    """What the flags give takes the place of what the `experiment` file gives."""
    if not (observables or files or experiment):
        raise SacsError('there is nothing to estimate. Add "Z0 Z1", --file or --experiment.')
    if data.suffix.lower() == ".toml":
        raise SacsError(f"{data} is an experiment file. Give a run's data, and --experiment.")
    if runs := sorted(data.glob("steps-*/")):
        raise SacsError(f"{data} holds a series. Name one of its runs, such as {runs[0]}.")
    file = read_tables(experiment) if experiment else None
    shadow = read_shadow(data, **reading)
    n_qubits, request = shadow.ensemble.n_qubits, Request({}, None, EstimationSection())
    if file and experiment:
        request = make_request(file, experiment.parent, n_qubits)
    if given := _symmetry_table(**symmetry):
        request = replace(request, symmetry=make_symmetry(_from_flags(SymmetrySection, given)))
    if given := {key: value for key, value in estimation.items() if value is not None}:
        merged = _from_flags(EstimationSection, request.estimation.given() | given)
        request = replace(request, estimation=merged)
    if observables or files:
        spin_order = getattr(request.symmetry, "spin_order", "blocked")
        quantities = _quantities(observables, files, order, n_qubits, spin_order)
        request = replace(request, quantities=quantities)
    zeros = None
    with blame("--calibration"):
        if calibration:
            zeros = Calibration(read_shadow(calibration))
        elif file and file.calibration:
            zeros = stored_calibration(data)
    outcome = analyse((shadow, zeros), request)
    terminal.say(
        output.as_json([outcome], terminal.warnings) if as_json else output.as_table(outcome)
    )


def _from_flags(section: type[Section], table: Mapping[str, Any]) -> Any:
    try:
        return section.read(table)
    except Mistake as mistake:
        key = "spin_order" if "spin_order" in mistake.key else mistake.key.partition(".")[0]
        raise Mistake(f"--{key.replace('_', '-')}", mistake.cause) from None


def _symmetry_table(
    magnetization: int | None, particle_number: str | None, spin_order: str | None
) -> dict[str, Any]:
    table: dict[str, Any] = {} if magnetization is None else {"magnetization": magnetization}
    if particle_number is None:
        if spin_order:
            raise Mistake("--spin-order", "it needs --particle-number.")
        return table
    try:
        numbers = [int(word) for word in particle_number.split(",")]
        names = ["total"] if len(numbers) == 1 else ["up", "down"]
        counts = dict(zip(names, numbers, strict=True))
    except ValueError:
        raise Mistake("--particle-number", "give a total, as 2, or both spins, as 1,1.") from None
    return table | {"particle_number": {**counts, "spin_order": spin_order}}


def _quantities(
    texts: Sequence[str], files: Sequence[Path], order: str | None, n_qubits: int, spin_order: str
) -> dict[str, Quantity]:
    entries = []
    for text in texts:
        name, _, terms = text.rpartition("=")
        entries.append((name.strip() or terms.strip(), {"terms": terms}))
    entries += [(path.stem, {"file": str(path), "order": order}) for path in files]  # type: ignore[dict-item]
    sections = {}
    for name, table in entries:
        if name in sections:
            raise SacsError(f"two observables are called {name!r}. Rename one.")
        sections[name] = _from_flags(ObservableSection, table)
    try:
        return make_quantities(sections, n_qubits, spin_order=spin_order)
    except Mistake as mistake:
        raise SacsError(f"{mistake.key.removeprefix('observables.')}: {mistake.cause}") from None
