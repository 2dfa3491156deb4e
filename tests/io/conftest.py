import openpyxl
import pytest
import toy
from workbooks import YEARS, Book

import ceattle_py as ct


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    pair = toy.predator_prey_template(first_ages=(0, 3))
    tables = {name: pair.table(name) for name in ("catch", "index", "compositions", "covariates")}
    pair = pair.set({"last_year": int(YEARS[-1]), "species.cod.sexes": 2, "projection.end_year": 2005})
    pair = pair.with_tables(**{name: rows[rows["year"].isin(YEARS)] for name, rows in tables.items()})
    path = tmp_path_factory.mktemp("workbook") / "base.xlsx"
    ct.save_workbook(pair.set({"preset": "rceattle-4"}), path)
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


@pytest.fixture
def book(written, tmp_path):
    return Book(written, tmp_path / "edited.xlsx")
