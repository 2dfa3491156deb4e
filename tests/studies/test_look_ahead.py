"""Studies that share one queue with workers, and jitters that measure no Hessian."""

import os
import threading
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ceattle_py as ct
from ceattle_py.inference import curvature
from ceattle_py.studies import look_ahead, stability
from ceattle_py.studies.look_ahead import Listing, looking_ahead
from ceattle_py.studies.runner import Runner


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(look_ahead, "WORTH_HELP", 0.0)
    monkeypatch.setattr(curvature, "_threads", 2)


def run_ahead(function, shared, *studies):
    listing = Listing()
    for tasks in studies:
        assert listing.map("", function, shared, tasks) == []
    with looking_ahead(Runner(), shared, listing) as runner:
        return [outcome for tasks in studies for outcome in runner.map("", function, shared, tasks)]


@pytest.mark.long
def test_workers_take_tasks_from_the_far_end_and_hand_back_warnings_and_errors(eager, tmp_path):
    def task(folder, kind):
        deadline = time.monotonic() + 120
        while kind == "wait" and not (folder / "warn").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        with (folder / kind).open("x"):  # No task may run twice.
            if kind == "warn":
                warnings.warn("careful", RuntimeWarning, stacklevel=1)
            return os.getpid() // (kind != "fail")

    studies = [{kind: kind for kind in kinds} for kinds in (("first", "second", "wait"), ("warn", "fail"))]
    *here, warned, failed = run_ahead(task, tmp_path, *studies)
    assert [outcome.result for outcome in here] == [os.getpid()] * 3
    assert warned.result not in (None, os.getpid()) and warned.warnings == ("careful",)
    assert failed.error.startswith("ZeroDivisionError")


def test_what_cannot_be_sent_to_a_worker_is_run_here(eager):
    outcomes = run_ahead(lambda _, number: 2 * number, threading.Lock(), {str(number): number for number in range(5)})
    assert [outcome.result for outcome in outcomes] == [0, 2, 4, 6, 8]


def test_an_interruption_leaves_no_task_for_the_workers():
    def interrupted(*_):
        raise KeyboardInterrupt

    listing, tasks = Listing(), {"a": 1, "b": 2}
    listing.map("", interrupted, None, tasks)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(curvature, "_threads", 2)
        with looking_ahead(Runner(), None, listing) as runner:
            runner.map("", interrupted, None, tasks)
    assert not runner.queue.waiting


@pytest.mark.long
def test_the_queue_changes_no_table_and_keeps_the_order_asked_for(single, eager):
    studies = ["self_test", "residuals", "profile", "retrospective"]
    alone, shared = (ct.diagnose(single, studies, replicates=12, workers=workers) for workers in (1, None))
    assert list(shared.runs["study"].unique()) == ["self_test", "profile", "retrospective"]
    assert list(shared.tables) == list(alone.tables)
    for name, table in alone.tables.items():
        pd.testing.assert_frame_equal(shared.tables[name], table, rtol=1e-7)


def test_a_jitter_is_not_drawn_back_to_a_fit_that_is_no_optimum(single):
    name = next(name for name in single.blocks if name.endswith("recruitment.mean"))
    astray = replace(single, blocks={**single.blocks, name: single.blocks[name] + 0.5})
    objective = astray.model.objective()(astray.estimates.free).value
    astray = replace(astray, dataset=single.dataset.assign_attrs(objective=objective))
    found = ct.diagnose(astray, "jitter", jitters=2)
    np.testing.assert_allclose(found.jitter["objective"], single.objective, atol=1e-6)
    assert "not the optimum" in found.warnings[0]


def test_a_jitter_with_the_curvature_of_the_fit_ends_where_one_from_cold_does(single, monkeypatch):
    guided = ct.diagnose(single, "jitter", jitters=2).jitter
    monkeypatch.setattr(stability, "_downhill", lambda *_: None)
    pd.testing.assert_frame_equal(guided, ct.diagnose(single, "jitter", jitters=2).jitter, atol=1e-6)
