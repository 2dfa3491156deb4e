"""Each layout, each known trap and each refusal, on generated files."""

from pathlib import Path

import netCDF4
import numpy as np
import ocean_files as mock
import pandas as pd
import pytest
import xarray as xr
from command import ceattle, imported
from ocean_files import PLANE, WEEKS, box, polygon, write

import ceattle_py as ct
from ceattle_py.climate import gridded
from ceattle_py.climate.regions import STRATUM_AREA
from ceattle_py.climate.store import indices
from ceattle_py.storage.record import checksum

pytestmark = [pytest.mark.portable, pytest.mark.filterwarnings("ignore::ceattle_py.climate.forcing.ForcingWarning")]
ROOT = Path(__file__).parents[2]
TOP = 7.6891379  # the top 5 m of the column in mock.native
MEAN = 55 / 15  # of mock.level2 over the water of mock.grid


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def index(files, **options):
    files = write(files, "run.nc") if isinstance(files, xr.Dataset) else files
    return ct.make_forcing(files, name="x", **options).x


def top(dataset, **options):
    return index(dataset, layer="surface5m", allow_partial=True, **options).item()


def level2(*arguments, **options):
    return mock.level2(*arguments, **options).merge(mock.grid())


def table(text):
    Path("t.csv").write_text(text)
    return "t.csv"


def refused(message, files, **options):
    with pytest.raises(ct.InputError, match=message):
        index(files, **options)


def test_native_files_with_parts_missing():
    whole = mock.native()
    assert top(whole) == pytest.approx(TOP)
    assert top(whole.drop_vars("s_w")) == pytest.approx(TOP)
    assert top(whole[["temp", "zeta"]], grid=write(whole.drop_dims("ocean_time"), "grid.nc")) == pytest.approx(TOP)
    with pytest.warns(UserWarning, match="no zeta"):
        assert top(whole.drop_vars("zeta")) == pytest.approx(top(whole.assign(zeta=whole.zeta * 0)))
    bare = whole.drop_vars("Vtransform")
    refused("--vtransform 1 or 2", bare)
    assert top(bare, vtransform=1) == pytest.approx(TOP)
    bare.s_w.attrs["standard_name"] = "ocean_s_coordinate_g2"
    assert top(bare) == top(whole.assign(Vtransform=2)) != pytest.approx(TOP)


def test_a_column_under_5_m_gives_its_full_mean():
    shallow = mock.native().assign(h=mock.grid().h * 0 + 3, hc=0.0)
    mean = np.diff(shallow.Cs_w) @ np.linspace(-1, 9, 30)
    assert [top(shallow), index(shallow, allow_partial=True).item()] == pytest.approx([mean, mean])


def test_croco_needs_its_time_origin():
    croco = mock.native().rename(ocean_time="time").assign(time=("time", [0.0, 86400], {"units": "second"}))
    refused("--time-origin", croco)
    refused("Correct the units or origin", croco, time_origin="soon")
    assert index(croco, time_origin="2005-06-01", allow_partial=True).year == 2005


def test_level_2_with_its_grid():
    extended = mock.grid().assign(
        area_feast=(PLANE, np.ones((2, 3))), surveystrata_comboeast=(PLANE, [[10, 82, 70], [np.nan, 10, 10]])
    )
    extended["h"][0, 0] = 300
    grid, path = write(extended, "grid.nc"), write(mock.level2(), "B10K-K20_CORECFS_2000-2004_temp_bottom5m.nc")
    assert index(path, grid=grid).values == pytest.approx(8 / 3)
    assert index(path, grid=grid, strata=[-10, 70]).values == pytest.approx(4)
    assert index(path, grid=grid, below=2).values == pytest.approx(1 / 3)
    refused("holds bottom5m", path, grid=grid, layer="surface5m")
    refused("no cell areas", path)
    refused("one quantity", [path, write(mock.level2(layer="surface"), "top.nc")], grid=grid)
    refused("same cells", path, grid=write(extended.isel(xi_rho=[0, 1]), "cut.nc"))


