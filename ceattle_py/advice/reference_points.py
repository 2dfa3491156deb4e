"""Per-recruit, Tier 3, MSY and MEY reference points, as one table."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from ceattle_py.advice import food_web, msy
from ceattle_py.advice.catch_limits import maximum_abc, one_stock, overfishing_level, own_tier3, why_unfished
from ceattle_py.advice.rules import UnsolvedRule
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.uncertainty import by_draw
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import require_for_projection
from ceattle_py.errors import spans
from ceattle_py.projection.economics import EFFORT, MONEY, Market
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.projector import BOUNDLESS

POINTS = {
    "spr0": ("kg", "Unfished spawning biomass per recruit"),
    "b100": ("t", "B100%: unfished spawning biomass at mean recruitment"),
    "b40": ("t", "B40%"),
    "b35": ("t", "B35%"),
    "f40": ("1/yr", "F40%"),
    "f35": ("1/yr", "F35%"),
    "tier3_f_abc": ("1/yr", "Tier 3 maximum F at the ABC next year"),
    "tier3_abc": ("t", "Tier 3 maximum ABC next year"),
    "tier3_f_ofl": ("1/yr", "Tier 3 F at the overfishing level next year"),
    "tier3_ofl": ("t", "Tier 3 overfishing level next year"),
    "f_msy": ("1/yr", "F at MSY"),
    "msy": ("t", "Maximum sustainable yield"),
    "b_msy": ("t", "Spawning biomass at MSY"),
}
LAGGED_POINTS = {
    f"{key}_lagged": (unit, f"{meaning}, but from the year before's spawning biomass")
    for key, (unit, meaning) in POINTS.items()
    if key.startswith("tier3")
}
"""These are given only where `harvest.timing` is "previous", as it is in Rceattle."""
ECONOMIC_POINTS = {
    "effort_msy": (EFFORT, "Effort at MSY"),
    "f_mey": ("1/yr", "F at MEY"),
    "mey": (MONEY, "Maximum economic yield: the largest lasting profit"),
    "catch_mey": ("t", "Catch at MEY"),
    "b_mey": ("t", "Spawning biomass at MEY"),
    "effort_mey": (EFFORT, "Effort at MEY"),
}
"""These are given only for species with `economics`."""
Point = tuple[str, float, str]
"""A quantity, its value, and the reason if that value does not count."""


def reference_points(fit: Fit, *, parameter_draws: int | np.ndarray = 0, seed: int = 1) -> pd.DataFrame:
    """Per-recruit, Tier 3, MSY and MEY reference points. A value that does not exist is NaN, with its `reason`.

    Under predation there is no per-recruit sum. F40% then means the rates that together leave every stock 40% of its
    unfished biomass at mean recruitment, and F35%, MSY and MEY vary one species' F at a time.
    `parameter_draws` are as in `project`, and add a `draw` column.
    """
    require_for_projection(fit.ecosystem.settings)
    table = by_draw(fit, parameter_draws, seed, points_table)
    return table.reset_index("draw").reset_index(drop=True) if "draw" in table.index.names else table


def points_table(references: References) -> pd.DataFrame:
    projector, market, rows = references.projector, Market.of(references.settings), []
    shown = POINTS | (LAGGED_POINTS if references.settings.harvest.timing == "previous" else {})
    years = spans(references.hindcast.years[projector.reference])
    equilibrium, eaten = Equilibrium(projector), references.targets.collapse.eaten
    # MSY has the other stocks at Ftarget, which these lack.
    equilibrium.projector.fished = projector.fished & ~np.isin(np.arange(projector.fished.size), eaten)
    peaks, reasons = msy.peak_points(equilibrium, references.targets.f[None], market)
    for species, name in enumerate(projector.groups.names):
        points = {
            key: (peak[0, species], BOUNDLESS if species in projector.boundless else str(reasons[key][0, species]))
            for key, peak in peaks.items()
            if projector.fished[species]
        }
        if species in eaten:
            points = dict.fromkeys(points, (np.nan, food_web.REASON))
        if species in references.without_b100:
            points |= {key: (np.nan, food_web.REASON) for key in shown if key not in peaks}
        elif projector.modelled[species]:
            points |= {key: (value, why) for key, value, why in _proxies(references, species)}
        for key, (unit, _) in (shown | (ECONOMIC_POINTS if market.priced[species] else {})).items():
            value, why = points.get(key, (np.nan, why_unfished(projector, species)))
            rows.append((references.hindcast.model.mode, name, key, np.nan if why else value, unit, years, why))
    return pd.DataFrame(rows, columns=["mode", "species", "quantity", "value", "unit", "reference_years", "reason"])


def _proxies(references: References, species: int) -> Iterator[Point]:
    projector, b100 = references.projector, references.b100[species]
    yield (
        "spr0",
        b100 / references.hindcast.mean_recruitment()[species],
        "under predation, survival depends on abundance" * bool(projector.plan.predators),
    )
    yield from (("b100", b100, ""), ("b40", 0.4 * b100, ""), ("b35", 0.35 * b100, ""))
    if not projector.fished[species]:
        return
    for key, root in (("f40", references.proxy(0.4)), ("f35", references.limit(species, 0.35, 0.4))):
        yield key, root.f[species], root.unsolved.get(species, "")
    maximum = maximum_abc(own_tier3(references.settings)[projector.groups.names[species]])
    endings = ("", "_lagged") if references.settings.harvest.timing == "previous" else ("",)
    for ending, rule in product(endings, (maximum, overfishing_level(maximum))):
        f_key, catch_key = f"tier3_f_{rule.level}{ending}", f"tier3_{rule.level}{ending}"
        try:
            paths = projector.run(one_stock(references, species, rule, council=not ending), only=1)
            yield from ((f_key, paths.f[0, 0, species], ""), (catch_key, paths.catch[0, 0, species], ""))
        except UnsolvedRule as error:
            yield from ((key, np.nan, str(error).rstrip(".")) for key in (f_key, catch_key))
