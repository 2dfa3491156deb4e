"""Real ocean-model output against values that were published or computed independently."""

import hashlib

import cftime
import numpy as np
import pytest
from ocean_files import native, polygon, stretching, write
from reference import SHARED, needs_shared, read_json

import ceattle_py as ct
from ceattle_py.climate.grid import Grid, region_weights, vertical_settings
from ceattle_py.climate.netcdf import opened, read
from ceattle_py.climate.regions import STRATUM_AREA
from ceattle_py.climate.request import Request
from ceattle_py.climate.simulations import read_file
from ceattle_py.climate.vertical import interface_shares

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::ceattle_py.climate.forcing.ForcingWarning")]
FJORD, BAY, POOL = "norfjords_his_20150907.nc", "dbofs_sample.nc", "B10K-K20_CORECFS_coldpool.nc"
HAULS, WEEKLY = "survey_replicates_B10K-K20_CORECFS.csv", "aclim_sebs_weekly_K20_hindcast.csv"
SCENARIOS = "aclim_sebs_surveyrep_H16_scenarios.csv"
BANDS = {"top5m": "surface5m", "bottom5m": "bottom5m"}


def sample(name):
    return SHARED / "roms" / name, read_json("roms/expected.json")[name]


def index(path, **options):
    return ct.make_forcing(path, name="x", **options).x


def assert_years(values, expected):
    known = {year: value for year, value in expected.items() if value is not None}
    found = values.squeeze("scenario").dropna("year")
    assert {str(year): value for year, value in zip(found.year.values, found.values, strict=True)} == pytest.approx(
        known, abs=1e-6
    )


def heights(path, row, column):
    with opened(path) as file:
        # One stored layer is no bar to finding the depths of all of them.
        s, curve, hc, transform = (read(file[name]) for name in ("s_w", "Cs_w", "hc", "Vtransform"))
        h, zeta = read(file["h"])[row, column], read(file["zeta"])[0, row, column]
    return h, zeta, -h + (h + zeta) * interface_shares(s, curve, hc, np.array([h]), transform)[:, 0]


def times(path, **options):
    days = read_file(path, Request(**options))[0].records.day.to_numpy()
    return [date.isoformat() for date in cftime.num2date((days * 24).round(), "hours since 1900-01-01")]


@pytest.mark.parametrize("name", [FJORD, BAY, POOL, HAULS, WEEKLY, SCENARIOS])
def test_the_samples_are_the_expected_ones(name):
    path, expected = sample(name)
    assert hashlib.sha256(path.read_bytes()).hexdigest() == expected["sha256"]
    assert "n_rows" not in expected or len(path.read_text().splitlines()) == expected["n_rows"] + 1


def test_one_fjord_column(tmp_path):
    path, expected = sample(FJORD)
    column, dates = expected["column"], times(path)
    assert (len(dates), dates[0], dates[-1]) == (expected["n_times"], expected["first_time"], expected["last_time"])
    assert np.hstack(heights(path, 0, 0)) == pytest.approx([column["h"], column["zeta"], *column["z_w"]], abs=1e-5)
    x, y = 5.67969892, 59.02108213
    cell = polygon(tmp_path / "cell.json", [[x - 1e-4, y - 1e-4], [x + 1e-4, y - 1e-4], [x, y + 1e-4]])
    for key, layer in BANDS.items():
        assert read_file(path, Request(layer=layer, polygon=cell))[0].records.value[0] == pytest.approx(column[key])


@pytest.mark.parametrize("region", ["all_water", "polygon"])
def test_fjord_means_and_cold_share(region, tmp_path):
    path, expected = sample(FJORD)
    own = expected[region]
    where = {"polygon": polygon(tmp_path / "p.json", own["vertices_lon_lat"])} if region == "polygon" else {}
    with opened(path) as file:
        grid = Grid(path, file["temp"], [file], Request(**where))
        weights = region_weights(grid, [])[0]
        assert vertical_settings(grid)[3] == 2
    assert ((weights > 0).sum(), weights.sum() / 1e6) == pytest.approx((own["n_cells"], own["area_km2"]))
    cases = {key: {"layer": layer} for key, layer in BANDS.items()}
    for key, options in (cases | {"fraction_below": {"below": expected["threshold_C"]}}).items():
        records = read_file(path, Request(**options, **where))[0].records
        assert list(records.value) == pytest.approx(own[key]["by_time"], abs=1e-5)
        mean = index(path, allow_partial=True, **options, **where).item()
        assert mean == pytest.approx(own[key]["time_mean"], abs=1e-5)
        assert all(abs(mean - wrong) > 1e-3 for wrong in own["wrong_answers"].values())
    highest = index(path, layer="highest", allow_partial=True, **where).item()
    assert highest == pytest.approx(own["wrong_answers"]["highest_layer_as_top5m"], abs=1e-5)


