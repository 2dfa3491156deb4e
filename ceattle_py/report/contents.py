"""What goes into the report of an Assessment, of Diagnostics and of a Comparison."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.key_run import key_run_tables
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices
from ceattle_py.findings import Finding, graded, of_models, ranked
from ceattle_py.io.results import fit_tables, of_stocks, stacked
from ceattle_py.report import catch_effects, key_run_sheets, panel_sheets, sections, sheets, states, tables
from ceattle_py.report.comparisons import advice_sheets, band_caption, compared_series
from ceattle_py.report.layout import SERIES
from ceattle_py.report.sections import Section
from ceattle_py.report.sheets import Sheet
from ceattle_py.report.sources import MODES, advices_of, fits_of, last_fit, stocks_of, study_table, unique
from ceattle_py.report.study_sections import STUDIES, Summary
from ceattle_py.studies.compare import Comparison
from ceattle_py.studies.diagnose import WITHOUT_REFITS, diagnose
from ceattle_py.studies.diagnostics import Diagnostics

Source = Assessment | Advice | Fit | Diagnostics | Comparison
Early = Callable[[Sequence["Chapter"]], None]
FITTED = "Fitted years: no scenario acts."


@dataclass(frozen=True, eq=False)
class Chapter:
    """Tables, and figures to be drawn from `source`. An `alarm` is a warning at the head of the report.

    `scope` ends each caption, and says which scenario the part is for.
    """

    title: str
    source: Any
    parts: Sequence[Section | Sheet]
    notes: Sequence[str] = ()
    alarm: str = ""
    scope: str = FITTED


@dataclass(frozen=True, eq=False)
class Contents:
    """`files` are the tables to write, besides the chapters' own. `basis` says how the advice is defined.

    The first screen shows the advice of an `assessment`.
    """

    kind: str
    models: Mapping[str, Fit | Advice]
    chapters: list[Chapter]
    files: dict[str, pd.DataFrame]
    advice: list[tables.AdviceTable] = field(default_factory=list)
    basis: str = ""
    notes: Sequence[str] = ()
    assessment: Assessment | None = None
    more_findings: Sequence[Finding] = ()
    notes_last: bool = False

    @property
    def findings(self) -> list[Finding]:
        """Every failure, warning and note, worst first."""
        if self.assessment:
            findings = self.assessment.findings
        else:
            findings = of_models({label: model.findings for label, model in self.models.items()})
        for chapter in (chapter for chapter in self.chapters if chapter.alarm):
            topic = f"{chapter.title}: {Finding('warning', chapter.alarm).headline}"
            findings.append(Finding("warning", f"{chapter.title}: {chapter.alarm}", topic))
        return ranked([*self.more_findings, *findings, *graded("note", self.notes)])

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


def contents(
    source: Source, diagnostics: Mapping[str, Diagnostics] | None = None, early: Early = lambda _: None
) -> Contents:
    """`early` is given the chapters that are ready before the tables of advice, which take projections and refits."""
    given = {} if diagnostics is None else diagnostics
    if isinstance(source, Assessment | Advice):
        assessment = source if isinstance(source, Assessment) else Assessment({source.fit.mode: source})
        return _assessment(assessment, _completed(assessment.fits, given), early)
    if isinstance(source, Fit):
        return _fit(source, _completed({source.mode: source}, given))
    if not isinstance(source, Diagnostics | Comparison):
        raise InputError(
            "A report needs the result of assess(), advise(), fit(), diagnose() or compare(), not a "
            f"{type(source).__name__}."
        )
    if diagnostics is not None:
        raise InputError("diagnostics: can be added only to the report of an Assessment, an Advice or a Fit.")
    return _diagnostics(source) if isinstance(source, Diagnostics) else _comparison(source)


def _completed(fits: Mapping[str, Fit], given: Mapping[str, Diagnostics]) -> dict[str, Diagnostics]:
    """Diagnostics for every mode, with the quick studies run where they are lacking."""
    if not isinstance(given, Mapping) or not all(isinstance(entry, Diagnostics) for entry in given.values()):
        raise InputError("diagnostics: must be a mapping from a mode to the result of diagnose().")
    for mode, diagnostics in given.items():
        if mode not in fits:
            raise InputError(f"diagnostics: the assessment has no mode '{mode}'. {choices(mode, fits)}")
        if diagnostics.fit.mode != mode or abs(diagnostics.fit.objective - fits[mode].objective) > 1e-3:
            raise InputError(
                f"diagnostics: those under '{mode}' are of another fit. Diagnose assessment.fits['{mode}']."
            )
    complete = {}
    for mode, fit in fits.items():
        parts = [given[mode]] if mode in given else []
        lacking = [name for name in WITHOUT_REFITS if not any(name in part.tables for part in parts)]
        complete[mode] = Diagnostics.joined([*parts, diagnose(fit, lacking)]) if lacking else given[mode]
    return complete


def _assessment(assessment: Assessment, studies: Mapping[str, Diagnostics], early: Early) -> Contents:
    advices, settings = advices_of(assessment), last_fit(assessment).ecosystem.settings
    with_lines = f"Fitted years. Any reference line is for scenario {settings.projection.scenario}."
    of_fits = _fit_chapters(advices, studies, with_lines)
    of_fits += [_study_chapter(mode, diagnostics) for mode, diagnostics in reversed(list(studies.items()))]
    early(of_fits)
    scenario, names = f"Scenario {settings.projection.scenario}.", next(iter(advices.values())).projection["scenario"]
    every = f"All {names.size} scenarios." if names.size > 1 else scenario
    effects = Section(
        "How each stock's catch moves the others",
        "Each point is one of the stock's catch options, in multispecies mode. Changes are from every stock at its "
        "planned catch or ABC (left), and at Ftarget (right).",
        catch_effects.catch_effects,
        catch_effects.movers,
        per_page=4,
    )
    options: list[Section | Sheet] = [*panel_sheets.option_sheets(advices), effects]
    climate: list[Section | Sheet] = [*panel_sheets.scenario_sheets(advices), sections.PROJECTIONS[0]]
    points: list[Section | Sheet] = [*sections.PROJECTIONS[1:], sheets.reference_sheet(advices)]
    chapters = [
        Chapter("Summary tables", advices, [*panel_sheets.council_sheets(advices)], scope=scenario),
        Chapter("Catch options", advices, [*options, *panel_sheets.effect_sheets(advices)], scope=scenario),
        Chapter("Other rules and conventions", advices, [*sheets.alternative_sheets(advices)], scope=scenario),
        Chapter("Climate scenarios", advices, [*climate, sections.OUTLOOK, sheets.outlook_sheet(advices)], scope=every),
        Chapter("Reference points", advices, [*points, *sheets.recruitment_sheets(advices)], scope=scenario),
        *of_fits,
    ]
    basis = f"Only mode multi models predation. {tables.advice_basis(settings)} {scenario}"
    files = {"advice": assessment.table, "status": stacked(advice.status for advice in advices.values())}
    files = {name: of_stocks(table, stocks_of(advices)) for name, table in files.items()}
    files |= _fit_files(assessment.fits) | _study_files(studies)
    return Contents("Assessment", advices, chapters, files, tables.advice_tables(assessment), basis, (), assessment)


def _fit(fit: Fit, studies: Mapping[str, Diagnostics]) -> Contents:
    chapters = [*_fit_chapters(fits_of(fit), studies), _study_chapter(fit.mode, studies[fit.mode])]
    return Contents("Fit", fits_of(fit), chapters, _fit_files({fit.mode: fit}) | _study_files(studies))


def _fit_files(fits: Mapping[str, Fit]) -> dict[str, pd.DataFrame]:
    by_mode = {f"{mode}_{name}": table for mode, fit in fits.items() for name, table in key_run_tables(fit).items()}
    return fit_tables(fits.values()) | by_mode


def _diagnostics(diagnostics: Diagnostics) -> Contents:
    fits, mode = fits_of(diagnostics.fit), diagnostics.fit.mode
    chapters = [_study_chapter(mode, diagnostics), *_fit_chapters(fits, {mode: diagnostics})]
    return Contents("Diagnostics", fits, chapters, _study_files({mode: diagnostics}))


def _comparison(comparison: Comparison) -> Contents:
    fits = fits_of(comparison.advices)
    caption = band_caption(comparison)
    scenarios = unique(fit.ecosystem.settings.projection.scenario for fit in fits.values())
    scope = f"Scenario {' or '.join(scenarios)}."
    series = [
        Section(title, caption, partial(compared_series, quantity=key), lambda compared: stocks_of(compared.advices))
        for key, (title, _) in (SERIES | {"f": ("Fishing mortality", "")}).items()
    ]
    chapters = [
        Chapter("Advice by year", comparison, advice_sheets(comparison), scope=scope),
        Chapter("Models", comparison, [sheets.model_sheet(comparison), sheets.likelihood_sheet(fits)]),
        Chapter("Populations", comparison, series),
        Chapter("Fits to the data", fits, sections.DATA),
    ]
    basis = "The error of an average holds each model's own and the spread between models."
    files = {"advice": comparison.advice, "series": comparison.series}
    # That table has "next year" in one row, which is one year only if the models end together.
    advice = tables.advice_tables(comparison) if comparison.same_years else []
    return Contents("Comparison", comparison.advices, chapters, files, advice, f"{basis} {scope}", notes_last=True)


def _fit_chapters(
    models: Mapping[str, Fit | Advice], studies: Mapping[str, Diagnostics], scope: str = FITTED
) -> list[Chapter]:
    """`scope` is that of the populations, which get reference lines from any advice."""
    fits = fits_of(models)
    correlations = sheets.correlation_sheets(
        {MODES[mode]: study_table(diagnostics, "correlations") for mode, diagnostics in studies.items()}
    )
    return [
        Chapter("Populations", models, sections.POPULATION, scope=scope),
        Chapter("Estimates", fits, [*states.estimate_sheets(fits)]),
        Chapter("Predation", fits, [*sections.PREDATION, *sheets.consumption_sheets(fits)]),
        Chapter("Key-run tables", fits, [*key_run_sheets.key_run_sheets(last_fit(fits))]),
        Chapter(
            "Fits to the data",
            fits,
            [sections.COVERAGE, *sections.DATA, *correlations, sheets.likelihood_sheet(fits), sections.COMPOSITIONS],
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