def test_regional_means_by_signed_stratum():
    path = write(mock.regions([1, 5, 9, 8]), "ACLIMregion.nc", format="NETCDF3_CLASSIC")
    assert index(path).values == pytest.approx(2)
    assert index(path, strata="10,-32").values == pytest.approx(2)
    assert index(path, below=2).values == pytest.approx(0.2)
    assert index(mock.regions([1, np.nan, 9, 8])).values == pytest.approx(1)
    refused("count twice", path, strata="32,-32")
    refused("no share below 1.5", path, below=1.5)
    refused("no stratum 20", path, strata="10,20")
    Path(path).write_bytes(Path(path).read_bytes()[:-4000])
    refused("cut short", path)


def test_ph_is_averaged_as_stored():
    assert index(mock.regions([1, 5, 9, 8]), variable="pH", layer="surface5m").values == pytest.approx(7.8)


def test_crowded_stations_count_no_extra():
    weights = np.array([STRATUM_AREA[10], STRATUM_AREA[20]]) / (STRATUM_AREA[10] + STRATUM_AREA[20])
    assert index(mock.stations()).values[0] == pytest.approx([weights @ [2, 6], weights @ [2, 0]])
    assert index(mock.stations(), below=2).values[0] == pytest.approx([weights @ [1 / 3, 0], weights @ [0.5, 1]])
    refused("never filled", mock.stations(), variable="fracbelow2")
    refused("--months cannot act", mock.stations(), months="5-8")


def test_mom6_raw_and_regridded():
    time = ("time", 15.0 + 30.4 * np.arange(12), {"units": "days since 1993-01-01", "calendar": "GREGORIAN"})
    raw = xr.Dataset(
        {"tob": (("time", "yh", "xh"), np.ones((12, 2, 1)) * [[2], [5]], {"units": "degC"})}, {"time": time}
    )
    static = xr.Dataset({"areacello": (("yh", "xh"), [[3.0], [1]]), "sea": (("yh", "xh"), [[0], [1]])})
    assert index(raw, grid=write(static, "ocean_static.nc")).item() == pytest.approx(2.75)
    assert index(raw, grid="ocean_static.nc", field={"mask": "sea"}).item() == pytest.approx(5)
    refused("no 'lon' field", raw, grid="ocean_static.nc", polygon=polygon(Path("p.json"), box(0, 1, 0, 1)))
    assert index(raw.rename(yh="lat", xh="lon").assign_coords(lat=[0.0, 60], lon=[200.0])).item() == pytest.approx(3)


def test_a_repeated_time_takes_the_later_file_whatever_its_units():
    early, late = level2(1, WEEKS[:30]), level2(3, WEEKS[29:52])
    days = (WEEKS[29:52] - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1)
    late["ocean_time"] = ("ocean_time", days.to_numpy(), {"units": "days since 2000-01-01"})
    found = ct.make_forcing([write(late, "a.nc"), write(early, "b.nc")], name="x")
    assert (found.x.item(), found.x_records.item()) == pytest.approx(((29 + 23 * 3) / 52, 52))
    refused("NAME=FILE", ["b.nc", write(level2(2, WEEKS[:30]), "c.nc")])


def test_gaps_and_partial_years():
    dates = WEEKS.delete(range(20, 30))
    gappy = level2(dates.month.to_numpy()[:, None, None], dates)
    assert index(gappy, months=[9]).values == pytest.approx(9)
    with pytest.warns(UserWarning, match="left out 2000"):
        assert list(index(gappy, months="5-8").year) == [2001]
    assert list(index(gappy, months="5-8", allow_partial=True).year) == [2000, 2001]
    winter = index(gappy, months="12-1")
    assert (winter.year.item(), winter.item()) == pytest.approx((2001, (5 * 12 + 4) / 9))


