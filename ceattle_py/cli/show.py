"""What the commands print. Progress goes to standard error, and results to standard output."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ceattle_py.cli.live import progress as progress

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ceattle_py import Assessment, Diagnostics, Finding, Fit

WIDTH = 80
LARGEST_SENSITIVITIES = 8


def number(value: float) -> str:
    """A small value never rounds to a false zero."""
    if 0 < abs(value) < 0.001:
        return f"{value:.2g}"
    return "-" if math.isnan(value) else f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3f}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    """Print rows of text and numbers. The table is as wide as it needs, so that no digit is ever cut off."""
    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, padding=(0, 0, 0, 1))
    for position, name in enumerate(header):
        shown.add_column(Text(name), justify="left" if position < text_columns else "right", no_wrap=True)
    for row in rows:
        shown.add_row(*(Text(number(cell) if isinstance(cell, float) else str(cell)) for cell in row))
    Console(width=10_000).print(shown)


def notes(lines: Iterable[str], label: str = "Note") -> None:
    for line in lines:
        print(f"{label}: {line}")


def verdict(fitted: "Fit") -> None:
    print(_verdict(fitted))


def _verdict(fitted: "Fit") -> str:
    solver = fitted.dataset.attrs
    passes = (
        f" Predation: {solver['predation_passes']} passes, residual {solver['predation_residual']:.1e}."
        if fitted.mode == "multi" and not (solver["predation_passes"] == 1 and solver["predation_residual"] == 0)
        else ""
    )
    return f"{fitted.mode}: objective {fitted.objective:.4f}. {fitted.verdict}{passes}"


def fit(fitted: "Fit") -> None:
    header = [f"In {fitted.last_year}", "SSB (t)", "its se", "Biomass (t)", "Recruits (thousands)"]
    stocks = fitted.dataset[["ssb", "ssb_se", "biomass", "recruitment"]].sel(species=fitted.stocks)
    columns = [series.values[:, -1] for series in stocks.values()]
    table(header, zip(fitted.stocks, *columns, strict=True))
    verdict(fitted)
    notes(fitted.warnings, "Warning")


def paragraph(text: str, indent: str = "") -> None:
    """Print text within the WIDTH, with `indent` on its later lines. A long path is never broken."""
    print(textwrap.fill(text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False))


def findings(graded: Iterable["Finding"], *grades: str) -> None:
    for finding in graded:
        if finding.grade in grades:
            paragraph(str(finding), "  ")


def advice(assessment: "Assessment") -> None:
    """Failures and warnings, the advice on each stock, and then the notes."""
    from ceattle_py.advice.briefs import TERMS, briefs, modes_words

    graded, fits = assessment.findings, assessment.fits
    findings(graded, "failure", "warning")
    for brief in briefs(assessment.advice):
        print()
        paragraph(brief.sentence)
        rows = [(f"  SSB is of {brief.spawners}", brief.modes)]
        rows += [(" " * (4 if line.label[0].islower() else 2) + line.label, line.cells) for line in brief.lines]
        left = max(len(label) for label, _ in rows)
        width = min(max(len(cell) for _, cells in rows for cell in cells) + 2, (WIDTH - left) // len(brief.modes))
        for label, cells in rows:
            right = "".join(f" {cell}".rjust(width) for cell in cells)
            print(label + right.lstrip().rjust(max(left + width * len(cells) - len(label), len(right.lstrip()) + 1)))
    print()
    scenario = next(iter(fits.values())).ecosystem.settings.projection.scenario
    paragraph(f"This advice is for scenario {scenario}. {modes_words(list(fits))} {TERMS}")
    for fitted in fits.values():
        paragraph(_verdict(fitted), "  ")
    findings(graded, "note")
    if counts := Counter(finding.grade for finding in graded if finding.grade != "note"):
        listed = " and ".join(f"{count} {grade}s" if count > 1 else grade for grade, count in counts.items())
        print(f"Read the {listed} at the top before using this advice.")


def projection(paths: "xr.Dataset") -> None:
    """Medians over draws at the start and the end of a projection."""
    axis, (first, last) = "harvest" if "harvest" in paths.dims else "scenario", paths["year"].values[[0, -1]]
    middle = paths[["ssb", "catch"]].median("draw") if "draw" in paths.dims else paths
    columns = {f"{key} {year} (t)": middle[key].sel(year=year) for key in ("catch", "ssb") for year in (first, last)}
    columns |= {"highest risk": paths["risk"].max("year")} if "risk" in paths else {}
    places = [{"species": name, axis: label} for name in paths["species"].values for label in paths[axis].values]
    table(
        ["species", axis, *columns],
        ([*place.values(), *(float(column.sel(place)) for column in columns.values())] for place in places),
        2,
    )
    notes([f"Risk is the {paths['risk'].attrs['long_name']}."] if "risk" in paths else [])
    for test in (test for test in ("overfished", "approaching_overfished") if test in paths):
        marked = ", ".join(paths["species"].values[paths[test] == 1]) or "none"
        notes([f"{test.replace('_', ' ').capitalize()}: {marked}."])
    for name in paths["species"].values[paths["overfishing"].notnull()] if "overfishing" in paths else ():
        year, catch, ofl = (float(paths[f"overfishing_{key}"].sel(species=name)) for key in ("year", "catch", "ofl"))
        answer = "yes" if paths["overfishing"].sel(species=name) else "no"
        notes([f"Overfishing of {name} in {year:.0f}: {answer} (catch {number(catch)} t, OFL {number(ofl)} t)."])
    notes(paths.attrs["warnings"].splitlines(), "Warning")


def frame(rows: "pd.DataFrame") -> None:
    leading = next((place for place, kind in enumerate(rows.dtypes) if kind.kind in "fi"), len(rows.columns))
    table(list(rows.columns), rows.itertuples(index=False), leading)


def diagnostics(studies: "Diagnostics") -> None:
    from ceattle_py.studies.stability import SAME_OPTIMUM

    for name in ("retrospective", "residual_tests", "weights", "self_test_summary", "sensitivity"):
        if len(rows := studies.tables.get(name, ())):
            frame(studies.tables[name].head(LARGEST_SENSITIVITIES if name == "sensitivity" else len(rows)))
    if "jitter" in studies.tables:
        same = studies.jitter["converged"] & (studies.jitter["difference"].abs() < SAME_OPTIMUM)
        searches = (studies.runs["study"] == "jitter").sum()
        print(f"Jitter: {same.sum()} of {searches} searches returned to the same optimum.")
    notes(studies.warnings, "Warning")
