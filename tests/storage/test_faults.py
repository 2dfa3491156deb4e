"""A kill, a full disk, two runs at once and a damaged cache do no harm."""

import json
import os
import subprocess
import sys
from collections import OrderedDict
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import toy
import xarray as xr
from command import ceattle
from interrupted import RUNS, write

import ceattle_py as ct
from ceattle_py.inference import compiled
from ceattle_py.projection import jit
from ceattle_py.storage.cache import cache_folder, read_entry, source_digest, write_entry
from ceattle_py.storage.files import ABANDONED, write_text
from ceattle_py.storage.folders import MIXED, UNFINISHED, together
from ceattle_py.storage.record import checksum, record


def interrupted(how, folder):
    done = subprocess.run(
        [sys.executable, Path(__file__).parents[1] / "helpers/interrupted.py", how, folder],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout


def tables(folder):
    """The text of each CSV file that a user would see."""
    found = {path.relative_to(folder).as_posix(): path.read_text() for path in folder.rglob("*.csv")}
    return {name: text for name, text in found.items() if not name.startswith((".", UNFINISHED))}


def whole_run(folder):
    """Which run the folder holds, having checked that it holds all of that and nothing else."""
    about = json.loads((folder / "advice.json").read_text())
    run = about["arguments"]["run"]
    assert tables(folder) == dict.fromkeys(RUNS[run], run)
    assert about["files"] == {file: checksum(folder / file) for file in RUNS[run]}
    return run


def test_a_kill_at_any_step_leaves_one_whole_run_or_says_so(tmp_path):
    interrupted("killed", tmp_path)
    seen = []
    for folder in sorted(tmp_path.iterdir(), key=lambda path: int(path.name)):
        assert len(set(tables(folder).values())) <= 1
        if (folder / UNFINISHED).exists():
            seen.append("unfinished")
            assert (tables(folder) | tables(folder / UNFINISHED / "new")).items() >= {(f, "new") for f in RUNS["new"]}
            with together(folder, "other", record()):
                pass
            assert whole_run(folder) == "new" and not (folder / UNFINISHED).exists()
        else:
            seen.append(whole_run(folder))
        write(folder, "old")
        assert whole_run(folder) == "old"
    assert list(dict.fromkeys(seen)) == ["old", "unfinished", "new"]


def test_two_runs_at_once_leave_one_whole_run(tmp_path):
    interrupted("raced", tmp_path)
    assert len([whole_run(folder) for folder in tmp_path.iterdir() if folder.is_dir()]) == 8
    assert not [*tmp_path.rglob(".*"), *tmp_path.rglob(UNFINISHED)]


def test_a_full_disk_leaves_the_earlier_results(multi, tmp_path):
    with together(out := tmp_path / "out", "fit", record()) as scratch:
        write_text(scratch / "a.csv", "old")
        ct.save_fit(multi, scratch / "fit.nc")
    warming = xr.DataArray([[4.0, 5.0]], {"scenario": ["warm"], "year": [2021, 2022]}, attrs={"units": "degC"})
    ct.save_forcing(warming.to_dataset(name="temperature"), out / "forcing.nc")
    before = {path: path.read_bytes() for path in out.iterdir()}
    messages = interrupted("full", out).splitlines()
    assert len(messages) == 12 and all("Free some space" in line and ".part" not in line for line in messages)
    assert {path: path.read_bytes() for path in out.iterdir()} == before


def test_a_second_assessment_leaves_nothing_of_the_first(assessment, tmp_path):
    ct.save_assessment(assessment, tmp_path)
    (tmp_path / "mine.csv").write_text("mine")
    (tmp_path / "multi/mortality.csv").write_text("edited")
    ct.save_assessment(replace(assessment, advice={"single": assessment.advice["single"]}), tmp_path)
    assert [path.name for path in (tmp_path / "multi").iterdir()] == ["mortality.csv"]
    assert (tmp_path / "mine.csv").exists() and set(pd.read_csv(tmp_path / "advice.csv")["mode"]) == {"single"}


def test_a_run_keeps_the_file_that_it_read(tmp_path):
    write(tmp_path, "old")
    with together(tmp_path, "advice", record(input_checksums={"stale.csv": checksum(tmp_path / "stale.csv")})):
        pass
    assert (tmp_path / "stale.csv").exists()


def test_results_of_different_commands_that_do_not_belong_together_are_named(assessment, tmp_path):
    single, multi = assessment.advice.values()
    ct.save_projection(ct.project(multi.fit, f=0.1), tmp_path / "shared")
    ct.save_advice(multi, tmp_path / "shared")
    assert "both have projection.nc" in (tmp_path / "shared" / MIXED).read_text()
    ct.save_advice(multi, tmp_path)
    ct.save_assessment(replace(assessment, advice={"single": single}), tmp_path)
    assert "advice.json and in assessment.json come from different fits" in (tmp_path / MIXED).read_text()
    ct.save_advice(single, tmp_path)
    assert (tmp_path / "single/fit.nc").exists()
    assert not [path for path in tmp_path.glob(MIXED) if "different fits" in path.read_text()]


def test_what_is_in_the_way_is_found_before_anything_is_replaced(tmp_path):
    write(tmp_path, "old")
    (tmp_path / "single").touch()
    with pytest.raises(ct.InputError, match="cannot be written"):
        write(tmp_path, "new")
    assert whole_run(tmp_path) == "old" and not (tmp_path / UNFINISHED).exists()


def test_a_record_cannot_remove_files_outside_its_folder(tmp_path):
    (outside := tmp_path / "thesis.csv").write_text("mine")
    (folder := tmp_path / "out").mkdir()
    (folder / "link").symlink_to(tmp_path)
    listed = dict.fromkeys(["../thesis.csv", str(outside), "link/thesis.csv", "\0"], checksum(outside))
    (folder / "advice.json").write_text(json.dumps(record() | {"files": listed}))
    write(folder, "new")
    assert outside.read_text() == "mine"


def test_old_scratch_is_swept_and_a_live_run_s_is_not(tmp_path):
    dead, live, mine = (tmp_path / name for name in (".advice.0123abcd.part", ".advice.4567abcd.part", ".advice.part"))
    for folder in (dead, live, mine):
        folder.mkdir()
    for folder in (dead, mine):
        os.utime(folder, (0, folder.stat().st_mtime - 2 * ABANDONED))
    write(tmp_path, "new")
    assert sorted(tmp_path.glob(".*")) == [live, mine]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CEATTLE_CACHE", str(tmp_path))
    return tmp_path


def triple(x):
    return 3 * x


def through_numba(monkeypatch):
    return jit.entry(triple)(2.0)


def through_jax(monkeypatch):
    monkeypatch.setattr(compiled, "_loaded", OrderedDict())
    code = compiled.compile_objective(lambda p, _: (triple(p["x"][0]), {}), {"x": np.zeros(1)}, ("x",), {}, "triple")
    return code.bind({})(np.array([2.0]))[0]


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 0x10]) + content[place + 1 :]


