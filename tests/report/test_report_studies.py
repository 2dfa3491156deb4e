"""Reports of diagnostics and of comparisons."""

from dataclasses import replace

import pandas as pd
import pytest
from report_checks import assert_tidy, images, legend

import ceattle_py as ct
from ceattle_py.inference import curvature
from ceattle_py.report import contents, figures, html, svg
from ceattle_py.report.sections import Section
from ceattle_py.report.study_sections import STUDIES

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def studies(single):
    found = ct.diagnose(single, peels=2, jitters=2, replicates=2, workers=1)
    # The toy has one survey, which is never left out, so the peels stand in for such runs.
    peels = found.retrospective_series
    return replace(found, tables={**found.tables, "leave_out": peels.assign(left_out=peels["last_year"].astype(str))})


def only_studies(diagnostics):
    found = contents.contents(diagnostics)
    return html.render(replace(found, chapters=found.chapters[:1]))


def test_every_study_is_reported_tidily(studies, tmp_path, monkeypatch):
    drawn, embedded = [], svg.embedded
    monkeypatch.setattr(svg, "embedded", lambda figure: drawn.append(figure) or embedded(figure))
    with curvature.one_thread():
        page = ct.write_report(studies, tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="advice"' not in page and "Predation mortality" not in page
    shown = [part for part in STUDIES if f". {part.title}</h3>" in page.replace("&#39;", "'")]
    absent = {part.title for part in STUDIES if part not in shown}
    other_data = {f"Residuals of {data}" for data in ("catches at age", "indices at age", "stomachs by length")}
    assert absent == other_data | {"Process residuals"}
    assert len(pd.read_csv(tmp_path / "diagnostics_tables/single_runs.csv")) == len(studies.runs)
    for figure in drawn[: sum(isinstance(part, Section) for part in shown)]:
        assert_tidy(figure)


def test_peels_carry_their_rho(studies):
    rho = studies.retrospective.query("quantity == 'ssb'")["mohns_rho"].item()
    assert f"{rho:+.3f}" in figures.retrospective(studies).axes[0].texts[0].get_text()


def test_runs_that_did_not_converge_are_marked(studies):
    tables = {name: own.assign(converged=False) if "converged" in own else own for name, own in studies.tables.items()}
    failed = replace(studies, tables=tables)
    assert all("not converged" in label for label in legend(figures.retrospective(failed))[1:-1])
    assert "Not converged" in legend(figures.likelihood_profile(failed))
    assert [len(line.get_xdata()) for line in figures.jitter(failed).axes[0].lines] == [0, 2]


def test_empty_tables_leave_only_the_failed_runs(studies):
    runs = studies.runs.assign(converged=False, message="<b>It broke.</b>")
    page = only_studies(
        replace(studies, tables={name: own.iloc[:0] for name, own in studies.tables.items()}, runs=runs)
    )
    assert not images(page) and page.count("&lt;b&gt;It broke.") == len(runs)
    assert page.index(f"{len(runs)} of {len(runs)} runs failed") < page.index("<nav>")


def test_given_diagnostics_are_completed_with_the_quick_studies(assessment, multi, studies):
    given = ct.diagnose(multi, "weights")
    given = replace(given, tables={**given.tables, "jitter": studies.jitter})
    names = set(contents.contents(assessment, {"multi": given}).frames())
    assert {"multi_jitter", "multi_residuals", "single_residuals", "correlations"} <= names
    with pytest.raises(ct.InputError, match="of another fit"):
        contents.contents(assessment, {"single": studies})
    with pytest.raises(ct.InputError, match="must be a mapping"):
        contents.contents(assessment, given)
    with pytest.raises(ct.InputError, match="only to the report of an Assessment"):
        contents.contents(given, {"multi": given})


def test_comparison_has_each_model_and_the_average(assessment, tmp_path):
    comparison = ct.compare({"<i>": assessment.advice["single"], "=A1": assessment.advice["multi"]})
    page = ct.write_report(comparison, tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<i>" not in page and ">average</th>" in page and "AIC and weights" in page
    for name in ("models", "likelihood", "advice", "series"):
        assert {"<i>", "'=A1"} <= set(pd.read_csv(tmp_path / f"comparison_tables/{name}.csv")["model"])
    figure = figures.compared_series(comparison)
    assert legend(figure)[:3] == ["<i>", "=A1", "Model average"]
    assert_tidy(figure)
