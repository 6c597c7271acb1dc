"""Pictures of estimates. Each function takes an optional `ax`, returns it, and shows the errors."""

from sacs_core.plots.error_bars import convergence, estimates, fidelities
from sacs_core.plots.heat_maps import correlations, rdm
from sacs_core.plots.scales import extrapolation
from sacs_core.plots.time_series import light_cone, series

__all__ = [
    "convergence",
    "correlations",
    "estimates",
    "extrapolation",
    "fidelities",
    "light_cone",
    "rdm",
    "series",
]
