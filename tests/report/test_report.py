"""The report and its figures. Odd cases are made by editing one assessment, because each new model costs a compile."""

import copy
import re
from dataclasses import replace
from html import escape

import matplotlib
import numpy as np
import pandas as pd
import pytest
import toy
from report_checks import assert_tidy, images, legend

import ceattle_py as ct
from ceattle_py.ecosystem.table import Table
from ceattle_py.inference import curvature
from ceattle_py.report import (
    contents,
    figures,
    html,
    observations,
    population,
    predation,
    projections,
    sections,
    svg,
    tables,
)
from ceattle_py.report.sources import advices_of

ODD_NAMES = ["<script>alert(1)</script>", "$x^$", "_a", "bell\x07 -- {{ 7 * 7 }}", "W" * 50]


@pytest.fixture(scope="module")
def written(assessment, tmp_path_factory):
    """The report's path, and every figure in it."""
    drawn, embedded = [], svg.embedded
    with pytest.MonkeyPatch.context() as patch, curvature.one_thread():
        patch.setattr(svg, "embedded", lambda figure: drawn.append(figure) or embedded(figure))
        return ct.write_report(assessment, tmp_path_factory.mktemp("report") / "report.html"), drawn


@pytest.fixture(scope="module")
def page(written):
    return written[0].read_text(encoding="utf-8")


def text_only(assessment):
    """The head of a report, without the time that its chapters take."""
    advice = tables.advice_tables(assessment)
    return html.render(contents.Contents("Assessment", advices_of(assessment), [], {}, advice))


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
    biology = fit.ecosystem.tables["biology"].where(species=first)
    fit.ecosystem.tables = {
        **fit.ecosystem.tables,
        "biology": Table.stack([biology.with_columns(species=name) for name in names]),
    }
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


def test_page_leads_with_advice_and_needs_no_other_file(page, written):
    order = re.findall(r'<section id="([a-z]+)', page)
    assert order[:4] == ["summary", "notes", "advice", "chapter"]
    assert page.index('class="banner') < page.index("<table")
    assert all(link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)"', page))
    assert len(images(page)) == len(written[1])
    for own in (
        *sections.POPULATION,
        *sections.PREDATION,
        *sections.DATA,
        *sections.PROJECTIONS,
        sections.COMPOSITIONS,
    ):
        needs_other_data = own.title in (
            "Fits to catches at age",
            "Fits to indices at age",
            "Fits to stomachs by length",
        )
        needs_other_data |= own.title in (
            "Fishing mortality at age",
            "Landings and discards",
            "Process errors in numbers",
        )
        assert (f". {own.title}</h3>" in page) != needs_other_data


def test_every_table_has_its_file(assessment, page, written):
    folder = written[0].parent
    named = re.findall(r'class="file">([^<]+)<', page)
    assert len(named) == len(re.findall(r"<h3>Table \d", page)) + 1
    assert all(len(pd.read_csv(folder / name)) for name in [*named, "tables/convergence.csv", "tables/options.csv"])
    np.testing.assert_allclose(pd.read_csv(folder / "tables/advice.csv")["value"], assessment.table["value"])


def test_prey_eaten_is_the_share_of_deaths_due_to_predation(multi):
    z = multi.m1 + multi.m2 + multi.f
    deaths = (multi.numbers * (1 - np.exp(-z)) * multi.m2 / z * multi.weight).sum(["sex", "age"])
    np.testing.assert_allclose(figures.prey_eaten(multi).axes[0].lines[0].get_ydata(), deaths.values[0], rtol=1e-5)
    table = predation.consumption(multi)
    assert table["eaten_t"].sum() == pytest.approx(deaths.mean("year").sum().item(), rel=1e-5)
    assert 0 < table["share_of_ration"].sum() < 1
    shares = sum(line.get_ydata() for line in figures.predator_shares(multi).axes[0].lines)
    np.testing.assert_allclose(shares, 100)


