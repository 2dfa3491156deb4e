"""Ocean files mean what the CF conventions say, and can be read from any folder."""

import mmap
import os
from pathlib import Path

import netCDF4
import numpy as np
import ocean_files as mock
import pytest
from ocean_files import MONTHS, SEASONS, cf_file

import ceattle_py as ct
from ceattle_py.climate import netcdf

pytestmark = [
    pytest.mark.portable,
    pytest.mark.filterwarnings("error"),
    pytest.mark.filterwarnings("ignore::ceattle_py.climate.forcing.ForcingWarning"),
    pytest.mark.filterwarnings("ignore:numpy.ndarray size changed"),
]
SUMMER = 6.25  # the mean of SEASONS from May to August
ROWS = np.array([[0.0, 0], [10, 10]])


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def index(files, **options):
    return ct.make_forcing(files, name="x", **options).x


def first(files, **options):
    return index(files, **options).values[0, 0]


def refused(message, files, **options):
    with pytest.raises(ct.InputError, match=message):
        index(files, **options)


def add(path, name, dimensions, values, **attributes):
    with netCDF4.Dataset(path, "a") as file:
        file.createVariable(name, "f8", dimensions)[:] = values
        file[name].setncatts(attributes)
    return path


@pytest.mark.parametrize("stamps", [MONTHS[:, 0], MONTHS.mean(axis=1), MONTHS[:, 1]])
def test_a_mean_belongs_to_its_bounds_wherever_it_is_stamped(stamps):
    path = cf_file("a.nc", SEASONS, times=stamps, bounds=MONTHS)
    assert index(path, months="5-8").values == pytest.approx(SUMMER)
    whole = index(path)
    assert list(whole.year) == [2001, 2002, 2003] and whole.values == pytest.approx(SEASONS.mean())


def test_bounds_in_their_own_units_and_snapshots_that_ignore_them():
    path = cf_file("a.nc", SEASONS, times=MONTHS[:, 1])
    add(path, "time_bnds", ("time", "nv"), (MONTHS + 366) * 24, units="hours since 2000-01-01")
    assert first(path, months="5-8") == SUMMER
    snapshots = cf_file("b.nc", SEASONS, times=MONTHS[:, 1], bounds=MONTHS, cell_methods="time: point")
    assert first(snapshots, months="6-9") == SUMMER


def test_regional_means_follow_their_bounds():
    means = mock.regions(SEASONS[:, 0], mock.WEEKS[:36]).assign(edges=(("ocean_time", "nv"), MONTHS))
    means["ocean_time"] = "ocean_time", MONTHS[:, 1], {"units": "days since 2001-01-01", "bounds": "edges"}
    assert first(mock.write(means, "a.nc"), months="5-8") == SUMMER


def test_long_and_uneven_records():
    annual = cf_file("a.nc", 4, times=[365], bounds=[[0, 365]])
    assert (index(annual).year.item(), first(annual)) == (2001, 4)
    refused("mean over months 1-12, so it cannot give months 5-8", annual, months="5-8")
    uneven = cf_file("b.nc", np.reshape([1, 5], (2, 1, 1)), times=[90, 365], bounds=[[0, 90], [90, 365]])
    assert (first(uneven), first(uneven, months="1-3")) == pytest.approx(((90 + 5 * 275) / 365, 1))
    refused("mean over 3652 days", cf_file("c.nc", 4, times=[1800], bounds=[[0, 3652]]))


def test_doubtful_bounds():
    refused("time_bnds.*in doubt", cf_file("a.nc", 1, bounds=MONTHS * 24))
    refused("climatology", cf_file("b.nc", 1, clock={"climatology": "climatology_bounds"}))
    assert "'lost' are not in the file" in index(cf_file("c.nc", 1, clock={"bounds": "lost"})).warnings


