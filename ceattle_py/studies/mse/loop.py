"""One replicate of a closed loop, under every strategy."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ceattle_py.advice import uncertainty
from ceattle_py.advice.ensemble import long_run
from ceattle_py.advice.solved_points import References
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError
from ceattle_py.inference.estimate import single_threaded_algebra
from ceattle_py.projection import kernel, recruits
from ceattle_py.projection.climate_recruitment import climate_curves
from ceattle_py.projection.dynamic_b0 import never_fished
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import labelled, unsolved_years
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.studies.mse import design
from ceattle_py.studies.mse.assessor import Assessor
from ceattle_py.studies.mse.manager import Manager
from ceattle_py.studies.mse.monitor import Monitor
from ceattle_py.studies.mse.plan import Plan
from ceattle_py.timeline.future import Future

VARIABLES = {
    "limit": ("t", "catch limit"),
    "estimated_ssb": ("t", "spawning biomass as estimated by the assessment whose last year this is"),
    "dynamic_b0": ("t", "spawning biomass had nothing been fished"),
    "b0": ("t", "unfished spawning biomass in the reference scenario"),
    "assessed": ("1", "whether an assessment was run at the start of the year"),
    "failed": ("1", "whether it failed"),
}


@dataclass(eq=False)
class Study:
    """All that a replicate needs. `starts` holds each strategy's estimation model, fitted to the real data."""

    truth: Fit
    plan: Plan
    starts: Mapping[str, Fit]
    forcing: xr.Dataset | None
    parameter_draws: int | np.ndarray
    _setting: "Setting | None" = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {key: None if key == "_setting" else getattr(self, key) for key in self.__dataclass_fields__}

    def setting(self, scenario: str) -> "Setting":
        """Only the latest scenario's is kept, so memory does not grow with their number."""
        with _lock:
            if self._setting is None or self._setting.future.scenarios != [scenario]:
                self._setting = Setting(self, scenario)
            return self._setting

    @cached_property
    def curves(self) -> Any:
        return climate_curves(Hindcast.of(self.truth))[0]


_lock = threading.Lock()


class Setting:
    """What all replicates of one climate scenario share."""

    def __init__(self, study: Study, scenario: str) -> None:
        truth, sampling = study.truth, study.plan.sampling
        self.future = Future(truth.model, study.forcing, [scenario], truth.last_year + study.plan.years, sampled=True)
        self.reference = Future(truth.model, scenarios=[truth.ecosystem.settings.projection.scenario])
        years = self.future.years
        if not self.future.covered.all():
            raise InputError(f"Scenario '{scenario}' stops before {years[-1]}. Leave it out, or run fewer years.")
        rows = design.future_observations(truth, years, sampling)

        self.design = design.Design.of(truth, self.future, rows).model()
        sampled = sampling.stomach_interval and truth.mode == "multi"
        stomach_years = years[:: sampling.stomach_interval] if sampled else years[:0]
        distinct = {id(start): start for start in study.starts.values()}
        shared = {
            key: Assessor(design.Design.of(start, self.future, rows), stomach_years) for key, start in distinct.items()
        }
        self.assessors = {name: shared[id(start)] for name, start in study.starts.items()}


def replicate(study: Study, task: tuple[str, int]) -> xr.Dataset:
    """The true paths on (strategy, species, year), for one scenario and replicate number."""
    (scenario, number), plan = task, study.plan
    setting, runs, warnings = study.setting(scenario), [], []
    with single_threaded_algebra():
        hindcast, errors = Hindcast.of(study.truth), None
        if sets := uncertainty.count(study.parameter_draws):
            hindcast, errors = next(
                uncertainty.parameter_draws(study.truth, study.parameter_draws, plan.seed, number % sets)
            )
        draw = (plan.seed, number) if plan.recruitment_noise else None
        truth = Projector(hindcast, setting.future, study.curves, errors, draw)
        noise = recruits.multipliers(truth.recruits, plan.years, [number], plan.seed, plan.recruitment_noise)
        for name, strategy in plan.strategies.items():
            monitor = Monitor(study.truth, setting.design, truth, plan.sampling, (plan.seed, number))
            manager = Manager(strategy, setting.assessors[name], monitor)
            paths = truth.run(Harvest(0.0, kernel.GIVEN_CATCH, decide=manager.decide), noise, at_age=True)
            run = labelled(truth, paths._replace(numbers=paths.numbers[:0])).squeeze("scenario", drop=True)
            runs.append(run.assign(manager.record()))
            warnings += [f"{name}: {line}" for line in (*manager.failures, *unsolved_years(truth, paths))]
        b0 = long_run(References(hindcast, setting.reference, None, errors).projector, staged=True)[0]
    result = xr.concat(runs, xr.DataArray(list(plan.strategies), dims="strategy", name="strategy"))
    result = result.assign(b0=("species", b0), dynamic_b0=(("species", "year"), never_fished(truth, noise)[0].T))
    for key, (units, meaning) in VARIABLES.items():
        result[key].attrs = {"units": units, "long_name": meaning}
    return result.assign_attrs(warnings="\n".join(dict.fromkeys(warnings)))
