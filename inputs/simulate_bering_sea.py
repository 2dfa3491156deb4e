"""Simulate the data of the bering-sea example.

    python inputs/simulate_bering_sea.py [--out DIR]

The model is the one in bering-sea/project.toml. Maturity and natural mortality are from Tables 3 and 5 of Holsman and
others (2021). Everything else here is invented, at about the scale of that assessment.
"""

import argparse
import shutil
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import ceattle_py as ct
from ceattle_py import engine
from ceattle_py.processes.growth import combine_sexes, von_bertalanffy_weight
from ceattle_py.processes.length import length_probabilities
from ceattle_py.processes.recruitment import ricker

SEED = 2021
PROJECT = Path(__file__).parent / "bering-sea"
SETTINGS = tomllib.loads((PROJECT / "project.toml").read_text(encoding="utf-8"))
YEARS = np.arange(SETTINGS["first_year"], SETTINGS["last_year"] + 1)
AGES = {name: np.arange(stock["first_age"], stock["last_age"] + 1) for name, stock in SETTINGS["species"].items()}

# By age. The last value holds for all older fish.
MATURITY = {
    "pollock": [0.0, 0.01, 0.29, 0.64, 0.84, 0.90, 0.95, 0.96, 0.97, 1.0],
    "cod": [0.0, 0.02, 0.06, 0.14, 0.30, 0.53, 0.75, 0.89, 0.95, 0.98, 0.99, 1.0],
    "arrowtooth": [0.0, 0.06, 0.16, 0.34, 0.59, 0.80, 0.92, 0.97, 0.99, 1.0],
}
M1 = {
    "pollock": [0.01, 0.30],
    "cod": [0.38],
    "arrowtooth": [0.27, 0.26, 0.26, 0.25, 0.25, 0.24, 0.24, 0.23, 0.23, 0.23, 0.22, 0.22, 0.22, 0.22, 0.21],
}
ACOUSTIC_SELECTIVITY = [0.3, 0.8, 1.0, 1.0, 0.9, 0.8, 0.7, 0.6, 0.5]
ACOUSTIC_CATCHABILITY = 0.6

MEAN_TEMPERATURE = 2.5
WARMING_BY_2100 = {"low_warming": 0.8, "medium_warming": 1.8, "high_warming": 3.2}

# The share of age-1 prey in the diet of a predator big enough to eat them freely.
DIET = {
    "pollock": {"pollock": 0.04, "cod": 0.0002, "arrowtooth": 0.00008},
    "cod": {"pollock": 0.05, "cod": 0.003, "arrowtooth": 0.0003},
    "arrowtooth": {"pollock": 0.10, "cod": 0.001, "arrowtooth": 0.0003},
}

# The peak of the Ricker curve, as recruits [thousands] at a spawning biomass [t], and the log sd about the curve.
RECRUITMENT = {"pollock": (4.0e7, 4.0e6, 0.4), "cod": (6.5e5, 2.8e5, 0.3), "arrowtooth": (3.0e5, 3.3e5, 0.3)}
# Recruits [thousands] behind the first year's older fish. Stocks start low, so the data span the curve.
EARLY_RECRUITS = {"pollock": 1.0e7, "cod": 1.0e5, "arrowtooth": 6.0e4}
# Fully selected F [1/yr], joined by straight lines.
FISHING = {
    "pollock": {1979: 0.35, 1986: 0.15, 1998: 0.15, 2008: 0.35, 2014: 0.2, 2021: 0.25},
    "cod": {1979: 0.2, 1986: 0.15, 1998: 0.3, 2010: 0.45, 2021: 0.4},
    "arrowtooth": {1979: 0.15, 1988: 0.05, 2021: 0.03},
}
# The age at half selection [yr], and the slope there.
SELECTIVITY = {
    "pollock_fishery": (4.0, 1.8),
    "pollock_survey": (3.5, 0.9),
    "cod_fishery": (4.2, 1.7),
    "cod_survey": (2.0, 1.5),
    "arrowtooth_fishery": (5.5, 1.1),
    "arrowtooth_survey": (3.0, 1.2),
}

