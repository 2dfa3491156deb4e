"""Dask clusters on this machine: workers with threads, workers of another release, and a scheduler that is lost."""

import logging
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

import ceattle_py as ct
from ceattle_py.inference import curvature
from ceattle_py.studies.runner import Runner, attempt

pytestmark = pytest.mark.long
distributed = pytest.importorskip("distributed")
LOCAL = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
SCHEDULER = """
import time, distributed
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **%r
) as cluster:
    print(cluster.scheduler_address, flush=True)
    time.sleep(300)
"""
TOGETHER = threading.Barrier(3)


@pytest.fixture
def threaded():
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=3, processes=False, protocol="tcp://", **LOCAL) as one,
        distributed.Client(one, set_as_default=False) as client,
    ):
        yield client


def warn_together(seen, name):
    TOGETHER.wait(60)
    for text in (name, "common"):
        warnings.warn(text, UserWarning, stacklevel=1)
    seen.add(threading.get_ident())
    TOGETHER.wait(60)
    return len(seen)


def test_tasks_on_threads_keep_their_own_warnings_and_data(threaded):
    before = warnings.showwarning, curvature.threads()
    outcomes = Runner(scheduler=threaded).map("", warn_together, set(), {name: name for name in "abcdef"})
    assert [(o.result, o.warnings) for o in outcomes] == [(1, (name, "common")) for name in "abcdef"]
    assert (warnings.showwarning, curvature.threads()) == before


def test_a_task_has_the_warnings_of_its_own_threads_and_not_those_of_a_task_within_it():
    def task(_, name):
        inner = attempt(task, None, "", "inner").warnings if name == "outer" else ()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, name).result()
        return inner

    outcome = attempt(task, None, "", "outer")
    assert (outcome.result, outcome.warnings) == (("inner",), ("outer",))


def test_a_closed_loop_on_threads_is_the_same_and_goes_on_after_its_cluster_is_lost(single, threaded, tmp_path):
    def study(**options):
        return ct.mse(single, {"abc": {"interval": 5}}, years=25, replicates=6, **options)

    serial = study(workers=1, out=tmp_path)
    for path in sorted(tmp_path.glob("replicates/*.nc"))[2:]:
        path.unlink()
    (closed := distributed.Client(threaded.scheduler.address, set_as_default=False)).close()
    with pytest.raises(ct.InputError, match=r"scheduler was lost.* 2 of 6 replicates that are saved in .*replicates"):
        study(scheduler=closed, out=tmp_path)
    xr.testing.assert_equal(study(scheduler=threaded, out=tmp_path).paths, serial.paths)


def test_a_worker_with_other_code_another_version_or_no_package_stops_the_study():
    def other_code():
        import ceattle_py.storage.cache

        ceattle_py.storage.cache.source_digest = lambda: "0123456789"

    def other_version():
        sys.modules["ceattle_py.version"].__version__ = "0.0.1"

    def no_package():
        for name in [name for name in sys.modules if name.startswith("ceattle_py")]:
            sys.modules[name] = None

    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        for change, said in ((other_code, "code 01234567"), (other_version, "0.0.1"), (no_package, "cannot import")):
            client.run(change)
            with pytest.raises(ct.InputError, match=rf"the worker at tcp://127.*{said}.*this run has .*Install the"):
                Runner(scheduler=client).map("", pow, 2, {"a": 3})


def test_a_killed_scheduler_is_named_with_what_is_left_and_what_to_do(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    line = [sys.executable, "-c", SCHEDULER % LOCAL]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as cluster:
        try:
            runner = Runner(scheduler=cluster.stdout.readline().strip())
            outcomes = runner.stream("", lambda _, pause: time.sleep(pause), None, dict.fromkeys("abcdefgh", 1.0))
            assert not next(outcomes).error
        finally:
            cluster.kill()
    with pytest.raises(ct.InputError, match=r"scheduler was lost.* of 8 tasks left.*repeat the command"):
        list(outcomes)
    assert "CancelledError" not in caplog.text
