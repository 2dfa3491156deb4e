"""B0, Ftarget and ABC from a fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice import summary
from ceattle_py.advice.intervals import Intervals, intervals
from ceattle_py.advice.outlook import outlook
from ceattle_py.advice.overfishing import reported_catch
from ceattle_py.advice.reference_points import points_table
from ceattle_py.advice.result import Advice
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import FROM_ABC, Reasons, advice_rows, checked_rows
from ceattle_py.advice.summary import QUANTITIES, Rows
from ceattle_py.advice.tier3 import status_table
from ceattle_py.advice.warning_signs import closed_fisheries, rule_signs, warning_signs
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.contradictions import require_for_advice
from ceattle_py.findings import Finding, ranked
from ceattle_py.projection.climate_recruitment import forecast
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import graded_cautions, labelled
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.result import Projection
from ceattle_py.timeline.future import futures


def advise(fit: Fit, *, forcing: xr.Dataset | None = None) -> Advice:
    """Solve for B0, Ftarget and ABC under the fit's `projection` and `advice` settings.

    A `forcing` supplies the scenarios of the outlook. What cannot be solved is NaN, with its reason in the table, and
    makes `converged` false.
    """
    fit = fit if forcing is None else fit.with_forcing(forcing)
    require_for_advice(fit.ecosystem.settings)
    hindcast, settings, (reference, every) = Hindcast.of(fit), fit.ecosystem.settings, futures(fit.model)
    references = References(hindcast, reference)
    curves, searched = references.climate_curves
    rows, reasons, failures = checked_rows(references)
    rows["catch_last"] = np.array([reported_catch(fit, name, fit.last_year) for name in fit.ecosystem.species])
    in_every = Projector(hindcast, every)
    paths, on_paths = _paths(references, in_every, rows)
    ahead = paths["ssb"].sel(strategy="f_abc", drop=True)
    if curves:
        climate, on_climate = _paths(references, Projector(hindcast, every, curves, like=in_every), rows)
        on_paths += on_climate
        ahead = climate["ssb"].sel(strategy="f_abc", drop=True)
        rows["ssb_next"], rows["ssb_next2"] = (
            np.where(np.isnan(rows[key]), np.nan, ahead.values[0, :, year]) for year, key in enumerate(FROM_ABC[3:])
        )
        paths.attrs["outlook_recruitment"] = climate.attrs["recruitment"]
    spread = Intervals()
    if settings.advice.standard_errors and fit.covariance is not None and not references.targets.collapse.lost:
        spread = intervals(fit, references, advice_rows, lambda drawn: checked_rows(drawn, ofls=False)[0])
    errors = {**spread.se, "ssb": fit.ssb_se.values[:, -1], "f_last": fit.fishing_rate_se.values[:, -1]}
    table = spread.with_limits(_table(fit, rows, errors | {"floor_binds": np.nan * rows["ssb"]}, reasons))

    status = status_table(fit, references)
    signs = [*warning_signs(fit, table, status), *references.unsettled(), *rule_signs(references, rows)]
    remarks = ranked([*signs, *_assumed_rates(references), *closed_fisheries(references), *on_paths, *spread.findings])
    failures = [*([] if fit.converged else [f"The fit behind this advice has failed. {fit.verdict}"]), *failures]
    warnings = tuple(finding.text for finding in remarks)
    paths.attrs |= {
        "b0_year": int(references.targets.projector.years[-1]),
        "converged": int(not failures),
        "warnings": "\n".join([*failures, *warnings]),
    }
    advice = Advice(
        fit,
        table,
        Projection.of(paths),
        outlook(ahead, fit.ssb.isel(year=-1, drop=True), settings.advice.outlook_spread),
        points_table(references),
        forecast(hindcast, curves),
        searched,
        tuple(failures),
        warnings,
        status,
        tuple(remarks),
    )
    advice.__dict__["_references"] = references
    return advice


def _paths(references: References, projector: Projector, rows: Rows) -> tuple[xr.Dataset, list[Finding]]:
    harvests = {"unfished": Harvest(0.0), "f_target": Harvest(references.targets.f), "f_abc": Harvest(0.0)}
    if np.isfinite(rows["f_abc"]).any():
        harvests["f_abc"] = summary.expected_harvest(references, projector)
    strategies, findings = [], []
    for key, harvest in harvests.items():
        paths = projector.run(harvest)
        solved = np.isfinite(rows.get(key, rows["b0"])) | ~projector.fished
        if key == "unfished":  # The paths show why these have no B0.
            solved[list(references.targets.collapse.eaten)] = True
        known = xr.DataArray(solved, dims="species")
        strategies.append(labelled(projector, paths).drop_vars("shortfall").where(known).expand_dims(strategy=[key]))
        findings += graded_cautions(projector, paths)
    return xr.concat(strategies, "strategy"), findings


def _assumed_rates(references: References) -> Iterator[Finding]:
    if (
        set(references.targets.unsolved) - set(references.targets.collapse.eaten)
        and references.projector.plan.predators
    ):
        text = (
            "The other stocks' advice assumes that each unsolved stock is fished at the limit its search reached. "
            "Give that stock a target and a floor that it can meet, or change projection.max_f."
        )
        yield Finding("warning", text, "Advice rests on an unsolved stock")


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
    return with_plain_limits(
        pd.DataFrame(records, columns=["mode", "species", "quantity", "value", "se", "unit", "reason"])
    )


def with_plain_limits(table: pd.DataFrame) -> pd.DataFrame:
    """An advice table with the 95% limits that follow from its `se` alone: lognormal, but for a change."""
    value, half, signed = table["value"], 1.959964 * table["se"], table["quantity"] == "ssb_change"
    factor = np.exp((half / value.where(value > 0)).clip(upper=50))
    return table.assign(
        lower=(value / factor).mask(signed, value - half), upper=(value * factor).mask(signed, value + half)
    )
