"""The Laplace approximation to a marginal likelihood, with its exact gradient (Kristensen and others 2016).

With J the joint objective, u the random effects at their mode, and H the Hessian of J in them,

    L = J + ln det(H / 2 pi) / 2.

Hold W, the inverse of H, constant and let h = trace(W H) / 2. The gradient in the fixed effects t is then

    dL/dt = J_t + h_t - J_tu W h_u,

which needs W only where H has entries.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from ceattle_py.inference.curvature import STEP, Evaluation, Objective, differentiate_in_parts, evaluate_all
from ceattle_py.inference.densities import HALF_LOG_TWO_PI
from ceattle_py.inference.modes import find_mode
from ceattle_py.inference.probing import Derivatives, slopes_in_effects
from ceattle_py.inference.sparse import Factor, Pattern

NEGLIGIBLE = 1e-13
"""An entry of the Hessian under this share of its diagonal's is only rounding."""


@dataclass(frozen=True)
class Mode:
    """The whole x with the effects at their mode, and the joint objective and the factor of H there."""

    x: np.ndarray
    joint: Evaluation
    factor: Factor

    @property
    def marginal(self) -> float:
        return self.joint.value + self.factor.half_log_determinant - self.factor.pattern.size * HALF_LOG_TWO_PI


def _linked(hessian: scipy.sparse.sparray) -> scipy.sparse.sparray:
    scale = scipy.sparse.diags_array(1 / np.sqrt(np.abs(hessian.diagonal()) + 1e-300))
    return abs(scale @ hessian @ scale) > NEGLIGIBLE


def find_pattern(derivatives: Derivatives, x: np.ndarray, random: np.ndarray) -> Pattern:
    # Away from x, because a coefficient of exactly 0 hides the interactions that it controls.
    x = x + 1e-2 * np.random.default_rng(0).uniform(0.5, 1, x.size)
    return Pattern(_linked(slopes_in_effects(derivatives, x, random).hessian))