@pytest.mark.parametrize(
    ("clock", "year_length"),
    [
        ({"calendar": "gregorian_proleptic"}, 365.2425),
        ({"calendar": "Proleptic Gregorian "}, 365.2425),
        ({"calendar": "365.25_day"}, 365.25),
        ({"calendar": "365.25 days in every year"}, 365.25),
        ({"calendar": "360.0 days in every year"}, 360),
        ({"calendar": "365.25_day", "units": "seconds since 0000-12-31 00:00:00"}, 365.25),
        ({"calendar": "365_days"}, 365),
        ({"calendar": "no_leap"}, 365),
        ({"calendar_type": "NOLEAP"}, 365),
    ],
)
def test_names_of_calendars(clock, year_length):
    days = (2000 + (np.arange(36) + 0.5) / 12) * year_length
    path = cf_file("a.nc", SEASONS, times=days * 86400, clock={"units": "seconds since 0001-01-01 00:00:00", **clock})
    summers = index(path, months="5-8")
    assert list(summers.year) == [2001, 2002, 2003] and summers.values == pytest.approx(SUMMER)


@pytest.mark.parametrize(
    ("kind", "water", "land", "attributes", "expected"),
    [
        ("f4", 300, -999, {"valid_range": np.float32([0, 600])}, 300),
        ("f4", 300, -999, {"valid_min": np.float32(0)}, 300),
        ("f4", 0.1, 999, {"valid_max": 0.1}, 0.1),
        ("f4", 300, -999, {"valid_range": "0, 600"}, 300),
        ("f4", 300, -999.9, {"missing_value": -999.9}, 300),
        ("f4", 300, 1e37, {}, 300),
        ("f4", 300, netCDF4.default_fillvals["f4"], {}, 300),
        ("i4", 300, netCDF4.default_fillvals["i4"], {}, 300),
        ("i2", 3000, -32767, {"scale_factor": 0.1}, 300),
        ("i2", 3000, 7000, {"scale_factor": 0.1, "valid_range": np.int16([0, 6000])}, 300),
        ("i2", 3000, 7000, {"scale_factor": 0.1, "valid_range": np.int32([0, 6000])}, 300),
        ("i2", 3000, 7000, {"scale_factor": 0.1, "valid_range": np.float32([0, 600])}, 300),
        ("i2", 3000, -32767, {"scale_factor": 0.1, "valid_max": 300.0}, 300),
        ("i2", 3000, -32767, {"scale_factor": 0.1, "missing_value": 1e37}, 300),
        ("i1", -56, -1, {"_Unsigned": "true", "missing_value": np.int8(-1), "scale_factor": 1.5}, 300),
        ("i1", -56, -1, {"_Unsigned": "TRUE", "missing_value": 255}, 200),
        ("i1", -56, -1, {"valid_range": np.int16([0, 250])}, 200),
        ("i2", -25536, -1, {"_Unsigned": "true", "valid_range": np.int16([0, -2])}, 40000),
    ],
)
def test_missing_values_however_they_are_marked(kind, water, land, attributes, expected):
    path = cf_file("a.nc", [[land, water], [water, water]], "o2", kind=kind, units="mmol m-3", **attributes)
    assert first(path, variable="o2") == pytest.approx(expected)


def test_a_range_hides_no_coordinate():
    assert first(cf_file("a.nc", 3, clock={"valid_max": 31.0})) == pytest.approx(3)


def test_cell_measures():
    def measured(path, **attributes):
        return cf_file(path, ROWS, cell_measures="volume: volcello area: tarea", **attributes)

    inside = add(measured("a.nc"), "tarea", ("lon", "lat"), [[9, 1], [9, 1]])
    assert first(inside) == pytest.approx(1)
    assert first(inside, field={"area": "equal"}) == pytest.approx(5)
    assert first(measured("b.nc"), grid=inside) == pytest.approx(1)
    assert "'tarea' are not in the files" in index("b.nc").warnings
    named = add(cf_file("c.nc", ROWS), "size", ("lat", "lon"), [[4, 4], [1, 1]], standard_name="cell_area")
    assert first(named) == pytest.approx(2)


def test_areas_from_the_bounds_of_latitude():
    path = add(cf_file("a.nc", ROWS), "edges", ("lat", "nv"), [[0, 30], [30, 90]])
    with netCDF4.Dataset(path, "a") as file:
        file["lat"][:], file["lat"].bounds = [15, 60], "edges"
    assert first(path) == pytest.approx(5)  # half of a hemisphere lies beyond 30 degrees


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("tos", {"units_metadata": "temperature: difference"}),
        ("tos", {"standard_name": "sea_water_temperature_anomaly"}),
        ("sst", {"long_name": "Daily SST anomalies"}),
        ("sst_anom", {}),
        ("ssta", {}),
        ("delta_temp", {}),
    ],
)
@pytest.mark.parametrize("units", ["K", "degrees_Kelvin", "degC"])
def test_a_difference_of_temperature_is_not_shifted(name, attributes, units):
    anomaly = index(cf_file("a.nc", -6.5, name, units=units, **attributes), variable=name)
    assert anomaly.values == pytest.approx(-6.5) and anomaly.units == "degC"


