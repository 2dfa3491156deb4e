"""The commands. Each imports what it needs when it runs, so that --help is quick."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import (
    FitFile,
    Forcing,
    Input,
    ModeName,
    Out,
    Preset,
    Previous,
    Settings,
    changes,
    finish,
    saving,
)
from ceattle_py.cli.bridge import bridge
from ceattle_py.cli.forcing import forcing
from ceattle_py.cli.mse import mse
from ceattle_py.cli.otoliths import otolith_samples, otoliths
from ceattle_py.cli.project import project
from ceattle_py.cli.sampling import sample
from ceattle_py.cli.studies import compare, diagnose

if TYPE_CHECKING:
    from ceattle_py.ecosystem.options import Mode

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"ceattle {ct.__version__}")
        raise typer.Exit


@app.callback()
def ceattle(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Climate-enhanced multispecies stock assessment.

    Exit status: 0 done; 2 bad input; 3 results written, but a fit or a search did not converge.
    """


@app.command()
def example(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="[NAME] DIR",
            help="NAME is bering-sea (the default), seasonal or state-space, which are simulated, or ebs-2023, "
            "baltic-2022 or north-sea-cod, which are real. DIR is a new or empty folder.",
        ),
    ],
) -> None:
    """Write a simulated example, or download a real assessment.

    Real files come from their owners' repositories on GitHub, or from the address in CEATTLE_MIRROR.
    """
    from ceattle_py.cli import show
    from ceattle_py.io.examples import DEFAULT, names
    from ceattle_py.io.real_assessments import real_assessments

    if len(words) > 2:
        raise ct.InputError("`ceattle example` takes a folder, or a name and a folder.")
    name, folder = words[0].lower() if len(words) == 2 else DEFAULT, Path(words[-1])
    if real := real_assessments().get(name):
        try:
            with show.progress() as progress:
                real.write(folder, progress)
        except KeyboardInterrupt:
            raise ct.InputError("The download was interrupted, and nothing was kept. Run the command again.") from None
        print(real.notice(folder))
        return
    ct.example(name, folder)
    print(f"Wrote {folder}. Its data are simulated. Next: ceattle assess {folder} --out results")
    if (word := words[0].lower()) != name and word in names():
        show.paragraph(f"Note: a lone word names the folder, so this is the simulated {name} example, not {word}.")
        print(f"For that, add a new folder: ceattle example {word} DIR")


@app.command()
def check(source: Input, preset: Preset = None, settings: Settings = None) -> None:
    """Validate an input, and list every problem at once."""
    from ceattle_py.advice.readiness import check
    from ceattle_py.cli import show

    _offer_settings(source)
    ecosystem = ct.load(source, changes(preset, settings))
    models = check(ecosystem)
    print(ecosystem)
    show.notes(ecosystem.remarks())
    print(
        "No problems found. Parameters to estimate:",
        ", ".join(f"{model.parameters.size} in {mode} mode" for mode, model in models.items()),
    )


@app.command()
def convert(
    source: Input,
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="A new or empty folder, or a new .xlsx file.")],
    preset: Preset = None,
    settings: Settings = None,
) -> None:
    """Write an input as a project folder or a workbook.

    A TARGET that ends in .xlsx is written as a workbook for Rceattle 4.0.
    """
    from ceattle_py.cli import show

    _offer_settings(source)
    ecosystem = ct.load(source, changes(preset, settings))
    show.notes(ecosystem.remarks())
    if target.suffix.lower() == ".xlsx":
        print(*ct.save_workbook(ecosystem, target), sep="\n")
    else:
        ct.save_project(ecosystem, target)
    print(f"Wrote {target}.")


@app.command()
def fit(
    source: Input,
    out: Out,
    mode: Annotated[
        ModeName | None, typer.Option(case_sensitive=False, help="By default the input's, or multi with diet data.")
    ] = None,
    preset: Preset = None,
    settings: Settings = None,
) -> None:
    """Fit the model in one mode, single or multi.

    Writes DIR/fit.nc, series.csv, parameters.csv, at_age.csv, mortality.csv, fbar.csv and, in multi mode, eaten.csv.
    """
    from ceattle_py.assessment.key_run import key_run_tables
    from ceattle_py.assessment.origin import origin
    from ceattle_py.cli import show
    from ceattle_py.io.result_tables import fit_tables

    chosen: Mode | None = None if mode is None else "multi" if mode is ModeName.multi else "single"
    ecosystem = _load(source, out, preset, settings, mode=chosen)
    show.notes(ecosystem.remarks())
    with show.progress() as progress:
        fitted = ct.fit(ecosystem, chosen, progress=progress)
    with saving(out, "fit", origin(fitted)) as folder:
        ct.save_fit(fitted, folder / "fit.nc")
        ct.save_tables(key_run_tables(fitted) | fit_tables([fitted]), folder)
    show.fit(fitted)
    print(f"Wrote {out / 'fit.nc'}, series.csv and further tables.")
    finish(fitted.converged)


@app.command()
def advise(
    source: FitFile,
    out: Out,
    forcing: Forcing = None,
    preset: Preset = None,
    settings: Settings = None,
    previous: Previous = None,
) -> None:
    """Solve a fit for B0, Ftarget, the ABC and the OFL.

    Writes DIR/advice.csv, projection.nc, notes.txt and further tables.
    """
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable

    require_writable(out)
    fitted = ct.load_fit(source, changes(preset, settings), forcing=ct.open_forcing(forcing) if forcing else None)
    before = _last_years(previous, fitted.last_year)
    with show.progress() as progress:
        progress("solving for B0, Ftarget and ABC")
        result = _beside(ct.Assessment({fitted.mode: ct.advise(fitted)}), before)
    with saving(out, "advice") as folder:
        ct.save_advice(result.advice[fitted.mode], folder)
    show.advice(result)
    show.paragraph(f"Wrote advice.csv, projection.nc, notes.txt and further tables in {out}.")
    finish(result.converged)


