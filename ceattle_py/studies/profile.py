"""Likelihood profiles, split by data source."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ceattle_py.assessment.histories import is_state_space
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices
from ceattle_py.inference.parameters import FIXED, Block, to_natural, to_working
from ceattle_py.studies.diagnostics import Diagnostics, finished, unmoved
from ceattle_py.studies.refit import Run, refit
from ceattle_py.studies.runner import Runner

POINTS = np.linspace(-2.5, 2.5, 7)
Profiles = Sequence[str] | Mapping[str, Sequence[float] | None]


def profile(fit: Fit, runner: Runner, parameters: Profiles = ()) -> Diagnostics:
    """Hold a parameter at each of some values and refit the rest.

    `parameters` are names in `fit.parameters`, or a mapping from those to natural-scale values. The default is each
    species' mean recruitment, at 2.5 standard errors either way. The name of a whole array, such as M1 at age, profiles
    a multiplier on it.
    """
    named = [parameters] if isinstance(parameters, str) else parameters or _scale_parameters(fit)
    wanted = named if isinstance(named, Mapping) else dict.fromkeys(named)
    tasks = {
        f"{name} = {value:.6g}": (name, float(value))
        for name, values in wanted.items()
        for value in _grid(fit, name, values)
    }
    outcomes, rows = runner.map("profile", _held, fit, tasks), []
    best = fit.terms.set_index(["component", "owner"])["value"]
    for (name, value), run in finished(outcomes, tasks):
        changes = {("total", ""): run.objective - fit.objective} | {
            key: term - best[key] for key, term in run.terms.items()
        }
        rows += [(name, value, *key, change, run.converged) for key, change in changes.items()]
    table = pd.DataFrame(rows, columns=["parameter", "value", "component", "owner", "change", "converged"])
    sound = table[table["converged"].astype(bool)]
    flat = [
        f"profile: no value of {name} changed the objective, so its profile says nothing. Either nothing bears on it, "
        "or the values are all at the estimate."
        for (name,) in unmoved(sound, sound["change"], ["parameter"])
    ]
    empty = ["profile: no species has an estimated level of recruitment. Name a parameter to profile."] * (not tasks)
    return Diagnostics.of(fit, "profile", {"profile": table}, outcomes, empty, flat)


def _scale_parameters(fit: Fit) -> list[str]:
    keys = "mean", "beta", "unfished"
    names = (f"species.{name}.recruitment.{key}" for name in fit.ecosystem.species for key in keys)
    levels = [name for name in names if name in fit.estimates.names]
    settings = fit.ecosystem.settings
    for name, species in settings.species.items():
        # Recruits that are states have no level to hold, and a survey's catchability says as much.
        surveys = settings.fleets_of(name, "survey") if species.recruitment.deviations.sets_level else {}
        parts = [f"fleets.{key}.catchability" for key in surveys]
        parts += [f"fleets.{key}.selectivity.coefficients" for key in surveys]
        levels += [key for part in parts for key in fit.estimates.names if key.partition("[")[0] == part][:1]
    return levels


def _locate(fit: Fit, name: str) -> tuple[Block, np.ndarray]:
    """A name's block, and which of its elements it means."""
    for block in fit.estimates.blocks.values():
        if name == block.name:
            return block, np.ones(block.values.shape, dtype=bool)
        if name.startswith(f"{block.name}["):
            labels = [block.label(cell) for cell in range(block.values.size)]
            named = np.array([label == name for label in labels]).reshape(block.values.shape)
            if named.any():
                return block, named | ((block.ties == block.ties[named][0]) & (block.ties != FIXED))
    raise InputError(f"There is no parameter '{name}' to profile. {choices(name, fit.estimates.blocks)}")


def _is_multiplier(block: Block, name: str) -> bool:
    return name == block.name and block.values.size > 1


def _grid(fit: Fit, name: str, values: Sequence[float] | None) -> np.ndarray:
    block, cells = _locate(fit, name)
    if block.role == "random" and is_state_space(fit.ecosystem.settings):
        raise InputError(f"{name}: is integrated out, so it has no profile. Name an sd or a catchability.")
    if _is_multiplier(block, name) and block.scale != "log":
        raise InputError(
            f"{name} has several values that cannot be scaled together. Name one, such as {block.label(0)}."
        )
    if values is not None:
        if not len(values):
            raise InputError(f"{name}: has no values to profile. Give some, or None for the default.")
        if not np.isfinite(to_working(np.asarray(values, dtype=float), block.scale)).all():
            raise InputError(f"{name}: cannot take all of the values {list(values)}. Check their signs.")
        return np.asarray(values, dtype=float)
    if _is_multiplier(block, name):
        return np.exp(0.1 * POINTS)
    centre = float(block.values[cells][0])
    spread = 0.1 * (abs(centre) or 1.0) if block.scale == "linear" else 0.1
    if fit.covariance is not None and name in fit.covariance.index and fit.covariance.loc[name, name] > 0:
        spread = np.sqrt(fit.covariance.loc[name, name])
    lower, upper = (np.broadcast_to(end, cells.shape)[cells][0] for end in (block.lower, block.upper))
    return to_natural(np.clip(centre + spread * POINTS, lower, upper), block.scale)


def _held(fit: Fit, task: tuple[str, float]) -> Run:
    (name, value), estimates = task, fit.estimates
    block, cells = _locate(fit, name)
    working = to_working(value, block.scale) + (block.values if _is_multiplier(block, name) else 0.0)
    places = estimates.split(estimates.index)[block.name][cells]
    moved = estimates.with_values({block.name: np.where(cells, working, block.values)})
    # Other cells, of this block or another, may share a label with these.
    x = moved.free
    x[places[places != FIXED]] = moved.blocks[block.name].values[cells][places != FIXED]
    return refit(fit, fit.model, moved.at(x).fixing(np.isin(np.arange(estimates.size), places))).summary()
