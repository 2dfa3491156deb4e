"""Jobs give the same results, warnings and errors in either process."""

import os
import signal
import subprocess
import sys
import threading
import warnings

import pytest

from ceattle_py.inference import curvature
from ceattle_py.second_core import SecondCore

HERE = os.getpid()


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(curvature, "threads", lambda: 2)


def elsewhere(core, function, *arguments):
    """The result of a job that the other process is given time to take."""
    job = core.submit(function, *arguments)
    assert job.answered.wait(120)
    return job.result()


def test_a_closure_runs_in_the_other_process_and_shared_objects_come_back_as_themselves():
    large, step = [1.0] * 1000, 2
    with SecondCore() as core:
        core.share(large)
        process, total, same = elsewhere(core, lambda values: (os.getpid(), sum(values) + step, values), large)
    assert process != HERE and total == 1002 and same is large


def test_warnings_and_errors_are_raised_here_and_printing_does_no_harm():
    with SecondCore() as core:
        with pytest.warns(RuntimeWarning, match="overflow"):
            elsewhere(core, lambda: warnings.warn("overflow", RuntimeWarning, stacklevel=1))
        with pytest.raises(ZeroDivisionError):
            elsewhere(core, lambda: 1 / 0)
        assert elsewhere(core, lambda: print("noise", flush=True) or os.getpid()) != HERE


def test_a_job_runs_here_if_it_cannot_be_sent_or_the_other_process_dies():
    lock = threading.Lock()
    with SecondCore() as core:
        assert core.submit(lambda: lock.locked() or os.getpid()).result() == HERE
        assert elsewhere(core, lambda: os.getpid() == HERE or os._exit(1))
        assert core.submit(os.getpid).result() == HERE


def test_one_core_starts_no_process_and_prepares_nothing(monkeypatch):
    monkeypatch.setattr(curvature, "threads", lambda: 1)
    monkeypatch.setattr(subprocess, "Popen", None)
    calls = []
    with SecondCore("no_such_module") as core:
        core.prepare(calls.append, "prepared")
        core.submit(calls.append, "asked").result()
    assert calls == ["asked"]


@pytest.mark.skipif(sys.platform == "win32", reason="It uses a named pipe and signals.")
def test_a_script_needs_no_guard_and_its_death_ends_a_busy_process(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    (script := tmp_path / "script.py").write_text(
        "import time\n"
        "from ceattle_py.inference import curvature\n"
        "from ceattle_py.second_core import SecondCore\n"
        "curvature.limit_threads(2)\n"
        "with SecondCore() as core:\n"
        f"    core.prepare(lambda: [open({str(pipe)!r}, 'w'), time.sleep(600)])\n"
        "    time.sleep(600)\n"
    )
    with subprocess.Popen([sys.executable, script]) as first, pipe.open() as held_by_the_second:
        first.send_signal(signal.SIGKILL)
        assert held_by_the_second.read() == ""
