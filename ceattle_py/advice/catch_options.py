"""Catch options: what each way of fishing one stock next year leaves of it, and of the stocks that it eats or feeds."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceattle_py.advice.first_year import FirstYear
from ceattle_py.advice.rules import UnsolvedRule
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.summary import expected_harvest
from ceattle_py.arrays import safe_ratio
from ceattle_py.projection import kernel
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.landings import PARTS, with_landings

OPTION_COLUMNS = ["mode", "species", "option", "year", "catch", "f", "ssb_after", "ssb_over_b0"]
"""Those of catch_options.csv. A model with a `landed` table adds `landings` and `discards`."""
EFFECT_COLUMNS = ["mode", "species", "option", "affected", "quantity", "year", "value", "change_pct", "unit"]
Values = Mapping[str, np.ndarray]
"""The advice, by quantity and species."""
MOST_STEPS = 50


class Option(NamedTuple):
    """A catch [t] or an F [1/yr] for next year. A `recent` one is taken at the ages that were fished of late.

    The option that is `expected` is the fishing behind the advice's own figures for the year after.
    With `as_fbar`, the F is an Fbar.
    """

    name: str
    kind: int
    amount: float
    recent: bool = False
    expected: bool = False
    as_fbar: bool = False


class Outcome(NamedTuple):
    """An option's own `catch`, `f`, `fbar` and any `parts` of the catch; and all `ssb` and `biomass` a year on."""

    catch: float
    f: float
    fbar: float
    parts: Mapping[str, float]
    ssb: np.ndarray
    biomass: np.ndarray


def options_of(references: References, values: Values, species: int) -> Iterator[Option]:
    """The standard options, and then the user's. One whose amount was not found has NaN."""
    projector, settings = references.projector, references.settings
    name, last = projector.groups.names[species], values["catch_last"][species]
    planned = settings.harvest.catch.get(name, {}).get(int(projector.years[0]))
    as_of_late = bool(np.broadcast_to(_expected(references, projector).recent, projector.fished.shape)[species])
    yield Option("no fishing", kernel.GIVEN_F, 0.0)
    yield Option("recent F", kernel.GIVEN_F, references.hindcast.recent_f()[species], recent=True)
    yield Option("Ftarget", kernel.GIVEN_F, values["f_target"][species])
    alone = not any(int(projector.years[0]) in catches for catches in settings.harvest.catch.values())
    yield Option("ABC", kernel.GIVEN_CATCH, values["abc_next"][species], as_of_late, expected=alone)
    yield Option("OFL", kernel.GIVEN_CATCH, values["ofl_next"][species])
    if planned is not None:
        yield Option("planned catch", kernel.GIVEN_CATCH, planned, expected=True)
    yield Option("last catch", kernel.GIVEN_CATCH, last)
    for change in settings.advice.catch_changes if last > 0 else ():
        yield Option(f"last catch {100 * change:+g}%", kernel.GIVEN_CATCH, last * (1 + change))
    for label, option in settings.advice.catch_options.items():
        if option.species in (None, name):
            if option.catch is not None:
                yield Option(label, kernel.GIVEN_CATCH, option.catch)
            elif option.f is not None:
                yield Option(label, kernel.GIVEN_F, option.f)
            elif option.fbar is not None:
                yield Option(label, kernel.GIVEN_F, option.fbar, as_fbar=True)


def _expected(references: References, projector: Projector) -> Harvest:
    """Planned catches and the ABC, or recent F if the rule behind the ABC has no reference point."""
    try:
        return expected_harvest(references, projector)
    except UnsolvedRule:
        return Harvest(references.hindcast.recent_f() * projector.fished, recent=projector.fished)


class _Fishery:
    """Runs one stock's option in the first year, while the others take their expected catch."""

    def __init__(self, references: References, projector: Projector) -> None:
        self.projector, self.expected = projector, _expected(references, projector)
        self.as_expected = projector.run(self.expected)

    def harvest(self, species: int, option: Option, later_f: float = 0.0) -> Harvest:
        if option.expected:
            return self.expected
        fished, amount = self.projector.fished, self.as_expected.f[0].copy()
        kind = np.full(amount.shape, kernel.GIVEN_F)
        kind[0, fished], amount[0, fished] = kernel.GIVEN_CATCH, self.as_expected.catch[0, 0, fished]
        amount[:, species] = later_f
        kind[0, species], amount[0, species] = option.kind, option.amount
        preset = np.broadcast_to(self.expected.preset, amount.shape)
        recent = self.expected.recent & ~preset
        recent[:, species] = option.recent
        return Harvest(amount, kind, preset=preset & ~fished, recent=recent if recent.any() else False)

    def in_f(self, species: int, option: Option) -> Option:
        """The option with an Fbar turned into the F that gives it, or NaN if none does.

        Fbar is proportional to F, or nearly so if it comes from the share of deaths.
        """
        if not (option.as_fbar and option.amount):
            return option
        f = option.amount
        for _ in range(MOST_STEPS):
            fbar = FirstYear(self.projector, self.harvest(species, option._replace(amount=f))).fbar[species]
            if not fbar > 0:
                break
            f *= option.amount / fbar
            if abs(fbar / option.amount - 1) < 1e-9:
                return option._replace(amount=f)
        return option._replace(amount=np.nan)


