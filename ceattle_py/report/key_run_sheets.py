"""The last years of the tables that ICES takes from a key run. Their files have every year."""

from collections.abc import Iterator

import pandas as pd

from ceattle_py.assessment.result import Fit
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import MODES, unique
from ceattle_py.report.tables import BLANK, number

YEARS, AGES = 5, 11
FBAR = {
    "sum": "",
    "share_of_deaths": " A year's F is its Z times the catch's share of its deaths, and not the sum over seasons.",
}


def key_run_sheets(fit: Fit) -> Iterator[Sheet]:
    mode, options = f"{MODES[fit.mode]} mode.", fit.ecosystem.settings.seasons

    mortality = fit.mortality_table()
    ages = sorted(set(mortality["age"]))[:AGES]
    recent = mortality[mortality["age"].isin(ages) & (mortality["year"] > fit.last_year - YEARS)]
    caption = (
        f"{mode} M1 + M2 per year, as a mean over any sexes. It is M alone where M2 does not act. The file has M1 and "
        "M2 apart, for every sex, age and year."
    )
    wide = _wide(recent, ["species", "year"], "age", "m").rename(columns="Age {}".format)
    yield _sheet(f"{fit.mode}_mortality", "Natural mortality by year and age", caption, mortality, wide)

    if len(fbar := fit.fbar_table()):
        recent = fbar[fbar["year"] > fit.last_year - YEARS]
        recent = recent.assign(ages=recent["first_age"].astype(str) + "-" + recent["last_age"].astype(str))
        caption = (
            f"{mode} The plain mean of F over these ages.{FBAR[options.fbar]} The file has every year, with errors."
        )
        yield _sheet(f"{fit.mode}_fbar", "Fbar", caption, fbar, _wide(recent, ["species", "ages"], "year", "fbar"))

    if fit.mode == "multi":
        eaten = fit.eaten_table()
        last = eaten[eaten["year"] == fit.last_year]
        wide = _wide(last, ["predator"], "prey", "eaten") / 1000
        prey = [name for name in unique([*fit.ecosystem.species, *last["prey"]]) if name in wide]
        caption = (
            "In thousands of tonnes. A prey whose M2 does not act is not eaten. The file has every year, in tonnes."
        )
        yield _sheet("multi_eaten", f"Who eats whom in {fit.last_year}", caption, eaten, wide[prey], "t")


def _wide(rows: pd.DataFrame, keys: list[str], across: str, value: str) -> pd.DataFrame:
    """Means with a row for each of the `keys`, in their order, and a column for each value of `across`."""
    return rows.pivot_table(value, keys, across, sort=False).sort_index(axis=1)


def _sheet(name: str, title: str, caption: str, frame: pd.DataFrame, wide: pd.DataFrame, unit: str = "") -> Sheet:
    labels = wide.index.to_frame().astype(str)
    rows = [
        [*keys, *(BLANK if pd.isna(value) else number(value, unit) for value in values)]
        for keys, values in zip(labels.to_numpy(), wide.to_numpy(), strict=True)
    ]
    headings = [*(key.capitalize() for key in labels), *map(str, wide.columns)]
    return Sheet(name, title, caption, frame, headings, rows, [True] * labels.shape[1] + [False] * wide.shape[1])
