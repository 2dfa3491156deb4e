"""The fishery of each assessed species in an SMS run: its F by block, season and age, and its catch."""

from typing import Any, NamedTuple

import numpy as np

from ceattle_py.errors import spans
from ceattle_py.io.draft import Draft
from ceattle_py.io.sms.control import Control, Stock
from ceattle_py.io.sms.files import Field, Stream
from ceattle_py.io.sms.rows import add_at_age, add_cells, at_ages, season_labels
from ceattle_py.io.sms.stocks import estimated, estimated_sd, rounded
from ceattle_py.processes.cohorts import Guess

LEAST_CATCH = float(np.exp(1e-5))
"""A seasonal catch of no more than this [thousands] is not scored."""


class Pattern(NamedTuple):
    """When a stock is fished.

    Attributes
    ----------
    share : (year, season, age) the season's part of F, before any estimated effect
    held : (age,) that share in the last fished season
    effort : (year, season), 0 when closed
    scored : (year, season, age) whether the season is open and that age is marked as fished in it
    """

    share: np.ndarray
    held: np.ndarray
    effort: np.ndarray
    scored: np.ndarray


def fishery_name(stock: Stock) -> str:
    return f"{stock.name}_fishery"


def add_fisheries(draft: Draft, control: Control, weight: Field, catch: Field, guesses: list[Guess]) -> None:
    count, folder, years, seasons = len(control.stocks), control.folder, control.years.size, control.seasons
    catch_weight = control.by_step("weca.in", "weight in the catch", count)
    is_open, marked = np.ones((count, years, seasons), bool), np.ones((count, seasons, control.ages), bool)
    if control.lists_closures:
        is_open = folder.array("zero_catch_year_season.in", "open seasons", *is_open.shape).whole(0, 1).values == 1
    if control.lists_fished_ages:
        marked = folder.array("zero_catch_season_ages.in", "fished ages", *marked.shape).whole(-1, 1).values == 1
    effort = None
    if any(stock.by_effort for stock in control.stocks):
        effort = folder.array("effort.in", "effort", count, seasons, years)
    given = None
    if seasons > 1 and any(stock.annual_catch for stock in control.stocks):
        given = folder.open("F_q_ini.in", "season effects")
    for stock in control.stocks:
        name, place, ages = fishery_name(stock), stock.place, slice(stock.last_age + 1)
        fished = marked[place, :, ages] & control.present(stock.last_age)
        level = _relative_effort(control, stock, effort[place]) if effort and stock.by_effort else 1.0
        scored = is_open[place, :, :, None] & fished & (stock.ages >= stock.first_fished)
        pattern = Pattern(*_shares(control, stock, fished, given), level * is_open[place], scored)
        draft.settings["fleets"][name] = _fleet(control, stock, pattern, guesses[place])
        _add_pattern(draft, control, name, pattern, catch[place])
        _add_catch(draft, control, stock, pattern, catch[place, :, :, ages])
        # Where nothing was caught, the files hold no weight. F still acts there.
        landed, alive = catch_weight.values[place, :, :, ages], at_ages(control, weight[stock.number], stock.last_age)
        size = {"weight": np.where(landed > 0, landed, alive) * control.present(stock.last_age)}
        add_at_age(draft, control, "weight", catch_weight[place], size, species=stock.name, series="catch")
    if given:
        given.close()


def _block_of_year(control: Control, stock: Stock) -> np.ndarray:
    return np.searchsorted(stock.blocks, control.years, side="right") - 1


def _relative_effort(control: Control, stock: Stock, effort: Field) -> np.ndarray:
    """(year, season): effort over the mean of its block's positive efforts."""
    block, values = _block_of_year(control, stock), effort.values.T.clip(0)
    total, count = (np.bincount(block, part.sum(axis=1)) for part in (values, values > 0))
    effort.refuse(
        (count == 0)[block], f"is in a block of years in which {stock.name} has no effort. Join it to another."
    )
    return values / (total / count)[block, None]


def _shares(control: Control, stock: Stock, fished: np.ndarray, given: Stream | None) -> tuple[np.ndarray, np.ndarray]:
    """The first two fields of a Pattern. A group of ages has the seasons of its first age."""
    by_block = np.zeros((len(stock.blocks), control.seasons, stock.ages.size))
    held = np.ones(stock.ages.size)
    for age in stock.season_groups:
        by_block[:, :, age:] = 0.0
        if not fished[:, age].any():
            continue
        first, last = np.flatnonzero(fished[:, age])[[0, -1]]
        held[age:] = stock.last_season_effect / (last - first + 1)
        by_block[:, fished[:, age], age:] = held[age]
        if given:  # The file has a value for season 1 even if that is the only one.
            listed = max(last, 1) - first
            effects = given.read(f"season effects of {stock.name}", len(stock.blocks), listed)[:, : last - first]
            if stock.annual_catch:
                by_block[:, first:last, age:] = effects.within(0).values[:, :, None]
    return by_block[_block_of_year(control, stock)] * (stock.ages >= stock.first_fished), held


