"""`ceattle project`."""

from enum import StrEnum
from typing import Annotated

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import (
    FitFile,
    Forcing,
    Out,
    Posterior,
    Preset,
    Seed,
    Settings,
    changes,
    drawn_from,
    finish,
    saving,
)


class Reference(StrEnum):
    naive = "naive"
    scenario = "scenario"
    dynamic = "dynamic"


def project(
    source: FitFile,
    out: Out,
    forcing: Forcing = None,
    rule: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A harvest rule with its defaults, such as tier3, for every species."),
    ] = None,
    draws: Annotated[int, typer.Option(help="Random futures for each set of parameters; 0 for no noise.")] = 200,
    parameter_draws: Annotated[
        int, typer.Option(help="Sets of parameters to draw. With a posterior, 0 means 200.")
    ] = 0,
    posterior: Posterior = None,
    seed: Seed = 1,
    b0: Annotated[Reference, typer.Option(case_sensitive=False, help="The B0 that risk refers to.")] = Reference.naive,
    below: Annotated[float, typer.Option(help="The share of B0 that risk refers to.")] = 0.2,
    tier3_scenarios: Annotated[
        bool,
        typer.Option(
            "--tier3-scenarios",
            help="Run the seven standard North Pacific scenarios instead. They take only --draws, --seed and settings.",
        ),
    ] = False,
    preset: Preset = None,
    settings: Settings = None,
    summary: Annotated[
        bool, typer.Option("--summary", help="Keep means, quantiles and risk but no draws, to save memory.")
    ] = False,
) -> None:
    """Project a fit under a harvest rule and climates.

    By default stocks are fished by the rules of the settings, or else at Ftarget. Writes DIR/projection.nc,
    projection.csv and projection.png.
    """
    from ceattle_py.assessment.origin import with_origin
    from ceattle_py.cli import show
    from ceattle_py.report.ensembles import scenario_paths
    from ceattle_py.storage.files import require_writable, write_figure

    require_writable(out)
    if tier3_scenarios and (
        rule or forcing or parameter_draws or posterior or b0 is not Reference.naive or below != 0.2 or summary
    ):
        raise ct.InputError(
            "--tier3-scenarios sets its own rules, climate and status tests. It takes only --draws and --seed."
        )
    if not 0 < below <= 1:
        raise ct.InputError(f"--below {below:g}: must be a share of B0, above 0 and at most 1.")
    climate = ct.open_forcing(forcing) if forcing else None
    fitted = ct.load_fit(source, changes(preset, settings), forcing=climate)
    show.notes(fitted.ecosystem.remarks())
    with show.progress() as progress:
        progress("projecting")
        if tier3_scenarios:
            paths = ct.tier3_scenarios(fitted, draws=draws, seed=seed)
        else:
            sets = drawn_from(posterior, fitted, parameter_draws)
            paths = ct.project(
                fitted,
                rule=rule,
                forcing=climate,
                draws=draws,
                parameter_draws=sets,
                seed=seed,
                b0=b0.value,
                summary=summary,
                below=below,
                progress=progress,
            )
            paths["risk"] = ct.risk(paths, below)
        drawn = {"draws": draws, "parameter_draws": parameter_draws, "posterior": posterior}
        risk = {"b0": b0.value, "below": below}
        arguments = {"rule": rule, "tier3_scenarios": tier3_scenarios, **drawn, **risk}
        progress("writing the results")
        with saving(out, "projection") as folder:
            ct.save_projection(with_origin(paths, fitted, arguments), folder)
            write_figure(folder / "projection.png", scenario_paths(paths, fitted))
    show.projection(paths)
    print(f"Wrote projection.nc, projection.csv and projection.png in {out}.")
    finish(bool(paths.attrs["converged"]))
