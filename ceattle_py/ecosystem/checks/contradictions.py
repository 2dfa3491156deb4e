"""Settings that are each allowed, but contradict one another.

They are refused where they would act, and never on loading, so that a stored project or fit that has them still opens.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ceattle_py.ecosystem.harvest import MOST_SIGMA, FortyTen, Rule, Sloped, Tier3
from ceattle_py.ecosystem.settings import Settings, walk
from ceattle_py.errors import InputError, choices, spans
from ceattle_py.processes.growth import CohortLengthGrowth, IncrementGrowth, LengthGrowth
from ceattle_py.processes.mortality import ResidualMortality
from ceattle_py.processes.parameter import SEXES, Deviations, Parameter, Prior, Slot, Spec
from ceattle_py.processes.process import slots
from ceattle_py.processes.ration import DomeRation, DoubleSigmoidRation
from ceattle_py.processes.recruitment import BevertonHolt, Curve, MeanRecruitment
from ceattle_py.processes.selectivity import DoubleLogistic, Selecting

FEEDING = ("ration", "suitability", "other_food", "other_food_exponent", "stomachs", "length_stomachs")
"""The settings of a species that act only under predation."""
ORDERED: dict[type, tuple[tuple[str | float, str | float], ...]] = {
    DomeRation: (("optimum", "maximum"), (1.0, "q10")),
    DoubleSigmoidRation: (
        ("cold", "plateau_start"),
        ("plateau_start", "plateau_end"),
        ("plateau_end", "warm"),
        ("cold_effect", 0.98),
        ("warm_effect", 0.98),
    ),
    LengthGrowth: (("first_length", "asymptote"),),
    CohortLengthGrowth: (("first_length", "asymptote"),),
    IncrementGrowth: (("first_share", 1.0),),
}
"""Pairs of a process's parameters, or of one and a number, in which the first belongs below the second."""
MAY_BE_EQUAL = {("plateau_start", "plateau_end"), ("inflection", "descending_inflection")}


def require_for_fit(settings: Settings, feeding: bool) -> None:
    _refuse(in_the_fit(settings, feeding))


def require_for_projection(settings: Settings) -> None:
    _refuse(in_projections(settings))


def require_for_advice(settings: Settings) -> None:
    _refuse(in_advice(settings))


def _refuse(problems: Iterable[str]) -> None:
    if distinct := list(dict.fromkeys(problems)):
        raise InputError(*distinct)


def in_the_fit(settings: Settings, feeding: bool) -> Iterator[str]:
    """`feeding` says whether the fit has predation."""
    for name, species in settings.species.items():
        idle = {"projected_growth", *(() if feeding else FEEDING)}
        yield from _parameters(f"species.{name}", species, idle)
        for role, part in species:
            yield from () if role in idle else _below(f"species.{name}.{role}", part, settings)
    for section in ("fleets", "latent"):
        yield from _below(section, getattr(settings, section), settings)


def in_projections(settings: Settings) -> Iterator[str]:
    """All that act after the fit, but for the harvest rules, which an argument may replace."""
    for name, species in settings.species.items():
        yield from _below(f"species.{name}.projected_growth", species.projected_growth, settings)
    yield from _year_classes(settings)
    if settings.by_steps and settings.projection.food == "frozen":
        yield "projection.food: 'frozen' is for annual models with mean numbers. Set it to 'recomputed'."
    harvest = settings.harvest
    for name, catches in harvest.catch.items():
        if fitted := spans(year for year in catches if year <= settings.last_year):
            yield (
                f"harvest.catch.{name}: a catch is planned for {fitted}, but last_year is {settings.last_year}. "
                "Catches up to then belong in the catch table."
            )
        if any(catches.values()) and not settings.fleets_of(name, "fishery"):
            yield f"harvest.catch.{name}: a catch is planned, but {name} has no fishery. Leave it out."
    for name in (name for name in harvest.ofl if name not in settings.species):
        yield f"harvest.ofl: there is no species '{name}'. {choices(name, settings.species)}"
    at_hand = settings.years.size - (harvest.recent_end == "year_before")
    if "recent_years" in harvest.model_fields_set and harvest.recent_years > at_hand:
        yield f"harvest.recent_years: is {harvest.recent_years}, but only {at_hand} fitted years are at hand. Lower it."