@pytest.mark.parametrize(("calendar", "length"), [("NOLEAP", 365), ("360_day", 360)])
def test_model_calendars(calendar, length):
    monthly = level2(np.arange(1, 13)[:, None, None], WEEKS[:12])
    days = 120 * length + (np.arange(12) + 0.5) * length / 12
    monthly["ocean_time"] = ("ocean_time", days, {"units": "days since 1900-01-01", "calendar": calendar})
    found = index(monthly, months=7)
    assert (found.year.item(), found.item()) == (2020, 7)


def test_polygons_across_the_date_line():
    for west, east in ((178, -178), (178, 182), (-182, -178)):
        assert index(level2(), polygon=polygon(Path("p.json"), box(west, east, 55, 57))).values == pytest.approx(5 / 3)
    holed = polygon(Path("p.json"), box(178, -178, 55, 57), box(-179.5, -178.5, 55.5, 56.5))
    assert index(level2(), polygon=holed).values == pytest.approx(1)
    refused("no water cell", level2(), polygon=polygon(Path("p.json"), box(182, 184, 57, 59)))
    refused("GeoJSON", level2(), polygon=table("[1, 2]"))


def test_kelvin_is_converted_before_the_threshold():
    kelvin = np.arange(1, 7).reshape(2, 3) + 273.15
    assert index(level2(kelvin, units="K"), below=2.5).values == pytest.approx(3 / 15)
    refused("outside -5 to 45", level2(kelvin))
    assert index(level2(kelvin), units="kelvin").values == pytest.approx(MEAN, abs=1e-4)


def test_valid_max_does_not_hide_the_top_interface():
    dataset = mock.native()
    dataset.Cs_w[-1] = 2.9e-17
    dataset.Cs_w.attrs.update(valid_min=-1.0, valid_max=0.0)
    assert top(dataset) == pytest.approx(TOP)


def test_packed_land_that_looks_like_water_is_masked():
    packing = {"temp": {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32767}}
    assert index(write(level2([[1, 1, 1], [1, 1, 3.5]]), "a.nc", encoding=packing)).values == pytest.approx(1)


def test_large_records_are_read_in_bounded_pieces(monkeypatch):
    dataset, sizes, values_at = mock.native(WEEKS[:9]), [], gridded.values_at
    dataset["temp"] += dataset.pm
    whole = top(dataset)
    monkeypatch.setattr(gridded, "BLOCK_VALUES", 90)
    monkeypatch.setattr(gridded, "values_at", lambda *where: sizes.append(values_at(*where).size) or values_at(*where))
    assert top(dataset) == pytest.approx(whole) and max(sizes) <= 90


def test_a_historical_run_corrects_its_projections_which_may_end_early():
    def run(name, value, first, last):
        dates = pd.date_range(f"{first}-01-01", f"{last}-12-01", freq="MS")
        return write(mock.regions(value, dates, f"B10K-K20P19_{name}"), f"{name}.nc")

    files = [
        run("CMIP6_GFDL_BIO_ssp585", 9, 2015, 2030),
        run("CMIP6_gfdl_ssp126", 1, 2015, 2025),
        run("CMIP6_gfdl_historical", 4, 1980, 2014),
        run("CORECFS", 2, 1975, 2018),
    ]
    for bias in ("delta", "variance"):
        found = index(files, bias=bias)
        assert found.scenario[0] == "hindcast" and "1980-2013" in found.adjustments
        expected = [[2, np.nan, np.nan], [2, 7, 7], [2, -1, np.nan]]
        np.testing.assert_allclose(found.sel(year=[2018, 2025, 2030]), expected)
    assert index(files, below=2).sel(year=2025)[2] == 0
    refused("reference years", [files[0], files[3]], bias_years="1980-2013")


