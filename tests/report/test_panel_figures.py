"""The figures that a review panel expects hold the numbers of the fit and its advice, and say what they show."""

import copy
import io
import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_hex
from matplotlib.image import imread
from report_checks import assert_tidy, legend

import ceattle_py as ct
from ceattle_py.report import figures, layout, sections
from ceattle_py.storage.record import as_attributes, record

ERROR = "95% interval (estimation error)"


@pytest.fixture(scope="module")
def advice(assessment):
    return assessment.advice["multi"]


def cod(advice, *quantities):
    values = advice.summary()["cod"]
    return [0.4 * values["b0"] if key == "target" else values[key] for key in quantities]


def with_cod(advice, **values):
    table = advice.table.copy()
    for key, value in values.items():
        table.loc[(table["species"] == "cod") & (table["quantity"] == key), "value"] = value
    return replace(advice, table=table)


def with_scenarios(advice, count):
    """The reference scenario, and others that are 1%, 2% and so on above it."""
    names = ["hindcast_mean", *(f"climate_{number}" for number in range(1, count))]
    factor = xr.DataArray(1 + np.arange(count) / 100, {"scenario": names})
    return replace(advice, projection=advice.projection.isel(scenario=0, drop=True) * factor)


def rules(axes, upright=False):
    """The place and colour of each reference line."""
    return [
        (segment[0, 1 - upright], to_hex(colour).upper())
        for lines in axes.collections
        if isinstance(lines, LineCollection)
        for segment, colour in zip(lines.get_segments(), lines.get_colors(), strict=True)
        if segment[0, 1 - upright] == segment[1, 1 - upright]
    ]


def texts(part):
    return " ".join(text.get_text() for text in part.texts).replace("\n", " ")


def assert_legible(figure):
    """No text leaves the figure, or lies on other text."""
    assert_tidy(figure)
    renderer = FigureCanvasAgg(figure).get_renderer()
    written = [*figure.texts, *(text for axes in figure.axes for text in (*axes.texts, axes.xaxis.label))]
    boxes = [text.get_window_extent(renderer).padded(-1) for text in written if text.get_text()]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@pytest.mark.parametrize(
    ("draw", "quantities"),
    [
        (figures.spawning_biomass, ("b0", "target")),
        (figures.stock_history, ("b0", "target")),
        (figures.fishing_mortality, ("f_target",)),
    ],
)
def test_each_mode_has_its_own_levels_in_its_own_colour(assessment, draw, quantities):
    figure = draw(assessment, "cod")
    colours = {"single": layout.RED, "multi": layout.BLUE}
    expected = [(value, colours[mode]) for mode in colours for value in cod(assessment.advice[mode], *quantities)]
    assert rules(figure.axes[0]) == expected and max(expected)[0] < figure.axes[0].get_ylim()[1]
    assert [line.get_color() for line in figure.axes[0].lines] == list(colours.values())
    assert "scenario hindcast_mean" in texts(figure)
    assert_legible(figure)
    plain = draw(assessment.fits, "cod")
    assert not rules(plain.axes[0]) and not plain.texts and len(legend(plain)) == 3


@pytest.mark.parametrize("draw", [figures.spawning_biomass, figures.stock_history, figures.projected_biomass])
def test_a_level_far_off_the_top_is_named_and_a_missing_one_remarked_on(advice, draw):
    figure = draw(with_cod(advice, b0=2.84e10, b_target=np.nan), "cod")
    (axes,) = figure.axes
    assert not rules(axes) and axes.get_ylim()[1] < 2 * max(line.get_ydata().max() for line in axes.lines)
    assert "↑ B0 28 billion t" in texts(axes) + texts(figure)
    assert_legible(figure)
    figure = draw(with_cod(advice, b0=np.nan, b_target=np.nan), "cod")
    assert not rules(figure.axes[0]) and "No B0 or " in texts(figure.axes[0]) + texts(figure)


