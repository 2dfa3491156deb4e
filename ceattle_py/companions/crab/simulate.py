"""Observations of a crab stock with known parameters."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ceattle_py.arrays import Array
from ceattle_py.companions.crab import design
from ceattle_py.companions.crab.dynamics import hindcast
from ceattle_py.companions.crab.fitting import labelled
from ceattle_py.companions.crab.likelihood import predicted_proportions
from ceattle_py.companions.crab.stock import CrabStock
from ceattle_py.inference.parameters import to_working


def simulate_stock(
    template: CrabStock, truth: Mapping[str, Array], seed: int = 1, catch_sd: float = 0.05
) -> tuple[CrabStock, xr.Dataset]:
    """The template with each observation drawn afresh, and the true results.

    `truth` gives blocks of `design.parameters` on their natural scale. The others keep their starting values.
    """
    rng, settings, data = np.random.default_rng(seed), template.settings, design.arrays(template)
    start = design.parameters(template, data)
    blocks = start.with_values({name: to_working(value, start.block(name).scale) for name, value in truth.items()})
    values = design.natural(blocks.split(), data)
    state, first = hindcast(values, data), template.years[0]
    catch, index, sizes = (template.tables[name] for name in ("catch", "survey_index", "size_comps"))
    sizes = sizes.take(template.in_season(sizes, "source"))
    catch_columns = [settings.catches.index(fleet) for fleet in catch["fleet"]]
    survey_columns = [[*settings.surveys].index(survey) for survey in index["survey"]]
    caught = state["catch"][catch["year"].astype(int) - first, catch_columns]
    seen = state["index"][index["year"].astype(int) - first, survey_columns]
    counts = rng.multinomial(np.ceil(data["sample_size"]).astype(int).clip(1), predicted_proportions(state, data))
    shares = counts / counts.sum(axis=1, keepdims=True)
    drawn = {
        "catch": catch.with_columns(catch_t=caught * rng.lognormal(0, catch_sd, len(catch))),
        "survey_index": index.with_columns(males_thousands=seen * rng.lognormal(0, np.log1p(index["cv"] ** 2) ** 0.5)),
        "size_comps": sizes.with_columns(
            proportion=shares[sizes.groups("source", "year")[1], sizes["size_class"].astype(int) - 1]
        ),
    }
    return CrabStock.of(settings, {**template.tables, **drawn}), labelled(template, values | state, {})
