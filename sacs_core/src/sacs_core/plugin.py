"""What the author of a backend, an ensemble or a symmetry builds on.

Everything here is quick to import, so a plugin's entry point may use it. Beside the functions and
classes there are:

- `hookimpl`, the decorator that marks a plugin's hooks.
- `Term`, the type of a basis term: an ascending tuple of integers. See `Ensemble`.
- `Irrep`, the type of an irrep's name: anything hashable that sorts.
- `Tally`, the type of the function that `Ensemble.tally` makes.
- `DEFAULT_SHOTS`, a default for `shots` that equals 1 and shows that the user left it out.
"""

import importlib as _importlib
import typing as _typing

from sacs_core.backends.backend import Backend as Backend
from sacs_core.backends.engines import EngineChoice as EngineChoice
from sacs_core.backends.error_rates import ErrorRates as ErrorRates
from sacs_core.backends.hooks import BackendEntry as BackendEntry
from sacs_core.backends.hooks import comes_from as comes_from
from sacs_core.backends.hooks import hookimpl as hookimpl
from sacs_core.backends.layout import Chip as Chip
from sacs_core.backends.layout import check_layout as check_layout
from sacs_core.backends.layout import resolve_layouts as resolve_layouts
from sacs_core.backends.readout import Readout as Readout
from sacs_core.backends.registry import as_operator as as_operator
from sacs_core.backends.registry import as_state as as_state
from sacs_core.checks import DEFAULT_SHOTS as DEFAULT_SHOTS
from sacs_core.checks import fits_in_memory as fits_in_memory
from sacs_core.checks import one_of as one_of
from sacs_core.checks import whole_number as whole_number
from sacs_core.circuits.folding import Step as Step
from sacs_core.circuits.folding import Variant as Variant
from sacs_core.circuits.folding import fold as fold
from sacs_core.circuits.footprint import Footprint as Footprint
from sacs_core.circuits.footprint import Size as Size
from sacs_core.circuits.skeleton import Skeleton as Skeleton
from sacs_core.circuits.tails import Tails as Tails
from sacs_core.circuits.twirling import Skeletons as Skeletons
from sacs_core.circuits.twirling import can_twirl as can_twirl
from sacs_core.circuits.twirling import vary as vary
from sacs_core.compiler.compensation import compensate as compensate
from sacs_core.compiler.compensation import compensation_remedies as compensation_remedies
from sacs_core.compiler.compensation import is_sqrt_iswap as is_sqrt_iswap
from sacs_core.compiler.cz import lower_to_cz as lower_to_cz
from sacs_core.compiler.kak import kak as kak
from sacs_core.compiler.lowering import phxz as phxz
from sacs_core.ensembles.base import Ensemble as Ensemble
from sacs_core.ensembles.counting import Irrep as Irrep
from sacs_core.ensembles.counting import Pool as Pool
from sacs_core.ensembles.counting import Snapshots as Snapshots
from sacs_core.ensembles.counting import Tally as Tally
from sacs_core.ensembles.frames import MajoranaFrames as MajoranaFrames
from sacs_core.ensembles.frames import PauliFrames as PauliFrames
from sacs_core.ensembles.pauli.strings import PauliStringEnsemble as PauliStringEnsemble
from sacs_core.ensembles.terms import Term as Term
from sacs_core.estimators.probe import Probe as Probe
from sacs_core.findings import report as report
from sacs_core.findings import warn as warn
from sacs_core.formats.circuits import check_circuit_size as check_circuit_size
from sacs_core.formats.circuits import read_qasm_text as read_qasm_text
from sacs_core.formats.text.file import TextFile as TextFile
from sacs_core.formats.text.file import read_text as read_text
from sacs_core.kernel import kernel as kernel
from sacs_core.mitigation.known_values import KnownValues as KnownValues
from sacs_core.operators.base import OperatorSum as OperatorSum
from sacs_core.operators.qubits import qubit_index as qubit_index
from sacs_core.runner import Foldable as Foldable
from sacs_core.runner import Job as Job
from sacs_core.runner import JobLost as JobLost
from sacs_core.runner import QueuedRunner as QueuedRunner
from sacs_core.runner import Runner as Runner
from sacs_core.shadow.provenance import Provenance as Provenance
from sacs_core.simulators.noisy.channels import Channel as Channel
from sacs_core.simulators.noisy.circuits import NoisyCircuits as NoisyCircuits
from sacs_core.simulators.noisy.circuits import NoisyGate as NoisyGate
from sacs_core.simulators.noisy.engine import NoisyEngine as NoisyEngine
from sacs_core.simulators.noisy.simulator import NoisySimulator as NoisySimulator
from sacs_core.states.state import State as State
from sacs_core.states.state import digest as digest

_HEAVY = {"Budget": "planning.needs", "Measurer": "measuring.measurer", "Sweep": "results.series"}

if _typing.TYPE_CHECKING:
    from sacs_core.measuring.measurer import Measurer as Measurer
    from sacs_core.planning.needs import Budget as Budget
    from sacs_core.results.series import Sweep as Sweep
else:

    def __getattr__(name: str) -> object:
        """These bring in most of SACS, so each is imported when it is first used."""
        if name not in _HEAVY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(_importlib.import_module(f"sacs_core.{_HEAVY[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*globals(), *_HEAVY])
