"""What the parts of the workbook writer share."""

from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED
from ceattle_py.processes.growth import ObservedWeight
from ceattle_py.processes.selectivity import CustomSelectivity, Selecting
from ceattle_py.timeline import schedules
from ceattle_py.timeline.plan import Node

Lines: TypeAlias = list[list[Any]]
"""The cells of one sheet, header first. None and NaN are blanks."""
COMPUTED, COMPUTED_SPAWNERS = "computed from growth", "computed from growth, at spawning"


class Start:
    """A model at its starting values."""

    def __init__(self, model: Model) -> None:
        self.model, self.plan, self.blocks = model, model.plan, model.parameters.blocks
        self.values = model.values(model.parameters.split())
        self.life = schedules.life(self.values)

    def root(self, name: str) -> str:
        """The parameter that this one is, after following `same_as`."""
        return self.plan.root(name) if name in self.plan.nodes else name

    def node(self, name: str) -> Node:
        return self.plan.nodes.get(self.root(name), Node())

    def free(self, name: str) -> bool:
        return self.root(name) in self.blocks and bool((self.blocks[self.root(name)].ties != FIXED).any())

    def varies(self, name: str) -> bool:
        """Whether anything in a parameter is estimated: its base, a link or its deviations."""
        parts = [part for part in self.blocks if part.startswith(f"{self.root(name)}.")]
        return any(self.free(part) for part in (name, *parts))

    def number(self, name: str, default: Any = None) -> Any:
        """A parameter's value, or its mean if it has several."""
        return float(np.mean(self.values[name])) if name in self.values else default

    def spread(self, series: str | None) -> float | None:
        """The sd of a series' innovations."""
        deviations = self.plan.series.get(series or "")
        return None if deviations is None else self.number(deviations.sd) * deviations.sd_multiplier


class Export:
    """An Ecosystem with the numbers by which a workbook refers to its parts."""

    def __init__(self, ecosystem: Ecosystem) -> None:
        self.ecosystem, self.settings, self.tables = ecosystem, ecosystem.settings, ecosystem.tables
        self.mode = ecosystem.default_mode
        self.starts: dict[Mode, Start] = {self.mode: Start(Model(ecosystem, self.mode))}
        other: Mode = "single" if self.mode == "multi" else "multi"
        with suppress(InputError):  # A model need not be valid in the mode that it is not meant for.
            self.starts[other] = Start(Model(ecosystem, other))
        self.start, self.feeding = self.starts[self.mode], self.starts.get("multi")
        self.species, self.fleets = _numbered(self.settings.species), _numbered(self.settings.fleets)
        self.covariates = _numbered(name for name in self.tables["covariates"].columns if name != "year")
        self.series = _numbered(
            (name, str(series))
            for name in self.species
            for series in (*self.stock_series(name), *self.tables["weight"].where(species=name)["series"])
        )
        # Every species needs a key, so one that has none gets a placeholder, named "".
        self.keys = _numbered(
            (name, str(key))
            for name in self.species
            for key in list(self.tables["age_length"].where(species=name)["key"]) or [""]
        )
        self.tabulated = [name for name in self.fleets if self._needs_table(name)]
        """Fleets whose curve no code of Rceattle can hold, so that its values are written."""

    def stock_series(self, name: str) -> tuple[str, str]:
        """The weight series of a stock and of its spawners."""
        growth = self.settings.species[name].growth
        if isinstance(growth, ObservedWeight):
            return growth.series, growth.spawning_series or growth.series
        return COMPUTED, COMPUTED_SPAWNERS

    def first_key(self, name: str) -> int:
        return next(number for (species, _), number in self.keys.items() if species == name)

    def length_count(self, name: str) -> int:
        return len(self.settings.species[name].length_bins) or self.settings.species[name].ages.size

    @property
    def end_year(self) -> int:
        years = self.tables["scenarios"]["year"]
        return self.settings.projection.end_year or int(years.max() if years.size else self.settings.last_year + 80)

    def _needs_table(self, name: str) -> bool:
        fleet = self.settings.fleets[name]
        curve = fleet.selectivity
        if not isinstance(curve, Selecting):
            return False
        if isinstance(curve, CustomSelectivity) or self.settings.species[fleet.species].numbers == "given":
            return True
        keys = [key for key in curve.slots() if key != "walk_sd"]
        fixed = all(curve.slots()[key][0].estimate is False or curve.slots()[key][0].same_as for key in keys)
        free = any(self.start.varies(f"fleets.{name}.selectivity.{key}") for key in keys)
        return fixed and not free and curve.dimension == "age"


def _numbered(items: Any) -> dict[Any, int]:
    return {item: number for number, item in enumerate(dict.fromkeys(items), 1)}
