"""The report and its figures. Odd cases are made by editing one assessment, because each new model costs a compile."""

import base64
import copy
import re
from dataclasses import replace
from html import escape
from itertools import combinations
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import ceattle_py as ct
from ceattle_py.report import html, observations, population, projections, tables
from ceattle_py.report.sections import SECTIONS

ODD_NAMES = ["<script>alert(1)</script>", "$x^$", "_a", "bell\x07 -- {{ 7 * 7 }}", "W" * 50]


@pytest.fixture(scope="module")
def page(assessment, tmp_path_factory):
    return ct.write_report(assessment, tmp_path_factory.mktemp("report") / "report.html").read_text(encoding="utf-8")


@pytest.fixture
def text_only(monkeypatch):
    """Render a page without the time that its figures take."""
    monkeypatch.setattr(html, "SECTIONS", ())
    return html.render


def edited(assessment, change):
    return replace(assessment, advice={mode: change(advice) for mode, advice in assessment.advice.items()})


def with_settings(fit, **changes):
    ecosystem = copy.copy(fit.ecosystem)
    ecosystem.settings = ecosystem.settings.model_copy(update=changes)
    return replace(fit, ecosystem=ecosystem)


def cloned(advice, names):
    """The advice for copies of the first species under these names, each with one index named after it."""
    fit, settings, first = advice.fit, advice.fit.ecosystem.settings, advice.fit.ecosystem.species[0]
    index = fit.fitted["index"]
    fleet = index["fleet"].iloc[0]

    def copies(dataset):
        return dataset.isel(species=[0] * len(names)).assign_coords(species=names)

    fit = with_settings(
        fit,
        name=names[0],
        description=names[0],
        species=dict.fromkeys(names, settings.species[first]),
        fleets={name: settings.fleets[fleet].model_copy(update={"species": name}) for name in names},
    )
    index = pd.concat(index[index["fleet"] == fleet].assign(fleet=name) for name in names)
    return replace(
        advice,
        fit=replace(fit, dataset=copies(fit.dataset), fitted={"index": index}),
        table=pd.concat(advice.table[advice.table["species"] == first].assign(species=name) for name in names),
        projection=copies(advice.projection),
        warnings=(names[0],),
    )


def unsolved(advice):
    lost = advice.table["quantity"].isin(["b0", "b_target", "f_target", "floor_binds", "abc_next"])
    table = advice.table.assign(value=advice.table["value"].mask(lost), reason=np.where(lost, "it dies out", ""))
    return replace(advice, table=table, projection=advice.projection * np.nan, failures=("Ftarget was not found.",))


def images(page):
    return [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]+)"', page)]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def assert_tidy(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [part.get_tightbbox(renderer) for part in (*figure.axes, *figure.legends)]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_page_leads_with_advice_and_needs_no_other_file(page):
    order = re.findall(r'<section id="([a-z]+)', page)
    assert order[: 4 + len(SECTIONS)] == ["advice", "convergence", "notes", *["figure"] * len(SECTIONS), "options"]
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert len(images(page)) == len(SECTIONS)


def test_page_shows_every_value_and_standard_error(assessment, page):
    for row in assessment.table.dropna(subset="value").query("quantity != 'floor_binds'").itertuples():
        error = f"<small>± {tables.number(row.se, row.unit)}<" if row.se > 0 else "</td>"
        assert f">{tables.number(row.value, row.unit)}{error}" in page
    assert page.count("<small>±") == assessment.table["se"].count()
    assert f"{assessment.fits['multi'].dataset.attrs['predation_residual']:.1e}" in page


