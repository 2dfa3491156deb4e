"""The rows of the advice table, from one hindcast and its solved targets."""

from typing import Any

import numpy as np
import scipy.optimize
import scipy.special

from ceattle_py.advice.rules import read_rules, rule_harvest
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.targets import margins
from ceattle_py.arrays import safe_ratio
from ceattle_py.projection import kernel
from ceattle_py.projection.controls import by_year_and_species, planned_catch, with_given
from ceattle_py.projection.projector import Harvest, Projector

QUANTITIES = {
    "m_age1": ("1/yr", "M1 + M2 at age 1 in the last year"),
    "m_age3plus": ("1/yr", "Mean M1 + M2 over ages 3 and up, all years"),
    "b3plus_next": ("t", "Biomass at ages 3 and up next year"),
    "ssb": ("t", "Spawning biomass in the last year"),
    "ssb_change": ("%", "Change in spawning biomass over the last year"),
    "ssb_next": ("t", "Spawning biomass next year"),
    "ssb_next2": ("t", "Spawning biomass the year after"),
    "b0": ("t", "Unfished spawning biomass, B0"),
    "b_target": ("t", "Spawning biomass at Ftarget"),
    "target_ratio": ("1", "Btarget / B0"),
    "lowest_ratio": ("1", "Lowest ratio of fished to unfished spawning biomass"),
    "floor_binds": ("1", "Whether the floor (1) or the target (0) sets Ftarget"),
    "f_target": ("1/yr", "Ftarget"),
    "target_yield": ("t", "Yield at Ftarget next year"),
    "long_run_yield": ("t", "Yield at Ftarget in the long run"),
    "f_abc": ("1/yr", "F at the ABC"),
    "abc_next": ("t", "ABC next year"),
    "abc_next2": ("t", "ABC the year after"),
    "ofl_next": ("t", "Overfishing level (OFL) next year"),
    "ofl_next2": ("t", "Overfishing level (OFL) the year after"),
    "ssb_over_b0": ("1", "Spawning biomass in the last year over B0"),
    "f_last": ("1/yr", "F in the last year"),
    "catch_last": ("t", "Catch in the last year"),
}
"""Each quantity's unit and meaning."""
Rows = dict[str, np.ndarray]


def status_rows(projector: Projector) -> Rows:
    """What needs no reference point. A quantity for ages that a species lacks is NaN."""
    hindcast, groups = projector.hindcast, projector.groups
    natural = hindcast.life.m1 + hindcast.m2

    def mean_over(chosen: np.ndarray, by_group: np.ndarray) -> np.ndarray:
        count = chosen @ groups.membership
        return np.where(count > 0, safe_ratio((by_group * chosen) @ groups.membership, count), np.nan)

    # A stock that recruits at 3 or older has no survivors in its first age, so it needs next year's recruits.
    adults = groups.age >= 3
    arriving = (adults & groups.youngest).any() or not projector.modelled.all()
    numbers = projector.run(Harvest(0.0), at_age=True, only=1).numbers[0, 0] if arriving else projector.survivors
    last_year = projector.settings.advice.biomass_weights == "last_year"
    weight = hindcast.life.weight[-1] if last_year else projector.schedules.weight[0, 0]
    return {
        "m_age1": mean_over(groups.age == 1, natural[-1]),
        "m_age3plus": mean_over(adults, natural.mean(axis=0)),
        "b3plus_next": mean_over(adults, numbers * weight) * (adults @ groups.membership),
        "ssb": hindcast.ssb[-1],
        "f_last": hindcast.fishing_rate[-1],
        "ssb_change": 100 * (hindcast.ssb[-1] / np.where(hindcast.ssb[-2] > 0, hindcast.ssb[-2], np.nan) - 1),
    }


def abc_harvest(references: References, projector: Projector) -> Harvest:
    """The fishing that takes the ABC in every year, for any projector of the same hindcast."""
    definition, f = references.settings.advice.abc, references.targets.f
    if definition == "harvest_rule":
        return with_given(rule_harvest(read_rules(references.settings), references, projector), projector, None, None)
    if definition == "target_yield":
        return Harvest(f)
    fished = references.at_target
    lasting = fished.catch[0, -references.settings.advice.b0_years :].mean(axis=0)
    return Harvest(_f_taking(references.projector, lasting, fished.numbers[0, 0], fished.m2[0, 0]))


def expected_harvest(references: References, projector: Projector) -> Harvest:
    """The fishing that is expected: any planned catch, and otherwise the ABC."""
    harvest, planned = abc_harvest(references, projector), planned_catch(projector)
    return with_planned(harvest, projector, planned) if planned else harvest


