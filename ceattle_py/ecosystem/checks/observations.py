"""Checks of each fleet's rows: its catches, indices, compositions and given selectivity."""

from collections.abc import Iterator

import numpy as np

from ceattle_py.ecosystem import grids, samples
from ceattle_py.ecosystem.checks.combinations import needs_every_catch
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, bins_of, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import spans
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.parameter import Parameter

MOST_LOG_SD = 20.0
"""A factor of 500 million for one standard deviation, which no one means."""
SE_REMEDY = (
    "Give the standard deviation of the log, about a CV: divide a standard error by its estimate, or a percentage by "
    "100."
)


def fleet_rows(settings: Settings, table: Table, name: str) -> Table:
    """A fleet's rows within the model's years."""
    return table.take((table["fleet"] == name) & np.isin(table["year"], settings.years))


def _without_effort(name: str, settings: Settings, tables: Tables) -> np.ndarray:
    rows = fleet_rows(settings, tables["effort"], name)
    return np.setdiff1d(rows["year"], rows["year"][rows["effort"] > 0])


def _catch(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on(*(f"fleets.{name}.{key}" for key in ("kind", "fit", "fishing_mortality", "assumed_f", "catch_sd")))
    doubts.rely_on(f"fleets.{name}.selectivity.form")
    fleet, rows = settings.fleets[name], fleet_rows(settings, tables["catch"], name)
    if fleet.kind == "survey":
        yield from rows.faults(np.ones(len(rows), bool), "fleet", "is a survey, and only a fishery takes a catch.")
        return
    scored, nothing = (rows["fit"] == 1) & fleet.fit, rows["catch"] == 0
    assumed = grids.assumed_years(settings, tables, name)
    gaps = np.setdiff1d(
        settings.years, [*rows["year"][scored | nothing], *assumed, *_without_effort(name, settings, tables)]
    )
    if needs_every_catch(fleet) and gaps.size:
        remedy = "Give each year's catch, with 0 for no fishing."
        if gaps[-1] == settings.last_year:
            remedy = (
                "If that catch is not known yet, give the one that you expect, with true in the 'assumed' column; or "
                f"leave its row out, and set fleets.{name}.assumed_f to 'last' or to a number."
            )
        yield f"{rows.source}: {name} has no fitted catch in {spans(gaps)}, so nothing determines its F there. {remedy}"
    if fleet.assumed_f == "last" and (unknown := np.setdiff1d(assumed - 1, [*rows["year"][~nothing], *assumed])).size:
        yield (
            f"{rows.source}: {name} has no catch in {spans(unknown)}, so fleets.{name}.assumed_f has no F to carry on "
            "from there. Give it a number, or give the next year's catch."
        )
    lone = nothing & (rows["fit"] == 1) & ~np.isin(rows["year"], grids.closed_years(rows))
    yield from rows.faults(lone, "catch", "cannot be lognormal in a year with other catch. Set 'fit' to false.")
    yield from _spread_groups(rows.take(scored & ~nothing), f"fleets.{name}.catch_sd", fleet.catch_sd)
    if fleet.catch_sd is None:
        yield from _log_sds(rows.take(scored & ~nothing))


def _index(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on(*(f"fleets.{name}.{key}" for key in ("kind", "fit", "index_sd", "measure")))
    fleet, rows = settings.fleets[name], tables["index"].take(grids.observed_rows(settings, tables, "index"))
    rows = rows.where(fleet=name)
    yield from _spread_groups(rows.take(rows["fit"] == 1), f"fleets.{name}.index_sd", fleet.index_sd)
    if fleet.kind == "survey" and fleet.measure != "ssb":
        yield from _months(rows)
    scored = rows.take((rows["fit"] == 1) & fleet.fit)
    yield from scored.faults(scored["index"] == 0, "index", "cannot be lognormal. Set 'fit' to false.")
    if fleet.index_sd is None:
        yield from _log_sds(scored)


def _spread_groups(rows: Table, key: str, spread: Parameter | str | None) -> Iterator[str]:
    """An sd by age or season needs each row to have one."""
    if isinstance(spread, Parameter):
        listed = isinstance(spread.value, tuple) or len(spread.shared_as) > 1
        by_age = "age" in (spread.by or ()) or spread.age_groups or listed
        for column, varies in (("age", by_age), ("season", "season" in (spread.by or ()) or spread.by_season)):
            yield from rows.faults(
                rows.blank(column) & bool(varies), column, f"needs a value, as {key} is by {column}."
            )


def _months(rows: Table) -> list[str]:
    untimed = rows.blank("month") & rows.blank("season")
    return rows.faults(untimed, "month", "needs a value for a survey: 0 is 1 January, 6 is 1 July.")


def _log_sds(rows: Table) -> Iterator[str]:
    remedy = "must be above 0: it is the standard deviation of the log, about a CV."
    yield from rows.faults(~(rows["log_sd"] > 0), "log_sd", remedy)
    yield from rows.faults(rows["log_sd"] > MOST_LOG_SD, "log_sd", f"is far too large. {SE_REMEDY}")


def _compositions(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on(*(f"fleets.{name}.{key}" for key in ("kind", "length_key")))
    fleet, rows = settings.fleets[name], tables["compositions"].where(fleet=name)
    if fleet.kind == "survey" and fleet.measure != "ssb":
        yield from _months(rows)
    unplaced = rows.blank("age") & rows.blank("length")
    yield from rows.faults(unplaced, "age", "needs a value, unless a length is given.")
    species = sound_species(fleet.species, settings, doubts, "growth")
    gathered = samples.gather(settings, {"compositions": rows.take(~unplaced)})
    if any(batch.kind != "age" for batch in gathered) and species.growth.form not in IN_LENGTH:
        grids.age_length_key(settings, tables, fleet.species, fleet.length_key)


def _selectivity(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    if settings.fleets[name].selectivity.form == "given":
        doubts.rely_on(f"fleets.{name}.fit", *bins_of(settings.fleets[name].species))
        grids.given_selectivity(settings, tables, name)
    return []


FLEET_CHECKS = _catch, _index, _compositions, _selectivity
