"""Calibrate the response to pH against a survival experiment (Eq. 5), with a bootstrap over its crab."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from ceattle_py.companions.crab.acidification import HIGHEST_PH, LOWEST_PH, stage_multiplier
from ceattle_py.companions.crab.settings import Response
from ceattle_py.companions.crab.stages import Stages, alive, tuned_survival
from ceattle_py.companions.crab.stock import CrabStock, typed
from ceattle_py.ecosystem.table import Column, Schema
from ceattle_py.errors import InputError, choices

SCHEMA = Schema(
    {
        "ph": Column("number", least=LOWEST_PH, most=HIGHEST_PH),
        "day": Column("number", least=0, most=3650),
        "died": Column("flag"),
    },
    key=(),
)
FORMS = {"linear": 1, "power": 2}
"""The number of parameters of each, and so the fewest treatments that can determine it."""
LOWER, UPPER = np.array([1e-6, 0.1]), np.array([1.0, 10.0])
"""Bounds on the share of a stage's survival that the strongest treatment takes away, and on phi."""


class Solution(NamedTuple):
    gamma: float
    phi: float
    control_survival: float
    objective: float
    converged: bool
    on_bound: bool


@dataclass(frozen=True, eq=False)
class Calibration:
    """`curves` holds observed and fitted survival by pH and day. `bootstrap` has a row for each replicate."""

    form: str
    gamma: float
    phi: float
    control_survival: float
    objective: float
    converged: bool
    on_bound: bool
    curves: pd.DataFrame
    bootstrap: pd.DataFrame

    @property
    def usable(self) -> pd.DataFrame:
        """The replicates that converged. Those on a bound stay, because dropping extremes would narrow intervals."""
        return self.bootstrap[self.bootstrap["converged"].astype(bool)]

    @property
    def failures(self) -> list[str]:
        """Why the estimates, or their intervals, should not be used."""
        draws, total = self.usable[["gamma", "phi"]].to_numpy(float), len(self.bootstrap)
        alike = len(draws) > 1 and np.allclose(draws, draws[0], atol=0)
        conditions = {
            f"The {self.form} calibration did not converge.": not self.converged,
            f"All {total} bootstrap replicates failed, so there are no intervals.": total and not len(draws),
            "Every bootstrap replicate gave the same response, so the intervals have no width and mean nothing.": alike,
        }
        return [message for message, holds in conditions.items() if holds]

    @property
    def warnings(self) -> list[str]:
        failed, bounded, total = (
            len(self.bootstrap) - len(self.usable),
            self.usable["on_bound"].sum(),
            len(self.bootstrap),
        )
        conditions = {
            f"The {self.form} calibration lies on a bound, so the experiment does not determine it.": self.on_bound,
            f"{failed} of {total} bootstrap replicates failed, and are left out of the intervals.": 0 < failed < total,
            f"{bounded} of {total} bootstrap replicates lie on a bound, and are kept in the intervals.": bounded,
        }
        return [*self.failures, *(message for message, holds in conditions.items() if holds)]


def survival_curves(stages: Stages, baseline: np.ndarray, multipliers: Sequence[float], steps: int) -> np.ndarray:
    """(tank, step) share alive, given each tank's factor on the survival of affected stages."""
    return np.array([alive(stages, baseline * np.where(stages.affected, factor, 1.0), steps) for factor in multipliers])


def fit_response(stages: Stages, ph: np.ndarray, observed: np.ndarray, form: str) -> tuple[Solution, np.ndarray]:
    """Minimise Eq. 5 for (tank, step) shares alive, and give the fitted ones. The first tank is the control."""
    steps, reference, size = observed.shape[1], stages.settings.reference_ph, FORMS[form]
    baseline = tuned_survival(stages, observed[0, -1], steps)
    treated, strongest = observed[1:], np.abs(ph - reference).max() / reference
    counted = treated > 0

    # Gamma spans orders of magnitude as phi moves. The loss in the strongest treatment hardly changes.
    def response(x: np.ndarray) -> tuple[float, float]:
        phi = x[1] if size == 2 else 1.0
        return float(x[0] / strongest**phi), float(phi)

    def predicted(x: np.ndarray) -> np.ndarray:
        return survival_curves(stages, baseline, stage_multiplier(ph[1:], *response(x), reference), steps)

    def residuals(x: np.ndarray) -> np.ndarray:
        return 1 - predicted(x)[counted] / treated[counted]

    lower, upper = LOWER[:size], UPPER[:size]
    optimum = least_squares(residuals, [0.5, 2.0][:size], bounds=(lower, upper), x_scale=[0.1, 1.0][:size])
    on_bound = bool((np.minimum(optimum.x - lower, upper - optimum.x) < 1e-3 * (upper - lower)).any())
    converged = bool(optimum.success and counted.any(axis=1).sum() >= size)
    solution = Solution(*response(optimum.x), observed[0, -1], 2 * optimum.cost, converged, on_bound)
    return solution, np.vstack([alive(stages, baseline, steps), predicted(optimum.x)])


