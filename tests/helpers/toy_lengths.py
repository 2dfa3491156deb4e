"""A toy stock that is sampled by length, and an index of its growth."""

import numpy as np
import pandas as pd
import toy

import ceattle_py as ct

BINS = np.arange(4, 48, 4)
GROWTH = {"form": "cohort_length", "weight_alpha": 1e-5}
GROWTH |= {key: {"value": x} for key, x in {"first_length": 10, "asymptote": 32, "rate": 0.4, "first_cv": 0.15}.items()}
INDEX = pd.Series(np.random.default_rng(3).standard_normal(toy.YEARS.size), toy.YEARS)


def by_length(template, name, fishery, survey):
    """A toy stock that grows, matures and is caught by length. Its compositions are placeholders."""
    biology = template.table("biology")
    biology.loc[biology["species"] == name, "maturity"] = np.nan
    sampled = {"value": 1.0, "sample_size": 200}
    lengths = [
        template.table("compositions"),
        toy.grid(fleet=fishery, year=toy.YEARS, length=BINS, **sampled),
        toy.grid(fleet=survey, year=toy.YEARS[-5:], month=6.0, length=BINS[1:], age=1, **sampled),
    ]
    settings = template.given
    settings["species"][name] |= {"length_bins": BINS, "growth": GROWTH}
    settings["species"][name]["maturity"] = {"inflection": 22.0, "slope": 0.5, "fecundity_slope": 0.3}
    settings["species"][name]["recruitment"] |= {"form": "steepness", "steepness": 0.6, "unfished": {"value": 1e6}}
    curve = {"dimension": "length", "inflection": {"value": 20}, "slope": {"value": 0.4}}
    settings["fleets"][fishery] |= {"selectivity": curve, "month": 6}
    return ct.Ecosystem(settings, {**template.tables, "biology": biology, "compositions": pd.concat(lengths)})
