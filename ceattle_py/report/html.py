"""A report, as one HTML file that needs nothing else, with its tables as CSV beside it."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path

import jinja2
import matplotlib
from matplotlib.figure import Figure

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.briefs import TERMS, briefs, modes_words
from ceattle_py.findings import by_topic, worst
from ceattle_py.report import tables
from ceattle_py.report.bridge_page import bridge_contents
from ceattle_py.report.contents import Chapter, Contents, Source, contents
from ceattle_py.report.history import stock_history
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import MODES, fits_of, unique
from ceattle_py.storage.files import PathLike, write_csv, write_text
from ceattle_py.storage.spreadsheet import write_workbook
from ceattle_py.studies.bridge.result import Bridge
from ceattle_py.studies.diagnostics import Diagnostics
from ceattle_py.version import __version__

DPI = 170
"""Of the crowded layers that a figure draws as pixels."""


def write_report(source: Source | Bridge, path: PathLike, diagnostics: Mapping[str, Diagnostics] | None = None) -> Path:
    """Write a report to `path`, and beside it a folder with each of its tables as CSV, and a workbook of them all.

    Both are named `tables` for an Assessment or an Advice, and otherwise for the source, as in `fit_tables`.

    Parameters
    ----------
    source : an Assessment, an Advice or a Fit; Diagnostics, for one fit and its studies; a Comparison; or a Bridge
    diagnostics : studies to add to the first three, by mode. Residuals and weights are run here if lacking

    Nothing is written until every figure is drawn, so a failure to draw leaves an earlier report as it was.
    """
    report = bridge_contents(source) if isinstance(source, Bridge) else contents(source, diagnostics)
    page, frames, folder = render(report), report.frames(), Path(path).parent / report.folder
    for name, frame in frames.items():
        write_csv(folder / f"{name}.csv", frame)
    write_workbook(folder.with_suffix(".xlsx"), dict(sorted(frames.items(), key=lambda entry: entry[0] != "advice")))
    write_text(path, page)
    return Path(path)


def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ceattle_py.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


def render(report: Contents) -> str:
    fits, findings, assessment = list(fits_of(report.models).values()), report.findings, report.assessment
    stocks = briefs(assessment.advice) if assessment else []
    return template("report.html").render(
        kind=report.kind,
        folder=report.folder,
        settings=fits[0].ecosystem.settings,
        presets=unique(fit.ecosystem.settings.preset for fit in fits),
        last_year=max(fit.last_year for fit in fits),
        same_years=len({fit.last_year for fit in fits}) == 1,
        findings=findings,
        notes_last=report.notes_last,
        grade=worst(findings),
        unsolved_mode=_unsolved_mode(assessment),
        topics=by_topic(finding for finding in findings if finding.grade == "warning"),
        stocks=[(brief, embedded(stock_history(report.models, brief.species))) for brief in stocks],
        terms=f"{modes_words(list(assessment.advice))} {TERMS} Bands are 95% intervals." if assessment else "",
        advice=report.advice,
        basis=report.basis,
        convergence=tables.convergence(report.models),
        chapters=[(chapter, parts) for chapter in report.chapters if (parts := _drawn(chapter)) or chapter.notes],
        options=tables.options(report.models),
        version=__version__,
    )


def _unsolved_mode(assessment: Assessment | None) -> str:
    """The one mode of two whose advice failed, if that is all that did."""
    if assessment is None or len(assessment.advice) < 2 or not all(fit.converged for fit in assessment.fits.values()):
        return ""
    failed = [MODES[mode] for mode, advice in assessment.advice.items() if not advice.converged]
    return failed[0] if len(failed) == 1 else ""


def _drawn(chapter: Chapter) -> list[tuple[Section | Sheet, list[str]]]:
    """The parts that have something to show, each with its images."""
    parts = [
        (part, [embedded(figure) for figure in part.figures(chapter.source)] if isinstance(part, Section) else [])
        for part in chapter.parts
    ]
    return [(part, images) for part, images in parts if images or (isinstance(part, Sheet) and part.rows)]


def embedded(figure: Figure) -> str:
    """A figure as a data URL. As an image, an SVG prints sharply and cannot touch the page around it."""
    buffer = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "ceattle"}):  # The same results then give the same page.
        figure.savefig(buffer, format="svg", dpi=DPI, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