SURVEY_YEARS = YEARS[YEARS != 2020]
# The years with data, the log sd of the catch or index, and the number of fish in each composition.
SAMPLING = {
    **{f"{name}_fishery": (YEARS, 0.05, 200) for name in AGES},
    **{f"{name}_survey": (SURVEY_YEARS, 0.12, 100) for name in AGES},
    "pollock_acoustic": (SURVEY_YEARS[(SURVEY_YEARS >= 1994) & (SURVEY_YEARS % 2 == 0)], 0.2, 50),
}


def at_age(values: list[float], species: str) -> np.ndarray:
    return np.pad(values, (0, AGES[species].size - len(values)), mode="edge")


def crossed(**columns: Any) -> pd.DataFrame:
    """Every combination of the columns' values, with the last varying fastest."""
    levels = [np.atleast_1d(values) for values in columns.values()]
    return pd.MultiIndex.from_product(levels, names=list(columns)).to_frame(index=False)


def red_noise(source: str, size: int, sd: float, correlation: float) -> np.ndarray:
    """An AR(1) series with this marginal sd, less its own mean."""
    series = sd * engine.stream(SEED, source).standard_normal(size)
    for i in range(1, size):
        series[i] = correlation * series[i - 1] + np.sqrt(1 - correlation**2) * series[i]
    return series - series.mean()


def bottom_temperature() -> np.ndarray:
    return (MEAN_TEMPERATURE + red_noise("temperature", YEARS.size, 0.7, 0.5)).round(2)


def scenarios() -> pd.DataFrame:
    years = np.arange(YEARS[-1] + 1, SETTINGS["projection"]["end_year"] + 1)
    paths = [
        MEAN_TEMPERATURE + np.linspace(0, warming, years.size) + red_noise(name, years.size, 0.4, 0.5)
        for name, warming in WARMING_BY_2100.items()
    ]
    return crossed(scenario=list(WARMING_BY_2100), year=years).assign(bottom_temperature=np.ravel(paths).round(2))


def female_fraction(species: str) -> np.ndarray:
    """Arrowtooth males die faster than females (M of 0.35 against 0.20)."""
    excess = 0.35 - 0.20 if species == "arrowtooth" else 0.0
    return (1 / (1 + np.exp(-excess * (AGES[species] - 1)))).round(3)


def weight(species: str, temperature: Any = MEAN_TEMPERATURE) -> np.ndarray:
    """Weight at age [kg] on the curve that projections use, so that the future joins the past without a step."""
    growth = SETTINGS["species"][species]["projected_growth"]
    curve = {key: growth[key] for key in ("assimilation", "energy_loss", "t0", "d", "d_slope")}
    female, male = (
        von_bertalanffy_weight(
            AGES[species], temperature, **{key: x[sex] if isinstance(x, dict) else x for key, x in curve.items()}
        )
        for sex in ("female", "male")
    )
    return combine_sexes(female, male, female_fraction(species))


def biology(species: str) -> pd.DataFrame:
    return crossed(species=species, age=AGES[species]).assign(
        maturity=at_age(MATURITY[species], species),
        female_fraction=female_fraction(species),
        m1=at_age(M1[species], species),
    )


def weights(species: str) -> pd.DataFrame:
    kilograms = weight(species, bottom_temperature()[:, None])
    return crossed(species=species, year=YEARS, age=AGES[species]).assign(weight=kilograms.ravel().round(4))


def age_length(species: str) -> pd.DataFrame:
    """Normal lengths [cm] about that of a fish whose weight in grams is a hundredth of its length cubed."""
    edges, mean = np.array(SETTINGS["species"][species]["length_bins"]), np.cbrt(1e5 * weight(species))
    # Rounding the running total keeps each age's sum at exactly 1.
    below = length_probabilities(mean, 1.5 + 0.06 * mean, edges).cumsum(axis=1).round(4)
    probability = np.diff(below, prepend=0.0).ravel().round(4)
    return crossed(species=species, age=AGES[species], length=edges).assign(probability=probability)