def _fleet(control: Control, stock: Stock, pattern: Pattern, guess: Guess) -> dict[str, Any]:
    blocks = {"year_blocks": stock.blocks} if len(stock.blocks) > 1 else {}
    by_season = control.seasons > 1 and not stock.annual_catch
    rate: dict[str, Any] = {"value": 1.0, "estimate": False}
    if not stock.by_effort:
        bounds = {"lower": float(np.log(0.01)), "upper": float(np.log(10))}
        rate["deviations"] = {"form": "free", "fixed_years": stock.blocks, **bounds}
    axes = ["season", "age"] if by_season and not stock.shares_variance else ["age"]
    selection = rounded(guess.f[: stock.flat_age + 1] / stock.last_season_effect)
    fleet = {
        "species": stock.name,
        "kind": "fishery",
        "measure": "numbers",
        "weight_series": "catch",
        "fishing_mortality": rate,
        "selectivity": {
            "form": "at_age",
            "first_selected": stock.first_fished,
            "flat_from": stock.flat_age,
            "coefficients": {"value": selection, "estimate": True, **blocks},
        },
        "catch_sd": estimated_sd(control.least_catch_sd, by=axes, age_groups=stock.variance_groups),
        "likelihood_weight": stock.catch_weight,
    }
    if by_season and ((pattern.share > 0).sum(axis=1) > 1).any():
        # An effect multiplies the share that is held, so SMS's bounds on their product are divided by it.
        lower, upper = (
            np.unique(bound / pattern.held).item() if np.ptp(pattern.held) == 0 else (bound / pattern.held).tolist()
            for bound in (1e-4, 3e3)
        )
        fleet["season_effects"] = estimated(1.0, lower, upper, age_groups=stock.season_groups, **blocks) | {
            "value": 1.0
        }
    return fleet


def _add_pattern(draft: Draft, control: Control, name: str, pattern: Pattern, place: Field) -> None:
    share, seasons = pattern.share, 1.0 + np.arange(control.seasons)[:, None]
    if control.seasons > 1 or (share[pattern.scored] != 1).any():
        share = share[:1] if (share == share[:1]).all() else share
        year, age = control.years[:, None, None] if len(share) > 1 else np.nan, np.arange(share.shape[2])
        add_cells(draft, "season_shares", place[0, 0, 0], fleet=name, year=year, season=seasons, age=age, share=share)
    if (pattern.effort != 1).any():
        when = {"year": control.years[:, None], "season": season_labels(control.seasons)[:, 0]}
        add_cells(draft, "effort", place[0, 0, 0], fleet=name, **when, effort=pattern.effort)


def _add_catch(draft: Draft, control: Control, stock: Stock, pattern: Pattern, catch: Field) -> None:
    labels = {"fleet": fishery_name(stock), "year": control.years[:, None, None], "age": stock.ages}
    present, numbers = control.present(stock.last_age), catch.values.clip(0)
    taken = (pattern.share * pattern.effort[:, :, None] > 0) & present
    if stock.annual_catch:
        total = at_ages(control, catch, stock.last_age).sum(axis=1, keepdims=True)
        total += (numbers * ~present).sum(axis=1, keepdims=True)
        add_cells(draft, "catch", catch[:, :1], **labels, catch=total, fit=1.0 * taken.any(axis=1, keepdims=True))
    else:
        scored = pattern.scored & (numbers > LEAST_CATCH)
        catch.refuse(scored & ~taken, f"is a catch of {stock.name} where its F is 0. Check the effort and closures.")
        season = season_labels(control.seasons)
        add_cells(draft, "catch", catch, present, **labels, season=season, catch=numbers, fit=1.0 * scored)
    if unfished := spans(
        control.years[taken.any(axis=(1, 2)) & ~(numbers * (present | stock.annual_catch)).any(axis=(1, 2))]
    ):
        draft.notes.append(
            f"{catch.source}: {stock.name} has no catch in {unfished}, so its F is 0 then. SMS would let F act unless "
            "zero_catch_year_season.in closes those years."
        )