def test_year_classes_are_marked_by_the_temperature_of_their_spawning(multi):
    rows = multi.ecosystem.tables["covariates"]
    heat = pd.Series(rows["temperature"], rows["year"]).loc[multi.dataset["year"].values]
    warm = heat.index[(heat > heat.mean() + heat.std(ddof=0)) & (heat.index < multi.last_year)].astype(int)
    x, y = figures.stock_recruit(multi, "cod").axes[0].lines[0].get_data()
    np.testing.assert_array_equal(x, multi.ssb.sel(species="cod", year=warm))
    np.testing.assert_array_equal(y, multi.recruitment.sel(species="cod", year=warm + 1))


def test_stock_recruit_curve_is_the_one_projected(multi):
    ricker = multi.set({"projection.recruitment": "ricker"})
    axes = figures.stock_recruit(ricker, "cod").axes[0]
    ssb, recruits = axes.lines[-1].get_data()
    assert axes.texts[0].get_text().startswith("Ricker")
    np.testing.assert_allclose(np.diff(np.log(recruits / ssb), 2), 0, atol=1e-9)


def test_an_index_by_age_has_a_line_for_each_age(multi):
    index = pd.concat(multi.fitted["index"].assign(age=age, predicted=age) for age in (1.0, 2.0))
    lines = figures.index_fits(replace(multi, fitted={"index": index}), "acoustic").axes[0].lines
    assert [set(line.get_ydata()) for line in lines[-2:]] == [{1.0}, {2.0}]


def test_outlook_ends_at_the_advice(assessment):
    advice = assessment.advice["multi"]
    ahead = figures.biomass_outlook(advice).axes[0].lines[1].get_ydata()
    np.testing.assert_allclose(ahead, [own.values[0] for own in (advice.ssb, advice.ssb_next, advice.ssb_next2)])


@pytest.mark.parametrize(("years", "bins"), [(1, 1), (60, 117)])
def test_compositions_of_any_size_share_one_axes(multi, years, bins):
    rows = toy.grid(year=1960 + np.arange(years), sex=["female", "male"], sample=[1, 2], bin=4.0 + np.arange(bins))
    rows = rows.assign(
        fleet="trawl", kind="length", sample_size=50, observed=0.5 / bins, predicted=0.4 / bins, fit=True
    )
    figure = figures.composition_fits(replace(multi, fitted={"compositions": rows}), "trawl", sex="male")
    (axes,) = figure.axes
    assert len(axes.texts) == years and "lengths, male" in axes.get_title("left")
    assert len(svg.embedded(figure)) < 500_000
    assert_tidy(figure)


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


def test_unsolved_advice_is_missing_with_its_reason(assessment):
    failed = edited(assessment, unsolved)
    text = text_only(failed)
    assert "Not converged." in text and "Ftarget was not found." in text and "Missing because it dies out." in text
    assert text.count("missing<sup>") == failed.table["value"].isna().sum()
    assert not re.search(r"\bnan\b|>target<", text)
    for axes in projections.projected_biomass(failed).axes:
        assert len(axes.lines) == 1 and axes.texts[0].get_text() == "No B0 or Btarget"
        assert "not converged" in axes.get_title("left")


def test_failed_fit_is_flagged_on_the_page_and_in_figures(assessment):
    advice = assessment.advice["multi"]
    fit = replace(advice.fit, verdict=replace(advice.fit.verdict, failures=("Too steep.",)))
    assert "NOT CONVERGED" in text_only(ct.Assessment({"multi": replace(advice, fit=fit, failures=("Too steep.",))}))
    assert legend(population.recruitment(fit)) == ["Multispecies (not converged)", "95% interval (estimation error)"]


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
    for axes in projections.projected_biomass(replace(advice, projection=paths)).axes[:2]:
        assert [line.get_linewidth() > 2 for line in axes.lines[1:]] == [True, False, False]
        heights = [segment[0, 1] for segment in axes.collections[-1].get_segments()]
        assert heights == [advice.b0.values[0], advice.b_target.values[0]]


