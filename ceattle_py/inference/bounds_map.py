"""A smooth map from the whole real line onto each parameter's bounds, so that a sampler never meets a wall."""

from dataclasses import dataclass

import numpy as np

from ceattle_py.arrays import Array, logistic, logit, namespace


@dataclass(frozen=True, eq=False)
class BoundsMap:
    """Logistic between two bounds, exponential away from one, and the identity with none."""

    lower: np.ndarray
    upper: np.ndarray

    def _parts(self) -> tuple[np.ndarray, ...]:
        """Which have two bounds and which have one; the bound measured from; and the width, or the direction."""
        below, above = np.isfinite(self.lower), np.isfinite(self.upper)
        origin = np.where(below, self.lower, np.where(above, self.upper, 0.0))
        span = np.where(below & above, self.upper - origin, np.where(above, -1.0, 1.0))
        return below & above, below ^ above, origin, span

    def inside(self, unbounded: Array) -> tuple[Array, Array]:
        """The bounded values, and ln |d bounded / d unbounded| for each."""
        xp, (two, one, origin, span) = namespace(unbounded), self._parts()
        lone = xp.where(one, unbounded, 0.0)
        share = xp.where(two, logistic(unbounded), xp.where(one, xp.exp(lone), unbounded))
        log_slope = xp.where(two, -xp.logaddexp(0.0, unbounded) - xp.logaddexp(0.0, -unbounded), lone)
        return origin + span * share, np.log(np.abs(span)) + log_slope

    def outside(self, bounded: np.ndarray) -> np.ndarray:
        """The inverse of `inside`, for values strictly within their bounds."""
        two, one, origin, span = self._parts()
        share = (bounded - origin) / span
        return np.where(two, logit(np.where(two, share, 0.5)), np.where(one, np.log(np.where(one, share, 1.0)), share))

    def normal_guess(self, mode: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An unbounded centre, and R with R R' a covariance, from the mode and Hessian of the bounded values."""
        margin = np.minimum(np.diag(hessian) ** -0.5, (self.upper - self.lower) / 4)
        centre = self.outside(np.clip(mode, self.lower + margin, self.upper - margin))
        slope = np.exp(self.inside(centre)[1]) * np.sign(self._parts()[3])
        # The map's own slope keeps a bounded parameter within a few units, however flat its density.
        own = 0.5 * (np.isfinite(self.lower) | np.isfinite(self.upper))
        values, vectors = np.linalg.eigh(hessian * np.outer(slope, slope) + np.diag(own))
        return centre, (vectors / np.sqrt(np.maximum(values, 1e-2))) @ vectors.T
