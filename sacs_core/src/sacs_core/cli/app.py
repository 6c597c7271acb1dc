"""The commands and their arguments."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import sacs_core
from sacs_core.cli.terminal import Terminal, command

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# Older releases of typer raise click's errors, and newer ones their own. This is either's base.
_CommandLineError: Any = [c for c in typer.BadParameter.__mro__ if hasattr(c, "format_message")][-1]

File = Annotated[Path, Argument(metavar="FILE", help="An experiment file, in TOML.")]
BackendName = Annotated[
    str | None, Option("--backend", metavar="NAME", help="A backend in place of the file's.")
]
Mitigation = Annotated[
    str | None,
    Option(metavar="STEPS", help="auto, none, symmetry, calibrate, or calibrate,symmetry."),
]
Csv = Annotated[Path | None, Option(metavar="PATH", help="Also save the values as a CSV file.")]
AsJson = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]


def main(arguments: list[str] | None = None) -> None:
    if not (sys.argv[1:] if arguments is None else arguments):
        arguments = ["--help"]
    try:
        status = app(arguments, prog_name="sacs", standalone_mode=False)
    except _CommandLineError as error:
        name = getattr(getattr(error, "ctx", None), "command_path", "sacs")
        cause = error.format_message()
        stop = "" if cause.endswith((".", "?", ")")) else "."
        Terminal().fail(f"Error: {cause}{stop} See '{name} --help'.", error, error.exit_code)
    raise SystemExit(status or 0)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sacs {sacs_core.__version__}")
        raise typer.Exit


@app.callback()
def sacs(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Symmetry-adjusted classical shadows: noise-corrected estimates with error bars."""


@app.command()
def run(
    file: File,
    backend: BackendName = None,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="Keep the data here. The same command resumes or extends it."),
    ] = None,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None,
        Option(
            metavar="PATH",
            help="The picture. By default DIR/estimates.png, or else NAME-estimates.png in the "
            "current folder.",
        ),
    ] = None,
    no_plot: Annotated[bool, Option("--no-plot", help="Save no picture.")] = False,
    workers: Annotated[int | None, Option(metavar="N", help="Measure in N processes.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Measure on this Dask cluster.")
    ] = None,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Show the jobs, shots, gates and time. Submit nothing.")
    ] = False,
    mitigation: Mitigation = None,
    csv: Csv = None,
) -> None:
    """Run an experiment, and show raw and adjusted estimates."""
    with command(file) as terminal:
        if dry_run:
            from sacs_core.cli.dry_run import show_costs

            show_costs(terminal, file, backend, mitigation, out, as_json)
            return
        from sacs_core.cli.run import run_file

        run_file(
            terminal,
            file,
            backend,
            mitigation,
            out,
            as_json,
            plot,
            no_plot,
            csv,
            workers,
            scheduler,
        )


@app.command()
def backends() -> None:
    """List the backends, and how to install the missing ones."""
    with command() as terminal:
        from sacs_core.cli.backends import describe_backends

        terminal.say(describe_backends())


@app.command()
def plan(
    file: File,
    precision: Annotated[
        float | None,
        Option(help="The half-width within which all values are to lie, in place of the file's."),
    ] = None,
    confidence: Annotated[
        float | None, Option(help="The chance that they do. By default the file's, or 0.95.")
    ] = None,
    fidelity: Annotated[
        float, Option(help="The lowest noise fidelity to expect: the factor that shrinks a term.")
    ] = 1.0,
    pilot: Annotated[
        Path | None, Option(metavar="DATA", help="A small stored run, for a sharp figure.")
    ] = None,
    as_json: AsJson = False,
    mitigation: Mitigation = None,
) -> None:
    """Show what a run would choose, and the snapshots that it needs for a given error."""
    with command(file) as terminal:
        from sacs_core.cli.plan import plan_file

        plan_file(terminal, file, precision, confidence, fidelity, pilot, mitigation, as_json)


@app.command()
def prepare(
    file: File,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for settings and circuits.")],
    backend: BackendName = None,
) -> None:
    """Write an experiment's circuits as OpenQASM, to run anywhere."""
    with command(file) as terminal:
        from sacs_core.cli.offline import prepare_file

        prepare_file(terminal, file, out, backend)


