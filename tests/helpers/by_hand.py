"""The years after a drawn model's last, written out by hand from the rules of docs/architecture.md.

Nothing here asks the timeline, so a longer model with these inputs is a check on it.
"""

import numpy as np
import pandas as pd
from drawn_models import LAST, YEARS
from drawn_seasons import in_each_season

import ceattle_py as ct
from ceattle_py.ecosystem.keys import parameters_in
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.inference.parameters import to_natural, to_working
from ceattle_py.processes.growth import von_bertalanffy_weight

LATER = LAST + 1 + np.arange(3)
VALUE_COLUMNS = {
    "weight": ["weight"],
    "foraging": ["foraging"],
    "numbers": ["numbers"],
    "selectivity": ["selectivity"],
    "overlap": ["overlap"],
    "biology": ["maturity", "m1", "inside", "f_before_spawning", "m_before_spawning"],
    "landed": ["landed"],
    "effort": ["effort"],
    "season_shares": ["share"],
}


def open_years(ecosystem, fleet):
    catch = ecosystem.table("catch").query("fleet == @fleet")
    return np.setdiff1d(YEARS, catch["year"][catch["catch"] == 0])


def reference_years(ecosystem, fleet=None):
    """Those in which a fleet, if one is named, was open; or else its last open year before them."""
    first, last = ecosystem.settings.projection.reference_years or (LAST, LAST)
    acted = open_years(ecosystem, fleet)
    inside = acted[(acted >= first) & (acted <= last)]
    return inside if inside.size else acted[acted < first][-1:]


def uncut(ecosystem, scenario):
    """The same input fitted through the LATER years, had this scenario come true."""
    settings, tables = ecosystem.given, {name: ecosystem.table(name) for name in ecosystem.tables}
    ahead = tables.pop("scenarios").query("scenario == @scenario and year in @LATER").drop(columns="scenario")
    tables["covariates"] = pd.concat([tables["covariates"], ahead], ignore_index=True)
    for name in VALUE_COLUMNS:
        tables[name] = _longer_table(ecosystem, name, scenario)
    for name, species in settings["species"].items():
        if growth := species.pop("projected_growth", None):
            tables["weight"] = _with_projected_growth(ecosystem, tables["weight"], name, growth, ahead)
    _with_plain_links(settings, tables["covariates"])
    catch = tables["catch"].query("year == @YEARS[0]")
    tables["catch"] = pd.concat([tables["catch"], *(catch.assign(year=year) for year in LATER)])
    if ecosystem.predators:
        settings["predation"].setdefault("suitability_years", (int(YEARS[0]), LAST))
    return ct.Ecosystem(settings | {"last_year": int(LATER[-1]), "projection": {}}, tables)


def _dated_by_season(ecosystem, name):
    """A table in which each dated row names a season, if any row of its owner does."""
    rows = ecosystem.table(name)
    if "season" not in rows:
        return rows
    owner = rows["fleet" if "fleet" in rows else "species"]
    whole_year = rows["year"].notna() & rows["season"].isna() & owner.isin(owner[rows["season"].notna()])
    by_season = in_each_season(rows[whole_year], ecosystem.settings.seasons.count, VALUE_COLUMNS[name])
    return pd.concat([rows[~whole_year], by_season], ignore_index=True)


def _longer_table(ecosystem, name, scenario):
    rows = _dated_by_season(ecosystem, name)
    for_all = rows["scenario"].isna() | (rows["scenario"] == "")
    cell = [key for key in SCHEMAS[name].key if key not in ("year", "scenario")]
    parts = [rows[for_all & ~(rows["year"] > LAST).fillna(False)]]
    dated = rows[rows["year"].notna() & (for_all | (rows["scenario"] == scenario))]
    for _, of_cell in dated.groupby(cell, dropna=False):
        fleet = of_cell.iloc[0].get("fleet", of_cell.iloc[0].get("series"))
        fleet = fleet and fleet.rpartition(" of ")[2]  # A series of landings or discards ends with its fleet's name.
        usual = of_cell[of_cell["year"].isin(reference_years(ecosystem, fleet))]
        current = usual[:1].assign(**usual[VALUE_COLUMNS[name]].mean())
        for year in LATER:
            listed = of_cell[of_cell["year"] == year]
            if len(listed):
                current = listed[listed["scenario"] == scenario] if len(listed) > 1 else listed
            parts.append(current.assign(year=year, scenario=""))
    return pd.concat(parts, ignore_index=True)