def test_the_target_is_each_stocks_own_share_of_b0(advice):
    fit = replace(advice.fit, ecosystem=advice.fit.ecosystem.set({"species.cod.target": 0.5}))
    figure = figures.spawning_biomass(replace(advice, fit=fit))
    heights = np.array([[place for place, _ in rules(axes)] for axes in figure.axes])
    np.testing.assert_allclose(heights[:, 1] / advice.b0.values, [0.4, 0.5])
    assert texts(figure).startswith("The target is 40% or 50% of B0.")


def test_remarks_name_the_model_and_stay_in_a_narrow_panel(advice):
    models = {"Single-species": with_cod(advice, b0=5.5e11), "Multispecies": with_cod(advice, b0=np.nan)}
    figure = figures.spawning_biomass(models, ["herring", "herring", "cod"])
    assert (
        texts(figure.axes[2])
        == "No B0 or target: Multispecies ↑ Single-species B0 550 billion t ↑ Single-species target 220 billion t"
    )
    assert_legible(figure)


def test_models_with_different_reference_scenarios_name_each(advice):
    ecosystem = copy.copy(advice.fit.ecosystem)
    projection = ecosystem.settings.projection.model_copy(update={"scenario": "warm"})
    ecosystem.settings = ecosystem.settings.model_copy(update={"projection": projection})
    models = {"old": advice, "new": replace(advice, fit=replace(advice.fit, ecosystem=ecosystem))}
    assert "hindcast_mean (old), warm (new)" in texts(figures.phase_plot(models, "cod"))


def test_phase_plot_runs_through_the_fit_to_the_abc(assessment):
    figure = figures.phase_plot(assessment, "cod")
    for axes, advice in zip(figure.axes, assessment.advice.values(), strict=True):
        path = np.column_stack([advice.fit.dataset[key].sel(species="cod") for key in ("ssb", "fishing_rate")])
        np.testing.assert_array_equal(axes.lines[0].get_xydata(), path)
        assert axes.lines[-1].get_xydata().tolist() == [cod(advice, "ssb_next", "f_abc")]
        assert {text.get_text(): text.xy for text in axes.texts} == {"1991": (*path[0],), "2020": (*path[-1],)}
        f_target, target = cod(advice, "f_target", "target")
        assert [place for place, _ in rules(axes)] == [f_target]
        assert [place for place, _ in rules(axes, upright=True)] == [target, target / 2]
    assert "2021 at the ABC" in legend(figure)
    assert_legible(figure)


def test_phase_plot_needs_no_reference_points(advice):
    lost = with_cod(advice, f_target=np.nan, b0=np.nan, f_abc=np.nan)
    for source, remark in ((advice.fit, ""), (lost, "No Ftarget, target or ABC ")):
        (axes,) = figures.phase_plot(source, "cod").axes
        assert not axes.collections and len(axes.lines) == 3 and texts(axes) == remark + "1991 2020"


def test_a_stock_with_no_fishery_has_no_phase_plot_or_fbar(multi):
    ecosystem = copy.copy(multi.ecosystem)
    fleets = {name: fleet for name, fleet in ecosystem.settings.fleets.items() if name != "seine"}
    ecosystem.settings = ecosystem.settings.model_copy(update={"fleets": fleets})
    for section in (section for section in sections.POPULATION if section.subjects is sections.fished_species):
        (figure,) = section.figures(replace(multi, ecosystem=ecosystem))
        assert [axes.get_title("left")[:3] for axes in figure.axes] == ["cod"]
    assert len(figures.phase_plot(replace(multi, ecosystem=ecosystem)).axes) == 1


