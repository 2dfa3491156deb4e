"""Faults of Windows and of containers, simulated: paths outside ASCII, files that are held, locks and core counts."""

import errno
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import filelock
import netCDF4
import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr

import ceattle_py as ct
from ceattle_py.inference import curvature
from ceattle_py.storage import files, folders
from ceattle_py.storage import netcdf as stored
from ceattle_py.storage.cache import read_entry, write_entry
from ceattle_py.storage.files import write_text
from ceattle_py.storage.folders import LOCK, UNFINISHED, together
from ceattle_py.storage.record import record
from ceattle_py.studies.mse.store import Store

pytestmark = pytest.mark.portable


@pytest.fixture(params=["temporary folder in ASCII", "temporary folder at home"])
def home(request, tmp_path, monkeypatch):
    """A user's folder, with a netCDF library that opens only ASCII paths."""

    class AsciiOnly:
        def Dataset(self, path, *arguments, **options):
            assert str(path).isascii()
            return netCDF4.Dataset(path, *arguments, **options)

    (home := tmp_path / "Bjørn 海").mkdir()
    monkeypatch.setattr(stored, "netCDF4", AsciiOnly())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path if "ASCII" in request.param else home))
    return home


def forcing():
    axes = {"scenario": ["warm", "kühl"], "year": [2021, 2022]}
    index = xr.DataArray([[4.0, 5.0], [3.0, np.nan]], axes, attrs={"units": "degC"})
    return xr.Dataset({"surface": index, "bottom": index.copy(data=index.values - 1)})


def test_a_fit_is_the_same_under_any_path(single, home, tmp_path):
    for folder in (home, tmp_path):
        ct.save_fit(single, folder / "fit.nc")
    loaded, usual = ct.load_fit(home / "fit.nc"), ct.load_fit(tmp_path / "fit.nc")
    xr.testing.assert_identical(loaded.dataset, usual.dataset)
    assert list(loaded.dataset) == list(usual.dataset) and list(loaded.fitted) == list(usual.fitted)
    assert list(loaded.ecosystem.tables) == list(usual.ecosystem.tables)
    for name in ("parameters", "covariance", "terms"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(usual, name))
    np.testing.assert_array_equal(xr.load_dataset(shutil.copy(home / "fit.nc", tmp_path / "copy.nc")).ssb, single.ssb)


def test_a_forcing_keeps_its_order_and_a_damaged_one_can_be_replaced(home):
    ct.save_forcing(forcing(), path := home / "forçage.nc")
    loaded = ct.open_forcing(path)
    xr.testing.assert_equal(loaded, forcing())
    assert list(loaded) == ["surface", "bottom"] and stored.ORDER not in loaded.attrs
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ct.InputError, match="is not a whole forcing file"):
        ct.open_forcing(path)
    ct.save_forcing(loaded, path)
    assert list(home.iterdir()) == [path]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_forcing_that_another_program_saved_opens_under_any_path(home, tmp_path, form):
    forcing().assign_attrs(format_version=1).to_netcdf(tmp_path / "edited.nc", format=form, engine="netcdf4")
    xr.testing.assert_equal(ct.open_forcing(shutil.copy(tmp_path / "edited.nc", home)), forcing())


def test_groups_are_written_under_any_path(home):
    stored.save_dataset(xr.DataTree.from_dict({"/": xr.Dataset(), "draws": forcing()}), home / "tree.nc")
    with stored.opened(home / "tree.nc", "posterior", "") as file:
        xr.testing.assert_identical(stored.read_dataset(file["draws"]), forcing())


