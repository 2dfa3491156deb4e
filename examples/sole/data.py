"""Turn a folder of rock sole files into the engine's tables. docs/rock-sole.md lists the files and columns."""

from pathlib import Path

import numpy as np
import pandas as pd

import ceattle_py as ct
from ceattle_py import scripting

SPECIES = "sole"
YEARS, AGES = np.arange(1975, 2021), np.arange(1, 21)
SEXES = {"F": "female", "M": "male"}
END_YEAR = 2099
SCENARIO, REFERENCE = "gfdl_rcp85", "reference"
"""The paper's climate projection, and one with no anomalies, in which it takes unfished biomass."""
TEMPERATURE = "surface_temp_c"
CATCH_SD = (2 * 300) ** -0.5
"""The 2020 assessment weights squared log residuals of the catch by 300."""
BASELINES = {"temperature": (1974, 2019), "cold_pool": (1974, 2019), "ph": (2006, 2020)}
"""The years over which each covariate averages 0 (Punt and others 2021, Eqs. 7, 10 and 11)."""
Tables = dict[str, pd.DataFrame]


def read(folder: Path, name: str, *numeric: str, text: tuple[str, ...] = ()) -> pd.DataFrame:
    """These columns of NAME.csv, sorted, with the sexes spelt out."""
    path = folder / f"{name}.csv"
    cells = scripting.read_cells(path, (*text, *numeric))
    for column in (*text, *numeric):
        if column not in cells.columns:
            raise ct.InputError(f"{path}: has no column '{column}'. {scripting.choices(column, cells.columns)}")
    rows = pd.DataFrame({column: cells.names(column) for column in text})
    for column, values in cells.numbers(numeric).items():
        for row, cell in zip(cells.rows, values, strict=True):
            if scripting.number(cell) is None and cell.lower() not in scripting.BLANKS:
                raise ct.InputError(f"{path}, row {row}: the column '{column}' must hold numbers, not '{cell[:60]}'.")
        rows[column] = pd.to_numeric(values, errors="coerce")
    if "sex" in text:
        if set(rows["sex"]) != set(SEXES):
            raise ct.InputError(f"{path}: the column 'sex' must hold both F and M, and nothing else.")
        rows["sex"] = rows["sex"].map(SEXES)
    return rows.sort_values(list(rows), ignore_index=True)


def read_tables(folder: Path, temperature: str = TEMPERATURE) -> Tables:
    """Every table of the ten models. `temperature` is the column of the ocean model that acts on growth."""
    catch = read(folder, "catch", "year", "catch_t").rename(columns={"catch_t": "catch"})
    survey = read(folder, "survey_index", "year", "biomass_t", "se_t")
    ages = read(folder, "age_comps", "year", "age", "proportion", "n_eff", text=("source", "sex"))
    ages = ages.rename(columns={"source": "fleet", "proportion": "value", "n_eff": "sample_size"})
    biology = read(folder, "biology", "m_per_yr", text=("sex",)).merge(
        read(folder, "maturity", "age", "proportion_mature"), how="cross"
    )
    index = {"fleet": "survey", "year": survey["year"], "month": 6.0, "index": survey["biomass_t"]}
    index["log_sd"] = np.sqrt(np.log1p((survey["se_t"] / survey["biomass_t"]) ** 2))
    ocean = read(
        folder, "environment_roms", "year", "frac_below_1c", "frac_below_2c", "ph", temperature, text=("scenario",)
    )
    # The paper's threshold of 1.5 deg C lies between the two that the file has.
    ocean = ocean.assign(temperature=ocean[temperature], cold_pool=(ocean.frac_below_1c + ocean.frac_below_2c) / 2)
    return {
        "catch": catch.assign(fleet="fishery", log_sd=CATCH_SD),
        "index": pd.DataFrame(index),
        # The assessment takes the survey's ages from the start of the year, but its biomass from the middle.
        "compositions": ages.assign(month=np.where(ages["fleet"] == "survey", 0.0, np.nan)),
        "biology": biology.rename(columns={"m_per_yr": "m1", "proportion_mature": "maturity"}).assign(species=SPECIES),
        "weight_samples": weight_samples(folder),
        **climate_tables(ocean[["scenario", "year", *BASELINES]], SCENARIO, str(folder / "environment_roms.csv")),
    }


def read_length_weight(folder: Path) -> dict[str, dict[str, float]]:
    """The growth keys of weight [kg] = alpha length[cm]^beta, by sex."""
    rows = read(folder, "biology", "lw_alpha_g", "lw_beta", text=("sex",)).set_index("sex")
    return {"weight_alpha": (rows["lw_alpha_g"] / 1000).to_dict(), "weight_beta": rows["lw_beta"].to_dict()}


def weight_samples(folder: Path) -> pd.DataFrame:
    """Observed mean weights. Years with no count of aged fish take the mean count at each age."""
    rows = read(folder, "survey_weight_at_age", "year", "age", "weight_kg", "observed", "n_aged", text=("sex",))
    size = rows["n_aged"].fillna(rows.groupby("age")["n_aged"].transform("mean"))
    rows = rows.assign(species=SPECIES, weight=rows["weight_kg"], sample_size=size)
    # A mean of no fish has an infinite variance, so it says nothing.
    return rows.loc[(rows["observed"] == 1) & (size != 0), ["species", "year", "sex", "age", "weight", "sample_size"]]


def climate_tables(ocean: pd.DataFrame, scenario: str, source: str) -> Tables:
    """Anomalies of the fitted years and of one scenario, from rows by `scenario` and `year`."""
    names = [name for name in dict.fromkeys(ocean["scenario"]) if name != "hindcast"]
    if scenario not in names:
        raise ct.InputError(f"{source}: has no scenario '{scenario}'. {scripting.choices(scenario, names)}")
    if ocean.duplicated(["scenario", "year"]).any():
        raise ct.InputError(f"{source}: has more than one row for a scenario and year.")
    past, future = (ocean[ocean["scenario"] == name].set_index("year") for name in ("hindcast", scenario))
    past, future = past[list(BASELINES)], future[list(BASELINES)]
    if (gaps := np.setdiff1d(np.arange(YEARS[0] - 1, YEARS[-1] + 1), past.dropna().index)).size:
        raise ct.InputError(f"{source}: the scenario 'hindcast' lacks values for {scripting.spans(gaps)}.")
    past = past.sort_index()
    centre = pd.Series({name: past.loc[first:last, name].mean() for name, (first, last) in BASELINES.items()})
    # The oldest fish of the first year grew before the ocean model begins, and are given average years.
    early = pd.DataFrame(0.0, np.arange(YEARS[0] - AGES.size, past.index[0]), list(BASELINES))
    history = pd.concat([early, past - centre]).rename_axis("year")
    # The hindcast runs on past the last fitted year, until the scenario takes over.
    onward = pd.concat([history.loc[: future.index.min() - 1], future - centre])
    onward = onward.reindex(pd.RangeIndex(YEARS[-1] + 1, END_YEAR + 1, name="year"))
    if (gaps := onward.index[onward.isna().any(axis=1)]).size:
        raise ct.InputError(f"{source}: the scenario '{scenario}' lacks values for {scripting.spans(gaps.to_numpy())}.")
    scenarios = pd.concat({scenario: onward, REFERENCE: onward - onward}, names=["scenario"])
    return {"covariates": history.loc[: YEARS[-1]].reset_index(), "scenarios": scenarios.reset_index()}
