"""Whether a projection at constant F has reached its equilibrium, and how long it must run to do so."""

from collections.abc import Iterator, Sequence

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.findings import Finding
from ceattle_py.projection.equilibrium import AVERAGED, Equilibrium, negligible
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.future import Future

REACHED, RUN_ON, WARN = 0.001, 0.005, 0.02
"""Distances from equilibrium, as shares of it: where a longer projection ends, what starts one, and what is said."""
SWING_YEARS = 10
CYCLE_YEARS = 50


def open_ended(projector: Projector) -> bool:
    """Whether nothing fixes the last year: the climate is the mean one, and no end was asked for."""
    options = projector.settings.projection
    return options.horizon == "settled" and options.end_year is None and projector.future.scenarios == [HINDCAST_MEAN]


def until_settled(projector: Projector, rates: Sequence[np.ndarray]) -> Projector:
    """A projector that runs until the stocks settle at each of these (species,) rates.

    It is the same one if they have, if its end is fixed, or if no number of years would do, as when stocks cycle.
    """
    if not open_ended(projector):
        return projector
    needed = max(_years_needed(projector, f) for f in rates)
    if needed <= projector.years.size:
        return projector
    model = projector.future.model
    return projector.over(Future(model, scenarios=[HINDCAST_MEAN], end_year=model.last_year + needed))


def unsettled(projector: Projector, rates: Sequence[np.ndarray]) -> Iterator[Finding]:
    """A warning for each stock that has not reached its equilibrium at all of these rates."""
    paths = [projector.run(Harvest(f)).ssb[0] for f in rates]
    distances = [
        _distance(projector, ssb[-1], Equilibrium(projector)(f).ssb)
        for f, ssb in zip(rates, paths, strict=True)
        if not _flat(ssb)
    ]
    for species, name in enumerate(projector.groups.names):
        if not projector.modelled[species] or species in projector.boundless:
            continue
        ends = [ssb[-SWING_YEARS:, species] for ssb in paths]
        swing = max((np.ptp(end) / end.mean() for end in ends if end.mean() > 0), default=0.0)
        distance = max((by_species[species] for by_species in distances), default=0.0)
        unfished = [ssb[-CYCLE_YEARS:, species] for f, ssb in zip(rates, paths, strict=True) if not np.any(f)]
        start = f"{name} has not reached equilibrium by {projector.years[-1]}"
        if unfished and (cycle := cycling(unfished[0])) > WARN:
            text = (
                f"{start}: even with no fishing, its spawning biomass cycles by {cycle:.0%}. B0, Ftarget and the ABC "
                "then depend on the phase that projection.end_year happens to meet. Raise advice.b0_years and "
                f"advice.target_years to span a cycle, or set species.{name}.projected_recruitment to 'beverton_holt' "
                "or 'mean'."
            )
            yield Finding("warning", text, "Unfished stock cycles", name)
        elif max(swing, distance) > WARN:
            how = (
                f"still moves by {swing:.0%} over the last {len(ends[0])} years"
                if swing > WARN
                else f"is still {distance:.0%} from its equilibrium"
            )
            text = f"{start}: its spawning biomass {how}, so B0 and Ftarget depend on projection.end_year."
            yield Finding("warning", text, "No equilibrium reached", name)


def cycling(ssb: np.ndarray) -> float:
    """The last whole swing of a series, from peak to trough, as a share of its mean. It is 0 with under three turns."""
    turns = ssb[1:-1][np.diff(np.diff(ssb) > 0)]
    return float(abs(turns[-1] - turns[-2]) / turns[-2:].mean()) if turns.size >= 3 and turns[-2:].any() else 0.0


def _years_needed(projector: Projector, f: np.ndarray) -> int:
    advice, ssb = projector.settings.advice, projector.run(Harvest(f)).ssb[0]
    if _flat(ssb):
        return 0
    averaged, steady = max(advice.b0_years, advice.target_years), Equilibrium(projector)(f).ssb
    if _distance(projector, ssb[-averaged:], steady).max() <= RUN_ON:
        return 0
    longest = projector.held(projector.last_conditions(), limits.PROJECTION_YEARS).run(Harvest(f)).ssb[0]
    by_year = _distance(projector, longest, steady).max(axis=1)
    if by_year[-AVERAGED:].max() > WARN:
        return 0
    return min(int(np.flatnonzero(by_year > REACHED).max(initial=0)) + 1 + averaged, limits.PROJECTION_YEARS)


def _flat(ssb: np.ndarray) -> bool:
    """Whether (year, species) series have stood still so long that no equilibrium need be worked out to judge them."""
    later = ssb[len(ssb) // 2 :]
    return len(later) >= 2 * SWING_YEARS and bool((np.ptp(later, axis=0) <= REACHED * later[-1]).all())


def _distance(projector: Projector, ssb: np.ndarray, steady: np.ndarray) -> np.ndarray:
    """Of (..., species) spawning biomass from its equilibrium, as a share. It is 0 for a stock that has none."""
    judged = projector.modelled & ~np.isin(np.arange(steady.size), projector.boundless) & np.isfinite(steady)
    return np.where(judged, np.abs(ssb - steady) / np.maximum(steady, negligible(projector)), 0.0)
