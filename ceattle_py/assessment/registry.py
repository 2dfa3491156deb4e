"""Turns a user's Parameter and Deviations into blocks of numbers, and records how they fit together."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ceattle_py.assessment.shapes import (
    Axes,
    leading_ages,
    seasons_as_sexes,
    shaped,
    tie_blocks,
    tie_groups,
    tie_labels,
    working_bound,
)
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import InputError, Problems, choices
from ceattle_py.inference.parameters import FIXED, Block, Scale, to_working
from ceattle_py.processes.parameter import UNSET, Deviations, Link, Parameter, Slot
from ceattle_py.processes.process import Process, slots
from ceattle_py.timeline.deviations import RULES
from ceattle_py.timeline.plan import Course, Effect, Node, Series, Subject

RANGES = {"log": "above 0", "logit": "between 0 and 1", "correlation": "between -1 and 1"}
FROM_DATA = "from data"
"""Stands for a default that `starts` works out later."""


class Registry:
    """Collects a model's blocks. Nothing after `last_year` is estimated or scored.

    `covariate(name, lag)` gives a series over the fitted years, for orthogonal polynomials. A series of deviations
    that reaches `real_data_end` runs on through any later years.
    """

    def __init__(
        self, settings: Settings, last_year: int, real_data_end: int, covariate: Callable[[str, int], np.ndarray]
    ) -> None:
        self.last_year, self.real_data_end, self.covariate = last_year, real_data_end, covariate
        self.score_fixed = settings.likelihood.score_fixed_deviations
        self.hold_after_end = settings.deviations.after_last_year == "held"
        self.bridge_closed_years = settings.deviations.closed_years == "bridged"
        count = settings.seasons.count
        self.season_labels = tuple(f"season {season + 1}" for season in range(count)) if count > 1 else ("both",)
        self.courses: dict[str, Course] = {}
        self.blocks: dict[str, Block] = {}
        self.nodes: dict[str, Node] = {}
        self.series: dict[str, Series] = {}
        self.scored: dict[str, np.ndarray] = {}
        self.from_data: set[str] = set()
        self.problems = Problems()
        self._axes: dict[str, Axes] = {}
        self._fixed_labels: dict[str, str] = {}

    def process(self, prefix: str, process: Process, axes: Axes, free: Any = True, **defaults: Any) -> None:
        for key, (parameter, slot) in process.slots().items():
            self.parameter(f"{prefix}.{key}", parameter, slot, axes, defaults.get(key), free)

    def parameter(
        self,
        name: str,
        spec: Parameter,
        slot: Slot,
        axes: Axes,
        default: Any = None,
        free: Any = True,
        role: str = "plain",
    ) -> None:
        """Declare one parameter. `free` marks the (year, sex, age) cells that the data could determine."""
        axes = axes._replace(sexes=self.season_labels) if slot.seasonal else axes
        self._axes[name] = Axes(axes.years[:1]) if slot.scalar else axes
        with self.problems.collect():
            if spec.same_as is not None:
                self.nodes[name] = Node(same_as=spec.same_as)
                return
            grouped = spec.age_groups or spec.year_blocks or len(spec.shared_as) > 1
            varies = spec.by or grouped or isinstance(spec.value, tuple | dict)
            if slot.scalar and (spec.links or spec.deviations or varies):
                raise InputError(f"{name}: must be a single number, with no 'by', links or deviations.")
            spec, slot = seasons_as_sexes(name, spec, slot)
            scale = spec.scale or slot.scale
            self.nodes[name] = Node(scale)
            follows = spec.deviations is not None and spec.deviations.sets_level
            if follows and spec.estimate:
                raise InputError(
                    f"{name}: cannot be estimated, because its deviations set its level. Remove 'estimate'."
                )
            self.blocks[name] = self._base(name, spec, slot, axes, default, free & (not follows), scale, role)
            self._set_unit(name, self._size(name))
            effects = []
            for number, link in enumerate(spec.links):
                effects.append(self._effect(f"{name}.links.{number}", link))
                self.parameter(effects[-1].coefficient, *slots(link)["coefficient"], axes, free=np.any(free))
                self._set_unit(effects[-1].coefficient, self._size(name) / self._reach(link, effects[-1]))
            series = f"{name}.deviations" if spec.deviations else None
            by_cohort = spec.deviations is not None and "cohort" in (spec.deviations.by or ())
            cohort_ages = axes.ages.size * by_cohort
            self.nodes[name] = Node(
                scale, None, spec.prior, tuple(effects), series, cohort_ages, slot.seasonal, bool(spec.year_blocks)
            )._replace(age_states=spec.deviations.age_states if spec.deviations else ())
            if series and spec.deviations and by_cohort:
                cohorts = Axes(np.arange(axes.years[0] - axes.ages.size + 1, axes.years[-1] + 1), axes.sexes)
                by = tuple("year" if axis == "cohort" else axis for axis in spec.deviations.by or ())
                by_year = spec.deviations.model_copy(update={"by": by})
                self.deviations(series, by_year, cohorts, set(), np.any(free), subject="cohorts")
            elif series and spec.deviations:
                self.deviations(series, spec.deviations, axes, {"year", *slot.by}, free)
            for part in (series, f"{series}.sd") if series else ():
                self._set_unit(part, self._size(name))

    def _size(self, name: str) -> float:
        """The size of a parameter on its working scale. A value near 0 says nothing of it, so it is at least 1."""
        block = self.blocks[name]
        return max(float(np.abs(block.values).max()), 1.0) if block.scale == "linear" else 1.0

    def _reach(self, link: Link, effect: Effect) -> float:
        """The size of a link's term at a coefficient of 1."""
        if link.projection_only or link.orthogonal:
            return 1.0
        distance = self.covariate(link.covariate, link.lag) - effect.centre
        return float(np.abs(distance).max(initial=0.0) ** link.power or 1.0)

    def _set_unit(self, name: str, size: float) -> None:
        """Searches expect steps of about 1, so a parameter of quite another size is searched in a unit of its own."""
        if name in self.blocks and self.blocks[name].scale == "linear" and not 0.01 < size < 100:
            self.blocks[name] = replace(self.blocks[name], unit=size)

    def _effect(self, name: str, link: Link) -> Effect:
        polynomial, centre = np.eye(link.power + 1)[0], link.centre
        if link.orthogonal:
            covariate = self.covariate(link.covariate, link.lag)
            if np.unique(covariate).size <= link.power:
                raise InputError(
                    f"{name}: '{link.covariate}' has too few distinct values for this polynomial. Lower 'power'."
                )
            centre = float(covariate.mean())
            triangle = np.linalg.qr(np.vander(covariate - centre, link.power + 1, increasing=True))[1]
            polynomial = (np.linalg.inv(triangle)[:, -1] * np.sign(triangle[-1, -1]))[::-1]
        return Effect(
            link.covariate, link.lag, tuple(polynomial.tolist()), centre, f"{name}.coefficient", link.projection_only
        )

    def _base(
        self, name: str, spec: Parameter, slot: Slot, axes: Axes, default: Any, free: Any, scale: Scale, role: Any
    ) -> Block:
        estimate = slot.estimate if spec.estimate is None else spec.estimate
        by = set[str](slot.by if spec.by is None else spec.by)
        by |= {axis for axis, starts in (("age", spec.age_groups), ("year", spec.year_blocks)) if starts}
        by = by if not spec.shared_as else {"age"} if len(spec.shared_as) > 1 else set()
        value: Any = slot.default if default is None else default
        if spec.by_season:
            if len(spec.by_season) != len(axes.sexes):
                raise InputError(f"{name}.by_season: needs {len(axes.sexes)} values, one for each season.")
            value, by = np.array(spec.by_season)[None, :, None] * (len(axes.sexes) if slot.rate else 1), by | {"sex"}
        elif spec.value is not None:
            value = shaped(name, spec.value, axes)
            by |= {axis for axis, size in zip(("sex", "age"), value.shape[1:], strict=True) if size > 1}
        elif value is None or (value is FROM_DATA and not estimate):
            raise InputError(f"{name}: needs a value.")
        elif value is FROM_DATA:
            self.from_data.add(name)
            value = 0.5
        working = to_working(value, scale) * np.ones((1, 1, 1))
        if not np.isfinite(working).all():
            raise InputError(
                f"{name}: must be {RANGES.get(scale, 'finite')}, but is "
                f"{np.ravel(value)[np.argmin(np.isfinite(working))]:g}."
            )
        # A default by sex or age stands as it is while fixed. Estimated more coarsely, it starts at its mean.
        for position, axis in ((1, "sex"), (2, "age")):
            if working.shape[position] > 1 and axis not in by:
                working, by = (working.mean(axis=position, keepdims=True), by) if estimate else (working, by | {axis})
        cells: Any = np.broadcast_to(free, axes.shape({"year", "sex", "age"}) if np.ndim(free) else (1, 1, 1))
        pooled = tuple(place for place, size in enumerate(axes.shape(by)) if size == 1)
        cells = cells.any(axis=pooled, keepdims=True) & estimate
        if spec.ages is not None:
            if "age" not in by:
                raise InputError(f"{name}.ages: acts only on a parameter that is by age. Add by = ['age'].")
            cells = cells & (axes.ages >= spec.ages[0]) & (axes.ages <= spec.ages[1])
        lower, upper = (
            (slot.lower if spec.lower is None else spec.lower),
            (slot.upper if spec.upper is None else spec.upper),
        )
        low, high = (
            working_bound(name, bound, scale, axes, none) for bound, none in ((lower, -np.inf), (upper, np.inf))
        )
        if "age" not in by and max(np.size(low), np.size(high)) > 1:
            raise InputError(f"{name}: bounds by age need a parameter that is by age. Add by = ['age'].")
        if "year" in by:
            cells = cells & (axes.years <= self.last_year)[:, None, None]
        if spec.value is not None and ((working < low) | (working > high)).any():
            raise InputError(f"{name}: the value lies outside its bounds ({lower}, {upper}).")
        working = np.broadcast_to(np.clip(working, low, high) if estimate else working, axes.shape(by))
        block = Block.of(name, working, cells, labels=axes.labels(by), scale=scale, lower=low, upper=high, role=role)
        if spec.shared_as:
            self._fixed_labels |= dict.fromkeys(() if estimate else spec.shared_as, name)
            return tie_labels(block, spec.shared_as, axes)
        return tie_groups(block, spec, axes, self.last_year) if spec.age_groups or spec.year_blocks else block

    def deviations(
        self,
        name: str,
        spec: Deviations,
        axes: Axes,
        by: set[str],
        free: Any = True,
        *,
        subject: Subject = "parameter",
        random: bool = False,
        sd: float | None = None,
        bias: float = 0.0,
    ) -> None:
        """Declare a series. The keywords after `subject` are defaults for what `spec` leaves open."""
        by = by if spec.by is None else set(spec.by)
        if "year" not in by and (
            spec.form in ("random_walk", "blocks", "cohort_ar1") or spec.years or spec.fixed_years
        ):
            self.problems.add(f"{name}: this form runs over years, so 'by' must include 'year'.")
            return
        if (spec.age_states or spec.across_ages != "independent") and ("age" not in by or subject != "parameter"):
            self.problems.add(f"{name}: 'age_states' and 'across_ages' need a parameter's deviations by age.")
            return
        every_age, leading = axes, leading_ages(name, spec.age_states, axes)
        free = np.broadcast_to(free, axes.shape({"year", "sex", "age"}))[:, :, leading]
        axes = axes._replace(ages=axes.ages[leading])
        shape = axes.shape(by)
        years = axes.years[: shape[0], None, None]
        first, last = spec.years or (axes.years[0], axes.years[-1])
        last = axes.years[-1] if last >= self.real_data_end else last
        inside = np.broadcast_to((years >= first) & (years <= min(last, self.last_year)), shape)
        possible: Any = free.any(axis=tuple(axis for axis, size in enumerate(shape) if size == 1), keepdims=True)
        if self.bridge_closed_years and spec.form in ("random_walk", "ar1", "cohort_ar1"):
            # A year held at 0 would pull on its neighbours, so the series runs on unseen through a closed one.
            possible = np.broadcast_to(possible.any(axis=0), shape)
        cells = inside & possible & ~np.isin(years, spec.fixed_years) & spec.estimate
        if spec.form == "random_walk" and spec.start == "zero":
            cells = cells & (years > max(first, axes.years[0]))
        usually_random = spec.start == "free" or (random and spec.form not in ("free", "blocks"))
        random = usually_random if spec.random_effects is None else spec.random_effects
        block = Block.of(name, np.zeros(shape), cells, labels=axes.labels(by), role="random" if random else "plain")
        block = replace(block, lower=spec.lower or -np.inf, upper=spec.upper or np.inf)
        block = tie_blocks(block, spec, axes.years) if spec.form == "blocks" else block
        if RULES[spec.form].holds and self.hold_after_end and axes.years[0] <= last < self.last_year:
            after_end = (years > last) & (years <= self.last_year)
            block = replace(block, ties=np.where(after_end, block.ties[last - axes.years[0]], block.ties))
        self.blocks[name] = block
        if shape[0] > 1:
            deviates = inside & possible & ~np.isin(years, spec.fixed_years)
            self.courses[name] = Course(spec.form, subject, int(axes.years[0]), deviates)
        if spec.form in ("free", "blocks"):
            return
        every = self.score_fixed or (spec.form != "independent" and cells.any())
        self.scored[name] = ((inside & possible.any(axis=(1, 2), keepdims=True)) if every else cells).astype(float)
        if spec.form == "random_walk":
            self.scored[name] = (inside & (years > max(first, axes.years[0])) & (every and possible.any())).astype(
                float
            )
        self._distribution(name, spec, every_age, shape, random and bool(cells.any()), sd, bias)

    def _distribution(
        self,
        name: str,
        spec: Deviations,
        axes: Axes,
        shape: tuple[int, ...],
        random: bool,
        sd: float | None,
        bias: float,
    ) -> None:
        wanted = {"year": shape[0] > 1, "age": shape[2] > 1, "cohort": spec.form == "cohort_ar1" and shape[2] > 1}
        if spec.form not in ("ar1", "cohort_ar1"):
            wanted = dict.fromkeys(wanted, False) | {"age": wanted["age"] and spec.across_ages != "independent"}
        scale: Scale = "linear" if spec.form == "cohort_ar1" else "correlation"
        by_age = shape[2] > 1 or bool(spec.age_states)
        hyper = {"sd": Slot("log", sd or (0.3 if random else None), estimate=random, scalar=not by_age, lower=1e-4)}
        if by_age and (spec.sd.links or spec.sd.deviations or spec.sd.year_blocks or {*(spec.sd.by or ())} - {"age"}):
            self.problems.add(f"{name}.sd: can vary only by age. Remove its links, deviations and other axes.")
        leading = leading_ages(name, spec.age_states, axes)
        estimated_at = (
            np.isin(np.arange(axes.ages.size), leading[(self.blocks[name].ties != FIXED).any(axis=(0, 1))])
            if by_age and random
            else True
        )
        hyper |= {
            f"{axis}_correlation": Slot(scale, 0.0 if random else None, random, scalar=True)
            for axis in wanted
            if wanted[axis]
        }
        for axis in (axis for axis in wanted if not wanted[axis] and getattr(spec, f"{axis}_correlation") != UNSET):
            self.problems.add(f"{name}.{axis}_correlation: does not act on this form and these axes. Remove it.")
        for key, slot in hyper.items():
            parameter = getattr(spec, key)
            if parameter.estimate and not random and parameter.prior is None:
                self.problems.add(f"{name}.{key}: can be estimated only with random_effects = true, or with a prior.")
            free = estimated_at if key == "sd" else True
            self.parameter(f"{name}.{key}", parameter, slot, Axes(axes.years, ages=axes.ages), None, free, "variance")
        correlations = tuple((axis, f"{name}.{axis}_correlation") for axis in wanted if wanted[axis])
        across = spec.across_ages if correlations else "independent"
        sd_ages = tuple(leading.tolist()) if spec.age_states else ()
        self.series[name] = Series(spec.form, f"{name}.sd", spec.sd_multiplier, correlations, bias, across, sd_ages)
        if spec.across_ages != "independent":
            self._check_across_ages(name, spec)

    def _check_across_ages(self, name: str, spec: Deviations) -> None:
        moves = (self.blocks[name].ties != FIXED).any(axis=(0, 1))
        if moves.size == 1 and "across_ages" in spec.model_fields_set:
            self.problems.add(f"{name}.across_ages: does not act on a single series. Set it to 'independent'.")
        if moves.any() and not moves.all():
            self.problems.add(
                f"{name}.across_ages: some ages are held at 0, and their steps would count in the correlation. Give "
                "those ages -1 in 'age_states'."
            )
        given = spec.age_correlation.value
        if spec.across_ages == "compound" and isinstance(given, float) and given * (moves.size - 1) <= -1:
            self.problems.add(
                f"{name}.age_correlation: {moves.size} series cannot all have a correlation of {given:g}. It must be "
                f"above {-1 / (moves.size - 1):.3g}."
            )

    def check_sharing(self) -> None:
        """Every `same_as` must lead to a parameter that fits in its place, and a label must join like with like."""
        first_with: dict[str, Block] = {}
        for block in self.blocks.values():
            for label in () if block.shared is None else np.unique(block.shared[block.ties != FIXED]):
                other = first_with.setdefault(label, block)
                alike = (
                    np.array_equal(getattr(block, key), getattr(other, key))
                    for key in ("scale", "lower", "upper", "unit")
                )
                if not all(alike):
                    self.problems.add(
                        f"{block.name}.shared_as: '{label}' is also a label of {other.name}, which has another scale "
                        "or other bounds. Make them the same, or use another label."
                    )
        for label in sorted(first_with.keys() & self._fixed_labels.keys()):
            self.problems.add(
                f"{self._fixed_labels[label]}.shared_as: '{label}' is estimated in {first_with[label].name}, but "
                "fixed here. Set 'estimate' to true, or remove the label."
            )
        for name, node in self.nodes.items():
            seen = [name]
            while node.same_as in self.nodes and node.same_as not in seen:
                seen.append(node.same_as)
                node = self.nodes[seen[-1]]
            if node.same_as in seen:
                self.problems.add(f"{name}.same_as: leads round in a circle. Give one of them a value.")
            elif node.same_as is not None:
                self.problems.add(
                    f"{name}.same_as: there is no parameter '{node.same_as}'. {choices(node.same_as, self.nodes)}"
                )
            elif len(seen) > 1:
                room = self._axes[name].labels({"year", "sex", "age"})
                parts = [self.blocks[part] for part in (seen[-1], node.deviations) if part in self.blocks]
                pairs = (pair for part in parts for pair in zip(part.labels, room, strict=True))
                if any(lent and lent != needed for lent, needed in pairs):
                    self.problems.add(f"{name}.same_as: '{seen[-1]}' varies over other years, sexes or ages.")
