from ._convert import from_qiskit as from_qiskit
from ._convert import to_qiskit as to_qiskit
from ._estimator import ShadowEstimator as ShadowEstimator

__version__: str
