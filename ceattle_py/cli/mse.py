"""`ceattle mse`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import ceattle_py as ct
from ceattle_py.cli.arguments import (
    FitFile,
    Forcing,
    Out,
    Posterior,
    Scheduler,
    Settings,
    Workers,
    changes,
    drawn_from,
    finish,
    saving,
)

PLAN_KEYS = (
    "strategies",
    "years",
    "replicates",
    "scenarios",
    "sampling",
    "recruitment_noise",
    "parameter_draws",
    "seed",
)


def mse(
    source: FitFile,
    out: Out,
    plan: Annotated[
        Path | None, typer.Option(metavar="PLAN.toml", help="The strategies and sampling. By default, each mode's ABC.")
    ] = None,
    years: Annotated[int | None, typer.Option(help="Years to simulate: 30, unless the plan says.")] = None,
    replicates: Annotated[int | None, typer.Option(help="Runs of each scenario: 100, unless the plan says.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the random draws: 1, unless the plan says.")] = None,
    forcing: Forcing = None,
    posterior: Posterior = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
) -> None:
    """Test management strategies in a closed loop.

    FIT.nc is the truth. Writes DIR/decision_table.csv, scores.csv, mse.nc and figures. A run that was stopped resumes
    when it is started again.
    """
    from ceattle_py.cli import show
    from ceattle_py.report.strategies import strategy_paths, trade_offs
    from ceattle_py.storage.files import require_writable, write_figure

    require_writable(out)
    flags = {"years": years, "replicates": replicates, "seed": seed}
    arguments: dict[str, Any] = (_read(plan) if plan else {}) | {
        key: value for key, value in flags.items() if value is not None
    }
    climate = ct.open_forcing(forcing) if forcing else None
    truth = ct.load_fit(source, changes(None, settings), forcing=climate)
    arguments["parameter_draws"] = drawn_from(posterior, truth, arguments.get("parameter_draws", 0))
    show.verdict(truth)
    with show.progress() as progress:
        evaluation = ct.mse(
            truth, **arguments, forcing=climate, out=out, workers=workers, scheduler=scheduler, progress=progress
        )
        progress("writing the results")
        with saving(out, "mse") as folder:
            ct.save_evaluation(evaluation, folder)
            write_figure(folder / "trade_offs.png", trade_offs(evaluation))
            write_figure(folder / "paths.png", strategy_paths(evaluation))
    print(evaluation)
    print(f"Wrote mse.nc, scores.csv, decision_table.csv, fits.csv, notes.txt and two figures in {out}.")
    finish(evaluation.converged)


def _read(path: Path) -> dict[str, Any]:
    """A plan's keys as arguments, with each `model` loaded from its path."""
    from ceattle_py.errors import choices
    from ceattle_py.io.text import read_toml

    plan = read_toml(path)
    for key in plan.keys() - PLAN_KEYS:
        raise ct.InputError(f"{path}: {key}: unknown key. {choices(key, PLAN_KEYS)}")
    strategies = plan.get("strategies")
    for strategy in strategies.values() if isinstance(strategies, dict) else ():
        if isinstance(strategy, dict) and isinstance(strategy.get("set"), dict):
            strategy["set"] = _dotted(strategy["set"])
        if isinstance(strategy, dict) and isinstance(strategy.get("model"), str):
            model = path.parent / strategy["model"]
            strategy["model"] = ct.load_fit(model) if model.suffix.lower() == ".nc" else ct.load(model)
    return plan


def _dotted(table: dict[str, Any]) -> dict[str, Any]:
    """TOML reads an unquoted dotted key as nested tables, which would replace the model's tables whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        nested = isinstance(value, dict) and value and "form" not in value
        flat |= {f"{key}.{inner}": setting for inner, setting in _dotted(value).items()} if nested else {key: value}
    return flat
