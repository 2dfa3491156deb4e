"""One-step-ahead residuals, which are independent standard normals if the model is right.

A composition's bins are taken in order, each given those before it, at the estimates (Trijoulet and others 2023).
So are the prey in a sample of stomachs by length. An index, or a catch at age, is taken given its earlier values and
all other data, with any random effects integrated out in the linear approximation (Thygesen and others 2017).
"""

import numpy as np
import pandas as pd
import scipy.linalg
import scipy.special
import scipy.stats

from ceattle_py.assessment.length_stomachs import AS_IF
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.simulate import stream
from ceattle_py.ecosystem.samples import scoring
from ceattle_py.studies.diagnostics import Diagnostics, stacked

COLUMNS = ["fleet", "kind", "year", "sex", "at_length", "bin", "residual"]
SAMPLE = ["fleet", "kind", "year", "month", "sample", "at_length"]
STOMACH = ["predator", "year", "season", "predator_length"]


def residuals(fit: Fit, seed: int = 1) -> Diagnostics:
    """Residuals of every index, catch at age, composition and stomach by length, and tests of each set.

    A catch of all ages together has none, because that year's F is estimated to match it.
    """
    frames = [_lognormal(fit, table) for table in ("index", "catch") if table in fit.fitted]
    frames += [_sample(fit, rows, seed) for _, rows in scored_samples(fit)]
    tables = {"residuals": stacked(frames, [*COLUMNS, *_seasons(fit)])}
    tests = [
        (*key, *_tests(rows, ["sex", "at_length", "bin", *_seasons(fit)]))
        for key, rows in tables["residuals"].groupby(["fleet", "kind"], sort=False)
    ]
    if "stomachs" in fit.fitted:
        tables["stomach_residuals"] = _stomachs(fit)
        tests += [
            (predator, "stomachs", *_tests(rows, ["season", "predator_length", "prey"]))
            for predator, rows in tables["stomach_residuals"].groupby("predator", sort=False)
        ]
    summary = pd.DataFrame(tests, columns=["fleet", "kind", "count", "sdnr", "normality_p", "autocorrelation_p"])
    rough = fit.covariance is None and fit.estimates.has_role("random").any()
    warning = [
        "residuals: the fit has no covariance, so index residuals ignore its random effects and are too small."
    ] * bool(rough)
    return Diagnostics.of(fit, "residuals", tables | {"residual_tests": summary}, warnings=warning)


def _seasons(fit: Fit) -> list[str]:
    """The column that only the tables of a model with seasons have."""
    return ["season"] * (fit.ecosystem.settings.seasons.count > 1)


def scored_samples(fit: Fit) -> list[tuple[tuple[object, ...], pd.DataFrame]]:
    """The rows of each composition that was scored and is not empty."""
    if "compositions" not in fit.fitted:
        return []
    rows = fit.fitted["compositions"].query("fit")
    rows = rows.assign(at_length=rows["length"].where(rows["kind"] == "age_at_length"))
    samples = rows.groupby([*SAMPLE, *_seasons(fit)], sort=False, dropna=False)
    return [(key, sample) for key, sample in samples if sample["observed"].sum() > 0]


def _lognormal(fit: Fit, table: str) -> pd.DataFrame:
    every, fleets = fit.fitted[table], fit.ecosystem.settings.fleets
    used = (every["fit"] & (every["age"].notna() | (table == "index"))).to_numpy()
    rows, shift = every[used], fit.ecosystem.settings.likelihood.bias_correction
    sd = rows["log_sd"].to_numpy()
    z = (np.log(rows["observed"] / rows["predicted"]).to_numpy() + shift * sd**2 / 2) / sd
    random = fit.estimates.has_role("random")
    if used.any() and random.any() and fit.covariance is not None:
        hessian = fit.curvature(fit.estimates.names)
        assert hessian is not None
        root = np.linalg.cholesky(np.linalg.inv(hessian[np.ix_(random, random)]))
        weight = np.array([fleets[name].likelihood_weight for name in rows["fleet"]])
        response = _response(fit, table, random, root)[used] * (np.sqrt(weight) / sd)[:, None]
        # In units of the sd, the rows' precision given all other data is I - J C J', with C the effects' covariance.
        spread = np.linalg.inv(np.eye(z.size) - response @ response.T)
        order = np.argsort(rows["year"].to_numpy(), kind="stable")
        z[order] = scipy.linalg.solve_triangular(
            np.linalg.cholesky(spread[np.ix_(order, order)]), (spread @ z)[order], lower=True
        )
    return rows.assign(kind=table, sex="both", at_length=np.nan, bin=rows["age"], residual=z)


