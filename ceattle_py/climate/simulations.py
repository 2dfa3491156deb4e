"""Which files there are, which layout each has, and which simulation each belongs to."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from ceattle_py.climate.aclim import read_cold_pool, read_regions, read_stations
from ceattle_py.climate.gridded import read_gridded
from ceattle_py.climate.netcdf import attribute, opened
from ceattle_py.climate.request import Request
from ceattle_py.climate.series import Series
from ceattle_py.climate.store import HINDCAST
from ceattle_py.climate.tables import read_csv
from ceattle_py.errors import InputError, choices
from ceattle_py.storage.files import PathLike

Paths: TypeAlias = PathLike | Iterable[PathLike]
Files: TypeAlias = Paths | Mapping[str, Paths]

SCENARIO = r"(?:historical|ssp\d{3}|rcp\d{2})"
MEMBER = r"(?:s\d{4}-)?r\d+i\d+p\d+(?:f\d+)?"
NAME_PATTERNS = (
    rf"B10K-[a-z0-9]+_(?:CORECFS|\w*?{SCENARIO})",
    rf"^(?:.*?[\W_])??{SCENARIO}(?:[a-z0-9-]*(?=_{MEMBER}))?",  # ssp370-lowNTCF is not ssp370
)
CMIP5_MEMBER = {"r": "realization", "i": "initialization_method", "p": "physics_version"}


def expanded(paths: Paths) -> list[Path]:
    """The files, with wildcards filled in."""
    files: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        matches = [os.fspath(given)] if os.path.exists(given) else sorted(glob.glob(os.fspath(given)))
        if not matches:
            raise InputError(f"{given}: no such file. Check the path.")
        files += map(Path, matches)
    return list(dict.fromkeys(files))


def listed(files: Files) -> list[tuple[str | None, Path]]:
    """Each file, with the name that the user gave its simulation, if any."""
    groups = files.items() if isinstance(files, Mapping) else [("", files)]
    named_paths = [(name or None, path) for name, paths in groups for path in expanded(paths)]
    if not named_paths:
        raise InputError("There are no files to read. Give at least one.")
    return named_paths


def read_file(path: Path, request: Request, name: str | None = None) -> list[Series]:
    """The series of a file in any layout, each with the name of its simulation and its ensemble member."""
    stated: dict[str, str] = {}
    if path.suffix.lower() == ".csv":
        file_series = read_csv(path, request)
        if name and (count := len({series.simulation for series in file_series})) > 1:
            raise InputError(f"{path}: holds {count} simulations, so it cannot be named '{name}'. Drop the name.")
    else:
        with opened(path) as file:
            readers = {"cold_pool_index": read_cold_pool, "region_area": read_regions, "station_id": read_stations}
            reader = next((readers[mark] for mark in readers if mark in file.variables), read_gridded)
            file_series, stated = [reader(file, path, request)], _stated_run(file)
    matches = (match[0] for pattern in NAME_PATTERNS if (match := re.search(pattern, path.stem, re.IGNORECASE)))
    run = stated.get("simulation") or next(matches, None) or stated.get("experiment") or HINDCAST
    in_name = re.search(rf"(?<![a-z0-9]){MEMBER}(?![a-z0-9])", path.stem.lower())
    member = in_name[0] if in_name else stated.get("member") or None
    return [
        replace(series, simulation=name or series.simulation or run, member=series.member or member, experiment=run)
        for series in file_series
    ]


def _stated_run(file: Any) -> dict[str, str]:
    """The `simulation`, CMIP `experiment` and `member` in a file's attributes, each empty if it is not there."""

    def text(*names: str) -> str:
        return next(filter(None, (str(attribute(file, name, "")).strip() for name in names)), "")

    run = "_".join(filter(None, (text("source_id", "model_id"), text("experiment_id"))))
    numbered = "".join(letter + text(name) for letter, name in CMIP5_MEMBER.items() if text(name))
    return {
        "simulation": text("Simulation"),
        "experiment": run if re.search(SCENARIO, text("experiment_id")) else "",
        "member": text("variant_label", "driving_variant_label", "driving_model_ensemble_member") or numbered,
    }


def _family(name: str) -> str:
    """What a historical run and its projections share. Model names vary in case, and some carry _BIO."""
    return re.sub(r"(_bio)?[\W_]?(historical|(ssp\d{3}|rcp\d{2})(-[a-z0-9-]+)?)$", "", name.lower())


class Run(NamedTuple):
    simulation: str
    member: str | None


def _runs(every: list[Series]) -> dict[Run, list[Series]]:
    """Files that the user gave one name stay together if each experiment among them has only one member."""
    by_experiment: dict[tuple[str | None, str | None], set[str]] = {}
    for series in every:
        by_experiment.setdefault((series.simulation, series.experiment), set()).update(filter(None, [series.member]))
    ensembles = {simulation for (simulation, _), labels in by_experiment.items() if len(labels) > 1}
    last_member = {series.simulation: series.member for series in every if series.member}
    runs: dict[Run, list[Series]] = {}
    for series in every:
        member = series.member if series.simulation in ensembles else last_member.get(series.simulation)
        runs.setdefault(Run(str(series.simulation), member), []).append(series)
    return runs


def _scenario_name(run: Run, runs: Iterable[Run]) -> str:
    """The member is a part of the name only where a model has more than one."""
    kin = [other for other in runs if _family(other.simulation) == _family(run.simulation)]
    several = len({other.member for other in kin if other.member}) > 1
    return f"{run.simulation}_{run.member}" if several and run.member else run.simulation


def members(every: list[Series], hindcast: str | None) -> dict[str, list[Series]]:
    """The series of each scenario, hindcast first. A historical run becomes the start of its member's projections."""
    parts = _runs(every)
    runs = {_scenario_name(run, parts): run for run in parts}
    if hindcast is not None and hindcast not in runs:
        raise InputError(f"--hindcast: no simulation is named '{hindcast}'. {choices(hindcast, runs)}")
    past = [hindcast] if hindcast else [name for name in runs if re.search("corecfs|hindcast", name.lower())]
    if len(past) > 1 or (past and past != [HINDCAST] and HINDCAST in runs):
        raise InputError(
            f"More than one simulation looks like a hindcast: {', '.join(dict.fromkeys([*past, *runs]))}. "
            "Name the others with NAME=FILE, and choose one with --hindcast."
        )
    scenarios = {HINDCAST: parts[runs.pop(past[0])]} if past else {}
    histories = [run for run in runs.values() if run.simulation.lower().endswith("historical")]
    starts = {run: _starts(run, histories) for run in runs.values() if run not in histories}
    for name, run in runs.items():
        if not any(run in earlier for earlier in starts.values()):
            scenarios[name] = [series for part in (*starts.get(run, ()), run) for series in parts[part]]
    return scenarios


def _starts(projection: Run, histories: list[Run]) -> list[Run]:
    """The historical runs that a projection continues. A run that names no member matches any one member."""
    kin = [run for run in histories if _family(run.simulation) == _family(projection.simulation)]
    if same := [run for run in kin if run.member == projection.member]:
        return same
    possible = [run for run in kin if None in (run.member, projection.member)]
    return possible if len({run.member for run in possible}) == 1 else []
