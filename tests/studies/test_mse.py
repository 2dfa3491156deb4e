"""The closed loop: what it converges to, what strategies share, and that where it runs changes nothing."""

import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from command import ceattle

import ceattle_py as ct
from ceattle_py.assessment.fitting import solve
from ceattle_py.inference.compiled import compilations
from ceattle_py.inference.tracking import updated
from ceattle_py.studies.mse import assessor, loop, manager
from ceattle_py.studies.mse.plan import read_plan

pytestmark = pytest.mark.long
YEARS = 25
"""Every study here runs this long, so that they share their compilations."""
PLAN = f"""
years = {YEARS}
replicates = 6
[strategies.abc]
interval = 5
implementation_sd = 0.1
[strategies.capped]
interval = 5
rule = "tier3"
cap = 4000
"""
TWO = {
    "abc": {"interval": 5, "implementation_sd": 0.1},
    "capped": {"interval": 5, "rule": "tier3", "cap": 4000},
}


def run(truth, strategies, replicates=1, **options):
    return ct.mse(truth, strategies, years=YEARS, replicates=replicates, **{"workers": 1} | options)


@pytest.fixture(scope="module")
def serial(single):
    return run(single, TWO, 6)


def test_the_block_update_meets_its_secants_and_stays_positive():
    rng = np.random.default_rng(1)
    true, steps = np.cov(rng.normal(size=(6, 30))), rng.normal(size=(6, 2))
    found = updated(np.eye(6), steps, true @ steps)
    np.testing.assert_allclose(found @ steps, true @ steps)
    assert np.linalg.eigvalsh(found).min() > 0
    np.testing.assert_array_equal(updated(np.eye(6), steps, -steps), np.eye(6))


def test_a_correct_estimator_with_little_noise_brings_interacting_stocks_to_their_target(multi):
    truth = multi.set({"advice.floor": 0})
    found = run(truth, {"abc": {"interval": 2}}, sampling={"noise": 0.1}, recruitment_noise=0).paths.squeeze()
    np.testing.assert_allclose((found["ssb"] / found["b0"]).isel(year=-1), 0.4, atol=0.015)
    np.testing.assert_allclose((found["estimated_ssb"] / found["ssb"]).isel(year=[11, 23]), 1, atol=0.02)
    np.testing.assert_allclose(found["limit"][:, 0], ct.advise(truth).abc_next)
    np.testing.assert_allclose(found["catch"], found["limit"])
    assert not found["failed"].any()


def test_a_warm_refit_finds_the_optimum_of_a_full_search(single, monkeypatch):
    seen, assess = [], assessor.assess
    monkeypatch.setattr(
        manager, "assess", lambda own, model, before: seen.append((model, assess(own, model, before))) or seen[-1][1]
    )
    run(single, {"abc": {"interval": 3}})
    model, found = seen[-1]
    exact = solve(model, model.parameters)
    assert np.abs((found.track.x - exact.x) / np.sqrt(np.diag(exact.covariance))).max() < 0.05


def test_p17_strategies_agree_until_they_first_act_differently(single):
    plans = {"one": {"interval": 4}, "twin": {"interval": 4, "cap": 1e9}, "sooner": {"interval": 2}}
    paths = run(single, {name: own | {"implementation_sd": 0.2} for name, own in plans.items()}).paths.squeeze()
    xr.testing.assert_allclose(*(paths.sel(strategy=name, drop=True) for name in ("one", "twin")))
    one, sooner = (paths.sel(strategy=name) for name in ("one", "sooner"))
    np.testing.assert_array_equal(one["recruitment"], sooner["recruitment"])
    np.testing.assert_array_equal(one["catch"][:2], sooner["catch"][:2])
    np.testing.assert_allclose(one["catch"] / one["limit"], sooner["catch"] / sooner["limit"])
    assert one["catch"][2] != sooner["catch"][2] and 0.1 < np.log(one["catch"] / one["limit"]).std() < 0.3
    assert (one["assessed"].sum(), sooner["assessed"].sum()) == (7, 13)


