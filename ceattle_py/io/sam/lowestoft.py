"""The Lowestoft formats: tables by year and age, and the file of surveys."""

import re
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.schemas import YEAR
from ceattle_py.errors import InputError, Problems, spans
from ceattle_py.io.sam.lines import MOST_FAULTS, Line, filled_lines
from ceattle_py.tabular.decoding import decode
from ceattle_py.tabular.limits import MOST_CELLS, require_at_most

LAYOUTS = {1: (True, True), 2: (False, True), 3: (False, False), 5: (True, False)}
"""Whether the values are by year, and whether by age."""
HEADINGS = (2, 1, 0, 3, 4, 5, 6)
"""How many lines may come before those that count: a title and codes, unless one is blank or remarks were added."""
YEARS_LINE = re.compile(r"\d{4} \d{4}")
NO_AGE = -1


@dataclass(frozen=True)
class AgeTable:
    """(year, age) `values`, NaN where missing, and the line of each year."""

    path: Path
    years: np.ndarray
    ages: np.ndarray
    values: np.ndarray
    lines: np.ndarray

    def over(self, years: np.ndarray, ages: np.ndarray) -> "AgeTable":
        """Matched to other years and ages, with NaN where it has none."""
        row, column = (np.clip(new - old[0], 0, old.size - 1) for new, old in ((years, self.years), (ages, self.ages)))
        covered = np.outer(self.years[row] == years, self.ages[column] == ages)
        return AgeTable(self.path, years, ages, np.where(covered, self.values[row][:, column], np.nan), self.lines[row])

    @property
    def observed(self) -> np.ndarray:
        """A catch or index that is 0 or less is missing too."""
        return self.values > 0


@dataclass(frozen=True)
class Survey:
    """`index` is per unit of effort, and `time` a fraction of the year."""

    name: str
    time: float
    index: AgeTable

    @property
    def of_biomass(self) -> bool:
        return bool(self.index.ages[0] == NO_AGE)


def read_ages(path: Path, notes: list[str]) -> AgeTable:
    title, *rest = _data_lines(path, decode(path).text)
    lines = [title, *(line for line in rest if line.words)]
    start = next((skip for skip in HEADINGS if _counts(lines[skip : skip + 3]) == [2, 2, 1]), HEADINGS[0])
    if len(lines) < start + 4:
        raise InputError(
            lines[-1].fault(
                "the file ends too soon. It needs a title, two codes, the first and last year, the first and last age "
                "and a layout code, each on a line, and then the values."
            )
        )
    of_years, of_ages, of_layout, *rows = lines[start:]
    years, ages = _years(of_years), of_ages.span("age", 0, limits.AGE, limits.AGE + 1)
    if (layout := of_layout.values(1, "the layout code")[0]) not in LAYOUTS:
        raise InputError(
            of_layout.fault(
                f"{layout:g} is not a layout code. Use 1 for a row each year, 2 for one row of ages, 3 for one number, "
                "or 5 for a number each year."
            )
        )
    by_year, by_age = LAYOUTS[int(layout)]
    if len(rows) != (wanted := years.size if by_year else 1):
        reason = f"one for each of {spans(years)}" if by_year else f"as its layout is {layout:g}"
        problem = f"has {len(rows)} rows of values but needs {wanted}, {reason}. Correct the rows or the heading."
        raise InputError(rows[min(wanted, len(rows) - 1)].fault(f"the table {problem}"))
    if not by_age and (crowded := next((row for row in rows if row.leading_numbers() > 1), None)):
        raise InputError(crowded.fault(f"layout {layout:g} has one number to a line. For values by age use 1 or 2."))
    values = _values(rows, ages.size if by_age else 1, f"ages {spans(ages)}" if by_age else "one number", notes)
    line_numbers = np.broadcast_to([row.number for row in rows], years.shape)
    return AgeTable(path, years, ages, np.broadcast_to(values, (years.size, ages.size)), line_numbers)


def read_surveys(path: Path, notes: list[str]) -> list[Survey]:
    file = decode(path)
    lines = _without_comments(_data_lines(path, file.text))
    start = next((skip for skip in HEADINGS if _counts(lines[skip + 1 : skip + 3]) == [2, 4]), HEADINGS[0])
    waiting, problems, cells = deque(lines[start:]), Problems(), 0
    surveys: list[Survey] = []
    with problems.collect():
        while waiting:
            name = waiting.popleft()
            years, time, ages = _survey_heading(name, waiting)
            rows = _survey_rows(name, years, waiting)
            cells += years.size * ages.size
            require_at_most(path, cells, MOST_CELLS, "values")
            require_at_most(path, len(surveys) + len(problems.found) + 2, limits.FLEETS, "fleets")
            with problems.collect():
                surveys.append(Survey(_label(name), time, _per_effort(rows, years, ages, notes)))
    problems.raise_any()
    if not surveys:
        raise InputError(lines[-1].fault("the file ends before its first survey. Add one, after a title and a code."))
    file.confirm(survey.name for survey in surveys)
    return surveys


