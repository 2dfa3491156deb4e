"""An Ecosystem's observations as the records of arrays that the model reads.

Rows and years that are left out keep their place and get a weight of 0, so leaving data out needs no new compilation.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, safe_ratio
from ceattle_py.assessment.length_stomachs import LengthSamples, length_samples
from ceattle_py.assessment.timing import Parts, parts_of
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.diets import require_diets_by_age
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.groups import Groups, exact_diets, suitability_window
from ceattle_py.ecosystem.samples import Samples, SampleSet, offsets, pooling, scoring
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Composition, Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.inference.densities import multinomial_coefficient
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.parameter import Parameter
from ceattle_py.timeline.values import Inputs


class Totals(NamedTuple):
    """One fleet's catch or index, by row.

    Attributes
    ----------
    year : counted from the first
    scored : 1 if the row enters the likelihood, and otherwise 0
    elapsed : the share of the year that has passed, or -1 for the mean over it. A catch has none
    ages : (row, age), 1 for the ages that the row covers. None if every row covers all
    parts : the steps that each row covers. None in an annual model whose rows have one month or none
    age, season : each row's own, counted from 0. None unless every row has one
    sd_groups, least_sd : under `likelihood.catch_sd = "centred"`, (row, group) marks, and the sd that none goes under
    occasion : if errors are correlated across ages, a number that the rows of one sampling share
    scaled : (row, scale), 1 where each of the fleet's `catch_scales` applies
    """

    year: Array
    scored: Array
    log_observed: Array
    log_sd: Array
    elapsed: Array | None
    ages: Array | None
    parts: Parts | None = None
    age: Array | None = None
    season: Array | None = None
    sd_groups: Array | None = None
    least_sd: Array | None = None
    occasion: Array | None = None
    scaled: Array | None = None

    @property
    def youngest(self) -> Array:
        """The first age that each row covers, counted from 0. None if every row covers all."""
        return self.ages.argmax(axis=1) if self.age is None and self.ages is not None else self.age


class Compositions(NamedTuple):
    """The samples of one SampleSet. `year`, `scored`, `elapsed` and `parts` are as for Totals.

    Attributes
    ----------
    counts : (sample, bin) sample size times proportion
    constant : the part of each sample's term that no parameter moves
    sexes : (sample, sex), 1 for those that the sample holds
    length : (sample, length), 1 for the bin of a sample of ages at length
    length_key : (sex, age, length) from the table, where growth gives none
    ageing_error : (true age, read age)
    """

    year: Array
    scored: Array
    elapsed: Array
    counts: Array
    constant: Array
    size: Array
    sexes: Array
    length: Array | None = None
    length_key: Array | None = None
    ageing_error: Array | None = None
    parts: Parts | None = None


class Stomachs(NamedTuple):
    """One predator's fitted stomachs. Each is a composition of sets of prey and other food, padded to one width.

    Attributes
    ----------
    predators, prey : (set, group), 1 for the groups in each set
    by_abundance : for each set of predators, whether its groups count by their numbers or alike
    predator : each stomach's set
    year : undated stomachs point one past the last year, where the mean over years is kept
    listed : (stomach, prey set + 1), 1 where the stomach has a row, and for other food
    """

    predators: Array
    by_abundance: Array
    prey: Array
    predator: Array
    year: Array
    listed: Array
    counts: Array
    size: Array
    constant: Array
    scored: Array


class WeightSamples(NamedTuple):
    """(year, sex, age) mean weights. The `size` of a cell that is not scored is 0."""

    log_observed: Array
    size: Array


class CovariateRecord(NamedTuple):
    """The noisy record of a hidden covariate, over the lead years and the model's."""

    observed: Array
    scored: Array


class Diets(NamedTuple):
    """What the predation solver needs.

    Attributes
    ----------
    shares : (predator, prey) diets that are taken as exact, with a year axis first if any is dated
    window : (year,) weights of the mean suitability
    sampled : (year, predator), 0 where a group has no stomachs and so no say in that mean. None if all have
    unsexed : 1 for the shares that the sexes of a prey divide by their biomass. None if there are none
    appetite : scales every ration, so that a search can bring predation in by steps
    stand_in : (step, group) what the given single-species M has over M1 [1/yr]. It acts as far as appetite does not
    slack : on the tolerance, for derivatives. An error in M2 itself reaches them through the curvature, and counts more
    held : (predator, prey) suitability to use in place of the one that the diets and the numbers imply
    """

    shares: Array
    window: Array
    sampled: Array | None
    unsexed: Array | None
    appetite: Array
    tolerance: Array
    max_passes: Array
    stand_in: Array | None = None
    held: Array | None = None
    slack: Array = np.array(10.0)