def test_p17_p18_more_replicates_change_no_earlier_one_and_compile_nothing(single, serial):
    before = compilations()
    fewer = run(single, TWO | {"yearly": {}}, 2)
    xr.testing.assert_equal(fewer.paths.sel(strategy=list(TWO)), serial.paths.isel(replicate=[0, 1]))
    assert compilations() == before and serial.paths["ssb"].isel(year=-1).std("replicate").min() > 0


def test_the_cap_the_lag_and_the_bias_act(single, serial):
    assert serial.paths["limit"].sel(strategy="capped").max() == pytest.approx(4000)
    paths = run(single, {"late": {"interval": 5, "data_lag": 2, "implementation_bias": 0.8}}).paths.squeeze()
    np.testing.assert_allclose(paths["catch"], 0.8 * paths["limit"])
    assert paths["estimated_ssb"].dropna("year")["year"].values.tolist() == [2023, 2028, 2033, 2038]


def test_a_closed_fishery_reopens(single):
    rule = {"form": "custom", "function": lambda year: 0.0 if 2023 <= year < 2030 else 0.2}
    found = run(single, {"pause": {"interval": 3, "rule": rule}})
    catch = found.paths["catch"].squeeze()
    assert (
        found.converged
        and not catch.sel(year=slice(2023, 2029)).any()
        and (catch.sel(year=slice(2030, None)) > 0).all()
    )


def test_failed_assessments_are_counted_and_the_last_limit_stands(single, monkeypatch):
    assess = assessor.assess

    def failing(own, model, before):
        return assessor.Assessed(before, None, "No fit.") if model.last_year == 2030 else assess(own, model, before)

    monkeypatch.setattr(manager, "assess", failing)
    found = run(single, {"abc": {"interval": 5}})
    limit = found.paths["limit"].squeeze()
    assert (limit.sel(year=slice(2030, 2035)) == limit.sel(year=2030)).all() and limit.sel(year=2036) != limit.sel(
        year=2035
    )
    assert found.fits[["assessed", "failed"]].values.tolist() == [[5, 1]]
    assert not found.converged and "abc: No fit. (1 of 1 runs)" in found.warnings


def test_future_data_follow_the_design_and_scatter_as_their_likelihood_says(multi):
    sampling = {"intervals": {"acoustic": 2, "trawl": 0}, "stomach_interval": 5, "stomach_size": 100_000}
    plan = read_plan(strategies={"a": {}}, years=YEARS, replicates=1, sampling=sampling, recruitment_noise=1, seed=1)
    setting = loop.Study(multi, plan, {"a": multi}, None, 0).setting("hindcast_mean")
    truth = loop.Projector(loop.Hindcast.of(multi), setting.future)
    paths = truth.run(loop.Harvest(0.2), at_age=True)
    records = loop.Monitor(multi, setting.design, truth, plan.sampling, 1).observe(paths, YEARS)
    assert len(records.index["acoustic"]) == 12 and "trawl" not in {key.fleet for key in records.compositions}
    assert np.log(records.catch["trawl"] / paths.catch[0, :, 1]).std() == pytest.approx(0.03, rel=0.35)

    # The diets that were drawn give back the suitability behind them.
    diet = setting.assessors["a"].informed(2045, {}, records).data.diets.shares[30]
    z = truth.schedules.m1[0, 0] + paths.m2[0, 0] + 0.2 * truth.schedules.selectivity[0, 0]
    mean = paths.numbers[0, 0] * -np.expm1(-z) / z
    eaten = (mean * truth.schedules.ration[0, 0]) @ diet
    np.testing.assert_allclose(eaten[:3], (paths.m2[0, 0] * mean * truth.schedules.weight[0, 0])[:3], rtol=0.05)


