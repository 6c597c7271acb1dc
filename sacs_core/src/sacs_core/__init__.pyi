from . import formats as formats
from . import models as models
from .circuits.circuit import Circuit as Circuit
from .circuits.gates import Gate as Gate
from .circuits.gates import Operation as Operation
from .errors import SacsError as SacsError
from .errors import SacsWarning as SacsWarning

__version__: str
