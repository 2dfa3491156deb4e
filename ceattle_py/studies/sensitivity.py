"""How B0, Ftarget and ABC respond to the inputs that the fit takes as known."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import advice_rows, checked_rows
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.settings import walk
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED
from ceattle_py.processes.process import Process
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.studies.diagnostics import Diagnostics, stacked, unmoved
from ceattle_py.studies.refit import HEADLINES, refit, variant
from ceattle_py.studies.runner import Runner

COLUMNS = ["input", "change", "species", "quantity", "direct_pct", "total_pct"]
STEP = 1e-3
"""The share of the stated change over which the slope is taken."""


@dataclass(frozen=True)
class Input:
    """A fixed parameter, which is raised by 10%, or a temperature, which is raised by 1 degree in past and future."""

    label: str
    parameter: str | None = None
    covariate: str | None = None

    @property
    def change(self) -> str:
        return "+10%" if self.parameter else "+1 deg C"

    def ecosystem(self, fit: Fit, amount: float) -> Ecosystem:
        name, tables = self.covariate, fit.ecosystem.tables
        shifted = {
            key: rows.with_columns(**{name: rows[name] + amount})
            for key in ("covariates", "scenarios")
            if name and name in (rows := tables[key]).columns
        }
        return fit.ecosystem.with_tables(**shifted) if shifted else fit.ecosystem

    def blocks(self, fit: Fit, amount: float) -> dict[str, np.ndarray]:
        if self.parameter is None:
            return {}
        block, factor = fit.estimates.blocks[self.parameter], 1 + 0.1 * amount
        return {block.name: block.values + np.log(factor) if block.scale == "log" else block.values * factor}


class Shared(NamedTuple):
    fit: Fit
    references: References
    here: dict[str, np.ndarray]


def fixed_inputs(fit: Fit) -> Iterator[Input]:
    blocks = fit.estimates.blocks
    for label, key in (("Other food", "other_food"), ("M1", "mortality.m1"), ("Ration", "ration.multiplier")):
        for name in fit.stocks if label == "M1" else fit.ecosystem.species:
            block = blocks.get(f"species.{name}.{key}")
            if block is not None and (block.ties == FIXED).all() and block.scale in ("log", "linear"):
                yield Input(f"{label} of {name}", block.name)
    acting = [
        (key, spec)
        for key, spec in walk(fit.ecosystem.settings)
        if isinstance(spec, Process) and (fit.mode == "multi" or not key.endswith(".ration"))
    ]
    for name in dict.fromkeys(spec.covariate_inputs().get("temperature", "") for _, spec in acting):
        if name and name not in fit.ecosystem.settings.latent:
            yield Input(f"Temperature ({name})", covariate=name)


def sensitivity(fit: Fit, runner: Runner) -> Diagnostics:
    """The percentage change in advice for each input's stated change, as a straight line from the fit.

    `direct_pct` holds the estimates as they are. `total_pct` lets them adjust, as a new fit would.
    """
    references = References(Hindcast.of(fit))
    shared = Shared(fit, references, dict(checked_rows(references)[0]))
    tasks = {fixed_input.label: fixed_input for fixed_input in fixed_inputs(fit)}
    # Each takes a fraction of a second, and shares the solved reference points, so they all run here.
    outcomes = Runner(1, runner.progress).map("sensitivity", _slopes, shared, tasks)
    table = stacked((outcome.result for outcome in outcomes if not outcome.error), COLUMNS)
    ranked = table.sort_values("total_pct", key=lambda pct: -pct.astype(float).abs(), kind="stable", ignore_index=True)
    tried = [outcome.label for outcome in outcomes if not outcome.error]
    largest = table[["direct_pct", "total_pct"]].astype(float).abs().max(axis=1)
    idle = [label for (label,) in unmoved(table, largest / 100, ["input"])]
    warnings, failures = [], []
    if not tasks:
        warnings.append("sensitivity: the model has no fixed M1, ration, other food or temperature to change.")
    elif tried and table.empty:
        failures.append("sensitivity: B0, Ftarget and ABC were not found, so the study has no result.")
    elif idle and len(idle) == len(tried):
        failures.append("sensitivity: no input changed the advice, so the study has no result.")
    elif idle:
        warnings.append(f"sensitivity: these inputs changed nothing: {', '.join(idle)}.")
    return Diagnostics.of(fit, "sensitivity", {"sensitivity": ranked}, outcomes, warnings, failures)


def _slopes(shared: Shared, fixed_input: Input) -> pd.DataFrame:
    fit, references, here = shared
    model = variant(fit, fixed_input.ecosystem(fit, STEP))
    moved = fit.estimates.with_values(fixed_input.blocks(fit, STEP))
    if fit.covariance is not None and not moved.has_role("random").any():
        # The optimum moves so little that Newton steps with the fit's own covariance find it at once.
        adjusted, objective = moved.free, model.objective(moved)
        before = fit.model.objective(fit.estimates)(adjusted).gradient
        for _ in range(3):
            adjusted = adjusted - fit.covariance.to_numpy() @ (objective(adjusted).gradient - before)
    else:
        estimates = [refit(fit, model, moved).estimate, refit(fit, fit.model, fit.estimates).estimate]
        if failed := [estimate.verdict for estimate in estimates if not estimate.verdict.converged]:
            raise InputError(str(failed[0]))
        adjusted = moved.free + estimates[0].x - estimates[1].x
    percent = {}
    for column, x in (("direct_pct", moved.free), ("total_pct", adjusted)):
        rows = advice_rows(References(Hindcast.at(model, moved.expand(x)), near=references))
        percent[column] = np.concatenate(
            [100 * (rows[key] / np.where(here[key] > 0, here[key], np.nan) - 1) / STEP for key in HEADLINES]
        )
    names = fit.ecosystem.species
    labels = {
        "input": fixed_input.label,
        "change": fixed_input.change,
        "species": names * len(HEADLINES),
        "quantity": np.repeat(HEADLINES, len(names)),
    }
    return pd.DataFrame(labels | percent).dropna(subset="total_pct")
