"""A workbook that a test can edit."""

import openpyxl
import pytest
import toy

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.io.rceattle import names

YEARS = toy.YEARS[:6]
DOWNWARD = ("control", "bioenergetics_control")
SEINE, ACOUSTIC, TRAWL, BOTTOM = range(4)
"""Rows of fleet_control. Herring have one sex and ages 0-7; cod have two sexes and ages 3-10."""


def turned(lines):
    return [list(line) for line in zip(*lines, strict=True)]


class Book:
    """Each sheet as a list of records, one for each row, or for each species if its fields run downward."""

    def __init__(self, cells, path):
        self.path, self.sheets, self.downward = path, {}, set(DOWNWARD)
        for name, lines in cells.items():
            header, *rows = turned(lines) if name in DOWNWARD else lines
            self.sheets[name] = [dict(zip(header, row, strict=True)) for row in rows]

    def __getitem__(self, name):
        return self.sheets[name]

    def fleet(self, number, **cells):
        self["fleet_control"][number] |= cells
        return self

    def rename(self, fields):
        for name in (*DOWNWARD, "fleet_control"):
            self.sheets[name] = [{fields.get(key, key): cell for key, cell in row.items()} for row in self[name]]
        return self

    def newer(self):
        return self.rename({old: new for new, old in names.NEWER_FIELDS.items()})

    def load(self, **settings):
        book = openpyxl.Workbook()
        for name, rows in self.sheets.items():
            header, sheet = list(dict.fromkeys(key for row in rows for key in row)), book.create_sheet(name)
            lines = [header, *([row.get(key) for key in header] for row in rows)]
            for line in turned(lines) if name in self.downward else lines:
                sheet.append(line)
        book.save(self.path)
        return ct.load(self.path, settings)

    def model(self, mode="multi", **settings):
        return Model(self.load(**settings), mode)

    def refused(self, message):
        with pytest.raises(ct.InputError, match=message):
            self.model()


def free(model, prefix):
    """The number of estimates in each block below a key."""
    owners = [block.name.removeprefix(prefix) for block in model.parameters.owners if block.name.startswith(prefix)]
    return {name: owners.count(name) for name in owners}


def at_ages(prefix, values):
    return {f"{prefix}{number}": value for number, value in enumerate(values, 1)}


def assert_same(ours, theirs):
    assert ours.settings.species == theirs.settings.species and ours.settings.fleets == theirs.settings.fleets
    assert all(ours.table(name).equals(theirs.table(name)) for name in ours.tables)
