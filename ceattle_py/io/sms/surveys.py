"""The surveys of an SMS run."""

from typing import Any, NamedTuple

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.io.draft import Draft
from ceattle_py.io.sms.control import MOST_SD, Control, Stock, read_lists
from ceattle_py.io.sms.files import Field, Stream
from ceattle_py.io.sms.rows import add_cells
from ceattle_py.io.sms.stocks import estimated, estimated_sd, rounded
from ceattle_py.io.text import distinct
from ceattle_py.processes.cohorts import Guess


class Survey(NamedTuple):
    """`start` and `end` are fractions of its season. `last_power` is under its first age if it has no power."""

    stock: Stock
    years: np.ndarray
    start: float
    end: float
    ages: np.ndarray
    last_own_q: int
    last_power: int
    season: int


def add_surveys(draft: Draft, control: Control, guesses: list[Guess]) -> None:
    info = control.folder.open("fleet_info.dat", "the surveys' settings")
    least_sd = float(info.read("least sd of surveys").within(0, MOST_SD - 1e-6))
    counts = info.read("number of surveys", len(control.stocks)).whole(0, limits.FLEETS)
    counts.refuse(np.cumsum(counts.values + 1) > limits.FLEETS, f"makes more fleets than the limit of {limits.FLEETS}.")
    owners = [stock for stock, count in zip(control.stocks, counts.values, strict=True) for _ in range(count)]
    table = info.read("the table of surveys", len(owners), 10)
    surveys = [_survey(control, stock, table[place]) for place, stock in enumerate(owners)]
    sizes = table[:, 9].called("number of variance groups").whole(1, limits.AGE).values
    groups = read_lists(info, "first ages of variance groups", sizes, np.array([one.ages[-1] for one in surveys]))
    info.close()

    numbered = [f"{stock.name}_survey_{owners[: place + 1].count(stock)}" for place, stock in enumerate(owners)]
    fisheries = list(draft.settings["fleets"])
    names = distinct([*fisheries, *control.folder.names("fleet_names.in", numbered)])[len(fisheries) :]
    file = control.folder.open("fleet_catch.in", "the surveys' effort and counts")
    for name, survey, starts in zip(names, surveys, groups, strict=True):
        starts[0].refuse(starts.values[0] > survey.ages[0], "leaves the survey's first age without a group. Lower it.")
        index = _add_index(draft, control, name, survey, file)
        if np.isnan(index).all():
            draft.notes.append(f"{file.tokens.path}: {name} has no count in the model's years, and is left out.")
            continue
        sd = estimated_sd(least_sd, age_groups=starts.values.tolist())
        draft.settings["fleets"][name] = _fleet(survey, index, guesses[survey.stock.place]) | {"index_sd": sd}
    file.close()


def _survey(control: Control, stock: Stock, row: Field) -> Survey:
    first_year = int(row[0].called("first year of a survey").whole(0, 9999))
    last_year = int(row[1].called("last year of a survey").whole(first_year, 9999))
    start = float(row[2].called("start of a survey within its season").within(0, 1))
    end = float(row[3].called("end of a survey within its season").within(start, 1))
    first_age = int(row[4].called("first age of a survey").whole(0, stock.last_age))
    last_age = int(row[5].called("last age of a survey").whole(first_age, stock.last_age))
    own_q = int(row[6].called("last age with its own catchability").whole(first_age, limits.AGE))
    power = int(row[7].called("last age with a power").whole(-1, limits.AGE))
    season = int(row[8].called("season of a survey").whole(1, control.seasons))
    years, ages = np.arange(first_year, last_year + 1), np.arange(first_age, last_age + 1)
    return Survey(stock, years, start, end, ages, min(own_q, last_age), min(power, last_age), season)


def _add_index(draft: Draft, control: Control, name: str, survey: Survey, file: Stream) -> np.ndarray:
    """Add a survey's rows. Returns its (year, age) counts per effort, NaN where they do not count."""
    field = file.read(f"effort and counts of {name}", survey.years.size, 1 + survey.ages.size)
    effort, counts, year = field.values[:, :1], field.values[:, 1:], survey.years[:, None]
    # A count of 0 has no logarithm, so SMS takes the smallest one of this and younger ages.
    smallest = np.minimum.accumulate(np.where(counts > 0, counts, np.inf).min(axis=0))
    counts = np.where(counts == 0, smallest, counts)
    opens_next_year = (year == control.years[-1] + 1) & (survey.season == 1 and survey.end == 0) & (survey.ages > 0)
    counted = (np.isin(year, control.years) | opens_next_year) & (counts > 0) & np.isfinite(counts) & (effort > 0)
    absent = ~control.present(survey.stock.last_age)[survey.season - 1, survey.ages]
    field[:, 1:].refuse(counted & absent, "is a count of age 0 before its season of recruitment. Make it negative.")
    index, months = np.where(counted, counts / np.where(effort > 0, effort, 1.0), np.nan), 12 / control.seasons
    when = {"month": (survey.season - 1 + survey.start) * months, "duration": (survey.end - survey.start) * months}
    when |= {"season": survey.season} if control.seasons > 1 else {}
    add_cells(draft, "index", field[:, 1:], counted, fleet=name, year=year, **when, age=survey.ages, index=index)
    return index


def _fleet(survey: Survey, index: np.ndarray, guess: Guess) -> dict[str, Any]:
    """Selectivity is SMS's catchability at age. It starts where the guessed stock would give these counts."""
    stock, seen = survey.stock, ~np.isnan(index).all(axis=0)
    log_q = np.nanmean(np.log(index[:, seen]), axis=0) - np.log(guess.numbers[survey.ages[seen]])
    first, flat = int(survey.ages[seen][0]), max(survey.last_own_q, int(survey.ages[seen][0]))
    flat = min(flat, int(survey.ages[seen][-1]))
    start = rounded(np.exp(np.interp(np.arange(flat + 1), survey.ages[seen], log_q)))
    curve = {"form": "at_age", "first_selected": first, "flat_from": flat, "coefficients": estimated(start, 1e-12, 1e4)}
    fleet = {"species": stock.name, "kind": "survey", "measure": "numbers", "selectivity": curve, "catchability": 1.0}
    if survey.last_power >= first:
        fleet["catchability_power"] = estimated(1.0, 0.1, 3.0, by=["age"], ages=[first, survey.last_power])
    return fleet | ({"likelihood_weight": stock.survey_weight} if stock.survey_weight else {"fit": False})
