"""A stock as the arrays and parameter blocks of its likelihood (Table B.1), with starting values from the data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ceattle_py.arrays import Array, logistic, logit, namespace
from ceattle_py.companions.crab.dynamics import growth_matrix
from ceattle_py.companions.crab.settings import Fleet, Survey
from ceattle_py.companions.crab.stock import CrabStock
from ceattle_py.ecosystem.table import Table
from ceattle_py.inference.parameters import Block, ParameterSet, Scale, to_working

LANDINGS_WEIGHT, DISCARD_WEIGHT = 100.0, 10.0
EDGE = 8.0
"""The bound on logits. A chance that the data push to 0 or 1 stops here, where the objective still has a slope."""


def _rows(stock: CrabStock, columns: Sequence[str | None], extra_year: bool = False) -> np.ndarray:
    """(year, owner) rows of a block that holds the periods of each owner in turn."""
    blocks = np.array([stock.blocks(column) for column in columns]).T
    counts = blocks.max(axis=0) + 1
    rows = blocks + np.cumsum(counts) - counts
    return np.vstack([rows, rows[-1:]]) if extra_year else rows


def _by_class(stock: CrabStock, owners: Mapping[str, Fleet] | Mapping[str, Survey]) -> dict[str, Sequence[Any]]:
    """Each period's selectivity as given. By default it is estimated relative to the largest class."""
    default = ("estimate",) * (stock.classes - 1) + (1.0,)
    return {
        f"{name} {block + 1}": gear.selectivity or default
        for name, gear in owners.items()
        for block in np.unique(stock.blocks(gear.selectivity_blocks))
    }


def _given(stock: CrabStock) -> dict[str, np.ndarray]:
    """The values that the settings fix, with NaN for those to estimate."""
    settings = stock.settings

    def numbers(rows: Any) -> np.ndarray:
        cells = np.array(rows, dtype=object)
        return np.where(cells == "estimate", np.nan, cells).astype(float)

    growth = np.full((stock.classes, min(settings.growth_steps, stock.classes - 1) + 1), np.nan)
    for row, chances in zip(growth, settings.growth or (), strict=False):
        if chances != "estimate":
            row[:] = np.pad([max(1 - sum(chances), 0), *chances], (0, row.size - 1 - len(chances)))
    return {
        "growth": growth,
        "selectivity": numbers([*_by_class(stock, settings.fleets).values()]),
        "survey_selectivity": numbers([*_by_class(stock, settings.surveys).values()]),
        "retention": numbers(settings.directed.retention or ["estimate"] * stock.classes),
        "catchability": numbers([value for survey in settings.surveys.values() for value in survey.catchability]),
    }


