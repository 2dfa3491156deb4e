"""The schedules of a projection that owe nothing to its recruitment."""

from collections.abc import Mapping, Sequence

import numpy as np

from ceattle_py.errors import InputError
from ceattle_py.projection import cases, kernel
from ceattle_py.projection.reuse import Derived, Watched
from ceattle_py.timeline import fishing, schedules
from ceattle_py.timeline.timeline import Timeline


class Surroundings:
    """Life, gear and feeding in each scenario, as the kernel's `schedules`, with 0 for the terms of the curves.

    The `timelines` must be of the `watched` blocks, and not yet read.
    """

    def __init__(
        self, watched: Watched, timelines: Sequence[Timeline], shares: Mapping[str, float], suitability: np.ndarray
    ) -> None:
        self._timelines, self._shares, self._suitability = timelines, shares, suitability
        self._lives = watched.behind([_life(timeline) for timeline in timelines])
        self._gears = [fishing.fishing(timeline.ahead, shares) for timeline in timelines]
        self._whole: Derived[kernel.Schedules] = watched.behind(self._stacked(timelines, self._gears, suitability))

    @property
    def schedules(self) -> kernel.Schedules:
        return self._whole.value

    @property
    def blocks_read(self) -> set[str]:
        return set(self._whole.read)

    def serve(self, blocks: Mapping[str, np.ndarray]) -> bool:
        """Whether other parameters leave the fish's sizes, M1 and rations as they are here."""
        return self._lives.holds_for(blocks)

    def schedules_for(
        self,
        blocks: Mapping[str, np.ndarray],
        timelines: Sequence[Timeline],
        shares: Mapping[str, float],
        suitability: np.ndarray,
    ) -> kernel.Schedules:
        """Those of other parameters that these `serve`, in the same future. Only what differs is worked out."""
        if self._whole.holds_for(blocks):
            timelines = self._timelines  # They have their values at hand.
            if shares == self._shares:
                alike = suitability is self._suitability or np.array_equal(suitability, self._suitability)
                return self.schedules if alike else self._stacked(timelines, self._gears, suitability)
        return self._stacked(timelines, [fishing.fishing(line.ahead, shares) for line in timelines], suitability)

    def _stacked(
        self, timelines: Sequence[Timeline], gears: Sequence[fishing.Fishing], suitability: np.ndarray
    ) -> kernel.Schedules:
        no_curve = np.zeros((timelines[0].ahead.years, len(timelines[0].ahead.settings.species)))
        parts = zip(timelines, self._lives.value, gears, strict=True)
        return cases.stacked(
            [cases.one_case(line.ahead, life, gear, suitability, no_curve, no_curve) for line, life, gear in parts]
        )


def _life(timeline: Timeline) -> schedules.Life:
    life = schedules.life(timeline.ahead)
    if fault := schedules.fault(timeline.ahead, life):
        raise InputError(f"In scenario '{timeline.future.scenarios[timeline.case]}', {fault}")
    return life
