"""Small generated files in each layout that the forcing reader knows."""

import json

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

PLANE = ("eta_rho", "xi_rho")
SINCE_1900 = "seconds since 1900-01-01 00:00:00"
WEEKS = pd.date_range("2000-01-02 12:00", "2001-12-30 12:00", freq="7D")
_EDGES = (pd.date_range("2001-01-01", periods=37, freq="MS") - pd.Timestamp("2001-01-01")).days.to_numpy(float)
MONTHS = np.column_stack([_EDGES[:-1], _EDGES[1:]])  # the start and end of 36 months, in days since 2001
SEASONS = np.tile([-1, -1.5, -1, 0, 2, 5, 8, 10, 7, 4, 2, 0], 3)[:, None, None]


def clock(dates=WEEKS, name="ocean_time"):
    seconds = (pd.DatetimeIndex(dates) - pd.Timestamp("1900-01-01")).total_seconds()
    return name, seconds.to_numpy(), {"units": SINCE_1900, "calendar": "gregorian"}


def stretching(s, theta_s=5.0, theta_b=0.4):
    """Vstretching 1, with the settings of Bering10K."""
    surface, floor = np.sinh(theta_s * s) / np.sinh(theta_s), np.tanh(theta_s * (s + 0.5)) / (2 * np.tanh(theta_s / 2))
    return (1 - theta_b) * surface + theta_b * (floor - 0.5)


def grid():
    """Two rows of three cells across the date line. Areas are 1, 2, 3 and 4, 5, 6; the last cell is land."""
    fields = {
        "h": [[70.0] * 3] * 2,
        "mask_rho": [[1.0, 1, 1], [1, 1, 0]],
        "pm": 1 / np.arange(1.0, 7).reshape(2, 3),
        "pn": np.ones((2, 3)),
        "lon_rho": [[179.0, 181, 183]] * 2,
        "lat_rho": [[56.0] * 3, [58.0] * 3],
    }
    return xr.Dataset({name: (PLANE, values) for name, values in fields.items()})


def native(dates=WEEKS[:2], layers=30):
    """Temperature rises evenly from -1 in the lowest layer to 9 in the highest."""
    s = np.linspace(-1, 0, layers + 1)
    temp = np.linspace(-1, 9, layers)[:, None, None] * np.ones((len(dates), 1, 2, 3))
    return grid().assign(
        ocean_time=clock(dates),
        temp=(("ocean_time", "s_rho", *PLANE), temp, {"units": "Celsius"}),
        zeta=(("ocean_time", *PLANE), np.full((len(dates), 2, 3), 0.3)),
        s_w=("s_w", s),
        Cs_w=("s_w", stretching(s)),
        hc=10.0,
        Vtransform=1,
    )


def level2(values=((1, 2, 3), (4, 5, 6)), dates=WEEKS, layer="bottom", units="Celsius"):
    temp = (np.ones((len(dates), 2, 3)) * values).astype("f4")
    about = {"units": units, "long_name": f"time-averaged potential temperature, {layer} 5m mean"}
    return xr.Dataset({"temp": (("ocean_time", *PLANE), temp, about), "hc": 10.0}, {"ocean_time": clock(dates)})


def regions(values, dates=WEEKS, simulation="B10K-K20_CORECFS"):
    """Strata 10, 32, 70 and -32, with areas 3, 1, 5 and 0.5."""
    axes, values = ("ocean_time", "region"), np.ones((len(dates), 4)) * values
    fields = {
        "temp_bottom5m": (axes, values, {"units": "Celsius"}),
        "pH_surface5m": (axes, 8 - values / 10),
        "fracbelow2": (axes, values / 10),
        "region_area": ("region", [3, 1, 5, 0.5]),
    }
    return xr.Dataset(fields, {"ocean_time": clock(dates), "region": [10.0, 32, 70, -32]}, {"Simulation": simulation})


def stations():
    """Three stations in stratum 10 and one in 20. The run covers 1970 and 1971 of four listed years."""
    temp = np.array([[1, 2, 3, 6], [1, np.nan, 3, 0], [np.nan] * 4, [9.97e36] * 4])
    fields = {
        "station_id": ("station", np.array(["A-02 ", "A-03 ", "A-04 ", "B-01 "], dtype="S5")),
        "stratum": ("station", [10.0, 10, 10, 20]),
        "temp_bottom5m": (("year", "station"), temp, {"units": "Celsius"}),
        "fracbelow2": (("year", "station"), np.ones((4, 4))),
    }
    return xr.Dataset(fields, {"year": [1970.0, 1971, 1972, 1973]})


def cf_file(path, values, name="tos", times=MONTHS[:, 0] + 14, bounds=None, clock=None, kind="f4", **attributes):
    """Four cells of nearly equal area. `values` are stored as they are, and `clock` holds attributes of time."""
    with netCDF4.Dataset(path, "w") as file:
        for axis, centres in {"time": times, "lat": [0, 1e-4], "lon": [190, 191]}.items():
            file.createDimension(axis, len(centres))
            file.createVariable(axis, "f8", (axis,))[:] = centres
        file.createDimension("nv", 2)
        file["time"].setncatts({"units": "days since 2001-01-01", **(clock or {})})
        if bounds is not None:
            file["time"].bounds = "time_bnds"
            file.createVariable("time_bnds", "f8", ("time", "nv"))[:] = bounds
        field = file.createVariable(name, kind, ("time", "lat", "lon"))
        field[:] = np.broadcast_to(values, field.shape)
        field.setncatts({"units": "degC", **attributes})
    return path


def write(dataset, path, **options):
    dataset.to_netcdf(path, **options)
    return path


def polygon(path, *rings):
    path.write_text(json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": rings}}))
    return path


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]
