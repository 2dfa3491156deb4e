"""How many otoliths does a growth index need? The simulation test of Lee (2017), chapter 3."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.assessment.fitting import Progress, quiet
from ceattle_py.companions.otoliths.derivatives import Derivatives
from ceattle_py.companions.otoliths.growth import Growth
from ceattle_py.companions.otoliths.increments import FEWEST_INCREMENTS, Increments
from ceattle_py.companions.otoliths.simulate import SHORTEST_RECORD, Population, simulate_increments
from ceattle_py.companions.otoliths.variants import best_of, fit_variant, starts
from ceattle_py.ecosystem import limits
from ceattle_py.studies.runner import Runner

THRESHOLD = 0.77
"""The accuracy at which an index helps an assessment. Chapter 2 finds it for a correlation; chapter 3 asks it of R2."""
FEWEST_FISH = -(-FEWEST_INCREMENTS // SHORTEST_RECORD)
MOST_FISH = 10_000
SIZES = (20, 50, 100)
SCORES = ["r2", "correlation", "rmse", "years_with_data"]


@dataclass(frozen=True, eq=False, repr=False)
class SampleSizes:
    """`replicates` has the scores and estimates of each simulated data set, and `options` all that defines them."""

    replicates: pd.DataFrame
    options: dict[str, Any]

    @property
    def converged(self) -> bool:
        return bool(self.replicates["converged"].all())

    @property
    def failures(self) -> list[str]:
        counts = self.replicates.groupby("n_fish")["converged"].agg(["sum", "size"])
        return [
            f"With {fish} fish, {total - sound} of {total} fits failed{', so there is no result' * (not sound)}."
            for fish, sound, total in counts.itertuples()
            if sound < total
        ]

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each number of fish. Medians are over converged fits; a failed fit never meets the threshold.

        If every fit failed there are no shares, since 0 would read as too few fish.
        """
        rows = []
        for fish, runs in self.replicates.groupby("n_fish"):
            sound = runs[runs["converged"]]
            total = len(runs) if len(sound) else np.nan
            rows.append(
                {"n_fish": fish, "replicates": len(runs), "converged": len(sound)}
                | {f"median_{key}": sound[key].median() for key in SCORES}
                | {f"share_{key}_above": (sound[key] > THRESHOLD).sum() / total for key in ("r2", "correlation")}
            )
        return pd.DataFrame(rows)

    def __repr__(self) -> str:
        table = self.summary.to_string(index=False, na_rep="-", float_format="{:.3f}".format)
        return "\n".join([table, *self.failures])


def recovery(estimate: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """How well year effects were estimated, with whichever sign suits them better.

    `r2` is the adjusted R2 of a regression through the origin. Estimates that are all 0 explain nothing.
    """
    estimate = -estimate if estimate @ truth < 0 else estimate
    size, flat = truth.size, np.ptp(estimate) < 1e-100
    explained = 0.0 if flat else (estimate @ truth) ** 2 / (estimate @ estimate) / (truth @ truth)
    return {
        "r2": 1 - (1 - explained) * size / (size - 1),
        "correlation": 0.0 if flat else np.corrcoef(estimate, truth)[0, 1],
        "rmse": np.sqrt(np.mean((estimate - truth) ** 2)),
        "years_with_data": size,
    }


def _replicate(shared: tuple[Population, int], task: tuple[int, int]) -> dict[str, Any]:
    (population, seed), (fish, number) = shared, task
    # Sample sizes share a replicate's years and first fish, so their differences are not those of chance.
    table, truth = simulate_increments(population, fish, np.random.default_rng([seed, number]))
    data = Increments.of(table)
    derivatives, fits = Derivatives(data), []
    for start in starts(data):
        fits.append(fit_variant(data, derivatives, "full", [start]))
        if fits[-1].verdict.converged:  # Over many replicates, further starts would double the time.
            break
    fit, seen = best_of(fits), data.fish_by_year > 0
    status = {"converged": fit.verdict.converged, "failure": " ".join(fit.verdict.failures)}
    return status | recovery(fit.year_effect[seen], truth[data.years[seen]]) | fit.growth._asdict()


def otolith_sample_sizes(
    life_history: str = "medium",
    fish: Sequence[int] = SIZES,
    *,
    values: str = "final",
    settings: Mapping[str, float] | None = None,
    replicates: int = 20,
    seed: int = 1,
    workers: int | None = None,
    progress: Progress = quiet,
) -> SampleSizes:
    """Simulate otoliths, fit the full model, and score its year effects against the truth in years with data.

    Parameters
    ----------
    life_history : "short", "medium" or "long"
    fish : the numbers of otoliths to try
    values : "final" for the author's last simulator, or "table-3.1" for those printed in the thesis
    settings : changes to the truth, such as {"sigma_inc": 0.01, "min_age_share": 0.5, "max_age": 40}
    """
    population, sizes = Population.of(life_history, values, settings), sorted(set(np.atleast_1d(fish).tolist()))
    for size in sizes or [0]:
        limits.require_count("fish", size, FEWEST_FISH, MOST_FISH)
    limits.require_count("replicates", replicates, 1, limits.REFITS)
    limits.require_count("seed", seed, 0)
    numbers = range(1, replicates + 1)
    tasks = {f"{size} fish, replicate {number}": (size, number) for size in sizes for number in numbers}
    outcomes = Runner(workers, progress).map("simulated otoliths", _replicate, (population, seed), tasks)
    rows = [
        {"n_fish": size, "replicate": number} | (outcome.result or {"converged": False, "failure": outcome.error})
        for (size, number), outcome in zip(tasks.values(), outcomes, strict=True)
    ]
    columns = ["n_fish", "replicate", "converged", *SCORES, *Growth._fields, "failure"]
    options = {"life_history": life_history, "values": values, "fish": sizes, "replicates": replicates, "seed": seed}
    return SampleSizes(pd.DataFrame(rows, columns=columns), options | population.described())