def in_advice(settings: Settings) -> Iterator[str]:
    yield from in_projections(settings)
    for name, species in settings.species.items():
        key, rule = rule_key(settings, name), species.harvest or settings.harvest.rule
        yield from rule_contradictions(key, rule)
        if isinstance(rule, Tier3) and rule.level == "ofl" and settings.advice.abc == "harvest_rule":
            yield (
                f"{key}.level: is 'ofl', but advice.abc takes the ABC from this rule. Remove it; the advice gives the "
                "OFL as ofl_next."
            )


def rule_key(settings: Settings, species: str) -> str:
    """The setting from which a species takes its harvest rule."""
    return f"species.{species}.harvest" if settings.species[species].harvest else "harvest.rule"


def rule_contradictions(key: str, rule: Rule | None) -> Iterator[str]:
    if isinstance(rule, Sloped | Tier3) and rule.cutoff > rule.target:
        yield (
            f"{key}: 'cutoff' ({rule.cutoff:g}) is above 'target' ({rule.target:g}), so a stock at its target could "
            "not be fished. Lower the cutoff."
        )
    if isinstance(rule, Tier3) and rule.limit > rule.target:
        yield (
            f"{key}: 'limit' ({rule.limit:g}) is above 'target' ({rule.target:g}), which puts the OFL below the ABC. "
            "Lower the limit."
        )
    if isinstance(rule, FortyTen) and rule.sigma_growth and rule.sigma > MOST_SIGMA:
        yield f"{key}: 'sigma' ({rule.sigma:g}) is above the {MOST_SIGMA:g} at which 'sigma_growth' stops. Lower it."


def _year_classes(settings: Settings) -> Iterator[str]:
    if (classes := settings.projection.year_classes) is None:
        return
    if settings.projection.recruitment_years:
        yield "projection.year_classes: chooses the recruits, and so does projection.recruitment_years. Remove one."
    for name, species in settings.species.items():
        if species.numbers == "estimated":
            born = settings.first_year - species.first_age, settings.last_year - species.first_age
            yield from _range("projection.year_classes", classes, born, f"the year classes of {name}")


def _range(
    key: str, ends: tuple[float, float], known: tuple[float, float] | None = None, what: str = ""
) -> Iterator[str]:
    if ends[0] > ends[1]:
        yield f"{key}: the first ({ends[0]:g}) is after the last ({ends[1]:g}). Swap them."
    elif known and (ends[1] < known[0] or ends[0] > known[1]):
        yield f"{key}: {ends[0]:g}-{ends[1]:g} lies outside {what}, {known[0]}-{known[1]}. Change it."


def _below(path: str, part: object, settings: Settings) -> Iterator[str]:
    """The contradictions in each table at or below this one."""
    for key, spec in walk(part, path):
        yield from _parameters(key, spec)
        for low, high in ORDERED.get(type(spec), ()):
            yield from _order(key, spec, low, high)
        if isinstance(spec, Parameter) and spec.ages:
            yield from _range(f"{key}.ages", spec.ages)
        if isinstance(spec, Deviations):
            yield from _deviations(key, spec)
        if isinstance(spec, Selecting):
            yield from _selectivity(key, spec)
        if isinstance(spec, MeanRecruitment) and spec.curve_years:
            fitted = settings.first_year, settings.last_year
            yield from _range(f"{key}.curve_years", spec.curve_years, fitted, "the fitted years")
        if isinstance(spec, Curve) and spec.steepness_prior:
            most = 1.0 if isinstance(spec, BevertonHolt) else np.inf
            if _excluded(spec.steepness_prior, 0.2, most):
                yield f"{key}.steepness_prior: lies outside the steepness that this curve can have, 0.2 to {most:g}."
        if isinstance(spec, ResidualMortality) and spec.estimate and spec.m1.estimate == (spec.estimate == "fixed"):
            yield (
                f"{key}: 'estimate' is '{spec.estimate}', but m1 is {'estimated' if spec.m1.estimate else 'fixed'}. "
                "Remove one, or give m1 as { value = ... }."
            )


def _deviations(key: str, series: Deviations) -> Iterator[str]:
    if series.years:
        yield from _range(f"{key}.years", series.years)
        first, last = series.years
        if first <= last and (outside := spans(year for block in series.blocks for year in block if year < first)):
            yield f"{key}: 'blocks' has {outside}, but 'years' begins in {first}. Change one."
    if both := spans(set(series.fixed_years).intersection(year for block in series.blocks for year in block)):
        yield f"{key}: {both} is in both 'blocks' and 'fixed_years'. Remove it from one."
    if series.random_effects and not series.estimate:
        yield f"{key}: 'random_effects' is true, but 'estimate' is false, so there is nothing to integrate. Remove one."


