"""A report, as one HTML file that needs nothing else, with its tables as CSV beside it."""

from collections.abc import Mapping
from pathlib import Path

import jinja2

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.briefs import TERMS, briefs, modes_words
from ceattle_py.findings import by_topic, worst
from ceattle_py.report import tables
from ceattle_py.report.bridge_page import bridge_contents
from ceattle_py.report.contents import Contents, Source, contents
from ceattle_py.report.history import stock_history
from ceattle_py.report.images import Images
from ceattle_py.report.sources import MODES, fits_of, unique
from ceattle_py.second_core import SecondCore
from ceattle_py.storage.files import PathLike, atomic, csv_text, write_text
from ceattle_py.storage.spreadsheet import workbook
from ceattle_py.studies.bridge.result import Bridge
from ceattle_py.studies.diagnostics import Diagnostics
from ceattle_py.version import __version__


def write_report(source: Source | Bridge, path: PathLike, diagnostics: Mapping[str, Diagnostics] | None = None) -> Path:
    """Write a report to `path`, and beside it a folder with each of its tables as CSV, and a workbook of them all.

    Both are named `tables` for an Assessment or an Advice, and otherwise for the source, as in `fit_tables`.

    Parameters
    ----------
    source : an Assessment, an Advice or a Fit; Diagnostics, for one fit and its studies; a Comparison; or a Bridge
    diagnostics : studies to add to the first three, by mode. Residuals and weights are run here if lacking

    Nothing is written until every figure is drawn, so a failure to draw leaves an earlier report as it was.
    """
    with SecondCore(__name__) as core:
        return Draft(Images(core), source, diagnostics).write(path)


class Draft:
    """A report whose tables are made, and whose figures are queued. The other core draws while this one goes on."""

    def __init__(self, images: Images, source: Source | Bridge, diagnostics: Mapping[str, Diagnostics] | None) -> None:
        self.images = images
        if isinstance(source, Bridge):
            self.report = bridge_contents(source)
        else:
            self.report = contents(source, diagnostics, images.queue_chapters)
        images.queue_chapters(self.report.chapters)
        self.frames = self.report.frames()

    def write(self, path: PathLike) -> Path:
        book = workbook(dict(sorted(self.frames.items(), key=lambda entry: entry[0] != "advice")))
        texts = {name: csv_text(frame) for name, frame in self.frames.items()}
        page, folder = render(self.report, self.images), Path(path).parent / self.report.folder
        for name, text in texts.items():
            write_text(folder / f"{name}.csv", text)
        with atomic(folder.with_suffix(".xlsx")) as scratch:
            scratch.write_bytes(book)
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


def render(report: Contents, images: Images | None = None) -> str:
    images = images or Images(SecondCore())
    fits, findings, assessment = list(fits_of(report.models).values()), report.findings, report.assessment
    stocks = briefs(assessment.advice) if assessment else []
    histories = [images.submit(stock_history, report.models, brief.species) for brief in stocks]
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
        stocks=[(brief, history.result()) for brief, history in zip(stocks, histories, strict=True)],
        terms=f"{modes_words(list(assessment.advice))} {TERMS} Bands are 95% intervals." if assessment else "",
        advice=report.advice,
        basis=report.basis,
        convergence=tables.convergence(report.models),
        chapters=[(chapter, parts) for chapter in report.chapters if (parts := images.parts(chapter)) or chapter.notes],
        options=tables.options(report.models),
        version=__version__,
    )


def _unsolved_mode(assessment: Assessment | None) -> str:
    """The one mode of two whose advice failed, if that is all that did."""
    if assessment is None or len(assessment.advice) < 2 or not all(fit.converged for fit in assessment.fits.values()):
        return ""
    failed = [MODES[mode] for mode, advice in assessment.advice.items() if not advice.converged]
    return failed[0] if len(failed) == 1 else ""