def test_scaling_uses_the_hindcast_for_every_scenario():
    path = table("Scenario,Year,ph\npast,2000,1\npast,2001,2\npast,2002,6\nwarm,2003,9\n")
    for scale, value in {"anomaly": 7.5, "ratio": 6, "zscore": 7.5 * 2**0.5}.items():
        found = index(path, hindcast="past", bias="none", scale=scale, scale_years="2000-2001")
        assert found.sel(scenario="warm", year=2003) == pytest.approx(value)
    refused("needs a hindcast", path, scale="anomaly")
    refused("no value in 1999", path, hindcast="past", bias="none", scale="ratio", scale_years="1999-2001")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no values"),
        ("when,x\n1,2\n", {}, "no 'date' or 'year'"),
        ("year,x\n2000,1\n\n2001,warm\n", {}, "row 4, column 'x': is 'warm'"),
        ("year,x\n2000,1\n2000,2\n", {}, "row 3.*only once"),
        ("year,x\n2000.5,1\n", {}, "whole year"),
        ("year,x\n2000,1,2\n", {}, "3 cells"),
        ("year,x\n2000,\n", {}, "has no value"),
        ("date,x\n1/2/2000,1\n", {}, "YYYY-MM-DD"),
        ("date,x\n2000-01-02,1\n", {"months": "5-8"}, "its records are in 1"),
        ("date,x\n2000-01-02,1\n", {}, "--allow-partial"),
        ("year,x,y\n2000,1,2\n", {}, "--variable"),
        ("year,x\n2000,1\n", {"months": "summer"}, "such as 5-8"),
        ("year,x\n2000,1\n", {"strata": 10}, "--strata cannot act"),
        ("year,x\n2000,1\n", {"variable": "x", "layer": "surface5m"}, "--layer surface5m cannot act"),
        ("year,x\n2000,1\n", {"bias": "delta"}, "needs a hindcast and a projection"),
        ("year,x\n2000,1\n", {"scale": "zscore"}, "divide by zero"),
    ],
)
def test_bad_tables_and_options(text, options, message):
    refused(message, table(text), **options)


def test_files_of_the_wrong_kind():
    Path("text.nc").write_text("hello")
    refused("cannot be read as netCDF", "text.nc")
    refused("no such file", "absent*.nc")
    refused("give it with --grid", mock.grid())
    refused("Did you mean 'temp'", mock.native(), variable="tmp")
    for path in ("text.nc", "absent.nc", write(mock.native(), "roms.nc"), "."):
        with pytest.raises(ct.InputError, match="forcing file"):
            ct.open_forcing(path)


def test_the_command_writes_and_extends_a_forcing():
    example = ROOT / "inputs" / "bering-sea"
    options = "--variable temp --layer bottom5m --months 5-8 --name bottom_temperature --out f.nc".split()  # noqa: SIM905
    done = ceattle("forcing", example / "ocean" / "simulated_roms.nc", *options, python=["-X", "importtime"])
    assert not imported(done) & {"jax", "numba"}
    truth = pd.read_csv(example / "covariates.csv", index_col="year").bottom_temperature
    assert ct.open_forcing("f.nc").bottom_temperature.values[0] == pytest.approx(truth.to_numpy(), abs=0.01)

    done = ceattle("forcing", "warm=" + table("year,ph\n2050,7.8\n"), "--add", "--out", "f.nc")
    both = ct.open_forcing("f.nc")
    assert "Warning: There is no hindcast" in done.stdout and "ph [1]" in done.stdout
    assert indices(both) == ["bottom_temperature", "ph"] and list(both.scenario.values) == ["hindcast", "warm"]
    assert both.ph.sel(scenario="warm", year=2050) == 7.8 and both.bottom_temperature.units == "degC"
    assert (
        checksum(Path("t.csv")) in both.ph.input_checksums
        and '"layer": "bottom5m"' in both.bottom_temperature.arguments
    )
    with netCDF4.Dataset("f.nc") as file:
        assert file["year"].dtype.kind == file["ph_records"].dtype.kind == "i" and file.format_version == 1
    with pytest.raises(ct.InputError, match="already has 'ph'"):
        ct.make_forcing("t.csv", add_to=both)
    assert "not a forcing file" in ceattle("forcing", "t.csv", "--out", "t.csv", status=2).stderr
