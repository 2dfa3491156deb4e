"""A forcing as CF-1.8 wants it on disk, and back."""

import re

import numpy as np
import xarray as xr

from ceattle_py.climate.udunits import cf_units

CONVENTIONS = "CF-1.8"
GIVEN_UNITS = "original_units"
LONG_NAMES = {"scenario": "name of the simulation", "year": "calendar year"}


def for_disk(dataset: xr.Dataset) -> xr.Dataset:
    """With the types, units and attributes that CF requires."""
    dataset = dataset.drop_encoding().copy()
    for name, variable in dataset.variables.items():
        if not variable.attrs.get("long_name"):
            variable.attrs["long_name"] = LONG_NAMES.get(str(name), str(name))
        if (given := variable.attrs.get("units")) is not None and (units := cf_units(str(given))) != given:
            del variable.attrs["units"]
            variable.attrs |= {GIVEN_UNITS: given} | ({"units": units} if units else {})
        if variable.dtype.kind in "iu":  # CF-1.8 has no unsigned or 64-bit integers
            fits = np.array_equal(variable.values.astype(np.int32), variable.values)
            variable.encoding["dtype"] = "int32" if fits else "float64"
        if name in dataset.dims:
            variable.encoding["_FillValue"] = None
    # A coordinate variable must be numeric, so labels are rows of characters. xarray still indexes by them.
    dataset["scenario"].encoding.update(dtype="S1", char_dim_name="scenario_characters")
    defaults = {"title": "Annual climate indices", "history": f"Written by {dataset.attrs['source']}"}
    dataset.attrs |= {key: text for key, text in defaults.items() if not dataset.attrs.get(key)}
    if not _has_cf_names(dataset):
        del dataset.attrs["Conventions"]
    return dataset


def _has_cf_names(dataset: xr.Dataset) -> bool:
    """Models refer to an index by its name, so one that CF forbids is kept, and the file makes no claim."""
    names = [str(name).lower() for name in dataset.variables]
    return len(set(names)) == len(names) and all(re.fullmatch(r"[a-z]\w*", name, re.ASCII) for name in names)


def from_disk(dataset: xr.Dataset) -> xr.Dataset:
    """With units as they were given, unless they have been edited since."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        given = variable.attrs.pop(GIVEN_UNITS, None)
        if given is not None and cf_units(str(given)) == variable.attrs.get("units"):
            variable.attrs["units"] = given
    return dataset
