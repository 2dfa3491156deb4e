"""An Ecosystem in one mode, ready to evaluate."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from ceattle_py.arrays import double_precision
from ceattle_py.assessment import starts, states
from ceattle_py.assessment.data import Data, model_data
from ceattle_py.assessment.declare import covariate_lead, declare
from ceattle_py.assessment.report import DERIVED, Report, derived_years
from ceattle_py.assessment.unseen_cohorts import bias_shares
from ceattle_py.ecosystem import grids, limits, samples, stomachs
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.errors import InputError, choices
from ceattle_py.inference.curvature import Evaluation, Objective
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.inference.trees import flatten
from ceattle_py.spelling import with_choices_spelt
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.continuation import Continuation
from ceattle_py.timeline.past import fitted_inputs
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.values import Inputs, Values

if TYPE_CHECKING:
    from ceattle_py.inference.compiled import Compiled
    from ceattle_py.inference.probing import Derivatives

UNSOLVED = 1e-5
"""A predation residual [1/yr] above which a search treats the point as impossible."""
SEARCH_SLACK = 1000.0
"""On the predation tolerance during a search. The error is smooth in the parameters, so it cancels in a Hessian."""
EVERY_DIGIT = 1e-11
"""The loosest predation tolerance at which the inner search of the Laplace approximation can settle."""
Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]


class Model:
    """The parameters, data arrays and compiled objective of an Ecosystem in one mode.

    With `last_year`, later data are masked but keep their place, so the compilation is that of the whole model.
    A model that is `like` another shares its compilation even where it estimates less. One whose years run on past
    the real data takes its inputs from a `continuation`. Building a Model does not import JAX; evaluating it does.
    """

    def __init__(
        self,
        ecosystem: Ecosystem,
        mode: Mode,
        last_year: int | None = None,
        like: "Model | None" = None,
        continuation: Continuation | None = None,
    ) -> None:
        mode = with_choices_spelt(mode, Mode)
        if mode not in ("single", "multi"):
            raise InputError(f"There is no mode '{mode}'. {choices(mode, ['single', 'multi'])}")
        settings, lead = ecosystem.settings, covariate_lead(ecosystem)
        self.ecosystem, self.mode, self.last_year = ecosystem, mode, last_year or settings.last_year
        self.original = continuation.original if continuation else ecosystem
        registry = declare(ecosystem, mode, self.last_year, self.original.settings.last_year)
        self.samples = samples.gather(settings, ecosystem.tables)
        predators = tuple(ecosystem.predators) if mode == "multi" else ()
        inputs = fitted_inputs(ecosystem, predators, self.last_year, lead)
        if continuation:
            inputs = inputs._replace(tables=dict(continuation.tables), covariates=dict(continuation.covariates))
        data = model_data(ecosystem, inputs, self.samples, registry.scored, predators, self.last_year, lead)
        self.data = data._replace(bias_shares=bias_shares(settings, data))
        plan = Plan(
            settings,
            predators,
            registry.nodes,
            registry.series,
            registry.courses,
            tuple(self.data.compositions),
            lead,
            grids.size_months(settings, ecosystem.tables, min(self.last_year, self.original.settings.last_year)),
            prey=like.plan.prey if like else (),
            seam=self.original.years.size if continuation else None,
            length_predators=tuple(stomachs.length_predators(settings, ecosystem.tables)) if predators else (),
        )
        self.plan: Plan = feeding.with_prey(plan, self.data.diets.shares if self.data.diets else None)

        declared = ParameterSet(registry.blocks.values())
        limits.require_parameters(declared.size, ecosystem.source)
        with double_precision(), np.errstate(all="ignore"):
            # Trying each process once makes a fault name its species, and not a line of compiled code.
            trial = self.values(declared.split())
            if fault := schedules.fault(trial, schedules.life(trial)):
                raise InputError(f"{ecosystem.source}: {fault}")
            self.parameters = starts.start(self.plan, declared, self.data, registry.from_data)
            if settings.has_states or any(species.initial.random_effects for species in settings.species.values()):
                self.parameters = states.start(self.plan, self.parameters, self.data, registry.from_data)
        free = self.parameters.estimated_blocks | set(like.active if like else ())
        self.active: tuple[str, ...] = tuple(name for name in self.parameters.blocks if name in free)
        """The blocks whose gradient is compiled."""
        if not settings.likelihood.constants and (names := self._estimated_spreads()):
            raise InputError(
                f"{ecosystem.source}: {names[0]} cannot be estimated while likelihood.constants is false. Set it to "
                "true."
            )
        if settings.likelihood.analytical == "exact" and self.parameters.has_role("random").any():
            for key in self._analytical():
                raise InputError(
                    f"{ecosystem.source}: {key} cannot be 'analytical' with random effects, because the closed form is "
                    "then not its estimate. Set it to {} to estimate it."
                )

    def _analytical(self) -> list[str]:
        return [
            f"fleets.{name}.{key}"
            for name, fleet in self.plan.settings.fleets.items()
            for key in ("catchability", "index_sd")
            if getattr(fleet, key) == "analytical" and fleet.fit
        ]

    def _estimated_spreads(self) -> list[str]:
        free, fleets = self.parameters.estimated_blocks, self.plan.settings.fleets
        analytical = [f"fleets.{name}.index_sd" for name, fleet in fleets.items() if fleet.index_sd == "analytical"]
        return analytical + sorted(
            name
            for name in free
            if name.endswith((".deviations.sd", ".index_sd", ".catch_sd", ".walk_sd", ".curve_sd"))
            or name.endswith((".catch_correlation", ".index_correlation"))
        )

    @property
    def inputs(self) -> Inputs:
        return self.data.inputs

    def with_data(self, **parts: Any) -> "Model":
        """A copy with these fields of its Data replaced. It compiles again only if a shape changes, or the prey do."""
        other = copy(self)
        other.data = self.data._replace(**parts)
        other.__dict__.pop("_evaluate", None)
        if parts.get("diets") and (plan := feeding.with_prey(self.plan, parts["diets"].shares)).prey != self.plan.prey:
            other.plan = plan
        if other.plan is not self.plan or _shapes(parts) != _shapes({name: getattr(self.data, name) for name in parts}):
            other.__dict__.pop("compiled", None)
        return other

    def without_process_error(self) -> "Model":
        """A copy whose numbers follow from survival alone."""
        settings, other = self.plan.settings, copy(self)
        gone = tuple(f"species.{name}.process_error." for name in settings.with_process_error)
        species = {name: one.model_copy(update={"process_error": None}) for name, one in settings.species.items()}
        other.plan = replace(self.plan, settings=settings.model_copy(update={"species": species}))
        other.active = tuple(name for name in self.active if not name.startswith(gone))
        for cached in ("compiled", "_evaluate"):
            other.__dict__.pop(cached, None)
        return other

    def values(self, blocks: Mapping[str, np.ndarray]) -> Values:
        return Values(self.plan, blocks, self.inputs)

    @cached_property
    def compiled(self) -> "Compiled":
        from ceattle_py.assessment.objective import hindcast
        from ceattle_py.inference.compiled import compile_objective

        key, functions = self.plan.key(), self.plan.user_functions
        return compile_objective(
            partial(hindcast, self.plan), self.parameters.split(), self.active, self.data, key, keep=functions
        )

    def derivatives(self, parameters: ParameterSet | None = None) -> "Derivatives | None":
        """Those that the Laplace approximation needs of `objective`, or None if nothing is integrated out."""
        parameters = parameters or self.parameters
        if not parameters.has_role("random").any():
            return None
        from ceattle_py.assessment.objective import hindcast
        from ceattle_py.inference.derivatives import ExactDerivatives, Problem

        random = tuple(name for name in self.active if parameters.blocks[name].role == "random")
        years = derived_years(self.plan.settings.years.size, len(self.plan.settings.species))
        function, key, keep = partial(hindcast, self.plan), self.plan.key(), self.plan.user_functions
        data, diets = self.data, self.data.diets
        if diets is not None:
            data = data._replace(diets=diets._replace(tolerance=np.minimum(diets.tolerance, EVERY_DIGIT)))
        problem = Problem(function, parameters, self.active, random, data, attrgetter("derived"), years, key, keep)
        return ExactDerivatives(problem)

    @cached_property
    def _evaluate(self) -> Evaluate:
        return self.compiled.bind(self.data)

    def _feeding(self, appetite: float, tolerance: float | None = None, stomachs: bool = True) -> Evaluate:
        """The compiled function at another appetite, with another tolerance on predation, or without stomachs."""
        data, diets = self.data, self.data.diets
        if diets is None or (appetite == 1 and tolerance is None and stomachs):
            return self._evaluate
        diets = diets._replace(appetite=np.array(float(appetite)), tolerance=np.array(tolerance or diets.tolerance))
        if not stomachs:
            by_age = {name: samples._replace(scored=0 * samples.scored) for name, samples in data.stomachs.items()}
            by_length = data.length_stomachs and data.length_stomachs._replace(scored=0 * data.length_stomachs.scored)
            data = data._replace(stomachs=by_age, length_stomachs=by_length)
        return self.compiled.bind(data._replace(diets=diets))

    def report(self, full: np.ndarray, appetite: float = 1.0) -> Report:
        """The report at a full parameter vector."""
        value, gradient, report = self._feeding(appetite)(full)
        return replace(self.compiled.unpack(report), objective=np.array(value), gradient=gradient)

    def objective(
        self, parameters: ParameterSet | None = None, appetite: float = 1.0, stomachs: bool = True
    ) -> Objective:
        """The objective of the free parameters. `appetite` scales every ration, so 0 turns predation off.

        With `stomachs` false, none is scored.
        """
        parameters, layout, must_settle = parameters or self.parameters, self.compiled.report, self.plan.must_settle
        given = self.plan.settings.predation.tolerance
        roughly = min(SEARCH_SLACK * given, UNSOLVED / 10)
        tolerance = min(given, EVERY_DIGIT) if parameters.has_role("random").any() else roughly
        evaluate = self._feeding(appetite, tolerance if must_settle else None, stomachs)

        def objective(free: np.ndarray) -> Evaluation:
            value, gradient, report = evaluate(parameters.expand(free))
            solved = np.isfinite(value) and (not must_settle or layout.get(report, "predation/residual") <= UNSOLVED)
            derived = np.concatenate([report[layout.slices[part]] for part in DERIVED])
            return Evaluation(value if solved else np.inf, parameters.reduce(gradient), derived)

        return objective

    def __repr__(self) -> str:
        return f"Model({self.ecosystem.settings.name!r}, {self.mode}, {self.parameters.size} parameters)"


def _shapes(parts: Mapping[str, Any] | Data) -> list[tuple[str, tuple[int, ...]]]:
    return [(path, np.shape(array)) for path, array in flatten(parts).items()]