def _data_lines(path: Path, text: str) -> list[Line]:
    if not (lines := filled_lines(path, text)):
        raise InputError(f"{path}: is empty. Fill it, or remove it if it is not needed.")
    if code := next((line for line in lines if line.text.startswith("#'")), None):
        raise InputError(
            code.fault(
                "#' starts an attribute in R code, such as observation weights or covariances. Those are not "
                "supported, and code is never run. Remove the line to fit without it."
            )
        )
    return lines


def _counts(lines: list[Line]) -> list[int]:
    return [line.leading_numbers() for line in lines]


def _years(line: Line) -> np.ndarray:
    return line.span("year", 0, int(YEAR.most), limits.YEARS)


def _values(rows: list[Line], count: int, what: str, notes: list[str]) -> np.ndarray:
    problems, values = Problems(), []
    for row in rows:
        if len(problems.found) < MOST_FAULTS:
            with problems.collect():
                values.append(row.values(count, what))
    problems.raise_any()
    # Spare columns are usual. But in only some rows they may be a number that a space has split.
    widths = [count if len(row.words) == count else row.leading_numbers() for row in rows]
    if max(widths) > min(widths):
        problem = f"has more numbers than other rows. Only the first {count} are read, so check that none is split."
        notes.append(rows[int(np.argmax(widths))].fault(problem))
    return np.array(values)


def _without_comments(lines: list[Line]) -> list[Line]:
    """The title stays. So does a comment that stands between numbers and a survey's years, for it is the name."""
    kept = lines[:1]
    for line, following in pairwise([*lines[1:], lines[0]._replace(words=[])]):
        if line.words:
            kept.append(line)
        elif YEARS_LINE.fullmatch(" ".join(following.words)) and kept[-1].leading_numbers() == len(kept[-1].words):
            kept.append(line._replace(words=line.text.lstrip("#").split() or ["#"]))
    return kept


def _label(name: Line) -> str:
    return " ".join(name.words)


def _take(waiting: deque[Line], count: int) -> list[Line]:
    return [waiting.popleft() for _ in range(min(count, len(waiting)))]


def _survey_heading(name: Line, waiting: deque[Line]) -> tuple[np.ndarray, float, np.ndarray]:
    if len(heading := _take(waiting, 3)) < 3:
        problem = "is read as a survey's name, but no years, times and ages follow it. Add them, or remove the line."
        raise InputError(name.fault(f"'{name.text[:40]}' {problem}"))
    of_years, of_times, of_ages = heading
    years = _years(of_years)
    start, end = of_times.values(4, "two codes, then the survey's start and end")[2:]
    ages = of_ages.span("age", NO_AGE, limits.AGE, limits.AGE + 2)
    if ages[0] == NO_AGE and ages.size > 1:
        raise InputError(of_ages.fault("an index of biomass has the ages -1 -1, and any other starts at 0 or above."))
    if not 0 <= start <= end <= 1:
        problem = f"{start:g} and {end:g} cannot be a survey's start and end. Give fractions of the year, in order."
        raise InputError(of_times.fault(problem))
    return years, (start + end) / 2, ages


def _survey_rows(name: Line, years: np.ndarray, waiting: deque[Line]) -> list[Line]:
    rows = _take(waiting, years.size)
    needs = f"'{_label(name)[:40]}' needs {years.size} rows, one for each of {spans(years)}"
    remedy = "Correct its years or its rows. A year with no survey needs an effort of 1 and NA at each age."
    following = [*rows, *(waiting[place] for place in range(min(len(waiting), 2)))]
    for place, row in enumerate(rows):
        if not row.leading_numbers() and _counts(following[place + 1 : place + 3]) == [2, 4]:
            raise InputError(row.fault(f"a new survey starts here, but {needs}, and has {place}. {remedy}"))
    if len(rows) < years.size:
        raise InputError([name, *rows][-1].fault(f"the file ends, but {needs}, and has {len(rows)}. {remedy}"))
    if waiting and waiting[0].leading_numbers() == len(waiting[0].words) > 1:
        raise InputError(waiting[0].fault(f"this row is one too many, for {needs}. {remedy}"))
    return rows


def _per_effort(rows: list[Line], years: np.ndarray, ages: np.ndarray, notes: list[str]) -> AgeTable:
    what = "the effort, then " + ("the index" if ages[0] == NO_AGE else f"ages {spans(ages)}")
    values = _values(rows, 1 + ages.size, what, notes)
    effort = values[:, :1]
    remedy = "must be above 0. For a year with no survey, give an effort of 1 and NA at each age."
    if faults := [rows[row].fault(f"the effort, {effort[row, 0]:g}, {remedy}") for row in np.flatnonzero(effort <= 0)]:
        raise InputError(*faults[:MOST_FAULTS])
    return AgeTable(rows[0].path, years, ages, values[:, 1:] / effort, np.array([row.number for row in rows]))
