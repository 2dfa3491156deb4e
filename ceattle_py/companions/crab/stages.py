"""The pre-recruit model: stages divided into sub-stages, from embryo to the first size class (Eqs. 1-3)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter

from ceattle_py.arrays import Array
from ceattle_py.companions.crab.settings import Prerecruits
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError

YEAR_DAYS = 365.0


@dataclass(frozen=True, eq=False)
class Stages:
    """Arrays are (stage,). `duration` is the mean stay in time steps, and `substages` the shortest."""

    duration: np.ndarray
    substages: np.ndarray
    molts: np.ndarray
    tested: np.ndarray
    affected: np.ndarray
    settings: Prerecruits

    @classmethod
    def of(cls, table: Table, settings: Prerecruits) -> "Stages":
        names, affected = table["stage"], settings.affected_stages
        return cls(
            table["mean_days"] / settings.step_days,
            np.ceil(table["min_days"] / settings.step_days - 1e-9).astype(int),
            table["molts"],
            np.isin(names, settings.tested_stages),
            np.isin(names, names if affected is None else affected),
            settings,
        )


def lingering(duration: Array, substages: Array) -> Array:
    """S (1 - P), the chance of one more step in the last sub-stage, that gives this mean stay [steps] (Eq. A.4)."""
    return 1 - 1 / np.maximum(duration - substages + 1, 1)


def step_rates(survival: Array, duration: Array, substages: Array) -> tuple[Array, Array]:
    """Survival S and the chance of moving on P, both per step, that give a stage this survival and duration (Eq. 3)."""
    stay = lingering(duration, substages)
    # S^(n-1) (S - stay) is convex and rising above `stay`, so Newton's steps from this upper bound cannot overshoot.
    target = survival * (1 - stay)
    s = np.minimum(stay + target ** (1 / substages), 1.0)
    for _ in range(200):
        safe = np.maximum(s, 1e-300)
        slope = safe ** (substages - 1) * (substages - (substages - 1) * stay / safe)
        step = (s ** (substages - 1) * (s - stay) - target) / np.maximum(slope, 1e-300)
        s = s - step
        if np.max(np.abs(step)) < 1e-13:
            return s, 1 - stay / np.maximum(s, 1e-300)
    raise InputError("Eq. 3 has no solution for these stages. Check their durations, and that survivals are 0 to 1.")


def transition(survival: np.ndarray, duration: np.ndarray, substages: np.ndarray) -> np.ndarray:
    """The (to, from) matrix of one step among sub-stages (Eq. 2). Its last state collects those that leave."""
    step_survival, moving_on = step_rates(survival, duration, substages)
    last, onward = np.cumsum(substages) - 1, np.repeat(step_survival, substages)
    onward[last] *= moving_on
    matrix = np.diag(onward, -1)
    matrix[last, last] = step_survival * (1 - moving_on)
    matrix[-1, -1] = 1.0
    return matrix


def alive(stages: Stages, survival: np.ndarray, steps: int) -> np.ndarray:
    """(step,) share alive after 1, 2, ... steps, of crab that have just entered the first tested stage."""
    first = int(stages.tested.argmax())
    reached = slice(first, first + 1 + int(np.searchsorted(np.cumsum(stages.substages[first:]), steps)))
    matrix = transition(survival[reached], stages.duration[reached], stages.substages[reached])
    numbers, share_alive = np.eye(1, len(matrix))[0], np.empty(steps)
    for step in range(steps):
        numbers = matrix @ numbers
        share_alive[step] = numbers.sum()
    return share_alive


def baseline_survival(stages: Stages, tested_loss: float | None = None) -> np.ndarray:
    """(stage,) survival exp(-lambda molts) without acidification, whose product is the embryo survival.

    The tested stages can have a lambda of their own, `tested_loss`. The others then share what is left.
    """
    total = -np.log(stages.settings.embryo_survival)
    if tested_loss is None:
        return np.exp(-total * stages.molts / stages.molts.sum())
    rest = (total - tested_loss * stages.molts[stages.tested].sum()) / max(stages.molts[~stages.tested].sum(), 1)
    return np.exp(-np.where(stages.tested, tested_loss, max(rest, 0.0)) * stages.molts)


def tuned_survival(stages: Stages, control_survival: float, steps: int) -> np.ndarray:
    """(stage,) survival without acidification, under which this share of the controls outlives the experiment."""

    def excess(loss: float) -> float:
        return alive(stages, baseline_survival(stages, loss), steps)[-1] - control_survival

    most = -np.log(stages.settings.embryo_survival) / stages.molts[stages.tested].sum()
    if excess(0.0) < -1e-9 or excess(most) > 0:
        raise InputError(
            f"A control survival of {control_survival:.3g} cannot be matched by the tested stages. Check the "
            "experiment, prerecruits.tested_stages and prerecruits.embryo_survival."
        )
    return baseline_survival(stages, brentq(excess, 0.0, most, xtol=1e-10) if excess(0.0) > 0 else 0.0)


def recruitment_delay(stages: Stages, mating_time: float) -> np.ndarray:
    """(lag,) share of survivors that recruit at the start of each model year after the one they were spawned in.

    This is G of Eq. 11 without its survival. Stage durations are held fixed, so pH cannot change it.
    """
    stay = lingering(stages.duration, stages.substages)
    extra = np.eye(1, int(30 * (1 / (1 - stay)).sum()))[0]
    for chance in stay:
        extra = lfilter([1 - chance], [1, -chance], extra)
    days = (stages.substages.sum() + np.arange(extra.size)) * stages.settings.step_days
    share = np.bincount(np.ceil(mating_time + days / YEAR_DAYS).astype(int), extra)
    share = share[: np.flatnonzero(share > 1e-9)[-1] + 1]
    return share / share.sum()
