"""Stock-recruit curves fitted to a model's estimates after the fit, with or without covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import scipy.optimize

from ceattle_py.errors import InputError
from ceattle_py.processes.recruitment import beverton_holt, curve_caution, ricker

Form: TypeAlias = Literal["linear", "ricker", "power", "beverton_holt"]


@dataclass(frozen=True, eq=False)
class RecruitmentCurve:
    """ln R = curve(SSB) + sum of slope x covariate + normal error, fitted by least squares.

    | form | R at covariates of 0 | `coefficients` before the slopes |
    |---|---|---|
    | linear | a | ln a |
    | ricker | a S exp(-b S) | ln a, b |
    | power | a S^b | ln a, b |
    | beverton_holt | a S / (1 + b S) | ln a, b |

    `sigma` is the residual standard deviation, `r2` the squared correlation of R with its fit on the natural scale.
    """

    form: Form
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
        a = self.a(covariates or dict.fromkeys(self.covariates, np.zeros(())))
        return {"ricker": ricker, "beverton_holt": beverton_holt}.get(self.form, lambda s, a, b: a * s**b)(
            ssb, a, self.b
        )

    def failure(self, species: str) -> str | None:
        """Why a stock under this curve has no unfished equilibrium, if it has none."""
        if self.form == "linear" or (self.b < 1 if self.form == "power" else self.b > 0):
            return None
        return (
            f"The {self.form} curve of {species} shows no density dependence (b = {self.b:.3g}), so the unfished stock "
            "has "
            f"no limit. Set projection.recruitment, or species.{species}.projected_recruitment, to 'mean'."
        )

    def cautions(self, species: str) -> list[str]:
        if self.form in ("linear", "power") or self.b <= 0:
            return []
        # A Beverton-Holt curve that is flat over the data has a huge, uncertain b, yet predicts well there.
        return curve_caution(species, self.ssb, float(np.sqrt(self.covariance[1, 1]) / self.b))


def fit_curve(
    ssb: np.ndarray, recruits: np.ndarray, form: Form, covariates: Mapping[str, np.ndarray] | None = None
) -> RecruitmentCurve:
    """Fit recruits [thousands] to the spawning biomass [t] and covariates that produced each of them."""
    covariates, scale = covariates or {}, ssb.mean()
    response = np.log(recruits / ssb) if form in ("ricker", "beverton_holt") else np.log(recruits)
    density = {"linear": [], "ricker": [-ssb / scale], "power": [np.log(ssb)], "beverton_holt": []}[form]
    design = np.column_stack([np.ones(ssb.size), *density, *covariates.values()])
    count = design.shape[1] + (form == "beverton_holt")
    if ssb.size < count + 3 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            f"A {form} curve with {len(covariates)} covariates cannot be fitted to {ssb.size} years: there are too "
            "few, "
            "or a covariate is constant or repeats another. Use fewer covariates, or mean recruitment."
        )
    saturation = _saturation(ssb / scale, response, design) if form == "beverton_holt" else 0.0
    response = response + np.log1p(saturation * ssb / scale)
    coefficients = np.linalg.lstsq(design, response)[0]
    residuals = response - design @ coefficients
    if form == "beverton_holt":
        coefficients = np.insert(coefficients, 1, saturation)
        design = np.insert(design, 1, -ssb / (scale + saturation * ssb), axis=1)
    units = np.where((np.arange(count) == 1) & (form in ("ricker", "beverton_holt")), 1 / scale, 1.0)
    n, k, squares = ssb.size, count + 1, float(residuals @ residuals)
    variance, fitted = squares / (n - count), recruits / np.exp(residuals)
    r2 = np.corrcoef(recruits, fitted)[0, 1] ** 2 if np.ptp(fitted) > 1e-9 * fitted.mean() else 0.0
    aicc = n * (np.log(2 * np.pi * max(squares, 1e-300) / n) + 1) + 2 * k + 2 * k * (k + 1) / (n - k - 1)
    root = np.linalg.pinv(design) * units[:, None]
    return RecruitmentCurve(
        form,
        tuple(covariates),
        coefficients * units,
        variance * root @ root.T,
        variance**0.5,
        float(r2),
        float(aicc),
        ssb,
        recruits,
    )


def _saturation(ssb: np.ndarray, response: np.ndarray, design: np.ndarray) -> float:
    """Beverton-Holt b for relative `ssb`, by profiling: given b, the rest is linear. It is 0 if none is best."""
    unexplained = np.eye(ssb.size) - design @ np.linalg.pinv(design)

    def slope(log_b: float) -> float:
        return float((unexplained @ (response + np.log1p(np.exp(log_b) * ssb))) @ (ssb / (np.exp(-log_b) + ssb)))

    grid = np.linspace(-7, 9, 33)
    best = int(np.argmin([np.sum((unexplained @ (response + np.log1p(np.exp(log_b) * ssb))) ** 2) for log_b in grid]))
    if best in (0, grid.size - 1) or slope(grid[best - 1]) * slope(grid[best + 1]) > 0:
        return float(np.exp(grid[best])) if best else 0.0
    return float(np.exp(scipy.optimize.brentq(slope, grid[best - 1], grid[best + 1], xtol=1e-13)))
