"""Downloading real assessments. Every request goes to a server of the test's own, on loopback."""

import hashlib
import os
import re
import shlex
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import sam_files
from command import ceattle, imported
from mirror import closed_address, serving
from reference import SHARED, needs_shared
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.cli.commands import app
from ceattle_py.io import download
from ceattle_py.io.download import Source
from ceattle_py.io.real_assessments import real_assessments

COPIES = {"ebs-2023": "admb/2023", "baltic-2022": "sms/baltic-2022/input", "north-sea-cod": "sam/north_sea_cod"}
posix = pytest.mark.skipif(os.name != "posix", reason="it needs signals, file modes or a POSIX shell's quotes")


@pytest.fixture(autouse=True)
def mirror(monkeypatch):
    """Were the mirror ignored, the request would go to a closed port as its proxy, even from a child process."""
    with serving() as server:
        monkeypatch.setenv("CEATTLE_MIRROR", server.address)
        for scheme in ("http", "https", "all"):
            monkeypatch.setenv(f"{scheme}_proxy", closed_address())
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(download, "RETRIES", 0)
        yield server


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    return tmp_path / "here"


@pytest.fixture
def simulated(mirror, tmp_path, monkeypatch):
    """The bytes of a simulated stock, by name, which stand in for North Sea cod's."""
    files = {path.name: path.read_bytes() for path in sam_files.Folder().write(tmp_path / "owner").glob("*.dat")}
    files["Notes #1/Read me.md"] = b"Line endings count.\r\n"
    checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    sources = [Source("owner/Stock", "0" * 40, "Key run", checksums)]
    stock = replace(real_assessments()["north-sea-cod"], sources=sources, sam_settings={"fbarRange": [1, 4]})
    monkeypatch.setitem(real_assessments(), "north-sea-cod", stock)
    mirror.hold(stock, files.get)
    return files


def shared_bytes(name, file):
    if file == "LICENSE":
        return (SHARED / "sms/baltic-2022/SOURCE.md").read_bytes().partition(b"## Licence\n\n")[2]
    return (SHARED / COPIES[name] / file).read_bytes()


def test_every_file_is_pinned_to_a_full_commit_and_a_checksum():
    assert real_assessments().keys() == COPIES.keys()
    for real in real_assessments().values():
        names = [name for source in real.sources for name in source.files]
        assert len(set(names)) == len(names) and (real.input in names) != bool(real.sam_settings)
        for source in real.sources:
            assert re.fullmatch("[0-9a-f]{40}", source.commit)
            assert all(re.fullmatch("[0-9a-f]{64}", checksum) for checksum in source.files.values())


def test_with_no_mirror_the_address_is_githubs(monkeypatch):
    monkeypatch.delenv("CEATTLE_MIRROR")
    address = Source("owner/Name", "abc", "", {}).address(download.base_address(), "a b/C.dat")
    assert address == "https://raw.githubusercontent.com/owner/Name/abc/a%20b/C.dat"


def test_the_files_arrive_unchanged_with_their_settings_and_credit(simulated, here, capfd):
    stages = []
    path = ct.example("north-sea-cod", "cod", progress=stages.append)
    files = {file.relative_to("cod").as_posix(): file for file in Path("cod").rglob("*") if file.is_file()}
    assert files.keys() == {*simulated, "model.cfg", "SOURCE.md"} and os.listdir(here) == ["cod"]
    assert all(files[name].read_bytes() == content for name, content in simulated.items())
    assert len({file.stat().st_mode for file in files.values()}) == 1
    assert list(ct.load(path).settings.species["cod"].fbar_ages) == [1, 4] and "middle half" not in path.read_text()
    assert len(stages) == len(simulated) and stages[-1] == "downloading 12 of 12: Notes #1/Read me.md"
    printed = capfd.readouterr()
    for text in printed.out, files["SOURCE.md"].read_text():
        assert all(words in text for words in ("Credit: ICES", "GPL-2", "145.5167", "ceattle fit "))
    assert not printed.err


@posix
def test_the_next_command_can_be_pasted(simulated):
    done = CliRunner().invoke(app, ["example", "North-Sea-Cod", "my cod"])
    assert done.exit_code == 0 and "Licence: " in done.output and "downloading 1 of 12" in done.output
    assert shlex.split(done.output.partition("Next: ")[2]) == ["ceattle", "fit", "my cod/model.cfg", "--out", "results"]


def test_progress_goes_to_standard_error_and_the_results_to_standard_output(simulated):
    """test_progress.py tests how the same progress shows on a terminal."""
    done = CliRunner().invoke(app, ["example", "north-sea-cod", "cod"])
    assert "downloading 12 of 12" in done.stderr
    assert "Credit: " in done.stdout and "downloading" not in done.stdout


