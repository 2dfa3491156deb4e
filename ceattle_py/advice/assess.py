"""The main job: fit with and without predation, and give advice from each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.advice.advise import advise
from ceattle_py.advice.readiness import check, modes
from ceattle_py.advice.result import Advice
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.warning_signs import modes_disagree
from ceattle_py.assessment.fitting import Progress, fit, quiet, with_derived_mortality
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.display import Shown
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.settings import walk
from ceattle_py.errors import InputError
from ceattle_py.findings import Finding, graded, of_models, ranked
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.kernel import Paths
from ceattle_py.projection.projector import Harvest
from ceattle_py.second_core import Job, SecondCore


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Shown):
    """The advice of each mode, single before multi. `notes` say how the modes were set up."""

    advice: Mapping[str, Advice]
    notes: tuple[str, ...] = ()

    @property
    def fits(self) -> dict[str, Fit]:
        return {mode: advice.fit for mode, advice in self.advice.items()}

    @property
    def converged(self) -> bool:
        return all(advice.converged for advice in self.advice.values())

    @property
    def table(self) -> pd.DataFrame:
        return pd.concat([advice.table for advice in self.advice.values()], ignore_index=True)

    @property
    def findings(self) -> list[Finding]:
        """Every failure, warning and note, worst first. Each has its `mode`, unless it holds for all."""
        of_modes = of_models({mode: advice.findings for mode, advice in self.advice.items()})
        return ranked([*of_modes, *_disagreements(self.fits), *graded("note", self.notes)])

    def with_previous(self, previous: "Assessment") -> "Assessment":
        """A copy whose council's table has last year's columns, in each mode that both have."""
        if not self.advice.keys() & previous.advice.keys():
            raise InputError(
                f"previous: is in {' and '.join(previous.advice)} mode, and this is in {' and '.join(self.advice)} "
                "mode. Give last year's result in the same mode."
            )
        advice = {
            mode: now.with_previous(previous.advice[mode]) if mode in previous.advice else now
            for mode, now in self.advice.items()
        }
        return replace(self, advice=advice)

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.advice.values()), *self.notes])


def assess(ecosystem: Ecosystem, *, progress: Progress = quiet) -> Assessment:
    """Fit and advise in multispecies mode, if there are diet data, and in single-species mode.

    A species with no `m_single` takes its single-species M from the multispecies fit, as its mean M1 + M2 at age.
    """
    with SecondCore(wanted=len(modes(ecosystem)) > 1) as core:
        return assess_with(core, ecosystem, progress)


def assess_with(
    core: SecondCore,
    ecosystem: Ecosystem,
    progress: Progress,
    advising: Callable[[Fit], Advice] = advise,
    after_fits: Callable[[Mapping[str, Fit]], None] = lambda _: None,
) -> Assessment:
    """Fit each mode here, and queue its advice, so that the other core can solve one mode during the next fit.

    `after_fits` can queue more jobs, for the core that would wait for the other's advice.
    """
    if calls_user_code(ecosystem):
        core.close()
    core.prepare(_load_kernel, ecosystem)
    check(ecosystem)
    if "multi" in (order := modes(ecosystem)):
        core.prepare(_compile_single, ecosystem)
    fits, jobs = dict[str, Fit](), dict[str, Job[Advice]]()
    for mode in order:
        if "multi" in fits:
            ecosystem = with_derived_mortality(fits["multi"])
        fits[mode] = fit(ecosystem, mode, progress=partial(_say, progress, mode))
        core.share(fits[mode])
        jobs[mode] = core.submit(advising, fits[mode])
    after_fits(dict(reversed(fits.items())))
    advice = dict[str, Advice]()
    for mode in reversed(order):
        _say(progress, mode, "solving for B0, Ftarget and ABC")
        advice[mode] = jobs[mode].result()
    return Assessment(advice, setup_notes(fits))


def calls_user_code(ecosystem: Ecosystem) -> bool:
    """A user's function may have state, or effects, that another process would not share."""
    return any(hasattr(spec, "function") for _, spec in walk(ecosystem.settings))


def _compile_single(ecosystem: Ecosystem) -> object:
    """Its code goes to the cache, and does not depend on the values that the multispecies fit will give M."""
    derived = [name for name in ecosystem.species if not grids.has_biology(ecosystem.tables, name, "m_single")]
    fixed = {f"species.{name}.mortality": {"estimate": "fixed"} for name in derived}
    return Model(ecosystem.set(fixed), "single").compiled


def _load_kernel(ecosystem: Ecosystem) -> Paths:
    """Project made-up numbers, so that the kernel is compiled, or read from the cache, before there is a fit."""
    model = Model(ecosystem, "single")
    years, groups = ecosystem.years.size, model.plan.groups.size
    by_group, by_species = (
        np.full((years, groups), 0.1),
        np.linspace(1, 2, years)[:, None] * np.ones(len(ecosystem.species)),
    )
    state: dict[str, Any] = dict.fromkeys(("numbers", "m2", "f", "food"), by_group)
    state |= dict.fromkeys(("ssb", "recruitment", "fishing_rate"), by_species)
    hindcast = Hindcast(model, model.parameters.split(), suitability=np.zeros((groups, groups)), **state)
    return References(hindcast).projector.run(Harvest(0.0))


def setup_notes(fits: Mapping[str, Fit]) -> tuple[str, ...]:
    """How `assess` set up these modes, and where they disagree."""
    if "multi" not in fits:
        reason = "mode is 'single'" if fits["single"].ecosystem.predators else "there are no diet data"
        return (f"Only single-species mode was run, because {reason}.",)
    given, notes = fits["multi"].ecosystem, []
    derived = [name for name in fits["multi"].stocks if not grids.has_biology(given.tables, name, "m_single")]
    if derived and "single" in fits:
        notes.append(
            f"Single-species M of {', '.join(derived)} is fixed, in every year, at the multispecies fit's mean "
            "M1 + M2 at age."
        )
    return (*notes, *(finding.text for finding in _disagreements(fits)))


def _disagreements(fits: Mapping[str, Fit]) -> list[Finding]:
    return list(modes_disagree(fits["single"], fits["multi"])) if {"single", "multi"} <= fits.keys() else []


def _say(progress: Progress, mode: str, stage: str) -> None:
    progress(f"{mode}: {stage}")
