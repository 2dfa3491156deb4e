"""The Laplace approximation to a marginal likelihood, and its gradient, from the joint gradient alone.

With H the Hessian in the random effects and V V' its inverse, the gradient of ln det H is the sum over columns v of V
of the second derivative of the joint gradient along v. Central differences give those. Effects that fall into
independent blocks, joined at most by a small border, share their differences, so the cost grows with the largest
block and not with the number of effects.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from ceattle_py.inference.curvature import Evaluation, Objective, differentiate, evaluate_all, make_positive
from ceattle_py.inference.densities import HALF_LOG_TWO_PI
from ceattle_py.inference.optimise import Bounds, Optimum, descend

FIRST_STEP, SECOND_STEP = 1e-4, 5e-3
"""Steps of first and second differences, in standard deviations."""


@dataclass(frozen=True)
class Sparsity:
    """Each effect's `block` (-1 for the border) and `colour`. Effects of one colour never interact."""

    block: np.ndarray
    colour: np.ndarray

    @classmethod
    def of(cls, linked: np.ndarray) -> "Sparsity":
        """From which pairs of effects interact. The border is chosen to need the fewest colours."""
        size = len(linked)
        by_degree = np.argsort(-linked.sum(axis=1), kind="stable")
        drops = np.flatnonzero(np.diff(linked.sum(axis=1)[by_degree]) < 0) + 1
        options = []
        for border in [0, *drops[drops < size][:: max(1, drops.size // 100)]]:
            block, inner = np.full(size, -1), by_degree[border:]
            block[inner] = connected_components(linked[np.ix_(inner, inner)], directed=False)[1]
            options.append((border + np.bincount(block[inner]).max(), border, block))
        colours, border, block = min(options, key=lambda option: option[:2])
        colour = np.zeros(size, dtype=int)
        for label in np.unique(block):
            colour[block == label] = np.arange((block == label).sum()) + (colours - border if label < 0 else 0)
        return cls(block, colour)

    def combine(self, columns: np.ndarray) -> np.ndarray:
        """Add up the columns of each colour."""
        return columns @ np.eye(self.colour.max() + 1)[self.colour]

    def recover(self, products: np.ndarray) -> np.ndarray:
        """A symmetric matrix of this pattern, from its product with `combine` of the identity."""
        border = self.block < 0
        matrix = products[:, self.colour] * ((self.block[:, None] == self.block) | border)
        matrix[border] = matrix[:, border].T
        return (matrix + matrix.T) / 2


class Marginal:
    """The objective of the fixed effects, with the `random` elements of x integrated out.

    Each call starts from the modes of the best call so far, so calls must not run side by side.
    """

    thread_safe = False
    step = 1e-3

    def __init__(self, joint: Objective, x: np.ndarray, random: np.ndarray, hessian: np.ndarray) -> None:
        self.joint, self.random = joint, random
        self._best, self._anchor = np.inf, x.copy()
        self._inner = make_positive(hessian[np.ix_(random, random)])
        self._response = -np.linalg.solve(self._inner, hessian[np.ix_(random, ~random)])
        self.guide = hessian[np.ix_(~random, ~random)] + hessian[np.ix_(~random, random)] @ self._response
        """Roughly the marginal Hessian, enough to scale a search."""
        self.sparsity = self._find_sparsity(x)

    def _along(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The joint gradient (direction, x) after each (effect, direction) move."""
        moves = np.zeros((directions.shape[1], x.size))
        moves[:, self.random] = directions.T
        return np.array([there.gradient for there in evaluate_all(self.joint, x + moves)])

    def _find_sparsity(self, x: np.ndarray) -> Sparsity:
        # Away from the start, because a coefficient of exactly 0 hides the interactions it controls.
        x = x + 1e-2 * np.random.default_rng(0).uniform(0.5, 1, x.size)
        scale = 1 / np.sqrt(np.diag(self._inner))
        change = (self._along(x, 1e-2 * np.diag(scale)) - self.joint(x).gradient)[:, self.random] * scale
        linked = ~(np.abs(change) < 1e-13)
        return Sparsity.of(linked | linked.T)

    def _hessian(self, x: np.ndarray) -> np.ndarray:
        scale = FIRST_STEP / np.sqrt(np.diag(self._inner))
        seeds = self.sparsity.combine(np.diag(scale))
        products = (self._along(x, seeds) - self._along(x, -seeds))[:, self.random].T / 2
        return self.sparsity.recover(products * scale[:, None]) / np.outer(scale, scale)

    def mode(self, fixed: np.ndarray) -> tuple[np.ndarray, Evaluation, np.ndarray] | None:
        """The whole x with the effects at their mode, the joint objective there and its Hessian in the effects."""
        x = self._anchor.copy()
        x[self.random] += self._response @ (fixed - x[~self.random])
        x[~self.random] = fixed

        def conditional(effects: np.ndarray) -> Evaluation:
            x[self.random] = effects
            here = self.joint(x.copy())
            return Evaluation(here.value, here.gradient[self.random])

        effects, hessian = x[self.random], self._inner
        unbounded = Bounds(np.full(effects.size, -np.inf), np.full(effects.size, np.inf))
        for _ in range(4):
            effects, remaining = _newton(conditional, effects, hessian)
            if not remaining < 1e-6:
                start = Optimum(effects, conditional(effects), hessian)
                effects = (
                    descend(conditional, start, unbounded, 200).x
                    if np.isfinite(start.here.value)
                    else self._anchor[self.random]
                )
            x[self.random] = effects
            hessian = self._hessian(x)
            if not np.isfinite(hessian).all():
                return None
            if remaining < 1e-8:
                return x, self.joint(x), hessian
            values = np.linalg.eigvalsh(hessian)
            hessian = hessian if values[0] > 1e-12 * values[-1] else make_positive(hessian)
        return None

    def __call__(self, fixed: np.ndarray) -> Evaluation:
        failed = Evaluation(np.inf, np.full(fixed.size, np.nan))
        mode = self.mode(fixed)
        if mode is None:
            return failed
        x, here, hessian = mode
        order = np.argsort(self.sparsity.block < 0, kind="stable")
        try:
            factor = np.linalg.cholesky(hessian[np.ix_(order, order)])
        except np.linalg.LinAlgError:
            return failed
        # With the border last, a block's columns of the inverse factor stay inside that block.
        root = np.empty_like(factor)
        root[np.ix_(order, order)] = scipy.linalg.solve_triangular(factor, np.eye(order.size), lower=True).T
        moves = SECOND_STEP * self.sparsity.combine(root)
        bends = self._along(x, moves) + self._along(x, -moves) - 2 * here.gradient
        slope = here.gradient + bends.sum(axis=0) / SECOND_STEP**2 / 2
        # The modes move with the fixed effects, and the determinant moves with the modes.
        whitened = root.T @ slope[self.random]
        size = FIRST_STEP / max(float(np.linalg.norm(whitened)), 1e-12)
        ahead, behind = self._along(x, size * np.outer(root @ whitened, [1, -1]))
        value = here.value + np.log(np.diag(factor)).sum() - order.size * HALF_LOG_TWO_PI
        if value < self._best:
            self._best, self._anchor, self._inner = value, x, hessian
        return Evaluation(float(value), (slope - (ahead - behind) / (2 * size))[~self.random])

    def joint_covariance(
        self, x: np.ndarray, covariance: np.ndarray, guess: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of all of x, given that of the fixed effects, and the Jacobian of the derived quantities.

        The effects vary about their modes, and the modes vary with the fixed effects (Kass and Steffey 1989).
        """
        hessian, jacobian = differentiate(self.joint, x, self.joint(x), guess)
        conditional = np.linalg.inv(hessian[np.ix_(self.random, self.random)])
        response = np.zeros((x.size, len(covariance)))
        response[~self.random] = np.eye(len(covariance))
        response[self.random] = -conditional @ hessian[np.ix_(self.random, ~self.random)]
        joint = response @ covariance @ response.T
        joint[np.ix_(self.random, self.random)] += conditional
        return joint, jacobian


def _newton(objective: Objective, x: np.ndarray, hessian: np.ndarray) -> tuple[np.ndarray, float]:
    """Steps with one Hessian for as long as they help. Also returns the distance left, in standard deviations."""
    try:
        factor, best, remaining = scipy.linalg.cho_factor(hessian), x, np.inf
    except np.linalg.LinAlgError:
        return x, np.inf
    for _ in range(30):
        gradient = objective(x).gradient
        step = scipy.linalg.cho_solve(factor, gradient, check_finite=False)
        distance = np.sqrt(abs(gradient @ step))
        if not distance < 0.9 * remaining:
            break
        best, remaining, x = x, distance, x - step
        if distance < 1e-10:
            break
    return best, remaining
