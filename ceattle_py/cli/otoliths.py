"""`ceattle otoliths` and `ceattle otolith-samples`."""

from pathlib import Path
from typing import Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import Out, Seed, Workers, changes, finish, lower_case, saving


def otoliths(
    source: Annotated[
        Path, typer.Argument(metavar="INCREMENTS.csv", help="Columns fish_id, year, increment_mm, and age or cohort.")
    ],
    out: Out,
    model: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", callback=lower_case, help="Fit only this variant of the six, such as full. May be repeated."
        ),
    ] = None,
) -> None:
    """Estimate a growth index from otolith increments.

    Writes DIR/growth_index.csv, with a value for each year, and models.csv, which ranks the variants.
    """
    from ceattle_py.cli import show
    from ceattle_py.storage.files import require_writable, write_figure

    require_writable(out)
    increments = ct.load_increments(source)
    show.notes(increments.notes)
    with show.progress() as progress:
        otolith_fit = ct.fit_otoliths(increments, model, progress=progress)
        progress("drawing the figures")
        from ceattle_py.companions.otoliths.figures import growth_index, increment_fits, increment_residuals

        with saving(out, "otoliths") as folder:
            ct.save_otoliths(otolith_fit, folder)
            for draw in (growth_index, increment_fits, increment_residuals):
                write_figure(folder / f"{draw.__name__}.png", draw(otolith_fit))
    print(otolith_fit)
    show.notes([f"The index is that of {otolith_fit.index_model}."] if otolith_fit.index_model else [])
    show.notes(otolith_fit.warnings, "Warning")
    print(f"Wrote {out / 'models.csv'}, growth_index.csv, year_effects.csv, fitted.csv, otoliths.json and figures.")
    finish(otolith_fit.converged)


def otolith_samples(
    out: Out,
    life_history: Annotated[
        str, typer.Option(metavar="NAME", callback=lower_case, help="short, medium or long.")
    ] = "medium",
    fish: Annotated[
        list[int] | None, typer.Option(help="A number of otoliths. May be repeated. By default 20, 50 and 100.")
    ] = None,
    values: Annotated[
        str, typer.Option(metavar="NAME", callback=lower_case, help="The true effects: final or table-3.1.")
    ] = "final",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A true value, such as sigma_inc=0.01. May be repeated."),
    ] = None,
    replicates: Annotated[int, typer.Option(help="Simulated data sets of each size.")] = 20,
    seed: Seed = 1,
    workers: Workers = None,
) -> None:
    """Find how many otoliths a growth index needs.

    Simulates and fits samples of each size, and writes DIR/sample_sizes.csv.
    """
    from ceattle_py.cli import show
    from ceattle_py.companions.otoliths.figures import sample_sizes
    from ceattle_py.companions.otoliths.sample_sizes import SIZES, THRESHOLD
    from ceattle_py.storage.files import require_writable, write_figure
    from ceattle_py.storage.record import record

    require_writable(out)
    with show.progress() as progress:
        study = ct.otolith_sample_sizes(
            life_history,
            fish or SIZES,
            values=values,
            settings=changes(None, settings),
            replicates=replicates,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    about = record(arguments=study.options, seed=seed) | {"input": "simulated", "converged": study.converged}
    with saving(out, "sample_sizes", about) as folder:
        ct.save_tables({"sample_sizes": study.summary, "replicates": study.replicates}, folder)
        write_figure(folder / "sample_sizes.png", sample_sizes(study))
    print(study)
    show.notes([f"The shares are of all replicates, and count those that converged and scored above {THRESHOLD}."])
    show.notes([] if study.converged else ["Some fits did not converge. replicates.csv says why."], "Warning")
    print(f"Wrote {out / 'sample_sizes.csv'}, replicates.csv, sample_sizes.json and sample_sizes.png.")
    finish(study.converged)
