"""The report of an assessment, as one HTML file that needs nothing else."""

import base64
import io
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from ceattle_py.advice.assess import Assessment
from ceattle_py.errors import InputError
from ceattle_py.files import PathLike, write_text
from ceattle_py.report import tables
from ceattle_py.report.sections import SECTIONS
from ceattle_py.version import __version__


def write_report(assessment: Assessment, path: PathLike) -> Path:
    """Write the advice, convergence verdicts, notes, figures and options to `path`, whole or not at all."""
    if not isinstance(assessment, Assessment):
        raise InputError(f"A report needs the Assessment that assess() returns, not a {type(assessment).__name__}.")
    write_text(path, render(assessment))
    return Path(path)


def render(assessment: Assessment) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ceattle_py.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    fit = next(iter(assessment.fits.values()))
    drawn = [(section, [embedded(figure) for figure in section.figures(assessment)]) for section in SECTIONS]
    return environment.get_template("report.html").render(
        settings=fit.ecosystem.settings,
        last_year=fit.last_year,
        converged=assessment.converged,
        advice=tables.advice_tables(assessment),
        convergence=tables.convergence(assessment),
        notes=tables.notes(assessment),
        sections=[(section, images) for section, images in drawn if images],
        options=tables.options(assessment),
        version=__version__,
    )


def embedded(figure: Figure) -> str:
    """A figure as a data URL. As an image, an SVG prints sharply and cannot touch the page around it."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")
