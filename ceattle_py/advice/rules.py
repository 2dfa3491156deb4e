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
from ceattle_py.ecosystem.harvest import Rule
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import InputError, choices
from ceattle_py.processes.process import user_function
from ceattle_py.projection import kernel
from ceattle_py.projection.dynamic_b0 import never_fished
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
    buffer: float = 1.0


@cache
def _adapter() -> TypeAdapter[Rule]:
    return TypeAdapter(Rule)


def read_rules(settings: Settings, given: Any = None) -> dict[str, Rule | None]:
    """Each species' rule: as `given`, or else its own setting, or else the model's.

    `given` is a form's name, a table with a `form`, a function, or a mapping from species to any of those.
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
            raise InputError(*(f"rule {'.'.join(map(str, e['loc']))}: {e['msg']}." for e in error.errors())) from None
    return rules


def rule_harvest(
    rules: Mapping[str, Rule | None],
    references: References,
    projector: Projector,
    multipliers: np.ndarray | None = None,
) -> Harvest:
    """Controls for a projection with these `multipliers`. The amount is NaN for a fished species that has no rule."""
    previous = projector.settings.harvest.timing == "previous"
    dynamic = cache(lambda: never_fished(projector, multipliers, previous))
    controls = [
        _control(rule, i, references, dynamic)
        if rule is not None and projector.fished[i]
        else Control(np.nan if projector.fished[i] else 0.0)
        for i, rule in enumerate(rules.values())
    ]
    amount, kind, reference, zero_at, cutoff, buffer = zip(*controls, strict=True)
    lag = np.full(len(controls), float(previous))
    own = {
        i: rule for i, rule in enumerate(rules.values()) if isinstance(rule, harvest.CustomRule) and projector.fished[i]
    }
    shape, recent = (
        (projector.years.size, len(controls)),
        [getattr(rule, "f", "") == "recent" for rule in rules.values()],
    )
    return Harvest(
        np.broadcast_to(amount, shape),
        np.broadcast_to(kind, shape),
        np.stack(np.broadcast_arrays(*reference), axis=-1),
        np.column_stack([zero_at, cutoff, lag, buffer]),
        projector.settings.harvest.cap or np.inf,
        _decider(own, references, projector) if own else None,
        recent=np.array(recent) if any(recent) else False,
    )


def _solved(root: Root, i: int, what: str, references: References) -> float:
    if i in root.unsolved or (what == "Ftarget" and i in references.projector.boundless):
        reason = root.unsolved.get(i, BOUNDLESS)
        raise UnsolvedRule(
            f"The harvest rule of {references.projector.groups.names[i]} needs {what}, which was not found: {reason}."
        )
    return float(root.f[i])


def _rate(rate: float | str, i: int, references: References) -> float:
    if rate == "recent":
        return float(references.hindcast.recent_f()[i])
    return _solved(references.targets.stages[-1], i, "Ftarget", references) if rate == "f_target" else float(rate)


def _b0(i: int, references: References) -> float:
    if i in references.projector.boundless:
        raise UnsolvedRule(*references.projector.failures())
    return float(references.b0[i])


def _control(rule: Rule, i: int, references: References, dynamic: Callable[[], np.ndarray]) -> Control:
    match rule:
        case harvest.ConstantF():
            return Control(_rate(rule.f, i, references))
        case harvest.ConstantCatch():
            return Control(rule.catch, kernel.GIVEN_CATCH)
        case harvest.Sloped():
            b0: Any = (
                dynamic()[..., i] if rule.b0 == "dynamic" else _b0(i, references) if rule.b0 == "naive" else rule.b0
            )
            return Control(
                _rate(rule.f, i, references), kernel.SLOPED_F, rule.target * b0, rule.alpha, rule.cutoff / rule.target
            )
        case harvest.Tier3():
            share = rule.limit if rule.level == "ofl" else rule.target
            root = references.limit(i, share, rule.target) if rule.level == "ofl" else references.proxy(share)
            f = rule.fraction * _solved(root, i, f"F{share:.0%}", references)
            return Control(f, kernel.SLOPED_F, rule.target * references.b100[i], rule.alpha, rule.cutoff / rule.target)
        case harvest.FortyTen():
            f = _solved(references.proxy(rule.proxy), i, f"F{rule.proxy:.0%}", references)
            buffer = np.exp(rule.sigma * scipy.special.ndtri(rule.p_star))
            return Control(
                f, kernel.SLOPED_CATCH, rule.target * _b0(i, references), rule.limit / rule.target, buffer=buffer
            )
    return Control(0.0, kernel.GIVEN_CATCH if rule.gives == "catch" else kernel.GIVEN_F)


def _decider(
    own: Mapping[int, harvest.CustomRule], references: References, projector: Projector
) -> Callable[[int, kernel.Paths], np.ndarray]:
    names, hindcast = projector.groups.names, projector.hindcast
    last_biomass = (hindcast.numbers[-1] * hindcast.life.weight[-1]) @ projector.groups.membership
    functions = {i: user_function(rule.function) for i, rule in own.items()}
    arguments = {i: list(inspect.signature(function).parameters) for i, function in functions.items()}
    for key in {key for keys in arguments.values() for key in keys} - set(RULE_INPUTS):
        raise InputError(f"Nothing supplies the argument '{key}' of your harvest rule. {choices(key, RULE_INPUTS)}")

    def decide(year: int, paths: kernel.Paths) -> np.ndarray:
        ssb = paths.ssb[:, year - projector.years.size - 1].copy()
        biomass = paths.biomass[:, year - 1].copy() if year else np.tile(last_biomass, (len(ssb), 1))
        amounts = np.full(ssb.shape, np.nan)
        for i, function in functions.items():
            known = {
                "year": int(projector.years[year]),
                "species": names[i],
                "ssb": ssb[:, i],
                "biomass": biomass[:, i],
            }
            known |= {"stocks": dict(zip(names, ssb.T, strict=True))}
            known |= {"b0": _b0(i, references)} if "b0" in arguments[i] else {}
            known |= {"f_target": _rate("f_target", i, references)} if "f_target" in arguments[i] else {}
            amounts[:, i] = function(**{key: known[key] for key in arguments[i]})
            if not (np.isfinite(amounts[:, i]) & (amounts[:, i] >= 0)).all():
                raise InputError(
                    f"Your harvest rule gave a negative or undefined value for {names[i]} in {projector.years[year]}."
                )
        return amounts

    return decide