def _with_projected_growth(ecosystem, weights, name, growth, ahead):
    """A projected weight is the mean over the seasons in which there are such fish, and keeps their pattern."""
    of_stock = (weights["species"] == name) & (weights["series"] == "stock")
    later = weights.loc[of_stock, ["species", "series", "sex", "age"]].drop_duplicates().merge(ahead, how="cross")
    parameters = {key: value for key, value in growth.items() if key != "form"}
    ages, temperatures = later[["age", "temperature"]].to_numpy(float).T
    later["weight"] = von_bertalanffy_weight(ages, temperatures, **parameters)
    if weights.loc[of_stock, "season"].notna().any():
        later = later.merge(_seasonal_pattern(ecosystem, weights[of_stock], name), on=["year", "sex", "age"])
        later["weight"] *= later.pop("pattern")
    kept = weights[~(of_stock & (weights["year"] > LAST).fillna(False))]
    return pd.concat([kept, later.drop(columns=["temperature", "ice"])], ignore_index=True)


def _seasonal_pattern(ecosystem, rows, name):
    species = ecosystem.settings.species[name]
    undated = rows[rows["year"].isna()]
    rows = pd.concat([rows[rows["year"].isin(LATER)], *(undated.assign(year=year) for year in LATER)])
    rows = rows.drop_duplicates(["year", "sex", "age", "season"])
    rows = rows[(rows["age"] > species.first_age) | (rows["season"] >= species.recruit_season)]
    pattern = rows["weight"] / rows.groupby(["year", "sex", "age"])["weight"].transform("mean")
    return rows[["year", "sex", "age", "season"]].assign(pattern=pattern.to_numpy())


def _with_plain_links(settings, covariates):
    """A link that depends on where the fit ends becomes a plain one, to a covariate of its own."""
    for link in [link for link in tables_within(settings) if link.get("orthogonal") or link.get("projection_only")]:
        series, acts_in = covariates[link["covariate"]], covariates["year"] + link["lag"]
        if link.pop("orthogonal", False):
            fitted = series[acts_in.isin(YEARS)]
            series = (series - fitted.mean()) / np.linalg.norm(fitted - fitted.mean())
        if link.pop("projection_only", False):
            series = series * (acts_in > LAST)
        link["covariate"] = f"plain_{len(covariates.columns)}"
        covariates[link["covariate"]] = series


def tables_within(settings):
    """Every dictionary at or below this one."""
    if isinstance(settings, dict):
        yield settings
    parts = settings.values() if isinstance(settings, dict) else settings if isinstance(settings, list | tuple) else ()
    for part in parts:
        yield from tables_within(part)


def longer_blocks(fit, scenario):
    """A fit's blocks through the LATER years. F, states and deviations about a mean have only a place in them."""
    blocks = {}
    for name, block in fit.blocks.items():
        later = _later_values(fit, name, scenario) if len(block) > 1 else block[:0]
        blocks[name] = np.concatenate(
            [block, np.broadcast_to(later, (LATER.size * (len(block) > 1), *block.shape[1:]))]
        )
    return blocks


def _later_values(fit, name, scenario):
    block, plan, parameter = fit.blocks[name], fit.model.plan, name.removesuffix(".deviations")
    if name.endswith(".process_error.numbers"):
        return block[-1]
    if name.startswith("latent."):
        ahead = fit.ecosystem.table("scenarios").query("scenario == @scenario and year in @LATER")
        return ahead["ice"].to_numpy()[:, None, None] - fit.blocks[f"{parameter}.mean"]
    fleet = name.split(".")[1] if name.startswith("fleets.") else None
    usual = reference_years(fit.ecosystem, fleet) - YEARS[0]

    def mean(working):
        scale = plan.nodes[parameter].scale
        return to_working(to_natural(working[usual], scale).mean(axis=0), scale)

    if name == parameter:
        return block[-1] if parameters_in(plan.settings)[name].year_blocks else mean(block)
    form, of_year_classes = plan.courses[name].form, plan.courses[name].subject != "parameter"
    if form in ("independent", "free"):
        shift = 0.0 if of_year_classes else mean(fit.blocks[parameter] + block) - fit.blocks[parameter]
        return shift if np.shape(shift)[1:2] <= block.shape[1:2] else shift.mean(axis=1, keepdims=True)
    if form in ("random_walk", "blocks"):
        return block[-1] if of_year_classes else block[open_years(fit.ecosystem, fleet)[-1] - YEARS[0]]
    if form == "ar1":
        fading = 0.5 ** (LATER - LAST)[:, None, None]
        # Recruits are lognormal, and their projection is the mean given the last deviation.
        variance = 0.2**2 / (1 - 0.5**2) * name.endswith("recruitment.deviations")
        return fading * (block[-1] + variance / 2) - variance / 2 * fading**2
    path = np.pad(block[-1:], ((0, LATER.size), (0, 0), (1, 0)))
    for year, age in np.ndindex(LATER.size, block.shape[2]):
        path[year + 1, :, age + 1] = 0.5 * path[year, :, age + 1] + 0.2 * (path[year, :, age] + path[year + 1, :, age])
    return path[1:, :, 1:]
