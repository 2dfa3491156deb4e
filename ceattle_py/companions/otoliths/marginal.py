"""The Laplace approximation for crossed fish and year effects.

It is the quantity that `inference.laplace` computes. Here fish are independent given the years, so their effects are
eliminated two at a time, and the cost grows with the number of fish and not with its cube.

A vector of *effects* holds every fish's pair, and then the years. All have standard normal priors.
"""

from dataclasses import dataclass

import numpy as np

from ceattle_py.companions.otoliths.derivatives import OWN, Curvature, Derivatives
from ceattle_py.inference.curvature import Evaluation

AT_MODE = 1e-7
"""Distance from the mode, in standard deviations, at which its search ends."""
NEWTON_STEPS, HALVINGS = 50, 8
PATIENCE = 500
"""Evaluations of the joint likelihood after which a search is lost. A sound one takes far fewer."""
WIDEST = 25.0
"""A variance this many times the prior's marks a mode about to split, where ln det H falls without limit."""


class Precision:
    """The joint Hessian in the effects, from each fish's part of it. Raises LinAlgError unless positive definite."""

    def __init__(self, hessian: np.ndarray, year_index: np.ndarray, years: int) -> None:
        fish_precision = hessian[:, :OWN, :OWN] + np.eye(OWN)
        fish_root = np.linalg.cholesky(fish_precision)
        self.year_index, self.own_inverse = year_index, np.linalg.inv(fish_precision)
        self.coupling = self.own_inverse @ hessian[:, :OWN, OWN:]
        self.pairs = year_index[:, :, None] * years + year_index[:, None, :]
        left = hessian[:, OWN:, OWN:] - hessian[:, OWN:, :OWN] @ self.coupling
        schur = np.bincount(self.pairs.ravel(), left.ravel(), years**2).reshape(years, years) + np.eye(years)
        roots = np.diagonal(fish_root, axis1=1, axis2=2), np.diag(np.linalg.cholesky(schur))
        self.half_log_determinant = sum(float(np.log(root).sum()) for root in roots)
        self.year_covariance = np.linalg.inv(schur)

    def solve(self, vector: np.ndarray) -> np.ndarray:
        years = len(self.year_covariance)
        fish_part = vector[:-years].reshape(-1, OWN)
        passed = np.bincount(self.year_index.ravel(), np.einsum("fo,fos->fs", fish_part, self.coupling).ravel(), years)
        by_year = self.year_covariance @ (vector[-years:] - passed)
        by_fish = self.own_inverse @ fish_part[..., None] - self.coupling @ by_year[self.year_index][..., None]
        return np.concatenate([by_fish.ravel(), by_year])

    def local_covariance(self) -> np.ndarray:
        """The (fish, local, local) parts of the inverse."""
        years = self.year_covariance.ravel()[self.pairs]
        between = -self.coupling @ years
        return np.block([[self.own_inverse - between @ self.coupling.mT, between], [between.mT, years]])


@dataclass(frozen=True)
class Mode:
    """The most likely effects for some fixed effects. `response` is their (effect, fixed) derivative in those."""

    fixed: np.ndarray
    effects: np.ndarray
    response: np.ndarray
    year_variance: np.ndarray
    expected: np.ndarray
    marginal: Evaluation


class Marginal:
    """The marginal negative log likelihood of the `free` fixed effects. The others are 0.

    Each call starts from the mode of the best call so far, so calls must not run side by side.
    """

    thread_safe = False

    def __init__(self, derivatives: Derivatives, free: np.ndarray) -> None:
        self.derivatives, self.free = derivatives, free
        self.years = int(derivatives.year_index.max()) + 1
        fish_places = np.arange(derivatives.fish * OWN).reshape(-1, OWN)
        self._places = np.hstack([fish_places, fish_places.size + derivatives.year_index])
        self._size = fish_places.size + self.years
        self._best: Mode | None = None
        self._evaluations = 0

    def __call__(self, x: np.ndarray) -> Evaluation:
        mode = self.mode(x)
        return Evaluation(np.inf, np.full(x.size, np.nan)) if mode is None else mode.marginal

    def mode(self, x: np.ndarray) -> Mode | None:
        """None where there is no mode that the approximation can use."""
        fixed, best = np.zeros(self.free.size), self._best
        fixed[self.free] = x
        if best is not None and np.array_equal(fixed, best.fixed):
            return best
        if self._evaluations > PATIENCE:
            return None
        start = np.zeros(self._size) if best is None else best.effects + best.response @ (fixed - best.fixed)
        try:
            with np.errstate(all="ignore"):
                mode = self._climb(fixed, start)
        except np.linalg.LinAlgError:
            return None
        if mode is not None and (best is None or mode.marginal.value < best.marginal.value):
            self._best = mode
        return mode

    def _gather(self, local: np.ndarray) -> np.ndarray:
        return np.bincount(self._places.ravel(), local.ravel(), self._size)

    def _joint(self, fixed: np.ndarray, effects: np.ndarray) -> tuple[float, Curvature]:
        self._evaluations += 1
        # The priors' constants cancel against those of the approximation.
        here = self.derivatives.curvature(fixed, effects[self._places])
        return here.nll + effects @ effects / 2, here

    def _climb(self, fixed: np.ndarray, effects: np.ndarray) -> Mode | None:
        value, here = self._joint(fixed, effects)
        for _ in range(NEWTON_STEPS if np.isfinite(value) else 0):
            try:
                precision, exact = Precision(here.hessian, self.derivatives.year_index, self.years), True
            except np.linalg.LinAlgError:
                # With no residuals the Hessian is Gauss and Newton's, which always points downhill.
                smooth = self.derivatives.curvature(fixed, effects[self._places], here.expected)
                precision, exact = Precision(smooth.hessian, self.derivatives.year_index, self.years), False
            gradient = self._gather(here.gradient) + effects
            step = precision.solve(gradient)
            if gradient @ step < AT_MODE**2:
                return self._integrate(fixed, effects, value, here, precision) if exact else None
            for _ in range(HALVINGS):
                trial, there = self._joint(fixed, effects - step)
                if trial < value + 1e-11 * (1 + abs(value)):  # The last steps gain less than rounding loses.
                    break
                step = step / 2
            else:
                return None
            effects, value, here = effects - step, trial, there
        return None

    def _integrate(
        self, fixed: np.ndarray, effects: np.ndarray, value: float, here: Curvature, precision: Precision
    ) -> Mode | None:
        covariance = precision.local_covariance()
        if not np.diagonal(covariance, axis1=1, axis2=2).max() < WIDEST:
            return None
        direct, through_effects = self.derivatives.determinant_gradient(fixed, effects[self._places], covariance)
        response = -np.array([precision.solve(self._gather(row)) for row in here.cross.swapaxes(0, 1)]).T
        # The mode moves with the fixed effects, and the determinant moves with the mode.
        gradient = here.fixed_gradient + direct + self._gather(through_effects) @ response
        marginal = Evaluation(value + precision.half_log_determinant, gradient[self.free])
        return Mode(fixed, effects, response, np.diag(precision.year_covariance), here.expected, marginal)
