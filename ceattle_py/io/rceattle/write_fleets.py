"""Fleets as the codes of fleet_control. Where no code fits the nearest is written, and `losses` finds the gap."""

from typing import Any

import numpy as np

from ceattle_py.ecosystem.settings import Composition, Settings
from ceattle_py.inference.parameters import FIXED
from ceattle_py.io.rceattle import names
from ceattle_py.io.rceattle.export import Export, Lines, Start
from ceattle_py.io.rceattle.selectivity import LIMBS, parameter_keys
from ceattle_py.processes.selectivity import Nonparametric, Selecting

FORM_CODES = {form: code for code, form in reversed(names.SELECTIVITY_FORMS.items())}
LIKELIHOOD_CODES = {name: code for code, name in names.LIKELIHOODS.items()}


def fleet_control(export: Export) -> Lines:
    rows = [_fleet(export, name) | _selectivity(export, name) | _catchability(export, name) for name in export.fleets]
    return [list(names.FLEET_FIELDS), *([row.get(field) for field in names.FLEET_FIELDS] for row in rows)]


def projected_share(settings: Settings, name: str) -> float | None:
    """A fishery's share of projected F, if it is known before the fit."""
    fleet = settings.fleets[name]
    alone = list(settings.fleets_of(fleet.species, "fishery")) == [name]
    return 1.0 if alone and fleet.projected_share is None else fleet.projected_share


def scoring_cells(start: Start, prefix: str, rule: Composition, least: int = -1) -> tuple[int, float]:
    """The code of a likelihood, and its weight or the log of its dispersion."""
    code, value = max(LIKELIHOOD_CODES[rule.likelihood], least), start.number(f"{prefix}.{rule.parameter}", 1.0)
    return code, np.log(value) if code == 1 else value


def block_numbers(export: Export, name: str) -> dict[int, int]:
    """Each year's block. Selectivity and catchability share one column, and selectivity has the first claim on it."""
    start, curve = export.start, export.settings.fleets[name].selectivity
    for key in [*(f"selectivity.{key}" for key in curve.slots()), "catchability"]:
        if _time_code(start, f"fleets.{name}.{key}") == 3:
            ties = start.blocks[str(start.node(f"fleets.{name}.{key}").deviations)].ties.max(axis=(1, 2))
            order = np.unique([FIXED, *ties])
            return dict(zip(export.settings.years.tolist(), (np.searchsorted(order, ties) + 1).tolist(), strict=True))
    return {}


def _fleet(export: Export, name: str) -> dict[str, Any]:
    fleet, start, prefix = export.settings.fleets[name], export.start, f"fleets.{name}"
    row = {
        "Fleet_name": name,
        "Fleet_code": export.fleets[name],
        "Fleet_type": 1 if fleet.kind == "fishery" else 2 * fleet.fit,
        "Species": export.species[fleet.species],
        "Month": fleet.month,
        "Weight1_Numbers2": 1 if fleet.measure == "weight" else 2,
        "Weight_index": export.series[fleet.species, fleet.weight_series or export.stock_series(fleet.species)[0]],
        "Age_transition_index": export.keys.get((fleet.species, fleet.length_key), export.first_key(fleet.species)),
        "Estimate_index_sd": 2 if fleet.index_sd == "analytical" else int(start.free(f"{prefix}.index_sd")),
        "Index_sd_prior": start.number(f"{prefix}.index_sd"),
        "Estimate_catch_sd": int(start.free(f"{prefix}.catch_sd")),
        "Catch_sd_prior": start.number(f"{prefix}.catch_sd"),
        "proj_F_prop": projected_share(export.settings, name) or 0,
    }
    row["Comp_loglike"], row["Comp_weights"] = scoring_cells(start, f"{prefix}.compositions", fleet.compositions)
    row["CAAL_loglike"], row["CAAL_weights"] = scoring_cells(start, f"{prefix}.age_at_length", fleet.age_at_length, 0)
    return row


def _owner(export: Export, name: str, keys: list[str]) -> str:
    """The fleet that all of these parameters belong to. Rceattle shares all of them or none."""
    for other in export.fleets:
        if all(export.start.root(f"fleets.{name}.{key}") == f"fleets.{other}.{key}" for key in keys):
            return other
    return name


def _time_code(start: Start, name: str) -> int:
    series = start.node(name).deviations
    if series is None or start.blocks[series].values.shape[0] == 1:
        return 0
    if series in start.plan.series:
        return 4 if start.plan.series[series].form == "random_walk" else 1
    ties = start.blocks[series].ties.max(axis=(1, 2))
    # Unpenalised values are blocks, even if each block is one year.
    return 3 if (ties != FIXED).any() else 0


