"""Harvest rules as controls for the kernel."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from pydantic import TypeAdapter, ValidationError

from ceattle_py.advice.roots import Root
from ceattle_py.advice.solved_points import References
from ceattle_py.ecosystem import harvest
from ceattle_py.ecosystem.checks.contradictions import rule_contradictions, rule_key
from ceattle_py.ecosystem.harvest import Rule
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import InputError, choices
from ceattle_py.processes.process import user_function
from ceattle_py.projection import kernel
from ceattle_py.projection.dynamic_b0 import never_fished
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import BOUNDLESS, Harvest, Projector
from ceattle_py.spelling import with_choices_spelt

RULE_INPUTS = ("year", "species", "ssb", "biomass", "stocks", "b0", "f_target")


class UnsolvedRule(InputError):
    """A rule needs a reference point that could not be found."""


class Control(NamedTuple):
    """One species' part of a Harvest."""

    amount: float = np.nan
    kind: int = kernel.GIVEN_F
    reference: Any = 1.0
    zero_at: float = 0.0
    cutoff: float = 0.0
    buffer: Any = 1.0


@cache
def _adapter() -> TypeAdapter[Rule]:
    return TypeAdapter(Rule)


def read_rules(settings: Settings, given: Any = None) -> dict[str, Rule | None]:
    """Each species' rule: as `given`, or else its own setting, or else the model's.

    `given` is a form's name, a table with a `form`, a function, or a mapping from species to any of those.
    A rule that contradicts itself is refused, unless a given one takes its place.
    """
    rules = {name: species.harvest or settings.harvest.rule for name, species in settings.species.items()}
    by_species = (
        given
        if isinstance(given, Mapping) and "form" not in given
        else dict.fromkeys(rules if given is not None else (), given)
    )
    for name, rule in by_species.items():
        if name not in rules:
            raise InputError(
                f"rule: needs a 'form', or species as its keys; there is no species '{name}'. {choices(name, rules)}"
            )
        table = (
            {"form": rule}
            if isinstance(rule, str)
            else {"form": "custom", "function": rule}
            if callable(rule)
            else rule
        )
        try:
            rules[name] = _adapter().validate_python(with_choices_spelt(table, Rule))
        except ValidationError as error:
            messages = (f"rule {'.'.join(map(str, fault['loc']))}: {fault['msg']}." for fault in error.errors())
            raise InputError(*messages) from None
    keys = {name: "rule" if name in by_species else rule_key(settings, name) for name in rules}
    if problems := [problem for name, rule in rules.items() for problem in rule_contradictions(keys[name], rule)]:
        raise InputError(*dict.fromkeys(problems))
    return rules


def lagged_rules(settings: Settings, rules: Mapping[str, Rule | None]) -> list[str]:
    """A warning if a rule that is named after a council's reads the spawning biomass of the year before."""
    names = [name for name, rule in rules.items() if isinstance(rule, harvest.Tier3 | harvest.FortyTen)]
    if settings.harvest.timing == "current" or not names:
        return []
    return [
        f"The harvest rule of {', '.join(names)} reads the year before's spawning biomass, so its catches are not the "
        "council's. For those, set harvest.timing to 'current'."
    ]


def rule_harvest(
    rules: Mapping[str, Rule | None],
    references: References,
    projector: Projector,
    multipliers: np.ndarray | None = None,
    *,
    council: bool = False,
) -> Harvest:
    """Controls for a projection with these `multipliers`. The amount is NaN for a fished species that has no rule.

    With `council`, whatever the settings say, a rule reads the spawning biomass of the year that is fished, recent F
    ends the year before the last, and there is no cap.
    """
    previous = projector.settings.harvest.timing == "previous" and not council
    recent_years = references.hindcast.recent(council)
    dynamic = cache(lambda: never_fished(projector, multipliers, previous))
    controls = [
        _control(rule, species, references, dynamic, recent_years, projector.years.size)
        if rule is not None and projector.fished[species]
        else Control(np.nan if projector.fished[species] else 0.0)
        for species, rule in enumerate(rules.values())
    ]
    amount, kind, reference, zero_at, cutoff, buffer = zip(*controls, strict=True)
    lag, buffers = np.full(len(controls), float(previous)), np.stack(np.broadcast_arrays(*buffer), axis=-1)
    custom = {
        species: rule
        for species, rule in enumerate(rules.values())
        if isinstance(rule, harvest.CustomRule) and projector.fished[species]
    }
    shape = projector.years.size, len(controls)
    recent = [getattr(rule, "f", "") == "recent" for rule in rules.values()]
    return Harvest(
        np.broadcast_to(amount, shape),
        np.broadcast_to(kind, shape),
        np.stack(np.broadcast_arrays(*reference), axis=-1),
        np.stack(np.broadcast_arrays(zero_at, cutoff, lag, buffers), axis=-1),
        np.inf if council else projector.settings.harvest.cap or np.inf,
        _decider(custom, references, projector) if custom else None,
        recent=np.array(recent) if any(recent) else False,
        recent_years=recent_years,
    )


