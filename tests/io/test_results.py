"""Saved results: they read back whole, say what made them, hold no code, and are refused if damaged."""

import json
import pickle
import shutil
import sys
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.cli.commands import app
from ceattle_py.storage.files import atomic
from ceattle_py.storage.netcdf import SEAL, seal
from ceattle_py.storage.record import checksum, from_attributes
from ceattle_py.studies.mse.store import Store
from ceattle_py.studies.posterior import load_draws

WARM = xr.Dataset(
    {"temperature": (("scenario", "year"), np.linspace(4, 6, 60)[None], {"units": "degC"})},
    {"scenario": ["warm"], "year": np.arange(2021, 2081)},
)


@pytest.fixture
def saved(multi, tmp_path):
    ct.save_fit(multi, tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.portable
def test_a_fit_opens_with_xarray_alone(saved, multi):
    dataset = xr.load_dataset(saved)
    assert all(dataset[name].dims == ("species", "year") for name in ("ssb", "ssb_se", "biomass", "recruitment"))
    assert all(dataset[name].dims == ("species", "sex", "age", "year") for name in ("numbers", "f", "m1", "m2"))
    assert all("units" in variable.attrs for variable in dataset.data_vars.values())
    assert (dataset.attrs["objective"], dataset.attrs["converged"], dataset.attrs["format_version"]) == (
        multi.objective,
        1,
        1,
    )
    with xr.open_datatree(saved) as tree:
        assert tree["options"].attrs["predation.passes"] == "converged"
        assert tree["inputs/catch"]["fleet"].values[0] == "seine"


@pytest.mark.portable
def test_a_fit_reads_back_whole(saved, assessment, multi):
    loaded = ct.load_fit(saved)
    xr.testing.assert_identical(loaded.dataset, multi.dataset)
    for name in ("parameters", "covariance", "terms"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(multi, name))
    for name, table in multi.fitted.items():
        pd.testing.assert_frame_equal(loaded.fitted[name], table)
    assert (loaded.verdict, loaded.ecosystem.settings) == (multi.verdict, multi.ecosystem.settings)
    pd.testing.assert_frame_equal(ct.advise(loaded).table, assessment.advice["multi"].table, check_exact=True)


def posterior_of(fit):
    working = xr.DataArray(
        fit.estimates.free[None, None], {"parameter": fit.estimates.names}, ("chain", "draw", "parameter")
    )
    checks = pd.DataFrame({"parameter": ["all"], "r_hat": 1.0, "ess_bulk": 1e3, "ess_tail": 1e3})
    statistics = xr.Dataset({"diverging": (("chain", "draw"), [[False]])})
    return ct.Posterior(fit, xr.Dataset(), working, statistics, checks, pd.DataFrame(), 1.0, {"chains": 1}, 7)


@pytest.fixture(scope="module")
def stored(multi, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    ct.save_fit(multi, folder / "fit.nc")
    ct.save_forcing(WARM, folder / "forcing.nc")
    ct.save_posterior(posterior_of(multi), folder / "posterior.nc")
    return folder


@pytest.fixture(params=["fit", "forcing", "posterior"])
def kind(request, stored, multi, tmp_path):
    """A copy of each kind of file that is read back, with its reader."""
    readers = {"fit": ct.load_fit, "forcing": ct.open_forcing, "posterior": lambda path: load_draws(path, multi)}
    path = tmp_path / f"{request.param}.nc"
    readers[request.param](shutil.copy(stored / path.name, path))
    return path, readers[request.param]


def test_a_file_that_is_cut_short_or_has_any_bit_changed_is_refused(kind):
    path, read = kind
    whole, random = path.read_bytes(), np.random.default_rng(1)
    size = len(whole)
    damaged = [whole[:kept] for kept in (0, 7, 500, size // 2, size - 81, size - 80, size - 1)]
    for place in (0, size - 70, size - 1, *random.integers(size, size=20)):
        damaged.append(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
    for content in damaged:
        path.write_bytes(content)
        if read is ct.open_forcing and content[: size - 80] == whole[:-80] and content[-80:-64] != SEAL:
            xr.testing.assert_equal(read(path), WARM)  # Only the checksum is lost, as when another program saves it.
            continue
        with pytest.raises(ct.InputError, match=r"is not a whole|was changed after"):
            read(path)


def test_edited_and_newer_files_are_refused(kind):
    path, read = kind
    refused = {2: "Upgrade", "one": "no format_version"}
    for version, message in (refused if read is ct.open_forcing else {1: "was changed after"} | refused).items():
        with netCDF4.Dataset(path, "a") as file:
            file.setncatts({"format_version": version, "title": "edited"})
        with pytest.raises(ct.InputError, match=message):
            read(path)
    with netCDF4.Dataset(path, "a") as file:
        file.format_version = 2
    seal(path)
    with pytest.raises(ct.InputError, match="Upgrade"):
        read(path)


def test_files_of_another_kind_are_refused_and_never_run(kind, stored, tmp_path):
    path, read = kind
    (tmp_path / "code.nc").write_bytes(code := f"cos\nmkdir\n(V{tmp_path / 'ran'}\ntR.".encode())
    xr.Dataset({"x": ("x", [1.0])}).to_netcdf(tmp_path / "plain.nc")
    others = [other for other in stored.iterdir() if other.name != path.name]
    for other in [*others, tmp_path / "code.nc", tmp_path / "plain.nc", tmp_path / "absent.nc", tmp_path]:
        with pytest.raises(ct.InputError, match=other.name):
            read(other)
    assert not (tmp_path / "ran").exists()
    pickle.loads(code)
    assert (tmp_path / "ran").exists()


def test_an_edited_forcing_opens_however_it_was_saved(stored, tmp_path):
    edited = xr.load_dataset(stored / "forcing.nc").isel(year=slice(5))
    ct.save_forcing(edited, tmp_path / "one.nc")
    edited.to_netcdf(tmp_path / "two.nc")
    assert [ct.open_forcing(tmp_path / name).sizes["year"] for name in ("one.nc", "two.nc")] == [5, 5]


def test_a_function_that_a_project_or_a_fit_names_is_never_imported(multi, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("def growth(age): return age")
    monkeypatch.syspath_prepend(tmp_path)
    named = {"species.cod.growth": {"form": "custom", "function": "planted.growth"}}
    project = ct.save_project(multi.ecosystem, tmp_path / "project")
    with pytest.raises(ct.InputError, match="Files never hold code"):
        ct.fit(ct.load(project, named))
    rule = {"harvest.rule": {"form": "custom", "function": "planted.growth"}}
    ct.save_fit(replace(multi, ecosystem=multi.ecosystem.set(rule)), tmp_path / "fit.nc")
    with pytest.raises(ct.InputError, match="Files never hold code"):
        ct.project(ct.load_fit(tmp_path / "fit.nc"))
    with pytest.raises(ct.InputError, match="cache"):
        ct.load(project, {"cache": str(tmp_path)})
    assert "planted" not in sys.modules


def test_a_posterior_of_another_fit_with_the_same_parameters_is_refused(stored, multi):
    assert load_draws(stored / "posterior.nc", multi.set({"advice.target": 0.5})).shape == (1, 1, multi.estimates.size)
    with pytest.raises(ct.InputError, match="sampled from another fit"):
        load_draws(stored / "posterior.nc", replace(multi, dataset=multi.dataset.assign(ssb=multi.ssb * 1.01)))


def test_a_store_of_replicates_takes_only_its_own(stored, tmp_path):
    one, two = Store(tmp_path, {"seed": 1}), Store(tmp_path, {"seed": 2})  # As when two studies start at once.
    one.save("1-1", WARM)
    path, settings = one.folder / "1-1.nc", one.folder / "settings.json"
    xr.testing.assert_equal(one.load("1-1"), WARM)
    shutil.copy(path, one.folder / "1-2.nc")
    shutil.copy(stored / "fit.nc", one.folder / "1-3.nc")
    for store, label in ((two, "1-1"), (one, "1-2"), (one, "1-3")):
        with pytest.raises(ct.InputError, match=f"is not replicate {label} of this study"):
            store.load(label)
    with netCDF4.Dataset(path, "a") as file:
        file["temperature"][0, 0] = 0
    with pytest.raises(ct.InputError, match="was changed"):
        one.load("1-1")
    path.write_bytes(path.read_bytes()[:500])
    assert one.load("1-1") is None
    for text, message in (("{", "damaged"), ("[]", "damaged"), ('{"format_version": 2}', "Upgrade")):
        settings.write_text(text)
        with pytest.raises(ct.InputError, match=message):
            Store(tmp_path, {"seed": 1})


def record_of(path):
    return json.loads(path.read_text()) if path.suffix == ".json" else from_attributes(xr.load_dataset(path).attrs)


def test_a_fit_keeps_the_checksums_of_its_files_and_of_its_tables_as_used(multi, tmp_path):
    project = ct.save_project(multi.ecosystem, tmp_path / "project")
    ct.save_forcing(WARM, project / "warm.nc")
    loaded = ct.load(project, {"forcing": project / "warm.nc"})
    doubled = loaded.with_tables(catch=loaded.table("catch").eval("catch = 2 * catch"))
    tables = []
    for ecosystem in (loaded, doubled, doubled.with_forcing(WARM + 1)):
        ct.save_fit(replace(multi, ecosystem=ecosystem), tmp_path / "fit.nc")
        about = record_of(tmp_path / "fit.nc")
        assert about["input_checksums"] == {path.name: checksum(path) for path in project.iterdir()}
        tables.append(about["models"]["multi"]["tables"])
    assert [[name for name in own if own[name] != tables[0][name]] for own in tables[1:]] == [
        ["catch"],
        ["catch", "scenarios"],
    ]
    again = ct.load_fit(tmp_path / "fit.nc")
    ct.save_fit(again, tmp_path / "again.nc")
    assert again.ecosystem.checksums == loaded.checksums and record_of(tmp_path / "again.nc") == about
    assert str(tmp_path) not in json.dumps(about)


def test_each_command_records_its_version_inputs_options_and_seed(stored, tmp_path):
    fit = stored / "fit.nc"
    for words in (
        ["advise", fit, "--set", "advice.target=0.45"],
        ["project", fit, "--draws", 2, "--seed", 3, "--rule", "tier3", "--forcing", stored / "forcing.nc"],
    ):
        done = CliRunner().invoke(app, [*map(str, words), "--out", str(tmp_path / words[0])])
        assert done.exit_code == 0, done.output
    source = record_of(fit)["models"]["multi"]
    for path in (tmp_path / "advise/advice.json", tmp_path / "advise/projection.nc"):
        about = record_of(path)
        model = about["models"]["multi"]
        assert (model["fit_id"], model["tables"]) == (source["fit_id"], source["tables"])
        assert (model["options"]["advice.target"], about["seed"]) == (0.45, None)
    for path in (tmp_path / "project/projection.json", tmp_path / "project/projection.nc"):
        about = record_of(path)
        assert (about["seed"], about["arguments"]["rule"], about["arguments"]["draws"]) == (3, "tier3", 2)
        assert "scenarios" in about["models"]["multi"]["tables"].keys() - source["tables"].keys()
    assert (record_of(stored / "posterior.nc")["seed"], record_of(stored / "posterior.nc")["arguments"]) == (
        7,
        {"chains": 1},
    )
    for path in [*stored.iterdir(), *tmp_path.rglob("*.nc"), *tmp_path.rglob("*.json")]:
        stamp = record_of(path) if path.suffix == ".json" else xr.load_dataset(path).attrs
        assert (stamp["format_version"], stamp["package_version"]) == (1, ct.__version__)


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    (tmp_path / "advice.csv").write_text("earlier")
    with pytest.raises(ct.InputError, match="cannot be written"), atomic(tmp_path / "advice.csv") as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("advice.csv", "earlier")]
