from ._circuits import from_cirq as from_cirq
from ._circuits import to_cirq as to_cirq