def _response(fit: Fit, table: str, random: np.ndarray, directions: np.ndarray, step: float = 1e-4) -> np.ndarray:
    """(row, direction) change in each log prediction as the random effects move."""
    estimates = fit.estimates

    def predicted(move: np.ndarray) -> np.ndarray:
        x = estimates.free
        x[random] += move
        scored = fit.model.report(estimates.expand(x)).totals(table)
        fleets = fit.fitted[table]["fleet"].unique()
        return np.log(np.concatenate([scored[fleet].predicted for fleet in fleets]) + 1e-300)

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
    share, chance = (
        stream(seed, "residuals", *first[[*SAMPLE, *_seasons(fit)]]).uniform(size=left.size),
        law.pmf(counts[:-1]),
    )
    below, above = law.cdf(counts[:-1] - 1) + share * chance, law.sf(counts[:-1]) + (1 - share) * chance
    return rows.iloc[:-1].assign(residual=_normal(below, above))


def _normal(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The standard normal values with these chances on either side. The smaller keeps its digits in the tail."""
    return np.where(below < above, 1, -1) * scipy.stats.norm.ppf(np.clip(np.minimum(below, above), 1e-16, 0.5))


def _stomachs(fit: Fit) -> pd.DataFrame:
    """Under a Dirichlet, each prey's part of what the earlier ones leave has a beta law. Other food comes last."""
    rows, species = fit.fitted["stomachs"].query("fit"), fit.ecosystem.settings.species
    other = rows["prey"] == ""
    least = rows["predator"].map({name: max(one.length_stomachs.least_share, AS_IF) for name, one in species.items()})
    share = rows["observed"].mask(other & (rows["observed"] < least), least)
    cells = pd.DataFrame({"share": share, "alpha": rows["predicted"] * rows["concentration"]})
    cells["sample"] = rows.groupby(STOMACH, dropna=False).ngroup()
    from_the_last = pd.concat([cells[other], cells[~other].iloc[::-1]])
    left = from_the_last.groupby("sample").cumsum()
    later = left.groupby(from_the_last["sample"]).shift().dropna().sort_index()
    own, total = cells.loc[later.index], left.loc[later.index, "share"]
    below = scipy.special.betainc(own["alpha"], later["alpha"], own["share"] / total)
    above = scipy.special.betainc(later["alpha"], own["alpha"], later["share"] / total)
    return rows.loc[later.index, [*STOMACH, "prey"]].assign(residual=_normal(below, above)).reset_index(drop=True)


def whole_counts(proportions: np.ndarray, size: float) -> np.ndarray:
    """Counts that sum to the rounded size, by largest remainder."""
    exact = max(1, round(size)) * proportions / proportions.sum()
    counts = np.floor(exact + 1e-9).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: max(0, max(1, round(size)) - counts.sum())]] += 1
    return counts


def _tests(rows: pd.DataFrame, keys: list[str]) -> tuple[int, float, float, float]:
    """The count, the root mean square, and the p-values of Shapiro-Wilk and of correlation with the previous year.

    Rows that agree in the `keys` are one series.
    """
    z = rows["residual"].to_numpy(dtype=float)
    series = rows.sort_values("year", kind="stable").groupby(keys, dropna=False)
    before = series["residual"].shift().dropna()
    normal = scipy.stats.shapiro(z[:5000]).pvalue if z.size > 2 else np.nan
    serial = scipy.stats.pearsonr(before, rows["residual"][before.index]).pvalue if before.size > 2 else np.nan
    return z.size, float(np.sqrt(np.mean(z**2))), float(normal), float(serial)
