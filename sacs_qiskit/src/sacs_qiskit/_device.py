"""Any `BackendV2` or `SamplerV2` as a SACS backend."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from qiskit.primitives import BaseSamplerV2
from qiskit.providers import BackendV2
from qiskit_aer import AerSimulator

from sacs_core import SacsError
from sacs_core.plugin import (
    Backend,
    EngineChoice,
    Ensemble,
    ErrorRates,
    Provenance,
    Readout,
    Runner,
    State,
    Tails,
    one_of,
    report,
    whole_number,
)
from sacs_qiskit import _noise, _private, _target
from sacs_qiskit._access import Access
from sacs_qiskit._aer import EXAMPLES, OUR_OPTIONS, AerBackend, check_switches, plain_cx
from sacs_qiskit._calls import DirectRunner, QueueRunner
from sacs_qiskit._fakes import FakeNoise
from sacs_qiskit._gates import NativeGates
from sacs_qiskit._jobs import ProgramRunner, SimulatedRunner
from sacs_qiskit._merging import with_fewer_gates
from sacs_qiskit._placement import Placer, is_automatic
from sacs_qiskit._providers.base import Provider
from sacs_qiskit._providers.dialects import Dialect
from sacs_qiskit._providers.ibm import needs_sampler, sampler_options
from sacs_qiskit._rates import error_rates, own_qubits
from sacs_qiskit._routing import Layout
from sacs_qiskit._simulation import METHODS, Simulation
from sacs_qiskit._state import QiskitState, as_qiskit_state
from sacs_qiskit._tails import Lowering, Program, entangles
from sacs_qiskit._translate import Translator
from sacs_qiskit._walk import moved, used_qubits

_CIRCUIT_COST = 300
"""In shots: about that of a small circuit on `BasicSimulator`."""
_TOLERATED_GATES = 1.1
"""How many times its fewest two-qubit gates a circuit may get without a warning."""


def wrap_device(device: object, options: Mapping[str, Any]) -> Backend | None:
    if not isinstance(device, BackendV2 | BaseSamplerV2) and not needs_sampler(device):
        return None
    access = Access.of(device)
    if access.is_aer and not _has_couplers(access.backend):
        return AerBackend(**{**_simulator_options(access), **options})
    return DeviceBackend(access, **options)


class DeviceBackend(Backend):
    """A device, fake or real, or a sampler that stands for one."""

    def __init__(
        self,
        access: Access,
        *,
        layout: Iterable[int | str] | None = None,
        assignments: Iterable[Iterable[int | str]] | str | None = None,
        optimize: bool | None = None,
        template: bool | None = None,
        method: str | None = None,
        engine: str = "auto",
        max_circuits: int | None = None,
        dynamical_decoupling: bool | str | None = None,
        run_options: Mapping[str, Any] | None = None,
        readout: Readout | None = None,
    ) -> None:
        super().__init__(readout=readout)
        check_switches(optimize=optimize, template=template)
        access = access.with_options(run_options, dynamical_decoupling)
        self.access, self.name = access, f"qiskit:{access.name}"
        self.is_real = not access.is_aer and access.provider.is_real
        self.circuit_cost = 0 if access.runs_on_aer else _CIRCUIT_COST
        self.is_noiseless = access.is_ideal
        self._has_run_options = bool(run_options)
        self._decouples = bool(dynamical_decoupling)
        self.layout, self.assignments, self.template = layout, assignments, template
        self._check_provider()
        self.has_target = self.is_real or _has_couplers(access.backend) or bool(access.find_job)
        self.has_target &= access.backend is not None
        if not self.has_target and (layout is not None or assignments is not None):
            raise SacsError(f"{access.name} has no device qubits to choose from. Give no layout.")
        self.optimize = optimize
        if self.has_target and optimize is not False and is_automatic(layout, assignments):
            self.device = access.backend
        self._companion: Provenance | None = None
        self._in_blocks = True
        self.simulator = _simulator_options(access) if access.is_aer else {}
        self._fake_noise = None
        is_fake = access.is_aer and not isinstance(access.backend, AerSimulator)
        if is_fake and self.simulator["noise_model"] is None:
            self._fake_noise = FakeNoise(access.backend)
        self.engine = EngineChoice(engine, "aer")
        if not access.is_aer and (method is not None or engine != "auto"):
            option = "engine" if method is None else "method"
            raise SacsError(f"{option}= is for Aer and fake devices, and {access.name} is neither.")
        if method is not None:
            self.simulator["method"] = method
        one_of("method", self.simulator.get("method", "automatic"), METHODS)
        most = access.provider.most_circuits
        self.max_circuits = min(getattr(access.backend, "max_circuits", None) or most, most)
        if max_circuits is not None:
            self.max_circuits = whole_number("max_circuits", max_circuits, minimum=1)

    def _check_provider(self) -> None:
        self.access.provider.check()
        if self.layout is not None or self.assignments is not None:
            self.access.provider.check_exact("A layout")

    def by_hand(self) -> Backend:
        if self._decouples:
            raise SacsError(
                "dynamical_decoupling= is applied when a job is submitted, so the circuits would "
                "not have it. Turn it on in your own sampler, and give that as the backend."
            )
        exporter = copy.copy(self)
        exporter.access = replace(self.access, is_by_hand=True)
        exporter._check_provider()
        provider = exporter.access.provider
        if provider.is_real and provider.run_options != self.access.run_options:
            report(
                "run_options_needed",
                "doubt",
                f"{self.access.name} recompiles these circuits and chooses their qubits, unless "
                f"you run them with the options {provider.run_options}.",
                "Do so, and give get_backend the same run_options= to confirm it.",
            )
        return exporter

    def resuming(self, begun: Provenance) -> Backend:
        resumed = self._sending_like(begun)
        resumed.engine = self.engine.resuming(begun)
        if self.optimize is None or (self.optimize and not self.has_target):
            resumed.optimize = begun.backend.get("optimize", False)
        if begun.backend.get("name") != self.name:
            return resumed
        if self._fake_noise is not None:
            resumed._fake_noise = self._fake_noise.resuming(begun.backend.get("noise_model"))
        if "run_options" not in begun.backend and not self._has_run_options:
            resumed.access = replace(self.access, is_old_run=True)
        resumed.has_target &= bool(begun.assignments)  # Earlier releases did not lay out for AQT.
        if is_automatic(self.layout, self.assignments):
            resumed.layout, resumed.assignments = self._options_for(begun)
        return resumed

    def beside(self, other: Provenance) -> Backend:
        follower = self._sending_like(other)
        if self.device is not None and self._companion is None:
            follower._companion = other
        return follower

    def _sending_like(self, other: Provenance) -> Self:
        """A copy that sends variants as `other` did. Earlier releases had a pub per setting."""
        follower = copy.copy(self)
        if other.noise is not None:
            follower._in_blocks = other.backend.get("blocks", False)
        return follower

    def _options_for(self, other: Provenance) -> tuple[Any, Any]:
        """The `layout` and `assignments` that put this backend on the qubits of `other`."""
        if self.assignments == "all" and len(other.assignments) > 1:
            return None, other.assignments
        return next(iter(other.assignments), None), self.assignments

    def error_rates(self) -> ErrorRates:
        return self.error_rates_for(None)

    def error_rates_for(self, state: State | None) -> ErrorRates:
        if self.access.is_ideal:
            return ErrorRates.ideal()
        qubits, model = self._fixed_qubits(state), self.simulator.get("noise_model")
        if self.access.backend is not None and self.has_target and not (qubits and model):
            chip = _target.chip_of(self._dialect.stand_in.target)
            if any(stated := ErrorRates.of(chip, qubits)):
                return stated.averaged(self.assignments)
        return error_rates(model, qubits or None) if self.access.is_aer else ErrorRates()

    def _fixed_qubits(self, state: State | None) -> Sequence[int]:
        """The qubits on which `state` is measured, or none if they are still to be chosen."""
        layout = self.layout if self._companion is None else self._options_for(self._companion)[0]
        if isinstance(layout, list | tuple | range | np.ndarray):
            layout = self._indexed(layout, None)[0]
            # A layout that is not one of indices is refused when the run is prepared.
            return [int(qubit) for qubit in layout if str(qubit).isdecimal()]
        is_placed = isinstance(state, QiskitState) and state.is_placed
        if state is not None and (is_placed or not self.has_target):
            return own_qubits(state)
        return ()

    def width(self) -> int | None:
        backend = self.access.backend
        return backend.num_qubits if backend is not None and self.has_target else None

    def options(self) -> dict[str, Any]:
        # The layout is left out: the shadow records the qubits themselves.
        options: dict[str, Any] = {
            "optimize": (self.has_target and self.optimize is not False) or None,
            "template": self.template,
            "sampler": sampler_options(self.access.sampler) or None,
        }
        if self.access.is_aer:
            changed = {name: str(value) for name, value in self.simulator["aer_options"].items()}
            options |= {"method": self.simulator["method"], "aer_options": changed or None}
            fake = self._fake_noise
            options["noise_model"] = self._model_digest if fake is None else fake.digest
        else:
            options["run_options"] = self.access.provider.recorded_options() or None
        return {name: value for name, value in options.items() if value is not None}

    @property
    def _dialect(self) -> Dialect:
        provider = self.access.provider
        return provider.dialect or Dialect(_target.with_true_target(provider.backend))

    @cached_property
    def _model_digest(self) -> str:
        model = self.simulator["noise_model"]
        return "none" if model is None else _noise.fingerprint(model)

    def prepare(self, state: State, ensemble: Ensemble) -> Runner:
        example = ensemble.tails(ensemble.sample(EXAMPLES, np.random.default_rng(0)))
        programs = self._programs(state, ensemble, example)
        provider = self.access.provider
        provider.check()
        if provider.recompiles:
            _doubt_recompiled(provider, programs[0])
        runner: ProgramRunner
        if self.access.is_aer:
            runner = SimulatedRunner(programs, partial(self._simulate, example), self.engine)
            runner.template = bool(self.template)
        else:
            kind = DirectRunner if self.access.find_job is None else QueueRunner
            is_plain = not entangles(example) and programs[0].lower is None
            template = is_plain if self.template is None else self.template
            template &= provider.dialect is None  # Respelling a gate needs its angles.
            limits: dict[str, Any] = {"max_circuits": self.max_circuits, "example": example}
            runner = kind(
                programs, self.access, template=template, in_blocks=self._in_blocks, **limits
            )
        if self.has_target:
            names = provider.qubit_names() or range(programs[0].preparation.num_qubits)
            runner.assignments = tuple(
                tuple(str(names[qubit]) for qubit in each.measured) for each in programs
            )
        if programs[0].is_merged:
            runner.recorded = {"optimize": True}
        return runner

    def _programs(self, state: State, ensemble: Ensemble, example: Tails) -> list[Program]:
        ours, backend = as_qiskit_state(state), self.access.backend
        if backend is None or not self.has_target:
            return [self._unplaced(ours, ensemble, example)]
        dialect = self._dialect
        backend, ours = dialect.stand_in, copy.copy(ours)
        ours.circuit = dialect.read(ours.circuit)
        placer = Placer(backend, ours, ensemble, optimize=self.optimize is not False)
        layouts = self._layouts(placer)
        if self.engine.asked == "clifford":
            placer.keep_clifford_gates(layouts)
        gates, lower = _tail_gates(dialect)
        timing: dict[str, Any] = {"target": backend.target, "rest": self.access.provider.rest}
        return [
            Program(placer.preparation(layout), layout, gates, fenced=True, lower=lower, **timing)
            for layout in layouts
        ]

    def _layouts(self, placer: Placer) -> tuple[Layout, ...]:
        """The layouts to run on. If SACS may choose, they are those of a run given to `beside`."""
        own = placer.layouts(*self._indexed(self.layout, self.assignments))
        is_free = is_automatic(self.layout, self.assignments) and not placer.is_placed
        if self._companion is None or not is_free:
            return own
        shared = placer.layouts(*self._indexed(*self._options_for(self._companion)))
        if (gates := placer.gates(shared[0])) > _TOLERATED_GATES * (fewest := placer.gates(own[0])):
            report(
                "costly_shared_layout",
                "doubt",
                f"To share the qubits of a calibration, the circuit gets {gates:,} two-qubit "
                f"gates where {fewest:,} would do.",
                f"Give both runs the backend get_backend(device, layout={list(own[0])}).",
            )
        return shared

    def _indexed(self, layout: Any, assignments: Any) -> tuple[Any, Any]:
        """These options, with the device's names for qubits turned into Qiskit's indices."""
        names = self.access.provider.qubit_names()
        if names is None:
            return layout, assignments

        def indexed(given: Any) -> Any:
            if isinstance(given, list | tuple | np.ndarray):
                return [indexed(each) for each in given]
            if isinstance(given, str) and given != "all":
                one_of("qubit name", str(given), names)
                return names.index(given)
            return given

        return indexed(layout), indexed(assignments)

    def _unplaced(self, state: QiskitState, ensemble: Ensemble, example: Tails) -> Program:
        """The program for a simulator on which all qubits are coupled."""
        backend, measured = self.access.backend, range(ensemble.n_measured)
        circuit, _ = state.compact(ensemble.n_measured - ensemble.n_qubits)
        if backend is None:
            return Program(circuit, measured, NativeGates("u", "rz", plain_cx))
        if not isinstance(backend, AerSimulator):
            gates, lower = _tail_gates(self._dialect)
            return Program(Translator(backend).run(circuit), measured, gates, lower=lower)
        noise = _noise.Noise(
            _simulator_options(self.access)["noise_model"], range(circuit.num_qubits)
        )
        gates = noise.native_gates(clifford=True)
        merged = None if self.optimize is False else with_fewer_gates(circuit, noise)
        lowered = noise.lower(circuit if merged is None else merged, gates, backend.operation_names)
        program = Program(lowered, measured, gates, is_merged=merged is not None)
        noise.report_escapes(program, example)
        return program

    def _simulate(self, example: Tails, program: Program) -> Simulation:
        """`program` on Aer, with only the qubits that it uses."""
        measured = list(program.measured)
        qubits = measured + sorted(used_qubits(program.preparation) - set(measured))
        if self._fake_noise is None:
            noise = _noise.Noise(self.simulator["noise_model"], qubits)
        else:
            noise = _noise.Noise(self._fake_noise.patch(qubits), range(len(qubits)))
            noise.qubits = qubits
        places = {qubit: index for index, qubit in enumerate(qubits)}
        return Simulation(
            moved(program.preparation, places, len(qubits)),
            list(range(len(measured))),
            example,
            noise,
            method=self.simulator["method"],
            template=self.template,
            options=self.simulator["aer_options"],
        )


def _tail_gates(dialect: Dialect) -> tuple[NativeGates, Lowering | None]:
    """The gates in which to write tails, and what translates them if the device has others."""
    if gates := _target.native_gates(dialect.stand_in.target):
        return gates, dialect.write
    translate = Translator(dialect.stand_in).run
    return NativeGates("u", "rz", plain_cx), partial(dialect.write_after, translate)


def _doubt_recompiled(provider: Provider, program: Program) -> None:
    if not program.preparation.size():
        provider.check_exact("A calibration")
    report(
        "recompiled_circuits",
        "doubt",
        f"{provider.backend.name} recompiles these circuits and chooses their qubits, so a "
        "calibration or a symmetry may adjust them wrongly.",
        f"Begin a new folder, and give SACS {provider.exact_device}.",
    )


def _has_couplers(backend: BackendV2 | None) -> bool:
    if backend is None:
        return False
    if _private.invents_target(backend):
        return bool(backend.configuration().coupling_map)
    return backend.target.build_coupling_map() is not None or any(backend.target.qargs or ())


def _simulator_options(access: Access) -> dict[str, Any]:
    """What the user has set on an Aer simulator or a fake device, as `AerBackend` takes it."""
    assert access.backend is not None
    options, defaults = {**access.backend.options, **access.run_options}, AerSimulator().options
    changed = {
        name: value
        for name, value in options.items()
        if name in defaults and name not in OUR_OPTIONS and value != defaults[name]
    }
    method = options.get("method") or "automatic"
    return {"noise_model": options.get("noise_model"), "method": method, "aer_options": changed}
