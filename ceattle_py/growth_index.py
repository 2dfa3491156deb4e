"""The indices, scenarios and figures that go with `growth_index_risk`."""

from ceattle_py.companions.growth_index.figures import error_bands, lost_yield
from ceattle_py.companions.growth_index.indices import fit_ar1, simulate_ar1, standardised
from ceattle_py.companions.growth_index.scenarios import NO_INDEX, OBSERVATIONS, SCENARIOS

__all__ = [
    "NO_INDEX",
    "OBSERVATIONS",
    "SCENARIOS",
    "error_bands",
    "fit_ar1",
    "lost_yield",
    "simulate_ar1",
    "standardised",
]
