"""Which file of a folder holds what. SAM itself is told by an R script, so names vary."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ceattle_py.errors import InputError, Problems
from ceattle_py.io.text import file_in, read_text

CONFIGURATION = "model.cfg"
ENDINGS = (".dat", ".txt", ".prn", ".tun", "")
YEAR = re.compile(r"[-_. ]?(?<!\d)(?:19|20)\d\d(?!\d)")
GENERAL_FOLDERS = ("data", "conf", "input", "boot", "bootstrap", "initial", "model", "run", "baserun")


class Role(NamedTuple):
    """What a file holds, and its names besides SAM's usual one."""

    holds: str
    names: tuple[str, ...]
    required: bool = False


ROLES = {
    "cn": Role("catch in numbers", ("canum",), required=True),
    "survey": Role("surveys", ("surveys", "fleet", "fleets", "tun", "tuning"), required=True),
    "nm": Role("natural mortality", ("natmor", "natmort"), required=True),
    "mo": Role("proportion mature", ("matprop", "propmat"), required=True),
    "sw": Role("stock weights", ("west",), required=True),
    "pf": Role("share of F before spawning", ("fprop", "propf")),
    "pm": Role("share of M before spawning", ("mprop", "propm")),
    "cw": Role("catch weights", ("weca",)),
    "lf": Role("landed fraction", ()),
    "lw": Role("landings weights", ("weland", "wela")),
    "dw": Role("discards weights", ("wedis", "wedi")),
}
CATCH_NAME = re.compile("(.*)(?:canum|cn)(.*)", re.IGNORECASE)
TAGS = {"tag", "tags", "recap", "recapture", "recaptures"}
SPREADS = re.compile(r"^(var|cov|cv)|[-_](var|cov|cv)\b", re.IGNORECASE)


class Files(NamedTuple):
    """`data` is by role. `others` are the folder's further data files."""

    data: dict[str, Path]
    configuration: Path | None
    others: list[Path]

    @property
    def folder(self) -> Path:
        return self.data["cn"].parent

    @property
    def stock(self) -> str:
        """What the name of the catches begins with, or else the nearest folder's name that is not a general word.

        A year is left out, so that each year's assessment is of the same stock, and can be set beside the last.
        """
        given = [_prefix(self.data["cn"]), *reversed(self.folder.resolve().parts[1:])]
        names = (YEAR.sub("", name).strip("-_. ") for name in given)
        return next((name for name in names if name and name.lower() not in GENERAL_FOLDERS), "stock")

    @property
    def tags(self) -> list[Path]:
        return [path for path in self.others if TAGS & {*_words(path)}]

    @property
    def spreads(self) -> list[Path]:
        """Files that may be the variances of observations."""
        return [path for path in self.others if SPREADS.search(path.stem)]


def main_file_in(folder: Path) -> Path | None:
    """The configuration of a folder of SAM's files, or its catches if it has none."""
    if (data := _data_folder(folder)) is None:
        usual = file_in(folder, CONFIGURATION)
        return usual if os.path.isfile(usual) else None
    return _configuration(folder, data) or _only("cn", _matches("cn", _listed(data)), data)


def is_data_file(path: Path) -> bool:
    """By its name. SMS's control files have the same ending, and canum.in beside them."""
    named = path.suffix.lower() in ENDINGS and any(_matches(role, [path]) for role in ROLES)
    return named and not os.path.isfile(file_in(path.parent, "canum.in"))