def calibrate_survival(
    stock: CrabStock,
    experiment: Any,
    form: Literal["linear", "power"] = "power",
    *,
    replicates: int = 100,
    seed: int = 1,
) -> Calibration:
    """Estimate gamma, and phi for the power form, from an experiment on the stock's tested stages.

    `experiment` has a row for each crab: its `ph`, whether it `died`, and the `day` of its death or of the
    experiment's end. The pH nearest the reference is the control. Each of the `replicates` resamples every tank.
    """
    if form not in FORMS:
        raise InputError(f"There is no form '{form}'. {choices(form, FORMS)}")
    if replicates < 0 or seed < 0:
        raise InputError("The number of replicates and the seed must not be negative.")
    stages, rng = stock.stages, np.random.default_rng(seed)
    ph, days, tanks = _tanks(stages, experiment, form)
    observed = np.array([tank.mean(axis=0) for tank in tanks])
    best, fitted = fit_response(stages, ph, observed, form)
    rows = []
    for _ in range(replicates):
        resampled = np.array([rng.choice(tank, len(tank)).mean(axis=0) for tank in tanks])
        try:
            rows.append(fit_response(stages, ph, resampled, form)[0])
        except InputError:
            rows.append(Solution(np.nan, np.nan, resampled[0, -1], np.nan, False, False))
    curves = {"ph": np.repeat(ph, days.size), "day": np.tile(days, ph.size)}
    curves |= {"observed": observed.ravel(), "fitted": fitted.ravel()}
    return Calibration(form, *best, pd.DataFrame(curves), pd.DataFrame(rows, columns=Solution._fields))


def _tanks(stages: Stages, experiment: Any, form: str) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The pH of each tank, control first; the day of each step; and for each tank, (crab, step) flags of life."""
    table, step = typed(experiment, SCHEMA, "experiment"), stages.settings.step_days
    if not (stages.tested & stages.affected).any():
        raise InputError("prerecruits.tested_stages: list the stages of the experiment, some of them affected by pH.")
    end, died = table["day"].max(), table["died"] == 1
    remedy = f"is before the experiment's end, day {end:g}, for a crab that did not die. Remove crab that were lost."
    problems = table.faults(~died & (table["day"] < end), "day", remedy)
    ph = np.array(sorted(np.unique(table["ph"]), key=lambda value: abs(value - stages.settings.reference_ph)))
    if ph.size <= FORMS[form]:
        problems.append(f"{table.source}, column ph: the {form} form needs {FORMS[form] + 1} levels or more. Add some.")
    if end < step:
        problems.append(f"{table.source}, column day: the experiment is under one step. Lower prerecruits.step_days.")
    if problems:
        raise InputError(*problems)
    days = step * np.arange(1, end // step + 1)
    living = ~died[:, None] | (table["day"][:, None] > days)
    return ph, days, [living[table["ph"] == level] for level in ph]


def simulate_experiment(
    stages: Stages,
    response: Response,
    ph: Sequence[float] = (8.0, 7.8, 7.5),
    crab: int = 30,
    days: float = 192,
    control_survival: float = 0.63,
    seed: int | None = None,
) -> pd.DataFrame:
    """An experiment with this many crab at each pH, the control first. The design defaults to the paper's.

    With no `seed` it is the typical one, in which each tank's deaths fall at even quantiles of its lifetimes.
    """
    step = stages.settings.step_days
    luck = (np.arange(crab) + 0.5) / crab if seed is None else np.random.default_rng(seed).random((len(ph), crab))
    steps = int(days // step)
    effect = stage_multiplier(np.array(ph[1:]), response.gamma, response.phi, stages.settings.reference_ph)
    curves = survival_curves(stages, tuned_survival(stages, control_survival, steps), [1.0, *effect], steps)
    outlived = (luck[..., None] < curves[:, None]).sum(axis=2).ravel()
    return pd.DataFrame(
        {"ph": np.repeat(ph, crab), "day": step * np.minimum(outlived + 1, steps), "died": outlived < steps}
    )
