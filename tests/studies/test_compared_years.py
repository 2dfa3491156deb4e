"""A comparison says which year each value is for, and never mixes two."""

import pytest
from command import ceattle

import ceattle_py as ct
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.report.comparisons import IN_A_YEAR, advice_sheets
from ceattle_py.studies.compare import OF_A_YEAR


@pytest.fixture(scope="module")
def advices(single):
    return {"old": ct.advise(ct.fit(single.ecosystem.set({"last_year": 2019}))), "new": ct.advise(single)}


def test_every_quantity_that_speaks_of_a_year_has_one():
    dated = {key for key, (_, meaning) in QUANTITIES.items() if "next year" in meaning or "last year" in meaning}
    assert dated <= OF_A_YEAR.keys() and {name for name, _ in OF_A_YEAR.values()} == IN_A_YEAR.keys()


def test_models_that_end_in_different_years_are_not_averaged(advices):
    found = ct.compare(advices, {"old": 1, "new": 1})
    assert found.models["last_year"].tolist() == [2019, 2020] and found.models["weight"].isna().all()
    assert set(found.series["model"]) == set(found.advice["model"]) == {"old", "new"}
    said = " ".join(found.notes)
    assert "('old' in 2019, 'new' in 2020), so they are not averaged" in said and "Models are averaged" not in said
    assert found.advice.query("quantity == 'abc_next'")["year"].tolist() == [2020, 2021]


def test_values_are_lined_up_by_calendar_year(advices):
    found, (old, new) = ct.compare(advices), advices.values()
    by_year = found.by_year.set_index(["quantity", "year", "model"])["value"].sort_index()
    assert by_year["abc", 2021].to_dict() == {"old": old.abc_next2.item(), "new": new.abc_next.item()}
    assert by_year["ssb", 2019].to_dict() == {"old": old.ssb.item(), "new": new.fit.ssb.sel(year=2019).item()}
    dated, lasting = advice_sheets(found)
    assert dated.rows[0] == ["fish", "ABC", "2020", "t", f"{old.abc_next.item():,.0f}", "\N{EN DASH}"]
    assert lasting.headings[-2:] == ["old, for 2020", "new, for 2021"]


def test_an_average_has_its_year(assessment):
    average = ct.compare(assessment.advice).advice.query("model == 'average' and species == 'cod'")
    assert average.set_index("quantity")["year"][["ssb", "abc_next", "abc_next2"]].tolist() == [2020, 2021, 2022]


@pytest.mark.long
def test_the_command_and_its_page_name_the_years(advices, tmp_path):
    for label, advice in advices.items():
        ct.save_fit(advice.fit, tmp_path / f"{label}.nc")
    done = ceattle("compare", tmp_path / "old.nc", tmp_path / "new.nc", "--out", tmp_path / "out")
    (line,) = (line for line in done.stdout.splitlines() if "ABC in 2021" in line)
    assert line.split()[-2:] == [f"{advices['old'].abc_next2.item():,.0f}", f"{advices['new'].abc_next.item():,.0f}"]
    page = (tmp_path / "out/comparison.html").read_text(encoding="utf-8")
    assert "Advice by calendar year" in page and "ABC next year" not in page and "There is no average" in page
