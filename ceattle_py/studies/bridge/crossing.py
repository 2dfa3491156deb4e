"""Go from one fit to another a step at a time, and read the advice after each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceattle_py.advice.result import Advice
from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import require_for_advice
from ceattle_py.errors import InputError
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.studies.bridge import modes, readings, steps
from ceattle_py.studies.bridge.readings import Reading, Series
from ceattle_py.studies.bridge.refits import same_optimum, warm_fit, with_estimates
from ceattle_py.studies.bridge.result import COLUMNS, Bridge
from ceattle_py.studies.bridge.route import Route, Step
from ceattle_py.studies.bridge.steps import NEW, OLD, Pair

NO_REFIT = "Needs no refit."
OTHER_ESTIMATES = Step(steps.ESTIMATES, "No input. The same model has other estimates in the new fit.", refits=True)


class Point(NamedTuple):
    """A model on the way, with its advice."""

    fit: Fit
    references: References
    reading: Reading


class Stop(NamedTuple):
    """The values after one step, or after several that could not be told apart."""

    group: Sequence[Step]
    values: dict[Series, float]
    verdict: str


def bridge(old: Fit | Advice, new: Fit | Advice, *, progress: Progress = quiet) -> Bridge:
    """Why the ABC, spawning biomass and B0 differ between two fits, in steps that add up to the whole.

    Values are compared by calendar year, so the fit that ends first speaks through its own projection. Each step gives
    the old model one more part of the new input, and refits it from a warm start if that part bears on the fit. A step
    whose model cannot be built or fitted is merged with another, and the result's `warnings` say so.
    """
    for label, given in ((OLD, old), (NEW, new)):
        if not isinstance(given, Fit | Advice):
            raise InputError(f"{label}: must be a Fit or an Advice, not a {type(given).__name__}.")
    pair = Pair(*(given.fit if isinstance(given, Advice) else given for given in (old, new)))
    return _Crossing(pair, progress).result()


class _Crossing:
    def __init__(self, pair: Pair, progress: Progress) -> None:
        self.pair, self.progress, self.route = pair, progress, Route(pair)
        self.ends = {}
        for label, fit in ((OLD, pair.old), (NEW, pair.new)):
            progress(f"advice of the {label} fit")
            require_for_advice(fit.ecosystem.settings)
            self.ends[label] = self._point(fit)
        self.series = [series for series in self.ends[NEW].reading.values if series in self.ends[OLD].reading.values]
        self.here, self.fits = self.ends[OLD], [pair.new, pair.old]
        self.done: list[Step] = []
        self.stops: list[Stop] = []
        self.warnings: list[str] = []

    def result(self) -> Bridge:
        self._cross()
        old, new = self.ends[OLD].reading, self.ends[NEW].reading
        columns = {OLD: old.values, **{_name(stop.group): stop.values for stop in self.stops}, NEW: new.values}
        rows = []
        for series in self.series:
            values = [by_series[series] for by_series in columns.values()]
            changes = np.diff(values, prepend=values[0])
            rows += [(*series, *cells) for cells in zip(columns, values, changes, strict=True)]
        described = [
            (_name(stop.group), " ".join(step.changed for step in stop.group), len(stop.group) > 1, stop.verdict)
            for stop in self.stops
        ]
        own = [
            (label, name, end.fit.last_year + 1, abc)
            for label, end in self.ends.items()
            for name, abc in end.reading.next_abc.items()
        ]
        return Bridge(
            self.pair.old,
            self.pair.new,
            pd.DataFrame(rows, columns=COLUMNS),
            pd.DataFrame(described, columns=["step", "changed", "merged", "verdict"]),
            pd.DataFrame(own, columns=["fit", "species", "year", "abc"]),
            tuple(self._failures()),
            tuple(dict.fromkeys([*self.warnings, *self._left_out()])),
        )

    def _cross(self) -> None:
        ahead, held = self._steps(), list[Step]()
        while ahead:
            group = [*held, ahead.pop(0)]
            self.progress(f"step: {_name(group)}, with {len(ahead)} more to come" if ahead else f"step: {_name(group)}")
            try:
                early = self.route.needed([*self.done, *group], ahead) if ahead else []
                rest = [step for step in ahead if step not in early]
                self._take([*group, *early], rest)
            except InputError as error:
                self._merge(group, error)
                held = group
                continue
            if early:
                self.warnings.append(
                    f"The step '{_name(group)}' is merged with '{_name(early)}', without which its model cannot be "
                    "built."
                )
            ahead, held = rest, []

    def _steps(self) -> list[Step]:
        """Those of the route. If none of them refits, one more stands for any difference in the estimates."""
        planned, old, new = self.route.steps, self.ends[OLD], self.ends[NEW]
        if any(step.refits for step in planned):
            return list(planned)
        if not same_optimum(old.fit, new.fit):
            self.warnings.append(
                "The fits have the same data and model, but other estimates. One is not at the best optimum, or they "
                f"come from different releases. Their objectives are {old.fit.objective:.4f} and "
                f"{new.fit.objective:.4f}."
            )
        same = np.array_equal(old.fit.ssb, new.fit.ssb) and (planned or old.reading.values == new.reading.values)
        return [*planned] if same else [OTHER_ESTIMATES, *planned]

    def _take(self, group: Sequence[Step], rest: Sequence[Step]) -> None:
        """Raises InputError, with nothing changed, if the model after these steps gives no advice."""
        done, refits = [*self.done, *group], any(step.refits for step in group)
        last_refit = refits and not any(step.refits for step in rest)
        if not rest:
            there = self.ends[NEW]
        elif refits and not last_refit:
            there = self._between(self._refit(done), done)
        else:
            there = self._between(
                with_estimates(self.route.model(done), self.pair.new if refits else self.here.fit), done
            )

        names = [step.name for step in group]
        if names == [steps.PREDATION]:
            self._split_modes(group, there)
        elif last_refit and {steps.PREDATION, steps.ESTIMATES}.isdisjoint(names) and (other := self._elsewhere(done)):
            self.stops.append(Stop(group, other.reading.values, str(other.fit.verdict)))
            self.stops.append(Stop([OTHER_ESTIMATES], there.reading.values, str(there.fit.verdict)))
        else:
            self.stops.append(Stop(group, there.reading.values, str(there.fit.verdict) if refits else NO_REFIT))
        self.here, self.done = there, done
        self.fits.append(there.fit)

    def _refit(self, done: Sequence[Step]) -> Fit:
        fit = warm_fit(self.route.model(done), self.fits)
        if not fit.converged:
            raise InputError(f"Its refit did not converge. {fit.verdict.failures[0]}")
        return fit

    def _elsewhere(self, done: Sequence[Step]) -> Point | None:
        """The new model as a search from here finds it, if that is not where the new fit is.

        Without this, the distance between two optima would be put down to the last change of input.
        """
        try:
            fit = self._refit(done)
            if same_optimum(fit, self.pair.new):
                return None
            point = self._between(fit, done)
        except InputError:
            return None
        self.warnings.append(
            f"From the old estimates, the new model reaches an objective of {fit.objective:.4f}, but the new fit has "
            f"{self.pair.new.objective:.4f} and other estimates. The step '{steps.ESTIMATES}' is that difference. Look "
            "for a second optimum with the jitter study."
        )
        return point

    def _split_modes(self, whole: Sequence[Step], there: Point) -> None:
        to_multi = there.fit.mode == "multi"
        single, multi = (end.references for end in ((self.here, there) if to_multi else (there, self.here)))
        try:
            modes.require_parts(single, multi)
        except InputError as error:
            self.warnings.append(f"The step '{steps.PREDATION}' is not split into its parts. {error}")
            self.stops.append(Stop(whole, there.reading.values, str(there.fit.verdict)))
            return
        names, of_multi = modes.part_names(single, multi), set() if to_multi else set(modes.PARTS)
        *parts, last = modes.PARTS if to_multi else reversed(modes.PARTS)
        group: list[Step] = []
        for part in parts:
            self.progress(f"step: {names[part]}")
            group, of_multi = [*group, Step(names[part], modes.PARTS[part], refits=False)], of_multi ^ {part}
            try:
                reading = readings.read(modes.Blended(single, multi, of_multi), self.pair)
                self._require(reading)
            except InputError as error:
                self._merge(group, error)
            else:
                self.stops.append(Stop(group, reading.values, NO_REFIT))
                group = []
        group.append(Step(names[last], modes.PARTS[last], refits=False))
        self.stops.append(Stop(group, there.reading.values, NO_REFIT if to_multi else str(there.fit.verdict)))

    def _point(self, fit: Fit) -> Point:
        references = References(Hindcast.of(fit))
        return Point(fit, references, readings.read(references, self.pair))

    def _between(self, fit: Fit, done: Sequence[Step]) -> Point:
        point = self._point(fit)
        self._require(point.reading)
        if self.route.takes_real_catch(self.route.taken(done)) and (short := list(readings.untaken(point.references))):
            raise InputError(*short)
        return point

    def _require(self, reading: Reading) -> None:
        """A model on the way must give every value that both ends do, and fail only if one of those has."""
        for series in (series for series in self.series if series in reading.missing):
            raise InputError(f"It has no {series}: {reading.missing[series]}.")
        if reading.failures and not any(end.reading.failures for end in self.ends.values()):
            raise InputError(*reading.failures)

    def _merge(self, group: Sequence[Step], error: InputError) -> None:
        self.warnings.append(
            f"The step '{_name(group)}' is merged into the next, because its model gives no advice. {error.problems[0]}"
        )

    def _failures(self) -> list[str]:
        failures = []
        for label, end in self.ends.items():
            if not end.fit.converged:
                failures.append(f"The {label} fit has failed, so no step can be trusted. {end.fit.verdict}")
            failures += [f"In the {label} fit: {failure}" for failure in end.reading.failures]
        return failures

    def _left_out(self) -> list[str]:
        notes = []
        for label, end in self.ends.items():
            alone = [name for name in end.fit.ecosystem.species if name not in self.pair.species]
            notes += [f"There is no bridge for {name}, which only the {label} fit has." for name in alone]
        missing = {label: end.reading.missing for label, end in self.ends.items()}
        for series, reason in (missing[OLD] | missing[NEW]).items():
            where = " and the ".join(label for label in missing if series in missing[label])
            notes.append(f"There is no bridge for the {series}. In the {where} fit, {reason}.")
        return notes


def _name(group: Sequence[Step]) -> str:
    return " + ".join(step.name for step in group)