def outcomes(references: References, values: Values) -> dict[tuple[int, str], Outcome | None]:
    """By species and option. Where fish spawn after the year's start, the option's F goes on until they do.

    As in the advice itself, catches come from the recruitment behind the reference points, and what is left from any
    climate curves.
    """
    projector, count = references.projector, references.projector.fished.size
    catching = _Fishery(references, projector)
    leaving = catching if references.outlook is projector else _Fishery(references, references.outlook)
    results: dict[tuple[int, str], Outcome | None] = {}
    for species in (species for species in range(count) if projector.fished[species]):
        for option in (catching.in_f(species, option) for option in options_of(references, values, species)):
            results[species, option.name] = None
            if np.isfinite(option.amount):
                caught = FirstYear(projector, catching.harvest(species, option))
                f, fbar = caught.rate[species], caught.fbar[species]
                parts = {part: tonnes[species] for part, tonnes in caught.landings_and_discards().items()}
                left = leaving.projector.run(leaving.harvest(species, option, f), only=2)
                results[species, option.name] = Outcome(
                    caught.catch[species], f, fbar, parts, left.ssb[0, 1], left.biomass[0, 1]
                )
    return results


def options_table(references: References, values: Values) -> pd.DataFrame:
    """OPTION_COLUMNS, with `fbar` and the `catch_change_pct` from the last year; then any landings and discards."""
    projector, rows = references.projector, []
    for (species, option), outcome in outcomes(references, values).items():
        row: dict[str, str | float] = {"species": projector.groups.names[species], "option": option}
        if outcome is not None:
            last, ssb = values["catch_last"][species], outcome.ssb[species]
            row |= {"catch": outcome.catch, "f": outcome.f, "fbar": outcome.fbar, "ssb_after": ssb}
            row |= outcome.parts
            row["ssb_over_b0"] = ssb / values["b0"][species]
            row["catch_change_pct"] = 100 * (outcome.catch / last - 1) if last > 0 else np.nan
        rows.append(row | {"mode": references.hindcast.model.mode, "year": int(projector.years[0])})
    parts = PARTS if with_landings(references.hindcast.values).any() else ()
    return pd.DataFrame(rows, columns=[*OPTION_COLUMNS, "fbar", "catch_change_pct", *parts])


def effects_table(references: References, values: Values) -> pd.DataFrame:
    """How each stock's options move every stock, as EFFECT_COLUMNS. Without predation there are no rows.

    `biomass_after` and `ssb_after` are compared with those after the expected catches. `long_run_ssb` and
    `long_run_yield` hold the option's F for good, with the others at Ftarget, and are compared with all at Ftarget.
    """
    projector, targets, rows = references.projector, references.targets, []
    if not projector.plan.predators:
        return pd.DataFrame(columns=EFFECT_COLUMNS)
    names, after, end = projector.groups.names, int(projector.years[1]), int(targets.projector.years[-1])
    usual = references.outlook.run(_expected(references, references.outlook), only=2)
    solved = np.isfinite(values["f_target"][projector.fished]).all()

    def lasting(f: np.ndarray, recent: np.ndarray | bool = False) -> np.ndarray:
        paths = targets.projector.run(Harvest(f, recent=recent))
        means = np.array([paths.ssb[0], paths.catch[0]])[:, -references.settings.advice.b0_years :].mean(axis=1)
        return np.where(solved, means, np.nan)

    usual_ssb, usual_yield = lasting(targets.f)
    for (species, option), outcome in outcomes(references, values).items():
        if outcome is None:
            continue
        chosen = np.arange(len(names)) == species
        ssb, catch = lasting(np.where(chosen, outcome.f, targets.f), chosen if option == "recent F" else False)
        for quantity, year, moved, base in (
            ("biomass_after", after, outcome.biomass, usual.biomass[0, 1]),
            ("ssb_after", after, outcome.ssb, usual.ssb[0, 1]),
            ("long_run_ssb", end, ssb, usual_ssb),
            ("long_run_yield", end, catch, usual_yield),
        ):
            change = np.where(base > 0, 100 * (safe_ratio(moved, base) - 1), np.nan)
            rows += [
                ("multi", names[species], option, names[other], quantity, year, moved[other], change[other], "t")
                for other in np.flatnonzero(projector.modelled)
            ]
    return pd.DataFrame(rows, columns=EFFECT_COLUMNS)
