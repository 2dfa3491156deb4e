"""The reference points of one hindcast, each solved when first needed."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property, partial

import numpy as np
import pandas as pd

from ceattle_py.advice import food_web
from ceattle_py.advice.roots import Root, solve_rates
from ceattle_py.advice.targets import Targets, solve_targets, withheld
from ceattle_py.arrays import safe_ratio
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.findings import Finding
from ceattle_py.projection import kernel
from ceattle_py.projection.climate_recruitment import climate_curves
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Harvest, Projector
from ceattle_py.projection.settling import unsettled
from ceattle_py.timeline.future import Future


class References:
    """All in the reference scenario, with climate-naive recruitment.

    `near` holds the same points for almost the same parameters, from which these take one linear step.
    `curve_errors` and `like` are passed to the Projector, and so are any `curves` in place of that recruitment.
    """

    def __init__(
        self,
        hindcast: Hindcast,
        future: Future | None = None,
        near: "References | None" = None,
        curve_errors: np.ndarray | None = None,
        curves: Mapping[str, CurveChoice] | None = None,
        like: Projector | None = None,
    ) -> None:
        self.hindcast, self.settings, self.near = hindcast, hindcast.model.plan.settings, near
        self._future, self._curve_errors, self._curves, self._like = future, curve_errors, curves, like
        self._roots: dict[tuple[float, ...], Root] = {}

    @cached_property
    def projector(self) -> Projector:
        future = self._future or Future(self.hindcast.model, scenarios=[self.settings.projection.scenario])
        return Projector(self.hindcast, future, self._curves, self._curve_errors, like=self._like)

    @cached_property
    def climate_curves(self) -> tuple[dict[str, CurveChoice], pd.DataFrame | None]:
        """The curves with covariates that the settings choose, and the ranking of any search for them."""
        return climate_curves(self.hindcast)

    @cached_property
    def outlook(self) -> Projector:
        """The same future with those curves, in which the spawning biomass of the next years is reported."""
        curves = self.climate_curves[0]
        return (
            Projector(self.hindcast, self.projector.future, curves, like=self.projector) if curves else self.projector
        )

    @cached_property
    def targets(self) -> Targets:
        return solve_targets(self.projector, self.near.targets if self.near else None)

    @cached_property
    def at_target(self) -> kernel.Paths:
        """Over the years of `targets.projector`, which may be more than those of `projector`."""
        return self.targets.projector.run(Harvest(self.targets.f), at_age=True)

    @cached_property
    def never_fished(self) -> kernel.Paths:
        """Over the same years."""
        return self.targets.projector.run(Harvest(0.0))

    def under_other_rules(self, settings: Settings) -> "References":
        """The same points, for settings that differ only in `advice.abc`, the harvest rules and their timing."""
        other, projector = copy(self), copy(self.projector)
        other.targets, other.at_target, other.projector = self.targets, self.at_target, projector
        other.settings = projector.settings = settings
        return other

    def unsettled(self) -> list[Finding]:
        """Warnings that B0 and Ftarget are not those of an equilibrium. There are none if nothing has used them."""
        if "targets" not in vars(self) or self.targets.collapse.lost:
            return []
        return list(unsettled(self.targets.projector, self.targets.rates))

    @property
    def b0(self) -> np.ndarray:
        return self.targets.b0

    @cached_property
    def per_recruit(self) -> Equilibrium:
        return Equilibrium(self.projector, mean_recruitment=True)

    @cached_property
    def b100(self) -> np.ndarray:
        """Unfished spawning biomass at mean recruitment [t]."""
        return self.per_recruit(np.zeros(len(self.settings.species))).ssb

    @property
    def without_b100(self) -> tuple[int, ...]:
        """The species whose `b100` is that of a collapsed food web."""
        return food_web.collapse(self.projector, self.b100).eaten

    def _solved(self, share: float, start: np.ndarray, members: list[int], near: Root | None) -> Root:
        lost = (self.near or self).without_b100
        sound = [species for species in members if species not in lost]
        root = solve_rates(partial(self._gap, share), start, sound, self.settings.projection.max_f, near)
        return withheld(root, self.projector, lost)

    def _gap(self, share: float, f: np.ndarray) -> np.ndarray:
        return safe_ratio(self.per_recruit(f).ssb, self.b100) - share

    def proxy(self, share: float) -> Root:
        """The rates that together leave each stock this share of `b100`. Without predation, these are SPR rates."""
        if (share,) not in self._roots:
            fished, near = np.flatnonzero(self.projector.fished).tolist(), self.near.proxy(share) if self.near else None
            self._roots[share,] = self._solved(share, np.zeros(self.b100.size), fished, near)
        return self._roots[share,]

    def limit(self, species: int, share: float, others: float) -> Root:
        """The rate that leaves one stock this `share`, while the rest are fished at their `proxy(others)` rates."""
        if (key := (species, share, others)) not in self._roots:
            near = self.near.limit(species, share, others) if self.near else None
            self._roots[key] = self._solved(share, self.proxy(others).f, [species], near)
        return self._roots[key]