def test_modes_stand_side_by_side_for_each_species(assessment):
    (table,) = tables.advice_tables(assessment)
    rows = {row.meaning: [cell.text for cell in row.cells] for group in table.groups.values() for row in group}
    columns = [(assessment.advice[mode], name) for name in table.species for mode in ("single", "multi")]
    assert rows["Ftarget"] == [f"{own.f_target.sel(species=name):.3f}" for own, name in columns]
    assert rows["Constraint that sets Ftarget"] == [
        "floor" if own.floor_binds.sel(species=name) else "target" for own, name in columns
    ]


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [(1234567.8, "t", "1,234,568"), (0.04, "t", "0.04"), (0.3456, "1/yr", "0.346"), (2e-5, "1/yr", "2e-05")],
)
def test_numbers_never_round_to_zero(value, unit, text):
    assert tables.number(value, unit) == text


def test_unsolved_advice_is_missing_with_its_reason(assessment, text_only):
    failed = edited(assessment, unsolved)
    text = text_only(failed)
    assert "Not converged." in text and "Ftarget was not found." in text and "Missing because it dies out." in text
    assert text.count("missing<sup>") == failed.table["value"].isna().sum()
    assert not re.search(r"\bnan\b|>target<", text)
    for axes in projections.projected_biomass(failed).axes:
        assert len(axes.lines) == 1 and axes.texts[0].get_text() == "No B0 or Btarget"
        assert "not converged" in axes.get_title("left")


def test_failed_fit_is_flagged_on_the_page_and_in_figures(assessment, text_only):
    advice = assessment.advice["multi"]
    fit = replace(advice.fit, verdict=replace(advice.fit.verdict, failures=("Too steep.",)))
    assert "NOT CONVERGED" in text_only(ct.Assessment({"multi": replace(advice, fit=fit, failures=("Too steep.",))}))
    assert legend(population.recruitment(fit)) == ["Multispecies (not converged)"]


def test_bands_are_drawn_only_where_there_is_a_standard_error(assessment):
    fit = assessment.fits["multi"]

    def panel(se):
        return population.spawning_biomass(replace(fit, dataset=fit.dataset.assign(ssb_se=se))).axes[0]

    assert not panel(fit.ssb * np.nan).collections and not panel(fit.ssb * 0).collections
    axes = panel((0.01 * fit.ssb).where(fit.ssb["year"] >= fit.last_year - 1))
    years, limits = axes.collections[0].get_paths()[0].vertices.T
    assert set(years) == {fit.last_year - 1, fit.last_year}
    assert np.ptp(limits[years == fit.last_year]) == pytest.approx(2 * 0.0196 * fit.ssb.values[0, -1], rel=1e-3)
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), fit.ssb.values[0])
    assert panel(1e3 * fit.ssb).texts[0].get_text() == "Intervals run off the top"


@pytest.mark.parametrize(
    ("size", "unit", "tick"), [(500, "t", "500"), (5e4, "thousand t", "50"), (5e6, "million t", "5")]
)
def test_axis_unit_matches_its_ticks(assessment, size, unit, tick):
    fit = assessment.fits["multi"]
    dataset = fit.dataset.assign(ssb=fit.ssb * 0 + size, ssb_se=fit.ssb * np.nan)
    axes = population.spawning_biomass(replace(fit, dataset=dataset)).axes[0]
    assert (axes.get_ylabel(), axes.yaxis.get_major_formatter()(size)) == (f"Spawning biomass ({unit})", tick)


def test_predation_is_read_at_the_real_first_age(assessment):
    fit = assessment.fits["multi"]
    species = fit.ecosystem.settings.species
    older = with_settings(
        fit, species={n: s.model_copy(update={"first_age": s.first_age + 2}) for n, s in species.items()}
    )
    older = replace(older, dataset=fit.dataset.assign_coords(age=fit.dataset["age"] + 2))
    before, after = (population.predation_mortality(own).axes[0] for own in (fit, older))
    np.testing.assert_array_equal(before.lines[0].get_ydata(), after.lines[0].get_ydata())
    assert after.get_title("left").endswith(f"age {next(iter(species.values())).first_age + 2}")


