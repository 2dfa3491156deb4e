"""The advice on each stock in a few plain words and rounded numbers, for a report's first screen and the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from ceattle_py.advice.overfishing import without_last_catch
from ceattle_py.advice.result import Advice
from ceattle_py.advice.rules import read_rules
from ceattle_py.ecosystem.settings import Settings

MODES = {"single": "Single-species", "multi": "Multispecies"}
RULES = {
    "target_yield": "the yield at Ftarget",
    "long_run_yield": "the long-run yield at Ftarget",
    "constant": "the catch at a constant F",
    "catch": "a constant catch",
    "sloped": "from a sloped harvest rule",
    "tier3": "from the North Pacific's Tier 3 rule",
    "forty_ten": "from the Pacific 40-10 rule",
    "custom": "from your own harvest rule",
}
"""What the ABC is, by `advice.abc` or by the form of the harvest rule."""
TESTS = {"overfishing": "Overfishing", "overfished": "Overfished", "approaching_overfished": "Approaching overfished"}
BLANK = "none"
TERMS = (
    "The ABC is the acceptable biological catch, and the OFL the overfishing level. B0 is spawning biomass with no "
    "fishing. Numbers are rounded to what their errors support."
)


class Line(NamedTuple):
    """One quantity, with a cell for each mode. `alarming` marks the cells that draw a warning."""

    label: str
    cells: list[str]
    alarming: list[bool]


class Brief(NamedTuple):
    species: str
    sentence: str
    modes: list[str]
    lines: list[Line]
    spawners: str


def last_place(value: float, se: float) -> int:
    """The power of ten of the last digit worth showing: the error's first, but within two to four digits.

    With no error there are three.
    """
    if not value or not math.isfinite(value):
        return 0
    first = math.floor(math.log10(abs(value)))
    return min(max(math.floor(math.log10(se)), first - 3), first - 1) if 0 < se < math.inf else first - 2


def rounded(value: float, se: float = math.nan, place: int | None = None) -> str:
    """A number to the digits that its error supports, or to a given `place`, and never with fewer than two."""
    if not math.isfinite(value):
        return BLANK
    place = last_place(value, se) if place is None else min(place, last_place(value, abs(value)))
    return f"{round(value, -place):,.{max(-place, 0)}f}"


def rule_words(settings: Settings, name: str) -> str:
    """What a species' ABC is, to follow "the ABC is"."""
    if settings.advice.abc != "harvest_rule":
        return RULES[settings.advice.abc]
    rule = read_rules(settings)[name]
    words = RULES[rule.form] if rule else "from no rule"
    if rule and rule.form in ("sloped", "tier3", "forty_ten") and settings.harvest.timing == "previous":
        words += ", but on the year before's spawning biomass"
    if getattr(rule, "level", "") == "ofl":
        words += " for the OFL"
    return words + ", within the cap on all catches" * bool(settings.harvest.cap)


def modes_words(modes: Sequence[str]) -> str:
    single = "Single-species mode holds natural mortality fixed"
    multi = "In multispecies mode predators eat their prey"
    if len(modes) == 1:
        moved = ", so fishing one stock moves the others"
        return f"{single}: no stock's fishing moves another." if modes[0] == "single" else f"{multi}{moved}."
    return (
        f"{single}. {multi}, so fishing a predator spares the young fish that it would have eaten. The gap between "
        "the two shows how far the advice depends on that: it is not an interval."
    )


def briefs(advices: Mapping[str, Advice]) -> list[Brief]:
    """One for each stock, from the advice of one or both modes."""
    return [_brief(advices, name) for name in next(iter(advices.values())).fit.stocks]


def _brief(advices: Mapping[str, Advice], name: str) -> Brief:
    rows = [advice.table[advice.table["species"] == name].set_index("quantity") for advice in advices.values()]
    columns = [list(_cells(advice, name, of_mode)) for advice, of_mode in zip(advices.values(), rows, strict=True)]
    lines = [
        Line(cells[0][0], [text for _, text, _ in cells], [alarm for *_, alarm in cells])
        for cells in zip(*columns, strict=True)
    ]
    spawners = next(iter(advices.values())).fit.ecosystem.spawners(name)
    lines = [line for line in lines if set(line.cells) != {BLANK}]
    return Brief(name, _sentence(advices, name, rows), [MODES[mode] for mode in advices], lines, spawners)


def _limits(rows: pd.DataFrame) -> tuple[str, str, bool]:
    """The ABC and the OFL, rounded alike so that their order holds, and whether the ABC is the greater."""
    (abc, se), ofl = rows.loc["abc_next", ["value", "se"]], rows.loc["ofl_next", "value"]
    places = [last_place(catch, catch * se / abc if abc > 0 else math.nan) for catch in (abc, ofl) if catch > 0]
    close = abc > 0 and 0.5 < ofl / abc < 2
    shown = [
        rounded(catch, catch * se / abc if abc > 0 else se, min(places) if close else None) for catch in (abc, ofl)
    ]
    return shown[0], shown[1], bool(abc > ofl * (1 + 1e-9))