@app.command()
def assess(
    source: Input,
    out: Out,
    forcing: Forcing = None,
    diagnostics: Annotated[
        bool, typer.Option("--diagnose", help="Add every diagnostic to the report. It takes minutes.")
    ] = False,
    preset: Preset = None,
    settings: Settings = None,
    previous: Previous = None,
) -> None:
    """The main job: fit both modes, advise and report.

    Writes DIR/report.html, advice.csv, notes.txt and a folder for each mode.
    """
    from ceattle_py.second_core import SecondCore

    # The other process starts first, so that the two import side by side.
    with SecondCore("ceattle_py.report.groundwork") as core:
        from ceattle_py.cli import show
        from ceattle_py.report.groundwork import Groundwork
        from ceattle_py.studies.diagnostics_file import save_by_mode

        ecosystem = _load(source, out, preset, settings, forcing)
        before = _last_years(previous, ecosystem.settings.last_year)
        with show.progress() as progress:
            work = Groundwork(core)
            assessment, studies = _beside(work.assess(ecosystem, progress), before), {}
            if diagnostics:
                core.close()  # The studies have workers of their own, which need the memory.
                studies = {mode: ct.diagnose(fitted, progress=progress) for mode, fitted in assessment.fits.items()}
            progress("writing the report")
            with saving(out, "assessment") as folder:
                draft = work.draft(assessment, studies)
                ct.save_assessment(assessment, folder)  # After the draft, so that it keeps what that had to refit.
                save_by_mode(studies, folder)
                draft.write(folder / "report.html")
    show.advice(assessment)
    for mode, diagnosed in studies.items():
        for warning in diagnosed.warnings:
            show.paragraph(f"Diagnostics ({mode}): {warning}", "  ")
    show.paragraph(f"Wrote {out / 'report.html'}, tables.xlsx, advice.csv, notes.txt and the fits.")
    finish(assessment.converged and all(diagnosed.converged for diagnosed in studies.values()))


@app.command()
def report(
    source: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A folder from `assess`, `advise` or `fit`, or a fit.nc.")
    ],
    out: Out,
    previous: Previous = None,
) -> None:
    """Make the report again from saved results, with no refit.

    Writes DIR/report.html and its tables.
    """
    from ceattle_py.assessment.origin import origin
    from ceattle_py.cli import show
    from ceattle_py.io.advice_file import holds_advice
    from ceattle_py.storage.files import require_writable
    from ceattle_py.studies.diagnostics_file import load_by_mode

    require_writable(out)
    result: ct.Assessment | ct.Fit
    if source.is_file() or ((source / "fit.nc").is_file() and not holds_advice(source)):
        if previous:
            raise ct.InputError(f"--previous: {source} holds a fit and no advice. Run `ceattle advise` on it first.")
        result = ct.load_fit(source if source.is_file() else source / "fit.nc")
        fits = {str(result.mode): result}
    else:
        result = ct.load_assessment(source)
        fits = result.fits
        if before := _last_years(previous, max(fitted.last_year for fitted in fits.values())):
            result = result.with_previous(before)
    with show.progress() as progress, saving(out, "report", origin(fits)) as folder:
        progress("writing the report")
        ct.write_report(result, folder / "report.html", load_by_mode(fits, source))
    show.findings(result.findings, "failure", "warning")
    show.paragraph(f"Wrote {out / 'report.html'} and its tables.")
    finish(result.converged)


for command in (forcing, project, diagnose, compare, bridge, sample, mse, otoliths):
    app.command()(command)
app.command("otolith-samples")(otolith_samples)


def _offer_settings(source: Path, out: Path | None = None) -> None:
    from ceattle_py.cli import show
    from ceattle_py.io.project import main_file
    from ceattle_py.io.sam.folder import is_data_file

    if is_data_file(file := main_file(source)):
        from ceattle_py.io.sam.read import write_defaults

        show.notes(write_defaults(file, out))


def _load(
    source: Path,
    out: Path,
    preset: str | None,
    settings: list[str] | None,
    forcing: Path | None = None,
    mode: "Mode | None" = None,
) -> "ct.Ecosystem":
    from ceattle_py.storage.files import require_writable

    require_writable(out)
    _offer_settings(source, out)
    return ct.load(source, changes(preset, settings) | ({"forcing": forcing} if forcing else {}), mode=mode)


def _last_years(previous: Path | None, last_year: int) -> "ct.Assessment | None":
    """Last year's results. They are read first, so that a wrong path costs no fit."""
    if previous is None:
        return None
    if previous.is_dir():
        result = ct.load_assessment(previous)
    else:
        advice = ct.advise(ct.load_fit(previous, {"advice.standard_errors": False}))
        result = ct.Assessment({advice.fit.mode: advice})
    if (end := max(fitted.last_year for fitted in result.fits.values())) >= last_year:
        raise ct.InputError(f"--previous: {previous} ends in {end}. Give a result that ends before {last_year}.")
    return result


def _beside(result: "ct.Assessment", before: "ct.Assessment | None") -> "ct.Assessment":
    """With last year's columns. If they do not match this year's, the finished work is still written."""
    try:
        return result.with_previous(before) if before else result
    except ct.InputError as error:
        warnings.warn(f"The summary table lacks last year's columns. --{error}", stacklevel=1)
        return result
