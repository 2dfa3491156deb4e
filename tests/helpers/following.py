"""Follow a page of the manual in the working folder, as a reader would.

A `toml` block that opens with a path in a comment is added to that file. A `text` block is part of what the block
before it prints.
"""

import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO
from math import isclose
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from manual import blocks, commands

from ceattle_py.cli.commands import app

OWN_DATA = "docs/tutorials/own-data.md"
HAS_R = shutil.which("Rscript") is not None
NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")
NOISE = 1e-3
"""Numbers this small, such as gradients, differ from one processor to another."""


class Output(NamedTuple):
    shown: str
    printed: str

    def missing(self) -> list[str]:
        """The lines shown that were not printed in that order. Line breaks are free, and `...` stands for any text."""
        words, numbers = _parts(self.printed)
        lacking, start = [], 0
        for line in filter(str.strip, re.split(r"\n|\.\.\.", self.shown)):
            wanted, values = _parts(line)
            for place in range(start, len(words)):
                nearby = numbers[words.count("#", 0, place) :]
                if words.startswith(wanted, place) and all(map(_alike, values, nearby)):
                    start = place + len(wanted)
                    break
            else:
                lacking.append(line)
        return lacking


def _parts(text: str) -> tuple[str, list[float]]:
    """Text with no spaces and a mark for each number, and those numbers."""
    words = "".join(NUMBER.sub("#", text.replace("#", "")).split())
    return words, [float(number.replace(",", "")) for number in NUMBER.findall(text)]


def _alike(shown: float, printed: float) -> bool:
    is_year = shown.is_integer() and 1900 <= shown <= 2100
    return shown == printed if is_year else isclose(shown, printed, rel_tol=0.01, abs_tol=NOISE)


def ceattle(*words: str) -> int:
    return app(list(words), standalone_mode=False) or 0


def rscript(code: str) -> subprocess.CompletedProcess:
    return subprocess.run(["Rscript", "-"], input=code, capture_output=True, text=True)


def follow(page: str, skipped: str | None = None) -> list[Output]:
    """Do each step, but for code with the word `skipped`, and for reading netCDF in R."""
    outputs, names, session, printed = [], {}, "", StringIO()
    for language, code in blocks(page):
        if language == "text":
            outputs.append(Output(code, printed.getvalue()))
        elif language == "toml" and (target := re.match(r"# (\S+\.toml)\n", code)):
            with open(target[1], "a", encoding="utf-8") as file:
                file.write(code)
        elif language == "r" and HAS_R and "ncdf4" not in code:
            session += code
            done = rscript(session)
            assert done.returncode == 0, done.stderr
        elif language == "r" and (folder := re.search(r'folder <- "(.+)"', code)):
            write_without_r(folder[1])
        elif language == "sh" or (language == "python" and skipped not in code.split()):
            with redirect_stdout(printed := StringIO()):
                if language == "python":
                    exec(code, names)
                for words in commands(code) if language == "sh" else ():
                    if words[0] == "ceattle" and skipped not in words:
                        status = ceattle(*words[1:])
                        assert status == (3 if "NOT CONVERGED" in printed.getvalue() else 0), printed.getvalue()
    return outputs


def write_without_r(folder: str) -> None:
    """What the R code of the tutorial writes in a folder, so that the rest can be tested where there is no R."""
    Path(folder).mkdir()
    if folder != "my-stock":
        shutil.copy("my-stock/project.toml", folder)
    tables = dict(_rows_of(["pollock", "cod"], m1=1.01) if folder == "with-cod" else _rows_of(["pollock"], m1=1.27))
    if folder == "at-age":
        aged = tables["compositions"].merge(tables["catch"]).merge(tables["weight"])
        sampled = (aged["value"] * aged["weight"]).groupby(aged["year"]).transform("sum")
        aged["catch"] = (aged["catch"] * aged["value"] / sampled).round()
        tables["catch"] = aged.query("catch > 0")[["fleet", "year", "age", "catch"]]
        tables["compositions"] = tables["compositions"].query("fleet == 'pollock_survey'")
    for name, table in tables.items():
        table.to_csv(f"{folder}/{name}.csv", index=False)


def _rows_of(species: list[str], m1: float) -> Iterator[tuple[str, pd.DataFrame]]:
    fleets = [f"{name}_{kind}" for name in species for kind in ("fishery", "survey")]
    keep = dict.fromkeys(["catch", "index", "compositions"], f"fleet in {fleets}")
    keep |= dict.fromkeys(["weight", "biology"], f"species in {species}")
    if "cod" in species:
        diet = f"predator == 'cod' and prey in {species}"
        keep |= {"age_length": keep["weight"], "diet": diet, "covariates": "year > 0"}
    for name, rows in keep.items():
        table = pd.read_csv(f"bering/{name}.csv").query(rows)
        if name == "biology":
            table.loc[(table["species"] == "pollock") & (table["age"] == 1), "m1"] = m1
        yield name, table
