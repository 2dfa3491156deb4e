"""Which data an input holds in which years, and what a model does with them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ceattle_py.ecosystem import grids, samples
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.groups import suitability_window
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.table import Table

FITTED, PARTLY, LEFT_OUT = "Fitted", "Partly fitted", "Not fitted"
ASSUMED, NO_CATCH, KNOWN = "Assumed or filled in", "Catch of 0", "Taken as known"
COMPOSITIONS = {"age": "ages", "length": "lengths", "age_at_length": "ages at length"}


class Record(NamedTuple):
    """One kind of data, and its use by year. `undated` is the use of any rows that have no year."""

    name: str
    uses: dict[int, str]
    undated: str = ""


def species_records(ecosystem: Ecosystem, name: str, mode: Mode, last_year: int) -> list[Record]:
    """The data of each of a species' fleets, and then those of the species itself."""
    settings, tables = ecosystem.settings, ecosystem.tables
    years = settings.years[settings.years <= last_year]
    records = [record for fleet in settings.fleets_of(name) for record in _of_fleet(ecosystem, fleet, years)]
    weighed = tables["weight_samples"].where(species=name)
    records.append(_scored("weight samples", weighed, weighed["fit"] * weighed["sample_size"] > 0, years))
    records.append(_diet(ecosystem, name, mode, years))
    stomachs = tables["stomachs"].where(predator=name)
    records.append(_scored("stomachs by length", stomachs, (stomachs["fit"] > 0) & (mode == "multi"), years))
    if mode == "multi":
        records.append(_known("keys for stomachs", tables["stomach_keys"].where(species=name), years))
    weights = tables["weight"].where(species=name, scenario="")
    used = np.isin(weights["series"], grids.weight_series(settings, name))
    records.append(_known("weights at age", weights.take(used), years))
    if settings.species[name].numbers == "given":
        records.append(_known("numbers at age", tables["numbers"].where(species=name, scenario=""), years))
    return [record for record in records if record.uses or record.undated]


def covariate_records(ecosystem: Ecosystem, last_year: int) -> list[Record]:
    """The covariates that a process, a link or a recruitment curve names, in the years that it reads."""
    settings, rows = ecosystem.settings, ecosystem.tables["covariates"]
    years, columns = settings.years[settings.years <= last_year], [name for name in rows.columns if name != "year"]
    fitted = tuple(species.model_copy(update={"projected_growth": None}) for species in settings.species.values())
    lags = grids.covariate_lags((fitted, settings.fleets), fitted=True)
    curves = [species.climate_recruitment for species in settings.species.values() if species.climate_recruitment]
    searched = settings.recruitment_search.covariates
    named = {*grids.covariate_lags(settings), *(columns if searched == "all" else searched)}
    named |= {name for curve in curves for name in curve.covariates}
    noisy = {latent.observed for latent in settings.latent.values()}
    records = []
    for name in (name for name in columns if name in named | noisy):
        read = np.unique([years - lag for lag in lags.get(name, [0])])
        present = np.isfinite(grids.series(rows, name, read))
        filled = read[~present] if name in lags and name not in settings.latent else read[:0]
        records.append(Record(name, _all(read[present], FITTED if name in noisy else KNOWN) | _all(filled, ASSUMED)))
    return [record for record in records if record.uses]


def _of_fleet(ecosystem: Ecosystem, name: str, years: np.ndarray) -> Iterator[Record]:
    on = ecosystem.settings.fleets[name].fit
    catch, index, compositions = (
        ecosystem.tables[table].where(fleet=name) for table in ("catch", "index", "compositions")
    )
    caught = catch.take(catch["catch"] > 0)
    uses = _scored("", caught, on * caught["fit"] > 0, years).uses | _all(grids.closed_years(catch), NO_CATCH)
    guessed = np.append(
        catch["year"][catch["assumed"] == 1], grids.assumed_years(ecosystem.settings, ecosystem.tables, name)
    )
    yield Record(f"{name}: catch", uses | _all(np.intersect1d(guessed, years), ASSUMED))
    yield _known(f"{name}: effort", ecosystem.tables["effort"].where(fleet=name, scenario=""), years)
    yield _scored(f"{name}: index", index, on * index["fit"] * index["index"] > 0, years)
    # Empty bins say nothing of whether a sample exists.
    compositions = compositions.take(compositions["value"] > 0)
    for kind, words in COMPOSITIONS.items():
        rows = compositions.take(samples.kinds(compositions) == kind)
        yield _scored(f"{name}: {words}", rows, on * rows["fit"] * rows["sample_size"] > 0, years)


def _diet(ecosystem: Ecosystem, name: str, mode: Mode, years: np.ndarray) -> Record:
    settings, rows = ecosystem.settings, ecosystem.tables["diet"].where(predator=name)
    if settings.species[name].suitability.form != "diet":
        return _scored("diet", rows, (rows["sample_size"] > 0) & (mode == "multi"), years)
    by_age = rows.take(~rows.blank("predator_age") & ~rows.blank("prey_age") & (mode == "multi"))
    read = _known(
        "diet", by_age, settings.years[suitability_window(settings, int(years[-1]))] if len(by_age) else years
    )
    unread = _scored("diet", rows, np.zeros(len(rows), bool), years)
    return Record("diet", unread.uses | read.uses, read.undated or unread.undated)


def _scored(name: str, rows: Table, scored: np.ndarray, years: np.ndarray) -> Record:
    """Observations, of which those marked `scored` are fitted if they lie in the `years`."""
    dated = ~rows.blank("year")
    counts = dated & scored & np.isin(rows["year"], years)
    inside, outside = rows["year"][counts], rows["year"][dated & ~counts]
    uses = _all(inside, FITTED) | _all(outside, LEFT_OUT) | _all(np.intersect1d(inside, outside), PARTLY)
    return Record(name, uses, "" if dated.all() else FITTED if scored[~dated].any() else LEFT_OUT)


def _known(name: str, rows: Table, years: np.ndarray) -> Record:
    return Record(name, _all(np.intersect1d(rows["year"], years), KNOWN), KNOWN * bool(rows.blank("year").any()))


def _all(years: np.ndarray, use: str) -> dict[int, str]:
    return dict.fromkeys(np.unique(years).astype(int).tolist(), use)