def test_kelvin_that_is_not_a_difference():
    assert first(cf_file("a.nc", 278.15, kind="f8", units="K", long_name="mean plus anomaly")) == pytest.approx(5)
    refused("0.5 kelvin is too cold.*--units degC", cf_file("b.nc", 0.5, "dT", units="K"), variable="dT")
    Path("t.csv").write_text("year,temp_anomaly\n2000,0.5\n")
    assert first("t.csv", units="K") == 0.5


def corrected(name, units, hindcast=0.1, early=0.9, late=0.2, **attributes):
    """The last year of a projection, which the delta method takes to hindcast + late - early."""
    values = np.repeat([early, early, late], 12)[:, None, None]
    runs = {
        "hindcast": cf_file("past.nc", hindcast, name, times=MONTHS[:24, 0], units=units, **attributes),
        "warm": cf_file("warm.nc", values, name, units=units, **attributes),
    }
    return index(runs, variable=name).sel(scenario="warm", year=2003)


@pytest.mark.parametrize(
    "units",
    [
        *("umol L-1", "\u00b5mol/kg", "mmol.m-3", "mol m**-3", "millimole_nitrogen meter-3", "mg C m^-2", "ml l-1"),
        *("uM", "micromolar", "mg per litre", "ppm", "uatm", "%", "PSU", "cells/mL", "mol mol-1", "krill/m3"),
    ],
)
def test_no_concentration_is_corrected_below_zero(units):
    lowest = corrected("tracer", units)
    assert lowest == 0 and "at or above 0 in 2003" in lowest.adjustments


@pytest.mark.parametrize(
    ("name", "units"),
    [("hice", "meter"), ("sithick", "m"), ("ice_extent", "km2"), ("o2", ""), ("Chl_a", ""), ("NO3_surface", "")],
)
def test_no_amount_is_corrected_below_zero(name, units):
    assert corrected(name, units) == 0


@pytest.mark.parametrize("name", ["aice", "siconc", "SIC", "icec", "sea_ice_fraction", "IceCover", "cn"])
@pytest.mark.parametrize(("units", "whole"), [("1", 1), ("", 1), ("%", 100), ("percent", 100), ("", 100)])
def test_ice_cover_stays_within_the_whole(name, units, whole):
    attributes = {"standard_name": "sea_ice_area_fraction"} if name == "cn" else {}
    assert corrected(name, units, 0.1 * whole, 0.9 * whole, 0.2 * whole, **attributes) == 0
    assert corrected(name, units, 0.9 * whole, 0.1 * whole, 0.8 * whole, **attributes) == whole


@pytest.mark.parametrize(
    ("name", "units"),
    [
        *(("o2_anomaly", "mmol m-3"), ("siconc_anom", "%"), ("uice", "m s-1"), ("ice_temp", "degC")),
        *(("shflux", "watt meter-2"), ("sustr", "newton meter-2"), ("log_chl", ""), ("zeta", "m"), ("pdo", "")),
    ],
)
def test_signed_quantities_are_not_clipped(name, units):
    assert corrected(name, units) == pytest.approx(-0.6)


def test_a_hindcast_below_zero_shows_that_a_quantity_is_signed():
    assert corrected("aou", "mmol m-3", hindcast=-1) == pytest.approx(-1.7)


def cmip(experiment, member, value, months, path=None):
    path = cf_file(path or f"tos_Omon_ESM_{experiment}_{member}_gn_{months.start}.nc", value, times=MONTHS[months, 0])
    with netCDF4.Dataset(path, "a") as file:
        file.setncatts({"source_id": "ESM", "experiment_id": experiment, "variant_label": member})
    return path


def by_scenario(files, **options):
    runs = index(files, **options)
    return {run.scenario.item().removeprefix("tos_Omon_"): list(run.dropna("year").values.round(6)) for run in runs}


EARLY, LATE = slice(0, 12), slice(12, 36)


