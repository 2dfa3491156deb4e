"""The maximum ABC and the overfishing level (OFL), as the councils define them."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ceattle_py.advice.rules import UnsolvedRule, read_rules, rule_harvest, spr_rate
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.summary import Rows, after_first_year
from ceattle_py.ecosystem.harvest import ConstantF, FortyTen, Rule, Tier3
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.projection.projector import Harvest, Projector

OFLS = ("ofl_next", "ofl_next2")
CLOSED = "its fisheries take nothing in the projection"


def why_unfished(projector: Projector, species: int) -> str:
    """Why a species' F is not a choice."""
    if not projector.modelled[species]:
        return "its numbers are given"
    has_fishery = projector.settings.fleets_of(projector.groups.names[species], "fishery")
    return CLOSED if has_fishery else "it has no fishery"


def own_tier3(settings: Settings) -> dict[str, Tier3]:
    """Each species' rule for its ABC if that is a Tier 3 rule, and otherwise the council's."""
    return {
        name: rule.model_copy(update={"level": "abc"}) if isinstance(rule, Tier3) else Tier3()
        for name, rule in read_rules(settings).items()
    }


def maximum_abc(stock_rule: Tier3) -> Tier3:
    """The council's rule on the whole of F40%, with the slope and the cut-off that were set for the stock."""
    return Tier3(alpha=stock_rule.alpha, cutoff=stock_rule.cutoff)


def overfishing_level(abc: Tier3) -> Tier3:
    """The OFL that goes with a rule. As in the council's projection program, a fraction or cut-off leaves it alone."""
    return Tier3(level="ofl", target=abc.target, limit=abc.limit, alpha=abc.alpha)


def one_stock(references: References, species: int, rule: Rule, council: bool = True) -> Harvest:
    """One species under a rule, with no cap. Under predation, the others take their Tier 3 maximum ABC."""
    projector = references.projector
    rules: Mapping[str, Rule | None] = {
        name: rule if place == species else maximum_abc(tier3) if projector.plan.predators else None
        for place, (name, tier3) in enumerate(own_tier3(references.settings).items())
    }
    harvest = rule_harvest(rules, references, projector, council=council)
    return harvest._replace(amount=np.nan_to_num(harvest.amount), cap=np.inf)


def ofl_rule(references: References, species: int) -> Rule:
    """Under a 40-10 rule the OFL is the catch at that rule's proxy for FMSY. Under any other it is Tier 3's."""
    name = references.projector.groups.names[species]
    if isinstance(rule := read_rules(references.settings)[name], FortyTen):
        return ConstantF(f=spr_rate(rule.proxy, species, references))
    return overfishing_level(own_tier3(references.settings)[name])


def two_years(references: References, species: int, rule: Rule, abc: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One species' F and catch under a council's rule, in each of the next two years.

    The second follows the first year's planned catch, or else the (species,) `abc`. It is NaN if that is.
    """
    projector, harvest = references.projector, one_stock(references, species, rule)
    first, f, catch = projector.run(harvest, only=1), np.full(2, np.nan), np.full(2, np.nan)
    f[0], catch[0] = first.f[0, 0, species], first.catch[0, 0, species]
    if np.isfinite(abc[projector.fished] if projector.plan.predators else abc[species]).all():
        with suppress(UnsolvedRule):  # Another stock's rule may lack its reference point.
            second = projector.run(after_first_year(references, np.nan_to_num(abc), harvest), only=2)
            f[1], catch[1] = second.f[0, 1, species], second.catch[0, 1, species]
    return f, catch


def ofl_rows(references: References, abc: np.ndarray) -> tuple[Rows, dict[tuple[str, int], str]]:
    """The OFL of the next two years, after the first year's (species,) `abc`, and the reason for each that is NaN."""
    projector, ofls = references.projector, np.full((len(OFLS), abc.size), np.nan)
    reasons: dict[tuple[str, int], str] = {}
    for species in range(abc.size):
        reason = why_unfished(projector, species)
        try:
            if projector.fished[species]:
                _, ofls[:, species] = two_years(references, species, ofl_rule(references, species), abc)
                reason = "it follows from next year's ABC, which was not found"
        except UnsolvedRule:
            reason = "the F behind the OFL was not found"
        reasons |= {(key, species): reason for key, ofl in zip(OFLS, ofls[:, species], strict=True) if np.isnan(ofl)}
    return dict(zip(OFLS, ofls, strict=True)), reasons
