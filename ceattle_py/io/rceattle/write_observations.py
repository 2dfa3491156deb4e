"""The catch, index, composition, diet and covariate sheets."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ceattle_py.ecosystem import grids, samples
from ceattle_py.ecosystem.options import HINDCAST_MEAN
from ceattle_py.ecosystem.table import Table
from ceattle_py.io.rceattle.export import Export, Lines
from ceattle_py.io.rceattle.names import SEX_LABELS
from ceattle_py.io.rceattle.write_fleets import block_numbers

FLEET = ["Fleet_name", "Fleet_code", "Species"]
MID_YEAR = 6.0
"""The month of a fishery's index that has none. Rceattle has no index of mean numbers."""


def wide(header: list[str], prefix: str, lines: Lines, least: int = 1) -> Lines:
    """A sheet with as many numbered columns as its longest row needs."""
    count = max([least, *(len(line) - len(header) for line in lines)])
    return [[*header, *(f"{prefix}{number + 1}" for number in range(count))], *lines]


def fleet_cells(export: Export, name: str) -> list[Any]:
    return [name, export.fleets[name], export.species[export.settings.fleets[name].species]]


def _records(table: Table) -> Iterator[dict[str, Any]]:
    columns = [values.tolist() for values in table.columns.values()]
    return (dict(zip(table.columns, cells, strict=True)) for cells in zip(*columns, strict=True))


def _year(row: dict[str, Any]) -> float:
    return row["year"] if row["fit"] else -row["year"]


def catch_and_index(export: Export) -> dict[str, Lines]:
    start = [*FLEET, "Year", "Month", "Selectivity_block"]
    sheets: dict[str, Lines] = {
        "index": [[*start, "Q_block", "Observation", "Log_sd"]],
        "catch": [[*start, "Catch", "Log_sd"]],
    }
    for name in export.fleets:
        blocks = block_numbers(export, name)
        for table, lines in sheets.items():
            # A fixed sd has no code, but is the same thing as a column of that value.
            spread = export.start.number(f"fleets.{name}.{table}_sd")
            for row in _records(export.tables[table].where(fleet=name)):
                month, block = np.nan_to_num(row.get("month", 0), nan=MID_YEAR), blocks.get(row["year"], 1)
                place = [_year(row), month, *[block] * (2 if table == "index" else 1)]
                lines.append([*fleet_cells(export, name), *place, row[table], spread or row["log_sd"]])
    return {f"{table}_data": lines for table, lines in sheets.items()}


def compositions(export: Export) -> dict[str, Lines]:
    settings, years = export.settings, [*export.settings.years, *export.tables["compositions"]["year"]]
    every_year = settings.model_copy(update={"first_year": int(min(years)), "last_year": int(max(years))})
    plain: Lines = []
    conditional: Lines = []
    for sample_set in samples.gather(every_year, export.tables):
        for head, values in zip(_records(sample_set.heads), sample_set.values.tolist(), strict=True):
            start = [*fleet_cells(export, sample_set.fleet), 3 if sample_set.joint else SEX_LABELS.index(head["sex"])]
            if sample_set.kind == "age_at_length":
                conditional.append([*start, _year(head), head["length"], head["sample_size"], *values])
            else:
                place = [int(sample_set.kind == "length"), _year(head), np.nan_to_num(head["month"])]
                plain.append([*start, *place, head["sample_size"], *values])
    conditional += _empty_bins(export, conditional)
    widest = max(species.ages.size for species in settings.species.values())
    return {
        "comp_data": wide([*FLEET, "Sex", "Age0_Length1", "Year", "Month", "Sample_size"], "Comp_", plain, widest),
        "caal_data": wide([*FLEET, "Sex", "Year", "Length", "Sample_size"], "CAAL_", conditional),
    }


def _empty_bins(export: Export, conditional: Lines) -> Lines:
    """Rceattle learns the edges of length bins only from rows of ages at a length."""
    lines = []
    for name, species in export.settings.species.items():
        listed = {line[5] for line in conditional if line[2] == export.species[name]}
        fleet = next(iter(export.settings.fleets_of(name)), None)
        if fleet is not None and (listed or species.growth.form == "length"):
            start = [*fleet_cells(export, fleet), 0, export.settings.first_year]
            lines += [[*start, edge, 0, *[0] * species.ages.size] for edge in species.length_bins if edge not in listed]
    return lines


def diet(export: Export) -> Lines:
    header = ["Pred", "Prey", "Pred_sex", "Prey_sex", "Pred_age", "Prey_age", "Year", "Sample_size"]
    lines: Lines = [[*header, "Stomach_proportion_by_weight"]]
    species, split = export.settings.species, export.settings.predation.unsexed_prey == "split"
    for row in _records(export.tables["diet"]):
        # Under empirical suitability Rceattle gives an unsexed share to each sex in full.
        exact = species[row["predator"]].suitability.form == "diet" and not np.isnan(row["prey_age"])
        halved = split and exact and row["prey_sex"] == "both" and species[row["prey"]].sexes == 2
        lines.append(
            [
                *(export.species[row[role]] for role in ("predator", "prey")),
                *(SEX_LABELS.index(row[role]) for role in ("predator_sex", "prey_sex")),
                np.nan_to_num(row["predator_age"], nan=-1 if row["average"] == "plain" else -999),
                np.nan_to_num(row["prey_age"], nan=-1),
                *np.nan_to_num([row["year"], row["sample_size"]]),
                row["proportion"] / (2 if halved else 1),
            ]
        )
    return lines


def covariates(export: Export) -> Lines:
    """The fitted years, then the scenario behind the advice. Earlier rows would shift the series in Rceattle 4.0.1."""
    settings, past = export.settings, export.tables["covariates"]
    future = export.tables["scenarios"].where(scenario=settings.projection.scenario)
    ahead = np.arange(settings.last_year, export.end_year if settings.projection.scenario != HINDCAST_MEAN else 0) + 1
    noisy = {latent.observed for latent in settings.latent.values()}
    columns = {}
    for name in export.covariates:
        fitted = _filled(past, name, settings.years, "error" if name in noisy else settings.covariates.fill)
        later = _filled(future, name, ahead, "nearest" if settings.projection.fill == "nearest" else "error")
        if settings.projection.fill == "mean" and np.isfinite(fitted).any():
            later = np.nan_to_num(later, nan=np.nanmean(fitted))
        columns[name] = [*fitted, *later]
    years = [*settings.years, *ahead]
    columns = columns or {"unused": [0.0] * len(years)}  # Cindex must point at something.
    return [["Year", *columns], *map(list, zip(years, *columns.values(), strict=True))]


def _filled(rows: Table, name: str, years: np.ndarray, rule: str) -> np.ndarray:
    values = grids.series(rows, name, years)
    known = rule != "error" and name in rows.columns and not rows.blank(name).all()
    return grids.fill_gaps(values, years, rows, name, rule, rows.source) if known else values
