"""A SIMULATED stock with the years, blocks and sizes that Punt and others (2014) print. The rest is made up."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py import crab

YEARS, CLASSES = np.arange(1968, 2011), np.arange(1, 6)


def grid(**axes: Any) -> pd.DataFrame:
    return pd.MultiIndex.from_product([np.atleast_1d(v) for v in axes.values()], names=axes).to_frame(index=False)


def printed_tables() -> dict[str, pd.DataFrame]:
    """Tables 1 and B.2."""
    stages = [(f"Z{i}", 12, 10, 1) for i in range(1, 5)] + [("G", 37, 18, 1)]
    stages += [(f"C{i}", 25, 20, 1) for i in range(1, 9)]
    stages += [(f"J{i + 1}", 365, 365, molts) for i, molts in enumerate([3, 2, 1, 1])] + [("J5", 174, 174, 1)]
    sizes = {"weight_kg": [0.3265, 0.6483, 1.1795, 1.9460, 3.0429], "fecundity_kg": [0, 0, 0.3528, 1.9460, 3.0429]}
    return {
        "prerecruit_stages": pd.DataFrame(stages, columns=["stage", "mean_days", "min_days", "molts"]),
        "size_classes": pd.DataFrame({"size_class": CLASSES, **sizes}),
    }


def simulate(settings: Mapping[str, Any], seed: int) -> crab.CrabStock:
    rng = np.random.default_rng(seed)
    effort = np.where(YEARS < 1995, rng.uniform(20, 150, YEARS.size), 0)
    by_year = {
        "year": YEARS,
        "pot_open": ~np.isin(YEARS, [1983, 1994, 1995]) * 1.0,
        "tanner_effort": effort,
        "highgrade_fraction": 0.0,
        "m_block": np.where((YEARS >= 1980) & (YEARS <= 1984), 2, 1),
        "pot_selectivity_block": np.digitize(YEARS, [1973]) + 1,
        "nmfs_selectivity_block": np.digitize(YEARS, [1970, 1973, 1982]) + 1,
        "nmfs_q_block": np.digitize(YEARS, [1970]) + 1,
    }
    catches = {"pot_retained": YEARS, "pot_discard": YEARS[22:], "trawl_bycatch": YEARS, "tanner_bycatch": YEARS[23:26]}
    surveys = {"nmfs": (YEARS, 0.18), "bsfrf": ([2007, 2008], 0.07)}
    tables = printed_tables() | {
        "year_settings": pd.DataFrame(by_year),
        "catch": pd.concat(grid(fleet=name, year=years, catch_t=1.0) for name, years in catches.items()),
        "survey_index": pd.concat(
            grid(survey=name, year=years, males_thousands=1.0, cv=cv) for name, (years, cv) in surveys.items()
        ),
        "size_comps": pd.concat(
            grid(source=name, year=years, size_class=CLASSES, proportion=0.2, n_eff=200)
            for name, years in (catches | {"nmfs": np.append(YEARS, 2011)}).items()
        ),
    }
    pots = np.interp(YEARS, [1968, 1980, 1990, 2010], [0.3, 0.5, 0.25, 0.2])
    bycatch = [0.05, 0.1, 0.3, 0.7, 1]
    truth = {
        "initial": [30e3, 40e3, 20e3, 10e3, 8e3],
        "mean_recruitment": 16e3,
        "recruitment_deviation": rng.normal(np.where(YEARS < 1980, 0.9, -0.35), 0.6),
        "added_mortality": [0, 0.5],
        "growth": [3.0, 0.4, 1.2, 0.8, 0],
        "exploitation": np.c_[pots, rng.lognormal(np.log(0.006), 0.3, YEARS.size), np.maximum(effort, 1) * 7e-5],
        "selectivity": [[0.01, 0.03, 0.6, 0.75, 1], [0.01, 0.06, 0.3, 0.85, 1], bycatch, bycatch],
        "retention": [0.01, 0.01, 0.02, 0.5, 0.97],
        "survey_selectivity": [0.4, 0.55, 0.85, 1, 1],
        "catchability": 0.8,
    }
    template = crab.CrabStock.of({**settings, "name": "Red king crab (simulated)"}, tables)
    return crab.simulate_stock(template, truth, seed)[0]
