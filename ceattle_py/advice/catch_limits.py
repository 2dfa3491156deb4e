"""The maximum ABC and the overfishing level (OFL), as the councils define them."""

from collections.abc import Mapping

import numpy as np

from ceattle_py.advice.rules import UnsolvedRule, read_rules, rule_harvest, spr_rate
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.summary import Rows, after_first_year
from ceattle_py.ecosystem.harvest import ConstantF, FortyTen, Rule, Tier3
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.projection.projector import Harvest

OFLS = ("ofl_next", "ofl_next2")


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


def ofl_rows(references: References, abc: np.ndarray) -> tuple[Rows, dict[tuple[str, int], str]]:
    """The OFL of the next two years, and the reason for each that is NaN.

    The second follows the first year's planned catch, or else its (species,) `abc`. Under a 40-10 rule the OFL is the
    catch at that rule's proxy for FMSY. Under any other it is Tier 3's.
    """
    projector, rows = references.projector, {key: np.full(abc.size, np.nan) for key in OFLS}
    reasons: dict[tuple[str, int], str] = {}
    rules, tier3 = read_rules(references.settings), own_tier3(references.settings)
    for species, (name, rule) in enumerate(rules.items()):
        reason = "it has no fishery" if projector.modelled[species] else "its numbers are given"
        try:
            if projector.fished[species]:
                limit: Rule = overfishing_level(tier3[name])
                if isinstance(rule, FortyTen):
                    limit = ConstantF(f=spr_rate(rule.proxy, species, references))
                harvest = one_stock(references, species, limit)
                rows["ofl_next"][species] = projector.run(harvest).catch[0, 0, species]
                reason = "it follows from next year's ABC, which was not found"
                if np.isfinite(abc[projector.fished] if projector.plan.predators else abc[species]).all():
                    second = after_first_year(references, np.nan_to_num(abc), harvest)
                    rows["ofl_next2"][species] = projector.run(second).catch[0, 1, species]
        except UnsolvedRule:
            reason = "the F behind the OFL was not found"
        reasons |= {(key, species): reason for key in OFLS if np.isnan(rows[key][species])}
    return rows, reasons
