"""A forcing file is the CF-1.8 that it claims to be. The IOOS checker judges too, where it is installed."""

import importlib.util
import re
import socket
from pathlib import Path

import netCDF4
import numpy as np
import ocean_files as mock
import pytest
import xarray as xr
from reference import SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.climate.udunits import cf_units

pytestmark = [pytest.mark.portable, pytest.mark.filterwarnings("ignore::ceattle_py.climate.forcing.ForcingWarning")]
RELEASED = Path(__file__).parents[1] / "fixtures" / "format-1" / "forcing.nc"
SPELLINGS = {
    "degC": "degC",
    "degrees Celsius m": "degC m",
    "nondimensional": "1",
    "pH units": "1",
    "PSU": "1e-3",
    "percent": "%",
    "m percent": "m %",
    "millimole_nitrogen meter-3": "mmol m-3",
    "mg C m^-3": "mg m-3",
    "mgC/m2/day": "mg m-2 d-1",
    "(mg m^-3)*m": "mg m-3 m",
    "kg/(m2 s)": "kg m-2 s-1",
    "\u00b5mol kg\u207b\u00b9": "umol kg-1",
    "uM": "umol L-1",
    "ml/l": "mL L-1",
    "milliequivalents meter-3": "mmol m-3",
    "microatm": "uatm",
    "Watts per m**2": "W m-2",
    "1e6 km2": "1e6 km2",
    "ind. m-3": "count m-3",
    "1/s": "s-1",
    "standard deviations": None,
}


@pytest.fixture(autouse=True)
def offline_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for call in ("connect", "connect_ex"):
        monkeypatch.setattr(socket.socket, call, lambda *_: pytest.fail("the network was used"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("the network was used"))


def assert_rules(file):
    """The rules of CF-1.8 that bear on a forcing, by section."""
    assert file.Conventions == "CF-1.8" and file.title and file.history  # 2.6
    assert len({name.lower() for name in file.variables}) == len(file.variables)  # 2.3
    for name, variable in file.variables.items():
        attributes = set(variable.ncattrs()) - {"_FillValue", "_Encoding"}
        assert all(re.fullmatch(r"[A-Za-z]\w*", word, re.ASCII) for word in (name, *attributes))  # 2.3
        assert np.dtype(variable.dtype).str[1:] in ("S1", "i1", "i2", "i4", "f4", "f8")  # 2.2
        assert variable.long_name  # 3.2
        assert getattr(variable, "units", "1") in {"1", *SPELLINGS.values()}  # 3.1
        if variable.dimensions == (name,):  # 1.2 and 2.5.1
            assert (np.diff(variable[:]) > 0).all() and "_FillValue" not in variable.ncattrs()


def assert_checker_passes(file):
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    results, crashes = suite.run_all(file, ["cf:1.8"])["cf:1.8"]
    assert results and not crashes
    assert [result.msgs for result in results if result.value[0] != result.value[1]] == []


def assert_compliant(forcing):
    ct.save_forcing(forcing, "forcing.nc")
    with netCDF4.Dataset("forcing.nc") as file:
        assert_rules(file)
        if importlib.util.find_spec("compliance_checker"):
            assert_checker_passes(file)
    again = ct.open_forcing("forcing.nc")
    xr.testing.assert_equal(again, forcing)
    assert all(again[name].attrs.get("units") == forcing[name].attrs.get("units") for name in forcing.data_vars)


def table(text):
    Path("t.csv").write_text(text, encoding="utf-8")
    return "t.csv"


SOURCES = {
    "native": lambda: ct.make_forcing(mock.write(mock.native(), "a.nc"), allow_partial=True),
    "level 2": lambda: ct.make_forcing(mock.write(mock.level2(), "a.nc"), grid=mock.write(mock.grid(), "grid.nc")),
    "CF grid": lambda: ct.make_forcing(mock.cf_file("a.nc", 30, "so", units="psu"), variable="so"),
    "regions": lambda: ct.make_forcing(mock.write(mock.regions(1), "a.nc"), below=2),
    "stations": lambda: ct.make_forcing(mock.write(mock.stations(), "a.nc"), scale="zscore"),
    "dates": lambda: ct.make_forcing(table("date,depth\n2000-01-02,1\n"), allow_partial=True),
    "ensemble": lambda: ct.make_forcing(
        table("scenario,year,ph\nhindcast,2000,8\nhindcast,2001,8\nvarm \u00f8,2000,7\nvarm \u00f8,2001,7\n")
    ),
    "released": lambda: ct.open_forcing(RELEASED),
    "added to": lambda: ct.make_forcing(table("year,ph\n2000,8\n"), add_to=RELEASED),
}


@pytest.mark.parametrize("source", SOURCES)
def test_forcings_from_generated_files(source):
    assert_compliant(SOURCES[source]())


@needs_shared
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("norfjords_his_20150907.nc", {"variable": "salt", "allow_partial": True}),
        ("dbofs_sample.nc", {"layer": "highest", "field": {"area": "equal"}, "allow_partial": True}),
        ("B10K-K20_CORECFS_coldpool.nc", {"below": 1.5}),
        ("survey_replicates_B10K-K20_CORECFS.csv", {}),
        ("aclim_sebs_weekly_K20_hindcast.csv", {}),
        ("aclim_sebs_surveyrep_H16_scenarios.csv", {}),
    ],
)
def test_forcings_from_real_files(name, options):
    assert_compliant(ct.make_forcing(SHARED / "roms" / name, **options))


def by_hand(**units):
    fields = {name: (("scenario", "year"), [[1.0, np.nan]], {"units": text}) for name, text in units.items()}
    return xr.Dataset(fields, {"scenario": ["warm"], "year": [2030, 2031]})


def test_a_forcing_made_by_hand_in_any_units():
    assert {units: cf_units(units) for units in SPELLINGS} == SPELLINGS
    forcing = by_hand(**{f"index{number}": units for number, units in enumerate(SPELLINGS)})
    forcing["runs"] = "year", [3, 4]
    untouched = forcing.copy(deep=True)
    assert_compliant(forcing)
    xr.testing.assert_identical(forcing, untouched)


def test_xarray_alone_selects_by_name_and_its_edits_hold():
    ct.save_forcing(by_hand(salt="PSU", krill="swarms"), "a.nc")
    edited = xr.load_dataset("a.nc")
    assert edited.salt.sel(scenario="warm", year=2030) == 1
    edited.salt.attrs["units"] = "g kg-1"
    ct.save_forcing(edited, "b.nc")
    assert [values.units for values in ct.open_forcing("b.nc").values()] == ["g kg-1", "swarms"]


def test_a_name_that_cf_forbids_is_kept_and_the_claim_is_dropped():
    ct.save_forcing(by_hand(**{"cold pool": "1"}), "a.nc")
    again = ct.open_forcing("a.nc")
    assert "cold pool" in again and "Conventions" not in again.attrs
