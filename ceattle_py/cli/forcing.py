"""The `forcing` command."""

import os
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import lower_case


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def _choice(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, callback=lower_case, help=text)


def forcing(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="netCDF or CSV files. NAME=FILE names the simulation.")
    ],
    out: Annotated[Path, _option("FORCING.nc", "The file to write. Only a forcing file is ever replaced.")],
    variable: Annotated[
        str | None,
        _option("NAME", "Any stored variable or column, such as pH. By default temperature, or a table's only column."),
    ] = None,
    layer: Annotated[
        str | None,
        _choice(
            "WHICH", "bottom5m, surface5m or the highest stored layer. By default bottom5m, or what the file holds."
        ),
    ] = None,
    months: Annotated[
        str | None,
        _option("5-8", "Ranges and lists; by default the whole year. 11-2 belongs to the year in which it ends."),
    ] = None,
    name: Annotated[
        str | None, _option("INDEX", "Its name as a covariate. By default the quantity, such as temp_bottom5m.")
    ] = None,
    below: Annotated[
        float | None, _option("VALUE", "Give the share of the area strictly below this: a cold pool.")
    ] = None,
    strata: Annotated[
        str | None,
        _option(
            "LIST",
            "Numbers, SEBS+northwest (12 strata), SEBS-northwest (without 82 and 90) or northern. "
            "By default the 12, or all water on a grid without strata.",
        ),
    ] = None,
    polygon: Annotated[
        Path | None,
        _option(
            "FILE", "GeoJSON polygons, which may have holes and cross the date line. No edge may span over 180 degrees."
        ),
    ] = None,
    allow_partial: Annotated[
        bool, typer.Option("--allow-partial", help="Keep years with under 90% of their records.")
    ] = False,
    add: Annotated[bool, typer.Option("--add", help="Add the index to those already in FORCING.nc.")] = False,
    hindcast: Annotated[
        str | None, _option("NAME", "Which simulation is the hindcast, if its name does not say.")
    ] = None,
    bias: Annotated[str | None, _choice("HOW", "Correct projections: delta (the default), variance or none.")] = None,
    bias_years: Annotated[
        str | None, _option("1980-2013", "The reference years of the correction. By default shared years.")
    ] = None,
    scale: Annotated[str | None, _choice("HOW", "anomaly, zscore or ratio, relative to the hindcast.")] = None,
    scale_years: Annotated[str | None, _option("2006-2020", "By default every year of the hindcast.")] = None,
    grid: Annotated[list[Path] | None, _option("FILE", "A file of areas, depths or masks. May be repeated.")] = None,
    field: Annotated[
        list[str] | None,
        _option(
            "ROLE=NAME",
            "Name the time, lon, lat, area, mask or strata, if not as in ROMS, Bering10K or MOM6. "
            "area=equal gives a plain mean. May be repeated.",
        ),
    ] = None,
    units: Annotated[
        str | None,
        _option("TEXT", "Of the stored values. By default the file's, or else degC for a temperature, and 1."),
    ] = None,
    time_origin: Annotated[str | None, _option("DATE", "For times that state none, as in CROCO.")] = None,
    vtransform: Annotated[int | None, _option("1|2", "For ROMS files that do not state it.")] = None,
    method: Annotated[
        str | None,
        _option(
            "LABEL",
            "In a cold pool file: 'Model July' (the default, the week nearest 1 July), 'Survey' or "
            "'Model survey-replicated'.",
        ),
    ] = None,
    region: Annotated[str | None, _option("LABEL", "In a cold pool file. By default SEBS+northwest.")] = None,
) -> None:
    """Reduce ocean-model files to an annual index.

    The index has one series for each simulation. Give FORCING.nc to other commands with --forcing.
    """
    from ceattle_py.cli import show
    from ceattle_py.climate.forcing import ForcingWarning
    from ceattle_py.climate.store import indices
    from ceattle_py.errors import spans
    from ceattle_py.storage.files import require_writable

    require_writable(out.parent)
    if os.path.exists(out):
        try:
            ct.open_forcing(out)
        except ct.InputError:
            raise ct.InputError(f"{out}: exists and is not a forcing file. Choose another --out.") from None
    with show.progress() as progress, warnings.catch_warnings():
        warnings.simplefilter("ignore", ForcingWarning)  # printed below
        dataset = ct.make_forcing(
            _by_simulation(files),
            variable=variable,
            layer=layer,
            months=months,
            name=name,
            below=below,
            strata=strata,
            polygon=polygon,
            allow_partial=allow_partial,
            hindcast=hindcast,
            bias=bias,
            bias_years=bias_years,
            scale=scale,
            scale_years=scale_years,
            grid=grid,
            field=dict(map(_role, field or [])),
            units=units,
            time_origin=time_origin,
            vtransform=vtransform,
            method=method,
            region=region,
            add_to=out if add else None,
            progress=progress,
        )
    ct.save_forcing(dataset, out)
    index = dataset[indices(dataset)[-1]]
    print(f"{index.name} [{index.units}]: {index.long_name}")
    runs = [known for run in index if (known := run.dropna("year")).size]
    show.table(
        ["Scenario", "Years", "Lowest", "Mean", "Highest"],
        [
            [run.scenario.item(), spans(run.year.values), *map(float, (run.min(), run.mean(), run.max()))]
            for run in runs
        ],
        text_columns=2,
    )
    show.notes(index.attrs["adjustments"].splitlines())
    show.notes(index.attrs["warnings"].splitlines(), "Warning")
    print(f"Wrote {out}, with {', '.join(indices(dataset))}.")


def _by_simulation(words: list[str]) -> dict[str, list[str]]:
    """The files under each given name. Those under the empty name are left to name themselves."""
    groups: dict[str, list[str]] = {}
    for word in words:
        name, _, path = word.partition("=") if "=" in word and not os.path.exists(word) else ("", "", word)
        groups.setdefault(name, []).append(path)
    return groups


def _role(word: str) -> tuple[str, str]:
    role, _, name = word.partition("=")
    if not name:
        raise ct.InputError(f"--field: cannot use '{word}'. Write ROLE=NAME, such as area=areacello.")
    return role.lower(), name