class Marginal:
    """The objective of the fixed effects, with the `random` elements of x integrated out.

    Each call starts from the `best` mode so far, so calls must not run side by side. Those of `held` may.
    """

    def __init__(self, joint: Objective, derivatives: Derivatives, x: np.ndarray, random: np.ndarray) -> None:
        self.joint, self.derivatives, self.random = joint, derivatives, random
        self.pattern = derivatives.pattern = derivatives.pattern or find_pattern(derivatives, x, random)
        self.best = self._solve(x, None)
        """None if the effects have no mode at x."""
        self._response = np.zeros((self.pattern.size, x.size - self.pattern.size))

    def hessian(self, x: np.ndarray) -> np.ndarray:
        """The entries of H."""
        return self.pattern.entries(self.derivatives.products(x, self.pattern.seeds)[0][:, self.random])

    def _solve(self, x: np.ndarray, guide: Factor | None) -> Mode | None:
        found = find_mode(self.joint, self.hessian, self.pattern, x, self.random, guide)
        return None if found is None else Mode(*found)

    def mode(self, fixed: np.ndarray) -> Mode | None:
        """At these fixed effects, or None if there is none near the best one."""
        if self.best is None or np.array_equal(fixed, self.best.x[~self.random]):
            return self.best
        x = self.best.x.copy()
        x[self.random] += self._response @ (fixed - x[~self.random])
        x[~self.random] = fixed
        return self._solve(x, self.best.factor)

    def _evaluate(self, mode: Mode | None) -> Evaluation:
        if mode is None:
            return Evaluation(np.inf, np.full((~self.random).sum(), np.nan))
        weights = self.pattern.weights(mode.factor.inverse_entries())
        slope = mode.joint.gradient + self.derivatives.bends(mode.x, weights, self.pattern.seeds) / 2
        through_modes = self.derivatives.products(mode.x, mode.factor.solve(slope[self.random])[None])[0][0]
        return Evaluation(mode.marginal, (slope - through_modes)[~self.random])

    def held(self, fixed: np.ndarray) -> Evaluation:
        """The same objective, which learns nothing from a call."""
        return self._evaluate(self.mode(fixed))

    def __call__(self, fixed: np.ndarray) -> Evaluation:
        mode = self.mode(fixed)
        if mode is not None and self.best is not None and mode is not self.best:
            # Broyden's update, so that the next inner search starts nearer to its end.
            moved = mode.x - self.best.x
            step = moved[~self.random]
            if step @ step > 1e-12:
                self._response += np.outer(moved[self.random] - self._response @ step, step / (step @ step))
            self.best = mode if mode.marginal < self.best.marginal + 1e-9 else self.best
        return self._evaluate(mode)

    def _along_fixed(self, mode: Mode) -> tuple[np.ndarray, np.ndarray]:
        """The (x, fixed) columns of the joint Hessian, and the (quantity, fixed) Jacobian, by central differences."""
        steps = 1e-5 * (np.flatnonzero(~self.random)[:, None] == np.arange(mode.x.size))
        ahead, behind = (evaluate_all(self.joint, mode.x + sign * steps) for sign in (1, -1))
        pairs = list(zip(ahead, behind, strict=True))
        columns = np.reshape([one.gradient - other.gradient for one, other in pairs], steps.shape)
        changes = np.reshape(
            [one.derived - other.derived for one, other in pairs], (len(steps), mode.joint.derived.size)
        )
        return columns.T / 2e-5, changes.T / 2e-5

    def _refresh(self, mode: Mode) -> np.ndarray:
        """Learn how the modes follow the fixed effects. Returns the (x, fixed) columns of the joint Hessian."""
        columns = np.nan_to_num(self._along_fixed(mode)[0])
        self._response = -mode.factor.solve(columns[self.random])
        return columns

    def guide(self) -> np.ndarray:
        """The marginal Hessian but for the determinant's part, at the best mode."""
        assert self.best is not None
        columns = self._refresh(self.best)
        guide = columns[~self.random] + columns[self.random].T @ self._response
        return (guide + guide.T) / 2

    def better_guide(self, here: Evaluation, variance: np.ndarray) -> np.ndarray:
        """The `guide`, with measured columns for the `variance` parameters, on which the determinant depends most."""
        assert self.best is not None
        guide, fixed = self.guide(), self.best.x[~self.random]
        moved = evaluate_all(self.held, fixed + STEP * np.eye(fixed.size)[variance])
        rows = np.reshape([there.gradient - here.gradient for there in moved], (-1, fixed.size)) / STEP
        if np.isfinite(rows).all():
            guide[variance], guide[:, variance] = rows, rows.T
        return (guide + guide.T) / 2

    def curvature(self, here: Evaluation, guess: np.ndarray) -> np.ndarray:
        """The marginal Hessian at the best mode, whose evaluation is `here`, from differences of the exact gradient.

        Stocks that do not interact share their differences.
        """
        assert self.best is not None
        columns = self._refresh(self.best) != 0
        of_effects = scipy.sparse.csr_array(columns[self.random])
        linked = scipy.sparse.bmat([[columns[~self.random], of_effects.T], [of_effects, self.pattern.linked]])
        parts = connected_components(linked, directed=False)[1][: len(guess)]
        return differentiate_in_parts(self.held, self.best.x[~self.random], here, guess, parts)

    def move_to(self, fixed: np.ndarray) -> Mode | None:
        """Make the mode at these fixed effects the one that calls start from."""
        self.best = self.mode(fixed)
        return self.best

    def is_complete(self, mode: Mode) -> bool:
        """Whether the Hessian from the colours acts as the true one does. If not, the pattern gains what it lacks.

        A link may be idle where the pattern was found. A compiler has also been seen to get a batch of products wrong.
        """
        hessian, move = self.pattern.matrix(mode.factor.entries), np.zeros(mode.x.size)
        scale = 1 / np.sqrt(hessian.diagonal())
        move[self.random] = 1e-4 * scale * np.random.default_rng(0).choice([-1, 1], scale.size)
        change = (self.joint(mode.x + move).gradient - self.joint(mode.x - move).gradient)[self.random] / 2
        if np.abs((change - hessian @ move[self.random]) * scale).max() < 1e-8:
            return True
        found = find_pattern(self.derivatives, mode.x, self.random)
        self.derivatives.pattern = Pattern(self.pattern.linked + found.linked)
        return False

    def joint_covariance(self, mode: Mode, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of all of x, given that of the fixed effects, and the Jacobian of the derived quantities.

        The effects vary about their modes, and the modes vary with the fixed effects (Kass and Steffey 1989).
        """
        random, size = self.random, self.pattern.size
        columns, along_fixed = self._along_fixed(mode)
        jacobian = np.empty((len(along_fixed), random.size))
        jacobian[:, random] = slopes_in_effects(self.derivatives, mode.x, random).jacobian.toarray()
        jacobian[:, ~random] = along_fixed
        response = np.zeros((random.size, len(covariance)))
        response[~random], response[random] = np.eye(len(covariance)), -mode.factor.solve(columns[random])
        joint = response @ covariance @ response.T
        joint[np.ix_(random, random)] += mode.factor.solve(np.eye(size))
        return joint, jacobian
