"""The states of an experiment, and what a model knows about its own."""

from os.path import expanduser
from pathlib import Path
from typing import Any

from sacs_core.backends.registry import as_state, read_circuit, registry
from sacs_core.errors import SacsError
from sacs_core.experiment.schema import StateSection
from sacs_core.experiment.section import Mistake, blame
from sacs_core.mitigation.sectors import Magnetization, ParticleNumber, Sector
from sacs_core.models import HubbardChain, XXZChain
from sacs_core.states.state import State

_MAX_GATES = 10**6


class Hubbard:
    """The chain of [state], with one electron of each spin unless it says otherwise."""

    defaults = ("energy", "charge_spread", "density")

    def __init__(self, section: StateSection) -> None:
        self.section = section
        self.chain = HubbardChain(**section.given("sites", "t", "u"))
        self.electrons: dict[str, Any] = {"up": 1, "down": 1} | section.given("up", "down")
        self.symmetry: Sector = ParticleNumber(**self.electrons)

    def state(self, steps: int | None) -> object:
        options = self.electrons | self.section.given("potential", "dt")
        if steps is None:
            return self.chain.free_ground_state(**options)
        return self.chain.trotter_circuit(steps, **options)

    def observables(self) -> dict[str, Any]:
        chain, count = self.chain, sum(self.electrons.values())
        per_electron = {"energy_per_electron": lambda: chain.hamiltonian() / count} if count else {}
        return {
            "energy": chain.hamiltonian,
            **per_electron,
            "charge_spread": chain.charge_spread,
            "density": chain.density,
        }


class XXZ:
    defaults = ("energy", "neel_order", "correlations")

    def __init__(self, section: StateSection) -> None:
        self.section = section
        self.chain = XXZChain(**section.given("spins", "j", "delta"))
        # The Neel state has the lowest magnetisation that is not negative.
        stated = section.magnetization
        self.magnetization = self.chain.spins % 2 if stated is None else stated
        self.symmetry: Sector = Magnetization(self.magnetization)

    def state(self, steps: int | None) -> object:
        if steps is None:
            options = self.section.given("bond_dimension")
            return self.chain.ground_state(magnetization=self.magnetization, **options)
        return self.chain.trotter_circuit(steps, **self.section.given("dt"))

    def observables(self) -> dict[str, Any]:
        chain = self.chain
        return {
            "energy": chain.hamiltonian,
            "energy_per_spin": lambda: chain.hamiltonian() / chain.spins,
            "neel_order": chain.neel_order,
            "correlations": lambda: [chain.spin_correlation(0, j) for j in range(chain.spins)],
        }


Model = Hubbard | XXZ


def make_model(section: StateSection) -> Model | None:
    if section.model is None:
        return None
    key = "sites" if section.model == "hubbard" else "spins"
    length = getattr(section, key)
    if length > 1000:
        raise Mistake(f"state.{key}", f"{length:,} is above the limit of 1,000. Shorten the chain.")
    steps = section.steps if isinstance(section.steps, list) else [section.steps or 0]
    if 3 * length * sum(steps) > _MAX_GATES:
        raise Mistake("state.steps", f"they need over {_MAX_GATES:,} gates. Take fewer steps.")
    return Hubbard(section) if section.model == "hubbard" else XXZ(section)


def make_states(
    section: StateSection, model: Model | None, folder: Path, plugin: str
) -> dict[int | None, State]:
    """The state at each number of steps. A file is read by `plugin`, if that can."""
    if model is None:
        with blame("state.file"):
            path = resolve(folder, section.file or "")
            return {None: _read_state(path, plugin)}
    every = section.steps if isinstance(section.steps, list) else [section.steps]
    with blame("state"):
        return {steps: as_state(model.state(steps)) for steps in every}


def _read_state(path: Path, plugin: str) -> State:
    """The backend's own SDK tries first. Qiskit reads the most of OpenQASM, so its error counts."""
    readers = filter(registry().manager.has_plugin, dict.fromkeys([plugin, "qiskit", "cirq"]))
    errors: dict[str, SacsError] = {}
    for reader in [*readers] or [plugin]:
        try:
            return as_state(read_circuit(path, plugin=reader))
        except SacsError as error:
            errors[reader] = error
    raise errors.get("qiskit") or next(iter(errors.values()))


def resolve(folder: Path, name: str) -> Path:
    """A path of the file. Backslashes work on any system, unless a name really holds them."""
    path = folder / expanduser(name)
    return path if path.exists() else folder / expanduser(name.strip().replace("\\", "/"))
