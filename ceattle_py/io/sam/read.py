"""A SAM assessment, from its configuration or any one of its data files."""

from pathlib import Path

import numpy as np

from ceattle_py.errors import InputError, Problems
from ceattle_py.io.draft import Draft
from ceattle_py.io.sam.configuration import configure, supported_entries
from ceattle_py.io.sam.couplings import faults
from ceattle_py.io.sam.defaults import default_text
from ceattle_py.io.sam.entries import Entry
from ceattle_py.io.sam.folder import CONFIGURATION, Files, find_files, is_data_file
from ceattle_py.io.sam.landings import add_landings
from ceattle_py.io.sam.settings import names_of, project_settings
from ceattle_py.io.sam.stock import read_stock
from ceattle_py.io.sam.tables import add_biology, add_observations
from ceattle_py.io.text import read_text


@np.errstate(all="ignore")  # What overflows is refused by name when it is checked.
def read_sam(path: Path) -> Draft:
    draft, problems = Draft(str(path)), Problems()
    files = find_files(path, draft.notes)
    entries: dict[str, Entry] = {}
    if files.configuration is not None:
        with problems.collect():
            entries = supported_entries(files.configuration, read_text(files.configuration))
    with problems.collect():
        stock = read_stock(files, draft.notes)
    problems.raise_any()
    _further_data(files, len(entries["keyLogFsta"].rows) == len(stock.fleets) if entries else False, draft.notes)
    if not entries:
        entries = supported_entries(files.folder / f"the default {CONFIGURATION}", default_text(stock))
        draft.notes.append(
            f"{files.folder}: has no {CONFIGURATION}, so the settings are defaults, derived from the data. "
            "`ceattle check` writes them there for you to edit."
        )
    configuration, names = configure(entries, stock), names_of(stock)
    problems.add(*faults(configuration, stock))
    with problems.collect():
        add_biology(draft, stock, names.species, configuration.ages)
    problems.raise_any()
    draft.settings = project_settings(configuration, stock, names)
    add_observations(draft, configuration, stock, names)
    add_landings(draft, stock, names.species, configuration.ages)
    return draft


@np.errstate(all="ignore")
def write_defaults(source: Path, elsewhere: Path | None = None) -> list[str]:
    """If the source is a SAM stock with no configuration, write one beside its data, or failing that `elsewhere`.

    Returns what to tell the user. Nothing is overwritten, and faults are left for the reader to list.
    """
    try:
        if not is_data_file(source):
            return []
        files = find_files(source, [])
        if files.configuration is not None or files.tags:
            return []
        text = default_text(read_stock(files, []))
    except InputError:
        return []
    usual = files.folder / CONFIGURATION
    if _created(usual, text):
        return [f"Wrote {usual}, with default settings derived from the data. Look it over, and edit it as you need."]
    if elsewhere is not None and _created(elsewhere / CONFIGURATION, text):
        remedy = f"The default settings are in {elsewhere / CONFIGURATION}. To use it, copy the data files beside it."
    else:
        remedy = "To edit the default settings, copy the folder to where you can write."
    return [f"{usual}: cannot be written. {remedy}"]


def _created(path: Path, text: str) -> bool:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError:
        return False
    return True


def _further_data(files: Files, every_fleet_is_known: bool, notes: list[str]) -> None:
    """An R script may hand these to SAM. Tags would be one more fleet, so a configuration shows whether it does."""
    if files.tags and not every_fleet_is_known:
        raise InputError(
            f"{files.tags[0]}: tag recaptures are not supported. To fit without them, move the file away, and remove "
            "their fleet from any configuration."
        )
    if unread := [path.name for path in (*files.tags, *files.spreads)]:
        notes.append(
            f"{files.folder}: not read: {', '.join(unread)}. Tags, observation weights and supplied covariances are "
            "not supported, so the fit will differ from one in which SAM was given them."
        )