@app.command()
def ingest(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder from 'sacs prepare'.")],
    results: Annotated[
        list[Path], Argument(metavar="RESULTS", help='JSON files of {"KEY": {"0110": 3}}.')
    ],
    order: Annotated[
        str | None,
        Option(metavar="SDK", help="cirq if qubit 0 is the first bit, qiskit if it is the last."),
    ] = None,
    partial: Annotated[bool, Option("--partial", help="Allow missing results.")] = False,
) -> None:
    """Store the results of prepared circuits in their folder."""
    with command(as_flags=True) as terminal:
        from sacs_core.cli.offline import ingest_results

        ingest_results(terminal, folder, results, order, partial)


@app.command()
def estimate(
    data: Annotated[
        Path, Argument(metavar="DATA", help="A run's folder, a saved shadow, or foreign data.")
    ],
    observables: Annotated[
        list[str] | None,
        Argument(
            metavar="OBSERVABLE",
            help='As "Z0 Z1", or with a name, which a leading minus needs: "h=-Z0".',
        ),
    ] = None,
    files: Annotated[
        list[Path] | None,
        Option("--file", "-f", metavar="PATH", help="Observables in a file. May be repeated."),
    ] = None,
    order: Annotated[
        str | None, Option(metavar="SDK", help="cirq or qiskit, for dense labels in --file.")
    ] = None,
    experiment: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take observables, symmetry and estimation from this file."),
    ] = None,
    magnetization: Annotated[int | None, Option(metavar="M", help="The sum of all Z.")] = None,
    particle_number: Annotated[
        str | None, Option(metavar="N|UP,DOWN", help="In total, or for each spin.")
    ] = None,
    spin_order: Annotated[
        str | None, Option(metavar="ORDER", help="blocked or interleaved.")
    ] = None,
    calibration: Annotated[
        Path | None, Option(metavar="DATA", help="Adjust by this calibration run.")
    ] = None,
    estimator: Annotated[
        str | None, Option(metavar="NAME", help="auto, mean, hits or median_of_means.")
    ] = None,
    postselect: Annotated[
        str | None, Option(metavar="CHECK", help="parity, number, symmetry or verify.")
    ] = None,
    extrapolation: Annotated[
        str | None, Option(metavar="RULE", help="exponential, linear, quadratic or symmetry.")
    ] = None,
    error_bars: Annotated[str | None, Option(metavar="KIND", help="analytic or bootstrap.")] = None,
    shots: Annotated[
        int | None, Option(metavar="N", help="For foreign data: the shots of each setting.")
    ] = None,
    uniform: Annotated[
        bool | None, Option("--uniform/--not-uniform", help="Whether foreign bases are uniform.")
    ] = None,
    outcomes: Annotated[
        str | None, Option(metavar="KIND", help="For a table: bits or eigenvalues.")
    ] = None,
    pad_zeros: Annotated[
        bool, Option("--pad-zeros", help="Restore leading zeros that a spreadsheet took.")
    ] = False,
    as_json: AsJson = False,
    mitigation: Mitigation = None,
    plot: Annotated[Path | None, Option(metavar="PATH", help="Also save a picture.")] = None,
    csv: Csv = None,
) -> None:
    """Estimate from stored or foreign data. A run's folder brings its own recipe."""
    with command(experiment, as_flags=True) as terminal:
        from sacs_core.cli.estimate import estimate_stored

        estimate_stored(
            terminal,
            data,
            reading={
                "shots": shots,
                "uniform": uniform,
                "outcomes": outcomes,
                "pad_zeros": pad_zeros,
            },
            experiment=experiment,
            observables=observables or [],
            files=files or [],
            order=order,
            symmetry={
                "magnetization": magnetization,
                "particle_number": particle_number,
                "spin_order": spin_order,
            },
            calibration=calibration,
            mitigation=mitigation,
            estimation={
                "estimator": estimator,
                "postselect": postselect,
                "error_bars": error_bars,
                "extrapolation": extrapolation,
            },
            as_json=as_json,
            plot=plot,
            csv=csv,
        )
