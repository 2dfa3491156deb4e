"""The directions in which the estimates of a fit must be followed to find the errors of its advice.

Most estimates of a state-space model are the states of earlier years. Those bear on the advice only through a few
series of the hindcast, so most directions move nothing that a projection reads. In any model most leave its
schedules as they are, and without predation each moves only one species.
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.advice.uncertainty import root_of
from ceattle_py.assessment.result import Fit
from ceattle_py.assessment.states import state_block
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.fishing import walk_blocks
from ceattle_py.timeline.past import reference_years

STATE_STEP = 1e-5
"""Of a difference, in ln numbers or ln F."""
INDEPENDENT = 1e-4
"""A correlation that is no more than the error of a Hessian."""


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


def by_species(fit: Fit) -> list[np.ndarray] | None:
    """Each species' own (direction, estimate) steps, or None unless there are several with independent estimates."""
    settings = fit.ecosystem.settings
    if fit.covariance is None or fit.model.plan.predators or len(settings.species) < 2:
        return None
    owners = np.full(fit.estimates.size, -1)
    for species, name in enumerate(settings.species):
        prefixes = f"species.{name}.", *(f"fleets.{fleet}." for fleet in settings.fleets_of(name))
        owners[[block.name.startswith(prefixes) for block in fit.estimates.owners]] = species
    covariance = fit.covariance.to_numpy()
    sd = np.sqrt(np.abs(np.diag(covariance)))
    correlated = np.abs(covariance) > INDEPENDENT * np.outer(sd, sd)
    if (owners < 0).any() or (correlated & (owners[:, None] != owners)).any():
        return None
    parts = []
    for members in (owners == species for species in range(len(settings.species))):
        root = root_of(covariance[np.ix_(members, members)])
        parts.append(np.zeros((root.shape[1], owners.size)))
        parts[-1][:, members] = root.T
    return parts


def sparing_schedules(fit: Fit, projector: Projector, directions: np.ndarray) -> np.ndarray:
    """The (direction, estimate) steps, turned so that all but the first few leave the projector's schedules alone."""
    places, read = fit.estimates.split(fit.estimates.index), np.zeros(fit.estimates.size, dtype=bool)
    for name in projector.surroundings.blocks_read.union(projector.hindcast.derived_life.read):
        read[places[name][places[name] >= 0]] = True
    read &= directions.any(axis=0)
    if not 0 < read.sum() < len(directions):
        return directions
    turned = np.linalg.qr(directions[:, read], mode="complete")[0].T @ directions
    turned[read.sum() :, read] = 0.0  # Only rounding is left there.
    return turned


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
