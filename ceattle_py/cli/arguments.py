"""Arguments that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ceattle_py.cli import NOT_CONVERGED
from ceattle_py.cli.live import step


class ModeName(StrEnum):
    single = "single"
    multi = "multi"


Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="A project folder or its project.toml, an Rceattle .xlsx, an ADMB .ctl, an SMS .dat or a SAM .cfg.",
    ),
]
FitFile = Annotated[Path, typer.Argument(metavar="FIT.nc", help="A fit written by `fit` or `assess`.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder for the results.")]
Preset = Annotated[str | None, typer.Option("--preset", metavar="NAME", help="standard, admb, rceattle-4, sms or sam.")]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any key of project.toml. May be repeated.")
]
Forcing = Annotated[
    Path | None, typer.Option("--forcing", metavar="FORCING.nc", help="Climate scenarios from `ceattle forcing`.")
]
Posterior = Annotated[
    Path | None,
    typer.Option("--posterior", metavar="POSTERIOR.nc", help="Draw parameters from `ceattle sample` of this fit."),
]
Previous = Annotated[
    Path | None,
    typer.Option("--previous", metavar="RESULTS", help="Last year's results folder or fit.nc, for the summary table."),
]
Workers = Annotated[int | None, typer.Option(help="Processes to use. By default all cores, if the work is long.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, to run on its cluster.")]
Seed = Annotated[int, typer.Option(help="The seed of the random draws.")]


def lower_case(choice: Any) -> Any:
    """The callback of a flag whose values are fixed words, all in lower case."""
    if isinstance(choice, list | tuple):
        return [word.lower() for word in choice]
    return choice and choice.lower()


def changes(preset: str | None, assignments: list[str] | None) -> dict[str, Any]:
    from ceattle_py.ecosystem.keys import parse_assignments

    return parse_assignments(assignments or []) | ({"preset": preset} if preset else {})


def drawn_from(posterior: Path | None, fit: Any, count: int) -> Any:
    """The `parameter_draws` of a command: the count itself, or that many from a posterior (200 for a count of 0)."""
    if posterior is None:
        return count
    from ceattle_py.studies.posterior import load_draws, thinned

    return thinned(load_draws(posterior, fit), count or 200)


@contextmanager
def saving(out: Path, name: str, about: dict[str, Any] | None = None) -> Iterator[Path]:
    """Yield a folder for a command's files, which all go into `out` together."""
    from ceattle_py.cli import show
    from ceattle_py.storage.folders import mixtures, together

    with step("writing the results"), together(out, name, about) as folder:
        yield folder
    show.notes(mixtures(out), "Warning")


def finish(converged: bool) -> None:
    if not converged:
        raise typer.Exit(NOT_CONVERGED)
