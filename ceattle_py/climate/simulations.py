"""Which files there are, which layout each has, and which simulation each belongs to."""

import glob
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

from ceattle_py.climate.aclim import read_cold_pool, read_regions, read_stations
from ceattle_py.climate.gridded import read_gridded
from ceattle_py.climate.netcdf import attribute, opened
from ceattle_py.climate.request import Request
from ceattle_py.climate.series import Series
from ceattle_py.climate.store import HINDCAST
from ceattle_py.climate.tables import read_csv
from ceattle_py.errors import InputError, choices
from ceattle_py.files import PathLike

Paths: TypeAlias = PathLike | Iterable[PathLike]
Files: TypeAlias = Paths | Mapping[str, Paths]

SCENARIO = r"(?:historical|ssp\d{3}|rcp\d{2})"
NAME_PATTERNS = (rf"B10K-[a-z0-9]+_(?:CORECFS|\w*?{SCENARIO})", rf"^(?:.*?[\W_])??{SCENARIO}")


def expanded(paths: Paths) -> list[Path]:
    """The files, with wildcards filled in."""
    found: list[Path] = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        matches = [os.fspath(given)] if os.path.exists(given) else sorted(glob.glob(os.fspath(given)))
        if not matches:
            raise InputError(f"{given}: no such file. Check the path.")
        found += map(Path, matches)
    return list(dict.fromkeys(found))


def listed(files: Files) -> list[tuple[str | None, Path]]:
    """Each file, with the name that the user gave its simulation, if any."""
    groups = files.items() if isinstance(files, Mapping) else [("", files)]
    found = [(name or None, path) for name, paths in groups for path in expanded(paths)]
    if not found:
        raise InputError("There are no files to read. Give at least one.")
    return found


def read_file(path: Path, request: Request, name: str | None = None) -> list[Series]:
    """The series of a file in any layout, each with the name of its simulation."""
    stated = None
    if path.suffix.lower() == ".csv":
        found = read_csv(path, request)
        if name and len(found) > 1:
            raise InputError(f"{path}: holds {len(found)} simulations, so it cannot be named '{name}'. Drop the name.")
    else:
        with opened(path) as file:
            readers = {"cold_pool_index": read_cold_pool, "region_area": read_regions, "station_id": read_stations}
            reader = next((own for mark, own in readers.items() if mark in file.variables), read_gridded)
            found, stated = [reader(file, path, request)], str(attribute(file, "Simulation", "")).strip()
    matches = (match[0] for pattern in NAME_PATTERNS if (match := re.search(pattern, path.stem, re.IGNORECASE)))
    fallback = stated or next(matches, HINDCAST)
    return [replace(series, simulation=name or series.simulation or fallback) for series in found]


def _family(name: str) -> str:
    """What a historical run and its projections share. Model names vary in case, and some carry _BIO."""
    return re.sub(rf"(_bio)?[\W_]?{SCENARIO}$", "", name.lower())


def members(every: list[Series], hindcast: str | None) -> dict[str, list[Series]]:
    """The series of each scenario, hindcast first. A historical run becomes the start of its projections."""
    runs: dict[str, list[Series]] = {}
    for series in every:
        runs.setdefault(str(series.simulation), []).append(series)
    if hindcast is not None and hindcast not in runs:
        raise InputError(f"--hindcast: no simulation is named '{hindcast}'. {choices(hindcast, runs)}")
    past = [hindcast] if hindcast else [name for name in runs if re.search("corecfs|hindcast", name.lower())]
    if len(past) > 1 or (past and past != [HINDCAST] and HINDCAST in runs):
        raise InputError(
            f"More than one simulation looks like a hindcast: {', '.join(dict.fromkeys([*past, *runs]))}. "
            "Name the others with NAME=FILE, and choose one with --hindcast."
        )
    found = {HINDCAST: runs.pop(past[0])} if past else {}
    for history in [name for name in runs if name.lower().endswith("historical")]:
        heirs = [name for name in runs if _family(name) == _family(history) and not name.lower().endswith("historical")]
        for name in heirs:
            runs[name] = runs[history] + runs[name]
        if heirs:
            del runs[history]
    return found | runs