def _places(stock: CrabStock, table: Table, column: str, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    return table["year"].astype(int) - stock.years[0], np.array([names.index(name) for name in table[column]], int)


def _observations(stock: CrabStock) -> dict[str, np.ndarray]:
    """Catches and indices on grids, with 1 where nothing is `seen`; compositions as a list of samples."""
    settings, years = stock.settings, stock.years.size
    catch, index, sizes = (stock.tables[name] for name in ("catch", "survey_index", "size_comps"))
    catch, sizes = catch.take(stock.in_season(catch, "fleet")), sizes.take(stock.in_season(sizes, "source"))
    catches = np.full((years, len(settings.catches)), np.nan)
    catches[_places(stock, catch, "fleet", settings.catches)] = catch["catch_t"]
    indices, cv = np.full((2, years + 1, len(settings.surveys)), np.nan)
    place = _places(stock, index, "survey", [*settings.surveys])
    indices[place], cv[place] = index["males_thousands"], index["cv"]
    ends = [survey.last_index_year or np.inf for survey in settings.surveys.values()]
    first, sample = sizes.groups("source", "year")
    proportions = np.zeros((first.size, stock.classes))
    proportions[sample, sizes["size_class"].astype(int) - 1] = sizes["proportion"]
    year, source = _places(stock, sizes.take(first), "source", settings.sources)
    return {
        "catch": np.nan_to_num(catches, nan=1.0),
        "catch_seen": np.isfinite(catches) * 1.0,
        "index": np.nan_to_num(indices, nan=1.0),
        "index_sd": np.nan_to_num(np.sqrt(np.log1p(cv**2)), nan=1.0),
        "index_seen": (np.isfinite(indices) & (stock.years[0] + np.arange(years + 1)[:, None] <= ends)) * 1.0,
        "proportions": proportions / proportions.sum(axis=1, keepdims=True),
        "sample_size": sizes["n_eff"][first],
        "sample_year": year,
        "sample_source": source,
    }


def arrays(stock: CrabStock) -> dict[str, np.ndarray]:
    """Everything that the likelihood reads, apart from parameters."""
    settings, weights = stock.settings, stock.settings.weights
    fleets, surveys = settings.fleets.values(), settings.surveys.values()
    catch_weights = {settings.directed.landings: LANDINGS_WEIGHT} | weights.catch
    steps = np.arange(min(settings.growth_steps, stock.classes - 1) + 1)
    inputs = {
        "weight": stock.tables["size_classes"]["weight_kg"],
        "fecundity": stock.tables["size_classes"]["fecundity_kg"],
        "fishing_time": settings.fishing_time,
        "mating_time": settings.mating_time,
        "base_mortality": settings.natural_mortality,
        "mortality_row": stock.blocks(settings.mortality_blocks),
        "can_move": (np.arange(stock.classes)[:, None] + steps < stock.classes) * 1.0,
        "highgrading": stock.column(settings.directed.highgrading, 0.0),
        "fishing": stock.fishing * 1.0,
        "effort": np.where(stock.fishing, np.array([stock.column(fleet.effort, 1.0) for fleet in fleets]).T, 1.0),
        "selectivity_row": _rows(stock, [fleet.selectivity_blocks for fleet in fleets]),
        "survey_row": _rows(stock, [survey.selectivity_blocks for survey in surveys], extra_year=True),
        "catchability_row": _rows(stock, [survey.catchability_blocks for survey in surveys], extra_year=True),
        "catch_weight": [catch_weights.get(name, DISCARD_WEIGHT) for name in settings.catches],
        "index_weight": [weights.index.get(name, 1.0) for name in settings.surveys],
        "composition_weight": [weights.composition.get(name, 1.0) for name in settings.sources],
        "effort_weight": [fleet.effort_weight * (fleet.effort is not None) for fleet in fleets],
        "effort_offset": [fleet.effort_offset for fleet in fleets],
        "rate_weight": [fleet.rate_penalty for fleet in fleets],
        "recruitment_weight": weights.recruitment,
        "smoothness_weight": weights.smoothness,
    }
    inputs |= {f"given_{name}": values for name, values in _given(stock).items()}
    return {name: np.asarray(values) for name, values in inputs.items()} | _observations(stock)


def parameters(stock: CrabStock, data: Mapping[str, np.ndarray]) -> ParameterSet:
    """The blocks at a cold start: a stock as large as the surveys say, and rates that take its catches."""
    settings, years, classes = stock.settings, tuple(stock.years), tuple(range(1, stock.classes + 1))
    rising = np.linspace(0.2, 0.9, stock.classes)
    index = stock.tables["survey_index"]
    main = index.where(survey=max(settings.surveys, key=lambda name: (index["survey"] == name).sum()))
    main = main.take(np.argsort(main["year"]))
    total = np.interp(stock.years, main["year"], main["males_thousands"]) / rising.mean()
    fishable = total[:, None] * (rising * data["weight"]).mean()
    seen, catch = (np.delete(data[name], 1, axis=1) for name in ("catch_seen", "catch"))
    rate = np.clip(np.where(seen, catch / fishable, np.nan), 1e-6, 0.5)
    typical = [np.nanmedian(fleet_rates) if np.isfinite(fleet_rates).any() else 0.01 for fleet_rates in rate.T]
    # With no catch to hold it up, a rate can fall to nothing. Effort holds it up only as far as its offset.
    least = np.where(data["effort_weight"] > 0, to_working(data["effort_offset"] / 100, "logit"), -EDGE)
    lower = np.where(seen > 0, -np.inf, least)
    most, periods = [], []
    for name, survey in settings.surveys.items():
        for period in range(1, len(survey.catchability) + 1):
            most.append(np.log(survey.most_catchability or np.inf))
            periods.append(f"{name} {period}")
    blocks = np.arange(data["mortality_row"].max() + 1)
    movable = ((data["can_move"] > 0) & np.isnan(data["given_growth"]))[:, 1:]

    def chosen(name: str, start: Array, labels: Any, scale: Scale, upper: Array = EDGE) -> Block:
        free = np.isnan(data[f"given_{name}"])
        values = np.broadcast_to(start, free.shape)
        return Block.of(name, values, free, labels=labels, scale=scale, lower=-EDGE, upper=upper)

    return ParameterSet(
        [
            Block.of(
                "initial", np.full(stock.classes, np.log(total[0] / stock.classes)), labels=(classes,), scale="log"
            ),
            Block.of("mean_recruitment", np.log(total.mean() / 4), scale="log"),
            Block.of("recruitment_deviation", np.zeros(len(years)), labels=(years,)),
            Block.of("added_mortality", 0.1 * (blocks > 0), blocks > 0, labels=(tuple(blocks + 1),), lower=0.0),
            Block.of(
                "growth",
                np.zeros(movable.shape),
                movable,
                labels=(classes, classes[: movable.shape[1]]),
                lower=-EDGE,
                upper=EDGE,
            ),
            Block.of(
                "exploitation",
                np.maximum(logit(np.where(seen, rate, typical)), lower),
                stock.fishing,
                labels=(years, tuple(settings.fleets)),
                scale="logit",
                lower=lower,
            ),
            chosen("selectivity", logit(rising), (tuple(_by_class(stock, settings.fleets)), classes), "logit"),
            chosen("retention", logit(rising), (classes,), "logit"),
            chosen("survey_selectivity", np.log(rising), (tuple(_by_class(stock, settings.surveys)), classes), "log"),
            chosen("catchability", np.minimum(most, 0.0) - 0.1, (tuple(periods),), "log", np.array(most)),
        ]
    )


def natural(blocks: Mapping[str, Array], data: Mapping[str, Array]) -> dict[str, Array]:
    """The values that `dynamics.hindcast` takes, and the selectivity of each period, from working-scale blocks."""
    xp = namespace(*blocks.values())

    def filled(name: str, estimated: Array) -> Array:
        return xp.where(xp.isnan(data[f"given_{name}"]), estimated, data[f"given_{name}"])

    odds = xp.exp(xp.pad(blocks["growth"], ((0, 0), (1, 0)))) * data["can_move"]
    fishery = filled("selectivity", logistic(blocks["selectivity"]))
    survey = filled("survey_selectivity", xp.exp(blocks["survey_selectivity"]))
    catchability = filled("catchability", xp.exp(blocks["catchability"]))
    return {
        "initial": xp.exp(blocks["initial"]),
        "recruitment": xp.exp(blocks["mean_recruitment"] + blocks["recruitment_deviation"]),
        "natural_mortality": data["base_mortality"] + blocks["added_mortality"][data["mortality_row"]],
        "growth": growth_matrix(filled("growth", odds / odds.sum(axis=1, keepdims=True))),
        "exploitation": logistic(blocks["exploitation"]) * data["fishing"],
        "selectivity": fishery[data["selectivity_row"]],
        "retention": filled("retention", logistic(blocks["retention"])),
        "survey_selectivity": survey[data["survey_row"]] * catchability[data["catchability_row"]][..., None],
        "selectivity_by_period": xp.concatenate([fishery, survey]),
    }
