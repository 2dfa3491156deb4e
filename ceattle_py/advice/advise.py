"""B0, Ftarget and ABC from a fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice import projection
from ceattle_py.advice.future import futures
from ceattle_py.advice.hindcast import Hindcast
from ceattle_py.advice.projector import Harvest, Projector
from ceattle_py.advice.summary import QUANTITIES, Rows, reference_rows, status_rows
from ceattle_py.advice.targets import Targets, solve_targets
from ceattle_py.assessment.result import Fit

FROM_ABC = ("f_abc", "abc_next", "abc_next2", "ssb_next", "ssb_next2")
FROM_TARGET = (
    "b_target",
    "target_ratio",
    "lowest_ratio",
    "floor_binds",
    "f_target",
    "target_yield",
    "long_run_yield",
    *FROM_ABC,
)
SETTLING_YEARS, SETTLED = 10, 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """Reference points and catch limits. Each quantity is also an attribute on species, as in `advice.f_target`.

    Attributes
    ----------
    table : the columns of advice.csv, and a `reason` for each value that is missing
    projection : paths on (strategy, scenario, species, year), unfished and at `f_target` and `f_abc`
    failures : what could not be solved, or why the fit behind it is not to be trusted
    warnings : everything else that a reader should know
    """

    fit: Fit
    table: pd.DataFrame
    projection: xr.Dataset
    failures: tuple[str, ...]
    warnings: tuple[str, ...]

    def __getattr__(self, name: str) -> xr.DataArray:
        if name not in QUANTITIES:
            raise AttributeError(f"Advice has no '{name}'.")
        rows, (units, meaning) = self.table[self.table["quantity"] == name], QUANTITIES[name]
        attributes = {"units": units, "long_name": meaning}
        return xr.DataArray(
            rows["value"].to_numpy(), {"species": rows["species"].tolist()}, "species", name, attributes
        )

    @property
    def converged(self) -> bool:
        return not self.failures

    def summary(self) -> pd.DataFrame:
        """The values, with one row for each quantity and one column for each species."""
        return self.table.pivot(index="quantity", columns="species", values="value").loc[
            list(QUANTITIES), self.fit.ecosystem.species
        ]

    def notes(self) -> list[str]:
        """Every failure, warning and missing value, and the conventions behind the numbers."""
        missing = self.table[self.table["reason"] != ""].groupby(["species", "reason"], sort=False)["quantity"]
        how = self.projection.attrs
        food = f" Available food is {how['food']}." if self.fit.mode == "multi" else ""
        return [
            *self.failures,
            *(f"{species} has no {', '.join(keys)}: {reason}." for (species, reason), keys in missing),
            *self.fit.warnings,
            *self.warnings,
            f"Reference points use scenario {self.fit.ecosystem.settings.projection.scenario} to "
            f"{int(self.projection['year'][-1])}, "
            f"with the selectivity and other schedules of {how['reference_years']}.{food} Recruitment is, for "
            f"{how['recruitment']}.",
        ]

    def __repr__(self) -> str:
        table = self.summary().to_string(
            float_format=lambda value: f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3f}"
        )
        return "\n".join(
            [f"Advice in {self.fit.mode} mode (t, and rates per year)", table, *self.failures, *self.warnings]
        )


def advise(fit: Fit) -> Advice:
    """Solve for B0, Ftarget and ABC under the fit's `projection` and `advice` settings.

    What cannot be solved is NaN, with its reason in the table, and makes `converged` false.
    """
    hindcast, names = Hindcast.of(fit), fit.ecosystem.species
    reference, every = futures(fit.model)
    projector = Projector(hindcast, reference)
    rows, failures = status_rows(projector), projector.failures()
    reasons = {
        (key, int(i)): "the species has no such age" for key, row in rows.items() for i in np.flatnonzero(np.isnan(row))
    }
    warnings = [
        caution for name, own in projector.recruits.items() if own.curve for caution in own.curve.cautions(name)
    ]
    # Under predation one stock without a limit leaves none with one. Otherwise each stands alone.
    boundless = [i for i, (name, own) in enumerate(projector.recruits.items()) if own.curve and own.curve.failure(name)]
    boundless = list(range(len(names))) if boundless and fit.mode == "multi" else boundless
    reasons |= {
        (key, i): "a stock-recruit curve has no density dependence" for key in ("b0", *FROM_TARGET) for i in boundless
    }

    targets = solve_targets(projector, skipped=boundless)
    rows |= reference_rows(projector, targets)
    for key, i, reason, failed in _unsolved(projector, targets, rows, boundless):
        reasons |= {(quantity, i): reason for quantity in key}
        failures += [f"{'The ABC' if key is FROM_ABC else 'Ftarget'} of {names[i]} was not found: {reason}."] * failed
    for f in () if boundless else (0.0, targets.f):
        failures += projection.unsolved_years(projector, projector.run(Harvest(f)))
    if targets.unsolved and fit.mode == "multi":
        warnings.append(
            "The other stocks' advice assumes that each unsolved stock is fished at the limit its search reached."
        )

    shown = {key: np.where([(key, i) in reasons for i in range(len(names))], np.nan, rows[key]) for key in QUANTITIES}
    paths, found = _paths(Projector(hindcast, every), rows, shown)
    warnings += [*_cautions(projector, targets, shown, paths), *found]
    failures = [*([] if fit.converged else [f"The fit behind this advice has failed. {fit.verdict}"]), *failures]
    paths.attrs |= {"converged": int(not failures), "warnings": "\n".join([*failures, *warnings])}
    return Advice(fit, _table(fit, shown, _fit_errors(fit), reasons), paths, tuple(failures), tuple(warnings))


def _unsolved(
    projector: Projector, targets: Targets, rows: Rows, boundless: list[int]
) -> Iterator[tuple[tuple[str, ...], int, str, bool]]:
    """The quantities that have no value, their species, the reason, and whether that is a failure."""
    for i in (i for i in range(len(projector.recruits)) if i not in boundless):
        if not projector.modelled[i]:
            yield ("b0", *FROM_TARGET), i, "its numbers are given", False
        elif not projector.fished[i]:
            yield tuple(key for key in FROM_TARGET if not key.startswith("ssb")), i, "it has no fishery", False
        elif not rows["b0"][i] > 1e-3 * rows["ssb"][i]:
            yield ("b0", *FROM_TARGET), i, "it dies out even without fishing", True
        elif i in targets.unsolved:
            yield FROM_TARGET, i, targets.unsolved[i], True
        elif rows["f_abc"][i] >= projector.settings.projection.max_f:
            yield FROM_ABC, i, "next year's stock cannot supply the long-run yield, even at projection.max_f", True


def _paths(projector: Projector, rows: Rows, shown: Rows) -> tuple[xr.Dataset, list[str]]:
    strategies, found = [], []
    for key, needed in (("unfished", "b0"), ("f_target", "f_target"), ("f_abc", "f_abc")):
        paths = projector.run(Harvest(rows.get(key, 0.0)))
        known = xr.DataArray(np.isfinite(shown[needed]) | ~projector.fished, dims="species")
        strategies.append(
            projection.labelled(projector, paths).drop_vars("shortfall").where(known).expand_dims(strategy=[key])
        )
        found += projection.cautions(projector, paths)
    return xr.concat(strategies, "strategy"), list(dict.fromkeys(found))


def _cautions(projector: Projector, targets: Targets, rows: Rows, paths: xr.Dataset) -> Iterator[str]:
    fished = paths["ssb"].sel(strategy="f_target").isel(scenario=0).values
    for i, name in enumerate(projector.groups.names):
        ends = [path[-SETTLING_YEARS:] for path in (targets.unfished[:, i], fished[i]) if np.isfinite(rows["b0"][i])]
        swing = max((np.ptp(end) / end.mean() for end in ends if end.mean() > 0), default=0.0)
        if swing > SETTLED:
            yield (
                f"{name} has not settled by {projector.years[-1]}: its spawning biomass still moves by {swing:.0%} "
                "over the "
                f"last {len(ends[0])} years, so B0 and Ftarget depend on projection.end_year."
            )
        if rows["f_abc"][i] > rows["f_target"][i] * (1 + 1e-9):
            yield (
                f"F at the ABC of {name} ({rows['f_abc'][i]:.3f}) exceeds Ftarget ({rows['f_target'][i]:.3f}), because "
                "the "
                "long-run yield is being taken from a smaller stock."
            )


def _fit_errors(fit: Fit) -> Rows:
    first_is_1 = [species.first_age == 1 for species in fit.ecosystem.settings.species.values()]
    return {"ssb": fit.ssb_se.values[:, -1], "m_age1": np.where(first_is_1, fit.m_youngest_se.values[:, -1], np.nan)}


def _table(fit: Fit, rows: Rows, errors: Rows, reasons: Mapping[tuple[str, int], str]) -> pd.DataFrame:
    records = [
        (
            fit.mode,
            name,
            key,
            rows[key][i],
            errors[key][i] if key in errors and (key, i) not in reasons else np.nan,
            unit,
            reasons.get((key, i), ""),
        )
        for i, name in enumerate(fit.ecosystem.species)
        for key, (unit, _) in QUANTITIES.items()
    ]
    return pd.DataFrame(records, columns=["mode", "species", "quantity", "value", "se", "unit", "reason"])
