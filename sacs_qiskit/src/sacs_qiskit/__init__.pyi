from ._convert import to_qiskit as to_qiskit
from ._estimator import ShadowEstimator as ShadowEstimator
from ._state import from_qiskit as from_qiskit

__version__: str
