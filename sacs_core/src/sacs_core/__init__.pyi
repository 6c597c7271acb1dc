from . import formats as formats
from . import models as models
from .circuits.circuit import Circuit as Circuit
from .circuits.gates import Gate as Gate
from .circuits.gates import Operation as Operation
from .errors import SacsError as SacsError
from .errors import SacsWarning as SacsWarning
from .states.gaussian import GaussianState as GaussianState
from .states.gaussian import SlaterDeterminant as SlaterDeterminant

__version__: str
