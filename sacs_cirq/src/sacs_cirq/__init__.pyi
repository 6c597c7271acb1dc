from ._circuits import from_cirq as from_cirq
from ._circuits import to_cirq as to_cirq
from ._expectations import sample_estimates as sample_estimates
from ._expectations import sample_expectation_values as sample_expectation_values
from ._sycamore.counts import GateCounts as GateCounts
from ._sycamore.counts import gate_counts as gate_counts
from ._sycamore.plot import plot_chip as plot_chip

__version__: str