class Data(NamedTuple):
    """Everything that the hindcast reads besides its parameters. Mappings are by fleet, species or series."""

    inputs: Inputs
    fitted_years: Array
    catch: Mapping[str, Totals]
    index: Mapping[str, Totals]  # type: ignore[assignment]
    compositions: Mapping[SampleSet, Compositions]
    stomachs: Mapping[str, Stomachs]
    weight_samples: Mapping[str, WeightSamples]
    covariate_records: Mapping[str, CovariateRecord]
    scored_deviations: Mapping[str, Array]
    bias_shares: Mapping[str, Array]
    """For some series of deviations, the share of its bias correction that each cell takes. By default it is 1."""
    diets: Diets | None
    length_stomachs: LengthSamples | None = None

    def totals(self, table: str) -> Mapping[str, Totals]:
        return self.catch if table == "catch" else self.index


def model_data(
    ecosystem: Ecosystem,
    inputs: Inputs,
    samples: list[Samples],
    scored_deviations: Mapping[str, np.ndarray],
    predators: tuple[str, ...],
    last_year: int,
    lead: int,
) -> Data:
    settings, weighed = ecosystem.settings, ecosystem.tables["weight_samples"]["species"]
    by_size = [name for name in predators if settings.species[name].suitability.form != "diet"]
    by_size = [name for name in by_size if name in ecosystem.tables["diet"]["predator"]]
    return Data(
        inputs,
        (settings.years <= last_year).astype(float),
        _totals(ecosystem, "catch", last_year),
        _totals(ecosystem, "index", last_year),
        {sample_set.key: _compositions(ecosystem, sample_set, last_year) for sample_set in samples},
        {name: stomach_data(settings, name, stomach_rows(ecosystem, name), last_year) for name in by_size},
        {name: _weight_samples(ecosystem, name, last_year) for name in settings.species if name in weighed},
        {name: _covariate_record(ecosystem, name, last_year, lead) for name in settings.latent},
        dict(scored_deviations),
        {},
        _diets(ecosystem, last_year) if predators else None,
        length_samples(ecosystem, last_year) if predators else None,
    )


def fleet_rows(ecosystem: Ecosystem, table: str, fleet: str) -> Table:
    """A fleet's catch or index rows within the model's years, in order of year, whatever their order in the file."""
    rows = ecosystem.tables[table].where(fleet=fleet)
    rows = rows.take(grids.observed_rows(ecosystem.settings, {table: rows}, table))
    return rows.take(rows.groups(*SCHEMAS[table].key)[0])


def weight_cells(ecosystem: Ecosystem, name: str) -> tuple[Table, tuple[np.ndarray, ...]]:
    """A species' weight samples within the model's years, and the (year, sex, age) place of each."""
    rows, first_age = ecosystem.tables["weight_samples"].where(species=name), ecosystem.settings.species[name].first_age
    rows = rows.take(np.isin(rows["year"], ecosystem.years))
    places = rows["year"] - ecosystem.years[0], rows["sex"] == "male", rows["age"] - first_age
    return rows, tuple(place.astype(int) for place in places)


def stomach_rows(ecosystem: Ecosystem, predator: str) -> Table:
    rows = ecosystem.tables["diet"].where(predator=predator)
    return rows.take(rows.blank("year") | np.isin(rows["year"], ecosystem.years))


def stomachs_of(rows: Table) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each stomach, and each row's stomach."""
    return rows.groups("predator_sex", "predator_age", "year", "average")


