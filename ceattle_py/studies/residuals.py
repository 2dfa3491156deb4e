"""One-step-ahead residuals, which are independent standard normals if the model is right.

A composition's bins are taken in order, each given those before it, at the estimates (Trijoulet and others 2023).
So are the prey in a sample of stomachs by length. An index, or a catch at age, is taken given its earlier values and
all other data, with any random effects integrated out in the linear approximation (Thygesen and others 2017). In a
state-space model, catches and indices form one sequence, and the states have residuals of their own.
"""

from itertools import groupby

import numpy as np
import pandas as pd
import scipy.special
import scipy.stats

from ceattle_py.assessment.histories import fishing_series, is_state_space
from ceattle_py.assessment.length_stomachs import AS_IF
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.simulate import stream
from ceattle_py.assessment.states import state_block
from ceattle_py.ecosystem.samples import scoring
from ceattle_py.inference.estimate import single_threaded_algebra
from ceattle_py.studies.diagnostics import Diagnostics, stacked
from ceattle_py.studies.linear_model import LinearModel, Rows, observation_errors

COLUMNS = ["fleet", "kind", "year", "sex", "at_length", "bin", "residual"]
SAMPLE = ["fleet", "kind", "year", "month", "sample", "at_length"]
PROCESS = ["owner", "kind", "year", "sex", "age", "residual"]
UNFORESEEN = 10.0
"""The sd of the forecast of a logarithm above which nothing foretells it. Such a row only sets the first states."""
Columns = dict[str, np.ndarray]
STOMACH = ["predator", "year", "season", "predator_length"]


def residuals(fit: Fit, seed: int = 1) -> Diagnostics:
    """Residuals of every index, catch at age, composition and stomach by length, and tests of each set.

    A catch of all ages together has none, because that year's F is estimated to match it.
    """
    frames, process, warnings = _lognormal(fit, seed)
    frames += _compositions(fit, seed)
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
    if len(process):
        tables["process_residuals"] = process
        tests += [(*key, *_tests(rows, ["sex", "age"])) for key, rows in process.groupby(["owner", "kind"], sort=False)]
    summary = pd.DataFrame(tests, columns=["fleet", "kind", "count", "sdnr", "normality_p", "autocorrelation_p"])
    return Diagnostics.of(fit, "residuals", tables | {"residual_tests": summary}, warnings=warnings)


def _seasons(fit: Fit) -> list[str]:
    """The column that only the tables of a model with seasons have."""
    return ["season"] * (fit.ecosystem.settings.seasons.count > 1)


def scored_samples(fit: Fit) -> list[Columns]:
    """Each composition that was scored and is not empty. Plain arrays are far quicker than hundreds of small tables."""
    if "compositions" not in fit.fitted:
        return []
    rows = fit.fitted["compositions"].query("fit")
    rows = rows.assign(at_length=rows["length"].where(rows["kind"] == "age_at_length"))
    numbers = rows.groupby([*SAMPLE, *_seasons(fit)], sort=False, dropna=False).ngroup().to_numpy()
    columns = {name: column.to_numpy() for name, column in rows.items()}
    places = np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])
    samples = ({name: column[place] for name, column in columns.items()} for place in places)
    return [sample for sample in samples if np.nansum(sample["observed"]) > 0]


def _lognormal(fit: Fit, seed: int) -> tuple[list[pd.DataFrame], pd.DataFrame, list[str]]:
    """The residuals of indices and catches, those of the states, and any warnings."""
    tables = [table for table in ("index", "catch") if table in fit.fitted]
    random, warnings = fit.estimates.has_role("random").any(), []
    with_states = random and is_state_space(fit.ecosystem.settings)
    if rough := random and fit.covariance is None and not with_states:
        warnings.append(
            "residuals: the fit has no covariance, so index residuals ignore its random effects and are too small."
        )
    frames, process = [], stacked([], PROCESS)
    for together in [tables] if with_states else [[table] for table in tables]:
        rows, wanted = _predicted_rows(fit, together)
        if not random or rough or not (len(rows) or with_states):
            frames.append(rows.assign(residual=observation_errors(fit, wanted)(fit.model.report(fit.estimates.full))))
            continue
        try:
            with single_threaded_algebra():
                linear = LinearModel(fit, wanted)
                z, spread = linear.one_step(np.lexsort([rows["kind"] == "index", rows["year"]]))
        except np.linalg.LinAlgError:
            warnings.append("residuals: the random effects are not determined, so catches and indices have none.")
            continue
        frames.append(rows.assign(residual=z)[spread < np.maximum(UNFORESEEN / rows["log_sd"], 10)])
        process = _of_states(fit, linear, seed) if with_states else process
    return frames, process, warnings


