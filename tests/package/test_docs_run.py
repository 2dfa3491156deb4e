"""The code in the manual runs as it is printed, apart from smaller sizes.

test_docs.py checks what cannot be run, test_example.py runs the README's Python, and test_tutorials.py follows the
tutorials and guides.
"""

import shutil
import tomllib
from functools import partial
from pathlib import Path

import following
import numpy as np
import ocean_files
import pandas as pd
import pytest
import toy
import xarray as xr
from manual import PAGES, ROOT, blocks, commands
from toy_lengths import INDEX, by_length

import ceattle_py as ct
from ceattle_py.companions.crab.experiment import simulate_experiment
from ceattle_py.companions.crab.stock import SCHEMAS
from ceattle_py.companions.otoliths.simulate import Population, simulate_increments

pytestmark = pytest.mark.long
ELSEWHERE = ("README.md", "docs/tutorials/", "docs/howto/", "docs/real-assessments.md")
"""Pages with tests of their own. The last would download its files."""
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
NEEDS_MORE = ("INPUT", "DIR", "ACLIMregion", ".xlsx", ".ctl", "results/fit.nc", "class Normal(")
"""Marks of code that needs the user's own files, or that belongs inside the package."""


def ceattle(*words):
    status = following.ceattle(*words, *SMALL_FLAGS.get(words[0], "").split())
    assert not status or (status == 3 and words[0] in MAY_FALL_SHORT), words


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
@pytest.mark.parametrize("page", [page for page in PAGES if not page.startswith(ELSEWHERE) and runnable(page)])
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
