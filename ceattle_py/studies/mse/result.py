"""What a closed-loop study found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.advice import strategies
from ceattle_py.advice.strategies import Period, Score
from ceattle_py.assessment.origin import origin
from ceattle_py.assessment.result import Fit
from ceattle_py.io.result_tables import save_tables
from ceattle_py.storage.files import PathLike, write_text
from ceattle_py.storage.folders import together
from ceattle_py.storage.netcdf import save_dataset
from ceattle_py.storage.record import as_attributes, from_attributes

ALL = "all species"
MOST_FAILED = 0.05
"""With more failed assessments than this share, the results say more about the fallback than about the strategy."""
HIGHER_IS_WORSE = ("p_overfished", "p_loss", "p_closed", "catch_variation")
DECIDING = ("catch", "profit", "status", "p_overfished", "catch_variation")


@dataclass(frozen=True, eq=False, repr=False)
class StrategyEvaluation:
    """The outcome of `mse`.

    Attributes
    ----------
    truth : the operating model
    paths : the true series and the catch limits, on (strategy, scenario, replicate, species, year)
    lost : replicates that could not be run, with the reason. They are left out of `paths` in every scenario
    warnings : why assessments failed, and anything else that a reader should know
    """

    truth: Fit
    paths: xr.Dataset
    lost: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def fits(self) -> pd.DataFrame:
        """How many assessments each strategy ran in each scenario, and how many failed."""
        counts = self.paths[["assessed", "failed"]].astype(int).sum(["replicate", "year"])
        return counts.to_dataframe(["strategy", "scenario"]).reset_index()

    @property
    def failures(self) -> list[str]:
        share = self.fits.groupby("strategy", sort=False)[["assessed", "failed"]].sum().eval("failed / assessed")
        return [
            *([] if self.truth.converged else [f"The operating model's fit has failed. {self.truth.verdict}"]),
            *self.lost,
            *(
                f"{failed:.0%} of the assessments of {name} failed."
                for name, failed in share.items()
                if failed > MOST_FAILED
            ),
        ]

    @property
    def converged(self) -> bool:
        return not self.failures

    def scores(self, periods: Sequence[Period] | None = None, overfished: float = 0.175) -> pd.DataFrame:
        """Each strategy's metrics by scenario, species and period, as `compare_strategies` gives them, with more."""
        last, tables = self.truth.catch.isel(year=-1, drop=True), {}
        for name in self.paths["strategy"].values.tolist():
            paths = self.paths.sel(strategy=name).rename(replicate="draw")
            by_species = [*strategies.scores(paths, last, periods, overfished), *_management(paths, periods)]
            totals = [
                (period, metric, unit, value.sum("species", min_count=1).expand_dims(species=[ALL]))
                for period, metric, unit, value in by_species
                if metric in ("catch", "profit") and paths.sizes["species"] > 1
            ]
            tables[name] = strategies.summarised([*by_species, *totals])
        return pd.concat(tables, names=["strategy"]).reset_index("strategy").reset_index(drop=True)

    def decision_table(self, period: Period | None = None, overfished: float = 0.175) -> pd.DataFrame:
        """The main metrics, by default of the last ten years, with a column for each scenario and for the `worst`."""
        scores = self.scores([period or strategies.checked_periods(self.paths, None)[-1]], overfished)
        scores = scores[scores["metric"].isin(DECIDING)].dropna(subset="value")
        keys = ["species", "metric", "period", "unit", "strategy"]
        ordered = scores.assign(
            **{key: pd.Categorical(scores[key], scores[key].unique()) for key in [*keys, "scenario"]}
        )
        table = ordered.pivot_table("value", keys, "scenario", observed=True).rename_axis(columns=None)
        table.columns = list(table.columns)
        worse = table.index.get_level_values("metric").isin(HIGHER_IS_WORSE)
        table.insert(table.shape[1], "worst", np.where(worse, table.max(axis=1), table.min(axis=1)), True)
        return table.reset_index().astype(dict.fromkeys(keys, str))

    def __repr__(self) -> str:
        sizes, fits = self.paths.sizes, self.fits
        head = (
            f"{sizes['strategy']} strategies, {sizes['scenario']} scenarios and {sizes['replicate']} replicates of "
            f"{sizes['year']} years. {fits['failed'].sum()} of {fits['assessed'].sum()} assessments failed."
        )
        table = self.decision_table().to_string(
            index=False, float_format=lambda value: f"{value:,.{2 * (abs(value) < 100)}f}"
        )
        return "\n".join([head, table, *self.failures, *self.warnings])


def _management(paths: xr.Dataset, periods: Sequence[Period] | None) -> Iterator[Score]:
    for period in strategies.checked_periods(paths, periods):
        within = paths.sel(year=slice(*period))
        yield period, "status", "1", (within["ssb"] / within["b0"]).mean("year", skipna=False)
        yield period, "dynamic_status", "1", (within["ssb"] / within["dynamic_b0"]).mean("year", skipna=False)
        yield period, "p_closed", "1", (within["limit"] <= 0).mean("year")
        yield period, "ssb_error", "1", (within["estimated_ssb"] / within["ssb"] - 1).mean("year")


def save_evaluation(evaluation: StrategyEvaluation, folder: PathLike) -> None:
    """Write mse.nc, scores.csv, decision_table.csv, fits.csv, notes.txt and mse.json."""
    notes, run = [*evaluation.failures, *evaluation.warnings], from_attributes(evaluation.paths.attrs)
    about = origin(evaluation.truth, run["arguments"], run["seed"])
    attributes = as_attributes(about) | {"converged": int(evaluation.converged), "warnings": "\n".join(notes)}
    tables = {"scores": evaluation.scores(), "decision_table": evaluation.decision_table(), "fits": evaluation.fits}
    with together(folder, "mse", about) as scratch:
        save_dataset(evaluation.paths.assign_attrs(attributes), scratch / "mse.nc")
        save_tables(tables, scratch)
        write_text(scratch / "notes.txt", "".join(f"{line}\n" for line in notes))
