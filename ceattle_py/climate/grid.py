"""The fields of a grid that do not change: which cells count, their areas, and the vertical coordinate."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ceattle_py.climate.netcdf import attribute, place_of, read
from ceattle_py.climate.regions import SHELF_DEPTH, chosen_strata, inside, read_polygons
from ceattle_py.climate.request import Request
from ceattle_py.errors import InputError, choices

USUAL_NAMES = {
    "lon": ("lon_rho", "geolon", "lon", "longitude"),  # never xh and yh, which are not true positions
    "lat": ("lat_rho", "geolat", "lat", "latitude"),
    "area": ("area_feast", "areacello"),
    "mask": ("mask_rho", "wet"),
    "strata": ("surveystrata_comboeast",),
}


@dataclass(frozen=True)
class Grid:
    """Looks fields up for the variable `source`: in its own file first, and then in the grid files."""

    path: Path
    source: Any
    files: list[Any]
    request: Request

    def find(self, *names: str) -> Any:
        return next((file[name] for name in names for file in self.files if name in file.variables), None)

    def named(self, role: str) -> Any:
        given = (self.request.field or {}).get(role)
        field = self.find(given) if given else self.find(*USUAL_NAMES.get(role, (role,)))
        if given and field is None:
            names = [name for file in self.files for name in file.variables]
            raise InputError(f"{self.path}: has no '{given}' for --field {role}. {choices(given, names)}")
        return field

    def plane(self, role: str, needed_for: str = "") -> Any:
        """A field as (row, column). If it is absent: None, or an error if it is needed for something."""
        field = self.named(role)
        if field is None:
            if needed_for:
                naming = f", or name it with --field {role}=NAME" if role in USUAL_NAMES else ""
                raise InputError(f"{self.path}: has no '{role}' field for {needed_for}. Give --grid FILE{naming}.")
            return None
        return self.spread(field, read(field))

    def spread(self, field: Any, values: np.ndarray) -> np.ndarray:
        """Values on the dimensions of the variable `field`, as (row, column)."""
        axes, shape = self.source.dimensions[-2:], self.source.shape[-2:]
        if field.dimensions == axes[:1]:
            values = values[:, None].repeat(shape[1], axis=1)
        elif field.dimensions == axes[1:]:
            values = values[None].repeat(shape[0], axis=0)
        elif field.dimensions == axes[::-1]:
            values = values.T
        if values.shape not in (shape, (1, *shape)):
            raise InputError(
                f"{place_of(field)}: has shape {field.shape}, but '{self.source.name}' in "
                f"{self.path} has {shape} cells. Give the grid of this run, cut to the same cells."
            )
        return values.reshape(shape)

    def setting(self, *names: str) -> Any:
        """A vertical setting as a flat array, or None. CROCO keeps some of them as global attributes."""
        if (stored_variable := self.find(*names)) is not None:
            return read(stored_variable).ravel()
        stored = (np.ravel(attribute(file, name, [])) for name in names for file in self.files)
        return next((values.astype(float) for values in stored if values.size and values.dtype.kind in "fiu"), None)


def cell_areas(grid: Grid, notes: list[str]) -> np.ndarray:
    """(row, column), in any unit."""
    given = (grid.request.field or {}).get("area")
    if given == "equal":
        return np.ones(grid.source.shape[-2:])
    measure = None if given else re.search(r"\barea\s*:\s*(\S+)", str(attribute(grid.source, "cell_measures", "")))
    if measure and (stated := grid.find(measure[1])) is not None:
        return grid.spread(stated, read(stated))
    if (area := grid.plane("area")) is not None:
        return area
    if grid.find("pm") is not None:
        inverse = grid.plane("pm") * grid.plane("pn", "cell areas")
        return 1 / np.where(inverse > 0, inverse, np.nan)
    for file in grid.files:
        for stated in file.get_variables_by_attributes(standard_name="cell_area"):
            if stated.dimensions == grid.source.dimensions[-2:]:
                return grid.spread(stated, read(stated))
    lat, lon = grid.named("lat"), grid.named("lon")
    if all(axis is not None and axis.ndim == 1 for axis in (lat, lon)):
        if measure:
            notes.append(
                f"The cell areas '{measure[1]}' are not in the files, so areas come from latitude and longitude. "
                "Give their file with --grid."
            )
        return _extents(grid, lat, is_latitude=True) * _extents(grid, lon, is_latitude=False)
    wanted = f"'{measure[1]}', which its cell_measures names" if measure else "pm and pn, area_feast or areacello"
    raise InputError(
        f"{grid.path}: has no cell areas ({wanted}). "
        "Give --grid FILE, or --field area=NAME, or --field area=equal for a plain mean."
    )


def _extents(grid: Grid, axis: Any, is_latitude: bool) -> np.ndarray:
    """(row, column) the factor that one axis gives to areas on a sphere: from its bounds, or else its spacing."""
    bounds = axis.group().variables.get(str(attribute(axis, "bounds", "")))
    if bounds is not None and bounds.shape == (axis.size, 2) and np.isfinite(edges := read(bounds)).all():
        edges = np.sin(np.radians(edges)) if is_latitude else np.unwrap(edges, period=360)
        if (widths := np.ptp(edges, axis=1)).all():
            return grid.spread(axis, widths)
    centres = read(axis)
    widths = np.abs(np.gradient(np.unwrap(centres, period=360))) if np.ptp(centres) else np.ones(centres.size)
    return grid.spread(axis, widths * np.cos(np.radians(centres)) if is_latitude else widths)


def region_weights(grid: Grid, notes: list[str]) -> tuple[np.ndarray, str]:
    """The area of each water cell in the region and 0 elsewhere, as (row, column); and the region in words."""
    request, area = grid.request, cell_areas(grid, notes)
    counted, region = area > 0, "all water"
    # Packed land can decode to a plausible value, so fill values alone are not trusted.
    if (mask := grid.plane("mask")) is not None:
        counted &= mask > 0.5
    elif grid.source.ndim == 4:
        notes.append("There is no mask_rho, so every cell with a value counts as water.")
    if request.polygon:
        lon, lat = grid.plane("lon", "--polygon"), grid.plane("lat", "--polygon")
        counted &= inside(read_polygons(request.polygon), lon, lat)
        region = f"the polygon {request.polygon.name}"
    elif (stratum := grid.plane("strata", "--strata" if request.strata else "")) is not None:
        present = np.unique(stratum)
        strata = chosen_strata(request.strata, [*present, *-present], grid.path, notes)
        member = np.isin(stratum, strata)
        if min(strata) < 0:
            member |= np.isin(-stratum, strata) & (grid.plane("h", "negative strata") <= SHELF_DEPTH)
        counted &= member
        region = f"strata {', '.join(map(str, strata))}"
    if not counted.any():
        raise InputError(f"{grid.path}: no water cell has its centre in {region}. Check the region and the mask.")
    return np.where(counted, area, 0.0), region


def vertical_settings(grid: Grid) -> tuple[np.ndarray, np.ndarray, float, int]:
    """s_w, Cs_w, hc [m] and Vtransform."""
    curve, hc, layers = grid.setting("Cs_w"), grid.setting("hc"), grid.source.shape[1]
    if curve is None or hc is None or not hc.size or not hc[0] >= 0:
        raise InputError(f"{grid.path}: needs Cs_w and hc for the depths of its layers. Give --grid FILE with both.")
    s = grid.setting("s_w", "sc_w")
    s = np.linspace(-1, 0, curve.size) if s is None else s
    if curve.size != layers + 1 or s.size != layers + 1:
        raise InputError(
            f"{grid.path}, '{grid.source.name}': holds {layers} of {max(curve.size, s.size) - 1} layers, and a 5 m "
            "mean needs them all. Give whole columns, or use --layer highest."
        )
    for name, values in (("s_w", s), ("Cs_w", curve)):
        if not ((np.diff(values) >= 0).all() and np.allclose(values[[0, -1]], (-1, 0), atol=1e-3)):
            raise InputError(f"{grid.path}, '{name}': does not rise from -1 to 0. Give whole columns, bottom first.")
    return s, curve, float(hc[0]), _transform(grid)


def _transform(grid: Grid) -> int:
    stored, given = grid.setting("Vtransform"), grid.request.vtransform
    axes = [axis for name in ("s_rho", "s_w") if (axis := grid.find(name)) is not None]
    endings = [str(attribute(axis, "standard_name", ""))[-3:] for axis in axes]
    stated = [*([] if stored is None else stored), *(int(end[-1]) for end in endings if end in ("_g1", "_g2"))]
    in_file = next((int(number) for number in stated if number in (1, 2)), None)
    if in_file and given and in_file != given:
        raise InputError(f"{grid.path}: states Vtransform {in_file}, not {given}. Leave out --vtransform.")
    if (transform := in_file or given) is None:
        raise InputError(f"{grid.path}: does not say which vertical transform it uses. Give --vtransform 1 or 2.")
    return transform
