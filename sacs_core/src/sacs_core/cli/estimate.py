"""``sacs estimate``."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sacs_core.cli import output
from sacs_core.cli.exports import checked_path, save_plot, save_table
from sacs_core.cli.terminal import Terminal
from sacs_core.errors import SacsError
from sacs_core.experiment.analysis import (
    Analysis,
    make_analysis,
    make_recipe,
    make_symmetry,
    spin_order_of,
)
from sacs_core.experiment.experiment import read_tables
from sacs_core.experiment.outcome import outcome_of
from sacs_core.experiment.quantities import Quantity, estimate_all, make_quantities
from sacs_core.experiment.schema import (
    EstimationSection,
    ObservableSection,
    SymmetrySection,
    mitigation_words,
)
from sacs_core.experiment.section import Mistake, Section, blame
from sacs_core.findings import gathering, report
from sacs_core.formats import read_shadow
from sacs_core.measuring.stored import stored_calibration, stored_recipe, stored_symmetry
from sacs_core.mitigation.calibration import Calibration
from sacs_core.mitigation.known_values import KnownValues
from sacs_core.mitigation.recipe import Recipe
from sacs_core.results.record import with_findings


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
    mitigation: str | None,
    estimation: Mapping[str, Any],
    as_json: bool,
    plot: Path | None,
    csv: Path | None,
) -> None:
    """The flags take the place of the `experiment` file, and that of the folder's own recipe."""
    if not (observables or files or experiment):
        raise SacsError('there is nothing to estimate. Add "Z0 Z1", --file or --experiment.')
    if data.suffix.lower() == ".toml":
        raise SacsError(f"{data} is an experiment file. Give a run's data, and --experiment.")
    if runs := sorted([*data.glob("steps-*/"), *data.glob("state-*/")]):
        raise SacsError(f"{data} holds a series. Name one of its runs, such as {runs[0]}.")
    plot, csv = checked_path("--plot", plot), checked_path("--csv", csv)
    if (
        csv
        and csv.exists()
        and any(each.exists() and csv.samefile(each) for each in (data, *files))
    ):
        raise Mistake("--csv", f"{csv} is one of the inputs. Name another file.")
    file = read_tables(experiment) if experiment else None
    shadow = read_shadow(data, **reading)
    n_qubits, labels = shadow.ensemble.n_qubits, shadow.provenance.qubit_labels
    stated = None
    if given := _symmetry_table(**symmetry):
        stated = make_symmetry(_from_flags(SymmetrySection, given))
    analysis = Analysis({}, Recipe(), EstimationSection())
    if file and experiment:
        analysis = make_analysis(file, experiment.parent, n_qubits, labels, stated)
    of_file = analysis.recipe
    with blame("--calibration"):
        zeros = Calibration(read_shadow(calibration)) if calibration else None

    with gathering() as found:
        recipe = None
        if not (file or stated or mitigation):
            recipe = _of_folder(data, zeros)
        if recipe is None:
            recipe = _as_told(data, of_file, stated, zeros, mitigation)
    analysis = replace(analysis, recipe=recipe)
    if given := {key: value for key, value in estimation.items() if value is not None}:
        merged = _from_flags(EstimationSection, analysis.estimation.given() | given)
        analysis = replace(analysis, estimation=merged)
    if observables or files:
        spin_order = spin_order_of(stated, of_file.sector, _symmetry_of_folder(data))
        quantities = _quantities(observables, files, order, n_qubits, labels, spin_order)
        analysis = replace(analysis, quantities=quantities)
    results = estimate_all(shadow, analysis.quantities, analysis.keywords())
    outcome = outcome_of(
        shadow, {name: with_findings(each, found) for name, each in results.items()}
    )
    plot = plot and save_plot([outcome], plot, data.name)
    if as_json:
        terminal.say(output.as_json([outcome], terminal.warnings, plot=plot))
    else:
        terminal.say(output.as_table(outcome))
    if csv:
        save_table([outcome], csv)


def _of_folder(data: Path, zeros: Calibration | None) -> Recipe | None:
    """The recipe of the run in the folder `data`, if it has one."""
    recipe = stored_recipe(data, zeros)
    if recipe is not None:
        report(
            "stored_recipe",
            "note",
            f"The recipe is that of the run in {data}: {recipe}.",
            "Give --mitigation for another.",
        )
    return recipe


def _symmetry_of_folder(data: Path) -> KnownValues | None:
    """What the run in `data` knew of its state, which holds whatever the recipe is now."""
    with suppress(SacsError):  # It may be of a class that only Python can give.
        return stored_symmetry(data)
    return None


def _as_told(
    data: Path,
    of_file: Recipe,
    stated: KnownValues | None,
    zeros: Calibration | None,
    mitigation: str | None,
) -> Recipe:
    """The recipe of the flags, with what they leave open taken from the file or else the folder."""
    if of_file.is_open and not (stated or zeros or mitigation):
        if (recipe := _of_folder(data, None)) is None:
            raise Mistake("mitigation", f'"auto" did not measure {data}. Give --mitigation.')
        return recipe
    symmetry = stated or of_file.sector
    if mitigation is not None:
        with blame("--mitigation"):
            words = mitigation_words(mitigation.split(","))
            if "auto" in words:
                raise SacsError("auto chooses before the shots. Leave it out for the run's recipe.")
            if symmetry is None and "symmetry" in words:
                symmetry = stored_symmetry(data)
        recipe = make_recipe(words, symmetry, has_calibration=zeros is not None)
    elif of_file.calibrates and of_file.symmetry:
        recipe = make_recipe(["calibrate", "symmetry"], symmetry, has_calibration=True)
    elif stated or zeros:
        recipe = make_recipe(None, symmetry, has_calibration=bool(zeros or of_file.calibrates))
    else:
        recipe = of_file
    if not recipe.calibrates:
        return recipe
    with blame("--calibration"):
        return replace(recipe, calibration=zeros or stored_calibration(data))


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
    texts: Sequence[str],
    files: Sequence[Path],
    order: str | None,
    n_qubits: int,
    labels: Sequence[str],
    spin_order: str,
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
        return make_quantities(sections, n_qubits, spin_order=spin_order, labels=labels)
    except Mistake as mistake:
        raise SacsError(f"{mistake.key.removeprefix('observables.')}: {mistake.cause}") from None