def test_fbar_is_the_mean_over_the_ages_in_its_title(multi):
    figure = figures.mean_fishing_mortality(multi, "cod")
    (axes,), (first, last) = figure.axes, multi.ecosystem.settings.species["cod"].averaged_ages
    fbar = multi.f.sel(species="cod", age=slice(first, last)).mean(["sex", "age"]).values
    assert axes.get_title("left") == f"cod, ages {first}-{last}" and ERROR in legend(figure)
    np.testing.assert_allclose(axes.lines[0].get_ydata(), fbar)
    years, limits = axes.collections[0].get_paths()[0].vertices.T
    assert np.ptp(limits[years == 2020]) == pytest.approx(3.92 * multi.fbar_se.values[1, -1], rel=0.05)


def test_stock_history_is_small_and_labels_its_levels_in_order(assessment):
    figure = figures.stock_history(assessment, "cod")
    (axes,) = figure.axes
    np.testing.assert_allclose(figure.get_size_inches(), [3.3, 1.35])
    for line, fit in zip(axes.lines, assessment.fits.values(), strict=True):
        np.testing.assert_array_equal(line.get_ydata(), fit.ssb.sel(species="cod"))
    assert sum(isinstance(band, PolyCollection) for band in axes.collections) == 2 and not axes.get_title("left")
    upward = sorted(axes.texts, key=lambda text: text.get_position()[1])
    assert [text.get_text() for text in upward] == ["Target", "Target", "B0", "B0"]
    assert [text.get_color() for text in upward] == [colour for _, colour in sorted(rules(axes))]
    with pytest.raises(ct.InputError, match="no species 'eel'"):
        figures.stock_history(assessment, "eel")


def test_a_lone_scenario_is_named_and_bold(advice):
    figure = figures.projected_biomass(advice, "cod")
    assert legend(figure)[-2:] == ["Unfished, hindcast_mean", "At Ftarget, hindcast_mean"]
    for line, sample, strategy in zip(
        figure.axes[0].lines[1:], figure.legends[0].legend_handles[-2:], ("unfished", "f_target"), strict=True
    ):
        path = advice.projection["ssb"].sel(species="cod", strategy=strategy, scenario="hindcast_mean")
        np.testing.assert_array_equal(line.get_ydata()[1:], path)
        assert line.get_linewidth() > 2 and line.get_color() == sample.get_color()


@pytest.mark.parametrize("count", [5, 30])
def test_the_legend_leads_to_each_scenarios_own_path(advice, count):
    many = with_scenarios(advice, count)
    figure = figures.projected_biomass(many, "cod")
    samples = dict(zip(legend(figure), figure.legends[0].legend_handles, strict=True))

    def look(line):
        return line.get_color(), line.get_linewidth(), str(line._unscaled_dash_pattern)

    for axes, (strategy, title) in zip(
        figure.axes, {"unfished": "Unfished", "f_target": "At Ftarget"}.items(), strict=True
    ):
        drawn = {look(line): line.get_ydata()[1:] for line in axes.lines[1:]}
        assert len(drawn) == count and axes.get_title("left").endswith(title)
        for name, path in (
            many.projection["ssb"].sel(species="cod", strategy=strategy).transpose("year", ...).to_pandas().items()
        ):
            np.testing.assert_array_equal(drawn[look(samples[name + " (reference)" * (name == "hindcast_mean")])], path)
        assert texts(axes) == "Highest: climate_29. Lowest: hindcast_mean" * (count == 30)
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()
    assert_legible(figure)


def test_scenarios_can_be_chosen_but_the_reference_stays(advice):
    many = with_scenarios(advice, 5)
    assert legend(figures.projected_biomass(many, "cod", "climate_3"))[4:] == ["hindcast_mean (reference)", "climate_3"]
    with pytest.raises(ct.InputError, match="no scenario 'hot'"):
        figures.projected_biomass(many, "cod", "hot")


def test_outlook_names_its_scenarios_and_tells_spread_from_error(advice):
    alone, several = (figures.biomass_outlook(with_scenarios(advice, count)) for count in (1, 30))
    assert texts(alone) == "The outlook is for scenario hindcast_mean." and "Spread of scenarios" not in legend(alone)
    assert {ERROR, "Spread of scenarios"} < set(legend(several))
    assert all(f" climate_{number}" in texts(several) for number in range(1, 30))
    assert_legible(several)


