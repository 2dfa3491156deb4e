"""The forcing file: annual indices on (scenario, year), as CF netCDF."""

import numpy as np
import xarray as xr

from ceattle_py.errors import InputError
from ceattle_py.files import PathLike, atomic
from ceattle_py.version import FORMAT_VERSION, __version__

AXES = ("scenario", "year")
HINDCAST = "hindcast"
REMEDY = "Write one with `ceattle forcing`."


def indices(dataset: xr.Dataset) -> list[str]:
    """The names of the indices. Bookkeeping is never stored as floats, so they are the float variables."""
    return [str(name) for name, values in dataset.data_vars.items() if values.dims == AXES and values.dtype.kind == "f"]


def checked(dataset: xr.Dataset, place: str) -> xr.Dataset:
    """The dataset with its axes in order and its years sorted, if it is a forcing."""
    for axis in AXES:
        if axis not in dataset.indexes:
            raise InputError(f"{place}: is not a forcing, because it has no '{axis}' coordinate. {REMEDY}")
        if not dataset.indexes[axis].is_unique:
            raise InputError(f"{place}: a {axis} appears twice. Keep one of each.")
    if dataset["year"].dtype.kind not in "iu" or not all(isinstance(name, str) for name in dataset["scenario"].values):
        raise InputError(f"{place}: years must be integers and scenarios must be names. {REMEDY}")
    dataset = dataset.transpose(*AXES, ...).sortby("year")
    if not indices(dataset) or not dataset["year"].size or not dataset["scenario"].size:
        raise InputError(f"{place}: has no float values on (scenario, year). {REMEDY}")
    for name in indices(dataset):
        if "units" not in dataset[name].attrs:
            raise InputError(f"{place}, variable '{name}': has no units attribute. Add one; '1' means unitless.")
        if np.isinf(dataset[name].values).any():
            raise InputError(f"{place}, variable '{name}': has an infinite value. Use NaN where a value is missing.")
    return dataset.assign_coords(scenario=np.array(dataset["scenario"].values, dtype=str))


def open_forcing(path: PathLike) -> xr.Dataset:
    """Read a file written by `ceattle forcing` or `save_forcing`, whole."""
    try:
        dataset = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read as a forcing file ({reason}). Check the path. {REMEDY}") from None
    version = dataset.attrs.get("format_version")
    if not isinstance(version, int | np.integer):
        raise InputError(f"{path}: is not a forcing file, because it has no format_version. {REMEDY}")
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: has format {version}, and this version reads {FORMAT_VERSION}. Upgrade ceattle-py.")
    return checked(dataset, str(path))


def stamped(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.assign_attrs(Conventions="CF-1.8", format_version=FORMAT_VERSION, source=f"ceattle-py {__version__}")


def save_forcing(dataset: xr.Dataset, path: PathLike) -> None:
    """Write float variables on (scenario, year), each with `units`, as a forcing file."""
    forcing = stamped(checked(dataset, f"The dataset for {path}")).drop_encoding()
    with atomic(path) as scratch:
        try:
            forcing.to_netcdf(scratch, engine="netcdf4")
        except RuntimeError as error:  # how the netCDF library reports a full disk
            raise OSError(str(error)) from error
