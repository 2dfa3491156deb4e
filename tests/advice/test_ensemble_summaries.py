"""Ensembles that are run in batches, of which only summaries are kept."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import state_space
import xarray as xr
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.advice import ensemble
from ceattle_py.advice.ensemble_summary import Troubles
from ceattle_py.advice.outlook import QUANTILES, SERIES
from ceattle_py.advice.percentiles import Percentiles
from ceattle_py.cli.commands import app
from ceattle_py.projection import kernel
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.paths import cautions
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.timeline.future import Future

DRAWS = 20_000
SHAPES = {
    "normal": lambda z, rng: z,
    "skewed": lambda z, rng: np.exp(2 * z),
    "closed at times": lambda z, rng: np.maximum(z + 0.6, 0.0),
    "capped": lambda z, rng: np.minimum(z, 0.7),
    "two humps": lambda z, rng: z + 8 * (rng.random(z.shape) < 0.4),
    "in sets": lambda z, rng: z + 2 * np.repeat(rng.standard_normal((len(z), 100)), DRAWS // 100, axis=1),
    "constant": lambda z, rng: np.full(z.shape, 0.3),
}


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(ensemble, "RUNS_AT_ONCE", 50)


def percentile_error(draws, quantiles):
    """How far each level lies outside the shares of draws that are under, and not over, its quantile."""
    draws, quantiles, slack = draws[..., None, :], quantiles[..., None], 1e-9 * np.abs(quantiles[..., None])
    under, not_over = (draws < quantiles - slack).mean(axis=-1), (draws <= quantiles + slack).mean(axis=-1)
    return np.maximum(under - QUANTILES, QUANTILES - not_over).max()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("size", [50, 4000])
def test_quantiles_from_batches_are_within_one_percentile(shape, size):
    rng, kept = np.random.default_rng(1), Percentiles((20,))
    draws = SHAPES[shape](rng.standard_normal((20, DRAWS)), rng)
    for first in range(0, DRAWS, size):
        kept.add(draws[:, first : first + size])
    np.testing.assert_allclose(kept.mean, draws.mean(axis=1), rtol=1e-9)
    assert percentile_error(draws, kept.at(QUANTILES)) < 0.01


@pytest.mark.parametrize("size", [1, 2, 37, 500])
def test_one_batch_is_exact_and_a_missing_draw_leaves_no_quantile(size):
    draws, kept = np.random.default_rng(2).standard_normal((3, size)), Percentiles((3,))
    draws[1, 0] = np.nan
    kept.add(draws)
    np.testing.assert_allclose(kept.at(QUANTILES), np.quantile(draws, QUANTILES, axis=1).T, rtol=1e-11)


def assert_summarises(fit, **options):
    options |= {"end_year": fit.last_year + 8, "below": 0.5}
    whole, summary = ct.project(fit, **options), ct.project(fit, **options, summary=True)
    assert "draw" not in summary.dims and summary.attrs["summarised_draws"] == whole.sizes["draw"]
    assert (summary.attrs["warnings"], summary.attrs["converged"]) == (whole.warnings, whole.converged)
    np.testing.assert_allclose(ct.risk(summary, 0.5), ct.risk(whole, 0.5), rtol=1e-12)
    for name in whole.data_vars:
        np.testing.assert_allclose(summary[f"{name}_mean"], whole[name].mean("draw"), rtol=1e-10)
        np.testing.assert_array_equal(summary[name], summary[f"{name}_quantiles"].sel(quantile=0.5))
    for name in SERIES:
        draws = whole[name].transpose(..., "draw").values
        assert percentile_error(draws, summary[f"{name}_quantiles"].values) < 0.02
    return summary


@pytest.mark.parametrize(
    "options",
    [
        {"rule": "tier3", "b0": "dynamic", "draws": 420},
        {"catch": 4e5, "b0": "naive", "draws": 420},
        {"f": 0.3, "b0": "scenario", "draws": 70, "parameter_draws": 6, "at_age": True},
    ],
)
def test_a_summary_has_the_means_risk_and_warnings_of_the_draws(single, small_batches, options):
    summary = assert_summarises(single, **options)
    assert "catch" not in options or "cannot supply its catch" in summary.attrs["warnings"]
    with pytest.raises(ct.InputError, match=r"Project again with below=0\.2"):
        ct.risk(summary)


@pytest.mark.long
def test_draws_of_states_are_the_same_in_any_batch(small_batches):
    assert_summarises(state_space.fitted(), f=0.3, b0="naive", draws=230)


def test_warnings_on_runs_in_parts_are_those_on_all(single):
    projector = Projector(Hindcast.of(single), Future(single.model, end_year=single.last_year + 6))
    paths = projector.run(Harvest(0.1), np.ones((5, 6, 1)))
    paths.shortfall[[0, 4], [1, 3]] = 1.0
    for residual in (0.1, np.inf):
        paths.residual[[1, 3], [2, 5]], troubles = residual, Troubles(6, 1)
        for runs in (slice(2), slice(2, None)):
            troubles.add(kernel.Paths._make(field[runs] for field in paths))
        assert troubles.cautions(projector) == cautions(projector, paths) != []


def test_strategies_score_the_same_in_any_batches(single, monkeypatch):
    def compared():
        rules = {"tier 3": "tier3", "target": None}
        return ct.compare_strategies({"model": single}, rules, draws=120, end_year=single.last_year + 12)

    whole = compared()
    monkeypatch.setattr(ensemble, "RUNS_AT_ONCE", 50)
    pd.testing.assert_frame_equal(compared(), whole, rtol=1e-12)


@pytest.mark.long
def test_the_memory_of_a_summary_does_not_grow_with_the_draws(single, monkeypatch):
    def peak(draws, summary):
        tracemalloc.start()
        ct.project(single, f=0.2, draws=draws, summary=summary)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    monkeypatch.setattr(ensemble, "RUNS_AT_ONCE", 200)
    ct.project(single, f=0.2, draws=2, summary=True)
    assert peak(3000, True) < 1.1 * peak(600, True) < peak(3000, False) / 2


@pytest.mark.long
def test_the_command_writes_the_same_table_from_a_summary(single, tmp_path):
    ct.save_fit(single, tmp_path / "fit.nc")
    for name, flags in {"draws": [], "summary": ["--summary"]}.items():
        line = ["project", str(tmp_path / "fit.nc"), "--out", str(tmp_path / name), "--draws", "30", "--below", "0.5"]
        assert CliRunner().invoke(app, line + flags).exit_code == 0
    tables = [pd.read_csv(tmp_path / name / "projection.csv") for name in ("draws", "summary")]
    pd.testing.assert_frame_equal(*tables, rtol=1e-9)
    assert "draw" not in xr.load_dataset(tmp_path / "summary/projection.nc").dims