def _cells(advice: Advice, name: str, rows: pd.DataFrame) -> Iterator[tuple[str, str, bool]]:
    year, (abc, ofl, over) = advice.fit.last_year, _limits(rows)
    target = advice.fit.ecosystem.settings.goal(name)[0]

    def shown(key: str, factor: float = 1.0) -> str:
        return rounded(factor * rows.loc[key, "value"], factor * rows.loc[key, "se"])

    ends = [rounded(end, end) for end in rows.loc["abc_next", ["lower", "upper"]]]
    yield f"ABC for {year + 1} (t)", abc, over
    yield "its 95% interval", BLANK if BLANK in ends else " to ".join(ends), False
    yield f"OFL for {year + 1} (t)", ofl, False
    yield f"Spawning biomass in {year} (t)", shown("ssb"), False
    share = shown("ssb_over_b0", 100)
    depleted = bool(rows.loc["ssb_over_b0", "value"] < target / 2)
    yield f"over B0 (target {100 * target:g}%)", share if share == BLANK else f"{share}%", depleted
    for test in advice.status[advice.status["species"] == name].itertuples():
        when = f" in {test.year}" if test.test == "overfishing" and not test.reason else ""
        modelled = advice.fit.ecosystem.settings.species[name].numbers == "estimated"
        answer = {0.0: "no", 1.0: "yes"}.get(test.result, "not tested" if modelled else BLANK)
        yield TESTS[test.test] + when, answer, answer == "yes"
    if advice.fit.ecosystem.settings.has_relative_f(name):
        yield from _mean_f(advice, name)
    else:
        yield f"{_f_words(advice.fit.ecosystem.settings, name)} in {year} (per year)", shown("f_last"), False
        yield "Ftarget (per year)", shown("f_target"), False
    source = ", as modelled" * bool(without_last_catch(advice.fit, name))
    yield f"Catch in {year}{source} (t)", shown("catch_last"), False


def _f_words(settings: Settings, name: str) -> str:
    """A species' F is its Fbar if F at age walks in all of its fisheries."""
    forms = {fleet.selectivity.form for fleet in settings.fleets_of(name, "fishery").values()}
    first, last = settings.species[name].averaged_ages
    return f"Mean F of ages {first}-{last}" if forms == {"f_at_age"} else "F"


def _mean_f(advice: Advice, name: str) -> Iterator[tuple[str, str, bool]]:
    """Fbar, in the place of an F that only multiplies F at age."""
    fit, options = advice.fit, advice.catch_options
    first, last = fit.ecosystem.settings.species[name].averaged_ages
    fbar, se = (float(series.sel(species=name, year=fit.last_year)) for series in (fit.fbar, fit.fbar_se))
    at_target = options.loc[(options["species"] == name) & (options["option"] == "Ftarget"), "fbar"].mean()
    yield f"Mean F of ages {first}-{last} in {fit.last_year}", rounded(fbar, se), False
    yield "The same at Ftarget", rounded(at_target, at_target), False


def _sentence(advices: Mapping[str, Advice], name: str, rows: Sequence[pd.DataFrame]) -> str:
    fit, modes = next(iter(advices.values())).fit, [f"{MODES[mode].lower()} mode" for mode in advices]
    limits = [_limits(of_mode) for of_mode in rows]
    if all(abc == BLANK for abc, *_ in limits):
        reason = rows[-1].loc["abc_next", "reason"] or "it was not found"
        return f"There is no ABC of {name} for {fit.last_year + 1}, because {reason}."
    amounts = [
        f"{'not found' if abc == BLANK else abc + ' t'} in {mode}"
        for (abc, *_), mode in zip(limits, modes, strict=True)
    ]
    rule = rule_words(fit.ecosystem.settings, name)
    sentence = f"The ABC of {name} for {fit.last_year + 1}, {rule}, is {' and '.join(amounts)}"

    def where(marks: Sequence[bool]) -> str:
        return "" if all(marks) else f" in {modes[list(marks).index(True)]}"

    failed = [not advice.converged for advice in advices.values()]
    if any(failed) and all(abc == BLANK for (abc, *_), lost in zip(limits, failed, strict=True) if lost):
        return f"{sentence}, because {rows[failed.index(True)].loc['abc_next', 'reason'] or 'a search failed'}."
    if any(failed):
        which = "it" if all(failed) else "that one"
        return f"{sentence}, but a fit or a search failed{where(failed)}, so {which} is not to be used."
    if any(over := [above for *_, above in limits]):
        which = "both" if len(over) > 1 and all(over) else "which is"
        return f"{sentence}, {which} above the OFL{where(over)}."
    return f"{sentence}."