@pytest.mark.parametrize("run", [through_numba, through_jax])
@pytest.mark.portable
def test_a_damaged_cache_entry_is_not_run_and_is_mended(run, cache, monkeypatch):
    assert run(monkeypatch) == 6
    (entry,) = filter(Path.is_file, cache.rglob("*"))
    whole, first = entry.read_bytes(), entry.stat().st_ino
    assert run(monkeypatch) == 6 and entry.stat().st_ino == first
    marker = cache / "ran"
    code = f"cos\nmkdir\n(V{marker}\ntR.".encode()
    for damaged in (b"", whole[: len(whole) // 2], flipped(whole, len(whole) // 3), code, whole[:32] + code):
        entry.write_bytes(damaged)
        assert read_entry(entry) is None
        assert run(monkeypatch) == 6 and read_entry(entry) and not marker.exists()


@pytest.mark.parametrize("run", [through_numba, through_jax])
def test_a_read_only_cache_costs_only_time(run, cache, monkeypatch):
    cache.chmod(0o500)
    if os.access(cache, os.W_OK):  # Modes do not bind root.
        (cache / "file").touch()
        monkeypatch.setenv("CEATTLE_CACHE", str(cache / "file"))
    assert cache_folder("jax") is None and run(monkeypatch) == 6


def test_one_entry_cannot_pass_for_another(cache):
    write_entry(cache / "one", b"code")
    assert read_entry(cache / "one") == b"code" and read_entry((cache / "one").rename(cache / "two")) is None


@pytest.mark.parametrize(("part", "mode"), [("jax", 0o770), ("jax", 0o1777), ("", 0o777)])
def test_a_cache_that_others_can_write_to_is_not_used(cache, part, mode):
    assert cache_folder("jax") == cache / "jax"
    (cache / part).chmod(mode)
    with pytest.warns(UserWarning, match="others can write to it"):
        assert cache_folder("jax") is None


def test_someone_else_s_cache_and_one_inside_a_project_are_not_used(cache, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.warns(UserWarning, match="others can write to it"):
        assert cache_folder("jax") is None
    monkeypatch.chdir(cache)
    monkeypatch.setenv("CEATTLE_CACHE", "cache")
    with pytest.warns(UserWarning, match="not a full path"):
        assert cache_folder("jax") is None


def test_the_digest_of_no_part_is_that_of_the_whole_package():
    assert source_digest() == source_digest("") != source_digest("companions")


@pytest.mark.slow
def test_two_assessments_share_a_folder_and_a_cold_cache_which_is_then_damaged(cache):
    project, out = ct.save_project(toy.stock(), cache / "project"), cache / "out"
    line = [sys.executable, "-m", "ceattle_py", "assess", project, "--out", out, "--set"]
    runs = [subprocess.Popen([*line, f"advice.target={target}"]) for target in (0.4, 0.5)]
    assert [run.wait() for run in runs] == [0, 0]
    about, first = json.loads((out / "assessment.json").read_text()), pd.read_csv(out / "advice.csv")
    assert "report.html" in about["files"] and all(checksum(out / file) == x for file, x in about["files"].items())
    target = about["models"]["single"]["options"]["advice.target"]
    assert ct.load_fit(out / "single/fit.nc").ecosystem.settings.advice.target == target

    entries = [path for part in ("jax", "numba") for path in (cache / part).iterdir() if path.is_file()]
    for entry in entries:
        entry.write_bytes(flipped(entry.read_bytes(), entry.stat().st_size // 2))
    ceattle("assess", project, "--out", out, "--set", f"advice.target={target}")
    pd.testing.assert_frame_equal(pd.read_csv(out / "advice.csv"), first)
    assert len(entries) >= 2 and all(map(read_entry, entries))