def _selectivity(export: Export, name: str) -> dict[str, Any]:
    fleet = export.settings.fleets[name]
    curve, species = fleet.selectivity, export.settings.species[fleet.species]
    row = {"Selectivity_index": export.fleets[name], "Selectivity": 0, "Selectivity_dimension": "Age"}
    if not isinstance(curve, Selecting) or name in export.tabulated:
        return row | {"Time_varying_sel": 0}
    code, by_length = FORM_CODES[curve.form], curve.dimension == "length"
    bins = np.array(species.length_bins) if by_length else species.ages
    owner = _owner(export, name, [f"selectivity.{key}" for key in parameter_keys(code)])
    owner = name if owner in export.tabulated else owner
    row |= {"Selectivity_index": export.fleets[owner], "Selectivity": code}
    row |= {"Selectivity_dimension": curve.dimension.title()}
    if curve.first_selected is not None:
        row["Bin_first_selected"] = np.searchsorted(bins, curve.first_selected) + 1
    if curve.normalise is not None:
        ends = np.atleast_1d(-1 if curve.normalise == "maximum" else np.sort(np.atleast_1d(curve.normalise)))
        ends = np.searchsorted(bins, ends) + 1 if by_length and curve.normalise != "maximum" else ends
        row |= dict(zip(("Sel_norm_bin1", "Sel_norm_bin2"), ends, strict=False))
    if code in LIMBS:
        return row | _limbs(export.start, f"fleets.{name}.selectivity", code)
    row["N_sel_bins"] = bins.size if curve.flat_from is None else np.searchsorted(bins, curve.flat_from) + 1
    return row | _coefficients(export.start, f"fleets.{owner}.selectivity", curve, code)


def _limbs(start: Start, prefix: str, code: int) -> dict[str, Any]:
    keys = [key for key in parameter_keys(code) if _time_code(start, f"{prefix}.{key}")]
    if not keys:
        return {"Time_varying_sel": 0}
    varying, spread = (
        _time_code(start, f"{prefix}.{keys[0]}"),
        start.spread(start.node(f"{prefix}.{keys[0]}").deviations),
    )
    wide = keys[0].endswith("slope") if varying == 1 else keys[0] in ("inflection", "descending_slope")
    falling = [start.node(f"{prefix}.{key}").deviations for key in keys if key.startswith("descending")]
    if varying == 4 and code == 3 and not any(start.free(str(series)) for series in falling):
        varying = 5
    return {"Time_varying_sel": varying, "Time_varying_sel_sd_prior": spread and spread / (4 if wide else 1)}


def _coefficients(start: Start, prefix: str, curve: Selecting, code: int) -> dict[str, Any]:
    series = start.node(f"{prefix}.coefficients").deviations
    spread = start.number(f"{prefix}.walk_sd", start.spread(series))
    row = {"Time_varying_sel": int(spread is not None), "Time_varying_sel_sd_prior": spread}
    if isinstance(curve, Nonparametric):
        return row | {"Sel_curve_pen1": curve.decline_penalty, "Sel_curve_pen2": curve.curvature_penalty}
    if code == 5:
        return row
    year, age = (start.number(f"{series}.{axis}_correlation", 0.0) for axis in ("year", "age"))
    row |= {"Time_varying_sel": 0, "Time_varying_sel_sd_prior": spread or 0.3}
    if series in start.plan.series and start.plan.series[str(series)].form == "cohort_ar1":
        return row | {"Selectivity": 7, "Sel_curve_pen1": age, "Sel_curve_pen2": year}
    return row | {"Sel_curve_pen1": np.arctanh(year), "Sel_curve_pen2": np.arctanh(age)}


def _catchability(export: Export, name: str) -> dict[str, Any]:
    fleet, start, key = export.settings.fleets[name], export.start, f"fleets.{name}.catchability"
    row: dict[str, Any] = {"Q_index": export.fleets[name], "Catchability": 0, "Q_prior": 1.0, "Time_varying_q": 0}
    if fleet.catchability == "analytical":
        return row | {"Catchability": 3}
    if key not in start.values:
        return row if fleet.kind == "survey" else {}
    node, base = start.node(key), start.blocks[start.root(key)]
    row["Q_prior"] = float(np.exp(base.values.mean()) if base.scale == "log" else start.number(key))
    if not start.varies(key) and (fleet.fit or node.prior is None):
        return row
    row |= {"Q_index": export.fleets[_owner(export, name, ["catchability"])], "Catchability": 1}
    covariates = [link.covariate for link in node.links]
    if hidden := next((name for name in covariates if name in export.settings.latent), None):
        return row | {
            "Catchability": 6,
            "Time_varying_q": export.covariates[export.settings.latent[hidden].observed],
            "Q_sd_prior": start.number(f"latent.{hidden}.observation_sd"),
            "Time_varying_q_sd_prior": start.spread(f"latent.{hidden}.deviations") or 0.3,
        }
    if covariates:
        numbers = [export.covariates[name] for name in dict.fromkeys(covariates)]
        return row | {"Catchability": 5, "Time_varying_q": ",".join(map(str, numbers)) if numbers[1:] else numbers[0]}
    if node.prior is not None and node.prior.form == "lognormal":
        row |= {"Catchability": 2, "Q_prior": node.prior.median, "Q_sd_prior": node.prior.sd}
    return row | {"Time_varying_q": _time_code(start, key), "Time_varying_q_sd_prior": start.spread(node.deviations)}
