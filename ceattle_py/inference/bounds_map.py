"""A smooth map from the whole real line onto each parameter's bounds, so that a sampler never meets a wall."""

from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, logit, namespace

KNEE = 0.3
"""The width of the softplus's bend. A wider one flattens more of the range, and a chain is slow to leave that part."""


class BoundsMap(NamedTuple):
    """Logistic between two bounds, exponential or softplus away from one, and the identity with none.

    The first three fields mark who has which map. Values are `origin` plus `span` times that function.
    """

    logistic: Array
    exponential: Array
    softplus: Array
    origin: Array
    span: Array

    @classmethod
    def of(cls, lower: np.ndarray, upper: np.ndarray, logarithms: Array = False) -> "BoundsMap":
        """`logarithms` have a natural unit, so they can take the softplus, which is straight far from its bound."""
        below, above = np.isfinite(lower), np.isfinite(upper)
        origin = np.where(below, lower, np.where(above, upper, 0.0))
        outward = np.where(above, -1.0, 1.0) * np.where((below | above) & logarithms, KNEE, 1.0)
        span = np.where(below & above, upper - origin, outward)
        one = below ^ above
        return cls(below & above, one & np.logical_not(logarithms), one & logarithms, origin, span)

    @property
    def bounded(self) -> Array:
        return self.logistic | self.exponential | self.softplus

    def inside(self, unbounded: Array) -> tuple[Array, Array]:
        """The bounded values, and ln |d bounded / d unbounded| for each."""
        xp, curved = namespace(unbounded), self.logistic | self.exponential
        softplus = xp.logaddexp(0.0, unbounded)
        log_share = xp.where(self.exponential, unbounded, unbounded - softplus)
        share = xp.where(curved, xp.exp(log_share), xp.where(self.softplus, softplus, unbounded))
        log_slope = xp.where(self.bounded, log_share, 0.0) - xp.where(self.logistic, softplus, 0.0)
        return self.origin + self.span * share, xp.log(xp.abs(self.span)) + log_slope

    def outside(self, bounded: np.ndarray, margin: float = 0.0) -> np.ndarray:
        """The inverse of `inside`. Values are first moved `margin` spans away from their bounds, if they are nearer."""
        share = (bounded - self.origin) / self.span
        safe = np.where(self.bounded, np.clip(share, margin, np.where(self.logistic, 1 - margin, np.inf)), 0.5)
        return np.select(
            [self.logistic, self.exponential, self.softplus],
            [logit(np.where(self.logistic, safe, 0.5)), np.log(safe), safe + np.log(-np.expm1(-safe))],
            share,
        )
