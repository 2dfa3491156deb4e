"""`ceattle diagnose` and `ceattle compare`."""

import os
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import FitFile, Out, Scheduler, Seed, Settings, Workers, changes, finish, saving


class Method(StrEnum):
    francis = "francis"
    mcallister_ianelli = "mcallister_ianelli"


def diagnose(
    source: FitFile,
    out: Out,
    only: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...",
            help="Of residuals, weights, retrospective, jitter, profile, leave_out, self_test, sensitivity. "
            "By default all. May be repeated.",
        ),
    ] = None,
    peels: Annotated[int, typer.Option(help="Years removed in the retrospective.")] = 5,
    jitters: Annotated[int, typer.Option(help="Searches from random starts.")] = 10,
    replicates: Annotated[int, typer.Option(help="Simulated data sets in the self-test.")] = 20,
    profile: Annotated[
        list[str] | None,
        typer.Option(metavar="PARAMETER", help="A parameter to profile; by default mean recruitment. May be repeated."),
    ] = None,
    reweight: Annotated[
        Method | None,
        typer.Option(case_sensitive=False, help="Also refit with new composition weights, as DIR/reweighted/fit.nc."),
    ] = None,
    seed: Seed = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Run retrospectives and other diagnostics of a fit.

    Writes DIR/diagnostics.html, and each table as CSV.
    """
    from ceattle_py.assessment.origin import origin
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable
    from ceattle_py.storage.record import checksum
    from ceattle_py.studies.diagnose import STUDIES

    require_writable(out)
    fitted = ct.load_fit(source, changes(None, settings))
    studies = [name.strip().lower() for name in ",".join(only).split(",")] if only else STUDIES
    show.verdict(fitted)
    with show.progress() as progress:
        again = None if reweight is None else ct.reweight(fitted, reweight.value, progress=progress)
        diagnostics = ct.diagnose(
            fitted,
            studies,
            peels=peels,
            jitters=jitters,
            replicates=replicates,
            profiles=profile or (),
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        counts = {"peels": peels, "jitters": jitters, "replicates": replicates}
        flags = {"studies": studies, **counts, "profiles": profile, "reweight": reweight}
        about = origin({fitted.mode: fitted, **({} if again is None else {"reweighted": again})}, flags, seed)
        about["input_checksums"][source.name] = checksum(source)  # It may be the last run's reweighted fit.
        progress("writing the report")
        with saving(out, "diagnostics", about) as folder:
            ct.save_tables({**diagnostics.tables, "runs": diagnostics.runs}, folder)
            if again is not None:
                ct.save_fit(again, folder / "reweighted" / "fit.nc")
            ct.write_report(diagnostics, folder / "diagnostics.html")
    show.diagnostics(diagnostics)
    print(f"Wrote {out / 'diagnostics.html'} and {len(diagnostics.tables) + 1} tables.")
    if again is not None:
        print(f"Wrote {out / 'reweighted' / 'fit.nc'}. {again.verdict}")
        show.notes([line for line in again.warnings if line not in fitted.warnings], "Warning")
    finish(diagnostics.converged and (again is None or again.converged))


def compare(
    sources: Annotated[list[str], typer.Argument(metavar="[LABEL=]FIT.nc...", help="Fits, or folders that hold them.")],
    out: Out,
    weights: Annotated[
        str | None,
        typer.Option(
            metavar="W,...", help="Weights for averaging, in the order of the fits. By default by AIC, or equal."
        ),
    ] = None,
    settings: Settings = None,
) -> None:
    """Compare fits, and average over them.

    Writes DIR/comparison.html, with tables of likelihoods, AIC, series and advice.
    """
    from ceattle_py.assessment.origin import origin
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable

    require_writable(out)
    fits = {label: ct.load_fit(path, changes(None, settings)) for label, path in _labelled(sources).items()}
    try:
        given = dict(zip(fits, map(float, weights.split(",")), strict=True)) if weights else None
    except ValueError:
        raise ct.InputError(f"--weights {weights}: needs one number for each of {', '.join(fits)}.") from None
    with show.progress() as progress:
        comparison = ct.compare(fits, given, progress=progress)
        tables = {"model_advice" if name == "advice" else name: table for name, table in comparison.tables.items()}
        progress("writing the report")
        with saving(out, "comparison", origin(fits, {"weights": given})) as folder:
            ct.save_tables(tables, folder)
            ct.write_report(comparison, folder / "comparison.html")
    show.frame(comparison.models)
    _show_by_year(comparison)
    show.notes(comparison.notes)
    for label, advice in comparison.advices.items():
        show.notes(advice.failures, f"Warning ({label})")
    print(f"Wrote {out / 'comparison.html'}, models.csv, terms.csv, series.csv and model_advice.csv.")
    finish(comparison.converged)


def _show_by_year(comparison: "ct.Comparison") -> None:
    """Each model's ABC and spawning biomass, with one calendar year in each row."""
    from ceattle_py.cli import show

    rows = comparison.by_year.query("quantity in ('abc', 'ssb')")
    models = list(dict.fromkeys(comparison.advice["model"]))
    lines = []
    for (species, quantity, year), same_year in rows.groupby(["species", "quantity", "year"], sort=False):
        lines.append([species, f"{quantity.upper()} in {year}", *same_year.set_index("model")["value"].reindex(models)])
    show.table(["species", "tonnes", *models], lines, text_columns=2)


def _labelled(sources: list[str]) -> dict[str, Path]:
    """A fit without a label is named by the part of its path that the others do not share."""
    fit_files: list[tuple[str, Path]] = []
    for source in sources:
        label, _, name = ("", "", source) if os.path.exists(source) else source.rpartition("=")
        inside = (
            [*Path(name).glob("fit.nc")] or sorted(Path(name).glob("*/fit.nc"), reverse=True)
            if Path(name).is_dir()
            else []
        )
        fit_files += [
            (f"{label}/{path.parent.name}" if label and len(inside) > 1 else label, path)
            for path in inside or [Path(name)]
        ]
    places = [
        path.absolute().parent if path.name == "fit.nc" else path.absolute().with_suffix("") for _, path in fit_files
    ]
    shared = os.path.commonpath([place.parent for place in places])
    labelled = {
        label or place.relative_to(shared).as_posix(): path
        for (label, path), place in zip(fit_files, places, strict=True)
    }
    if len(labelled) < len(fit_files):
        raise ct.InputError("Two fits have the same label. Name them, as in base=a/fit.nc new=b/fit.nc.")
    return labelled
