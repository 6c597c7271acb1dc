from . import formats as formats
from . import models as models
from .circuits.circuit import Circuit as Circuit
from .circuits.gates import Gate as Gate
from .circuits.gates import Operation as Operation
from .compiler.sqrt_iswap import lower_to_sqrt_iswap as lower_to_sqrt_iswap
from .errors import SacsError as SacsError
from .errors import SacsWarning as SacsWarning
from .operators.chemistry import molecular_hamiltonian as molecular_hamiltonian
from .operators.chemistry import reorder_spins as reorder_spins
from .operators.fermion import FermionSum as FermionSum
from .operators.majorana import MajoranaSum as MajoranaSum
from .operators.matrix import MatrixObservable as MatrixObservable
from .operators.pauli import PauliSum as PauliSum
from .states.gaussian import GaussianState as GaussianState
from .states.gaussian import SlaterDeterminant as SlaterDeterminant

__version__: str