def test_the_bay_has_depths_but_only_one_layer_and_no_areas():
    path, expected = sample(BAY)
    for own in expected["columns"]:
        found = np.hstack(heights(path, own["eta_rho"], own["xi_rho"]))
        assert found == pytest.approx([own["h"], own["zeta"], *own["z_w"]], abs=1e-5)
    plain = {"layer": "highest", "field": {"area": "equal"}}
    assert times(path, **plain) == [expected["time"]]
    with opened(path) as file:
        assert read(file["Vtransform"]) == expected["Vtransform"]
        assert (
            region_weights(Grid(path, file["temp"], [file], Request(**plain)), [])[0].sum() == expected["n_water_cells"]
        )
    mean = index(path, allow_partial=True, **plain).item()
    assert mean == pytest.approx(expected["surface_layer_unweighted_mean"]["value"], abs=1e-5)
    for layer in BANDS.values():
        with pytest.raises(ct.InputError, match="1 of 10 layers"):
            index(path, layer=layer)
    with pytest.raises(ct.InputError, match="no cell areas"):
        index(path, layer="highest")


def test_the_worked_column(tmp_path):
    own, s = sample("worked_example_vtransform1")[1], np.linspace(-1, 0, 31)
    shares = interface_shares(s, stretching(s), own["hc"], np.array([own["h"]]), 1)[:, 0]
    assert -own["h"] + (own["h"] + own["zeta"]) * shares == pytest.approx(own["z_w"], abs=1e-5)
    path = write(native(), tmp_path / "a.nc")
    for key, layer in BANDS.items():
        assert index(path, layer=layer, allow_partial=True).item() == pytest.approx(own[key])


def test_the_cold_pool_file():
    path, expected = sample(POOL)
    assert_years(index(path), expected["july_bottom_temp"]["by_year"])
    assert_years(index(path, method="Model survey-replicated"), expected["survey_replicated_bottom_temp"]["by_year"])
    pool, share = expected["july_cold_pool_1p5"], index(path, below=1.5)
    assert_years(share, pool["by_year"])
    relative = index(path, below=1.5, scale="ratio", scale_years="1974-2019")
    assert (share / relative).values == pytest.approx(pool["mean_1974_2019"], abs=1e-6)
    assert not index(path, region="SEBS+northwest, model shelf").equals(index(path))
    for options in ({"below": 1.2}, {"months": "5-8"}, {"layer": "surface5m"}, {"region": "SEBS"}):
        with pytest.raises(ct.InputError):
            index(path, **options)


def test_survey_hauls():
    path, expected = sample(HAULS)
    assert {str(key): area for key, area in STRATUM_AREA.items()} == sample("stratum_area_km2")[1]["by_stratum"]
    assert_years(index(path), expected["model_stratified_12"]["by_year"])
    assert_years(index(path, strata="SEBS-northwest"), expected["model_stratified_10"]["by_year"])
    assert_years(index(path, variable="gear_temperature"), expected["observed_stratified_12"]["by_year"])


@pytest.mark.parametrize("variable", ["temp_bottom5m", "temp_surface5m", "fracbelow2"])
@pytest.mark.parametrize(("months", "key"), [("5-8", "may_august"), ("7-9", "july_september_published")])
def test_weekly_means(variable, months, key):
    path, expected = sample(WEEKLY)
    every = ct.make_forcing(path, variable=variable, months=months, name="x", allow_partial=True)
    assert_years(every.x, expected[key][variable])
    if "n_records" in expected[key]:
        assert_years(every.x_records, expected[key]["n_records"])
    whole = index(path, variable=variable, months=months).dropna("year")
    assert sorted(set(every.year.values) - set(whole.year.values)) == expected["incomplete_years"]["years"]


def test_bias_correction_and_the_ensemble():
    path, expected = sample(SCENARIOS)
    raw, correction = index(path, bias="none"), expected["bias_correction"]
    found = {"delta": index(path), "variance_scaled": index(path, bias="variance", bias_years="2006-2018")}

    def moments(name, first, last):
        values = raw.sel(scenario=name, year=slice(first, last)).values
        return pytest.approx((values.mean(), values.std(ddof=1)), abs=1e-6)

    published = expected["hindcast_1980_2013_published"]
    assert (published["mean"], published["sd"]) == moments("hindcast", 1980, 2013)
    assert (correction["hind_mean"], correction["hind_sd"]) == moments("hindcast", 2006, 2018)
    for name, own in correction["by_simulation"].items():
        assert (own["ref_mean"], own["ref_sd"]) == moments(name, 2006, 2018)
        for key, values in found.items():
            run = values.sel(scenario=name).dropna("year")
            assert run.year[-1] == own["last_year"]
            assert {year: run.sel(year=int(year)).item() for year in own[key]} == pytest.approx(own[key], abs=1e-6)
    for pathway in ("rcp45", "rcp85"):
        for year, own in expected["ensemble_delta_mean"][pathway].items():
            values = found["delta"].sel(year=int(year), scenario=raw.scenario.str.endswith(pathway))
            assert (values.count().item(), values.mean().item()) == pytest.approx((own["n"], own["mean"]), abs=1e-6)
