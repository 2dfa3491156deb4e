"""The tables that a council or an ICES panel expects, one for each stock."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.advice.briefs import TESTS
from ceattle_py.advice.council import ROWS
from ceattle_py.advice.result import Advice
from ceattle_py.io.results import of_stocks, stacked
from ceattle_py.report.catch_effects import most_moved
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import last_fit, unique
from ceattle_py.report.tables import BLANK, number


def _cell(value: float, unit: str = "") -> str:
    return "0" if value == 0 else number(value, unit) if np.isfinite(value) else BLANK


def _percent(value: float) -> str:
    """A change, with its sign."""
    if not np.isfinite(value):
        return BLANK
    return "0" if abs(value) < 0.05 else f"{value:+,.{0 if abs(value) >= 10 else 1}f}"


def _sheet(name: str, title: str, caption: str, frame: pd.DataFrame, rows: list[list[str]], words: int) -> Sheet:
    """The first of the `rows` holds the headings, and the first `words` columns hold text."""
    return Sheet(name, title, caption, frame, rows[0], rows[1:], [place < words for place in range(len(rows[0]))])


def council_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    frame, ecosystem = stacked(advice.council_table for advice in advices.values()), last_fit(advices).ecosystem
    for name, table in frame.groupby("species", sort=False):
        both_years = table["assessed"].nunique() > 1
        columns = [
            (mode, assessed, assessed + step, rows.to_dict("records"))
            for (mode, assessed), rows in table.groupby(["mode", "assessed"], sort=False)
            for step in (1, 2)
        ]
        headings = [f"{year}, {mode}" + f", from the {end} fit" * both_years for mode, end, year, _ in columns]
        shown = [["Quantity", "Unit", *headings]]
        for key, (unit, meaning) in ROWS.items():
            cells = [
                _council_cell([row for row in rows if row["quantity"] == key], year, year == end + 1)
                for _, end, year, rows in columns
            ]
            shown.append([meaning + f", of {ecosystem.spawners(name)}" * (key == "ssb"), unit, *cells])
        caption = (
            "In the North Pacific's form. The second year follows the first year's planned catch, or else its ABC. The "
            "tier and the maximum ABC are Tier 3's, whichever rule sets the ABC. A status test names its own year."
        )
        if not both_years:
            caption += " For last year's columns, give its results with --previous."
        yield _sheet("council_table", f"Summary table for {name}", caption, frame, shown, 2)


def _council_cell(rows: list[dict[Any, Any]], year: int, first: bool) -> str:
    if (test := rows[0])["quantity"] in TESTS:
        return "" if not first else test["text"] + f" ({test['year']})" * bool(np.isfinite(test["value"]))
    row = next(row for row in rows if row["year"] == year)
    return row["text"] or _cell(row["value"], row["unit"])


def option_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    frame, settings = stacked(advice.catch_options for advice in advices.values()), last_fit(advices).ecosystem.settings
    for name, table in frame.groupby("species", sort=False):
        year, (first, last) = table["year"].iloc[0], settings.species[name].averaged_ages
        shown = [
            ["Mode", "Option", f"Catch in {year} (t)", "Change (%)", "F", "Fbar", f"SSB in {year + 1} (t)", "Over B0"]
        ]
        for _, rows in table.groupby("mode", sort=False):
            for row in rows.sort_values("catch", kind="stable").itertuples():
                catch, left = [_cell(row.catch, "t"), _percent(row.catch_change_pct)], _cell(row.ssb_after, "t")
                shown.append(
                    [row.mode, row.option, *catch, _cell(row.f), _cell(row.fbar), left, _cell(row.ssb_over_b0)]
                )
        caption = (
            f"The change is from the catch of {year - 1}. F multiplies selectivity, and Fbar is the mean over ages "
            f"{first}-{last}. The other stocks take their planned catch or ABC."
        )
        if (table["f"] >= settings.projection.max_f).any():
            caption += f" At an F of {settings.projection.max_f:g} the stock cannot supply the option in full."
        yield _sheet("catch_options", f"Catch options for {name}", caption, frame, shown, 2)


def effect_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    for advice in advices.values():
        frame = advice.catch_effects
        for name, table in frame.groupby("species", sort=False):
            if not (others := most_moved(frame, name, 3)):
                continue
            after = advice.fit.last_year + 2
            parts = {"biomass_after": f"biomass in {after}", "long_run_ssb": "long-run SSB"}
            parts["long_run_yield"] = "long-run yield"
            changes = table.set_index(["option", "affected", "quantity"])["change_pct"].to_dict()
            options = advice.catch_options[advice.catch_options["species"] == name].dropna(subset="f")
            shown = [["Option", *(f"{other}, {words} (%)" for other in others for words in parts.values())]]
            for option in options.sort_values("catch", kind="stable")["option"]:
                shown.append(
                    [
                        option.replace(" ", "\N{NO-BREAK SPACE}"),
                        *(_percent(changes[option, other, key]) for other in others for key in parts),
                    ]
                )
            caption = (
                f"Biomass in {after} is compared with that after every stock's planned catch or ABC. The long run "
                "holds the option's F for good, and is compared with every stock at Ftarget. If stocks cycle, it "
                "depends on their phase. The file has every stock, and spawning biomass too."
            )
            yield _sheet("catch_effects", f"How fishing {name} moves the other stocks", caption, frame, shown, 1)


def scenario_sheets(advices: Mapping[str, Advice]) -> Iterator[Sheet]:
    frame = stacked(of_stocks(advice.by_scenario, advice.fit.stocks) for advice in advices.values())
    fit, modes, climate = last_fit(advices), unique(frame["mode"]), (frame["recruitment"] == "climate").any()
    words = {"b0": "B0 (t)", "f_target": "Ftarget", "abc_next": f"ABC in {fit.last_year + 1} (t)"}
    for name, table in frame.groupby("species", sort=False):
        if table["value"].isna().all():
            continue
        shown = [["Scenario", "To", *(f"{heading}, {mode}" for heading in words.values() for mode in modes)]]
        for (scenario, recruitment), rows in table.groupby(["scenario", "recruitment"], sort=False):
            advised = scenario == fit.ecosystem.settings.projection.scenario and recruitment == "reference"
            label = scenario + ", climate recruits" * (recruitment == "climate") + " (the advice)" * advised
            cells = {(row.quantity, row.mode): _cell(row.value, row.unit) for row in rows.itertuples()}
            end = rows["end_year"].max()
            shown.append([label, BLANK if np.isnan(end) else f"{end:.0f}"])
            shown[-1] += [cells.get((key, mode), BLANK) for key in words for mode in modes]
        caption = "Each scenario is solved in turn. Their spread is not an error."
        if climate:
            caption += " Climate recruits follow the curves with covariates; the other rows, those behind the advice."
        caption += "".join(f" A blank value means that {reason}." for reason in unique(filter(None, table["reason"])))
        yield _sheet("by_scenario", f"B0, Ftarget and ABC of {name} in each scenario", caption, frame, shown, 1)
