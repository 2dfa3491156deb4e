"""The code in the manual runs as it is printed, apart from smaller sizes.

test_docs.py checks what cannot be run, and test_example.py runs the README's Python.
"""

import shutil
import subprocess
import tomllib
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
import ocean_files
import pandas as pd
import pytest
import toy
import xarray as xr
from manual import PAGES, ROOT, blocks, commands
from toy_lengths import INDEX, by_length

import ceattle_py as ct
from ceattle_py.cli.commands import app
from ceattle_py.companions.crab.experiment import simulate_experiment
from ceattle_py.companions.crab.stock import SCHEMAS
from ceattle_py.companions.otoliths.simulate import Population, simulate_increments

pytestmark = pytest.mark.long
TUTORIAL = "docs/tutorial.md"
HAS_R = shutil.which("Rscript") is not None
SMALL_FLAGS = {
    "assess": "--set advice.standard_errors=false",
    "diagnose": "--peels 1 --jitters 1 --replicates 2 --workers 1",
    "mse": "--years 2 --replicates 1 --workers 1",
    "otolith-samples": "--replicates 1 --workers 1",
    "sample": "--chains 2 --draws 20 --warmup 20 --advice-draws 2",
}
SMALL_ARGUMENTS = {
    "calibrate_survival": {"replicates": 2},
    "diagnose": {"peels": 1, "jitters": 1, "replicates": 2, "workers": 1},
    "growth_index_risk": {"replicates": 2, "observations": {"linked": ["exact"]}, "workers": 1},
    "otolith_sample_sizes": {"replicates": 1, "workers": 1},
    "reference_points_by_year": {"parameter_draws": 2},
    "sample": {"chains": 2, "draws": 100, "warmup": 20, "advice_draws": 2},
}
MAY_FALL_SHORT = {"sample", "otolith-samples"}
"""At those sizes these may fail their own checks, and exit with 3."""
NEEDS_MORE = ("INPUT", "ACLIMregion", "model.xlsx", "results/fit.nc", "dask_jobqueue", "class Normal(")
"""Marks of code that needs the user's own files or cluster, or that belongs inside the package."""


def ceattle(*words):
    status = app([*words, *SMALL_FLAGS.get(words[0], "").split()], standalone_mode=False)
    assert not status or (status == 3 and words[0] in MAY_FALL_SHORT), words


def rscript(code):
    return subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True)


def tables_without_r(species, m1):
    """What the tutorial's R code writes, so that the rest can be tested where there is no R."""
    fleets = [f"{name}_{kind}" for name in species for kind in ("fishery", "survey")]
    keep = dict.fromkeys(["catch", "index", "compositions"], f"fleet in {fleets}")
    keep |= dict.fromkeys(["weight", "biology"], f"species in {species}")
    if "cod" in species:
        keep |= {
            "age_length": keep["weight"],
            "diet": f"predator == 'cod' and prey in {species}",
            "covariates": "year > 0",
        }
    Path("my-stock").mkdir(exist_ok=True)
    for name, rows in keep.items():
        table = pd.read_csv(f"bering/{name}.csv").query(rows)
        if name == "biology":
            table.loc[(table["species"] == "pollock") & (table["age"] == 1), "m1"] = m1
        table.to_csv(f"my-stock/{name}.csv", index=False)


def follow_the_tutorial(skipped=None):
    """Do each step in the working folder, but for commands with the word `skipped`, and for reading netCDF in R."""
    session, stand_ins = "", iter([(["pollock"], 1.27), (["pollock", "cod"], 1.01)])
    for language, code in blocks(TUTORIAL):
        if language == "toml":
            with open("my-stock/project.toml", "a", encoding="utf-8") as file:
                file.write(code)
        elif language == "sh":
            for words in commands(code):
                if skipped not in words:
                    ceattle(*words[1:])
        elif language == "r" and HAS_R and "ncdf4" not in code:
            session += code
            done = rscript(session)
            assert done.returncode == 0, done.stderr
        elif language == "r" and "put(" in code:
            tables_without_r(*next(stand_ins))


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder after the tutorial. Its last fit has two more structures to compile, so a slow test makes that."""
    folder = tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        follow_the_tutorial(skipped="with-cod")
    return folder


def advice_in(folder):
    return pd.read_csv(folder / "advice.csv", index_col=["mode", "species", "quantity"])["value"]


def true_ssb(species):
    return pd.read_csv(ct.example() / "truth" / "series.csv", index_col=["species", "year"])["ssb"][species, 2021]


def test_the_tutorial_finds_the_simulated_stock_and_an_abc(tutorial):
    advice, tier3 = (advice_in(tutorial / name)["single", "pollock"] for name in ("my-results", "my-tier3"))
    assert advice["ssb"] == pytest.approx(true_ssb("pollock"), rel=0.15)
    assert advice["abc_next"] == pytest.approx(advice["target_yield"]) and 0 < tier3["abc_next"] < advice["abc_next"]
    assert (tutorial / "my-results" / "report.html").is_file()
    with_cod = ct.load(tutorial / "my-stock")
    assert list(with_cod.predators) == ["cod"] and not with_cod.cautions


def test_the_rows_that_the_tutorial_shows_are_in_its_tables(tutorial):
    tables = [pd.read_csv(path) for path in (tutorial / "my-stock").glob("*.csv")]
    for code in (block.code for block in blocks(TUTORIAL) if block.language == "csv"):
        shown = pd.read_csv(StringIO(code.replace("1.27", "1.01")))  # as lowered for the predator
        (table,) = (table for table in tables if set(shown) <= set(table))
        assert len(shown.astype(table.dtypes[shown.columns]).merge(table)) == len(shown), code


def test_r_opens_the_tutorials_fit(tutorial, monkeypatch):
    if not HAS_R or rscript("library(ncdf4)").returncode:
        pytest.skip("needs R with the ncdf4 package")
    monkeypatch.chdir(tutorial)
    (code,) = (block.code for block in blocks(TUTORIAL) if "ncdf4" in block.code)
    done = rscript(code + 'cat(ssb[year == 2021, "pollock"])\n')
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[-1]) == pytest.approx(
        advice_in(tutorial / "my-results")["single", "pollock", "ssb"]
    )


@pytest.mark.slow
def test_the_tutorials_predator_takes_what_was_removed_from_m1(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow_the_tutorial(skipped="my-tier3")
    advice = advice_in(tmp_path / "with-cod")
    for species in ("pollock", "cod"):
        assert advice["multi", species, "ssb"] == pytest.approx(true_ssb(species), rel=0.15)
    mortality = pd.read_csv("with-cod/multi/mortality.csv").query("species == 'pollock' and age == 1")
    assert mortality["m2"].mean() == pytest.approx(0.26, abs=0.03)


def runnable(page):
    """A page's Python blocks as text, and its `ceattle` commands as words. The examples have their own tests."""
    steps = []
    for language, code in blocks(page):
        steps += [code] if language == "python" else []
        steps += [words for words in commands(code) if words[0] == "ceattle"] if language == "sh" else []
    return [step for step in steps if not any(mark in str(step) for mark in NEEDS_MORE)]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    """A folder with the example, its scenarios as a forcing file, and its results."""
    folder = tmp_path_factory.mktemp("manual")
    ct.example(folder=folder / "bering")
    future = pd.read_csv(folder / "bering" / "scenarios.csv", index_col=["scenario", "year"]).to_xarray()
    future["bottom_temperature"].attrs["units"] = "degC"
    ct.save_forcing(future, folder / "forcing.nc")
    ct.save_assessment(ct.assess(ct.load(folder / "bering", {"advice.standard_errors": False})), folder / "results")
    return folder