def _predicted_rows(fit: Fit, tables: list[str]) -> tuple[pd.DataFrame, Rows]:
    """The rows of these fitted tables that get a residual, and their places among each fleet's own."""
    frames, wanted = [], dict[tuple[str, str], np.ndarray]()
    for table in tables:
        every = fit.fitted[table]
        used = every["fit"] & (every["age"].notna() | (table == "index"))
        wanted |= {(table, fleet): marks.to_numpy() for fleet, marks in used.groupby(every["fleet"], sort=False)}
        frames.append(every[used].assign(kind=table, sex="both", at_length=np.nan, bin=every["age"][used]))
    return stacked(frames, [*COLUMNS[:-1], "log_sd", *_seasons(fit)]), wanted


def _of_states(fit: Fit, linear: LinearModel, seed: int) -> pd.DataFrame:
    """Errors at the mode are shrunk and correlated. Those of one draw are as the model says, if it is right."""
    named = {name: (fleet, "f steps") for name, fleet in fishing_series(fit.model.plan).items()}
    for name in fit.ecosystem.species:
        named |= {state_block(name): (name, "numbers"), f"species.{name}.recruitment.deviations": (name, "recruits")}
    frames = []
    for name, errors in linear.drawn_errors(stream(seed, "process residuals")).items():
        if name not in named:
            continue
        (owner, kind), (_, sexes, ages) = named[name], fit.estimates.blocks[name].labels
        year, sex, age = np.nonzero(linear.blocks[name].scored)
        ages = ages or (fit.ecosystem.settings.species[owner].first_age if kind == "recruits" else np.nan,)
        if kind == "numbers":
            ages = tuple(fit.ecosystem.settings.species[owner].ages[1:])
        columns = [owner, kind, fit.ecosystem.years[year], np.array(sexes or ["both"])[sex], np.array(ages, float)[age]]
        frames.append(pd.DataFrame(dict(zip(PROCESS, [*columns, errors], strict=True))))
    return stacked(frames, PROCESS)


def _compositions(fit: Fit, seed: int) -> list[pd.DataFrame]:
    """The residuals of all bins but the last. Neighbouring samples of one fleet and kind share a call to their law."""
    frames, values = [], fit.model.values(fit.blocks)
    for (fleet, kind), alike in groupby(scored_samples(fit), lambda sample: (sample["fleet"][0], sample["kind"][0])):
        prefix, rule = scoring(fit.ecosystem.settings, fleet, kind)
        parameter, mixed = float(values.scalar(f"{prefix}.{rule.parameter}")), rule.parameter == "dispersion"
        parts = [_bins(fit, sample, 1 if mixed else parameter, seed) for sample in alike]
        bins = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if mixed:
            size = parameter * bins["sample_size"]
            law = scipy.stats.betabinom(bins["left"], size * bins["expected"], size * bins["later"])
        else:
            law = scipy.stats.binom(bins["left"], bins["expected"] / bins["rest"])
        # Counts are discrete, so each is placed at random within its own step of the distribution.
        count, share, chance = bins["count"], bins["share"], law.pmf(bins["count"])
        below, above = law.cdf(count - 1) + share * chance, law.sf(count) + (1 - share) * chance
        frames.append(pd.DataFrame(bins).assign(residual=_normal(below, above)))
    return frames


def _bins(fit: Fit, sample: Columns, weight: float, seed: int) -> Columns:
    """A sample without its last bin, with the counts and expected shares that the earlier bins leave to each."""
    counts = whole_counts(sample["observed"], sample["sample_size"][0] * weight)
    expected = sample["predicted"] + 1e-12
    expected = expected / expected.sum()
    left, rest = np.cumsum(counts[::-1])[::-1], np.cumsum(expected[::-1])[::-1]
    columns = sample | {"count": counts, "left": left, "expected": expected, "rest": rest}
    rng = stream(seed, "residuals", *(sample[key][0] for key in (*SAMPLE, *_seasons(fit))))
    more = {"later": rest[1:], "share": rng.uniform(size=counts.size - 1)}
    return {name: column[:-1] for name, column in columns.items()} | more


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