def _selectivity(key: str, curve: Selecting) -> Iterator[str]:
    # Limbs that cross still make a dome, but one that stays under a quarter unless it is scaled.
    if isinstance(curve, DoubleLogistic) and curve.normalise is None:
        yield from _order(key, curve, "inflection", "descending_inflection")
    first, scaled_at = curve.first_selected, curve.normalise
    if first is not None and scaled_at is not None and not isinstance(scaled_at, str) and np.max(scaled_at) < first:
        yield f"{key}: 'normalise' is below 'first_selected' ({first:g}), where selectivity is 0. Raise it."


def _parameters(key: str, spec: Spec, idle: Iterable[str] = ()) -> Iterator[str]:
    """Each prior of a table's parameters, against the bounds and the starting value beside it."""
    declared = spec.slots() if hasattr(spec, "slots") else slots(spec)
    declared |= {
        f"vulnerability.{prey}": (part, Slot("log")) for prey, part in getattr(spec, "vulnerability", {}).items()
    }
    for name, (parameter, slot) in declared.items():
        if name in idle or parameter is None or parameter.prior is None or parameter.estimate is False:
            continue
        prior, (lower, upper) = parameter.prior, _bounds(parameter, slot)
        if _excluded(prior, np.max(lower), np.min(upper)):
            yield (
                f"{key}.{name}: its prior lies outside its bounds, 'lower' {np.max(lower):g} and 'upper' "
                f"{np.min(upper):g}. Move the prior, or the bounds."
            )
        least, most = {"beta": (0, 1), "lognormal": (0, np.inf)}.get(prior.form, (-np.inf, np.inf))
        start = None if parameter.value is None or prior.of == "precision" else _by_sex(parameter.value)
        if start is not None and ((start <= least) | (start >= most)).any():
            yield f"{key}.{name}: its {prior.form} prior allows {least:g} to {most:g}, and its 'value' is outside that."


def _excluded(prior: Prior, lower: float, upper: float) -> bool:
    """Whether the bounds leave out all that is within one sd of the prior's centre. Less would refuse a half-normal."""
    if prior.sd is None:
        return False
    spread = np.array([-prior.sd, prior.sd])
    ends = (prior.mean or 0.0) + spread if prior.median is None else prior.median * np.exp(spread)
    if prior.of == "precision":
        ends = np.maximum(ends[::-1], 1e-300) ** -0.5
    return bool(ends[1] < lower or ends[0] > upper)


def _order(key: str, process: Any, low: str | float, high: str | float) -> Iterator[str]:
    """A message if neither their fixed values nor their bounds let `low` be below `high`."""
    declared = slots(process)
    least = _reach(*declared[low])[0] if isinstance(low, str) else np.array([[low]])
    most = _reach(*declared[high])[1] if isinstance(high, str) else np.array([[high]])
    if least.shape[1] != most.shape[1] and 1 not in (least.shape[1], most.shape[1]):
        return  # The declaration of parameters refuses a list of the wrong length.
    if (least > most if (low, high) in MAY_BE_EQUAL else least >= most).any():
        yield f"{key}: {low!r} must be below {high!r}, which the values or bounds given do not allow. Change them."


def _reach(parameter: Parameter, slot: Slot) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most that a parameter can be, each as (sex or 1, age or 1)."""
    if parameter.links or parameter.same_as:
        return _by_sex(-np.inf), _by_sex(np.inf)
    estimated = slot.estimate if parameter.estimate is None else parameter.estimate
    value = slot.default if parameter.value is None else parameter.value
    return _bounds(parameter, slot) if estimated or value is None else (_by_sex(value), _by_sex(value))


def _bounds(parameter: Parameter, slot: Slot) -> tuple[np.ndarray, np.ndarray]:
    lower = next(bound for bound in (parameter.lower, slot.lower, -np.inf) if bound is not None)
    upper = next(bound for bound in (parameter.upper, slot.upper, np.inf) if bound is not None)
    return _by_sex(lower), _by_sex(upper)


def _by_sex(value: Any) -> np.ndarray:
    """A number, a list by age or a table by sex, as (sex or 1, age or 1)."""
    rows = [value.get(sex, np.nan) for sex in SEXES] if isinstance(value, dict) else [value]
    size = max(np.size(row) for row in rows)
    return np.array([np.resize(row, size) for row in rows], dtype=float)
