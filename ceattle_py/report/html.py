"""A report, as one HTML file that needs nothing else, with its tables as CSV beside it."""

import base64
import io
from collections.abc import Mapping
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ceattle_py.report import tables
from ceattle_py.report.contents import Chapter, Contents, Source, contents
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import fits_of, unique
from ceattle_py.storage.files import PathLike, write_csv, write_text
from ceattle_py.studies.diagnostics import Diagnostics
from ceattle_py.version import __version__

DPI = 170
"""Of the crowded layers that a figure draws as pixels."""


def write_report(source: Source, path: PathLike, diagnostics: Mapping[str, Diagnostics] | None = None) -> Path:
    """Write a report to `path`, and each of its tables as CSV in a folder beside it.

    The folder is `tables` for an Assessment, and otherwise `diagnostics_tables` or `comparison_tables`.

    Parameters
    ----------
    source : an Assessment; Diagnostics, for one fit and its studies without advice; or a Comparison
    diagnostics : studies to add to an Assessment's report, by mode. Residuals and weights are run here if lacking

    Nothing is written until every figure is drawn, so a failure to draw leaves an earlier report as it was.
    """
    report = contents(source, diagnostics)
    page = render(report)
    for name, frame in report.frames().items():
        write_csv(Path(path).parent / report.folder / f"{name}.csv", frame)
    write_text(path, page)
    return Path(path)


def render(report: Contents) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ceattle_py.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    fits = list(fits_of(report.models).values())
    return environment.get_template("report.html").render(
        kind=report.kind,
        folder=report.folder,
        settings=fits[0].ecosystem.settings,
        presets=unique(fit.ecosystem.settings.preset for fit in fits),
        last_year=max(fit.last_year for fit in fits),
        same_years=len({fit.last_year for fit in fits}) == 1,
        converged=all(model.converged for model in report.models.values()),
        advice=report.advice,
        basis=report.basis,
        convergence=tables.convergence(report.models),
        notes=tables.notes(report.models, report.notes),
        chapters=[(chapter, parts) for chapter in report.chapters if (parts := _drawn(chapter)) or chapter.notes],
        options=tables.options(report.models),
        version=__version__,
    )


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
    figure.savefig(buffer, format="svg", dpi=DPI, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