def diet(predator: str, prey: str) -> pd.DataFrame:
    """Predators take prey up to about a fortieth of their own weight, and older prey are scarcer."""
    ratio = weight(predator)[:, None] / weight(prey)
    share = DIET[predator][prey] * np.exp(-0.7 * (AGES[prey] - 1)) / (1 + (40 / ratio) ** 3)
    rows = crossed(predator=predator, predator_age=AGES[predator], prey=prey, prey_age=AGES[prey])
    return rows.assign(proportion=share.ravel().round(5)).query("proportion > 0")


def occasions(fleet: str) -> dict[str, Any]:
    """When a fleet is sampled. Surveys are on 1 July, and fisheries run all year."""
    month = {"month": 6} if SETTINGS["fleets"][fleet]["kind"] == "survey" else {}
    return {"fleet": fleet, "year": SAMPLING[fleet][0], **month}


def blank_totals(table: str, kind: str) -> pd.DataFrame:
    """The rows of the catch or index table, with a placeholder for each value."""
    fleets = [name for name, fleet in SETTINGS["fleets"].items() if fleet["kind"] == kind]
    return pd.concat(crossed(**occasions(name), **{table: 1e5}, log_sd=SAMPLING[name][1]) for name in fleets)


def blank_compositions(fleet: str) -> pd.DataFrame:
    """Placeholders that add up to the sample size, so that the draws are counts of fish."""
    species, size = SETTINGS["fleets"][fleet]["species"], SAMPLING[fleet][2]
    lengths = SETTINGS["species"][species].get("length_bins")
    axis, bins = ("length", lengths) if lengths else ("age", AGES[species])
    return crossed(**occasions(fleet), **{axis: bins}, value=size / len(bins), sample_size=size)


def design() -> ct.Ecosystem:
    """The project with its biology and sampling plan, but no observations yet."""
    acoustic = crossed(fleet="pollock_acoustic", age=AGES["pollock"])
    tables = {
        "biology": pd.concat(map(biology, AGES)),
        "weight": pd.concat(map(weights, AGES)),
        "age_length": pd.concat(map(age_length, ["cod", "arrowtooth"])),
        "diet": pd.concat(diet(predator, prey) for predator in DIET for prey in DIET[predator]),
        "selectivity": acoustic.assign(selectivity=at_age(ACOUSTIC_SELECTIVITY, "pollock")),
        "covariates": {"year": YEARS, "bottom_temperature": bottom_temperature()},
        "scenarios": scenarios(),
        "catch": blank_totals("catch", "fishery"),
        "index": blank_totals("index", "survey"),
        "compositions": pd.concat(map(blank_compositions, SETTINGS["fleets"])),
    }
    return ct.Ecosystem({key: value for key, value in SETTINGS.items() if key != "units"}, tables)


def fleet_values() -> dict[str, Any]:
    """True fishing rates, selectivities and catchability, on their working scales."""
    values = {"fleets.pollock_acoustic.catchability": np.log(ACOUSTIC_CATCHABILITY)}
    for fleet, (inflection, slope) in SELECTIVITY.items():
        values[f"fleets.{fleet}.selectivity.inflection"] = inflection
        values[f"fleets.{fleet}.selectivity.slope"] = np.log(slope)
    for species, history in FISHING.items():
        trend = np.log(np.interp(YEARS, list(history), list(history.values())))
        noise = red_noise(f"{species} fishing", YEARS.size, 0.1, 0.3)
        values[f"fleets.{species}_fishery.fishing_mortality.deviations"] = trend + noise
    return values