def _solved(root: Root, species: int, what: str, references: References) -> float:
    if species in root.unsolved or (what == "Ftarget" and species in references.projector.boundless):
        name, reason = references.projector.groups.names[species], root.unsolved.get(species, BOUNDLESS)
        raise UnsolvedRule(f"The harvest rule of {name} needs {what}, which was not found: {reason}.")
    return float(root.f[species])


def _f_target(species: int, references: References) -> float:
    return _solved(references.targets.stages[-1], species, "Ftarget", references)


def _rate(rate: float | str, species: int, references: References, recent_years: slice) -> float:
    if rate == "recent":
        return float(references.hindcast.recent_f(recent_years)[species])
    return _f_target(species, references) if rate == "f_target" else float(rate)


def spr_rate(share: float, species: int, references: References) -> float:
    """The F that leaves this share of B100%. Raises UnsolvedRule if there is none."""
    return _solved(references.proxy(share), species, f"F{share:.0%}", references)


def _buffer(rule: harvest.FortyTen, species: int, hindcast: Hindcast, years: int) -> np.ndarray:
    """(year,) the ABC as a share of the OFL."""
    growth = rule.sigma_growth
    if growth == "by_m":
        m = hindcast.spawner_mortality(species)
        growth = 0.52 * m if round(m, 9) > 0.15 else 0.075
    sigma = np.minimum(rule.sigma * (1 + growth * np.arange(years)), max(harvest.MOST_SIGMA, rule.sigma))
    return np.exp(sigma * scipy.special.ndtri(rule.p_star))


def _b0(species: int, references: References) -> float:
    if species in references.projector.boundless:
        raise UnsolvedRule(*references.projector.failures())
    return float(references.b0[species])


def _control(
    rule: Rule, species: int, references: References, dynamic: Callable[[], np.ndarray], recent_years: slice, years: int
) -> Control:
    match rule:
        case harvest.ConstantF():
            return Control(_rate(rule.f, species, references, recent_years))
        case harvest.ConstantCatch():
            return Control(rule.catch, kernel.GIVEN_CATCH)
        case harvest.Sloped():
            b0: Any = rule.b0
            if rule.b0 == "dynamic":
                b0 = dynamic()[..., species]
            elif rule.b0 == "naive":
                b0 = _b0(species, references)
            f = _rate(rule.f, species, references, recent_years)
            return Control(f, kernel.SLOPED_F, rule.target * b0, rule.alpha, rule.cutoff / rule.target)
        case harvest.Tier3():
            share = rule.limit if rule.level == "ofl" else rule.target
            root = references.limit(species, share, rule.target) if rule.level == "ofl" else references.proxy(share)
            f = rule.fraction * _solved(root, species, f"F{share:.0%}", references)
            target_ssb = rule.target * references.b100[species]
            return Control(f, kernel.SLOPED_F, target_ssb, rule.alpha, rule.cutoff / rule.target)
        case harvest.FortyTen():
            f, buffer = spr_rate(rule.proxy, species, references), _buffer(rule, species, references.hindcast, years)
            return Control(
                f, kernel.SLOPED_CATCH, rule.target * _b0(species, references), rule.limit / rule.target, buffer=buffer
            )
    return Control(0.0, kernel.GIVEN_CATCH if rule.gives == "catch" else kernel.GIVEN_F)


def _decider(
    custom: Mapping[int, harvest.CustomRule], references: References, projector: Projector
) -> Callable[[int, kernel.Paths], np.ndarray]:
    names, hindcast = projector.groups.names, projector.history
    last_biomass = (hindcast.numbers[-1] * hindcast.life.weight[-1]) @ projector.groups.membership
    functions = {species: user_function(rule.function) for species, rule in custom.items()}
    arguments = {species: list(inspect.signature(function).parameters) for species, function in functions.items()}
    for key in {key for keys in arguments.values() for key in keys} - set(RULE_INPUTS):
        raise InputError(f"Nothing supplies the argument '{key}' of your harvest rule. {choices(key, RULE_INPUTS)}")

    def decide(year: int, paths: kernel.Paths) -> np.ndarray:
        ssb = paths.ssb[:, year - projector.years.size - 1].copy()
        biomass = paths.biomass[:, year - 1].copy() if year else np.tile(last_biomass, (len(ssb), 1))
        amounts = np.full(ssb.shape, np.nan)
        for species, function in functions.items():
            known = {
                "year": int(projector.years[year]),
                "species": names[species],
                "ssb": ssb[:, species],
                "biomass": biomass[:, species],
            }
            known |= {"stocks": dict(zip(names, ssb.T, strict=True))}
            known |= {"b0": _b0(species, references)} if "b0" in arguments[species] else {}
            known |= {"f_target": _f_target(species, references)} if "f_target" in arguments[species] else {}
            amounts[:, species] = function(**{key: known[key] for key in arguments[species]})
            if not (np.isfinite(amounts[:, species]) & (amounts[:, species] >= 0)).all():
                raise InputError(
                    f"Your harvest rule gave a negative or undefined value for {names[species]} in "
                    f"{projector.years[year]}."
                )
        return amounts

    return decide
