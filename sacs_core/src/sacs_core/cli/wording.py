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
    "a MatchgateEnsemble or a SpinAdaptedEnsemble": 'the ensemble "matchgate" or "spin_adapted"',
    "the operators as a Symmetry": "operators under [symmetry]",
    "Leave out shots and uniform": "Leave out --shots and --uniform",
    "give snapshots=": "give sampling.snapshots",
    "Repeat the call": "Repeat the command",
    "the first call": "the first command",
    "this call": "this command",
    "its call": "its command",
}
"""Advice in Python's terms, and the same in the command line's. The first to match counts."""

_PHRASE = re.compile("|".join(map(re.escape, PHRASES)))
_OPTION = re.compile(
    r"\b(estimator|extrapolation|postselect|error_bars|order|spin_order|outcomes|pad_zeros|partial|physical|"
    r'method|layout)=(?:"([a-z_]+)"|True)'
)
_ONLY_IN_FILES = ("physical", "method", "layout")
_MORE_ANCILLAS = re.compile(
    r"(?:Collect|Plan the settings again) with [^.]*\bancillas=([0-9]+)[^.]*\."
)
_SCALES = re.compile(r"noise_scales=\(([^)]*)\)")
_DENSE_LABEL = re.compile(r", or use PauliSum\.from_label\(.*? if it is last")


def reworded(message: str, *, as_flags: bool) -> str:
    """`message` with its options written as flags, or else as keys of an experiment file.

    >>> reworded('Use estimator="mean".', as_flags=True)
    'Use --estimator mean.'
    """

    def option(match: re.Match[str]) -> str:
        name, value = match.groups()
        if as_flags and name not in _ONLY_IN_FILES:
            return f"--{name.replace('_', '-')} {value or ''}".rstrip()
        return f'{name} = "{value}"' if value else f"{name} = true"

    message = _SCALES.sub(r"noise_scales = [\1] under [sampling]", message)
    message = _PHRASE.sub(lambda match: PHRASES[match[0]], message)
    message = _MORE_ANCILLAS.sub(r"Collect with ancillas = \1 under [ensemble].", message)
    return _OPTION.sub(option, _DENSE_LABEL.sub("", message))
