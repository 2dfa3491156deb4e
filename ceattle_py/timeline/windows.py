"""The sizes of prey that each predator can take. They are the same in every year, past or future."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.ecosystem import stomachs
from ceattle_py.ecosystem.ecosystem import Ecosystem

WIDEST = 1e3
"""A bound on ln(predator weight / prey weight) that no pair reaches."""
ROUNDING = 1e-13
"""Both ends of a window are within it, which the rounding of logarithms must not undo."""


class SizeWindows(NamedTuple):
    """(predator species, prey species) terms of the least and the greatest ln(predator weight / prey weight).

    Each is its intercept plus its slope times ln(predator weight). `largest` is (predator species,) prey weight over
    predator weight.
    """

    low: Array
    low_slope: Array
    high: Array
    high_slope: Array
    largest: Array


def size_windows(ecosystem: Ecosystem, predators: tuple[str, ...], last_year: int) -> SizeWindows | None:
    """None if no predator has a window or a largest prey."""
    settings, names = ecosystem.settings, ecosystem.species
    low, high = np.full((2, len(names), len(names)), [[[-WIDEST]], [[WIDEST]]])
    windows = SizeWindows(low, 0 * low, high, 0 * high, np.full(len(names), 1e300))
    for name in predators:
        preference, row = settings.species[name].suitability, names.index(name)
        window = getattr(preference, "window", None)
        windows.largest[row] = getattr(preference, "largest_prey", None) or windows.largest[row]
        if window == "observed":
            low[row] = WIDEST  # A prey that no stomach held has no window.
            for prey, ratios in stomachs.observed_ratios(settings, ecosystem.tables, name, last_year).items():
                low[row, names.index(prey)], high[row, names.index(prey)] = np.log(ratios)
        for prey, given in window.items() if isinstance(window, Mapping) else ():
            terms = np.log(given.low), given.low_slope, np.log(given.high), given.high_slope
            for array, term in zip(windows, terms, strict=False):
                array[row, names.index(prey)] = term
    unlimited = (low == -WIDEST).all() and (high == WIDEST).all() and (windows.largest == 1e300).all()
    return None if unlimited else windows


def within(
    windows: SizeWindows | None, predator: np.ndarray, prey: np.ndarray, weight: Array, prey_weight: Array
) -> Array:
    """(step, predator group, prey group): whether both have a weight, and their sizes suit.

    `predator` and `prey` give each group's species, and `weight` and `prey_weight` are (step, group) [kg].
    """
    xp, larger, smaller = namespace(weight, prey_weight), weight[:, :, None], prey_weight[:, None, :]
    both = (larger > 0) & (smaller > 0)
    if windows is None:
        return both
    size, prey_size = (xp.log(xp.where(kg > 0, kg, 1.0)) for kg in (larger, smaller))
    low, low_slope, high, high_slope = (term[predator][:, prey] for term in windows[:4])
    low, high = low - ROUNDING, high + ROUNDING
    inside = (size * (1 - low_slope) - low >= prey_size) & (size * (1 - high_slope) - high <= prey_size)
    return both & inside & (smaller <= windows.largest[predator][:, None] * larger)
