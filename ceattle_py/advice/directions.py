"""The directions in which the estimates of a fit must be followed to find the errors of its advice.

Most estimates of a state-space model are the states of earlier years. Those bear on the advice only through a few
series of the hindcast, so most directions move nothing that a projection reads.
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.states import state_block
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.timeline.fishing import walk_blocks
from ceattle_py.timeline.past import reference_years

STATE_STEP = 1e-5
"""Of a difference, in ln numbers or ln F."""


class Directions(NamedTuple):
    """(direction, estimate) steps. The outer products of both kinds together sum to the covariance."""

    acting: np.ndarray
    idle: np.ndarray


def parted(fit: Fit, hindcast: Hindcast, root: np.ndarray, most: int) -> Directions:
    """The columns of a covariance's `root`, turned so that few act. All do if `most` of them would not be enough."""
    estimates, first = fit.estimates, _first_year_read(hindcast)
    early = _early_states(fit, first)
    if not early.any() or (~early).sum() + _readings(hindcast, first).size >= min(root.shape[1], most):
        return Directions(root.T, root.T[:0])

    def readings(place: int | None) -> np.ndarray:
        free = estimates.free + STATE_STEP * (np.arange(estimates.size) == place)
        return _readings(Hindcast.at(fit.model, estimates.expand(free)), first)

    here = readings(None)
    slopes = (np.array([readings(place) for place in np.flatnonzero(early).tolist()]) - here) / STATE_STEP
    slopes = slopes[:, np.abs(slopes).max(axis=0) > 1e-9]
    read = np.concatenate([root[~early], slopes.T @ root[early]])
    turned = (root @ np.linalg.qr(read.T, mode="complete")[0]).T
    return Directions(turned[: len(read)], turned[len(read) :])


def _first_year_read(hindcast: Hindcast) -> int:
    """The place of the first year whose F at age goes on, as a reference year or a recent one."""
    recent = (hindcast.recent(council).start for council in (False, True))
    return int(min(*recent, reference_years(hindcast.model)[0]))


def _early_states(fit: Fit, first: int) -> np.ndarray:
    """(estimate,) whether each is a state from before the year with the place `first`."""
    estimates, plan = fit.estimates, fit.model.plan
    places, early = estimates.split(estimates.index), np.zeros(estimates.size, dtype=bool)
    for name in (*walk_blocks(plan), *map(state_block, plan.settings.with_process_error)):
        before, since = np.split(places[name], [first])
        only_before = np.setdiff1d(before, since)
        early[only_before[only_before >= 0]] = True
    return early


def _readings(hindcast: Hindcast, first: int) -> np.ndarray:
    """All that a projection reads of the stocks and that early states can move. Amounts are logarithms."""
    amounts = [hindcast.ssb, hindcast.recruitment, hindcast.numbers[-1], hindcast.fishing_rate[first:]]
    rates = []
    if hindcast.model.plan.predators:
        amounts += [hindcast.food[-1], hindcast.suitability[hindcast.suitability > 0]]
        rates = [hindcast.m2[-1], hindcast.m2.mean(axis=0)]
    return np.concatenate([*(np.log(amount.ravel() + 1e-300) for amount in amounts), *rates])
