"""The six variants of the model, and the fit of one from several starts."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ceattle_py.companions.otoliths.derivatives import LOGGED, Derivatives, natural, working
from ceattle_py.companions.otoliths.growth import Growth, share_grown
from ceattle_py.companions.otoliths.increments import Increments
from ceattle_py.companions.otoliths.marginal import Marginal
from ceattle_py.inference.estimate import ROUGH, single_threaded_algebra
from ceattle_py.inference.optimise import Bounds, Optimum, measure, minimise, search
from ceattle_py.inference.verdict import Verdict, covariance, delta_method, judge

VARIANTS = {
    "none": (),
    "individual_only": ("sigma_k", "sigma_w"),
    "year_only": ("beta_k", "beta_w"),
    "constant_k": ("beta_w", "sigma_w"),
    "no_year_on_k": ("beta_w", "sigma_k", "sigma_w"),
    "full": ("beta_k", "beta_w", "sigma_k", "sigma_w"),
}
"""The effects of each variant (Lee 2017, Table 3.5). Each comes after those nested in it."""
YEARLY = tuple(name for name, effects in VARIANTS.items() if "beta_w" in effects)
TOLERANCE = 1e-3
SAME_OPTIMUM, SMALL = 0.01, 0.02
GUESSES = (
    {"beta_k": 0.05, "beta_w": 0.05, "sigma_k": 0.2, "sigma_w": 0.1},
    {"beta_k": -0.05, "beta_w": 0.1, "sigma_k": 0.1, "sigma_w": 0.2},
)
"""The links start with like and with opposite signs, since each can have its own optimum. 0 is always stationary."""


@dataclass(frozen=True)
class VariantFit:
    """Where one search ended. Values that do not exist or could not be computed are NaN."""

    nll: float
    verdict: Verdict
    growth: Growth
    se: Growth
    year_effect: np.ndarray
    year_effect_se: np.ndarray
    expected: np.ndarray
    """(fish, step) increments [mm]"""


def estimated(variant: str) -> np.ndarray:
    """Which fields of Growth the variant estimates."""
    return LOGGED | np.isin(Growth._fields, VARIANTS[variant])


def common_curve(increments: Increments) -> dict[str, float]:
    """One curve for all fish and years, by least squares over a grid of K. It starts searches in any unit of width."""
    age, observed = increments.age[increments.measured], increments.increment_mm[increments.measured]
    k = np.geomspace(0.1, 10, 60)[:, None] / age.mean()
    shape = share_grown(k, age) - share_grown(k, age - 1)
    w_inf = shape @ observed / (shape**2).sum(axis=1)
    error = np.sqrt(((observed - w_inf[:, None] * shape) ** 2).mean(axis=1))
    best = error.argmin()
    return {"k_base": k[best, 0], "w_inf_mm": w_inf[best], "sigma_inc": error[best]}


def starts(increments: Increments, nested: Iterable[VariantFit] = ()) -> list[Growth]:
    """The best of the `nested` fits with its missing effects made small, and the common curve with each of GUESSES."""
    curve = common_curve(increments)
    cold = [Growth(**curve, **guess) for guess in GUESSES]
    sound = [fit for fit in nested if fit.verdict.converged]
    best = np.array(best_of(sound).growth) if sound else None
    if best is None or np.isnan(best[~LOGGED]).all():
        return cold
    return [Growth(*np.where(LOGGED | (np.abs(best) > SMALL), best, SMALL)), *cold]


def best_of(fits: Iterable[VariantFit]) -> VariantFit:
    """The lowest converged fit, or failing that the flattest. A failed Laplace step can have any low value."""

    def rank(fit: VariantFit) -> tuple[bool, float]:
        score = fit.nll if fit.verdict.converged else fit.verdict.max_gradient
        return not fit.verdict.converged, np.nan_to_num(score, nan=np.inf)

    return min(fits, key=rank)


def fit_variant(
    increments: Increments, derivatives: Derivatives, variant: str, origins: Iterable[Growth]
) -> VariantFit:
    """The best fit from these starts. A search is finished only if it promises to beat the converged ones before it."""
    free, fits = estimated(variant), list[VariantFit]()
    with single_threaded_algebra():
        for x in dict.fromkeys(tuple(working(origin)[free]) for origin in origins):
            marginal = Marginal(derivatives, free)
            point = _approach(marginal, np.array(x))
            if not any(fit.verdict.converged and fit.nll < point.here.value + SAME_OPTIMUM for fit in fits):
                fits.append(_described(increments, marginal, _finish(marginal, point)))
    return best_of(fits)


def _unbounded(x: np.ndarray) -> Bounds:
    return Bounds(np.full(x.size, -np.inf), np.full(x.size, np.inf))


def _approach(marginal: Marginal, x: np.ndarray) -> Optimum:
    point = Optimum(x, marginal(x))
    if not np.isfinite(point.here.value):
        return point
    return search(marginal, measure(marginal, point), _unbounded(x), ROUGH, rounds=2)


def _finish(marginal: Marginal, point: Optimum) -> Optimum:
    if not np.isfinite(point.here.value):
        return point
    return minimise(marginal, point, _unbounded(point.x), TOLERANCE)


def _described(increments: Increments, marginal: Marginal, point: Optimum) -> VariantFit:
    free, x, bounds, mode = marginal.free, point.x, _unbounded(point.x), marginal.mode(point.x)
    years, steps = increments.years.size, increments.year_index.shape[1]
    if mode is None:
        verdict = Verdict(np.nan, ("The random effects have no single mode. Check the increments for outliers.",))
        unknown, by_year = Growth(*np.full(free.size, np.nan)), np.full(years, np.nan)
        return VariantFit(np.nan, verdict, unknown, unknown, by_year, by_year, increments.increment_mm * np.nan)
    verdict = judge(point, bounds, np.array(Growth._fields)[free].tolist(), TOLERANCE)
    spread = covariance(point, bounds) if verdict.converged else None
    spread = np.full((x.size, x.size), np.nan) if spread is None else spread
    growth, sign = identified(natural(mode.fixed))
    se = np.full(free.size, np.nan)
    se[free] = np.sqrt(np.diag(spread)) * np.where(LOGGED, growth, 1.0)[free]
    # The effects vary about their mode, and the mode varies with the fixed effects (Kass and Steffey 1989).
    year_se = np.hypot(np.sqrt(mode.year_variance), delta_method(mode.response[-years:, free], spread))
    return VariantFit(
        point.here.value,
        verdict,
        Growth(*np.where(free, growth, np.nan)),
        Growth(*se),
        sign * mode.effects[-years:],
        year_se,
        mode.expected[:, :steps],
    )


def identified(growth: Growth) -> tuple[Growth, float]:
    """The equally likely values whose spreads and beta_w are not negative, and the sign this gives the year effects."""
    sign = -1.0 if growth.beta_w < 0 else 1.0
    positive = Growth(*np.abs(growth))
    return positive._replace(beta_k=sign * growth.beta_k), sign
