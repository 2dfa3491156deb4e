"""Results in a notebook and in an editor."""

import subprocess
import sys
from html import escape
from pathlib import Path

import pytest
import xarray as xr
from matplotlib.figure import Figure

import ceattle_py as ct
from ceattle_py.advice.result import Quantities
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.outputs import VARIABLES
from ceattle_py.assessment.result import Variables


def test_each_result_has_a_view_and_a_figure(assessment, multi):
    advice, paths = assessment.advice["multi"], ct.project(multi, f=0.2, draws=3, end_year=2030)
    tier3 = ct.tier3_scenarios(multi, draws=2)
    parts = [
        paths.sel(species="cod"),
        paths.isel(scenario=0, draw=0),
        tier3,
        tier3.sel(harvest="ofl"),
        advice.projection,
    ]
    for result in (multi.ecosystem, multi, advice, assessment, paths, *parts):
        assert "cod" in result._repr_html_()
        figure = result.plot()
        assert isinstance(figure, Figure) and all(axes.has_data() for axes in figure.axes)
    assert len(advice.plot("phase_plot", "cod").axes) == 1
    assert isinstance(paths, xr.Dataset) and callable(paths.plot.scatter)
    with pytest.raises(ct.InputError, match="Did you mean 'phase_plot'"):
        advice.plot("phase_plots")


@pytest.mark.long
def test_a_fit_or_advice_alone_has_a_report(single, tmp_path):
    assert "Spawning biomass" in ct.write_report(single, tmp_path / "fit.html").read_text(encoding="utf-8")
    assert "The ABC of fish" in ct.write_report(ct.advise(single), tmp_path / "advice.html").read_text(encoding="utf-8")
    assert (tmp_path / "fit_tables" / "series.csv").is_file() and (tmp_path / "tables.xlsx").is_file()


def test_a_view_shows_warnings_and_keeps_names_as_text(single):
    fit = single.set({"name": "<script>", "advice.target": 0.1, "advice.floor": 0})
    for result in (fit.ecosystem, fit, ct.advise(fit)):
        assert "<script" not in result._repr_html_() and escape("<script>") in result._repr_html_()
    assert "is above its OFL" in result._repr_html_()


def test_tab_offers_every_variable_and_quantity(assessment, multi):
    assert {name.removesuffix("_se") for name in Variables.__annotations__} == set(VARIABLES)
    assert set(multi.dataset.data_vars) <= set(Variables.__annotations__) & set(dir(multi))
    assert set(Quantities.__annotations__) == set(QUANTITIES) <= set(dir(assessment.advice["multi"]))


@pytest.mark.long
def test_a_misspelt_name_fails_the_type_check(tmp_path):
    pytest.importorskip("mypy")
    lines = ["import ceattle_py as ct", "fit = ct.fit(ct.load('a'))", "fit.ssb, ct.advise(fit).abc_next"]
    lines += ["ct.advize(fit)", "fit.sbb", "ct.advise(fit).abc_nxt"]
    (tmp_path / "script.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "script.py"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert [line.split(":")[-3] for line in done.stdout.splitlines() if ": error:" in line] == ["4", "5", "6"]