@pytest.mark.parametrize("name", ["north-sea-cod", "bering-sea"])
def test_the_folder_may_be_the_one_that_the_user_is_in(name, simulated):
    assert ct.load(ct.example(name, ".")).species


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("changed", "its checksum differs"),
        ("broken", "the transfer broke off"),
        ("stalled", "stopped answering"),
        (404, "HTTP error 404. Nothing was kept. The file may have been withdrawn"),
        (503, "HTTP error 503. Nothing was kept. Try again later"),
    ],
)
def test_a_fault_after_some_files_have_arrived_leaves_nothing(fault, message, simulated, mirror, here, monkeypatch):
    if fault == "stalled":
        monkeypatch.setattr(download, "TIMEOUT", 1.0)
    mirror.faults = [None, None, fault]
    with pytest.raises(ct.InputError, match=message) as raised:
        ct.example("north-sea-cod", "cod")
    assert f"{list(simulated)[2]}: " in str(raised.value) and not os.listdir(here)
    assert ct.example("north-sea-cod", "cod").is_file()


def test_a_passing_fault_is_tried_again(simulated, mirror, monkeypatch):
    monkeypatch.setattr(download, "RETRIES", 1)
    mirror.faults = [None, "broken"]
    assert ct.example("north-sea-cod", "cod").is_file() and mirror.asked[1] == mirror.asked[2]


@pytest.mark.parametrize(
    ("fault", "message"),
    [("closed", "could not be reached"), ("changed", "checksum"), ("broken", "broke off"), (403, "HTTP error 403")],
)
def test_the_command_fails_with_one_message_and_status_2(fault, message, mirror, here):
    mirror.hold(real_assessments()["baltic-2022"], str.encode)
    mirror.faults = [fault, fault]
    address = closed_address() if fault == "closed" else mirror.address
    done = ceattle("example", "baltic-2022", "baltic", status=2, CEATTLE_MIRROR=address)
    assert done.stderr.splitlines()[-1].startswith(f"Error: {address}/ices-eg/") and message in done.stderr
    assert not done.stdout and not os.listdir(here)


@posix
def test_an_interrupt_leaves_nothing(mirror, here):
    mirror.hold(real_assessments()["ebs-2023"], str.encode)
    mirror.faults = ["stalled"]
    # A job in the background inherits an order to ignore the signal.
    script = "import signal as s; s.signal(s.SIGINT, s.default_int_handler); from ceattle_py.cli import main; main()"
    line = [sys.executable, "-c", script, "example", "ebs-2023", "ebs"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as child:
        assert mirror.stalled.wait(60) and os.listdir(here)
        child.send_signal(signal.SIGINT)
        message = child.communicate(timeout=60)[1]
    assert child.returncode == 2 and "was interrupted" in message and "Traceback" not in message
    assert not os.listdir(here)


def test_a_folder_in_use_is_refused_before_any_request(mirror, here):
    (here / "mine.txt").write_text("mine")
    assert "is not empty" in ceattle("example", "ebs-2023", here, status=2).stderr
    assert os.listdir(here) == ["mine.txt"] and not mirror.asked


def test_a_mirror_may_have_a_path_and_a_password_that_is_never_shown(mirror, monkeypatch):
    monkeypatch.setenv("CEATTLE_MIRROR", mirror.address.replace("//", "//me:secret@") + "/github/")
    with pytest.raises(ct.InputError, match="check CEATTLE_MIRROR") as raised:
        ct.example("north-sea-cod", "cod")
    assert mirror.asked[0].startswith("/github/fishfollower/SAM/c6cfd03") and "secret" not in str(raised.value)


@pytest.mark.parametrize(
    ("address", "message"),
    [("127.0.0.1", "not a web address"), ("http://127.0.0.1:port", "InvalidURL"), ("https://{}", "no secure")],
)
def test_a_mistyped_mirror_is_named(address, message, mirror, here, monkeypatch):
    monkeypatch.setenv("CEATTLE_MIRROR", address.format(mirror.address.removeprefix("http://")))
    with pytest.raises(ct.InputError, match=message) as raised:
        ct.example("north-sea-cod", "cod")
    assert "CEATTLE_MIRROR" in str(raised.value) and not os.listdir(here)


def test_a_real_assessment_needs_a_folder_and_a_near_name_gets_a_hint():
    with pytest.raises(ct.InputError, match="Name a folder"):
        ct.example("ebs-2023")
    with pytest.raises(ct.InputError, match="Did you mean 'baltic-2022'"):
        ct.example("baltic", "sea")


def test_a_lone_name_is_still_a_folder_and_needs_no_network(mirror):
    done = ceattle("example", "ebs-2023", python=("-X", "importtime"))
    assert "simulated" in done.stdout and "ceattle example ebs-2023 DIR" in done.stdout
    assert Path("ebs-2023/project.toml").is_file() and not mirror.asked
    assert not {"pooch", "requests"} & imported(done)


@needs_shared
@pytest.mark.parametrize("name", COPIES)
def test_the_real_files_load_as_the_validated_copies_do(name, mirror):
    real = real_assessments()[name]
    mirror.hold(real, lambda file: shared_bytes(name, file))
    # The readers name a run after its folder.
    ours, theirs = ct.load(ct.example(name, COPIES[name])), ct.load(SHARED / COPIES[name] / real.input)
    assert ours.settings == theirs.settings and ours.tables.keys() == theirs.tables.keys()
    assert len(ours.notes) == len(theirs.notes)
    for table in theirs.tables:
        pd.testing.assert_frame_equal(ours.table(table), theirs.table(table), check_exact=True)
