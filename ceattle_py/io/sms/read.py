"""An SMS run, from its control file and the files beside it."""

import os
from copy import deepcopy
from pathlib import Path

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.io.draft import Draft
from ceattle_py.io.sms.control import read_control
from ceattle_py.io.sms.files import Folder
from ceattle_py.io.sms.fisheries import add_fisheries
from ceattle_py.io.sms.predators import add_predators
from ceattle_py.io.sms.stocks import add_stocks, stock_weights
from ceattle_py.io.sms.surveys import add_surveys
from ceattle_py.io.text import file_in

CONTROL_FILES = ("run_ms3.dat", "sms.dat", "run_ms0.dat")
"""In the order in which a folder is searched. The first is the last stage of a key run."""


def control_file_in(folder: Path) -> Path | None:
    return next(filter(os.path.isfile, (file_in(folder, name) for name in CONTROL_FILES)), None)


@np.errstate(all="ignore")  # What overflows is refused by name when it is checked.
def read_sms(path: Path) -> Draft:
    draft = Draft(str(path))
    control = read_control(Folder(path, draft.notes))
    folder = path.resolve().parent
    draft.settings = {
        "name": f"{(folder.parent if folder.name.lower() == 'input' else folder).name} (SMS)".strip(),
        "preset": "sms",
        "mode": "multi" if control.feeding else "single",
        "first_year": int(control.years[0]),
        "last_year": int(control.years[-1]),
        "seasons": {"count": control.seasons},
        "species": {},
        "fleets": {},
    } | ({"likelihood": {"catch_sd": "centred"}} if control.centred_catch_sd else {})
    catch, weight = control.by_step("canum.in", "catch in numbers", len(control.stocks)), stock_weights(control)
    guesses = add_stocks(draft, control, weight, catch)
    add_fisheries(draft, control, weight, catch, guesses)
    add_surveys(draft, control, guesses)
    if control.feeding:
        parts = {name: list(tables) for name, tables in draft.parts.items()}
        with_predators = Draft(draft.source, deepcopy(draft.settings), parts, draft.notes)
        try:
            add_predators(with_predators, control, control.feeding, weight)
        except InputError as error:
            draft.predation_problems += error.problems
        else:
            draft, species = with_predators, with_predators.settings["species"]
            draft.settings["species"] = {name: species[name] for name in control.names if name in species}
    return draft
