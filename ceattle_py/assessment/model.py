"""An Ecosystem in one mode, ready to evaluate."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment import data as inputs
from ceattle_py.assessment import starts
from ceattle_py.assessment.declare import covariate_lead, declare
from ceattle_py.ecosystem import limits, samples
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.errors import InputError, choices
from ceattle_py.inference.curvature import Evaluation, Objective
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.spelling import with_choices_spelt
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.plan import Plan, SampleSet
from ceattle_py.timeline.values import Values

if TYPE_CHECKING:
    from ceattle_py.inference.compiled import Compiled

Report = dict[Any, np.ndarray]
UNSOLVED = 1e-5
"""A predation residual [1/yr] above which a search treats the point as impossible."""
SEARCH_SLACK = 1000.0
"""On the predation tolerance during a search. The error is smooth in the parameters, so it cancels in a Hessian."""


class Model:
    """The parameters, data arrays and compiled objective of an Ecosystem in one mode.

    With `last_year`, later data are masked but keep their place, so the compilation is that of the whole model.
    A model that is `like` another shares its compilation even where it estimates less.
    Building a Model does not import JAX; evaluating it does.
    """

    def __init__(
        self, ecosystem: Ecosystem, mode: Mode, last_year: int | None = None, like: "Model | None" = None
    ) -> None:
        mode = with_choices_spelt(mode, Mode)
        if mode not in ("single", "multi"):
            raise InputError(f"There is no mode '{mode}'. {choices(mode, ['single', 'multi'])}")
        settings = ecosystem.settings
        self.ecosystem, self.mode, self.last_year = ecosystem, mode, last_year or settings.last_year
        registry = declare(ecosystem, mode, self.last_year)
        self.samples = samples.gather(settings, ecosystem.tables)
        sets = tuple(SampleSet(*found.key, found.kind, found.joint) for found in self.samples)
        predators = tuple(ecosystem.predators) if mode == "multi" else ()
        self.plan = Plan(settings, predators, registry.nodes, registry.series, sets, covariate_lead(ecosystem))
        self.data = inputs.biological_inputs(ecosystem, predators, self.last_year, self.plan.lead)
        self.data |= inputs.observation_inputs(ecosystem, self.samples, self.last_year)
        self.data |= inputs.predation_inputs(ecosystem, self.last_year) if predators else {}
        self.data |= {("scored", name): mask for name, mask in registry.scored.items()}
        self.plan = feeding.with_prey(replace(self.plan, prey=like.plan.prey if like else ()), self.data)
        declared = ParameterSet(registry.blocks.values())
        limits.require_parameters(declared.size, ecosystem.source)
        with double_precision(), np.errstate(all="ignore"):
            # Trying each process once makes a fault name its species, and not a line of compiled code.
            trial = self.values(declared.split())
            if fault := schedules.fault(trial, schedules.life(trial), settings.years):
                raise InputError(f"{ecosystem.source}: {fault}")
            self.parameters = starts.start(self.plan, declared, self.data, registry.from_data)
        free = {block.name for block in self.parameters.owners} | set(like.active if like else ())
        self.active: tuple[str, ...] = tuple(name for name in self.parameters.blocks if name in free)
        """The blocks whose gradient is compiled."""
        if not settings.likelihood.constants and (names := self._estimated_spreads()):
            raise InputError(
                f"{ecosystem.source}: {names[0]} cannot be estimated while likelihood.constants is false. Set it to "
                "true."
            )

    def _estimated_spreads(self) -> list[str]:
        free = {block.name for block in self.parameters.owners}
        analytical = [
            f"fleets.{n}.index_sd" for n, fleet in self.plan.settings.fleets.items() if fleet.index_sd == "analytical"
        ]
        return analytical + sorted(
            n for n in free if n.endswith((".deviations.sd", ".index_sd", ".catch_sd", ".walk_sd"))
        )

    def with_data(self, data: Mapping[Any, np.ndarray]) -> "Model":
        """A copy with some data arrays replaced by others of the same shape."""
        other = copy(self)
        other.data = self.data | dict(data)
        other.__dict__.pop("_evaluate", None)
        if "diet" in data and (plan := feeding.with_prey(self.plan, other.data)).prey != self.plan.prey:
            other.plan = plan
            other.__dict__.pop("compiled", None)
        return other

    def values(self, blocks: Mapping[str, np.ndarray]) -> Values:
        return Values(self.plan, blocks, self.data)

    @cached_property
    def compiled(self) -> "Compiled":
        from ceattle_py.assessment.objective import hindcast
        from ceattle_py.inference.compiled import compile_objective

        key, functions = self.plan.key(), self.plan.user_functions
        return compile_objective(
            partial(hindcast, self.plan), self.parameters.split(), self.active, self.data, key, keep=functions
        )

    @cached_property
    def _evaluate(self) -> Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]:
        return self.compiled.bind(self.data)

    def report(self, full: np.ndarray, appetite: float = 1.0) -> Report:
        """Every reported array at a full parameter vector, with the "objective" and its full "gradient"."""
        evaluate = self._evaluate if appetite == 1 else self.compiled.bind(self.data | {"appetite": np.array(appetite)})
        value, gradient, report = evaluate(full)
        return self.compiled.report.unpack(report) | {"objective": np.array(value), "gradient": gradient}

    def objective(self, parameters: ParameterSet | None = None, appetite: float = 1.0) -> Objective:
        """The objective of the free parameters. `appetite` scales every ration, so 0 turns predation off."""
        parameters, layout = parameters or self.parameters, self.compiled.report
        must_settle = self.plan.must_settle
        changed = {"appetite": np.array(appetite)} if self.plan.predators else {}
        # The Laplace approximation takes differences of differences, and needs every digit.
        if must_settle and not parameters.has_role("random").any():
            tolerance, passes = self.data["solver"]
            changed["solver"] = np.array([min(SEARCH_SLACK * tolerance, UNSOLVED / 10), passes])
        evaluate = self.compiled.bind(self.data | changed) if changed else self._evaluate

        def objective(free: np.ndarray) -> Evaluation:
            value, gradient, report = evaluate(parameters.expand(free))
            solved = np.isfinite(value) and (not must_settle or layout.get(report, "residual") <= UNSOLVED)
            return Evaluation(value if solved else np.inf, parameters.reduce(gradient), report[layout.slices["series"]])

        return objective

    def __repr__(self) -> str:
        return f"Model({self.ecosystem.settings.name!r}, {self.mode}, {self.parameters.size} parameters)"
