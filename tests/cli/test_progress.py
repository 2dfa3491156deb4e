"""Progress: a live line on a terminal, and a short log in a pipe."""

import os
import re
import subprocess
import sys
from contextlib import suppress

import pytest

import ceattle_py as ct
from ceattle_py.cli import live

pty = pytest.importorskip("pty", reason="This system has no pseudo-terminals.")

SILENT_STEPS = """
import time, warnings
from ceattle_py.cli import live, main, show
from ceattle_py.cli.commands import app

@app.command()
def slow():
    time.sleep(0.9)
    with show.progress() as progress:
        progress("a stage that says nothing more, " + "and on " * 20)
        time.sleep(0.7)
        warnings.warn("look out")
    print("the result")
    time.sleep(0.9)

main()
"""


def on_terminal(*line, stdout=None):
    """All that a terminal is sent, and any output that was piped instead."""
    ours, theirs = pty.openpty()
    environment, sent = os.environ | {"TERM": "xterm"}, b""
    words = [sys.executable, *map(str, line)]
    with subprocess.Popen(words, stdout=stdout or theirs, stderr=theirs, env=environment, text=True) as process:
        os.close(theirs)
        with suppress(OSError):  # How Linux says that the other end has closed.
            while block := os.read(ours, 4096):
                sent += block
        piped = process.communicate()[0]
    os.close(ours)
    assert process.returncode == 0, sent.decode()
    return sent.decode(), piped


def left_on_screen(sent):
    lines = []
    for line in sent.split("\n"):
        shown = ""
        for written in line.split("\r"):
            shown = written + shown[len(written) :]
        lines.append(shown.rstrip())
    return lines


def test_the_line_moves_through_silent_steps_and_leaves_only_the_output():
    sent, _ = on_terminal("-c", SILENT_STEPS, "slow")
    frames = re.findall(r"\r\[ *([\d.]+) s\] (\w+)", sent)
    assert list(dict.fromkeys(word for _, word in frames)) == ["loading", "a", "working"]
    assert len({seconds for seconds, word in frames if word == "a"}) >= 2
    assert max(map(len, re.split("[\r\n]", sent))) < 80
    assert left_on_screen(sent) == ["Warning: look out", "the result", ""]


@pytest.mark.long
def test_a_command_counts_on_the_terminal_and_keeps_its_piped_output_clean(single, tmp_path):
    ct.save_fit(single, tmp_path / "fit.nc")
    line = "project", tmp_path / "fit.nc", "--out", tmp_path / "out", "--draws", 60_000, "--summary"
    sent, piped = on_terminal("-m", "ceattle_py", *line, stdout=subprocess.PIPE)
    assert re.search(r"\r\[ *[\d.]+ s\] projecting: \d+ of 60000 draws", sent)
    assert left_on_screen(sent) == [""] and "Wrote projection.nc" in piped and " s] " not in piped


def test_a_log_has_each_stage_but_few_of_its_counts(capsys):
    with live.live_line(), live.progress() as progress, live.step("too slight"):
        for stage in ["fitting", *(f"jitter: {count} of 500" for count in range(501)), "profile: 0 of 7"]:
            progress(stage)
    out, log = capsys.readouterr()
    stages = [line.partition("] ")[2] for line in log.splitlines()]
    assert stages == ["fitting", "jitter: 0 of 500", "jitter: 500 of 500", "profile: 0 of 7"] and not out
