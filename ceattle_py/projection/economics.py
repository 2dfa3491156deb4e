"""Fishing effort and profit."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.ecosystem.settings import Settings

MONEY, EFFORT = "currency", "days"
"""Units. Money is in whatever currency the prices are."""


class Market(NamedTuple):
    """Prices and costs, as in `ecosystem.harvest.Economics`. Each is a number or (species,), NaN where not given."""

    price: Array
    cost: Array
    days_per_f: Array
    fixed_cost: Array = 0.0

    @classmethod
    def of(cls, settings: Settings) -> "Market":
        given = [species.economics for species in settings.species.values()]
        return cls._make(np.array([getattr(economics, key, np.nan) for economics in given]) for key in cls._fields)

    @property
    def priced(self) -> np.ndarray:
        return np.isfinite(self.price)

    def effort(self, f: Array) -> Array:
        """Days of fishing at a (..., species) fishing rate."""
        return self.days_per_f * f

    def profit(self, f: Array, catch: Array) -> Array:
        """Revenue from `catch` [t], less costs (Punt and others 2021, Eq. 13)."""
        return self.price * catch - self.cost * self.effort(f) - self.fixed_cost
