"""From a fit and its draws to reference points, future paths and the scores of harvest strategies."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import ceattle_py as ct
from ceattle_py import engine, stats
from sole.data import END_YEAR, REFERENCE, SPECIES, YEARS

SHOWN, MAIN = (0, 4, 5, 6, 8, 9), (0, 8, 9)
"""The models that the paper carries past Table 1, and those that it projects under harvest strategies."""
DECADES = list(range(2020, 2091, 10))
NOW, LATER = DECADES[0], DECADES[-1]
OPTIONS = (("year", "year"), ("average", "average"), ("year", "dynamic"), ("average", "dynamic"))
"""The ways of setting weights and recruitment in Table 4. The last is the paper's choice everywhere else."""
GROWTH_QUANTILES = [0.05, 0.5, 0.95]
RATES = [*np.linspace(0, 0.25, 26), *np.linspace(0.3, 1.2, 10)]
PERIODS = [(int(YEARS[-1]) + 1, 2029), (2090, END_YEAR)]
TARGETS = {"f40": "F40%", "f_b40": "F40", "f_mey": "FMEY"}
ALPHA = {"b40": 0.05, "b0": 0.05 / 0.4}
"""The 40-5 rule's zero as a share of B40, if it lies at 5% of B40 or at 5% of B0."""
RECENT = "recent F"
SHOWN_AGE = 8
RECRUIT_SERIES = 2
"""Random futures for each set of parameters, in scoring the strategies."""


@dataclass(frozen=True, eq=False)
class Run:
    """One model, with `count` sets of parameters from its posterior, or else from its fit's normal approximation."""

    fit: ct.Fit
    posterior: ct.Posterior | None
    count: int
    seed: int

    @property
    def source(self) -> str:
        if self.posterior is None:
            return "normal approximation"
        return "posterior" if self.posterior.converged else "posterior (not converged)"

    @cached_property
    def scenario(self) -> str:
        return next(name for name in self.fit.ecosystem.table("scenarios")["scenario"] if name != REFERENCE)

    @cached_property
    def all_draws(self) -> np.ndarray:
        """(draw, parameter) working values. These cost nothing, so a parameter's summary uses many."""
        estimates = self.fit.estimates
        if self.posterior is not None:
            return self.posterior.working.values.reshape(-1, estimates.size)
        root = stats.covariance_root(self.fit)
        z = np.random.default_rng(self.seed).standard_normal((max(self.count, 4000), root.shape[1]))
        return np.clip(estimates.free + z @ root.T, estimates.lower, estimates.upper)

    @cached_property
    def draws(self) -> np.ndarray:
        return self.all_draws[: self.count] if self.posterior is None else self.posterior.parameter_draws(self.count)

    def parameter(self, key: str) -> np.ndarray:
        """The draws of an estimated parameter on its natural scale."""
        place = self.fit.estimates.names.index(key)
        return engine.to_natural(self.all_draws[:, place], self.fit.estimates.owners[place].scale)

    @cached_property
    def points(self) -> xr.Dataset:
        """Reference points and yield curves by decade, under every option of Table 2."""
        by_cohort = any(node.cohort_ages for node in self.fit.model.plan.nodes.values())
        points = ct.reference_points_by_year(
            self.fit,
            DECADES,
            scenarios=[self.scenario],
            weights=["year", "average"],
            recruitment=["year", "average", "dynamic"],
            cohort_quantile=GROWTH_QUANTILES if by_cohort else 0.5,
            parameter_draws=self.draws,
            rates=RATES,
        ).sel(scenario=self.scenario, species=SPECIES, drop=True)
        # Where no rate is high enough, the highest stands in. That keeps the draw's rank, and so the median.
        highest = self.fit.ecosystem.settings.projection.max_f
        points = points.assign({key: points[key].fillna(highest) for key in ("f35", "f40", "f_b35", "f_b40")})
        return points.assign(b_msy_share=points["b_msy"] / points["b0"], b_mey_share=points["b_mey"] / points["b0"])

    def points_in(self, year: int, option: tuple[str, str] = OPTIONS[-1]) -> xr.Dataset:
        """The points of one year by draw, with new cohorts at their median."""
        return self.points.sel(year=year, weights=option[0], recruitment=option[1], cohort_quantile=0.5, drop=True)

    @cached_property
    def paths(self) -> xr.Dataset:
        """Recruits [thousands] and the weight of a female of `SHOWN_AGE` [kg], on (variation, draw, year)."""
        model, future = self.fit.model, engine.Future(self.fit.model, scenarios=[self.scenario])
        groups = model.plan.groups
        group = np.flatnonzero((groups.sex == "female") & (groups.age == SHOWN_AGE)).item()
        hindcasts = [engine.Hindcast.at(model, self.fit.estimates.expand(free)) for free in self.draws]
        past_recruits = [hindcast.recruitment[:, 0] for hindcast in hindcasts]
        recruits, weights = [], []
        for noisy in (0, 1):
            ahead = ct.project(
                self.fit, f=0, scenarios=[self.scenario], parameter_draws=self.draws, draws=noisy, seed=self.seed
            )
            recruits.append(np.hstack([past_recruits, ahead["recruitment"][0, :, 0]]))
            weights.append([])
            for draw, hindcast in enumerate(hindcasts):
                projector = engine.Projector(hindcast, future, cohorts=(self.seed, draw) if noisy else 0.5)
                onward = np.resize(projector.schedules.weight[0][:, group], future.years.size)
                weights[-1].append(np.append(hindcast.life.weight[:, group], onward))
        dims = ("variation", "draw", "year")
        return xr.Dataset(
            {"recruitment": (dims, recruits), "weight": (dims, weights)},
            {"variation": ["expected", "random"], "year": [*YEARS, *future.years]},
        )


def strategies(runs: Mapping[int, Run], zero_at: str) -> pd.DataFrame:
    """The 29 strategies of Section 2.8, by name. Model 0's points do not move, and its F40 is its F40%."""
    rows: dict[str, dict[str, Any]] = {RECENT: {"rule": {"form": "constant", "f": "recent"}}}
    for number, key, year, form in product(MAIN, TARGETS, (NOW, LATER), ("constant", "40-5")):
        if number == 0 and (year == LATER or key == "f_b40"):
            continue
        points = runs[number].points_in(year).median("draw", skipna=False)
        rule = {"form": "constant", "f": points[key].item()}
        if form == "40-5":
            rule |= {"form": "sloped", "alpha": ALPHA[zero_at], "b0": points["b0"].item()}
        about = {"basis": number, "target": TARGETS[key], "year": year, "form": form, "f": rule["f"]}
        rows[f"{form} {TARGETS[key]} of model {number} in {year}"] = about | {"rule": rule}
    return pd.DataFrame(rows.values(), pd.Index(rows, name="strategy"))


def score_strategies(runs: Mapping[int, Run], zero_at: str) -> pd.DataFrame:
    """Every strategy under each of the main models, with what its F rests on."""
    plans, first = strategies(runs, zero_at), runs[MAIN[0]]
    scores = ct.compare_strategies(
        {f"model {number}": runs[number].fit for number in MAIN},
        plans["rule"].to_dict(),
        periods=PERIODS,
        scenarios=[first.scenario],
        parameter_draws={f"model {number}": runs[number].draws for number in MAIN},
        draws=RECRUIT_SERIES,
        seed=first.seed,
    )
    table = scores.join(plans.drop(columns="rule").convert_dtypes(), on="strategy")
    table.attrs = scores.attrs
    return table
