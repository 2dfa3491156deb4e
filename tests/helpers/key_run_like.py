"""A small simulated model with the options of an SMS key run: all its data are at age, and its recruits are free."""

import numpy as np
import pandas as pd
import seasonal
import toy

import ceattle_py as ct

AGES = np.arange(toy.AGES)


def template():
    """The seine's F follows its effort, and its last season is closed in the last year. Cod are caught by year.

    The acoustic survey has a power in its catchability, and the bottom trawl opens the year after the last.
    """
    base = seasonal.template()
    settings, tables = base.given, {name: base.table(name) for name in base.tables}
    settings |= {"preset": "sms", "likelihood": {"catch_sd": "centred"}}
    species, fleets = settings["species"], settings["fleets"]
    for name, mean, curve in (
        ("herring", 1e7, {"form": "hockey_stick", "beta": 1e5}),
        ("cod", 5e4, {"form": "constant"}),
    ):
        species[name]["recruitment"] = {"mean": {"value": mean, "estimate": False}, "deviations": {"form": "free"}}
        species[name]["recruitment"] |= {"curve": curve, "curve_sd": {"value": 0.4}, "curve_years": [1992, 2020]}
        species[name]["initial"] = {"form": "free", "numbers": {"value": (mean * np.exp(-0.4 * AGES[1:])).tolist()}}
    species["cod"]["m2_acts"] = False
    fleets["seine"] |= {"fishing_mortality": {"value": 0.25, "estimate": True, "year_blocks": [1991, 2005]}}
    fleets["seine"]["catch_sd"] = {"by": ["season"], "age_groups": [0, 2], "lower": 0.01}
    fleets["trawl"] |= {"measure": "numbers", "catch_sd": {"lower": 0.01}}
    for name in ("acoustic", "bottom_trawl"):
        fleets[name] |= {"measure": "numbers", "catchability": {"value": 1.0}}
    fleets["acoustic"]["index_sd"] = {"value": [0.3, *[0.1] * 7], "age_groups": [0, 1]}
    fleets["acoustic"]["catchability_power"] = {"value": [1.1, *[1.0] * 7], "ages": [0, 0]}

    effort = toy.grid(fleet="seine", year=toy.YEARS, season=seasonal.SEASONS)
    effort["effort"] = (1 + 0.5 * np.sin(0.4 * effort["year"]) + 0.2 * np.cos(np.arange(len(effort)))).round(3)
    effort.loc[effort.index[-1], "effort"] = 0.0
    reopened = toy.grid(fleet="seine", year=2023, season=seasonal.SEASONS).assign(effort=[0.0, 1.0, 2.0, 1.0])
    seine = tables["catch"].query("fleet == 'seine' and (year < 2020 or season < 4)")
    tables |= {
        "effort": pd.concat([effort, reopened]),
        "catch": pd.concat([seine, toy.grid(fleet="trawl", year=toy.YEARS, age=AGES + 1, catch=1e3)]),
        "compositions": tables["compositions"][:0],
        "index": pd.concat(
            [
                toy.grid(fleet="acoustic", year=toy.YEARS, month=7.0, duration=3.0, age=AGES, index=1e5),
                toy.grid(fleet="bottom_trawl", year=toy.YEARS + 1, month=0.0, age=AGES + 1, index=1e4, log_sd=0.1),
            ]
        ),
    }
    return ct.Ecosystem(settings, tables)


def ecosystem(catch_sd=0.1):
    """A centred sd is measured from residuals, so the catches are drawn with one that is given."""
    given = {"likelihood.catch_sd": "estimated", "fleets.seine.catch_sd.value": catch_sd}
    given["fleets.trawl.catch_sd.value"] = catch_sd
    values = {f"species.{name}.length_stomachs.dispersion": 2.0 for name in ("cod", "seal")}
    rng = np.random.default_rng(1)
    for name in ("herring", "cod"):
        values[f"species.{name}.recruitment.deviations"] = rng.normal(0, 0.4, toy.YEARS.size)
    return toy.simulated(template().set(given), values).ecosystem.set({"likelihood.catch_sd": "centred"})