def find_files(path: Path, notes: list[str]) -> Files:
    """From a configuration or a data file. The one that is named is used, whatever else could have its role."""
    named = path.suffix.lower() == ".cfg"
    folder = (_data_folder(path.parent) if named else None) or path.parent
    listed, problems = _listed(folder), Problems()
    data: dict[str, Path] = {}
    for role, (holds, others, required) in ROLES.items():
        found = [path] if not named and _matches(role, [path]) else _matches(role, listed, data.get("cn"))
        if role == "survey" and not found:  # ICES also gives this name to a list of the files.
            found = [file for file in listed if file.stem.lower() in ("index", "indices")]
        if found:
            with problems.collect():
                data[role] = _only(role, found, folder)
                listed = _of_one_stock(listed, data[role]) if role == "cn" else listed
        elif required:
            problems.add(f"{folder}: has no file of {holds}. Name it {role}.dat or {others[0]}.dat, in this folder.")
    problems.raise_any()
    for file in {file for file in data.values() if [*data.values()].count(file) > 1}:
        roles = [role for role in data if data[role] == file]
        raise InputError(f"{file}: by its name it could be {'.dat or '.join(roles)}.dat. Give it one of those names.")
    usual = {start + role for role in ROLES for start in ("", _prefix(data["cn"]).lower())}
    if odd := [f"{file.name} as {ROLES[role].holds}" for role, file in data.items() if file.stem.lower() not in usual]:
        notes.append(f"{folder}: read {', '.join(odd)}.")
    configuration = path if named else _configuration(folder, folder)
    return Files(data, configuration, [file for file in listed if file not in data.values()])


def _listed(folder: Path, endings: tuple[str, ...] = ENDINGS) -> list[Path]:
    with suppress(OSError):
        paths = (path for path in folder.iterdir() if path.suffix.lower() in endings and path.name[0] not in ".~")
        return sorted(filter(os.path.isfile, paths))
    return []


def _words(path: Path) -> list[str]:
    return re.findall("[a-z]+", path.stem.lower() + (path.suffix.lower() if path.suffix.lower() == ".tun" else ""))


def _prefix(catch: Path) -> str:
    return match[1] if (match := CATCH_NAME.fullmatch(catch.stem)) else ""


def _of_one_stock(files: list[Path], catch: Path) -> list[Path]:
    """Without the files that begin as another stock's catches do."""
    starts = {_prefix(file).lower() for file in files if _matches("cn", [file])}
    foreign = tuple(start for start in starts if not _prefix(catch).lower().startswith(start))
    return [file for file in files if not file.name.lower().startswith(foreign)]


def _matches(role: str, files: list[Path], catch: Path | None = None) -> list[Path]:
    """The files that best fit a role: named as the catches are, or just for the role, or with it as a part."""
    names = (role, *ROLES[role].names)
    alike = set()
    if catch and (parts := CATCH_NAME.fullmatch(catch.stem.lower())):
        alike = {parts[1] + name + parts[2] for name in names}
    run_on = tuple(name for name in names if len(name) > 4 or name in ("weca", "cn"))
    ranks = (
        [file for file in files if file.name.lower() == f"{role}.dat" and (not alike or role in alike)],
        [file for file in files if file.stem.lower() in alike],
        [file for file in files if file.stem.lower() in names],
        [file for file in files if {*names} & {*_words(file)[-1:]} or file.stem.lower().endswith(run_on)],
        [file for file in files if {*names} & {*_words(file)}],
    )
    return next(filter(None, ranks), [])


def _only(role: str, found: list[Path], folder: Path) -> Path:
    if len(found) > 1:
        remedy = "Give the one that is meant in place of the folder, or name it" if role == "cn" else "Name one"
        listed = " and ".join(file.name for file in found[:5])
        raise InputError(f"{folder}: {listed} could each be the {ROLES[role].holds}. {remedy} {role}.dat.")
    return found[0]


def _data_folder(folder: Path) -> Path | None:
    """Stocks from stockassessment.org keep data/ and conf/ side by side."""
    places = [folder, file_in(folder, "data")]
    places += [file_in(folder.resolve().parent, "data")] if folder.resolve().name.lower() == "conf" else []
    return next((place for place in places if _matches("cn", _listed(place))), None)


def _configuration(folder: Path, data: Path) -> Path | None:
    places = [folder, data, file_in(folder, "conf")]
    places += [file_in(data.resolve().parent, "conf")] if data.resolve().name.lower() == "data" else []
    for place in places:
        if os.path.isfile(usual := file_in(place, CONFIGURATION)):
            return usual
        found = [path for path in _listed(place, (".cfg",)) if "$minage" in read_text(path).lower()]
        if len(found) > 1:
            listed = " and ".join(path.name for path in found[:5])
            raise InputError(f"{place}: has several configurations, {listed}. Give one of them in place of the folder.")
        if found:
            return found[0]
    return None
