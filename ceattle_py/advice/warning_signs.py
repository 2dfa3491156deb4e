"""What a review panel would hold against advice that was solved without fault.

Each warning says what it does to the advice, and names a setting to try.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ceattle_py.advice.catch_limits import CLOSED, why_unfished
from ceattle_py.advice.overfishing import overfishing, reported_catch, without_last_catch
from ceattle_py.advice.rules import lagged_rules, read_rules
from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import harvest
from ceattle_py.errors import spans
from ceattle_py.findings import Finding, graded

FAR = 2.0
"""The factor beyond the range of recent catches at which an ABC is far from them."""
VAGUE = 0.5
"""The CV above which B0 or an ABC is ill determined."""
BEYOND_THE_DATA = 10.0
"""The multiple of the largest estimated spawning biomass above which B0 is an extrapolation."""
TIER_3 = "set advice.abc to 'harvest_rule' and harvest.rule.form to 'tier3'"


def warning_signs(fit: Fit, table: pd.DataFrame, status: pd.DataFrame) -> list[Finding]:
    """From the advice `table` and the results of the `status` tests."""
    signs = []
    for name in fit.ecosystem.species:
        rows = table[table["species"] == name].set_index("quantity")
        failed = status[(status["species"] == name) & (status["result"] == 1)]["test"].tolist()
        gravest_first = (
            _over_the_limit(fit, name, rows["value"]),
            _depleted(fit, name, rows["value"], failed),
            _below_all_estimates(fit, name, rows["value"]),
            _ill_determined(fit, name, rows),
            _far_from_catches(fit, name, rows["value"]),
            _last_catch_modelled(fit, name, rows["value"]),
        )
        signs += [(rank, finding._replace(species=name)) for rank, kind in enumerate(gravest_first) for finding in kind]
    return [finding for _, finding in sorted(signs, key=lambda sign: sign[0])]


def _over_the_limit(fit: Fit, name: str, values: pd.Series) -> Iterator[Finding]:
    settings, years = fit.ecosystem.settings, (fit.last_year + 1, fit.last_year + 2)
    if (past := overfishing(fit, name)).occurred == 1:
        text = (
            f"Overfishing of {name} occurred in {past.year}: its catch of {past.catch:,.0f} t exceeded the OFL of "
            f"{past.ofl:,.0f} t. The advice assumes that the ABC will be kept to. If more will be taken, give that "
            "catch in harvest.catch."
        )
        yield Finding("warning", text, "Overfishing")
    ofls = values[["ofl_next", "ofl_next2"]]
    planned = [settings.harvest.catch.get(name, {}).get(year, 0.0) for year in years]
    for what, catches, remedy in (
        ("ABC", values[["abc_next", "abc_next2"]], f"For an ABC within the OFL, {TIER_3}."),
        ("planned catch", planned, "It also lowers the next year's limits. Check harvest.catch."),
    ):
        if excesses := [
            f"The {what} of {name} in {year} ({catch:,.0f} t) is above its OFL ({ofl:,.0f} t)."
            for year, catch, ofl in zip(years, catches, ofls, strict=True)
            if catch > ofl * (1 + 1e-9)
        ]:
            text = f"{' '.join(excesses)} Taking it would be overfishing, so a council could not adopt it. {remedy}"
            yield Finding("warning", text, f"{what[0].upper()}{what[1:]} above the OFL")


def _depleted(fit: Fit, name: str, values: pd.Series, failed_tests: list[str]) -> Iterator[Finding]:
    """A stock is depleted under half of its target, which at the default target is 20% of B0."""
    settings, share = fit.ecosystem.settings, values["ssb_over_b0"]
    target, floor = settings.goal(name)
    rule = read_rules(settings)[name] if settings.advice.abc == "harvest_rule" else None
    if isinstance(rule, harvest.Sloped | harvest.Tier3 | harvest.FortyTen):
        effect = "The harvest rule cuts the ABC, but is no rebuilding plan. Try a stricter harvest.rule in `project`."
    else:
        effect = f"This ABC is not cut for a low stock, and may slow its recovery. For one that is, {TIER_3}."
    state = (
        f"its spawning biomass in {fit.last_year} is {100 * share:.2g}% of B0, against a target of {100 * target:g}%"
    )
    verdicts = {"overfished": "overfished", "approaching_overfished": "approaching an overfished state"}
    verdict = next((words for test, words in verdicts.items() if test in failed_tests), "")
    if share < target / 2:
        also = f" By the North Pacific's test it is {verdict}." if verdict else ""
        yield Finding("warning", f"The stock of {name} is depleted: {state}.{also} {effect}", "Depleted")
    elif verdict:
        text = f"The stock of {name} is {verdict}, by the North Pacific's test against B35%. {effect}"
        yield Finding("warning", text, verdict.capitalize())
    elif share < floor:
        yield Finding("note", f"The stock of {name} is under its target: {state}.")


def _below_all_estimates(fit: Fit, name: str, values: pd.Series) -> Iterator[Finding]:
    lowest = float(fit.ssb.sel(species=name).min())
    if values["b0"] < lowest and (fit.m2.sel(species=name) > 0).any():
        text = (
            f"B0 of {name} ({values['b0']:,.0f} t) is under its lowest estimated spawning biomass ({lowest:,.0f} t), "
            "though that was fished. If unfished predators hold it down, its target is too low and its ABC too high. "
            "Take its B0 with those fished (advice.stages), and lower their targets."
        )
        yield Finding("warning", text, "B0 below every estimate")


def closed_fisheries(references: References) -> Iterator[Finding]:
    projector = references.projector
    for species, name in enumerate(projector.groups.names):
        if not projector.fished[species] and why_unfished(projector, species) == CLOSED:
            text = (
                f"There is no Ftarget or ABC of {name}: {CLOSED}, as when they had no effort in the reference years. "
                "Set projection.reference_years to years in which it was fished, or give its effort for later years."
            )
            yield Finding("warning", text, "Fishery closed", name)


def _ill_determined(fit: Fit, name: str, rows: pd.DataFrame) -> Iterator[Finding]:
    (b0, b0_se), (abc, abc_se) = (rows.loc[key, ["value", "se"]] for key in ("b0", "abc_next"))
    largest = float(fit.ssb.sel(species=name).max())
    doubts = [f"has a standard error of {b0_se:,.0f} t"] * bool(b0_se > VAGUE * b0)
    if b0 > BEYOND_THE_DATA * largest > 0:
        doubts.append(f"is {b0 / largest:.0f} times the largest spawning biomass estimated")
    if doubts:
        text = (
            f"B0 of {name} is ill determined: at {b0:,.0f} t it {', and '.join(doubts)}. The stock's status, Ftarget "
            f"and the ABC all rest on it. Compare with species.{name}.projected_recruitment = 'mean', and with other "
            "projection.recruitment_years."
        )
        yield Finding("warning", text, "B0 ill determined")
    elif abc_se > VAGUE * abc > 0:
        text = (
            f"The ABC of {name} is ill determined: its standard error is {abc_se / abc:.0%} of it, so the stock may "
            "bear far less. Look at its survey's catchability, or add a buffer with harvest.rule.form = 'forty_ten'."
        )
        yield Finding("warning", text, "ABC ill determined")


def _far_from_catches(fit: Fit, name: str, values: pd.Series) -> Iterator[Finding]:
    abc, years = values["abc_next"], fit.dataset["year"].values[-fit.ecosystem.settings.harvest.recent_years :]
    if np.isnan(abc):
        return
    catches = np.array([reported_catch(fit, name, year) for year in years])
    if abc > FAR * catches.max() > 0:
        text = (
            f"The ABC of {name} ({abc:,.0f} t) is {abc / catches.max():.1f} times its largest catch of {spans(years)} "
            f"({catches.max():,.0f} t). No such catch has tested the stock's estimated size, and next year's figures "
            "assume that it is taken. Check the survey's catchability, and give the catch to expect in harvest.catch."
        )
    elif abc < catches.min() / FAR:
        text = (
            f"The ABC of {name} ({abc:,.0f} t) is {abc / catches.min():.0%} of its smallest catch of {spans(years)} "
            f"({catches.min():,.0f} t). Next year's figures assume that the fishery is cut so far. Check the last "
            "years' data, and give the catch to expect in harvest.catch."
        )
    else:
        return
    yield Finding("warning", text, "ABC far from recent catches")


def _last_catch_modelled(fit: Fit, name: str, values: pd.Series) -> Iterator[Finding]:
    if fisheries := without_last_catch(fit, name):
        text = (
            f"The catch table has no {fit.last_year} for {', '.join(fisheries)}, so F of {name} in that year is mostly "
            f"the year before's, and its catch of {values['catch_last']:,.0f} t is the model's. The advice for "
            f"{fit.last_year + 1} rests on that. For another catch, add it to the table as `assumed` and fit again."
        )
        yield Finding("note", text)


def rule_signs(references: References, values: dict[str, np.ndarray]) -> Iterator[Finding]:
    """Where the ABC is not what the settings may suggest. `values` are the advice's, by quantity and species."""
    settings, rules = references.settings, read_rules(references.settings)
    if settings.advice.abc == "harvest_rule":
        yield from graded("warning", lagged_rules(settings, rules), "Rule reads the year before")
    elif settings.harvest.cap or any(rules.values()):
        text = (
            "The harvest rule and cap act in `project`, but not on this ABC. For that, set advice.abc to "
            "'harvest_rule'."
        )
        yield Finding("warning", text, "Harvest rule not applied")
    if references.projector.structure.frozen_food.size:
        text = (
            "Available food is frozen at the last year's, so M2 in the projection ignores how abundant the prey are. "
            "B0 and the ABC can then move greatly with one year's recruits. Set projection.food to 'recomputed'."
        )
        yield Finding("warning", text, "Food is frozen")
    for name, f_abc, f_target in zip(settings.species, values["f_abc"], values["f_target"], strict=True):
        if settings.advice.abc == "long_run_yield" and f_abc > f_target * (1 + 1e-9):
            text = (
                f"F at the ABC of {name} ({f_abc:.3f}) exceeds Ftarget ({f_target:.3f}), because the long-run yield is "
                "being taken from a smaller stock. The ABC so misses the target. Set advice.abc to 'target_yield'."
            )
            yield Finding("warning", text, "F above Ftarget", name)


def modes_disagree(single: Fit, multi: Fit) -> Iterator[Finding]:
    ratios = (multi.ssb.isel(year=-1) / single.ssb.isel(year=-1)).to_series()
    for name, times in ratios[(ratios > 2) | (ratios < 0.5)].items():
        text = (
            f"The modes disagree about the size of {name}: multispecies spawning biomass is {times:.2g} times "
            "single-species. Its scale, and so both ABCs, may be poorly determined. Look at its survey's catchability "
            f"and at species.{name}.mortality."
        )
        yield Finding("warning", text, "Modes disagree", name)
