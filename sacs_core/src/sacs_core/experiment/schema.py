"""The tables and keys of an experiment file."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from sacs_core.backends.readout import AmplitudeDamping, BitFlip, Depolarizing
from sacs_core.checks import one_of, whole_number
from sacs_core.collection.scales import NoiseOptions, checked_scales
from sacs_core.ensembles.matchgate.ensembles import ROUTINGS
from sacs_core.errors import SacsError
from sacs_core.experiment.section import (
    Count,
    Mistake,
    Real,
    Section,
    Whole,
    between,
    keyword,
    positive,
    whole,
)
from sacs_core.mitigation.extrapolation import RULES
from sacs_core.mitigation.postselection import POSTSELECTIONS
from sacs_core.operators.chemistry import SPIN_ORDERS
from sacs_core.operators.pauli import LABEL_ORDERS
from sacs_core.quantities.options import ERROR_BARS, ESTIMATORS
from sacs_core.quantities.rdm_conventions import CONVENTIONS

PILOT_SETTINGS = 2000
MITIGATIONS = ("auto", "calibrate", "symmetry", "none")
READOUTS = {channel.kind: channel for channel in (BitFlip, Depolarizing, AmplitudeDamping)}
_NOISE_KEYS = ("noise_scales", "twirl", "compensate")
_MODEL_KEYS = {
    "hubbard": ("sites", "t", "u", "up", "down", "potential"),
    "xxz": ("spins", "j", "delta"),
}
_ENSEMBLE_KEYS = {
    "pauli": ("ancillas",),
    "symmetrized_pauli": ("ancillas",),
    "matchgate": ("ancillas", "routing"),
    "spin_adapted": ("ancillas", "routing", "n_up"),
    "clifford": (),
    "local_unitary": ("ancillas",),
    "derandomized": ("ancillas", "swap_network"),
}
_OBSERVABLE_KEYS = {
    "terms": (),
    "file": ("order",),
    "model": (),
    "local_expectations": (),
    "fermion_rdm": ("physical", "convention", "spin_summed"),
    "qubit_rdm": ("physical",),
    "purity": (),
    "renyi_entropy": ("base",),
    "stabilizers": (),
}


def _steps(value: object) -> int | list[int]:
    if not isinstance(value, list):
        return whole_number("it", value)
    steps = [whole_number("each entry", entry) for entry in value]
    if not steps or len(set(steps)) < len(steps):
        raise SacsError("a list of steps needs distinct entries, such as [0, 1, 2].")
    return steps


def _numbers(value: object) -> object:
    """A number or nested lists of them. NumPy would also take text, true and false."""
    if isinstance(value, list):
        return [_numbers(entry) for entry in value]
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise SacsError(f"it must hold numbers, without quotes, not {value!r}.")
    return value


def _precision(value: object) -> object:
    """A number, or a table with one for each observable."""
    if isinstance(value, dict):
        return {name: _precision(each) for name, each in value.items()}
    return positive(value)


def mitigation_words(value: object) -> tuple[str, ...]:
    """The steps that the key `mitigation` names."""
    listed = value if isinstance(value, list) else [value]
    words = tuple(word.strip().lower() if isinstance(word, str) else word for word in listed)
    for word in words:
        one_of("value", word, MITIGATIONS)
    if len(set(words)) != len(words) or not words or ("none" in words and len(words) > 1):
        raise SacsError('give each step once, as in ["calibrate", "symmetry"].')
    return tuple(map(str, words))


def _scales(value: object) -> tuple[float, ...]:
    return checked_scales(_numbers(value))


def _compensation(value: Any) -> object:
    """True, false, or a row [row, col, row, col, theta, phi] for each pair of qubits."""
    if isinstance(value, bool):
        return value
    rows = value if isinstance(value, list) else []
    if not rows or not all(isinstance(row, list) and len(row) == 6 for row in rows):
        raise SacsError(
            "it must be true, false, or a list of two qubits and their errors theta and phi for "
            "each pair, such as [[5, 1, 5, 2, -0.006, 0.081]]."
        )
    _numbers(rows)
    return {((a, b), (c, d)): (theta, phi) for a, b, c, d, theta, phi in rows}


class StateSection(Section):
    file: str | None = None
    model: Annotated[str, keyword(_MODEL_KEYS)] | None = None
    steps: Annotated[Any, BeforeValidator(_steps)] = None
    dt: Real | None = None
    sites: Count | None = None
    t: Real | None = None
    u: Real | None = None
    up: Whole | None = None
    down: Whole | None = None
    potential: Annotated[list[Any], BeforeValidator(_numbers)] | None = None
    spins: Annotated[int, whole(2)] | None = None
    j: Real | None = None
    delta: Real | None = None
    magnetization: Annotated[int, whole(None)] | None = None
    bond_dimension: Count | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one("file", "model")
        if self.model is None:
            self.only(["file"], "a circuit file")
            return self
        own = _MODEL_KEYS[self.model]
        if self.steps is not None:
            self.only(["model", *own, "steps", "dt"], f"the Trotter circuit of {self.model!r}")
        else:
            dmrg = ["magnetization", "bond_dimension"] * (self.model == "xxz")
            self.only(["model", *own, *dmrg], f"the ground state of {self.model!r} (no steps)")
        if not self.given(own[0]):
            raise Mistake(own[0], f"it is missing. Give the chain's length, as in {own[0]} = 4.")
        return self


class EnsembleSection(Section):
    kind: Annotated[str, keyword(_ENSEMBLE_KEYS)]
    ancillas: Whole | None = None
    routing: Annotated[str, keyword(ROUTINGS)] | None = None
    n_up: Count | None = None
    swap_network: bool | None = None

    @property
    def is_planned(self) -> bool:
        return "swap_network" in _ENSEMBLE_KEYS[self.kind]

    @property
    def is_fermionic(self) -> bool:
        return "routing" in _ENSEMBLE_KEYS[self.kind]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.only(["kind", *_ENSEMBLE_KEYS[self.kind]], f"the kind {self.kind!r}")
        return self


class ParticlesSection(Section):
    total: Whole | None = None
    up: Whole | None = None
    down: Whole | None = None
    spin_order: Annotated[str, keyword(SPIN_ORDERS)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_total(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"total": whole_number("it", value)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if list(self.given("total", "up", "down")) not in (["total"], ["up", "down"]):
            raise SacsError("give a total, or both spins, as in { up = 1, down = 1 }.")
        return self


class SymmetrySection(Section):
    magnetization: Annotated[int, whole(None)] | None = None
    particle_number: ParticlesSection | None = None
    operators: dict[str, Real] | None = None
    ancillas: bool | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.given():
            self.exactly_one(*type(self).model_fields)
        return self


class CalibrationSection(Section):
    settings: Annotated[int, whole(2)] | None = None
    shots: Count | None = None
    shared: bool | None = None


class ObservableSection(Section):
    terms: str | None = None
    file: str | None = None
    model: str | None = None
    local_expectations: Count | None = None
    fermion_rdm: Count | None = None
    qubit_rdm: list[Whole] | None = None
    purity: list[Whole] | None = None
    renyi_entropy: list[Whole] | None = None
    stabilizers: list[str] | None = None
    order: Annotated[str, keyword(LABEL_ORDERS)] | None = None
    physical: bool | None = None
    convention: Annotated[str, keyword(CONVENTIONS)] | None = None
    spin_summed: bool | None = None
    base: Annotated[float, between(1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        if not isinstance(value, str | dict):
            raise SacsError('it must be text, such as "Z0 Z1", or a table, as { file = "h.txt" }.')
        return {"terms": value} if isinstance(value, str) else value

    @property
    def kind(self) -> str:
        return self.exactly_one(*_OBSERVABLE_KEYS)

    @property
    def options(self) -> dict[str, Any]:
        return {key: value for key, value in self.given().items() if key != self.kind}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.only([self.kind, *_OBSERVABLE_KEYS[self.kind]], self.kind)
        return self


class EstimationSection(Section):
    estimator: Annotated[str, keyword(ESTIMATORS)] | None = None
    groups: Count | None = None
    postselect: Annotated[str, keyword(POSTSELECTIONS)] | None = None
    error_bars: Annotated[str, keyword(ERROR_BARS)] | None = None
    resamples: Annotated[int, whole(2)] | None = None
    extrapolation: Annotated[str, keyword(RULES)] | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.groups and self.estimator != "median_of_means":
            raise Mistake("groups", 'it needs estimator = "median_of_means".')
        if self.resamples and self.error_bars != "bootstrap":
            raise Mistake("resamples", 'it needs error_bars = "bootstrap".')
        return self


class ReadoutSection(Section):
    kind: Annotated[str, keyword(READOUTS)]
    p: Annotated[Any, BeforeValidator(_numbers)]

    @model_validator(mode="before")
    @classmethod
    def _from_table(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise SacsError('it must be a table, such as { kind = "bit_flip", p = 0.05 }.')
        return value


class BackendSection(Section):
    """Any other key is an option of the backend."""

    model_config = ConfigDict(extra="allow")

    name: str | None = None
    readout: ReadoutSection | None = None


class SamplingSection(Section):
    settings: Annotated[int, whole(2)] | None = None
    precision: Annotated[Any, BeforeValidator(_precision)] = None
    snapshots: Annotated[int, whole(2)] | None = None
    max_settings: Annotated[int, whole(2)] | None = None
    confidence: Annotated[float, between(0, 1)] | None = None
    shots: Count = 1
    seed: Whole | None = None
    noise_scales: Annotated[Any, BeforeValidator(_scales)] = None
    twirl: bool | None = None
    compensate: Annotated[Any, BeforeValidator(_compensation)] = None

    def noise_options(self) -> dict[str, Any]:
        """The arguments of `collect` that treat the preparation's noise."""
        return {key: getattr(self, key) for key in _NOISE_KEYS}

    def noise(self) -> NoiseOptions | None:
        return NoiseOptions.checked(**self.noise_options())

    @property
    def first_settings(self) -> int:
        """The size of the whole run, or with a precision that of its pilot."""
        return self.settings or PILOT_SETTINGS

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        goal = self.exactly_one("settings", "precision", "snapshots")
        if goal == "snapshots":
            self.only(
                [goal, "max_settings", "shots", "seed", *_NOISE_KEYS], "a number of snapshots"
            )
        if goal == "settings":
            self.only(["settings", "shots", "seed", *_NOISE_KEYS], "a fixed number of settings")
        return self


