"""Means and percentiles of draws that come in batches, in room that does not grow with their number."""

from collections.abc import Sequence

import numpy as np

from ceattle_py.projection import jit

STEPS = 100
DRIFT = 0.45
"""How far, in steps, a marker may lie from its percentile before it is moved back."""


class Percentiles:
    """Of each cell of an array. They are exact after one batch. A cell in which any draw is missing has none.

    A marker near each percentile counts the draws that fall below it. Only when one has to be moved, or a percentile
    is read, are the draws between two markers taken as evenly spread.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self._total = 0, np.zeros(shape)
        self._markers, self._ranks = np.zeros((*shape, STEPS + 1)), np.zeros((*shape, STEPS + 1))

    def add(self, draws: np.ndarray) -> None:
        """Take in a batch, whose last axis is the draw."""
        batch, size = np.array(draws, dtype=float, order="C"), draws.shape[-1]
        self._total += batch.sum(axis=-1)
        batch.sort()
        markers, ranks = self._markers.reshape(-1, STEPS + 1), self._ranks.reshape(-1, STEPS + 1)
        _merge(markers, ranks, self.count, batch.reshape(-1, size), np.empty((2, STEPS + 1 + size)))
        self.count += size

    @property
    def mean(self) -> np.ndarray:
        return self._total / self.count

    def at(self, levels: Sequence[float]) -> np.ndarray:
        """The quantiles at these whole hundredths, from 0.01 to 0.99, along a last axis."""
        steps = np.rint(STEPS * np.asarray(levels)).astype(int)
        wanted = steps * (self.count - 1) / STEPS
        lower = steps - (self._ranks[..., steps] > wanted)
        low, high = (np.take_along_axis(self._markers, lower + side, -1) for side in (0, 1))
        start, end = (np.take_along_axis(self._ranks, lower + side, -1) for side in (0, 1))
        quantiles = low + (high - low) * (wanted - start) / np.where(end > start, end - start, 1.0)
        return np.where(np.isnan(self._total)[..., None], np.nan, quantiles)


@jit.inner
def _goes_before(value: float, markers: np.ndarray, marker: int) -> bool:
    """Equal draws, such as the zeros of a closed fishery, go between the markers at the two ends of their stretch."""
    if value != markers[marker]:
        return value < markers[marker]
    return marker > 0 and markers[marker - 1] == value and (marker == STEPS or markers[marker + 1] > value)


@jit.entry
def _merge(markers: np.ndarray, ranks: np.ndarray, count: int, batch: np.ndarray, scratch: np.ndarray) -> None:
    """Make the (cell, percentile) `markers` and `ranks` of `count` draws those of a sorted (cell, draw) `batch` too."""
    values, below = scratch[0], scratch[1]
    size, held = batch.shape[1], STEPS + 1 if count else 0
    spacing, last = (count + size - 1) / STEPS, held + size - 1
    for cell in range(len(markers)):
        old, rank, new = markers[cell], ranks[cell], batch[cell]
        # Put both in one order, each value with the number of all draws that lie below it.
        marker, draw, passed = 0, 0, 0.0
        for place in range(last + 1):
            if marker < held and (draw == size or not _goes_before(new[draw], old, marker)):
                passed = rank[marker]
                rank[marker] += draw
                values[place], below[place] = old[marker], rank[marker]
                marker += 1
                continue
            earlier = 0.0 if marker == 0 else float(count)
            if 0 < marker < held:
                gap = old[marker] - old[marker - 1]
                share = (new[draw] - old[marker - 1]) / gap if gap > 0 else 0.0
                earlier = passed + share * (rank[marker] - passed) + 0.5
            values[place], below[place] = new[draw], earlier + draw
            draw += 1
        place = 0
        for marker in range(STEPS + 1):
            wanted = marker * spacing
            if count and 0 < marker < STEPS and abs(rank[marker] - wanted) < DRIFT * spacing:
                continue
            while place < last and below[place + 1] <= wanted:
                place += 1
            old[marker], rank[marker] = values[place], wanted
            if place < last and below[place] < wanted:
                share = (wanted - below[place]) / (below[place + 1] - below[place])
                old[marker] += share * (values[place + 1] - values[place])
            # Where a stretch of equal draws ends before the next marker, this one remembers that place.
            end = place
            while count and end < last and values[end + 1] == old[marker] and below[end] < wanted + spacing:
                end += 1
            if marker and wanted < below[end] < wanted + spacing:
                rank[marker] = below[end]
