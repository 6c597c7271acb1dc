"""The library's advice, reworded for someone who has flags and an experiment file, not Python."""

import re

PHRASES = {
    "collect(out=...) or prepare()": "'sacs run --out' or 'sacs prepare'",
    "collect(out=...)": "'sacs run --out'",
    "a folder with out=": "a folder with --out",
    "the call with out=": "the command with --out ",
    "does not come from calibrate(), so its state is not known. Give its symmetry too, as in "
    "Calibration(shadow, ParticleNumber(2))": "is not a calibration. Give the folder "
    "'calibration' of a run with [calibration]",
    "calibrate()": "[calibration]",
    "prepare()": "'sacs prepare'",
    "ingest()": "'sacs ingest'",
    "load()": "'sacs estimate'",
    "symmetry_violation() shows": "The symmetry violation shows",
    "plan()": "'sacs plan'",
    "Give estimate() only": "Ask for only",
    "Use read_observables": "Give it to --file",
    "Use read_subsystems": "Give it to --file",
    "by sacs_core.formats": "by 'sacs estimate'",
    "ParticleNumber(up=..., down=...)": "the particle number of each spin",
    "a ParticleNumber as mitigation= or as sector=": "it as the symmetry",
    "as mitigation= or sector=": "as the symmetry",
    "the operators as a Symmetry": "operators under [symmetry]",
    "Leave out shots and uniform": "Leave out --shots and --uniform",
    'give mitigation="calibrate"': "add [calibration]",
    'mitigation="auto"': "'sacs run --mitigation auto'",
    'mitigation=["auto", symmetry]': "--mitigation auto,symmetry",
    "mitigation=[calibration, symmetry]": "--mitigation calibrate,symmetry",
    '["calibrate", symmetry]': "--mitigation calibrate,symmetry",
    "state.to_circuit()": "a circuit, with state.steps or state.file,",
    " That is an option of derandomize(); measure() adds those that its observables need.": "",
    "with reorder_spins(": "in Python, with sacs_core.reorder_spins(",
    "Call measure()": "Repeat 'sacs run'",
    "measure()": "'sacs run'",
    "collect()": "'sacs run'",
    "{pair: (theta, phi)}": "[[row, col, row, col, theta, phi]]",
    "List them in qubits=": "Save the circuit on line qubits from 0",
    "list the qubits in qubits=, idle ones too": "save the circuit on line qubits from 0, with an "
    "identity on idle ones",
    "ensemble=": "[ensemble]",
    "uniform=True": "--uniform",
    "uniform=False": "--not-uniform",
    "Repeat the call": "Repeat the command",
    "the first call": "the first command",
    "this call": "this command",
    "its call": "its command",
}
"""Advice in Python's terms, and the same in the command line's. The first to match counts."""

TABLES = {
    "estimation": ("estimator", "extrapolation", "postselect", "error_bars"),
    "sampling": ("noise_scales", "twirl", "compensate", "snapshots", "max_settings", "precision"),
    "backend": ("method", "engine", "layout", "gateset", "readout", "gate_noise"),
}
"""The table of an experiment file that holds each of these options."""

_TABLE_OF = {name: table for table, names in TABLES.items() for name in names}
_FLAGS = (*TABLES["estimation"], "order", "spin_order", "outcomes", "pad_zeros", "partial")
_PHRASE = re.compile("|".join(map(re.escape, PHRASES)))
_OPTION = re.compile(
    rf"\b({'|'.join([*_TABLE_OF, *_FLAGS, 'physical'])})="
    r"""("[a-z_]+"|True|False|\([0-9., ]+\)|\[[^=]*?\]+|(?![\w'"(\[{]))"""
)
_ENSEMBLE = re.compile(
    r"(?:\ban? |(?<=with )|(?<=such as )|(?<=needs ))(\w+)Ensemble(?:\(\d+\)|(?![\w(]))"
)
_MORE_ANCILLAS = re.compile(
    r"(?:Collect with (\w+)Ensemble|Plan the settings again with )[^.]*\bancillas=([0-9]+)[^.]*\."
)
_BACKEND_OPTION = re.compile(r"the backend get_backend\(device, (layout=\[[^]]*\])\)")
_DENSE_LABEL = re.compile(r", or use PauliSum\.from_label\(.*? if it is last")


def reworded(message: str, *, as_flags: bool) -> str:
    """`message` with its options written as flags, or else as keys of an experiment file.

    >>> reworded('Use estimator="mean".', as_flags=True)
    'Use --estimator mean.'
    >>> reworded("Give compensate=False, or leave out noise_scales=.", as_flags=True)
    'Give compensate = false under [sampling], or leave out sampling.noise_scales.'
    """

    def option(match: re.Match[str]) -> str:
        name, value = match.groups()
        if as_flags and name in _FLAGS:
            word = "" if value == "True" else value.strip('"')
            return f"--{name.replace('_', '-')} {word}".rstrip()
        table = _TABLE_OF.get(name)
        if not value:
            return f"{table}.{name}" if table else name
        value = {"True": "true", "False": "false"}.get(value, value)
        value = f"[{value[1:-1]}]" if value.startswith("(") else value
        return f"{name} = {value}" + (f" under [{table}]" if table else "")

    def ancillas(match: re.Match[str]) -> str:
        kind = _kind(match[1] or "Derandomized")
        return f"Collect with kind = {kind} and ancillas = {match[2]} under [ensemble]."

    message = _DENSE_LABEL.sub("", _BACKEND_OPTION.sub(r"\1", message))
    message = _PHRASE.sub(lambda match: PHRASES[match[0]], message)
    message = _MORE_ANCILLAS.sub(ancillas, message)
    message = _ENSEMBLE.sub(lambda match: f"the ensemble {_kind(match[1])}", message)
    return _OPTION.sub(option, message)


def _kind(name: str) -> str:
    """The "spin_adapted" of SpinAdapted, in its quotes."""
    return '"' + re.sub(r"(?<=.)(?=[A-Z])", "_", name).lower() + '"'