def stomach_cells(rows: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's stomach, and its set of prey."""
    return stomachs_of(rows)[1], rows.groups("prey", "prey_sex", "prey_age")[1]


def _elapsed(rows: Table) -> np.ndarray:
    return np.where(rows.blank("month"), -1.0, rows["month"] / 12)


def _totals(ecosystem: Ecosystem, table: str, last_year: int) -> dict[str, Totals]:
    settings, by_fleet = ecosystem.settings, {}
    for name, fleet in settings.fleets.items():
        rows = fleet_rows(ecosystem, table, name)
        if not len(rows):
            continue
        positive, ages = rows[table] > 0, rows["age"][:, None]
        every_age = settings.species[fleet.species].ages
        covered = np.isnan(ages) | (ages == every_age) | ((ages == fleet.plus_age) & (ages < every_age))
        year = np.minimum(rows["year"], settings.last_year)  # An index may open the year after the last.
        over_a_period = (
            table == "index" and ((rows["duration"] > 0) | (year < rows["year"]) | ~rows.blank("season")).any()
        )
        by_parts = (
            settings.seasons.count > 1 or over_a_period or (table == "index" and fleet.catchability_power is not None)
        )
        by_fleet[name] = Totals(
            year=year.astype(int) - settings.first_year,
            scored=rows["fit"] * fleet.fit * (year <= last_year) * positive,
            log_observed=np.log(np.where(positive, rows[table], 1.0)),
            log_sd=np.where(rows["log_sd"] > 0, rows["log_sd"], 1.0),
            elapsed=_elapsed(rows) if "month" in rows.columns else None,
            ages=None if rows.blank("age").all() else covered * 1.0,
            parts=parts_of(settings, rows) if by_parts else None,
            age=None if rows.blank("age").any() or (covered.sum(axis=1) > 1).any() else covered.argmax(axis=1),
            season=None if rows.blank("season").all() else np.nan_to_num(rows["season"] - 1).astype(int),
        )
        if getattr(fleet, f"{table}_correlation") is not None:
            occasion = rows.groups(*(key for key in SCHEMAS[table].key if key != "age"))[1]
            by_fleet[name] = by_fleet[name]._replace(occasion=occasion)
        if table == "catch" and fleet.catch_scales:
            marks = [grids.scaled_rows(scale, rows) for scale in fleet.catch_scales.values()]
            by_fleet[name] = by_fleet[name]._replace(scaled=np.column_stack(marks) * 1.0)
        if table == "catch" and fleet.catch_sd is not None and settings.likelihood.catch_sd == "centred":
            least = np.array(np.max(fleet.catch_sd.lower or 0.0))
            by_fleet[name] = by_fleet[name]._replace(sd_groups=_sd_groups(fleet.catch_sd, rows), least_sd=least)
    return by_fleet


def _sd_groups(sd: Parameter, rows: Table) -> np.ndarray:
    """(row, group), 1 for the rows that share one value of this parameter."""
    labels = {}
    for axis, starts in (("year", sd.year_blocks), ("season", ()), ("age", sd.age_groups)):
        labels[axis] = (
            np.searchsorted(starts, rows[axis], side="right") if starts else rows[axis] * (axis in (sd.by or ()))
        )
    first, group = Table(labels).groups(*labels)
    return (group[:, None] == np.arange(first.size)) * 1.0


def _weight_samples(ecosystem: Ecosystem, name: str, last_year: int) -> WeightSamples:
    rows = ecosystem.tables["weight_samples"].where(species=name)
    rows = rows.with_columns(sample_size=rows["sample_size"] * rows["fit"] * (rows["year"] <= last_year))
    grid = partial(grids.at_age, rows, species=ecosystem.settings.species[name], years=ecosystem.years)
    return WeightSamples(np.nan_to_num(np.log(grid(column="weight"))), np.nan_to_num(grid(column="sample_size")))


def _covariate_record(ecosystem: Ecosystem, name: str, last_year: int, lead: int) -> CovariateRecord:
    settings, rows = ecosystem.settings, ecosystem.tables["covariates"]
    years = np.arange(settings.first_year - lead, settings.last_year + 1)
    observed = grids.series(rows.take(rows["year"] <= last_year), settings.latent[name].observed, years)
    return CovariateRecord(np.nan_to_num(observed), np.isfinite(observed).astype(float))


def _diets(ecosystem: Ecosystem, last_year: int) -> Diets:
    settings, options = ecosystem.settings, ecosystem.settings.predation
    require_diets_by_age(settings, ecosystem.tables)
    diets, window = exact_diets(settings, ecosystem.tables), suitability_window(settings, last_year)
    unsampled = ~diets.sampled & diets.sampled.any(axis=0) & suitability_window(settings)[:, None]
    by_biomass = options.unsexed_prey == "split" and options.sex_split == "by_biomass"
    return Diets(
        shares=diets.shares,
        window=window / window.sum(),
        sampled=1.0 - unsampled if options.unsampled_years == "skipped" and unsampled.any() else None,
        unsexed=diets.unsexed * 1.0 if by_biomass and diets.unsexed.any() else None,
        appetite=np.ones(()),
        tolerance=np.array(options.tolerance),
        max_passes=np.array(float(options.max_passes)),
        stand_in=_stand_in(ecosystem),
    )


def _stand_in(ecosystem: Ecosystem) -> np.ndarray | None:
    """None unless a model with seasons gives both kinds of M."""
    settings, extra = ecosystem.settings, {}
    for name, species in settings.species.items() if settings.by_steps else ():
        rows = ecosystem.tables["biology"].where(species=name, scenario="")
        if species.m2_acts and not (rows.blank("m_single").all() or rows.blank("m1").all()):
            single, m1 = (
                grids.by_season(rows, column, species, settings.years, settings.seasons.count)
                for column in ("m_single", "m1")
            )
            extra[name] = np.nan_to_num(single - m1).clip(0).reshape(-1, *species.shape)
    return Groups(settings).join(extra, settings.years.size * settings.seasons.count) if extra else None


def pooled_proportions(samples: Samples, rule: Composition) -> tuple[np.ndarray, np.ndarray]:
    """Observed (sample, bin) proportions with the tails pooled, and the matrix that pools them."""
    pool = pooling(samples.bins, rule.pool_lengths if samples.kind == "length" else rule.pool_ages, samples.joint)
    total = samples.values.sum(axis=1, keepdims=True) + rule.total_offset
    return samples.values @ pool / np.where(total > 0, total, 1.0), pool


def _compositions(ecosystem: Ecosystem, samples: Samples, last_year: int) -> Compositions:
    settings, heads, fleet = ecosystem.settings, samples.heads, ecosystem.settings.fleets[samples.fleet]
    species, error = settings.species[fleet.species], grids.ageing_error(settings, ecosystem.tables, fleet.species)
    length_key = length = None
    if samples.kind != "age" and species.growth.form not in IN_LENGTH:
        length_key = grids.age_length_key(settings, ecosystem.tables, fleet.species, fleet.length_key)
        if samples.kind == "length" and settings.likelihood.ageing_error_on_lengths and error is not None:
            length_key = error @ length_key
    if samples.kind == "age_at_length":
        length = (heads["length"][:, None] == np.array(species.length_bins)) * 1.0
    design = Compositions(
        year=heads["year"].astype(int) - settings.first_year,
        scored=heads["fit"] * fleet.fit * (heads["year"] <= last_year) * (heads["sample_size"] > 0),
        elapsed=_elapsed(heads),
        counts=None,
        constant=None,
        size=np.where(heads["sample_size"] > 0, heads["sample_size"], 1.0),
        sexes=samples.sexes,
        length=length,
        length_key=length_key,
        ageing_error=None if samples.kind == "length" else error,
        parts=parts_of(settings, heads, fleet.kind == "survey")
        if settings.seasons.count > 1 or not heads.blank("season").all()
        else None,
    )
    return with_counts(settings, design, samples)


def with_counts(settings: Settings, design: Compositions, samples: Samples) -> Compositions:
    """Compositions of this design, with the values of these samples."""
    _, rule = scoring(settings, samples.fleet, samples.kind)
    observed, _ = pooled_proportions(samples, rule)
    scored = design.scored * (observed.any(axis=1) | (not settings.likelihood.renormalise))
    observed = observed + offsets(settings, rule).observed
    if settings.likelihood.renormalise:
        observed = safe_ratio(observed, observed.sum(axis=1, keepdims=True))
    counts = design.size[:, None] * observed
    return design._replace(scored=scored, counts=counts, constant=_constant(settings, rule, counts, observed))


def _constant(settings: Settings, rule: Composition, counts: np.ndarray, proportions: np.ndarray) -> np.ndarray:
    if rule.likelihood == "multinomial_deviance":
        return (counts * np.log(np.where(proportions > 0, proportions, 1.0))).sum(axis=1)
    return -multinomial_coefficient(counts) * settings.likelihood.constants


def stomach_data(settings: Settings, name: str, rows: Table, last_year: int) -> Stomachs:
    groups, rule = Groups(settings), settings.species[name].stomachs
    first, stomach = stomachs_of(rows)
    heads = rows.take(first)
    prey_first, prey = rows.groups("prey", "prey_sex", "prey_age")
    predator_first, predator = heads.groups("predator_sex", "predator_age", "average")
    listed, observed = np.zeros((2, first.size, prey_first.size))
    listed[stomach, prey], observed[stomach, prey] = 1.0, rows["proportion"]
    listed = np.column_stack([listed, np.ones(first.size)])
    observed = (
        np.column_stack([observed, 1 - np.minimum(observed.sum(axis=1), 1)]) + offsets(settings, rule).observed
    ) * listed
    observed /= observed.sum(axis=1, keepdims=True)
    size = np.where(heads["sample_size"] > 0, heads["sample_size"], 1.0)
    counts = size[:, None] * observed
    return Stomachs(
        predators=groups.covered(heads.take(predator_first), "predator")[:, groups.slices[name]] * 1.0,
        by_abundance=(heads["average"][predator_first] == "abundance") * 1.0,
        prey=groups.covered(rows.take(prey_first), "prey") * 1.0,
        predator=predator,
        year=np.where(heads.blank("year"), settings.last_year + 1, heads["year"]).astype(int) - settings.first_year,
        listed=listed,
        counts=counts,
        size=size,
        constant=_constant(settings, rule, counts, observed),
        scored=(heads["sample_size"] > 0) * ~(heads["year"] > last_year) * 1.0,
    )
