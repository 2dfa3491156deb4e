"""The settings of a model between two fits: the new fit's where a step has been taken, and elsewhere the old's."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import FEEDING
from ceattle_py.ecosystem.keys import plain
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.settings import after_the_fit
from ceattle_py.processes.parameter import Spec
from ceattle_py.studies.bridge import steps
from ceattle_py.studies.bridge.steps import Pair

Path = tuple[str, ...]
MEMBERS = "species", "fleets"
BIN_KEYS = "first_age", "last_age", "sexes", "length_bins"
IDLE = {
    "species": {"economics", "fbar_ages"},
    "mortality": {"derived_decimals", "derived_offset"},
    "fitting": {"max_gradient", "standard_errors"},
    # A planned catch moves only later years' values, so it matters only in the gap, where it has a step of its own.
    "harvest": {"catch", "ofl"},
    "advice": {"standard_errors", "outlook_spread", "biomass_weights", "catch_changes", "catch_options"},
}
"""The settings that are left out, since they move nothing that is bridged."""
AFTER_THE_FIT = {
    "projection.scenario": steps.SCENARIO,
    "projection.fill": steps.SCENARIO,
    "projection.ignore_future_rows": steps.FUTURE_ROWS,
    "species.target": steps.REFERENCE_POINTS,
    "species.floor": steps.REFERENCE_POINTS,
    "advice": steps.REFERENCE_POINTS,
    "advice.abc": steps.HARVEST_RULE,
    "species.harvest": steps.HARVEST_RULE,
    "harvest": steps.HARVEST_RULE,
}
"""The steps of the settings that act after the fit, by section or by key. The rest are projection settings."""
ROLLING = {
    *("years", "fixed_years", "blocks", "curve_years", "suitability_years"),
    *("reference_years", "recruitment_years", "year_classes", "end_year"),
}
"""The keys whose years a user moves on with the last year."""


class Setting(NamedTuple):
    """One key as it was `given`, or None if it was not, and as it acts, with every default filled in."""

    given: Any
    acting: Any


class MixedSettings:
    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self.old, self.new = dict(_settings_of(pair.old)), dict(_settings_of(pair.new))
        self.step_of = {path: self._step(path) for path in self.old | self.new}

    def __call__(self, taken: frozenset[str], mode: Mode) -> tuple[dict[str, Any], dict[str, Any]]:
        """The settings to give to an Ecosystem, and the same as they act, both as nested dictionaries."""
        given: dict[str, Any] = {}
        acting: dict[str, Any] = {}
        in_order = self.new | self.old if steps.SPECIES in taken else self.old | self.new
        for path in in_order:
            setting = (self.new if self.step_of[path] in taken else self.old).get(path)
            if setting is None or (mode == "single" and _feeds(path)):
                continue
            _place(acting, path, setting.acting)
            if setting.given is not None:
                _place(given, path, setting.given)
        fits = self.pair.old, self.pair.new
        given["fitting"] = {"max_gradient": max(fit.ecosystem.settings.fitting.max_gradient for fit in fits)}
        return given, acting

    def _step(self, path: Path) -> str:
        pair, section, key = self.pair, path[0], path[-1]
        if section in ("first_year", "last_year"):
            return steps.FIRST_YEAR if section == "first_year" else pair.years_step
        if section in MEMBERS and (step := (pair.species_step if section == "species" else pair.fleet_step)(path[1])):
            return step
        if section == "species" and key in BIN_KEYS:
            return steps.BINS
        of_mortality = section == "mortality" or (section == "species" and key == "mortality")
        if pair.modes_differ and (_feeds(path) or of_mortality):
            return steps.PREDATION
        if path in self.old and path in self.new:
            old, new = self.old[path].acting, self.new[path].acting
            if old != new and self._rolls(key, old, new):
                return pair.years_step
        if not after_the_fit(".".join(path), pair.new.ecosystem.settings):
            return steps.MODEL
        return AFTER_THE_FIT.get(f"{section}.{key}", AFTER_THE_FIT.get(section, steps.PROJECTION))

    def _rolls(self, key: str, old: Any, new: Any) -> bool:
        """Whether all that differs is years that have moved with the last one. That is no change of model."""
        if old == new:
            return True
        if isinstance(old, dict) and isinstance(new, dict):
            return old.keys() == new.keys() and all(self._rolls(name, old[name], new[name]) for name in old)
        if isinstance(old, int) and isinstance(new, int):
            return key in ROLLING and new - old == self.pair.new.last_year - self.pair.old.last_year
        if not (isinstance(old, list) and isinstance(new, list)):
            return False
        if len(old) == len(new):
            return all(self._rolls(key, *both) for both in zip(old, new, strict=True))
        old, new = ([year for year in years if year not in self.pair.gap] for years in (old, new))
        return key in ROLLING and old == new


def _settings_of(fit: Fit) -> Iterator[tuple[Path, Setting]]:
    """A preset's values count as given, so a model between two presets has just those that have not changed yet."""
    settings = fit.ecosystem.settings
    yield ("first_year",), Setting(settings.first_year, settings.first_year)
    yield ("last_year",), Setting(fit.last_year, fit.last_year)
    for name, latent in settings.latent.items():
        yield ("latent", name), Setting(plain(latent), _acting(latent))
    tables: dict[Path, Spec] = {(section,): part for section, part in settings if isinstance(part, Spec)}
    tables |= {(section, name): member for section in MEMBERS for name, member in getattr(settings, section).items()}
    of_other_solver = {"scheme"} if settings.predation.passes == "converged" else {"tolerance", "max_passes"}
    idle = IDLE | {"predation": of_other_solver}
    for path, table in tables.items():
        given = plain(table)
        for key, value in table:
            if key not in idle.get(path[0], ()):
                yield (*path, key), Setting(given.get(key), _acting(value))


def _acting(item: Any) -> Any:
    if isinstance(item, Spec | Mapping):
        return {str(key): _acting(value) for key, value in dict(item).items()}
    return [_acting(value) for value in item] if isinstance(item, tuple) else item


def _feeds(path: Path) -> bool:
    """Whether a setting acts only under predation."""
    return path[0] == "predation" or (path[0] == "species" and path[-1] in FEEDING)


def _place(table: dict[str, Any], path: Path, value: Any) -> None:
    for name in path[:-1]:
        table = table.setdefault(name, {})
    table[path[-1]] = value
