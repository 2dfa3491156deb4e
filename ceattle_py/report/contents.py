"""What goes into the report of an Assessment, of Diagnostics and of a Comparison."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices
from ceattle_py.report import sections, sheets, tables
from ceattle_py.report.comparisons import compared_series
from ceattle_py.report.layout import SERIES
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import MODES, advices_of, fits_of, last_fit, species_of, study_table
from ceattle_py.report.study_sections import STUDIES, Summary
from ceattle_py.studies.compare import Comparison
from ceattle_py.studies.diagnose import WITHOUT_REFITS, diagnose
from ceattle_py.studies.diagnostics import Diagnostics

Source = Assessment | Diagnostics | Comparison


@dataclass(frozen=True, eq=False)
class Chapter:
    """Tables, and figures to be drawn from `source`. An `alarm` is repeated at the head of the report."""

    title: str
    source: Any
    parts: Sequence[Section | Sheet]
    notes: Sequence[str] = ()
    alarm: str = ""


@dataclass(frozen=True, eq=False)
class Contents:
    """`files` are the tables to write, besides the chapters' own. `basis` says how the advice is defined."""

    kind: str
    models: Mapping[str, Fit | Advice]
    chapters: list[Chapter]
    files: dict[str, pd.DataFrame]
    advice: list[tables.AdviceTable] = field(default_factory=list)
    basis: str = ""
    notes: Sequence[str] = ()

    @property
    def folder(self) -> str:
        """Each kind of report has its own, so that reports in one place do not overwrite each other's tables."""
        return "tables" if self.kind == "Assessment" else f"{self.kind.lower()}_tables"

    def frames(self) -> dict[str, pd.DataFrame]:
        """Every table, by the stem of its file."""
        verdicts = [row | {"failures": " ".join(row["failures"])} for row in tables.convergence(self.models)]
        options = pd.DataFrame(tables.options(self.models), columns=["option", "value", "legacy"])
        shown = {
            part.name: part.frame
            for chapter in self.chapters
            for part in chapter.parts
            if isinstance(part, Sheet) and part.rows
        }
        return {"convergence": pd.DataFrame(verdicts), "options": options} | self.files | shown


def contents(source: Source, diagnostics: Mapping[str, Diagnostics] | None = None) -> Contents:
    if isinstance(source, Assessment):
        return _assessment(source, _completed(source, {} if diagnostics is None else diagnostics))
    if not isinstance(source, Diagnostics | Comparison):
        raise InputError(
            f"A report needs the result of assess(), diagnose() or compare(), not a {type(source).__name__}."
        )
    if diagnostics is not None:
        raise InputError("diagnostics: can be added only to the report of an Assessment.")
    return _diagnostics(source) if isinstance(source, Diagnostics) else _comparison(source)


def _completed(assessment: Assessment, given: Mapping[str, Diagnostics]) -> dict[str, Diagnostics]:
    """Diagnostics for every mode, with the quick studies run where they are lacking."""
    if not isinstance(given, Mapping) or not all(isinstance(entry, Diagnostics) for entry in given.values()):
        raise InputError("diagnostics: must be a mapping from a mode to the result of diagnose().")
    for mode, diagnostics in given.items():
        if mode not in assessment.fits:
            raise InputError(f"diagnostics: the assessment has no mode '{mode}'. {choices(mode, assessment.fits)}")
        if diagnostics.fit.mode != mode or abs(diagnostics.fit.objective - assessment.fits[mode].objective) > 1e-3:
            raise InputError(
                f"diagnostics: those under '{mode}' are of another fit. Diagnose assessment.fits['{mode}']."
            )
    complete = {}
    for mode, fit in assessment.fits.items():
        parts = [given[mode]] if mode in given else []
        lacking = [name for name in WITHOUT_REFITS if not any(name in part.tables for part in parts)]
        complete[mode] = Diagnostics.joined([*parts, diagnose(fit, lacking)] if lacking else parts)
    return complete