def with_planned(harvest: Harvest, projector: Projector, catch: Any) -> Harvest:
    """Controls in which these catches take the place of whatever was to be taken in their years."""
    amount = np.broadcast_to(harvest.amount, (projector.years.size, len(projector.recruits)))
    return with_given(harvest._replace(amount=amount), projector, None, catch)


def reference_rows(references: References) -> Rows:
    """Reference points at Ftarget."""
    targets, fished = references.targets, references.at_target
    b_target, lasting = (
        series[0, -references.settings.advice.b0_years :].mean(axis=0) for series in (fished.ssb, fished.catch)
    )
    above_target, above_floor = margins(fished.ssb[0], targets.unfished, references.settings)
    b0 = references.b0
    return {
        "b0": b0,
        "ssb_over_b0": safe_ratio(references.hindcast.ssb[-1], b0),
        "b_target": b_target,
        "target_ratio": safe_ratio(b_target, b0),
        "lowest_ratio": safe_ratio(fished.ssb[0], targets.unfished).min(axis=0),
        "floor_binds": (above_floor < above_target) * 1.0,
        "f_target": targets.f,
        "target_yield": fished.catch[0, 0],
        "long_run_yield": lasting,
    }


def abc_rows(references: References) -> Rows:
    """Catch limits. `f_abc` is `projection.max_f` where the ABC cannot be taken.

    A planned catch is never an ABC. It moves the stock, and so the second year's.
    """
    projector, same = references.projector, references.settings.advice.abc == "target_yield"
    first = references.at_target if same else projector.run(abc_harvest(references, projector), only=2)
    second = expected = first
    if planned_catch(projector):
        expected = projector.run(expected_harvest(references, projector), only=2)
        second = projector.run(after_first_year(references, first.catch[0, 0]), only=2)
    values = first.f[0, 0], first.catch[0, 0], second.catch[0, 1], *expected.ssb[0, :2]
    return dict(zip(("f_abc", "abc_next", "abc_next2", "ssb_next", "ssb_next2"), values, strict=True))


def after_first_year(references: References, abc: np.ndarray, later: Harvest | None = None) -> Harvest:
    """Each species' planned catch or else its `abc` [t] in the first year. Then the ABC, or the `later` fishing."""
    projector = references.projector
    advised, shape = abc_harvest(references, projector), (projector.years.size, abc.size)
    planned = by_year_and_species(planned_catch(projector), "catch", projector)[0]
    catch, harvest = np.where(np.isnan(planned), abc, planned), advised if later is None else later
    first = np.broadcast_to(np.arange(shape[0])[:, None] == 0, shape)
    given = first & (projector.fished | ~np.isnan(planned))
    # An ABC that comes from recent F is taken at the ages that were fished of late, and a preset cell never is.
    as_of_late = first & np.isnan(planned) & advised.recent
    recent = as_of_late | (~first & harvest.recent)
    return harvest._replace(
        amount=np.where(given, catch, harvest.amount),
        kind=np.where(given, kernel.GIVEN_CATCH, harvest.kind),
        cap=np.where(first[:, 0], np.inf, harvest.cap),
        preset=given & ~as_of_late,
        recent=recent if recent.any() else False,
        recent_years=advised.recent_years,
    )


def _f_taking(projector: Projector, catch: np.ndarray, numbers: np.ndarray, m2: np.ndarray) -> np.ndarray:
    """Each species' F that takes its catch in the first year, with M2 held as given."""
    if projector.seasonal:  # The kernel alone knows how a catch is spread over seasons, and it lets M2 respond.
        return projector.run(Harvest(catch, kernel.GIVEN_CATCH), only=1).f[0, 0]
    schedules, most = projector.schedules, projector.settings.projection.max_f
    selectivity, natural = schedules.selectivity[0, 0], schedules.m1[0, 0] + m2
    catchable = numbers * selectivity * schedules.catch_weight[0, 0]

    def excess(f: float, position: int, groups: slice) -> float:
        mean_share = scipy.special.exprel(-natural[groups] - f * selectivity[groups])  # (1 - exp(-Z)) / Z
        return f * float(catchable[groups] @ mean_share) - catch[position]

    def rate(position: int, groups: slice) -> float:
        if not catch[position] > 0:
            return 0.0
        if excess(most, position, groups) < 0:
            return most
        return scipy.optimize.brentq(excess, 0, most, (position, groups), xtol=1e-14)

    return np.array([rate(position, groups) for position, groups in enumerate(projector.groups.slices.values())])
