"""Files that are too large are refused before they can fill the memory."""

import os
import subprocess
import sys
import zipfile

import netCDF4
import pytest
from input_files import KINDS, save_sheets

import ceattle_py as ct
from ceattle_py.io.rceattle.archive import MOST_UNZIPPED, read_sheets
from ceattle_py.io.text import MOST_TOML_BYTES
from ceattle_py.storage.sources import MOST_BYTES
from ceattle_py.tabular import limits

SHEET = "xl/worksheets/sheet1.xml"
CAPPED = """
import resource, sys
from pathlib import Path
import ceattle_py as ct

readers = {".csv": ct.load_increments, ".nc": ct.make_forcing}
load = ct.load
in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 400_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for name in sys.argv[1:]:
    try:
        readers.get(Path(name).suffix, load)(name)
    except ct.InputError as error:
        print(name, str(error).splitlines()[0], sep="\\t")
"""


def sparse(path, size):
    with path.open("wb") as file:
        file.truncate(size)


def workbook(path, cells="", **parts):
    """One sheet, with more XML after its first row, and other parts by name."""
    save_sheets({"control": [[1]]}, path)
    with zipfile.ZipFile(path) as archive:
        own = {name: archive.read(name) for name in archive.namelist()}
    own[SHEET] = own[SHEET].replace(b"</sheetData>", f"{cells}</sheetData>".encode())
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in (own | {f"xl/{name}.xml": content for name, content in parts.items()}).items():
            archive.writestr(name, content)


def cell(column, row):
    return f'<row r="{row}"><c r="{column}{row}"><v>1</v></c></row>'


def ocean(path, records, rows, columns):
    """Nothing is written but the first times, so the file stays small."""
    with netCDF4.Dataset(path, "w") as file:
        for name, size in (("time", records), ("y", rows), ("x", columns)):
            file.createDimension(name, size)
        file.createVariable("time", "f8", ("time",), chunksizes=(1,)).units = "days since 2000-01-01"
        file["time"][0] = 0
        file.createVariable("temp", "f4", ("time", "y", "x"), chunksizes=(1, 1, 1)).units = "Celsius"


def admb(path, old, new):
    KINDS["admb"].write(path.parent)
    (path.parent / "main.dat").write_text((path.parent / "main.dat").read_text().replace(old, new, 1))


HEADER = "fish_id,year,age,increment_mm\n"
REPEATED = f"<sst><si><t>{'x' * 30_000}</t></si></sst>"
CASES = {
    "large.csv": (lambda path: sparse(path, 100 * MOST_BYTES), "limit of 50 MB"),
    "large.xlsx": (lambda path: sparse(path, MOST_BYTES + 1), "limit of 50 MB"),
    "large.ctl": (lambda path: sparse(path, MOST_BYTES + 1), "limit of 50 MB"),
    "large.toml": (lambda path: sparse(path, MOST_TOML_BYTES + 1), "limit of 5 MB"),
    "pipe.csv": (lambda path: os.mkfifo(path), "a device or a pipe"),
    "device.csv": (lambda path: path.symlink_to(os.devnull), "a device or a pipe"),
    "rows.csv": (lambda path: path.write_text(HEADER + "a,1,1,1\n" * limits.MOST_ROWS), "more rows than"),
    "columns.csv": (lambda path: path.write_text(HEADER + "1," * limits.MOST_COLUMNS), "more columns than"),
    "cells.csv": (lambda path: path.write_text(HEADER + ("1," * 4000 + "\n") * 2600), "more cells than"),
    "cell.csv": (lambda path: path.write_text(f"{HEADER}a,1,1,{'1' * 40_000}"), "more characters in one cell"),
    "name.csv": (lambda path: path.write_text(HEADER + "a,1,1,1\n" * 9000 + "a" * 30_000 + ",1,1,1"), "over 100"),
    "lists.toml": (lambda path: path.write_text("a = " + "[" * 100_000), "more than 30 deep"),
    "key.toml": (lambda path: path.write_text("a." * 500_000 + "a = 1"), "more than 30 deep"),
    "corner.xlsx": (lambda path: workbook(path, cell("XFD", 1048576)), "stray value in cell XFD1048576"),
    "area.xlsx": (lambda path: workbook(path, cell("ZZ", 900_000)), "stray value in cell ZZ900000"),
    "zipped.xlsx": (lambda path: workbook(path, filler=bytes(MOST_UNZIPPED)), "more bytes when unzipped"),
    "strings.xlsx": (lambda path: workbook(path, sharedStrings='<sst uniqueCount="9999999999"/>'), "more cells"),
    "repeated.xlsx": (
        lambda path: workbook(path, '<row><c t="s"><v>0</v></c></row>' * 20_000, sharedStrings=REPEATED),
        "more bytes when unzipped",
    ),
    "model.ctl": (lambda path: admb(path, "4 4\n4 4\n", "4 4\n2000000000 4\n"), "not a whole number from 0 to"),
    "level.nc": (lambda path: ocean(path, 1, 10**6, 10**6), "more cells in one level"),
    "records.nc": (lambda path: ocean(path, 10**7, 1, 1), "more records than"),
    "unwritten.nc": (lambda path: ocean(path, 10**5, 5000, 5000), "far more than a file of this size can hold"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are set as Linux sets them")
@pytest.mark.long
def test_large_files_are_refused_under_a_cap_on_memory_and_time(tmp_path):
    for name, (write, _) in CASES.items():
        write(tmp_path / name)
    command = [sys.executable, "-c", CAPPED, *(str(tmp_path / name) for name in CASES)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    said = dict(line.split("\t") for line in done.stdout.splitlines())
    for name, (_, message) in CASES.items():
        assert message in said[str(tmp_path / name)]


def test_a_far_cell_that_is_only_formatted_does_no_harm(tmp_path):
    workbook(tmp_path / "a.xlsx", '<row r="1048576"><c r="XFD1048576" s="0"/></row>')
    assert read_sheets(tmp_path / "a.xlsx") == {"control": [[1]]}


def test_sizes_in_an_admb_file_cannot_exceed_what_it_holds(tmp_path):
    admb(tmp_path / "model.ctl", "4 4\n4 4\n", "4 4\n100000 100000\n")
    with pytest.raises(ct.InputError, match="ends before the 100000 values of catch years"):
        ct.load(tmp_path / "model.ctl")


def test_a_forcing_file_is_measured_before_it_is_loaded(tmp_path):
    ocean(tmp_path / "a.nc", 1, 10**6, 10**6)
    with netCDF4.Dataset(tmp_path / "a.nc", "a") as file:
        file.format_version = 1
    with pytest.raises(ct.InputError, match="more values than the limit"):
        ct.open_forcing(tmp_path / "a.nc")
