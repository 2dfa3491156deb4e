"""The main job: fit with and without predation, and give advice from each."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import pandas as pd

from ceattle_py.advice.advise import advise
from ceattle_py.advice.readiness import check, modes
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.fitting import Progress, fit, quiet, with_derived_mortality
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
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

    def __repr__(self) -> str:
        return "\n\n".join([*map(repr, self.advice.values()), *self.notes])


def assess(ecosystem: Ecosystem, *, progress: Progress = quiet) -> Assessment:
    """Fit and advise in multispecies mode, if there are diet data, and in single-species mode.

    A species with no `m_single` takes its single-species M from the multispecies fit, as its mean M1 + M2 at age.
    """
    check(ecosystem)
    advice: dict[str, Advice] = {}
    notes = []
    for mode in modes(ecosystem):
        say = partial(_say, progress, mode)
        if "multi" in advice:
            if derived := [
                name for name in ecosystem.species if not grids.has_biology(ecosystem.tables, name, "m_single")
            ]:
                notes.append(
                    f"Single-species M of {', '.join(derived)} is fixed, in every year, at the multispecies fit's mean "
                    "M1 + M2 at age."
                )
            ecosystem = with_derived_mortality(advice["multi"].fit)
        fitted = fit(ecosystem, mode, progress=say)
        say("solving for B0, Ftarget and ABC")
        advice[mode] = advise(fitted)
    if "multi" in advice:
        ratio = (advice["multi"].ssb / advice["single"].ssb).to_series()
        notes += [
            f"The modes disagree about the size of {name}: multispecies spawning biomass is {times:.2g} times "
            "single-species. Its scale may be poorly determined; look at catchability and M."
            for name, times in ratio[(ratio > 2) | (ratio < 0.5)].items()
        ]
    else:
        notes.append(
            "Only single-species mode was run, because "
            + ("mode is 'single'." if ecosystem.predators else "there are no diet data.")
        )
    return Assessment(dict(reversed(advice.items())), tuple(notes))


def _say(progress: Progress, mode: str, stage: str) -> None:
    progress(f"{mode}: {stage}")
