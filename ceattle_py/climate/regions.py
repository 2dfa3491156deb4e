"""Regions, as Bering Sea survey strata or as polygons, and means over them."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.climate.request import Numbers
from ceattle_py.errors import InputError
from ceattle_py.tabular.decoding import decode

SEBS = (10, 20, 31, 32, 41, 42, 43, 50, 61, 62, 82, 90)
NAMED = {"sebs+northwest": SEBS, "sebs-northwest": SEBS[:-2], "northern": (70, 71, 81)}
SHELF_DEPTH = 200.0  # [m] a negative stratum is the positive one cut back to this depth

# [km2] summed over the Bering10K cells of each stratum. Station files hold no areas.
STRATUM_AREA = {
    10: 78649.3985,
    20: 41731.7582,
    31: 94331.4624,
    32: 8666.9714,
    41: 62890.6197,
    42: 24358.6249,
    43: 21072.2781,
    50: 39302.6417,
    61: 88419.0454,
    62: 6215.7791,
    70: 79160.1237,
    71: 80290.1461,
    81: 37754.4154,
    82: 17875.9436,
    90: 11914.5861,
    140: 88144.6291,
    150: 25784.0811,
}


def parse_strata(given: Numbers) -> tuple[int, ...]:
    words = [str(word) for word in given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [part.strip().lower() for part in ",".join(map(str, words)).split(",")]
    try:
        strata = tuple(dict.fromkeys(number for part in parts for number in NAMED.get(part) or [int(part)]))
    except ValueError:
        raise InputError(
            f"--strata: cannot use '{given}'. Give numbers such as 10,20, or {', '.join(NAMED)}."
        ) from None
    if twice := [number for number in strata if number > 0 and -number in strata]:
        raise InputError(f"--strata: {-twice[0]} is a part of {twice[0]}, and would count twice. Give one of them.")
    return strata


def chosen_strata(asked: tuple[int, ...] | None, stored: Iterable[float], path: Path, notes: list[str]) -> list[int]:
    """The strata to average. Those asked for must all be there; of the default ones, any will do."""
    present = {int(number) for number in stored if np.isfinite(number)}
    strata = [number for number in asked or SEBS if number in present]
    absent = ", ".join(str(number) for number in asked or SEBS if number not in present)
    if absent and (asked or not strata):
        offered = ", ".join(map(str, sorted(present))) or "none"
        raise InputError(f"{path}: has no stratum {absent}. Choose --strata from: {offered}.")
    if absent:
        notes.append(f"The mean leaves out strata that are not there: {absent}.")
    return strata


def weighted_sums(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The numerator and denominator of a mean over the last axis, leaving missing values out of both."""
    known = np.isfinite(values)
    return np.array([(np.where(known, values, 0.0) * weights).sum(axis=-1), (known * weights).sum(axis=-1)])


def ratio(sums: np.ndarray) -> np.ndarray:
    return sums[0] / np.where(sums[1] > 0, sums[1], np.nan)


def is_below(values: np.ndarray, threshold: float | None) -> np.ndarray:
    """1 where strictly below the threshold and 0 elsewhere, so that a mean is a share. No threshold, no change."""
    return values if threshold is None else np.where(np.isnan(values), np.nan, values < threshold)


def stratified_mean(values: np.ndarray, stratum: np.ndarray, strata: list[int]) -> float:
    """The mean of stations within each stratum, then of strata by area, so that crowded strata count no extra."""
    means = np.array([ratio(weighted_sums(values, stratum == number)) for number in strata])
    return float(ratio(weighted_sums(means, np.array([STRATUM_AREA[number] for number in strata]))))


def _polygons(node: Any) -> list[Any]:
    match node["type"]:
        case "FeatureCollection":
            return [polygon for feature in node["features"] for polygon in _polygons(feature)]
        case "Feature":
            return _polygons(node["geometry"])
        case "Polygon":
            return [node["coordinates"]]
        case "MultiPolygon":
            return list(node["coordinates"])
    raise ValueError(f"it holds a {node['type']}")


def read_polygons(path: Path) -> list[list[np.ndarray]]:
    """Each polygon of a GeoJSON file as its rings, each (vertex, 2) in degrees east and north."""
    text = decode(path).text
    try:
        shapes = _polygons(json.loads(text))
        polygons = [[np.array(ring, dtype=float)[:, :2] for ring in shape] for shape in shapes]
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path}: cannot be read as GeoJSON ({error}). Give a Polygon or MultiPolygon.") from None
    for ring in (ring for polygon in polygons for ring in polygon):
        if len(ring) < 3 or ring.shape[1] < 2 or not (np.abs(ring) <= (360, 90)).all():
            raise InputError(f"{path}: a ring needs three or more vertices. Give [longitude, latitude] in degrees.")
    return polygons


def inside(polygons: list[list[np.ndarray]], lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Which points lie in any polygon, by counting edge crossings. An edge takes the short way round the globe."""
    in_any = np.zeros(lon.shape, dtype=bool)
    for rings in polygons:
        odd = np.zeros(lon.shape, dtype=bool)
        for ring in rings:
            whole_globe = np.isin(np.abs(np.diff(ring[:, 0])), (0, 360)).all()
            xs, ys = ring[:, 0] if whole_globe else np.unwrap(ring[:, 0], period=360), ring[:, 1]
            shifted_lon = (lon - xs.min()) % 360 + xs.min()
            for x0, y0, x1, y1 in zip(xs, ys, np.roll(xs, 1), np.roll(ys, 1), strict=True):
                if y0 != y1:
                    odd ^= ((y0 > lat) != (y1 > lat)) & (shifted_lon < x0 + (lat - y0) * (x1 - x0) / (y1 - y0))
        in_any |= odd
    return in_any
