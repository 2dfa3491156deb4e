"""Ocean-model files to one annual index for every simulation."""

import re
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.climate.adjust import CORRECTIONS, SCALINGS, bias_corrected, rescaled
from ceattle_py.climate.regions import parse_strata
from ceattle_py.climate.request import WHOLE_YEAR, Numbers, Request, parse_months, parse_years, require_choice
from ceattle_py.climate.series import COVERAGE, Series, annual, joined
from ceattle_py.climate.simulations import Files, Paths, expanded, listed, members, read_file
from ceattle_py.climate.store import AXES, HINDCAST, checked, indices, open_forcing, origin, stamped
from ceattle_py.climate.units import limits, same_units
from ceattle_py.errors import InputError, spans
from ceattle_py.storage.files import PathLike


class ForcingWarning(UserWarning):
    """Something was left out of an index, or assumed."""


def make_forcing(
    files: Files,
    *,
    variable: str | None = None,
    layer: str | None = None,
    months: Numbers | None = None,
    name: str | None = None,
    below: float | None = None,
    strata: Numbers | None = None,
    polygon: PathLike | None = None,
    allow_partial: bool = False,
    hindcast: str | None = None,
    bias: str | None = None,
    bias_years: Numbers | None = None,
    scale: str | None = None,
    scale_years: Numbers | None = None,
    grid: Paths | None = None,
    field: Mapping[str, str] | None = None,
    units: str | None = None,
    time_origin: str | None = None,
    vtransform: int | None = None,
    method: str | None = None,
    region: str | None = None,
    add_to: xr.Dataset | PathLike | None = None,
    progress: Callable[[str], None] | None = None,
) -> xr.Dataset:
    """Reduce ocean-model files to an index on (scenario, year). The options are those of `ceattle forcing`.

    Parameters
    ----------
    files : paths or wildcards, or a mapping from the names of simulations to them
    variable, layer : what to average; by default temperature in the `bottom5m`. Also `surface5m` or `highest`
    months : such as "5-8" or [5, 6, 7, 8]; by default the whole year
    name : of the index; by default that of the quantity
    below : give the share of the area that is below this value, in place of the mean
    strata, polygon : the region, as survey strata or a GeoJSON file
    allow_partial : keep years that have under 90% of their records
    hindcast : which simulation is the hindcast, if its name does not say
    bias, bias_years : `delta` (the default, given a hindcast and projections), `variance` or `none`
    scale, scale_years : `anomaly`, `zscore` or `ratio`, relative to the hindcast
    grid, field, units, time_origin, vtransform : what the files do not say themselves
    method, region : labels in a cold pool file
    add_to : a forcing, or its file, whose indices the result holds too

    Raises InputError for bad input. Years left out and assumptions made give warnings, and are kept as attributes.
    """
    request = Request(
        variable=variable,
        layer=layer,
        months=None if months is None else parse_months(months),
        below=below,
        units=units,
        strata=None if strata is None else parse_strata(strata),
        polygon=None if polygon is None else Path(polygon),
        grid=tuple(expanded(grid)) if grid else None,
        field=field or None,
        time_origin=time_origin,
        vtransform=vtransform,
        method=method,
        region=region,
        allow_partial=allow_partial or None,
    )
    require_choice("--bias", bias, CORRECTIONS)
    require_choice("--scale", scale, SCALINGS)
    reference, baseline = parse_years(bias_years, "--bias-years"), parse_years(scale_years, "--scale-years")
    if baseline and not scale:
        raise InputError("--scale-years: cannot act alone. Give --scale too.")
    if reference and bias == "none":
        raise InputError("--bias-years: cannot act with --bias none. Leave one out.")
    earlier = _earlier(add_to)
    if name is not None:
        _require_free(name, earlier)

    every: list[Series] = []
    sources = list(listed(files))
    for number, (simulation, path) in enumerate(sources, 1):
        if progress:
            progress(f"reading file {number} of {len(sources)}: {path.name}")
        every += read_file(path, request, simulation)
        _require_alike(every[0], every[-1])
    first, steps = every[0], list[str]()
    cautions = [note for series in every for note in series.notes]
    table, counts = _tables(members(every, hindcast), request, cautions)

    if HINDCAST in table and table.shape[1] > 1:
        if bias != "none":
            ranges = [limits(series.quantity, table[HINDCAST].to_numpy(), table.to_numpy()) for series in every]
            # Models name one quantity differently, and any of their names may tell its range.
            allowed = max(low for low, _ in ranges), min(high for _, high in ranges)
            table = bias_corrected(table, bias or "delta", reference, allowed, steps)
    elif reference or bias not in (None, "none"):
        raise InputError("--bias: needs a hindcast and a projection. Add what is missing, or give --hindcast NAME.")
    elif HINDCAST not in table and bias is None:
        cautions.append("There is no hindcast, so the projections are not corrected for bias.")
    if scale:
        table = rescaled(table, scale, baseline, steps)

    if name is None:
        name = re.sub(r"\W", "_", first.quantity.name.replace(".", "p"), flags=re.ASCII)
        _require_free(name, earlier)
    season = f", months {spans(request.months or WHOLE_YEAR)}" if first.calendar else ""
    cautions = list(dict.fromkeys(cautions))
    read = [*dict.fromkeys(series.path for series in every), *(request.grid or ()), request.polygon]
    adjusted = {"hindcast": hindcast, "bias": bias, "bias_years": reference, "scale": scale, "scale_years": baseline}
    attributes = {
        "units": "1" if scale in ("zscore", "ratio") else first.quantity.result_units,
        "long_name": f"{first.quantity.name}, {first.region}{season}",
        "files": "\n".join(dict.fromkeys(series.path.name for series in every)),
        "adjustments": "\n".join(steps),
        "warnings": "\n".join(cautions),
        **origin(filter(None, read), vars(request) | adjusted),
    }
    for caution in cautions:
        warnings.warn(caution, ForcingWarning, stacklevel=2)
    return _dataset(name, table, counts, attributes, earlier)


