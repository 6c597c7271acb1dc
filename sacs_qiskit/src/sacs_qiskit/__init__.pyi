from ._convert import from_qiskit as from_qiskit
from ._convert import to_qiskit as to_qiskit

__version__: str