def recruitment_values(species: str, ssb: np.ndarray) -> dict[str, Any]:
    """The parameters that put recruitment on the true Ricker curve, with its noise, given spawning biomass [t]."""
    peak, peak_ssb, sd = RECRUITMENT[species]
    expected = ricker(np.append(ssb[0], ssb[:-1]), np.e * peak / peak_ssb, 1 / peak_ssb)
    recruits = np.log(expected) + red_noise(f"{species} recruits", YEARS.size, sd, 0.0)
    early = np.log(EARLY_RECRUITS[species]) + red_noise(f"{species} first year", AGES[species].size - 1, sd, 0.0)
    return {
        f"species.{species}.recruitment.mean": recruits.mean(),
        f"species.{species}.recruitment.deviations": recruits - recruits.mean(),
        f"species.{species}.initial.deviations": early - recruits.mean(),
    }


def series(model: engine.Model, parameters: engine.ParameterSet) -> dict[str, np.ndarray]:
    """Spawning biomass, biomass and recruitment, each on (species, year)."""
    stacked = model.report(parameters.full).series
    return {name: stacked[engine.SERIES.index(name)].T for name in ("ssb", "biomass", "recruitment")}


def true_parameters(model: engine.Model) -> engine.ParameterSet:
    """The project's model has no stock-recruit curve, so recruits and spawners are iterated until they agree."""
    parameters = model.parameters.with_values(fleet_values())
    ssb = np.array([np.full(YEARS.size, RECRUITMENT[species][1]) for species in AGES])
    for _ in range(200):
        for species, species_ssb in zip(AGES, ssb, strict=True):
            parameters = parameters.with_values(recruitment_values(species, species_ssb))
        implied = series(model, parameters)["ssb"]
        if np.allclose(implied, ssb, rtol=1e-10):
            return parameters
        ssb = (ssb + implied) / 2
    raise RuntimeError("Recruitment and spawning biomass did not settle. Is predation wiping out a stock?")


def simulate() -> tuple[ct.Ecosystem, pd.DataFrame]:
    """The project with its observations, and the true series behind them."""
    model = engine.Model(design(), "multi")
    parameters = true_parameters(model)
    drawn = engine.draw_data(model, parameters.full, SEED)
    columns = {"catch": "catch", "index": "index", "compositions": "value"}
    observed = drawn.with_tables(**{table: drawn.table(table).round({name: 0}) for table, name in columns.items()})
    truth = {name: values.ravel().round().astype(int) for name, values in series(model, parameters).items()}
    return observed, crossed(species=list(AGES), year=YEARS).assign(**truth)


def ocean_grid() -> xr.Dataset:
    """A rotated ROMS grid on a sloping shelf, with a coast in one corner and an island."""
    eta, xi = np.mgrid[:8, :10]
    across, along = 55e3 * (1 + 0.04 * eta), 60e3 * (1 + 0.03 * xi)
    position = (along.cumsum(axis=1) + 1j * across.cumsum(axis=0)) * np.exp(-1j * np.radians(35)) / 111.2e3
    latitude = 57.5 + position.imag
    land = ((eta >= 6) & (xi >= 7)) | ((eta == 2) & (xi == 4))
    s = np.linspace(-1, 0, 11)
    stretching = (1 - np.cosh(3 * s)) / (np.cosh(3) - 1)
    plane = ("eta_rho", "xi_rho")
    variables = {
        "h": (plane, (150 * 0.72**eta - 0.5 * xi).round(1), {"units": "meter"}),
        "mask_rho": (plane, np.where(land, 0.0, 1.0), {"flag_values": [0.0, 1.0], "flag_meanings": "land water"}),
        "pm": (plane, 1 / along, {"units": "meter-1"}),
        "pn": (plane, 1 / across, {"units": "meter-1"}),
        "Cs_r": ("s_rho", stretching[1::2]),
        "Cs_w": ("s_w", stretching[::2]),
        "hc": ((), 10.0, {"units": "meter"}),
        "Vtransform": np.int32(2),
    }
    coordinates = {
        "s_rho": ("s_rho", s[1::2], {"standard_name": "ocean_s_coordinate_g2"}),
        "s_w": ("s_w", s[::2], {"standard_name": "ocean_s_coordinate_g2"}),
        "lon_rho": (plane, 184 + position.real / np.cos(np.radians(latitude)), {"units": "degree_east"}),
        "lat_rho": (plane, latitude, {"units": "degree_north"}),
    }
    return xr.Dataset(variables, coordinates)


