"""Stock-recruit curves fitted to a model's estimates after the fit, with or without covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy.optimize

from ceattle_py.ecosystem.options import CurveForm
from ceattle_py.errors import InputError
from ceattle_py.processes.recruitment import beverton_holt, curve_caution, ricker

LEAST_SHARE = 1e-3
"""Under the additive form, covariates cannot take recruitment below this share of the curve."""


@dataclass(frozen=True, eq=False)
class RecruitmentCurve:
    """ln R = curve(SSB) + sum of slope x covariate + normal error, fitted by least squares.

    | form | R at covariates of 0 | `coefficients` before the slopes |
    |---|---|---|
    | linear | a | ln a |
    | ricker | a S exp(-b S) | ln a, b |
    | power | a S^b | ln a, b |
    | beverton_holt | a S / (1 + b S) | ln a, b |

    Under `beverton_holt_additive` the covariate term is added to R itself, so its slopes are in thousands of fish.
    `sigma` is the residual standard deviation, `r2` the squared correlation of R with its fit on the natural scale.
    """

    form: CurveForm
    covariates: tuple[str, ...]
    coefficients: np.ndarray
    covariance: np.ndarray
    sigma: float
    r2: float
    aicc: float
    ssb: np.ndarray
    recruits: np.ndarray

    @property
    def b(self) -> float:
        return 0.0 if self.form == "linear" else float(self.coefficients[1])

    def a(self, covariates: Mapping[str, np.ndarray]) -> np.ndarray:
        """The curve's multiplier at these covariate values."""
        slopes = self.coefficients[self.coefficients.size - len(self.covariates) :]
        return np.exp(
            self.coefficients[0]
            + sum(slope * covariates[name] for slope, name in zip(slopes, self.covariates, strict=True))
        )

    def median(self, ssb: np.ndarray, covariates: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
        """Median recruitment [thousands] from spawning biomass [t]. Covariates default to 0."""
        covariates = covariates or dict.fromkeys(self.covariates, np.zeros(()))
        if self.form == "beverton_holt_additive":
            curve = beverton_holt(ssb, np.exp(self.coefficients[0]), self.b)
            added = sum(
                slope * covariates[name] for slope, name in zip(self.coefficients[2:], self.covariates, strict=True)
            )
            return np.maximum(curve + added, LEAST_SHARE * curve)
        a = self.a(covariates)
        curves = {"ricker": ricker, "beverton_holt": beverton_holt}
        return curves.get(self.form, lambda ssb, a, b: a * ssb**b)(ssb, a, self.b)

    def moved(self, coefficients: np.ndarray, scatter: float = 0.0) -> "RecruitmentCurve":
        """The curve with its coefficients and its sigma moved by these many of their own standard errors."""
        spread = np.sqrt(np.diag(self.covariance)) + 1e-300
        root = spread[:, None] * np.linalg.cholesky(
            self.covariance / spread / spread[:, None] + 1e-10 * np.eye(spread.size)
        )
        moved = self.coefficients + root @ coefficients
        if self.form.startswith(("ricker", "beverton_holt")) and self.b > 0:
            # Below half its estimate b decays smoothly, so that no draw loses its density dependence.
            moved[1] = moved[1] if moved[1] > self.b / 2 else self.b / 2 * np.exp(2 * moved[1] / self.b - 1)
        return replace(
            self, coefficients=moved, sigma=self.sigma * np.exp(scatter / np.sqrt(2 * (self.ssb.size - spread.size)))
        )

    def log_variance(self, ssb: np.ndarray, covariates: Mapping[str, np.ndarray]) -> float:
        """The variance of ln(median) that comes from error in the coefficients."""
        moved = [self.moved(step).median(ssb, covariates) for step in 1e-4 * np.eye(self.coefficients.size)]
        return float(np.sum((np.log(moved / self.median(ssb, covariates)) / 1e-4) ** 2))

    def failure(self, species: str) -> str | None:
        """Why a stock under this curve has no unfished equilibrium, if it has none."""
        if self.form == "linear" or (self.b < 1 if self.form == "power" else self.b > 0):
            return None
        return (
            f"The {self.form} curve of {species} shows no density dependence (b = {self.b:.3g}), so the unfished "
            f"stock has no limit. Set projection.recruitment, or species.{species}.projected_recruitment, to 'mean'."
        )

    def cautions(self, species: str) -> list[str]:
        if self.form in ("linear", "power") or self.b <= 0:
            return []
        # A Beverton-Holt curve that is flat over the data has a huge, uncertain b, yet predicts well there.
        return curve_caution(species, self.ssb, float(np.sqrt(self.covariance[1, 1]) / self.b))


def fit_curve(
    ssb: np.ndarray, recruits: np.ndarray, form: CurveForm, covariates: Mapping[str, np.ndarray] | None = None
) -> RecruitmentCurve:
    """Fit recruits [thousands] to the spawning biomass [t] and covariates that produced each of them."""
    covariates, scale = covariates or {}, ssb.mean()
    if form == "beverton_holt_additive":
        return _additive(fit_curve(ssb, recruits, "beverton_holt", covariates), covariates)
    response = np.log(recruits / ssb) if form in ("ricker", "beverton_holt") else np.log(recruits)
    density = {"linear": [], "ricker": [-ssb / scale], "power": [np.log(ssb)], "beverton_holt": []}[form]
    design = np.column_stack([np.ones(ssb.size), *density, *covariates.values()])
    count = design.shape[1] + (form == "beverton_holt")
    if ssb.size < count + 3 or (inverse := _left_inverse(design)) is None:
        raise InputError(
            f"A {form} curve with {len(covariates)} covariates cannot be fitted to {ssb.size} years: there are too "
            "few, or a covariate is constant or repeats another. Use fewer covariates, or mean recruitment."
        )
    saturation = _saturation(ssb / scale, response, design @ inverse) if form == "beverton_holt" else 0.0
    response = response + np.log1p(saturation * ssb / scale)
    coefficients = inverse @ response
    residuals = response - design @ coefficients
    if form == "beverton_holt":
        coefficients = np.insert(coefficients, 1, saturation)
        inverse = np.linalg.pinv(np.insert(design, 1, -ssb / (scale + saturation * ssb), axis=1))
    units = np.where((np.arange(count) == 1) & (form in ("ricker", "beverton_holt")), 1 / scale, 1.0)
    return _scored(form, tuple(covariates), coefficients * units, inverse * units[:, None], residuals, ssb, recruits)


def _left_inverse(design: np.ndarray) -> np.ndarray | None:
    """The (coefficient, year) matrix that solves least squares, or None if the columns are not independent."""
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    return (right.T / sizes) @ left.T if sizes[-1] > sizes[0] * len(design) * np.finfo(float).eps else None


def _squared_correlation(observed: np.ndarray, fitted: np.ndarray) -> float:
    """It is 0 if the fitted values are all the same."""
    level = fitted.sum() / fitted.size
    if not fitted.max() - fitted.min() > 1e-9 * level:
        return 0.0
    observed, fitted = observed - observed.sum() / observed.size, fitted - level
    return min(float((observed @ fitted) ** 2 / (observed @ observed) / (fitted @ fitted)), 1.0)


def _scored(
    form: CurveForm,
    covariates: tuple[str, ...],
    coefficients: np.ndarray,
    response: np.ndarray,
    residuals: np.ndarray,
    ssb: np.ndarray,
    recruits: np.ndarray,
) -> RecruitmentCurve:
    """`response` is the (coefficient, year) change in each coefficient with each year's ln R."""
    years, terms, squares = ssb.size, coefficients.size + 1, float(residuals @ residuals)
    variance, fitted = squares / (years - coefficients.size), recruits / np.exp(residuals)
    deviance = years * (np.log(2 * np.pi * max(squares, 1e-300) / years) + 1)
    aicc = deviance + 2 * terms + 2 * terms * (terms + 1) / (years - terms - 1)
    return RecruitmentCurve(
        form,
        covariates,
        coefficients,
        variance * response @ response.T,
        variance**0.5,
        _squared_correlation(recruits, fitted),
        float(aicc),
        ssb,
        recruits,
    )


def _additive(start: RecruitmentCurve, covariates: Mapping[str, np.ndarray]) -> RecruitmentCurve:
    """The additive Beverton-Holt form by non-linear least squares, from the multiplicative one."""
    curve, ssb, recruits = replace(start, form="beverton_holt_additive"), start.ssb, start.recruits
    slope_units = [recruits.mean() / np.abs(covariate).max() for covariate in covariates.values()]
    units = np.array([1.0, 1 / ssb.mean(), *slope_units])

    def residuals(x: np.ndarray) -> np.ndarray:
        return np.log(recruits / replace(curve, coefficients=x * units).median(ssb, covariates))

    x = np.append(fit_curve(ssb, recruits, "beverton_holt").coefficients / units[:2], np.zeros(len(covariates)))
    bounds = [np.where(np.arange(x.size) == 1, limit, other) for limit, other in ((0.0, -np.inf), (1e4, np.inf))]
    solution = scipy.optimize.least_squares(residuals, x, bounds=bounds, xtol=1e-12, ftol=1e-12)
    return _scored(
        curve.form,
        curve.covariates,
        solution.x * units,
        np.linalg.pinv(solution.jac) * units[:, None],
        solution.fun,
        ssb,
        recruits,
    )


def _saturation(ssb: np.ndarray, response: np.ndarray, explained: np.ndarray) -> float:
    """Beverton-Holt b for relative `ssb`, by profiling, or 0 if none is best.

    Given b the rest is linear, and `explained` is its (year, year) projection.
    """
    unexplained = np.eye(ssb.size) - explained

    def slope(log_b: float) -> float:
        return float((unexplained @ (response + np.log1p(np.exp(log_b) * ssb))) @ (ssb / (np.exp(-log_b) + ssb)))

    grid = np.linspace(-7, 9, 33)
    best = int((((response + np.log1p(np.exp(grid)[:, None] * ssb)) @ unexplained.T) ** 2).sum(axis=1).argmin())
    if best in (0, grid.size - 1) or slope(grid[best - 1]) * slope(grid[best + 1]) > 0:
        return float(np.exp(grid[best])) if best else 0.0
    return float(np.exp(scipy.optimize.brentq(slope, grid[best - 1], grid[best + 1], xtol=1e-13)))