def bering_fit(_):
    return {"fit": ct.load_fit("results/multi/fit.nc")}


def priced_fit(_):
    economics = tomllib.loads(blocks("docs/economics.md")[0].code)["species"]["sole"]["economics"]
    fit = ct.load_fit("results/single/fit.nc", {"species.pollock.economics": economics})
    return {"fit": fit, "null": fit, "climate": fit, "forcing": ct.open_forcing("forcing.nc")}


def plan(_):
    Path("plan.toml").write_text(next(block.code for block in blocks("docs/mse.md") if block.language == "toml"))


def small_posteriors(_):
    fit = ct.fit(toy.stock())
    ct.save_fit(fit, "results/multi/fit.nc")  # Sampling the example would take minutes.
    return {"fit": fit} | dict.fromkeys(["null", "linked"], ct.sample(fit))


def roms_files(_):
    Path("roms").mkdir()
    roms = ocean_files.native(ocean_files.WEEKS)
    ocean_files.write(roms.assign(pH=(roms["temp"].dims, 8 + roms["temp"].values / 100)), Path("roms/avg_1.nc"))


def increments(_):
    population = Population.of("short", "final", {"years": 25})
    simulate_increments(population, 30, np.random.default_rng(1))[0].to_csv("increments.csv", index=False)


def crab_files(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    from bristol_bay import simulated

    Path("my-crab").mkdir()
    settings = Path(shutil.copy(ROOT / "examples" / "bristol_bay" / "crab.toml", "my-crab"))
    stock = simulated.simulate(tomllib.loads(settings.read_text(encoding="utf-8")), seed=1)
    tables = {name: table.frame(SCHEMAS[name]) for name, table in stock.tables.items()}
    ct.save_tables(
        tables | {"experiment": simulate_experiment(stock.stages, stock.settings.prerecruits.response)}, "my-crab"
    )
    years = np.arange(2000, 2101)
    ph = xr.Dataset({"ph": (("scenario", "year"), [np.linspace(8.1, 7.8, years.size)], {"units": "1"})})
    ct.save_forcing(ph.assign_coords(scenario=["falling"], year=years), "ph.nc")


def growing_stock(_):
    template = by_length(toy.stock_template(), "fish", "fishery", "survey")
    truth = {"fleets.fishery.selectivity.inflection": 20, "fleets.fishery.selectivity.slope": 0.4}
    return {"stock": toy.simulated(template, truth).ecosystem, "index": INDEX}


GIVEN = {
    "docs/economics.md": priced_fit,
    "docs/forcing.md": roms_files,
    "docs/growth-index.md": growing_stock,
    "docs/king-crab.md": crab_files,
    "docs/mse.md": plan,
    "docs/otoliths.md": increments,
    "docs/sampling.md": small_posteriors,
}
"""What a page takes for granted: each function writes its files, and returns any variables."""


def small(function, sizes, *arguments, **keywords):
    return function(*arguments, **keywords | sizes)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page not in ("README.md", TUTORIAL) and runnable(page)])
def test_the_code_of_a_page(page, workspace, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(workspace, tmp_path / "work"))
    for name, sizes in SMALL_ARGUMENTS.items():
        monkeypatch.setitem(vars(ct), name, partial(small, getattr(ct, name), sizes))
    names = {"ct": ct} | (GIVEN.get(page, bering_fit)(monkeypatch) or {})
    for step in runnable(page):
        if isinstance(step, str):
            exec(step, names)
        else:
            ceattle(*step[1:])
    assert all(result.converged for result in names.values() if isinstance(result, ct.Fit | ct.Advice))