def _earlier(add_to: xr.Dataset | PathLike | None) -> xr.Dataset | None:
    if add_to is None:
        return None
    return checked(add_to, "add_to") if isinstance(add_to, xr.Dataset) else open_forcing(add_to)


def _require_free(name: str, earlier: xr.Dataset | None) -> None:
    if not re.fullmatch(r"[A-Za-z]\w{0,99}", name, re.ASCII) or name in AXES or name.endswith("_records"):
        raise InputError(
            f"'{name}' cannot name an index. Give a --name of letters, digits and _, that starts with a letter "
            "and is not scenario, year or *_records."
        )
    if earlier is not None and name in earlier:
        raise InputError(f"The forcing already has '{name}'. Give the new index another --name.")


def _require_alike(first: Series, other: Series) -> None:
    names = {first.quantity.name, other.quantity.name}
    layers = {match[0] for name in names if (match := re.search(r"(bottom|surface)5m|integrated", name))}
    alike = same_units(first.quantity.result_units, other.quantity.result_units)
    if not alike or len(layers) > 1 or names == {"tob", "tos"}:
        held = " but ".join(
            f"{series.path} gives {series.quantity.name} [{series.quantity.result_units}]" for series in (first, other)
        )
        raise InputError(f"{held}. Give the files of one quantity, and add the other with --add.")


def _tables(runs: dict[str, list[Series]], request: Request, cautions: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The annual values and their counts of records, each as years by scenarios."""
    months, by_scenario = request.months or WHOLE_YEAR, {}
    for scenario, parts in runs.items():
        records = joined(parts, cautions)
        yearly, place = annual(records, months), f"{parts[0].path} ({scenario})"
        if yearly.empty:
            when = (
                f" in months {spans(months)}; its records are in {spans(records.month)}" if "month" in records else ""
            )
            raise InputError(f"{place}: has no value{when}. Check the variable, region and months.")
        if partial := spans(yearly.index[~yearly.complete]):
            lack = f"under {COVERAGE:.0%} of the records expected in months {spans(months)}"
            if not request.allow_partial and not yearly.complete.any():
                raise InputError(f"{place}: every year has {lack}. Give other --months, or --allow-partial.")
            cautions.append(f"{scenario}: {'kept' if request.allow_partial else 'left out'} {partial}, with {lack}.")
        by_scenario[scenario] = yearly if request.allow_partial else yearly[yearly.complete]
    every = pd.concat(by_scenario, axis=1).sort_index()
    every = every.reindex(range(every.index[0], every.index[-1] + 1))
    return every.xs("value", axis=1, level=1), every.xs("count", axis=1, level=1).fillna(0)


def _dataset(
    name: str, table: pd.DataFrame, counts: pd.DataFrame, attributes: dict[str, str], earlier: xr.Dataset | None
) -> xr.Dataset:
    about_counts = {"units": "1", "long_name": f"the simulation's own records behind {name}"}
    dataset = xr.Dataset(
        {
            name: (AXES, table.to_numpy(float).T, attributes),
            f"{name}_records": (AXES, counts.to_numpy(np.int32).T, about_counts),
        },
        {"scenario": np.array(table.columns, dtype=str), "year": table.index.to_numpy(int)},
    )
    if earlier is not None:
        years = [*earlier.year.values, *dataset.year.values]
        axes = {
            "scenario": np.array(list(dict.fromkeys([*earlier.scenario.values, *dataset.scenario.values]))),
            "year": np.arange(min(years), max(years) + 1),
        }
        # Counts are padded with 0, because NaN would turn them into floats, and so into indices.
        old, new = (
            forcing.reindex(axes, fill_value={key: 0 for key in forcing.data_vars if key not in indices(forcing)})
            for forcing in (earlier, dataset)
        )
        dataset = old.assign(new.data_vars)
    return stamped(dataset)