def test_a_path_that_the_output_s_code_page_lacks_is_still_printed(tmp_path):
    line = [
        sys.executable,
        "-m",
        "ceattle_py",
        "convert",
        ct.save_project(toy.stock(), tmp_path / "a"),
        tmp_path / "海",
    ]
    done = subprocess.run(line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and rb"\u6d77" in done.stdout, done.stderr


@pytest.fixture
def scanner(monkeypatch):
    """`scanner(refuses)` refuses each rename or removal for which `refuses(number, path)` is true."""
    monkeypatch.setattr(files, "PAUSES", (0, 0))

    def start(refuses):
        calls = []

        def guarded(action):
            def call(path, *arguments, **options):
                calls.append(path)
                if refuses(len(calls), Path(path)):
                    raise PermissionError(errno.EACCES, "Access is denied", str(path))
                return action(path, *arguments, **options)

            return call

        for name, action in actions.items():
            monkeypatch.setattr(os, name, guarded(action))
        return calls

    actions = {name: getattr(os, name) for name in ("rename", "replace", "unlink", "rmdir")}
    return start


def run(folder, text):
    """As a command does it: the library's run inside the command's."""
    with together(folder, "advice", record()) as outer:
        with together(outer, "advice", record()) as inner:
            write_text(inner / "a.csv", text)
        write_text(outer / "multi/b.csv", text)


def texts(*places):
    found = [place / name for place in places for name in ("a.csv", "multi/b.csv")]
    return [path.read_text() for path in found if path.exists()]


def kept_place(error):
    return Path(str(error).split(" kept ")[1][3:].split(". ")[0].removesuffix("."))


def test_any_one_refusal_is_tried_again(scanner, tmp_path):
    run(tmp_path, "first")
    calls = scanner(lambda *_: False)
    run(tmp_path, "second")
    assert len(calls) > 8
    for step in range(1, len(calls) + 1):
        scanner(lambda number, _, step=step: number == step)
        run(tmp_path, str(step))
        assert texts(tmp_path) == [str(step)] * 2
        assert {path.name for path in tmp_path.iterdir()} - {LOCK} == {"a.csv", "advice.json", "multi"}


@pytest.mark.filterwarnings("ignore:.*the results are all in place")
def test_lasting_refusals_from_any_step_on_lose_nothing_and_say_where(scanner, tmp_path):
    outcomes = set()
    for step in range(1, 20):
        scanner(lambda *_: False)
        run(folder := tmp_path / str(step), "old")
        scanner(lambda number, _, step=step: number >= step)
        try:
            run(folder, "new")
            outcomes.add("in place")
            assert texts(folder) == ["new"] * 2
        except ct.InputError as error:
            place = kept_place(error)
            if place.parent.name == UNFINISHED:
                outcomes.add("unfinished")
                assert texts(folder, place).count("new") >= 2 and len(set(texts(folder))) <= 1
                scanner(lambda *_: False)
                with together(folder, "other", record()):
                    assert place.exists()
                assert texts(folder) == ["new"] * 2
            else:
                outcomes.add("kept")
                assert texts(folder, place) == ["old", "old", "new", "new"] and not place.parent.name.startswith(".")
    assert outcomes == {"kept", "unfinished", "in place"}


def test_results_that_can_be_neither_renamed_nor_copied_stay_in_their_scratch(scanner, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    scanner(lambda _, path: path.name.endswith(".part"))
    monkeypatch.setattr(shutil, "copytree", full)
    with pytest.raises(ct.InputError, match="Access is denied") as refusal:
        run(tmp_path, "new")
    assert texts(kept_place(refusal.value)) == ["new"] * 2


def test_a_single_file_and_a_cache_entry_outlast_a_refusal(scanner, tmp_path):
    scanner(lambda number, _: number == 1)
    write_entry(tmp_path / "entry", b"code")
    scanner(lambda number, _: number == 1)
    write_text(tmp_path / "a.csv", "old")
    scanner(lambda _, path: ".part" in path.name)
    with pytest.raises(ct.InputError, match="Access is denied") as refusal:
        ct.save_forcing(forcing(), tmp_path / "a.csv")
    xr.testing.assert_equal(ct.open_forcing(kept_place(refusal.value)), forcing())
    assert read_entry(tmp_path / "entry") == b"code" and texts(tmp_path) == ["old"]


def test_a_replicate_that_cannot_be_renamed_does_not_stop_its_study(scanner, tmp_path):
    store = Store(tmp_path, {})
    scanner(lambda _, path: ".part" in path.name)
    with pytest.warns(UserWarning, match="is kept as") as raised:
        store.save("1-1", forcing())
    kept = kept_place(raised.pop(UserWarning).message)
    kept.rename(store.folder / "1-1.nc")
    xr.testing.assert_equal(store.load("1-1"), forcing())


def test_a_project_goes_into_an_empty_folder_that_cannot_be_replaced(scanner, tmp_path):
    (folder := tmp_path / "project").mkdir()
    scanner(lambda _, path: path.name.endswith(".part"))
    assert ct.load(ct.save_project(toy.stock(), folder)).settings == toy.stock().settings


def test_a_run_waits_for_the_lock_and_keeps_its_results_if_it_never_comes(tmp_path, monkeypatch):
    run(tmp_path, "old")
    monkeypatch.setattr(folders, "LONGEST_WAIT", 0.1)
    with filelock.FileLock(tmp_path / LOCK), pytest.raises(ct.InputError, match="locked by another run") as refusal:
        run(tmp_path, "new")
    assert texts(tmp_path, kept_place(refusal.value)) == ["old", "old", "new", "new"]


def test_a_drive_without_locks_is_still_written_to(tmp_path, monkeypatch):
    def no_locks(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", no_locks)
    run(tmp_path, "new")
    assert list(json.loads((tmp_path / "advice.json").read_text())["files"]) == ["a.csv", "multi/b.csv"]


def test_cores_follow_a_container_s_quota(tmp_path, monkeypatch):
    (tmp_path / "quota").write_text("300000 100000\n")
    quota, exists, real_open = "/sys/fs/cgroup/cpu.max", os.path.exists, open
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    with monkeypatch.context() as container:
        container.setattr(os, "cpu_count", lambda: 48)
        container.setattr(os, "sched_getaffinity", lambda _: set(range(48)), raising=False)
        container.setattr(os.path, "exists", lambda path: path == quota or exists(path))
        container.setattr(
            "builtins.open", lambda path, *a, **k: real_open(tmp_path / "quota" if path == quota else path, *a, **k)
        )
        assert curvature.threads() == 3


ORPHANS = """
import os, sys, time
from ceattle_py.studies.runner import Runner

def task(*_):
    os.getppid = lambda parent=os.getppid(): parent  # As on Windows.
    os.write(1, f"{os.getpid()}\\n".encode())
    time.sleep(300)

list(Runner(2).stream("", task, None, {"a": 1, "b": 2}, warm=True))
"""


def test_workers_end_with_a_killed_run_whose_process_id_they_still_see():
    psutil = pytest.importorskip("psutil")
    with subprocess.Popen([sys.executable, "-c", ORPHANS], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as study:
        try:
            workers = [psutil.Process(int(study.stdout.readline())) for _ in range(2)]
        finally:
            study.kill()
        try:
            study.communicate(timeout=60)  # The workers hold its output open for as long as they live.
        except subprocess.TimeoutExpired:
            for worker in workers:
                worker.kill()
            raise
    assert study.pid not in {worker.pid for worker in workers}
