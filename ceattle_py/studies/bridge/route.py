"""Which steps lie between two fits, and the model that any set of them leads to."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from ceattle_py.advice.overfishing import reported_catch
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.checks.contradictions import require_for_advice, require_for_fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.errors import InputError, spans
from ceattle_py.studies.bridge import differences, steps
from ceattle_py.studies.bridge.mixed_settings import MixedSettings
from ceattle_py.studies.bridge.mixed_tables import GOING_ON, MixedTables, as_tables
from ceattle_py.studies.bridge.steps import KINDS, Pair
from ceattle_py.timeline.future import futures

MOST_PHRASES = 12
YEARS_ALONE = (
    " With the last year move the reference years, any frozen food, and the stock from which Ftarget is solved. A year "
    "that is fitted to its catch alone takes weights and the like from future rows, or else from the year before."
)
MODES = {"single": "single-species", "multi": "multispecies"}


class Step(NamedTuple):
    """`covers` has its name, and those of the steps just after it that change nothing."""

    name: str
    changed: str
    refits: bool
    covers: frozenset[str] = frozenset()


class Inputs(NamedTuple):
    """An input that has not been checked. `planned` is the catch [t] of any years of the gap that it projects."""

    mode: Mode
    given: dict[str, Any]
    acting: dict[str, Any]
    frames: dict[str, pd.DataFrame]
    planned: Mapping[str, Mapping[int, float]]


class Route:
    """The `steps` that change something, in order."""

    def __init__(self, pair: Pair) -> None:
        self.pair, self._settings, self._tables = pair, MixedSettings(pair), MixedTables(pair)
        self._models: dict[frozenset[str], Model] = {}
        self.steps: list[Step] = []
        self._start = taken = frozenset[str]()
        before = self.inputs(taken)
        for name in pair.order():
            taken |= {name}
            after = self.inputs(taken)
            if changed := self._changed(name, before, after):
                refits = name not in (pair.catch_step, *steps.AFTER_THE_FIT)
                self.steps.append(Step(name, changed, refits, frozenset([name])))
            elif self.steps:
                self.steps[-1] = self.steps[-1]._replace(covers=self.steps[-1].covers | {name})
            else:
                self._start = taken
            before = after

    def taken(self, done: Iterable[Step]) -> frozenset[str]:
        return self._start.union(*(step.covers for step in done))

    def inputs(self, taken: frozenset[str]) -> Inputs:
        mode = (self.pair.new if steps.PREDATION in taken else self.pair.old).mode
        given, acting = self._settings(taken, mode)
        frames = self._tables(taken, mode, acting["projection"]["scenario"])
        return Inputs(mode, given, acting, frames, self._planned(taken, acting))

    def model(self, done: Iterable[Step]) -> Model:
        """The model after these steps. Raises InputError if it could not be fitted, or give advice."""
        if (taken := self.taken(done)) not in self._models:
            inputs = self.inputs(taken)
            given = inputs.given | {"harvest": inputs.given.get("harvest", {}) | {"catch": inputs.planned}}
            ecosystem = Ecosystem(given, as_tables(inputs.frames))
            require_for_fit(ecosystem.settings, feeding=inputs.mode == "multi")
            require_for_advice(ecosystem.settings)
            model = Model(ecosystem, inputs.mode)
            futures(model)
            self._models[taken] = model
        return self._models[taken]

    def needed(self, done: Sequence[Step], ahead: Sequence[Step]) -> list[Step]:
        """As few of the steps `ahead` as let a model be built after those that are `done`. Raises if none do.

        The years and the mode never come early, because the steps around them would then mean something else.
        """
        try:
            self.model(done)
            return []
        except InputError:
            pair, fixed = self.pair, {steps.FIRST_YEAR, steps.PREDATION, self.pair.catch_step, self.pair.years_step}
            if not pair.past(pair.years_step, self.taken(done)):
                fixed |= set(map(pair.gap_step, KINDS))
            early = [step for step in ahead if step.name not in fixed]
            if not self._builds([*done, *early]):
                raise
        while True:
            without_one = ([step for step in early if step is not spare] for spare in reversed(early))
            fewer = next((rest for rest in without_one if self._builds([*done, *rest])), None)
            if fewer is None:
                return early
            early = fewer

    def takes_real_catch(self, taken: frozenset[str]) -> bool:
        """Whether the model projects the gap under the catches that the longer fit has."""
        pair = self.pair
        return bool(pair.gap) and pair.past(pair.catch_step, taken) and not pair.past(pair.years_step, taken)

    def _builds(self, done: Sequence[Step]) -> bool:
        try:
            self.model(done)
        except InputError:
            return False
        return True

    def _planned(self, taken: frozenset[str], acting: Mapping[str, Any]) -> dict[str, dict[int, float]]:
        pair, planned = self.pair, {}
        if pair.past(pair.years_step, taken):
            return {}
        fished = {fleet["species"] for fleet in acting["fleets"].values() if fleet["kind"] == "fishery"}
        for name in (name for name in acting["species"] if name in fished):
            catches = pair.shorter.ecosystem.settings.harvest.catch.get(name, {})
            known = name in pair.longer.ecosystem.species and acting["species"][name]["numbers"] == "estimated"
            if known and self.takes_real_catch(taken):
                catches = {year: reported_catch(pair.longer, name, year) for year in pair.gap}
            if in_gap := {year: catch for year, catch in catches.items() if year in pair.gap}:
                planned[name] = in_gap
        return planned

    def _changed(self, name: str, before: Inputs, after: Inputs) -> str:
        pair = self.pair
        if name == steps.PREDATION:
            return f"From {MODES[before.mode]} to {MODES[after.mode]} mode." * pair.modes_differ
        if name == pair.catch_step:
            return self._other_catches(before, after) * (before.planned != after.planned)
        phrases = list(differences.in_settings(before.acting, after.acting))
        if name == steps.SPECIES and not phrases and list(before.acting["species"]) != list(after.acting["species"]):
            phrases.append("the order of the species")
        # With the years come or go the rows that stand in for those of later steps.
        kinds = [kind for kind in KINDS if name != pair.years_step or kind not in GOING_ON]
        phrases += filter(None, (differences.in_rows(kind, before.frames[kind], after.frames[kind]) for kind in kinds))
        if not phrases:
            return ""
        return differences.some(phrases, "; ", MOST_PHRASES) + "." + YEARS_ALONE * (name == pair.years_step)

    def _other_catches(self, before: Inputs, after: Inputs) -> str:
        pair = self.pair
        real = after.planned if pair.grows else before.planned
        totals = ", ".join(f"{name} {sum(catches.values()):,.0f} t" for name, catches in real.items())
        catch, fleets = pair.longer.ecosystem.tables["catch"], pair.longer.ecosystem.settings.fleets_of
        fisheries = [fleet for name in real for fleet in fleets(name, "fishery")]
        reported = all({*pair.gap} <= {*catch.where(fleet=fleet)["year"]} for fleet in fisheries)
        kind = "real" if reported else "estimated"
        taken, assumed = f"{kind} catch of {spans(pair.gap)} ({totals})", "ABC or planned catch"
        now, formerly = (taken, assumed) if pair.grows else (assumed, taken)
        return f"The projection takes the {now} in place of the {formerly}."