def test_only_the_reference_scenario_is_bold(assessment):
    advice = assessment.advice["multi"]
    paths = advice.projection.isel(scenario=[0, 0, 0])
    paths = paths.assign_coords(scenario=["warm", advice.fit.ecosystem.settings.projection.scenario, "hot"])
    lines = projections.projected_biomass(replace(advice, projection=paths)).axes[0].lines
    assert [line.get_linewidth() > 2 for line in lines[1:7]] == [False, True, False] * 2
    assert [line.get_ydata()[0] for line in lines[7:]] == [advice.b0.values[0], advice.b_target.values[0]]


def test_legacy_options_are_marked(assessment, page, text_only):
    advice = assessment.advice["multi"]
    legacy = replace(advice, fit=replace(advice.fit, ecosystem=advice.fit.ecosystem.set({"preset": "admb"})))
    marked = re.findall(r"<dt>([\w.]+)</dt><dd>[^<]*<mark>", text_only(ct.Assessment({"multi": legacy})))
    assert marked and set(marked) == set(legacy.fit.ecosystem.settings.legacy_options())
    assert "<mark>" not in page


def test_sections_with_nothing_to_show_are_left_out(assessment):
    advice = assessment.advice["single"]
    text = html.render(ct.Assessment({"single": replace(advice, fit=replace(advice.fit, fitted={}))}))
    assert "Predation mortality" not in text and "Fits to indices" not in text
    assert len(images(text)) == len(SECTIONS) - 2


def test_names_stay_text(assessment):
    odd = edited(assessment, lambda advice: cloned(advice, ODD_NAMES))
    text = html.render(odd)
    assert "<script" not in text and all(escape(name) in text for name in ODD_NAMES)
    assert images(text)
    assert_tidy(observations.index_fits(odd))


def test_labelled_fits_are_compared_in_distinct_styles(assessment):
    figure = population.total_biomass(dict.fromkeys(ODD_NAMES[:3], assessment.fits["multi"]))
    assert legend(figure) == ODD_NAMES[:3]
    assert len({line.get_color() for line in figure.axes[0].lines}) == 3
    assert_tidy(figure)


def test_fits_need_not_share_their_species(assessment):
    advices = {"all": assessment.advice["multi"], "other": cloned(assessment.advice["multi"], ["eel"])}
    assert [len(axes.lines) for axes in population.recruitment(advices).axes] == [1, 1, 1]
    assert projections.projected_biomass(advices, "eel").axes[0].texts[0].get_text() == "No values"


def test_thirty_species_are_split_into_pages(assessment):
    names = [f"stock {i}" for i in range(30)]
    many = edited(assessment, lambda advice: cloned(advice, names))
    assert [name for table in tables.advice_tables(many) for name in table.species] == names
    figures = list(SECTIONS[0].figures(many))
    assert [axes.get_title("left") for figure in figures for axes in figure.axes] == names
    assert_tidy(figures[0])


def test_figures_are_tidy_and_leave_matplotlib_alone(assessment):
    before = matplotlib.rcParams.copy()
    for figure in (figure for section in SECTIONS for figure in section.figures(assessment)):
        assert figure.canvas.manager is None
        assert_tidy(figure)
    assert dict.__eq__(matplotlib.rcParams, before)


def test_wrong_arguments_are_refused(assessment, tmp_path):
    fit = assessment.fits["multi"]
    with pytest.raises(ct.InputError, match="no species 'eel'"):
        population.recruitment(fit, "eel")
    with pytest.raises(ct.InputError, match="Expected a Fit"):
        population.recruitment({})
    with pytest.raises(ct.InputError, match="needs advice"):
        projections.projected_biomass(fit)
    with pytest.raises(ct.InputError, match="not a Fit"):
        ct.write_report(fit, tmp_path / "report.html")


def test_a_failure_leaves_the_old_report(assessment, tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(html, "embedded", lambda figure: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        ct.write_report(assessment, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