class ExperimentFile(Section):
    mitigation: Annotated[Any, BeforeValidator(mitigation_words)] = None
    state: StateSection
    guess: StateSection | None = None
    ensemble: EnsembleSection | None = None
    symmetry: SymmetrySection | None = None
    calibration: CalibrationSection | None = None
    observables: dict[str, ObservableSection] = Field(default_factory=dict)
    estimation: EstimationSection = EstimationSection()
    backend: BackendSection = BackendSection()
    sampling: SamplingSection

    @classmethod
    def advice_for(cls, unknown: str) -> str:
        homes = {
            "sampling": SamplingSection,
            "ensemble": EnsembleSection,
            "symmetry": SymmetrySection,
            "state": StateSection,
        }
        for table, section in homes.items():
            if unknown in section.model_fields:  # type: ignore[attr-defined]
                return f"Put it under [{table}]."
        return super().advice_for(unknown)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.observables and self.state.model is None:
            raise Mistake("observables", 'there are none. Add one, such as zz = "Z0 Z1".')
        if self.calibration and self.calibration.settings and not self.sampling.settings:
            raise Mistake(
                "calibration.settings",
                "without sampling.settings, the calibration grows with the run. Remove this key.",
            )
        scales, rule = self.sampling.noise_scales or (), self.estimation.extrapolation
        if rule and len(scales) < (needed := 2 + (rule == "quadratic")):
            example = [1, 3, 5][:needed]
            raise Mistake(
                "estimation.extrapolation", f"it needs sampling.noise_scales = {example}."
            )
        for key in ("operators", "ancillas"):
            if self.calibration and not self.mitigation and getattr(self.symmetry, key, None):
                raise Mistake(
                    f"symmetry.{key}",
                    "it cannot go with [calibration] alone. Keep one, or begin the file with "
                    'mitigation = ["calibrate", "symmetry"].',
                )
        if "auto" in (self.mitigation or ()) and self.sampling.settings:
            raise Mistake(
                "sampling.settings", 'with mitigation = "auto", give snapshots or a precision.'
            )
        if self.guess and isinstance(self.guess.steps, list):
            raise Mistake("guess.steps", "a guess is one state. Give one number.")
        return self