def _assessment(assessment: Assessment, studies: Mapping[str, Diagnostics]) -> Contents:
    advices = advices_of(assessment)
    outlook: list[Section | Sheet] = [sections.OUTLOOK, *sheets.outlook_sheets(advices)]
    chapters = [
        Chapter("Other rules and conventions", advices, [*sheets.alternative_sheets(advices)]),
        Chapter("Outlook", advices, outlook),
        Chapter("Reference points", advices, [*sections.PROJECTIONS, sheets.reference_sheet(advices)]),
        *_fit_chapters(fits_of(assessment), studies),
        *(_study_chapter(mode, diagnostics) for mode, diagnostics in reversed(list(studies.items()))),
    ]
    basis = f"Only mode multi models predation. {tables.advice_basis(last_fit(assessment).ecosystem.settings)}"
    files = {"advice": assessment.table} | _study_files(studies)
    return Contents("Assessment", advices, chapters, files, tables.advice_tables(assessment), basis, assessment.notes)


def _diagnostics(diagnostics: Diagnostics) -> Contents:
    fits, mode = fits_of(diagnostics.fit), diagnostics.fit.mode
    chapters = [_study_chapter(mode, diagnostics), *_fit_chapters(fits, {mode: diagnostics})]
    return Contents("Diagnostics", fits, chapters, _study_files({mode: diagnostics}))


def _comparison(comparison: Comparison) -> Contents:
    fits = fits_of(comparison.advices)
    caption = (
        "The band is the 95% interval of the model average, which holds each model's error and the spread between them."
    )
    series = [
        Section(title, caption, partial(compared_series, quantity=key), lambda compared: species_of(compared.advices))
        for key, (title, _) in (SERIES | {"f": ("Fishing mortality", "")}).items()
    ]
    chapters = [
        Chapter("Models", comparison, [sheets.model_sheet(comparison), sheets.likelihood_sheet(fits)]),
        Chapter("Populations", comparison, series),
        Chapter("Fits to the data", fits, sections.DATA),
    ]
    basis = "The error of an average holds each model's own and the spread between models."
    files = {"advice": comparison.advice, "series": comparison.series}
    return Contents("Comparison", comparison.advices, chapters, files, tables.advice_tables(comparison), basis)


def _fit_chapters(fits: Mapping[str, Fit], studies: Mapping[str, Diagnostics]) -> list[Chapter]:
    correlations = sheets.correlation_sheets(
        {MODES[mode]: study_table(diagnostics, "correlations") for mode, diagnostics in studies.items()}
    )
    return [
        Chapter("Populations", fits, sections.POPULATION),
        Chapter("Predation", fits, [*sections.PREDATION, *sheets.consumption_sheets(fits)]),
        Chapter(
            "Fits to the data",
            fits,
            [*sections.DATA, *correlations, sheets.likelihood_sheet(fits), sections.COMPOSITIONS],
        ),
    ]


def _study_chapter(mode: str, diagnostics: Diagnostics) -> Chapter:
    runs = diagnostics.runs
    failed = runs[~runs["converged"].astype(bool)]
    caption = "These runs are left out of every statistic. The file lists all runs."
    parts: list[Section | Sheet] = [
        sheets.sheet(f"{mode}_runs", "Failed runs", caption, runs, failed.drop(columns="converged"))
    ]
    parts += [_summary(mode, diagnostics, part) if isinstance(part, Summary) else part for part in STUDIES]
    alarm = f"{len(failed)} of {len(runs)} runs failed, and are listed there." * bool(len(failed))
    alarm = alarm or " ".join(diagnostics.failures)
    return Chapter(f"{MODES[mode]} diagnostics", diagnostics, parts, diagnostics.warnings, alarm)


def _summary(mode: str, diagnostics: Diagnostics, summary: Summary) -> Sheet:
    table = study_table(diagnostics, summary.table)
    return sheets.sheet(f"{mode}_{summary.table}", summary.title, summary.caption, table, table.iloc[: summary.most])


def _study_files(studies: Mapping[str, Diagnostics]) -> dict[str, pd.DataFrame]:
    return {
        f"{mode}_{name}": table
        for mode, diagnostics in studies.items()
        for name, table in {**diagnostics.tables, "runs": diagnostics.runs}.items()
        if len(table) and name != "correlations"
    }