def test_members_are_kept_apart_and_each_continues_its_own_history():
    one = [cmip("historical", "r1i1p1f1", 1, EARLY), cmip("ssp585", "r1i1p1f1", 2, LATE)]
    ten = [cmip("historical", "r10i1p1f1", 3, EARLY), cmip("ssp585", "r10i1p1f1", 4, LATE)]
    assert by_scenario(one) == {"ESM_ssp585": [1, 2, 2]}
    assert by_scenario(one + ten) == {"ESM_ssp585_r1i1p1f1": [1, 2, 2], "ESM_ssp585_r10i1p1f1": [3, 4, 4]}
    assert by_scenario({"warm": one + ten}) == {"warm_r1i1p1f1": [1, 2, 2], "warm_r10i1p1f1": [3, 4, 4]}
    assert by_scenario([one[0], ten[1]]) == {"ESM_historical_r1i1p1f1": [1], "ESM_ssp585_r10i1p1f1": [4, 4]}
    assert by_scenario({"warm": [one[0], ten[1]]}) == {"warm": [1, 4, 4]}
    refused("More than one simulation looks like a hindcast", {"hindcast": [one[0], ten[0]]})


def test_members_and_experiments_by_attribute_column_and_full_name():
    renamed = [cmip("ssp126", "r1i1p1f1", 1, EARLY, "a.nc"), cmip("ssp126", "r1i1p2f1", 2, LATE, "b.nc")]
    assert by_scenario(renamed) == {"ESM_ssp126_r1i1p1f1": [1], "ESM_ssp126_r1i1p2f1": [2, 2]}
    variants = [cmip("ssp370", "r1i1p1f1", 1, EARLY), cmip("ssp370-lowNTCF", "r1i1p1f1", 2, LATE)]
    assert by_scenario(variants) == {"ESM_ssp370": [1], "ESM_ssp370-lowNTCF": [2, 2]}
    Path("t.csv").write_text("scenario,member,year,x\nwarm,a,2001,1\nwarm,b,2001,2\n")
    assert by_scenario("t.csv") == {"warm_a": [1], "warm_b": [2]}


def test_a_long_header_does_not_hide_that_a_classic_file_is_cut_short():
    run = mock.level2().merge(mock.grid()).assign_attrs(history="a long header " * 700)
    whole = mock.write(run, Path("a.nc"), format="NETCDF3_CLASSIC").read_bytes()
    Path("a.nc").write_bytes(whole[: len(run.history) + run.nbytes])
    refused("cut short", "a.nc")


@pytest.fixture
def home(monkeypatch):
    """A folder that the netCDF library cannot open, as on Windows, and the memory that it was given instead."""
    folder, library, given = Path("Bj\u00f8rn 100%41"), netCDF4.Dataset, []
    folder.mkdir()

    def dataset(name, *arguments, memory=None, **options):
        if not (name if memory is not None else os.path.abspath(name)).isascii():
            raise FileNotFoundError(2, "No such file or directory")
        given.append(memory)
        return library(name, *arguments, memory=memory, **options)

    return folder, given, lambda: monkeypatch.setattr(netCDF4, "Dataset", dataset)


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("padding", [1, netcdf.SMALL_FILE // 4])
def test_files_under_a_path_that_is_not_ascii(home, layout, padding, monkeypatch):
    folder, given, become_windows = home
    run = mock.level2(dates=mock.WEEKS[:2]).assign(padding=("spare", np.zeros(padding)))
    run.attrs["history"] = "a long header " * 700
    path = mock.write(run, Path("run.nc"), format=layout).rename(folder / "run.nc")
    grid = mock.write(mock.grid(), Path("grid.nc"), format=layout).rename(folder / "grid.nc")
    become_windows()
    assert first(path, grid=grid, allow_partial=True) == pytest.approx(55 / 15)
    assert isinstance(given[0], mmap.mmap) == (padding > 1) and getattr(given[0], "closed", True)
    refused(f"{folder}.run.nc: has no variable 'when'", path, field={"time": "when"})
    whole = path.read_bytes()
    for kept in (0, 8, len(run.history), len(whole) // 2):
        (cut := folder / f"cut{kept}.nc").write_bytes(whole[:kept])
        refused(f"{folder}.cut", cut, grid=grid, allow_partial=True)
    monkeypatch.chdir(folder)
    assert first("run.nc", grid="grid.nc", allow_partial=True) == pytest.approx(55 / 15)
