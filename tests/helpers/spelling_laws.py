"""Law 2. Each respelling takes a true Fit and gives (an input that means the same, its blocks), or None."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from by_hand import VALUE_COLUMNS, tables_within
from drawn_models import AGES, LAST, SCENARIOS, YEARS
from drawn_seasons import in_each_season
from drawn_states import SPAWNING_SHARES
from known_truth import fit_at, without_gradient
from numpy.testing import assert_allclose

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.projection.hindcast import Hindcast

SIZES = ("recruitment.mean", "initial.numbers", "process_error.numbers")
"""The blocks of a species that hold logarithms of its numbers."""


class Respelt(NamedTuple):
    """`names` gives each new species the old one that it is, or is a part of."""

    ecosystem: ct.Ecosystem
    blocks: dict
    same_objective: bool = True
    names: dict | None = None


def parts(fit):
    return fit.ecosystem.given, {name: fit.ecosystem.table(name) for name in fit.ecosystem.tables}, dict(fit.blocks)


def in_another_order_and_under_other_names(fit, rng):
    settings, tables, blocks = parts(fit)

    def renamed(item):
        if isinstance(item, dict):
            return {renamed(key): renamed(value) for key, value in reversed(item.items())}
        is_name = isinstance(item, str) and item != "largest_prey"
        return item.replace("prey", "zander").replace("hunter", "a b") if is_name else item

    tables = {name: rows.sample(frac=1, random_state=rng.integers(99)).map(renamed) for name, rows in tables.items()}
    names = {renamed(name): name for name in fit.ecosystem.species}
    return Respelt(ct.Ecosystem(renamed(settings), tables), renamed(blocks), names=names)


def with_idle_links(fit, _):
    settings, tables, blocks = parts(fit)
    for parameter in tables_within([settings["species"], settings["fleets"]]):
        if "value" in parameter:
            parameter["links"] = [*parameter.get("links", []), {"covariate": "ice", "coefficient": 0.0}]
    return Respelt(ct.Ecosystem(settings, tables), blocks)


def with_covariates_in_other_units(fit, _):
    settings, tables, blocks = parts(fit)
    if "latent" in settings:
        return None
    for name in ("covariates", "scenarios"):
        tables[name]["ice"] = 5e4 + 1e4 * tables[name]["ice"]
    links = [link for link in tables_within(settings) if link.get("covariate") == "ice"]
    for link in (link for link in links if not link.get("orthogonal")):
        link |= {"centre": 5e4, "coefficient": link["coefficient"] / 1e4}
    kept = {name: block for name, block in blocks.items() if ".links." not in name}
    return Respelt(ct.Ecosystem(settings, tables), kept) if links else None


def with_a_row_for_each_year(fit, _):
    settings, tables, blocks = parts(fit)
    for name in ("diet", *(name for name in VALUE_COLUMNS if name != "biology")):
        rows = tables[name]
        undated = rows[rows["year"].isna()]
        tables[name] = pd.concat([rows.dropna(subset="year"), *(undated.assign(year=year) for year in YEARS)])
    # An undated stomach that is fitted is one sample of a mean, and not one in each year.
    if "suitability" in settings["species"].get("hunter", {}):
        tables["diet"] = fit.ecosystem.table("diet")
    return Respelt(ct.Ecosystem(settings, tables), blocks)


def with_empty_bins(fit, _):
    settings, tables, blocks = parts(fit)
    if not len(tables["age_length"]):
        return None
    for species in settings["species"].values():
        if species["growth"]["form"] not in ("length", "cohort_length"):
            species["length_bins"] = [1.0, *species["length_bins"], 90.0, 95.0]
    return Respelt(ct.Ecosystem(settings, tables), blocks, same_objective=False)


def with_the_month_in_the_other_place(fit, _):
    settings, tables, blocks = parts(fit)
    surveys = [name for name, fleet in settings["fleets"].items() if fleet["kind"] == "survey"]
    surveys = [name for name in surveys if settings["fleets"][name].get("measure") != "ssb"]
    grown = {name for name, species in settings["species"].items() if "length" in species["growth"]["form"]}
    for name in (surveys := [name for name in surveys if settings["fleets"][name]["species"] in grown]):
        if settings["fleets"][name].pop("month", None) is None:
            settings["fleets"][name]["month"] = float(tables["index"].query("fleet == @name")["month"].iloc[0])
    return Respelt(ct.Ecosystem(settings, tables), blocks) if surveys else None


def with_a_fishery_split_in_two(fit, _):
    settings, tables, blocks = parts(fit)
    fleet, half = "prey_fishery_1", "other_half"
    settings["fleets"][half] = fit.ecosystem.given["fleets"][fleet]
    for name in ("catch", "compositions", "selectivity", "effort", "season_shares", "landed"):
        tables[name] = pd.concat([tables[name], tables[name].query("fleet == @fleet").assign(fleet=half)])
    tables["catch"]["catch"] /= np.where(tables["catch"]["fleet"].isin([fleet, half]), 2, 1)
    walks = settings["fleets"][fleet]["selectivity"].get("form") == "f_at_age"
    rate = f"fleets.{fleet}.{'selectivity.coefficients' if walks else 'fishing_mortality'}.deviations"
    blocks[rate] = blocks[rate] - np.log(2)
    blocks |= {name.replace(fleet, half): block for name, block in blocks.items() if f".{fleet}." in name}
    return Respelt(ct.Ecosystem(settings, tables), blocks, same_objective=False)


def with_one_sex_split_in_two(fit, _):
    """Both are alike, so they differ only in number. Stomachs do not tell them apart."""
    settings, tables, blocks = parts(fit)
    if settings["species"]["prey"]["sexes"] == 2 or settings.get("predation", {}).get("response") == "type_3":
        return None
    settings["species"]["prey"]["sexes"] = 2
    samples = tables["weight_samples"]
    tables["weight_samples"] = samples[samples["species"] != "prey"]
    ecosystem = ct.Ecosystem(settings, tables)
    shapes = without_gradient(ecosystem).parameters.split()
    if (states := "species.prey.process_error.numbers") in blocks:
        females = tables["biology"].query("species == 'prey'")["female_fraction"].max()
        blocks[states] = blocks[states] + np.log([[females], [1 - females]])
    blocks = {name: np.broadcast_to(blocks[name], block.shape) for name, block in shapes.items()}
    return Respelt(ecosystem, blocks, same_objective=False)


def with_a_stock_split_in_two(fit, _):
    """Each half has half the recruits. Suitability is scaled over groups, so under predation this is only near."""
    settings, tables, blocks = parts(fit)
    recruitment = settings["species"]["prey"]["recruitment"]
    if "mean" not in recruitment or "curve" in recruitment or fit.mode == "multi":
        return None
    for key in blocks.keys() & {f"species.prey.{part}" for part in SIZES}:
        blocks[key] = blocks[key] - np.log(2)

    def twin(item):
        return item.replace("prey", "twin") if isinstance(item, str) else item

    for section in ("species", "fleets"):
        settings[section] |= {twin(name): part for name, part in fit.ecosystem.given[section].items() if "prey" in name}
    for name in (name for name in settings["fleets"] if "twin" in name):
        fleet = settings["fleets"][name]
        fleet |= {key: twin(fleet[key]) for key in fleet if key in ("species", "length_key") or key.endswith("_series")}
    for name, rows in tables.items():
        of_prey = rows.filter(["species", "fleet"]).map(lambda cell: cell.startswith("prey")).any(axis=1)
        tables[name] = pd.concat([rows, rows[of_prey].map(twin)])
    blocks |= {twin(name): block for name, block in blocks.items()}
    return Respelt(ct.Ecosystem(settings, tables), blocks, same_objective=False, names={"twin": "prey"})


def with_the_spawning_month_as_shares(fit, _):
    settings, tables, blocks = parts(fit)
    species, rows = settings["species"]["prey"], tables["biology"]
    if "length" in species["growth"]["form"] or fit.ecosystem.settings.seasons.count > 1:
        return None
    of_prey = rows["species"] == "prey"
    for column in SPAWNING_SHARES:
        if rows.loc[of_prey, column].isna().all():
            rows.loc[of_prey, column] = species["spawning_month"] / 12
    species["spawning_month"] = 0
    return Respelt(ct.Ecosystem(settings, tables), blocks)


def with_one_correlation_for_each_gap(fit, _):
    settings, tables, blocks = parts(fit)
    for name, key in product(settings["fleets"], ("catch_correlation", "index_correlation")):
        if isinstance(correlation := settings["fleets"][name].get(key), float):
            settings["fleets"][name][key] = [correlation] * (AGES - 1)
            del blocks[f"fleets.{name}.{key}"]
    return Respelt(ct.Ecosystem(settings, tables), blocks) if len(blocks) < len(fit.blocks) else None


def with_the_real_catch_as_reported(fit, _):
    settings, tables, blocks = parts(fit)
    rows, scaled = tables["catch"], [name for name, fleet in settings["fleets"].items() if "catch_scales" in fleet]
    for name in scaled:
        for scale in settings["fleets"][name].pop("catch_scales").values():
            at_ages = rows["age"].isin(scale["ages"]) if "ages" in scale else True
            chosen = (rows["fleet"] == name) & rows["year"].isin(scale["years"]) & at_ages
            rows.loc[chosen, "catch"] *= scale["multiplier"]
    return Respelt(ct.Ecosystem(settings, tables), blocks) if scaled else None


def with_a_row_for_each_season(fit, _):
    """Given numbers stay as they are: those of a whole year are for its start, and then die."""
    settings, tables, blocks = parts(fit)
    for name in ("weight", "foraging", "biology", "effort"):
        rows, columns = tables[name], VALUE_COLUMNS[name]
        whole_year = rows["season"].isna() & rows[columns].notna().any(axis=1)
        by_season = in_each_season(rows[whole_year], fit.ecosystem.settings.seasons.count, columns)
        if name == "biology":
            by_season["female_fraction"] = np.nan
            rows.loc[whole_year, columns] = np.nan
        tables[name] = pd.concat([rows if name == "biology" else rows[~whole_year], by_season])
    return Respelt(
        ct.Ecosystem(settings, tables), {name: blocks[name] for name in blocks if not _from_table(fit, name)}
    )


def _from_table(fit, name):
    return name.endswith(".mortality.m1") and "mortality" not in fit.ecosystem.given["species"][name.split(".")[1]]


def with_other_values_before_recruitment(fit, rng):
    """Fish that are not there yet may have any weight, M1 and ration, or none."""
    settings, tables, blocks = parts(fit)
    changed = False
    for table in ("weight", "foraging", "biology"):
        rows = tables[table]
        for name, species in fit.ecosystem.settings.species.items():
            early = (rows["species"] == name) & (rows["age"] == species.first_age)
            early &= (rows["season"] < species.recruit_season).fillna(False)
            rows.loc[early, VALUE_COLUMNS[table]] *= rng.uniform(0.1, 0.5)
            changed |= early.any()
    kept = {name: blocks[name] for name in blocks if not _from_table(fit, name)}
    return Respelt(ct.Ecosystem(settings, tables), kept) if changed else None


def with_seasons_of_surveys_as_months(fit, _):
    settings, tables, blocks = parts(fit)
    rows, months = tables["index"], 12 / fit.ecosystem.settings.seasons.count
    by_season = rows["season"].notna()
    periods = rows[by_season].assign(month=(rows["season"] - 1) * months, duration=months, season=np.nan)
    tables["index"] = pd.concat([rows[~by_season], periods])
    return Respelt(ct.Ecosystem(settings, tables), blocks) if by_season.any() else None


OF_SEASONS = with_a_row_for_each_season, with_other_values_before_recruitment, with_seasons_of_surveys_as_months
OF_STATES = with_the_spawning_month_as_shares, with_one_correlation_for_each_gap, with_the_real_catch_as_reported
RESPELLINGS = (
    in_another_order_and_under_other_names,
    with_idle_links,
    with_covariates_in_other_units,
    with_a_row_for_each_year,
    with_empty_bins,
    with_the_month_in_the_other_place,
    with_a_fishery_split_in_two,
    with_one_sex_split_in_two,
    with_a_stock_split_in_two,
)


def spelling_does_not_matter(fit, rng):
    """Under one of the respellings that apply to this model."""
    ways = RESPELLINGS + OF_SEASONS * (fit.ecosystem.settings.seasons.count > 1)
    ways += OF_STATES * fit.ecosystem.settings.has_states
    for number in rng.permutation(len(ways)):
        if respelt := ways[number](fit, rng):
            return assert_alike(fit, respelt, ways[number].__name__)


def assert_alike(fit, respelt, how):
    other = fit_at(without_gradient(respelt.ecosystem), respelt.blocks)
    originals = [(respelt.names or {}).get(name, name) for name in other.ecosystem.species]

    def as_before(array):
        whole = array.assign_coords(species=originals).groupby("species").sum(min_count=1)
        return whole.sel(species=fit.ecosystem.species).transpose(*array.dims)

    if respelt.same_objective:
        assert_allclose(other.objective, fit.objective, rtol=1e-8, err_msg=f"objective {how}")
    for name in ("ssb", "catch"):
        assert_allclose(as_before(other.dataset[name]), fit.dataset[name], rtol=1e-7, err_msg=f"{name} {how}")
    ours, theirs = (
        ct.project(either, f=0.2, scenarios=SCENARIOS, end_year=LAST + 6, b0="naive") for either in (fit, other)
    )
    for name in ("ssb", "catch", "b0"):
        assert_allclose(as_before(theirs[name]), ours[name], rtol=1e-6, err_msg=f"projected {name} {how}")
    ours, theirs = (
        ct.project(either, scenarios=["warm"], end_year=LAST + 2)["catch"] for either in map(_at_target, (fit, other))
    )
    assert_allclose(as_before(theirs), ours, rtol=1e-5, err_msg=f"catch at Ftarget {how}")


def four_seasons_equal_one(fit, rng):
    """Law 7, for a model with one step a year. Predation is left out, because M2 follows its predators by season."""
    settings, tables, blocks = parts(fit)
    tables["biology"] = tables["biology"].drop(columns=SPAWNING_SHARES)  # Seasons refuse these.
    for species in settings["species"].values():
        if species["first_age"] == 0 and "form" in species.get("recruitment", {}):
            # With seasons, recruits from the same year's spawners are refused in a season before the spawning.
            species["spawning_month"] = min(species["spawning_month"], 2)
    one = fit_at(without_gradient(ct.Ecosystem(settings, tables), "single"), blocks)
    tables["stomachs"]["season"] = 1
    tables["season_shares"] = in_each_season(tables["season_shares"], 4, ["share"])
    seasonal = ct.Ecosystem(
        settings | {"seasons": {"count": 4, "fbar": rng.choice(["sum", "share_of_deaths"])}}, tables
    )
    if rng.random() < 0.5:
        seasonal = with_a_row_for_each_season(replace(one, ecosystem=seasonal), rng).ecosystem
    four = fit_at(without_gradient(seasonal, "single"), one.blocks)

    assert_allclose(four.objective, one.objective, rtol=1e-8, err_msg="objective")
    for name in ("numbers", "mean_numbers", "f", "m1", "ssb", "biomass", "catch", "fbar"):
        assert_allclose(four.dataset[name], one.dataset[name], rtol=1e-9, err_msg=name)
    ours, theirs = (ct.project(either, end_year=LAST + 8, draws=2, at_age=True) for either in (one, four))
    xr.testing.assert_allclose(theirs, ours, rtol=1e-8)
    ours, theirs = (References(Hindcast.of(either)) for either in (one, four))
    assert theirs.projector.seasonal and theirs.projector.boundless == ours.projector.boundless
    assert_allclose(theirs.b100, ours.b100, rtol=1e-6, err_msg="unfished spawners at mean recruitment")
    if not ours.projector.boundless:
        assert_allclose(theirs.b0, ours.b0, rtol=1e-6, err_msg="B0")
        assert_allclose(theirs.targets.f, ours.targets.f, rtol=1e-5, err_msg="Ftarget")
        assert_allclose(theirs.at_target.catch[0, 0], ours.at_target.catch[0, 0], rtol=1e-5, err_msg="ABC")


def _at_target(fit):
    """Fished at Ftarget if that can be found, so that the first year's catch is the ABC."""
    references = References(Hindcast.of(fit))
    solved = not (references.projector.boundless or references.targets.unsolved)
    return fit.set({"harvest.rule": {"form": "constant", "f": "f_target" if solved else 0.1}})
