"""The result of one or more studies of a fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.assessment.result import Fit
from ceattle_py.studies.refit import UNMOVED, Run
from ceattle_py.studies.runner import Outcome

RUN_COLUMNS = ["study", "run", "converged", "objective", "message"]


@dataclass(frozen=True, eq=False, repr=False)
class Diagnostics:
    """`tables` are also attributes, and each is written as NAME.csv. `runs` lists every refit, with what went wrong.

    A run that failed is left out of every statistic, and still shown in the series, marked as not converged.
    `failures` name the studies with failed runs, and those whose runs changed nothing. They are `warnings` too.
    """

    fit: Fit
    tables: Mapping[str, pd.DataFrame]
    runs: pd.DataFrame
    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        fit: Fit,
        study: str,
        tables: Mapping[str, pd.DataFrame],
        outcomes: Sequence[Outcome] = (),
        warnings: Iterable[str] = (),
        failures: Iterable[str] = (),
    ) -> "Diagnostics":
        rows = []
        for outcome in outcomes:
            run = outcome.result if isinstance(outcome.result, Run) else None
            messages = [outcome.error, *(run.messages if run else ()), *outcome.warnings]
            converged = not outcome.error and (run is None or run.converged)
            rows.append(
                (study, outcome.label, converged, run.objective if run else np.nan, " ".join(filter(None, messages)))
            )
        failed = [row[1] for row in rows if not row[2]]
        nothing = ", so the study has no result" * (len(failed) == len(rows))
        lost = [
            f"{study}: {len(failed)} of {len(rows)} runs failed ({', '.join(failed[:5])}){nothing}. See the table of "
            "runs."
        ] * bool(failed)
        failures = (*lost, *failures)
        return cls(fit, tables, pd.DataFrame(rows, columns=RUN_COLUMNS), (*failures, *warnings), failures)

    @classmethod
    def joined(cls, parts: Sequence["Diagnostics"]) -> "Diagnostics":
        runs = [row for part in parts for row in part.runs.itertuples(index=False)]
        tables = {name: table for part in parts for name, table in part.tables.items()}
        return cls(
            parts[0].fit,
            tables,
            pd.DataFrame(runs, columns=RUN_COLUMNS),
            tuple(warning for part in parts for warning in part.warnings),
            tuple(failure for part in parts for failure in part.failures),
        )

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in self.__dict__.get("tables", ()):
            raise AttributeError(f"These diagnostics have no table '{name}'.")
        return self.tables[name]

    @property
    def converged(self) -> bool:
        return self.fit.converged and bool(self.runs["converged"].all()) and not self.failures

    def __repr__(self) -> str:
        short = [
            f"{name}\n{table.to_string(index=False)}" if len(table) <= 20 else f"{name}: {len(table)} rows"
            for name, table in self.tables.items()
        ]
        return "\n\n".join([*short, *self.warnings])


def finished(outcomes: Sequence[Outcome], tasks: Mapping[str, object]) -> list[tuple[Any, Run]]:
    """Each task that gave a Run, converged or not, with it."""
    return [(tasks[outcome.label], outcome.result) for outcome in outcomes if isinstance(outcome.result, Run)]


def stacked(frames: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    """These columns of some tables, of which there may be none."""
    filled = [frame[list(columns)] for frame in frames if len(frame)]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame(columns=list(columns))


def unmoved(rows: pd.DataFrame, change: pd.Series, by: Sequence[str]) -> list[tuple[Any, ...]]:
    """The groups of rows in which every relative `change` that exists is too small to be one."""
    largest = rows.assign(change=change.astype(float).abs()).groupby(list(by), sort=False)["change"].max()
    return list(largest[largest < UNMOVED].index.to_frame().itertuples(index=False, name=None))


def without_unmoved(
    study: str, summary: pd.DataFrame, scores: list[str], rows: pd.DataFrame, change: pd.Series
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """A summary with no `scores` for a species' quantity that no refit changed, and its warnings and failures.

    Such a quantity would get a perfect score from a test that it could not fail.
    """
    keys = ["species", "quantity"]
    still = unmoved(rows, change, keys)
    if not still:
        return summary, [], []
    blank = pd.MultiIndex.from_frame(summary[keys]).isin(still)
    summary = summary.assign(**{score: summary[score].mask(blank) for score in scores})
    if change.astype(float).abs().max() < UNMOVED:
        return summary, [], [f"{study}: the refits changed nothing, so the study tests nothing and has no result."]
    named = ", ".join(f"{quantity} of {species}" for species, quantity in still)
    return summary, [f"{study}: no refit changed {named}, so there is no result for those."], []
