"""The tutorials and guides run as they are printed, and print what they show."""

import shutil
from contextlib import chdir
from io import StringIO

import pandas as pd
import pytest
import xarray as xr
from following import HAS_R, OWN_DATA, Output, follow, rscript
from manual import ROOT, blocks

import ceattle_py as ct

GUIDES = sorted(path.stem for path in ROOT.glob("docs/howto/*.md"))


def follow_in(folder, page, skipped=None):
    with chdir(folder):
        outputs = follow(page, skipped)
    for output in outputs:
        assert not output.missing(), output.printed
    return folder


def advice_in(folder):
    return pd.read_csv(folder / "advice.csv", index_col=["mode", "species", "quantity"])["value"]


def true_ssb(species):
    return pd.read_csv(ct.example() / "truth" / "series.csv", index_col=["species", "year"])["ssb"][species, 2021]


def test_shown_output_may_differ_only_in_layout_and_the_last_digits():
    printed = "Advice for 2022:\n  ABC   1,204 t (gradient 3e-07), from\nthe fit.\n  OFL  1,500 t"
    assert not Output("Advice for 2022:\nABC 1,200 t (gradient 1e-05), from the fit.\nOFL ... t", printed).missing()
    for wrong in ("Advice for 2023:", "ABC 1,300 t", "TAC 1,204 t", "OFL 1,500 t\nABC 1,204 t"):
        assert Output(wrong, printed).missing(), wrong


@pytest.mark.long
def test_the_tutorials_on_the_example(tmp_path):
    """One test, because each page goes on from the results of the first."""
    for name in ("first-assessment", "single-and-multispecies", "climate-outlook", "research-script"):
        follow_in(tmp_path, f"docs/tutorials/{name}.md")
    tier3 = advice_in(tmp_path / "tier3")["multi"].unstack()
    assert (tier3["abc_next"] < tier3["ofl_next"]).all()

    temperature = ct.open_forcing(tmp_path / "forcing.nc")["bottom_temperature"]
    assert temperature.sel(year=2100).sel(scenario=["mild", "strong"]).diff("scenario").item() == pytest.approx(2)
    late = xr.load_dataset(tmp_path / "outlook" / "projection.nc")["ssb"].sel(year=slice(2081, 2100))
    gain = late.sel(scenario="strong").median(["draw", "year"]) / late.sel(scenario="mild").median(["draw", "year"])
    assert gain.sel(species="cod") > 1 > gain.sel(species="arrowtooth")
    assert ct.load_fit(tmp_path / "linked" / "fit.nc").converged and (tmp_path / "trade-off.png").is_file()


@pytest.fixture(scope="module")
def own_data(tmp_path_factory):
    """The folder after that tutorial. Its last fit has two more structures to compile, so a slow test makes that."""
    folder = tmp_path_factory.mktemp("own-data")
    ct.example(folder=folder / "bering")
    return follow_in(folder, OWN_DATA, skipped="cod-results")


@pytest.mark.long
def test_both_forms_of_catch_find_the_simulated_stock(own_data):
    for results in ("my-results/single", "at-age-results"):
        ssb = ct.load_fit(own_data / results / "fit.nc").ssb.sel(species="pollock", year=2021)
        assert ssb.item() == pytest.approx(true_ssb("pollock"), rel=0.15)
    with_cod = ct.load(own_data / "with-cod")
    assert list(with_cod.predators) == ["cod"] and not with_cod.cautions


@pytest.mark.long
def test_counting_both_sexes_doubles_ssb_and_leaves_the_abc(own_data):
    stock = ct.load(own_data / "my-stock", {"advice.standard_errors": False})
    both = ct.advise(ct.fit(stock.with_tables(biology=stock.table("biology").assign(female_fraction=1.0))))
    females = advice_in(own_data / "my-results")["single", "pollock"]
    for quantity, ratio in {"ssb": 2, "b0": 2, "f_target": 1, "abc_next": 1}.items():
        assert getattr(both, quantity).item() == pytest.approx(ratio * females[quantity], rel=1e-3)


@pytest.mark.long
def test_the_rows_that_the_tutorial_shows_are_in_its_tables(own_data):
    paths = [*own_data.glob("my-stock/*.csv"), own_data / "at-age/catch.csv", own_data / "with-cod/diet.csv"]
    tables = [pd.read_csv(path) for path in paths]
    for code in (block.code for block in blocks(OWN_DATA) if block.language == "csv"):
        shown = pd.read_csv(StringIO(code))
        (table,) = (table for table in tables if set(shown) <= set(table))
        assert len(shown.astype(table.dtypes[shown.columns]).merge(table)) == len(shown), code


@pytest.mark.long
def test_r_opens_the_tutorials_fit(own_data, monkeypatch):
    if not HAS_R or rscript("library(ncdf4)").returncode:
        pytest.skip("needs R with the ncdf4 package")
    monkeypatch.chdir(own_data)
    (code,) = (block.code for block in blocks(OWN_DATA) if "ncdf4" in block.code)
    done = rscript(code + 'cat(ssb[year == 2021, "pollock"])\n')
    assert done.returncode == 0, done.stderr
    ssb = advice_in(own_data / "my-results")["single", "pollock", "ssb"]
    assert float(done.stdout.split()[-1]) == pytest.approx(ssb)


@pytest.mark.slow
def test_the_tutorials_predator_takes_what_was_removed_from_m1(tmp_path):
    ct.example(folder=tmp_path / "bering")
    advice = advice_in(follow_in(tmp_path, OWN_DATA) / "cod-results")
    for species in ("pollock", "cod"):
        assert advice["multi", species, "ssb"] == pytest.approx(true_ssb(species), rel=0.15)
    mortality = pd.read_csv(tmp_path / "cod-results/multi/mortality.csv").query("species == 'pollock' and age == 1")
    assert mortality["m2"].mean() == pytest.approx(0.26, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("guide", GUIDES)
def test_a_guide(guide, own_data, tmp_path):
    if guide == "cluster":
        pytest.importorskip("distributed")
    for name in ("my-stock", "my-results"):
        shutil.copytree(own_data / name, tmp_path / name)
    follow_in(tmp_path, f"docs/howto/{guide}.md", skipped="dask_jobqueue")
