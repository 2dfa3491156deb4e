"""Inputs past the stated limits are refused before any large array is made, and real sizes pass."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import toy
import xarray as xr

import ceattle_py as ct
from ceattle_py.advice.readiness import check
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem import limits
from ceattle_py.projection.paths import check_size
from ceattle_py.timeline.future import Future

CAPS = {"RLIMIT_AS": 2**31, "RLIMIT_CPU": 60}
"""Bytes and seconds. The largest inputs below would need terabytes."""


def community(species, years, last_age):
    """Simulated stocks, of which the first eats the second in a diet that is dated."""
    names, ages, span = [f"s{i}" for i in range(species)], np.arange(1, last_age + 1), np.arange(2021 - years, 2021)
    settings = {"first_year": int(span[0]), "last_year": 2020, "species": {n: {"last_age": last_age} for n in names}}
    settings["species"]["s0"] |= {"other_food": 1e6, "ration": {"form": "given"}}
    settings["fleets"] = {name: {"species": name, "kind": "fishery"} for name in names}
    tables = {
        "biology": toy.grid(species=names, age=ages, maturity=1.0, m1=0.2),
        "weight": toy.grid(species=names, age=ages, weight=1.0),
        "foraging": toy.grid(species="s0", age=ages, foraging=1.0),
        "catch": toy.grid(fleet=names, year=span, catch=1e3, log_sd=0.05),
        "diet": toy.grid(predator="s0", predator_age=2, prey="s1", prey_age=1, year=2020, proportion=0.1),
    }
    return settings, tables


def forcing(scenarios, years):
    axes = {"scenario": [f"run{i}" for i in range(scenarios)], "year": 2021 + np.arange(years)}
    return xr.Dataset({"temperature": (tuple(axes), np.full((scenarios, years), 3.0))}, axes)


def refuse_each():
    stock = toy.stock_template()
    future = Future(Model(stock, "single"), forcing(130, 300), end_year=2320)
    fleets = {f"f{i}": {"species": "fish", "kind": "survey"} for i in range(501)}
    by_age = {"form": "at_age", "coefficients": {"by": ["year", "age"]}}
    many, tables = community(2, 300, 60)
    many = ct.Ecosystem(many | {"mode": "single"}, tables)
    cases = {
        "101 species is over the limit of 100": lambda: ct.Ecosystem(*community(101, 3, 2)),
        "501 fleets is over": lambda: stock.set({"fleets": fleets}),
        "2,021 years is over": lambda: stock.set({"first_year": 0}),
        "last_age: should be less than or equal to 300": lambda: stock.set({"species.fish.last_age": 10**9}),
        "2,001 length bins is over": lambda: stock.set({"species.fish.length_bins": list(range(2001))}),
        "30,000 groups is over": lambda: ct.Ecosystem(*community(100, 300, 300)),
        "300 years x 3,000 predator groups x 3,000 prey groups": lambda: ct.Ecosystem(*community(30, 300, 100)),
        "projection.end_year: must be from": lambda: stock.set({"projection.end_year": 10**9}),
        "2,001 scenarios is over": lambda: stock.with_forcing(forcing(2001, 2)),
        "parameters is over the limit of 30,000": lambda: check(many.set({"fleets.*.selectivity": by_age})),
        "130 scenarios x 100,000 draws x 300 years": lambda: check_size(future, 100_000, 1, False),
    }
    for message, build in cases.items():
        with pytest.raises(ct.InputError, match=message):
            build()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce a cap on memory")
@pytest.mark.long
def test_oversize_input_is_refused_under_a_cap_on_memory_and_time(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # Each thread reserves address space.
    monkeypatch.setenv("PYTHONPATH", str(Path(toy.__file__).parent))
    caps = "; ".join(f"resource.setrlimit(resource.{name}, ({most}, {most}))" for name, most in CAPS.items())
    code = f"import resource; {caps}; import test_limits; test_limits.refuse_each()"
    done = subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_large_real_uses_pass():
    settings, tables = community(30, 300, 21)
    tables["diet"] = tables["diet"].drop(columns="year")
    tables["overlap"] = toy.grid(predator="s0", prey="s1", overlap=0.5)
    assert 18_000 < check(ct.Ecosystem(settings, tables))["multi"].parameters.size <= limits.PARAMETERS
    model = Model(toy.predator_prey_template(), "multi")
    for scenarios, draws in ((130, 1_000), (13, 10_000)):
        check_size(Future(model, forcing(scenarios, 300), end_year=2320), draws, 1, False)


@pytest.mark.parametrize(
    ("run", "arguments", "message"),
    [
        (ct.project, {"draws": 10**9}, "draws: must be from 0 to 100,000"),
        (ct.project, {"draws": 2.5}, "draws: must be a whole number"),
        (ct.project, {"draws": 1000, "parameter_draws": 1000}, "1,000 draws x 1,000 parameter draws"),
        (ct.project, {"draws": 100_000, "forcing": forcing(20, 60)}, "20 scenarios x 100,000 draws x 60 years"),
        (ct.project, {"draws": 100_000, "end_year": 2420, "at_age": True}, "400 years x 16 groups"),
        (ct.sample, {"chains": 10**6}, "chains: must be from 2 to 100"),
        (ct.sample, {"chains": 100, "draws": 100_000}, "100 chains x 100,000 draws"),
        (ct.diagnose, {"jitters": 10**9}, "jitters: must be from 1 to 10,000"),
    ],
)
def test_oversize_studies_are_refused(multi, run, arguments, message):
    with pytest.raises(ct.InputError, match=message):
        run(multi, **arguments)


def test_every_limit_is_stated():
    page = (Path(__file__).parents[2] / "docs/checks.md").read_text(encoding="utf-8")
    assert not [name for name, most in vars(limits).items() if name.isupper() and f"| {most:,} |" not in page]
