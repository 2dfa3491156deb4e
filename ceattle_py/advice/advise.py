"""B0, Ftarget and ABC from a fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice import summary
from ceattle_py.advice.catch_limits import ofl_rows
from ceattle_py.advice.intervals import Intervals, intervals
from ceattle_py.advice.outlook import outlook
from ceattle_py.advice.overfishing import overfishing
from ceattle_py.advice.reference_points import points_table
from ceattle_py.advice.result import Advice
from ceattle_py.advice.rules import UnsolvedRule, lagged_rules, read_rules
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.summary import QUANTITIES, Rows
from ceattle_py.advice.targets import Targets
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import require_for_advice
from ceattle_py.projection.climate_recruitment import climate_curves, forecast
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import cautions, labelled, unsolved_years
from ceattle_py.projection.projector import BOUNDLESS, Harvest, Projector
from ceattle_py.timeline.future import futures

FROM_ABC = ("f_abc", "abc_next", "abc_next2", "ssb_next", "ssb_next2")
FROM_TARGET = ("b_target", "target_ratio", "lowest_ratio", "floor_binds", "f_target", "target_yield", "long_run_yield")
EVERYTHING = ("b0", *FROM_TARGET, *FROM_ABC)
Reasons = dict[tuple[str, int], str]


def advice_rows(references: References) -> Rows:
    """The quantities of the advice table, whether or not they count.

    It leaves out the OFLs, which so have no standard errors: F35% would have to be followed in every direction.
    """
    rows = summary.status_rows(references.projector) | summary.reference_rows(references)
    try:
        return rows | summary.abc_rows(references)
    except UnsolvedRule:
        return rows | dict.fromkeys(FROM_ABC, np.full(references.b0.size, np.nan))


def checked_rows(references: References, *, ofls: bool = True) -> tuple[Rows, Reasons, list[str]]:
    """The advice with NaN for each value that does not count, the reason for each, and the failures among those."""
    projector, rows = references.projector, advice_rows(references)
    failures, names = projector.failures(), projector.groups.names
    reasons: Reasons = {}
    for key, row in rows.items():
        reason = "its harvest rule has no reference point" if key in FROM_ABC else "the species has no such age"
        reasons |= {(key, int(species)): reason for species in np.flatnonzero(np.isnan(row))}
    reasons |= {(key, species): BOUNDLESS for key in EVERYTHING for species in projector.boundless}
    try:
        summary.abc_harvest(references, projector)
    except UnsolvedRule as error:
        failures += error.problems
    for keys, species, reason, failed in _unsolved(projector, references.targets, rows):
        reasons |= {(key, species): reason for key in keys}
        if failed:
            quantity = "The ABC" if keys is FROM_ABC else "Ftarget"
            failures.append(f"{quantity} of {names[species]} was not found: {reason}.")
    for paths in () if projector.boundless else (references.targets.projector.run(Harvest(0.0)), references.at_target):
        failures += unsolved_years(references.targets.projector, paths)
    shown = {}
    for key in (key for key in QUANTITIES if key in rows):
        blank = [(key, species) in reasons for species in range(len(names))]
        shown[key] = np.where(blank, np.nan, rows[key])
    if ofls:
        limits, without_limit = ofl_rows(references, shown["abc_next"])
        shown, reasons = shown | limits, reasons | without_limit
    return shown, reasons, list(dict.fromkeys(failures))


def advise(fit: Fit, *, forcing: xr.Dataset | None = None) -> Advice:
    """Solve for B0, Ftarget and ABC under the fit's `projection` and `advice` settings.

    A `forcing` supplies the scenarios of the outlook. What cannot be solved is NaN, with its reason in the table, and
    makes `converged` false.
    """
    fit = fit if forcing is None else fit.with_forcing(forcing)
    require_for_advice(fit.ecosystem.settings)
    hindcast, settings, (reference, every) = Hindcast.of(fit), fit.ecosystem.settings, futures(fit.model)
    references, (curves, ranked) = References(hindcast, reference), climate_curves(hindcast)
    rows, reasons, failures = checked_rows(references)
    paths, path_warnings = _paths(references, Projector(hindcast, every), rows)
    ahead = paths["ssb"].sel(strategy="f_abc", drop=True)
    if curves:
        climate, more = _paths(references, Projector(hindcast, every, curves), rows)
        path_warnings = list(dict.fromkeys(path_warnings + more))
        ahead = climate["ssb"].sel(strategy="f_abc", drop=True)
        rows["ssb_next"], rows["ssb_next2"] = (
            np.where(np.isnan(rows[key]), np.nan, ahead.values[0, :, year]) for year, key in enumerate(FROM_ABC[3:])
        )
        paths.attrs["outlook_recruitment"] = climate.attrs["recruitment"]
    warnings = []
    if references.targets.unsolved and fit.mode == "multi":
        warnings.append(
            "The other stocks' advice assumes that each unsolved stock is fished at the limit its search reached."
        )
    spread = Intervals()
    if settings.advice.standard_errors and fit.covariance is not None:
        spread = intervals(fit, references, advice_rows, lambda drawn: checked_rows(drawn, ofls=False)[0])
    warnings += [*_cautions(references, rows), *_over_the_limit(fit, rows), *path_warnings, *spread.warnings]
    failures = [*([] if fit.converged else [f"The fit behind this advice has failed. {fit.verdict}"]), *failures]
    paths.attrs |= {
        "b0_year": int(references.targets.projector.years[-1]),
        "converged": int(not failures),
        "warnings": "\n".join([*failures, *warnings]),
    }
    errors = {**spread.se, "ssb": fit.ssb_se.values[:, -1], "floor_binds": np.nan * rows["ssb"]}
    table = spread.with_limits(_table(fit, rows, errors, reasons))
    ranges = outlook(ahead, fit.ssb.isel(year=-1, drop=True), settings.advice.outlook_spread)
    return Advice(
        fit,
        table,
        paths,
        ranges,
        points_table(references),
        forecast(hindcast, curves),
        ranked,
        tuple(failures),
        tuple(warnings),
    )


def _unsolved(projector: Projector, targets: Targets, rows: Rows) -> Iterator[tuple[tuple[str, ...], int, str, bool]]:
    """The quantities that have no value, their species, the reason, and whether that is a failure."""
    by_rule = projector.settings.advice.abc == "harvest_rule"
    for species in (species for species in range(len(projector.recruits)) if species not in projector.boundless):
        if not projector.modelled[species]:
            yield EVERYTHING, species, "its numbers are given", False
        elif not projector.fished[species]:
            yield tuple(key for key in EVERYTHING[1:] if not key.startswith("ssb")), species, "it has no fishery", False
        elif not rows["b0"][species] > 1e-3 * rows["ssb"][species]:
            yield EVERYTHING, species, "it dies out even without fishing", True
        elif species in targets.unsolved:
            yield FROM_TARGET if by_rule else (*FROM_TARGET, *FROM_ABC), species, targets.unsolved[species], True
        elif rows["f_abc"][species] >= projector.settings.projection.max_f:
            yield FROM_ABC, species, "next year's stock cannot supply it, even at projection.max_f", True


def _paths(references: References, projector: Projector, rows: Rows) -> tuple[xr.Dataset, list[str]]:
    harvests = {"unfished": Harvest(0.0), "f_target": Harvest(references.targets.f), "f_abc": Harvest(0.0)}
    if np.isfinite(rows["f_abc"]).any():
        harvests["f_abc"] = summary.expected_harvest(references, projector)
    strategies, warnings = [], []
    for key, harvest in harvests.items():
        paths = projector.run(harvest)
        known = xr.DataArray(np.isfinite(rows.get(key, rows["b0"])) | ~projector.fished, dims="species")
        strategies.append(labelled(projector, paths).drop_vars("shortfall").where(known).expand_dims(strategy=[key]))
        warnings += cautions(projector, paths)
    return xr.concat(strategies, "strategy"), list(dict.fromkeys(warnings))


def _cautions(references: References, rows: Rows) -> Iterator[str]:
    projector, rules = references.projector, read_rules(references.settings)
    if projector.settings.advice.abc == "harvest_rule":
        yield from lagged_rules(projector.settings, rules)
    elif projector.settings.harvest.cap or any(rules.values()):
        yield (
            "The harvest rule and cap act in `project`, but not on this ABC. For that, set advice.abc to "
            "'harvest_rule'."
        )
    yield from references.unsettled()
    for species, name in enumerate(projector.groups.names):
        f_abc, f_target = rows["f_abc"][species], rows["f_target"][species]
        if projector.settings.advice.abc == "long_run_yield" and f_abc > f_target * (1 + 1e-9):
            yield (
                f"F at the ABC of {name} ({f_abc:.3f}) exceeds Ftarget ({f_target:.3f}), "
                "because the long-run yield is being taken from a smaller stock."
            )


def _over_the_limit(fit: Fit, rows: Rows) -> Iterator[str]:
    planned = fit.ecosystem.settings.harvest.catch
    for species, name in enumerate(fit.ecosystem.species):
        if (past := overfishing(fit, name)).occurred == 1:
            yield (
                f"Overfishing of {name} occurred in {past.year}: its catch of {past.catch:,.0f} t exceeded the OFL of "
                f"{past.ofl:,.0f} t."
            )
        for year, ending in enumerate(("next", "next2"), fit.last_year + 1):
            ofl = rows[f"ofl_{ending}"][species]
            catches = {"ABC": rows[f"abc_{ending}"][species], "planned catch": planned.get(name, {}).get(year, 0.0)}
            for what in (what for what, catch in catches.items() if catch > ofl * (1 + 1e-9)):
                yield f"The {what} of {name} in {year} ({catches[what]:,.0f} t) is above its OFL ({ofl:,.0f} t)."


def _table(fit: Fit, rows: Rows, errors: Mapping[str, np.ndarray], reasons: Reasons) -> pd.DataFrame:
    records = [
        (
            fit.mode,
            name,
            key,
            rows[key][species],
            errors[key][species] if key in errors and (key, species) not in reasons else np.nan,
            unit,
            reasons.get((key, species), ""),
        )
        for species, name in enumerate(fit.ecosystem.species)
        for key, (unit, _) in QUANTITIES.items()
    ]
    table = pd.DataFrame(records, columns=["mode", "species", "quantity", "value", "se", "unit", "reason"])
    value, half, signed = table["value"], 1.959964 * table["se"], table["quantity"] == "ssb_change"
    factor = np.exp((half / value.where(value > 0)).clip(upper=50))
    return table.assign(
        lower=(value / factor).mask(signed, value - half), upper=(value * factor).mask(signed, value + half)
    )