def test_scores_and_the_decision_table_follow_from_the_paths(serial):
    late = serial.paths.sel(year=slice(2036, None), strategy="abc").squeeze()
    table = serial.decision_table().set_index(["strategy", "metric"])
    assert table.loc[("abc", "catch"), "hindcast_mean"] == pytest.approx(late["catch"].mean("year").median())
    assert table.loc[("abc", "status"), "worst"] == pytest.approx((late["ssb"] / late["b0"]).mean("year").median())
    assert table.loc[("capped", "status"), "worst"] > table.loc[("abc", "status"), "worst"]


@pytest.mark.parametrize(
    ("strategy", "options", "message"),
    [
        ({"intervall": 2}, {}, "strategies.a.intervall: unknown key. Did you mean 'interval'"),
        ({"rule": "tier4"}, {}, "strategies.a: rule"),
        ({"model": toy.stock_template(first_age=2)}, {}, "strategies.a: species.fish.first_age"),
        ({"mode": "multi"}, {}, "needs diet data"),
        ({}, {"sampling": {"intervals": {"surveyy": 2}}}, "Did you mean 'survey'"),
        ({}, {"scheduler": "tcp://127.0.0.1:1"}, "cannot go with a scheduler"),
    ],
)
def test_a_bad_plan_is_refused_before_it_runs(single, strategy, options, message):
    with pytest.raises(ct.InputError, match=message):
        run(single, {"a": strategy}, **options)


def test_a_killed_run_resumes_on_two_processes_to_the_same_results(single, serial, tmp_path):
    ct.save_fit(single, tmp_path / "fit.nc")
    (tmp_path / "plan.toml").write_text(PLAN)
    words = ["mse", tmp_path / "fit.nc", "--plan", tmp_path / "plan.toml", "--out", tmp_path / "out"]
    first = tmp_path / "out" / "replicates" / "1-1.nc"
    with subprocess.Popen([sys.executable, "-m", "ceattle_py", *map(str, words), "--workers", "1"]) as process:
        while not first.exists() and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    written = first.stat().st_mtime_ns
    assert not (tmp_path / "out" / "mse.nc").exists()

    ceattle(*words, "--workers", 2)
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out" / "mse.nc"), serial.paths)
    assert '"cap": 4000' in xr.load_dataset(tmp_path / "out" / "mse.nc").attrs["arguments"]
    assert first.stat().st_mtime_ns == written and (tmp_path / "out" / "trade_offs.png").exists()
    assert pd.read_csv(tmp_path / "out" / "fits.csv")["assessed"].tolist() == [30, 30]

    for changed, key in (({"seed": 2}, "seed"), ({"sampling": {"noise": 2}}, "sampling.noise")):
        with pytest.raises(ct.InputError, match=f"differs in {key}"):
            run(ct.load_fit(tmp_path / "fit.nc"), TWO, 6, out=tmp_path / "out", **changed)
    first.write_bytes(first.read_bytes()[:500])
    xr.testing.assert_equal(run(ct.load_fit(tmp_path / "fit.nc"), TWO, 6, out=tmp_path / "out").paths, serial.paths)


@pytest.mark.portable
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(single, serial):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            while not (
                busy := [w for w, keys in client.processing().items() if any("in_worker" in str(k) for k in keys)]
            ):
                time.sleep(0.02)
            killed.append(busy[0])
            os.kill(pids[busy[0]], signal.SIGKILL)

        (killer := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        found = run(single, TWO, 6, workers=None, scheduler=cluster.scheduler_address)
        killer.join(1)
    assert killed and found.converged
    xr.testing.assert_equal(found.paths, serial.paths)


def test_a_study_too_large_to_hold_is_refused_at_once(single):
    with pytest.raises(ct.InputError, match="1,000 strategies x 1 scenarios x 100,000 replicates x 200 years"):
        ct.mse(single, {str(i): {} for i in range(1000)}, years=200, replicates=100_000)