def test_legacy_options_are_marked(assessment, page):
    advice = assessment.advice["multi"]
    legacy = replace(advice, fit=replace(advice.fit, ecosystem=advice.fit.ecosystem.set({"preset": "admb"})))
    marked = re.findall(r"<dt>([\w.]+)</dt><dd>[^<]*<mark>", text_only(ct.Assessment({"multi": legacy})))
    assert marked and set(marked) == set(legacy.fit.ecosystem.settings.legacy_options())
    assert "<mark>" not in page


def test_sections_with_nothing_to_show_are_left_out(assessment):
    bare = replace(assessment.fits["single"], fitted={})
    for section in (*sections.PREDATION, *sections.DATA[:2], sections.COMPOSITIONS):
        assert not list(section.figures(bare))


def test_names_stay_text_in_figures_and_advice(assessment):
    odd = edited(assessment, lambda advice: cloned(advice, ODD_NAMES))
    text = text_only(odd)
    assert "<script" not in text and all(escape(name) in text for name in ODD_NAMES)
    figure = observations.index_fits(odd)
    assert images(svg.embedded(figure) + '"')
    assert_tidy(figure)


@pytest.mark.long
def test_names_stay_text_in_the_whole_report_and_its_tables(tmp_path):
    script, formula = "<script>alert(1)</script>", "=1+1"
    advice = ct.advise(ct.fit(toy.predator_prey(prey=script, predator=formula), "multi"))
    text = ct.write_report(ct.Assessment({"multi": advice}), tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in text and escape(script) in text and formula in text
    assert not any(part.tag.endswith("script") for image in images(text) for part in image.iter())
    files = [pd.read_csv(path, header=None, dtype=str) for path in (tmp_path / "tables").iterdir()]
    cells = {cell for table in files for cell in table.fillna("").to_numpy().ravel()}
    assert {script, f"'{formula}"} <= cells and not any(cell.startswith("=") for cell in cells)


def test_labelled_fits_are_compared_in_distinct_styles(assessment):
    figure = population.total_biomass(dict.fromkeys(ODD_NAMES[:3], assessment.fits["multi"]))
    assert legend(figure)[:-1] == ODD_NAMES[:3]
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
    pages = list(sections.POPULATION[0].figures(many))
    assert [axes.get_title("left") for figure in pages for axes in figure.axes] == names
    assert_tidy(pages[0])


def test_figures_are_tidy_and_leave_matplotlib_alone(assessment, written):
    before = matplotlib.rcParams.copy()
    svg.embedded(figures.food_web(assessment))
    assert dict.__eq__(matplotlib.rcParams, before)
    for figure in written[1]:
        assert figure.canvas.manager is None
        assert not any("No values" in text.get_text() for axes in figure.axes for text in axes.texts)
        assert_tidy(figure)


def test_wrong_arguments_are_refused(assessment, tmp_path):
    fit = assessment.fits["multi"]
    with pytest.raises(ct.InputError, match="no species 'eel'"):
        population.recruitment(fit, "eel")
    with pytest.raises(ct.InputError, match="Expected a Fit"):
        population.recruitment({})
    with pytest.raises(ct.InputError, match="needs advice"):
        projections.projected_biomass(fit)
    with pytest.raises(ct.InputError, match="needs a multispecies fit"):
        figures.food_web(assessment.fits["single"])
    with pytest.raises(ct.InputError, match="no such compositions of 'trawl'"):
        figures.composition_fits(fit, "trawl", "length")
    with pytest.raises(ct.InputError, match="not a Dataset"):
        ct.write_report(fit.dataset, tmp_path / "report.html")


def test_a_failure_leaves_the_old_report(assessment, tmp_path, monkeypatch):
    (path := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(svg, "embedded", lambda figure: 1 / 0)
    with pytest.raises(ZeroDivisionError), curvature.one_thread():
        ct.write_report(assessment, path)
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
