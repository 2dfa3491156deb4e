"""What goes into the report of a Bridge."""

from dataclasses import replace
from functools import partial

import pandas as pd

from ceattle_py.findings import graded
from ceattle_py.report.contents import Chapter, Contents
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet, sheet
from ceattle_py.report.sources import unique
from ceattle_py.report.waterfalls import ACROSS, waterfall
from ceattle_py.studies.bridge.readings import QUANTITIES
from ceattle_py.studies.bridge.result import ORDER_MATTERS, Bridge, in_tonnes

TITLES = {"abc": "ABC for {year}", "ssb": "Spawning biomass in {year}", "b0": "B0"}
REFITS = (
    "A step of data or settings gives the old model one more part of the new input. If that part bears on the fit, the "
    "model is fitted again from the estimates before it. B0, Ftarget and the ABC are then solved afresh."
)
MODES = (
    "The steps from M to target lie between a fit of each mode to the same data. M, recruitment, past F and "
    "selectivity are taken from the other fit one at a time, with no refit. The fish are then counted again from the "
    "first year, and B0 and Ftarget are solved afresh, with predation as a fixed mortality. In the step B0, predation "
    "responds to the stocks when nothing is fished, and in the step target also when they are fished. A fit makes up "
    "for a higher M with more recruits, so read those two steps together. Any other refit is in single-species mode."
)
NO_ERRORS = "The values are estimates, and a step has no standard error. It may be well within the error of either fit."


def bridge_contents(bridge: Bridge) -> Contents:
    fits, files = {"Old": bridge.old, "New": bridge.new}, {"bridge": bridge.table}
    findings = [*graded("failure", bridge.failures), *graded("warning", bridge.warnings)]
    parts = [replace(chapter, scope="") for chapter in chapters(bridge)]  # Their captions name the scenario.
    return Contents("Bridge", fits, parts, files, more_findings=findings, notes_last=True)


def chapters(bridge: Bridge) -> list[Chapter]:
    """The answer first, then the other waterfalls, and then each step in words and in numbers."""
    headlines = [headline for name in bridge.species if (headline := bridge.headline(name))]
    notes = [*headlines, bridge.basis(), ORDER_MATTERS]
    method = [REFITS, *[MODES] * (bridge.old.mode != bridge.new.mode), NO_ERRORS]
    caption = "In the order in which they are taken. A step in which nothing differs is left out."
    steps = sheet("steps", "What each step changed", caption, bridge.steps, bridge.steps.drop(columns="merged"))
    return [
        Chapter("Why the advice changed", bridge, _figures(bridge, "abc"), notes),
        Chapter("Spawning biomass and B0", bridge, [*_figures(bridge, "ssb"), *_figures(bridge, "b0")]),
        Chapter("The steps", bridge, [steps, *filter(None, [_amounts(bridge)])], method),
    ]


def _figures(bridge: Bridge, quantity: str) -> list[Section]:
    sections = []
    for year, rows in bridge.table[bridge.table["quantity"] == quantity].groupby("year"):
        caption = f"{_whose(bridge, quantity, year)} For {bridge.scenario}. The axes do not start at 0."
        draw, names = partial(waterfall, quantity=quantity, year=year), unique(rows["species"])
        sections.append(Section(TITLES[quantity].format(year=year), caption, draw, partial(_given, names), 2 * ACROSS))
    return sections


def _given(names: list[str], _: Bridge) -> list[str]:
    return names


def _whose(bridge: Bridge, quantity: str, year: int) -> str:
    """What the two ends of a waterfall are."""
    if quantity == "b0":
        return f"The unfished spawning biomass behind the advice for {year}."
    old, new = bridge.old.last_year, bridge.new.last_year
    if old == new:
        return f"Each fit's own {'advice' if quantity == 'abc' else 'estimate for its last year'}."
    if year == min(old, new):
        return "Both fits' estimates for the last year that they share."
    first, other = ("old", "new") if old < new else ("new", "old")
    stated = "advice" if quantity == "abc" else "estimate"
    return f"The {first} fit's projection of the {QUANTITIES[quantity]} in {year}, and the {other} fit's {stated}."


def _amounts(bridge: Bridge) -> Sheet | None:
    summaries = {name: bridge.summary(name) for name in bridge.species}
    if not summaries:
        return None
    frame = pd.concat(summaries, names=["species", "step"]).reset_index()
    series = list(frame.columns[2:])
    shown = frame.assign(
        **{
            column: [
                None if pd.isna(amount) else in_tonnes(step, amount) for step, amount in frame[["step", column]].values
            ]
            for column in series
        }
    )
    caption = f"The old value, the change at each step, and the new value, in tonnes. For {bridge.scenario}."
    made = sheet("changes", "The steps in tonnes", caption, frame, shown)
    return replace(made, headings=["Species", "Step", *series], wordy=[True, True, *[False] * len(series)])
