"""The bundled example, the script that simulates it, and the scripts in examples/."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from manual import blocks
from matplotlib.image import imread
from scipy.stats import norm

import ceattle_py as ct

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "inputs" / "bering-sea"
OCEAN = Path("ocean", "simulated_roms.nc")


@pytest.fixture(scope="module")
def bering():
    return ct.load(ct.example())


@pytest.fixture(scope="module")
def assessed(bering):
    return ct.assess(bering)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Run a script with --out in this process, which has the model compiled already, and return its folder and text."""

    def run(script, *flags):
        monkeypatch.setattr(sys, "argv", [script, "--out", str(tmp_path / "out"), *flags])
        runpy.run_path(str(ROOT / script), run_name="__main__")
        return tmp_path / "out", capsys.readouterr().out

    return run


def files(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def test_the_example_is_small_clean_and_marked_as_simulated(bering):
    assert bering.species == ["pollock", "cod", "arrowtooth"]
    assert not bering.notes and not bering.cautions
    assert "simulated" in bering.settings.name.lower() and "simulated" in bering.settings.description
    assert sum((EXAMPLE / name).stat().st_size for name in files(EXAMPLE)) < 500_000


@pytest.mark.parametrize("mode", ["single", "multi"])
def test_a_cold_start_converges_and_solves_every_reference_point(assessed, mode):
    advice = assessed.advice[mode]
    assert advice.fit.converged and advice.converged
    assert np.isfinite(advice.table["value"]).all()
    # The stocks were fished far below Ftarget, which their steep Ricker curves put above the OFL's F35%.
    topics = {finding.topic for finding in advice.findings if finding.grade != "note"}
    assert topics == {"ABC above the OFL", "ABC far from recent catches"}


@pytest.mark.parametrize(("name", "largest_cv"), [("biomass", 0.1), ("ssb", 0.1), ("recruitment", 0.5)])
def test_the_multispecies_fit_recovers_the_truth_within_its_standard_errors(assessed, name, largest_cv):
    truth = pd.read_csv(EXAMPLE / "truth" / "series.csv", index_col=["species", "year"])[name].to_xarray()
    fitted = assessed.fits["multi"].dataset
    cv = fitted[f"{name}_se"] / fitted[name]
    z = np.log(fitted[name] / truth) / cv
    # A Bonferroni limit, about 4: with honest errors, at most 1 seed in 100 puts any of the values beyond it.
    assert z.size == 3 * 43
    assert np.abs(z.values).max() < norm.isf(0.01 / 2 / z.size)
    # Wide errors would make that limit easy to meet.
    assert cv.values.max() < largest_cv


def test_young_pollock_die_mostly_by_cannibalism(assessed):
    fit = assessed.fits["multi"]
    total = fit.m_youngest.sel(species="pollock").mean()
    assert 1.2 < total < 1.4
    assert fit.m2_by_predator.sel(species="pollock", predator="pollock", age=1).mean() > total / 2


@pytest.mark.long
def test_the_script_reproduces_the_committed_files(run):
    out, _ = run("inputs/simulate_bering_sea.py")
    assert files(out) == files(EXAMPLE)
    # Another processor may round a last digit the other way.
    for name in (name for name in files(out) if name.suffix == ".csv"):
        pd.testing.assert_frame_equal(
            pd.read_csv(out / name), pd.read_csv(EXAMPLE / name), check_exact=False, rtol=2e-4, obj=str(name)
        )
    xr.testing.assert_allclose(xr.load_dataset(out / OCEAN), xr.load_dataset(EXAMPLE / OCEAN), atol=0.0011)


def test_the_ocean_file_averages_to_the_covariate(bering):
    roms = xr.load_dataset(EXAMPLE / OCEAN)
    assert "simulated" in roms.attrs["title"].lower() and roms.Vtransform == 2
    water = roms.mask_rho.values == 1
    assert np.isnan(roms.temp.values[..., ~water]).all() and not water.all()
    assert (roms.ocean_time.dt.month.values.reshape(-1, 4) == [5, 6, 7, 8]).all()

    # On (time, layer or interface, water cell).
    temp, zeta, h = roms.temp.values[..., water], roms.zeta.values[:, None, water], roms.h.values[water]
    s, stretching, hc = roms.s_w.values[:, None], roms.Cs_w.values[:, None], float(roms.hc)
    z = zeta + (zeta + h) * (hc * s + h * stretching) / (hc + h)
    shared = np.clip(np.minimum(z[:, 1:], 5 - h) - z[:, :-1], 0, None)
    bottom = np.average(temp, axis=1, weights=shared)
    monthly = np.average(bottom, axis=1, weights=1 / (roms.pm * roms.pn).values[water])

    yearly = pd.Series(monthly).groupby(roms.ocean_time.dt.year.values).mean()
    covariates = bering.table("covariates")
    assert yearly.index.tolist() == covariates["year"].tolist()
    np.testing.assert_allclose(yearly, covariates["bottom_temperature"], atol=0.01)


def test_the_readmes_python(assessed):
    (code,) = (block.code for block in blocks("README.md") if block.language == "python")
    exec(code, names := {})
    assert names["paths"].sizes["draw"] == 200
    np.testing.assert_allclose(names["advice"].abc_next, assessed.advice["multi"].abc_next, rtol=1e-4)


@pytest.mark.long
def test_abc_calculation_gives_the_advice_of_the_main_job(run, assessed):
    out, printed = run("examples/abc_calculation.py")
    abc = pd.read_csv(out / "advice.csv").query("quantity == 'abc_next'")["value"]
    np.testing.assert_allclose(abc, assessed.advice["multi"].abc_next, rtol=1e-4)
    assert "high_warming" in printed


@pytest.mark.long
def test_climate_advice_goes_from_ocean_files_to_an_abc_and_a_figure(run, assessed):
    out, printed = run("examples/climate_advice.py")
    temperature = ct.open_forcing(out / "forcing.nc")["bottom_temperature"]
    raw = ct.make_forcing(out / "simulated_strong.nc", months="5-8", name="raw")["raw"].squeeze(drop=True)
    bias = (raw - temperature.sel(scenario="hindcast")).sel(year=slice(1980, 2013)).mean()
    end = temperature.sel(year=2100)
    assert bias > 0.4 and end.sel(scenario="simulated_strong").item() == pytest.approx((raw[-1] - bias).item())
    assert (end.sel(scenario="simulated_strong") - end.sel(scenario="simulated_mild")).item() == pytest.approx(2)

    abc = pd.read_csv(out / "advice.csv").query("quantity == 'abc_next'")["value"]
    np.testing.assert_allclose(abc, assessed.advice["multi"].abc_next, rtol=1e-4)
    assert xr.load_dataset(out / "tier3" / "projection.nc")["catch"].sum("species").max() == pytest.approx(2e6)
    assert "simulated_strong" in printed and (out / "scenarios.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_single_vs_multi_prints_a_comparison_and_draws_it(run):
    out, printed = run("examples/single_vs_multi.py")
    assert all(word in printed for word in ("single", "multi", "arrowtooth", "b0"))
    assert (out / "single_vs_multi.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_own_growth_finds_the_temperature_effect_and_projects_it(run, bering):
    out, _ = run("examples/own_growth.py")
    function = runpy.run_path(str(ROOT / "examples" / "own_growth.py"))["warm_growth"]
    fit = ct.load_fit(out / "fit.nc", functions={"warm_growth": function})
    warming = fit.parameters.loc["species.arrowtooth.growth.parameters.warming"]
    # The true slope varies a little with age, so take an age in the bulk of the biomass.
    weight = bering.table("weight").query("species == 'arrowtooth' and age == 8")["weight"]
    true_slope = np.polyfit(bering.table("covariates")["bottom_temperature"], np.log(weight), 1)[0]
    assert abs(warming["value"] - true_slope) < 3 * warming["se"] < abs(true_slope)

    ssb = xr.load_dataset(out / "projection.nc")["ssb"].sel(species="arrowtooth", year=slice(2081, 2100)).mean("year")
    assert ssb.sel(scenario="high_warming") < ssb.sel(scenario="low_warming")


@pytest.mark.long
def test_overview_figure_draws_the_readmes_figure(run):
    out, printed = run("examples/overview_figure.py")
    assert "simulated" in printed and imread(out / "overview.png").shape == imread(ROOT / "docs/overview.png").shape


@pytest.mark.slow
def test_single_species_management_keeps_to_its_cap(run):
    out, printed = run("examples/single_species_management.py", "--replicates", "1", "--years", "2")
    limits = xr.load_dataset(out / "mse.nc")["limit"].sum("species")
    assert limits.sel(strategy="single-species, capped").max() == pytest.approx(2e6)
    assert limits.sel(strategy="single-species").max() > 2e6
    assert "simulated" in printed and (out / "trade_offs.png").read_bytes().startswith(b"\x89PNG")