@pytest.mark.parametrize(
    ("sets", "draws", "band"),
    [
        (None, 4, "recruitment draws"),
        ([0, 1, 2, 3], 0, "draws of estimation error"),
        ([0, 1, 2, 3], 1, "draws of recruitment and estimation error"),
        ([0, 0, 1, 1], 2, "draws of recruitment and estimation error"),
    ],
)
def test_scenario_paths_say_what_was_drawn(advice, sets, draws, band):
    paths = with_scenarios(advice, 2).projection.sel(strategy="f_target", species=["cod"]).expand_dims(draw=4)
    paths = paths.assign_coords({"parameter_draw": ("draw", sets)} if sets else {})
    figure = figures.scenario_paths(paths.assign_attrs(as_attributes(record(arguments={"draws": draws}))), advice.fit)
    assert legend(figure) == ["Fitted", "hindcast_mean (reference)", "climate_1", f"90% of {band}"]
    np.testing.assert_array_equal(figure.axes[0].lines[2].get_ydata(), paths["ssb"].sel(scenario="climate_1")[0, 0])


def test_paths_by_harvest_name_their_one_scenario(advice):
    figure = figures.scenario_paths(advice.projection.rename(strategy="harvest").squeeze("scenario"))
    assert texts(figure) == "Scenario hindcast_mean." and legend(figure) == ["unfished", "f_target", "f_abc"]


def test_the_legend_has_no_band_if_none_is_drawn(multi):
    bare = replace(multi, dataset=multi.dataset.assign(ssb_se=multi.ssb * np.nan))
    assert legend(figures.spawning_biomass(bare)) == legend(figures.stock_history(bare, "cod")) == ["Multispecies"]


def test_figures_say_whom_spawning_biomass_counts(advice):
    biology = advice.fit.ecosystem.table("biology")
    biology["female_fraction"] = np.where(biology["species"] == "cod", 1.0, 0.5)
    mixed = replace(advice, fit=replace(advice.fit, ecosystem=advice.fit.ecosystem.with_tables(biology=biology)))
    for draw in (figures.spawning_biomass, figures.biomass_outlook, figures.projected_biomass, figures.phase_plot):
        herring, cod = (axes.get_title("left") + axes.get_xlabel() for axes in draw(mixed).axes)
        assert "females" in herring and "both sexes" in cod and "females" not in cod
    assert "both sexes" in figures.stock_history(mixed, "cod").axes[0].get_ylabel()


def test_a_figure_gives_a_notebook_its_picture(assessment):
    for figure in (figures.stock_history(assessment, "cod"), ct.plotting.panels(["mine"], [])[0]):
        pixels = imread(io.BytesIO(figure._repr_png_()))
        assert pixels.shape[1] == round(110 * figure.get_figwidth()) and pixels.min() < 0.5


@pytest.mark.long
def test_a_cell_shows_its_figure_once_with_or_without_the_inline_backend(tmp_path):
    pytest.importorskip("ipykernel")
    pytest.importorskip("nbclient")
    # Its own process keeps the client's event loop and warnings out of the other tests.
    script = """
import nbclient, nbformat
draw = "plotting.panels(['mine'], [])[0]"
cells = ["import sys; from ceattle_py import plotting", draw, "assert 'matplotlib.pyplot' not in sys.modules"]
cells += ["%matplotlib inline", "import matplotlib.pyplot as plt; plt.close(plt.figure())", draw]
book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
nbclient.execute(book, kernel_name="python3")
print([sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in book.cells])
"""
    places = {"IPYTHONDIR": str(tmp_path), "JUPYTER_RUNTIME_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=os.environ | places)
    assert done.stdout.strip() == "[0, 1, 0, 0, 0, 1]", done.stderr
