import re
import shutil

import pandas as pd
import pytest
from reference import CONTROL, SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.io.admb.tokens import Tokens


def test_only_position_counts(tmp_path):
    (tmp_path / "a.dat").write_bytes(b"# 9 9\r2 6.00E-04#7\r\n\t-4.9e-15\n12345 text")
    file = Tokens(tmp_path / "a.dat")
    assert file.numbers("values", file.whole("count")).tolist() == [6e-4, -4.9e-15]
    file.check()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n1 x 12345", r"line 2, values: 'x' is not a number"),
        ("2.5\n1 2 12345", r"line 1, count: 2.5 is not a whole number"),
        ("2\n1 2\n3 12345", r"line 3, the check number: expected 12345 but found 3"),
        ("4\n1 2", r"ends before the 4 values of values"),
    ],
)
def test_a_broken_stream_is_located(tmp_path, text, message):
    (tmp_path / "a.dat").write_text(text)
    file = Tokens(tmp_path / "a.dat")
    with pytest.raises(ct.InputError, match=message):
        file.numbers("values", file.whole("count"))
        file.check()


@pytest.fixture
def files(tmp_path):
    shutil.copytree(SHARED / "admb/2023", tmp_path / "run", copy_function=shutil.copyfile)
    for folder in (tmp_path / "run").glob("**/"):
        folder.chmod(0o755)
    return tmp_path / "run"


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(errors="replace"))
    assert count
    path.write_text(text)


@needs_shared
def test_older_layouts_and_other_line_ends_read_the_same(files):
    control, stomachs = files / "Control_files/asmnt2023_2A.ctl", files / "dat_input_files/stomach2023.dat"
    words = Tokens(control).tokens
    control.write_text("\r".join(word.replace("dat_input_files/", "2018/dat/") for word in words[:-2] + words[-1:]))
    words = Tokens(stomachs).tokens
    foraging = len(words) - 1 - 2 * 45**2 - 45 - 2 * 73**2 - 46 * 45
    stomachs.write_text(" ".join([*words[:39], "2 1979 1980 3.1 2.9", *words[39:foraging], "45", *words[foraging:]]))
    older, usual = ct.load(control), ct.load(CONTROL["multi"])
    assert older.settings == usual.settings
    for name in usual.tables:
        pd.testing.assert_frame_equal(older.table(name), usual.table(name))


@needs_shared
def test_unspecified_switches_and_missing_files_are_refused(files):
    control = files / "Control_files/asmnt2023_2A.ctl"
    (files / "dat_input_files/stomach2023.dat").unlink()
    with pytest.raises(ct.InputError, match=r"stomach file .* was not found"):
        ct.load(control)
    edit(control, r"(#msmMode.*\n)2", r"\g<1>3")
    with pytest.raises(ct.InputError, match="msmMode: 3 is not supported"):
        ct.load(control)