def ocean() -> xr.Dataset:
    """Mid-month temperatures for May to August, whose mean over the bottom 5 m is each year's covariate."""
    grid = ocean_grid()
    dates = pd.to_datetime(crossed(year=YEARS, month=[5, 6, 7, 8], day=15))
    time = xr.DataArray(dates.to_numpy(), dims="ocean_time")
    grid = grid.assign_coords(ocean_time=time)
    year, season = grid.ocean_time.dt.year, grid.ocean_time.dt.month - 6.5
    zeta = 0.05 * season + 2 / grid.h

    # Heights above the sea floor of each layer's top and bottom, by Vtransform 2.
    height = (zeta + grid.h) * (1 + (grid.hc * grid.s_w + grid.h * grid.Cs_w) / (grid.hc + grid.h))
    in_band = height.clip(max=5).diff("s_w").drop_vars("s_w").rename(s_w="s_rho")
    depth = -grid.h * (grid.hc * grid.s_rho + grid.h * grid.Cs_r) / (grid.hc + grid.h)
    # A sun-warmed surface layer, over water that is colder to the north and in a pool on the middle shelf.
    pattern = (5 + 1.5 * season) * np.exp(-depth / 15) + 0.3 * season
    pattern = pattern - 0.3 * grid.lat_rho - 1.2 * np.exp(-(((grid.h - 70) / 25) ** 2))

    bottom = pattern.weighted(in_band * grid.mask_rho / (grid.pm * grid.pn)).mean(["s_rho", "eta_rho", "xi_rho"])
    shift = xr.DataArray(bottom_temperature(), {"year": YEARS}) - bottom.groupby(year).mean()
    temp = pattern + shift.sel(year=year).drop_vars("year")
    fields = {
        name: field.where(grid.mask_rho == 1).transpose("ocean_time", ..., "eta_rho", "xi_rho").drop_attrs(deep=False)
        for name, field in {"temp": temp, "zeta": zeta}.items()
    }
    return grid.assign(
        temp=fields["temp"].assign_attrs(units="Celsius", long_name="simulated potential temperature"),
        zeta=fields["zeta"].assign_attrs(units="meter", long_name="simulated free surface"),
    ).assign_attrs(title="Simulated shelf temperatures in the layout of a ROMS history file; not ocean model output")


def write_ocean(path: Path) -> None:
    dataset = ocean()
    packed = {"dtype": "int16", "scale_factor": 0.001, "add_offset": 0.0, "_FillValue": -32767, "zlib": True}
    clock = {"units": "seconds since 1900-01-01 00:00:00", "calendar": "gregorian", "dtype": "float64"}
    encoding: dict[Any, dict[str, Any]] = {name: {"_FillValue": None} for name in dataset.variables}
    encoding |= {"temp": packed, "zeta": packed, "ocean_time": clock | {"_FillValue": None}}
    dataset.to_netcdf(path, encoding=encoding)


def write(folder: Path) -> None:
    """Write the example into `folder`, replacing its tables."""
    observed, truth = simulate()
    for name in ("truth", "ocean"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    # Only the tables are taken from the saved project, because ours has the fuller comments.
    with tempfile.TemporaryDirectory() as scratch:
        for table in ct.save_project(observed, Path(scratch) / "project").glob("*.csv"):
            shutil.copyfile(table, folder / table.name)
    if not folder.samefile(PROJECT):
        for name in ("project.toml", "README.md"):
            shutil.copyfile(PROJECT / name, folder / name)
    truth.to_csv(folder / "truth" / "series.csv", index=False, lineterminator="\n")
    write_ocean(folder / "ocean" / "simulated_roms.nc")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulate the data of the bering-sea example.")
    parser.add_argument("--out", type=Path, default=PROJECT, metavar="DIR", help="by default, the example itself")
    write(parser.parse_args().out)
