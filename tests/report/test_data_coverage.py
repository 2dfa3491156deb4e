"""The figure of which data exist in which years, read back from its marks."""

import numpy as np
import pandas as pd
import pytest
import toy
from report_checks import assert_tidy, legend

import ceattle_py as ct
from ceattle_py.report import figures, sections

YEARS = toy.YEARS.tolist()


def marks(figure):
    """The years under each use, by heading and row."""
    (axes,), shown, heading = figure.axes, {}, ""
    for text in sorted(axes.texts, key=lambda text: text.get_position()[1]):
        if text.get_weight() == "bold":
            heading = text.get_text()
            continue
        in_row = {line.get_label(): line.get_xdata()[line.get_ydata() == text.get_position()[1]] for line in axes.lines}
        shown[heading, text.get_text()] = {use: sorted(years) for use, years in in_row.items() if years.size}
    return shown


def but(*years):
    return [year for year in YEARS if year not in years]


def test_marks_are_the_rows_that_were_fitted(assessment, multi):
    shown = marks(figure := figures.data_coverage(assessment))
    for table, kind in {"catch": "catch", "index": "index", "compositions": "ages"}.items():
        for fleet, rows in multi.fitted[table].groupby("fleet"):
            species = multi.ecosystem.settings.fleets[fleet].species
            assert shown.pop((species, f"{fleet}: {kind}")) == {"Fitted": sorted(set(rows["year"][rows["fit"]]))}
    assert shown == {
        ("herring", "weights at age"): {},
        ("cod", "diet"): {},
        ("cod", "weights at age"): {},
        ("Covariates", "temperature"): {"Taken as known": YEARS},
    }
    assert legend(figure) == ["Fitted", "Taken as known", "Undated, taken as known"]
    assert "Undated, not fitted" in legend(figures.data_coverage(assessment.fits["single"]))
    assert_tidy(figure)


def test_rows_that_are_off_assumed_or_outside_the_years_are_told_apart():
    template = toy.stock_template().set({"fleets.fishery.assumed_f": "last", "last_year": 2019})
    catch, index, ages = (template.table(name) for name in ("catch", "index", "compositions"))
    catch = catch.assign(assumed=catch["year"] == 2018, catch=catch["catch"].mask(catch["year"] == 1991, 0.0))
    repeat = index[index["year"] == 2000].assign(sample=2, fit=False)
    index = pd.concat([index.assign(fit=index["year"] != 1992), repeat])
    ages = ages.assign(sample_size=ages["sample_size"].mask(ages["year"] == 1993, 0.0)).query("year > 1991")
    ecosystem = template.with_tables(catch=catch[catch["year"] != 2019], index=index, compositions=ages)
    shown = marks(figure := figures.data_coverage(ecosystem))
    assert shown["fish", "fishery: catch"] == {
        "Fitted": but(1991, 2018, 2019, 2020),
        "Not fitted": [2020],
        "Assumed or filled in": [2018, 2019],
        "Catch of 0": [1991],
    }
    assert shown["fish", "survey: index"] == {
        "Fitted": but(1992, 1995, 2000, 2008, 2020),
        "Partly fitted": [2000],
        "Not fitted": [1992, 2020],
    }
    assert shown["fish", "fishery: ages"] == {"Fitted": but(1991, 1993, 2020), "Not fitted": [1993, 2020]}
    assert not any(heading == "Covariates" for heading, _ in shown) and "Outside the model's years" in legend(figure)
    off = marks(figures.data_coverage(ecosystem.set({"fleets.survey.fit": False})))
    assert list(off["fish", "survey: index"]) == list(off["fish", "survey: ages"]) == ["Not fitted"]
    assert_tidy(figure)


def test_dated_diets_and_gaps_in_covariates():
    template = toy.predator_prey_template().set(
        {"covariates.fill": "mean", "predation.suitability_years": [2000, 2010]}
    )
    ecosystem = template.with_tables(
        diet=pd.concat(template.table("diet").assign(year=year) for year in (1995, 2000, 2005)),
        covariates=template.table("covariates").query("year != 2003").assign(unread=1.0),
    )
    shown = marks(figures.data_coverage(ecosystem, "cod"))
    assert shown["cod", "diet"] == {"Not fitted": [1995], "Taken as known": [2000, 2005]}
    assert shown["Covariates", "temperature"] == {"Assumed or filled in": [2003], "Taken as known": but(2003)}
    assert {heading for heading, _ in shown} == {"cod", "Covariates"} and ("Covariates", "unread") not in shown


def test_kinds_of_composition_have_a_row_each():
    template, bins = toy.stock_template(), [10.0, 20.0]
    sample = {"fleet": "survey", "month": 6.0, "value": 1.0, "sample_size": 20}
    lengths, paired = toy.grid(year=2001, length=bins, **sample), toy.grid(year=2002, length=bins, age=[1, 2], **sample)
    ecosystem = template.set({"species.fish.length_bins": bins}).with_tables(
        compositions=pd.concat([template.table("compositions").astype({"age": float}), lengths, paired]),
        age_length=toy.grid(species="fish", age=np.arange(1, 9), length=bins, probability=0.5),
    )
    shown = marks(figures.data_coverage(ecosystem))
    assert shown["fish", "survey: lengths"] == {"Fitted": [2001]}
    assert shown["fish", "survey: ages at length"] == {"Fitted": [2002]}


def test_given_numbers_fitted_stomachs_and_weight_samples():
    template = toy.predator_prey_template()
    settings = template.given
    del settings["species"]["cod"]["recruitment"]
    settings["species"]["cod"] |= {
        "numbers": "given",
        "suitability": {"form": "gamma", "vulnerability": {"herring": 0.1, "cod": 0.01}},
    }
    settings["species"]["herring"]["growth"] = {
        "form": "von_bertalanffy",
        "assimilation": 1.0,
        "energy_loss": 1.0,
        "t0": -0.5,
        "d": 0.67,
    }
    tables = {
        "numbers": toy.grid(species="cod", year=YEARS, age=range(1, 9), numbers=1e4),
        "diet": pd.concat(
            template.table("diet").assign(year=year, sample_size=size) for year, size in ((1995, 0), (2000, 50))
        ),
        "weight_samples": toy.grid(species="herring", year=[2001, 2002], age=[2, 3], weight=0.1).eval(
            "fit = year < 2002"
        ),
    }
    shown = marks(figures.data_coverage(ct.Ecosystem(settings, {**template.tables, **tables})))
    assert shown["cod", "numbers at age"] == {"Taken as known": YEARS}
    assert shown["cod", "diet"] == {"Fitted": [2000], "Not fitted": [1995]}
    assert shown["herring", "weight samples"] == {"Fitted": [2001], "Not fitted": [2002]}
    assert ("herring", "weights at age") not in shown


def test_twelve_species_with_long_names_are_split_into_pages():
    settings, tables = toy.blank()
    names = [f"stock {number}" for number in range(12)]
    for name in names:
        toy.add_stock(settings, tables, name, fishery=f"{name} $x^$ {'W' * 60}", survey=f"_{name}")
    pages = list(sections.COVERAGE.figures(ct.Ecosystem(settings, tables)))
    assert [heading for page in pages for heading, row in marks(page) if row.endswith("…: catch")] == names
    assert len(pages) == 2 and len(pages[0].axes[0].lines) == 1
    assert_tidy(pages[0])
    with pytest.raises(ct.InputError, match="no species 'eel'"):
        figures.data_coverage(ct.Ecosystem(settings, tables), "eel")
