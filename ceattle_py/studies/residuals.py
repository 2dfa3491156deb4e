"""One-step-ahead residuals, which are independent standard normals if the model is right.

A composition's bins are taken in order, each given those before it, at the estimates (Trijoulet and others 2023).
An index is taken given its earlier values and all other data, with any random effects integrated out in the linear
approximation (Thygesen and others 2017).
"""

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.stats

from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.simulate import stream
from ceattle_py.ecosystem.samples import scoring
from ceattle_py.studies.diagnostics import Diagnostics, stacked

COLUMNS = ["fleet", "kind", "year", "sex", "at_length", "bin", "residual"]
SAMPLE = ["fleet", "kind", "year", "month", "sample", "at_length"]


def residuals(fit: Fit, seed: int = 1) -> Diagnostics:
    """Residuals of every index and composition, and tests of each fleet's."""
    frames = [_index(fit)] if "index" in fit.fitted else []
    frames += [_sample(fit, rows, seed) for _, rows in scored_samples(fit)]
    table = stacked(frames, COLUMNS)
    tests = [(*key, *_tests(rows)) for key, rows in table.groupby(["fleet", "kind"], sort=False)]
    summary = pd.DataFrame(tests, columns=["fleet", "kind", "count", "sdnr", "normality_p", "autocorrelation_p"])
    rough = fit.covariance is None and fit.estimates.has_role("random").any()
    warning = [
        "residuals: the fit has no covariance, so index residuals ignore its random effects and are too small."
    ] * bool(rough)
    return Diagnostics.of(fit, "residuals", {"residuals": table, "residual_tests": summary}, warnings=warning)


def scored_samples(fit: Fit) -> list[tuple[tuple[object, ...], pd.DataFrame]]:
    """The rows of each composition that was scored and is not empty."""
    if "compositions" not in fit.fitted:
        return []
    rows = fit.fitted["compositions"].query("fit")
    rows = rows.assign(at_length=rows["length"].where(rows["kind"] == "age_at_length"))
    samples = rows.groupby(SAMPLE, sort=False, dropna=False)
    return [(key, sample) for key, sample in samples if sample["observed"].sum() > 0]


def _index(fit: Fit) -> pd.DataFrame:
    every, used = fit.fitted["index"], fit.fitted["index"]["fit"].to_numpy()
    rows, shift = every[used], fit.ecosystem.settings.likelihood.bias_correction
    sd = rows["log_sd"].to_numpy()
    z = (np.log(rows["observed"] / rows["predicted"]).to_numpy() + shift * sd**2 / 2) / sd
    random = fit.estimates.has_role("random")
    if random.any() and fit.covariance is not None:
        hessian = fit.curvature(fit.estimates.names)
        assert hessian is not None
        root = np.linalg.cholesky(np.linalg.inv(hessian[np.ix_(random, random)]))
        response = _response(fit, random, root)[used] / sd[:, None]
        # In units of the sd, the indices' precision given all other data is I - J C J', with C the effects' covariance.
        spread = np.linalg.inv(np.eye(z.size) - response @ response.T)
        order = np.argsort(rows["year"].to_numpy(), kind="stable")
        z[order] = scipy.linalg.solve_triangular(
            np.linalg.cholesky(spread[np.ix_(order, order)]), (spread @ z)[order], lower=True
        )
    return rows.assign(kind="index", sex="both", at_length=np.nan, bin=rows["age"], residual=z)


def _response(fit: Fit, random: np.ndarray, directions: np.ndarray, step: float = 1e-4) -> np.ndarray:
    """(index row, direction) change in each log prediction as the random effects move."""
    estimates = fit.estimates

    def predicted(move: np.ndarray) -> np.ndarray:
        x = estimates.free
        x[random] += move
        report = fit.model.report(estimates.expand(x))
        return np.log(
            np.concatenate([report.index[fleet].predicted for fleet in fit.fitted["index"]["fleet"].unique()]) + 1e-300
        )

    here = predicted(0 * directions[:, 0])
    return np.column_stack([(predicted(step * direction) - here) / step for direction in directions.T])


def _sample(fit: Fit, rows: pd.DataFrame, seed: int) -> pd.DataFrame:
    first = rows.iloc[0]
    prefix, rule = scoring(fit.ecosystem.settings, first["fleet"], first["kind"])
    parameter = float(fit.model.values(fit.blocks).scalar(f"{prefix}.{rule.parameter}"))
    mixed = rule.parameter == "dispersion"
    counts = whole_counts(rows["observed"].to_numpy(), first["sample_size"] * (1 if mixed else parameter))
    expected = rows["predicted"].to_numpy() + 1e-12
    expected = expected / expected.sum()
    left, rest = np.cumsum(counts[::-1])[::-1][:-1], np.cumsum(expected[::-1])[::-1]
    if mixed:
        size = parameter * first["sample_size"]
        law = scipy.stats.betabinom(left, size * expected[:-1], size * rest[1:])
    else:
        law = scipy.stats.binom(left, expected[:-1] / rest[:-1])
    # Counts are discrete, so each is placed at random within its own step of the distribution.
    share, chance = stream(seed, "residuals", *first[SAMPLE]).uniform(size=left.size), law.pmf(counts[:-1])
    below, above = law.cdf(counts[:-1] - 1) + share * chance, law.sf(counts[:-1]) + (1 - share) * chance
    z = np.where(below < above, 1, -1) * scipy.stats.norm.ppf(np.clip(np.minimum(below, above), 1e-16, 0.5))
    return rows.iloc[:-1].assign(residual=z)


def whole_counts(proportions: np.ndarray, size: float) -> np.ndarray:
    """Counts that sum to the rounded size, by largest remainder."""
    exact = max(1, round(size)) * proportions / proportions.sum()
    counts = np.floor(exact + 1e-9).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: max(0, max(1, round(size)) - counts.sum())]] += 1
    return counts


def _tests(rows: pd.DataFrame) -> tuple[int, float, float, float]:
    """The count, the root mean square, and the p-values of Shapiro-Wilk and of correlation with the previous year."""
    z = rows["residual"].to_numpy(dtype=float)
    series = rows.sort_values("year", kind="stable").groupby(["sex", "at_length", "bin"], dropna=False)
    before = series["residual"].shift().dropna()
    normal = scipy.stats.shapiro(z[:5000]).pvalue if z.size > 2 else np.nan
    serial = scipy.stats.pearsonr(before, rows["residual"][before.index]).pvalue if before.size > 2 else np.nan
    return z.size, float(np.sqrt(np.mean(z**2))), float(normal), float(serial)
