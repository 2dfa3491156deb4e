"""The data of a model between two fits: the new fit's rows where a step has been taken, and elsewhere the old's."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.checks.labels import OWNERS
from ceattle_py.ecosystem.grids import observed_series
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.studies.bridge import steps
from ceattle_py.studies.bridge.steps import BIOLOGY, KINDS, M_COLUMNS, Pair
from ceattle_py.timeline.tables import COVARIATES, OBSERVATIONS, YEARLY_INPUTS

OF_FEEDING = "diet", "foraging", "overlap", "stomachs", "stomach_keys", "inside"
"""The kinds of data that act only under predation."""
GOING_ON = [kind for kind, table in KINDS.items() if any(table == entry.table for entry in YEARLY_INPUTS.values())]
"""The kinds of data that a model takes as known in every year."""
OPTIONAL = [table for table in OBSERVATIONS if table != "catch" and "fit" in SCHEMAS[table].columns]
"""The kinds of data in which a row that is not fitted is as good as none."""


class Rows(NamedTuple):
    """One fit's data of one kind, and the steps that each row waits for: by its year, and by its owner. "" is none.

    An old row goes at the first of the two, and a new row comes at the last.
    """

    frame: pd.DataFrame
    by_year: np.ndarray
    by_owner: np.ndarray


class MixedTables:
    def __init__(self, pair: Pair) -> None:
        self.pair = pair
        self.old, self.new = ({kind: self._rows(fit, kind) for kind in KINDS} for fit in (pair.old, pair.new))
        self._steps_of = {
            kind: {pair.years_step, self._gap_step(kind)}.union(
                *(
                    np.unique(waits)
                    for rows in (self.old[kind], self.new[kind])
                    for waits in (rows.by_year, rows.by_owner)
                )
            )
            for kind in KINDS
        }
        self._known: dict[tuple[str, frozenset[str], str], pd.DataFrame] = {}

    def __call__(self, taken: frozenset[str], mode: Mode, scenario: str) -> dict[str, pd.DataFrame]:
        """Each kind of data, less the rows that this mode and scenario do not read."""
        frames = {}
        for kind in KINDS:
            # Most steps leave most kinds as they were.
            if (key := (kind, taken & self._steps_of[kind], scenario)) not in self._known:
                self._known[key] = _in_scenario(kind, self._mixed(kind, taken), scenario)
            unread = kind in (OF_FEEDING if mode == "single" else ["m_single"])
            frames[kind] = self._known[key].iloc[:0] if unread else self._known[key]
        if len(frames["m_single"]):
            frames["m1"] = frames["m1"][~frames["m1"]["species"].isin(frames["m_single"]["species"])]
        return frames

    def _mixed(self, kind: str, taken: frozenset[str]) -> pd.DataFrame:
        pair, old, new = self.pair, self.old[kind], self.new[kind]
        old_owner, new_owner = ~np.isin(old.by_owner, [*taken]), np.isin(new.by_owner, ["", *taken])
        parts = [
            old.frame[old_owner & ~np.isin(old.by_year, [*taken])],
            new.frame[new_owner & np.isin(new.by_year, ["", *taken])],
        ]
        awaited = pair.past(pair.years_step, taken) and not pair.past(self._gap_step(kind), taken)
        if awaited and kind in OPTIONAL:
            # Rows that are not fitted keep their place, so these models share the longer fit's compilation.
            rows = new.frame[new_owner] if pair.grows else old.frame[old_owner]
            parts.append(rows[rows["year"].isin(pair.gap)].assign(fit=0.0))
        frame = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
        for year in pair.gap if awaited and kind in GOING_ON else ():
            repeated = frame[(frame["year"] == year - 1) & (frame["scenario"] == "")].assign(year=float(year))
            frame = pd.concat([frame, repeated], ignore_index=True).drop_duplicates(key_of(kind))
        return frame

    def _rows(self, fit: Fit, kind: str) -> Rows:
        rows, settings = fit.ecosystem.tables[KINDS[kind]], fit.ecosystem.settings
        if kind in OBSERVATIONS:
            rows = rows.take(~((rows["year"] < settings.first_year) | (rows["year"] > fit.last_year)))
        if kind in GOING_ON:
            in_future = (rows["year"] > fit.last_year) & np.isin(rows["year"], self.pair.gap)
            rows = rows.take(~(in_future & _unread_ahead(kind, rows, settings)))
        if kind in BIOLOGY:
            rows = Table({column: rows[column] for column in (*key_of(kind), kind)}).take(~rows.blank(kind))
        by_owner = self._by_owner(fit, rows)
        by_year = self._by_year(kind, rows, by_owner != "")
        return Rows(pd.DataFrame(rows.columns), by_year, by_owner)

    def _between_modes(self, kind: str) -> bool:
        return self.pair.modes_differ and kind in (*OF_FEEDING, *M_COLUMNS)

    def _gap_step(self, kind: str) -> str:
        return steps.PREDATION if self._between_modes(kind) else self.pair.gap_step(kind)

    def _by_year(self, kind: str, rows: Table, with_owner: np.ndarray) -> np.ndarray:
        """The rows that come or go `with_owner` wait only for years that the model does not have yet."""
        pair = self.pair
        year = rows["year"] if "year" in rows.columns else np.full(len(rows), np.nan)
        of_scenario = ~rows.blank("scenario") if "scenario" in rows.columns else np.zeros(len(rows), bool)
        later, in_gap = year > pair.longer.last_year, np.isin(year, pair.gap)
        if kind == "covariates":  # Its later rows are never a future, but they may fill gaps in the fitted years.
            later, in_gap = np.zeros(len(rows), bool), in_gap | (later & bool(pair.gap))
        same_start = pair.old.ecosystem.settings.first_year == pair.new.ecosystem.settings.first_year
        cases = [
            (in_gap, self._gap_step(kind)),
            ((year < pair.shared_start) & ~of_scenario & (not same_start), steps.FIRST_YEAR),
            (with_owner, ""),
            (np.full(len(rows), self._between_modes(kind)), steps.PREDATION),
            (of_scenario, steps.SCENARIO),
            (later, steps.FUTURE_ROWS),
        ]
        return np.select([case for case, _ in cases], [step for _, step in cases], steps.revised(kind))

    def _by_owner(self, fit: Fit, rows: Table) -> np.ndarray:
        pair, fleets = self.pair, fit.ecosystem.settings.fleets
        marked = {step: np.zeros(len(rows), bool) for step in (steps.SPECIES, steps.FLEETS, steps.BINS)}
        for column in (column for column in OWNERS if column in rows.columns):
            for owner in filter(None, np.unique(rows[column]).tolist()):  # A blank prey is other food.
                owned = rows[column] == owner
                if step := pair.fleet_step(owner) if column == "fleet" else pair.species_step(owner):
                    marked[step] |= owned
                else:
                    species = fleets[owner].species if column == "fleet" else owner
                    marked[steps.BINS] |= owned & self._in_other_bins(rows, species, OWNERS[column])
        return np.select(list(marked.values()), list(marked), "")

    def _in_other_bins(self, rows: Table, species: str, prefix: str) -> np.ndarray:
        """The rows that name an age, a length or a sex along an axis that the fits divide differently."""
        old, new = (fit.ecosystem.settings.species[species] for fit in (self.pair.old, self.pair.new))
        differs = {
            f"{prefix}age": (old.first_age, old.last_age) != (new.first_age, new.last_age),
            f"{prefix}sex": old.sexes != new.sexes,
            "length": old.length_bins != new.length_bins,
        }
        named = [~rows.blank(column) for column in differs if differs[column] and column in rows.columns]
        return np.logical_or.reduce([np.zeros(len(rows), bool), *named])


def _unread_ahead(kind: str, rows: Table, settings: Settings) -> np.ndarray:
    """The rows that a projection would pass over. To the fit that reads them, they are new data."""
    unread = rows.blank("scenario") & (kind in settings.projection.ignore_future_rows)
    for name, species in settings.species.items():
        if kind == "weight" and species.projected_growth is not None:
            of_fleets = [fleet.weight_series or "" for fleet in settings.fleets_of(name).values()]
            read = np.isin(rows["series"], ["", *observed_series(species.projected_growth), *of_fleets])
            unread |= (rows["species"] == name) & ~read
    return unread


def _in_scenario(kind: str, frame: pd.DataFrame, scenario: str) -> pd.DataFrame:
    if "scenario" in frame:
        frame = frame[frame["scenario"].isin(["", scenario])]
    if kind in COVARIATES:
        return frame[[column for column in frame if column in key_of(kind) or frame[column].notna().any()]]
    return frame


def key_of(kind: str) -> list[str]:
    return list(SCHEMAS[KINDS[kind]].key)


def as_tables(frames: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The kinds of data as the tables of an Ecosystem."""
    tables = {kind: frame for kind, frame in frames.items() if kind not in BIOLOGY and len(frame)}
    if columns := [frames[kind] for kind in BIOLOGY if len(frames[kind])]:
        by_row = pd.concat(columns).groupby(key_of(BIOLOGY[0]), dropna=False, sort=False)
        tables["biology"] = by_row.first().reset_index()
    return tables
