"""The bundled state-space example, and the script that simulates it."""

import runpy

import numpy as np
import pandas as pd
import pytest
from manual import ROOT
from scipy.stats import norm

import ceattle_py as ct

EXAMPLE = ROOT / "inputs" / "state-space"


@pytest.fixture(scope="module")
def sea():
    return ct.load(ct.example("state-space"))


@pytest.fixture(scope="module")
def assessed(sea):
    return ct.assess(sea.set({"advice.standard_errors": False}))


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "inputs" / "simulate_state_space.py"))


def within_chance(z):
    """With honest errors, at most 1 seed in 100 fails this."""
    return np.abs(np.asarray(z)).max() < norm.isf(0.01 / 2 / z.size)


def test_it_is_clean_and_marked_as_simulated(sea):
    assert sea.settings.with_process_error == ["cod", "herring"] and list(sea.predators) == ["cod"]
    assert not sea.notes and not sea.cautions
    assert "simulated" in sea.settings.name.lower() and "simulated" in sea.settings.description


@pytest.mark.long
def test_the_script_reproduces_the_committed_files(script, tmp_path):
    script["write"](tmp_path)
    written, bundled = ({path.relative_to(root) for path in root.rglob("*.*")} for root in (tmp_path, EXAMPLE))
    assert written == bundled
    for name in (name for name in written if name.suffix == ".csv"):
        # Another processor may round the last of four digits the other way.
        ours, theirs = pd.read_csv(tmp_path / name), pd.read_csv(EXAMPLE / name)
        pd.testing.assert_frame_equal(ours, theirs, check_exact=False, rtol=2e-3, obj=str(name))


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["single", "multi"])
def test_a_cold_start_converges_and_only_cod_has_discards(assessed, mode):
    advice = assessed.advice[mode]
    assert advice.fit.converged and advice.converged and (advice.abc_next > 0).all()
    discards = advice.catch_options.set_index(["option", "species"]).loc["ABC", "discards"]
    assert discards["cod"] > 0 and np.isnan(discards["herring"])


@pytest.mark.slow
def test_the_fit_recovers_the_true_parameters_and_series(assessed, script):
    fit = assessed.fits["multi"]
    truth = pd.Series({name: value for name, value in script["TRUTH"].items() if np.isscalar(value)})
    estimates = fit.parameters.loc[truth.index]
    assert within_chance(np.log(estimates["value"] / truth) * estimates["value"] / estimates["se"])
    series = pd.read_csv(EXAMPLE / "truth" / "series.csv", index_col=["species", "year"]).to_xarray()
    for name in series:
        assert within_chance(np.log(fit.dataset[name] / series[name]) * fit.dataset[name] / fit.dataset[f"{name}_se"])
