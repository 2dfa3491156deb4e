"""Every table, process and form of deviations says how it goes on, and only the timeline needs to hear of a new one."""

import ast
from pathlib import Path
from typing import get_args

import known_truth
import numpy as np
import pandas as pd
import pytest
import toy
from forms import process_forms

import ceattle_py as ct
from ceattle_py.ecosystem import schemas
from ceattle_py.ecosystem.table import Schema
from ceattle_py.timeline import schedules
from ceattle_py.timeline.deviations import RULES
from ceattle_py.timeline.tables import COVARIATES, OBSERVATIONS, YEARLY_INPUTS, YearlyInput


def columns_without_a_rule():
    ruled = {(definition.table, column) for column, definition in YEARLY_INPUTS.items()}
    return {
        (table, column)
        for table, schema in schemas.SCHEMAS.items()
        if "year" in schema.columns and table not in (*OBSERVATIONS, *COVARIATES)
        for column in schema.columns.keys() - set(schema.key)
    } - ruled


def test_every_table_by_year_has_a_rule_and_takes_scenarios():
    assert not columns_without_a_rule()
    assert all("scenario" in schemas.SCHEMAS[definition.table].key for definition in YEARLY_INPUTS.values())


def test_every_process_and_every_form_of_deviations_has_a_rule():
    assert [form for form in process_forms() if not hasattr(form, "goes_on")] == []
    assert set(get_args(ct.Deviations.model_fields["form"].annotation)) == RULES.keys()


def test_whatever_looks_ahead_names_no_table_by_year():
    package, tables = Path(ct.__file__).parent, {definition.table for definition in YEARLY_INPUTS.values()}
    for folder in ("projection", "advice", "studies/mse"):
        for path in (package / folder).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                reads_a_table = isinstance(node, ast.Subscript) and ast.unparse(node.value).endswith("tables")
                reads_a_table |= isinstance(node, ast.Call) and ast.unparse(node.func).endswith(".table")
                named = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
                assert not (reads_a_table and named & tables), f"{path.name}, line {node.lineno}"


@pytest.fixture
def disease(monkeypatch):
    """A new table of mortality by year: its schema, its rule, and the schedule that reads it."""
    key = {"species": schemas.NAME, "sex": schemas.SEX, "age": schemas.AGE}
    key |= {"year": schemas.ANY_YEAR, "scenario": schemas.SCENARIO}
    monkeypatch.setitem(schemas.SCHEMAS, "disease", Schema(key | {"disease": schemas.AMOUNT}, tuple(key)))
    assert columns_without_a_rule() == {("disease", "disease")}

    def read(ecosystem, _):
        return [(name,) for name in np.unique(ecosystem.tables["disease"]["species"])]

    monkeypatch.setitem(YEARLY_INPUTS, "disease", YearlyInput("disease", "1/yr", ("species",), read, blank=0.0))
    healthy = schedules._life_of

    def diseased(values, name):
        life = healthy(values, name)
        return life._replace(m1=life.m1 + values.table("disease", name, default=0.0))

    monkeypatch.setattr(schedules, "_life_of", diseased)


@pytest.mark.long
def test_a_new_table_reaches_projections_advice_and_the_closed_loop(disease):
    template, ages = toy.stock_template(), np.arange(1, 9)
    rows = toy.grid(species="fish", year=np.arange(2015, 2025), age=ages)
    rows["disease"] = 0.02 * (rows["year"] - 2014)
    as_m1 = rows.assign(m1=0.25 + rows["disease"]).drop(columns="disease")
    results = []
    for tables in ({"disease": rows}, {"biology": pd.concat([template.table("biology"), as_m1])}):
        truth = toy.simulated(template.with_tables(**tables))
        fit = known_truth.fit_at(ct.fit(truth.ecosystem).model, truth.parameters.split())
        loop = ct.mse(fit, years=3, replicates=1, workers=1).paths
        results.append([ct.project(fit, f=0.2)["ssb"], ct.advise(fit).abc_next, ct.dynamic_b0(fit), loop["catch"]])
    for with_new_table, with_m1 in zip(*results, strict=True):
        np.testing.assert_allclose(with_new_table, with_m1, rtol=1e-4)
