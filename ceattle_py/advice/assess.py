"""The main job: fit with and without predation, and give advice from each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from ceattle_py.advice.advise import advise
from ceattle_py.advice.readiness import check, modes
from ceattle_py.advice.result import Advice
from ceattle_py.advice.warning_signs import modes_disagree
from ceattle_py.assessment.fitting import Progress, fit, quiet, with_derived_mortality
from ceattle_py.assessment.result import Fit
from ceattle_py.display import Shown
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError
from ceattle_py.findings import Finding, graded, of_models, ranked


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
    check(ecosystem)
    advice: dict[str, Advice] = {}
    for mode in modes(ecosystem):
        say = partial(_say, progress, mode)
        if "multi" in advice:
            ecosystem = with_derived_mortality(advice["multi"].fit)
        fitted = fit(ecosystem, mode, progress=say)
        say("solving for B0, Ftarget and ABC")
        advice[mode] = advise(fitted)
    advice = dict(reversed(advice.items()))
    return Assessment(advice, setup_notes({mode: of_mode.fit for mode, of_mode in advice.items()}))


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
