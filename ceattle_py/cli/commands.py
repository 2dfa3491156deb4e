"""The commands. Each imports what it needs when it runs, so that --help is quick."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import FitFile, Forcing, Input, ModeName, Out, Preset, Settings, changes, finish, saving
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
    words: Annotated[list[str], typer.Argument(metavar="[NAME] DIR", help="NAME defaults to bering-sea.")],
) -> None:
    """Write a bundled example project, with simulated data."""
    from ceattle_py.io.examples import DEFAULT

    if len(words) > 2:
        raise ct.InputError("`ceattle example` takes a folder, or a name and a folder.")
    folder = ct.example(words[0].lower() if len(words) == 2 else DEFAULT, words[-1])
    print(f"Wrote {folder}. Its data are simulated. Next: ceattle assess {folder} --out results")


@app.command()
def check(source: Input, preset: Preset = None, settings: Settings = None) -> None:
    """Validate an input, and list every problem at once."""
    from ceattle_py.advice.readiness import check
    from ceattle_py.cli import show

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
        ModeName | None, typer.Option(case_sensitive=False, help="By default multi if there are diet data.")
    ] = None,
    preset: Preset = None,
    settings: Settings = None,
) -> None:
    """Fit the model in one mode, single or multi.

    Writes DIR/fit.nc and mortality.csv.
    """
    from ceattle_py.assessment.origin import origin
    from ceattle_py.cli import show

    chosen: Mode | None = None if mode is None else "multi" if mode is ModeName.multi else "single"
    ecosystem = _load(source, out, preset, settings, mode=chosen)
    with show.progress() as progress:
        fitted = ct.fit(ecosystem, chosen, progress=progress)
    with saving(out, "fit", origin(fitted)) as folder:
        ct.save_fit(fitted, folder / "fit.nc")
        ct.save_tables({"mortality": fitted.mortality_table()}, folder)
    show.fit(fitted)
    print(f"Wrote {out / 'fit.nc'} and mortality.csv.")
    finish(fitted.converged)


@app.command()
def advise(
    source: FitFile, out: Out, forcing: Forcing = None, preset: Preset = None, settings: Settings = None
) -> None:
    """Solve a fit for B0, Ftarget and ABC.

    Writes DIR/advice.csv, projection.nc, notes.txt and further tables.
    """
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable

    require_writable(out)
    fitted = ct.load_fit(source, changes(preset, settings), forcing=ct.open_forcing(forcing) if forcing else None)
    show.notes(fitted.ecosystem.remarks())
    with show.progress() as progress:
        progress("solving for B0, Ftarget and ABC")
        advice = ct.advise(fitted)
    with saving(out, "advice") as folder:
        ct.save_advice(advice, folder)
    show.advice([advice])
    print(f"Wrote advice.csv, projection.nc, notes.txt and further tables in {out}.")
    finish(advice.converged)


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
) -> None:
    """The main job: fit both modes, advise and report.

    Writes DIR/report.html, advice.csv, notes.txt and a folder for each mode.
    """
    from ceattle_py.cli import show

    ecosystem = _load(source, out, preset, settings, forcing)
    with show.progress() as progress:
        assessment = ct.assess(ecosystem, progress=progress)
        studies = {
            mode: ct.diagnose(fitted, progress=progress) for mode, fitted in assessment.fits.items() if diagnostics
        }
        progress("writing the report")
        with saving(out, "assessment") as folder:
            ct.save_assessment(assessment, folder)
            ct.write_report(assessment, folder / "report.html", studies)
    show.advice(list(assessment.advice.values()), assessment.notes)
    for mode, diagnosed in studies.items():
        show.notes(diagnosed.warnings, f"Warning ({mode})")
    print(f"Wrote {out / 'report.html'}, advice.csv, notes.txt and the fits.")
    finish(assessment.converged and all(diagnosed.converged for diagnosed in studies.values()))


for command in (forcing, project, diagnose, compare, sample, mse, otoliths):
    app.command()(command)
app.command("otolith-samples")(otolith_samples)


def _load(
    source: Path,
    out: Path,
    preset: str | None,
    settings: list[str] | None,
    forcing: Path | None = None,
    mode: "Mode | None" = None,
) -> "ct.Ecosystem":
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable

    require_writable(out)
    ecosystem = ct.load(source, changes(preset, settings) | ({"forcing": forcing} if forcing else {}), mode=mode)
    show.notes(ecosystem.remarks())
    return ecosystem
