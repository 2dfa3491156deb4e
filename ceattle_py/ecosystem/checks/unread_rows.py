"""Rows that are valid, but that nothing in this model reads."""

from collections.abc import Iterator
from typing import NamedTuple

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.diets import FEEDING_TABLES, predators
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.process import Custom
from ceattle_py.processes.ration import PowerRation


class Unread(NamedTuple):
    table: str
    rows: str
    reason: str


def unread_rows(settings: Settings, tables: Tables) -> Iterator[str]:
    unread = [*_overlap(settings, tables), *_effort(settings, tables)]
    for name in settings.species:
        for check in (_weights, _biology, _keys):
            unread += check(settings, tables, name)
    for table, rows, reason in unread:
        yield f"{tables[table].source}: rows of {rows} are not used, because {reason}."


def _weights(settings: Settings, tables: Tables, name: str) -> Iterator[Unread]:
    species, rows = settings.species[name], tables["weight"].where(species=name)
    fleets = settings.fleets_of(name).values()
    of_fleets = {fleet.weight_series for fleet in fleets if (fleet.kind, fleet.measure) != ("survey", "numbers")}
    of_fleets |= {label for fleet in fleets for label in (fleet.landings_series, fleet.discards_series) if label}
    in_projections = grids.observed_series(species.projected_growth or species.growth)
    for label in sorted(set(rows["series"]) - of_fleets):
        series, what = rows.where(series=label), f"series '{label}' of {name}"
        if label not in grids.weight_series(settings, name):
            yield Unread("weight", what, "no growth form or fleet names it")
        elif label not in grids.growth_series(species):
            yield Unread("weight", what, "its survey counts fish")
        elif label not in in_projections and ((series["year"] > settings.last_year) | ~series.blank("scenario")).any():
            yield Unread("weight", f"{what} after the fit", "projected_growth takes their place")


def _biology(settings: Settings, tables: Tables, name: str) -> Iterator[Unread]:
    species, hunters = settings.species[name], predators(settings, tables)
    forages = name in hunters and species.ration is not None
    forages &= not isinstance(species.ration, PowerRation)
    if isinstance(species.ration, Custom) and callable(species.ration.function):
        forages &= "foraging" in species.ration.arguments()
    if name in tables["foraging"]["species"] and not forages:
        yield Unread("foraging", name, "it has no diet, or no ration that reads them")
    if species.maturity is not None and grids.has_biology(tables, name, "maturity"):
        yield Unread("biology", f"the maturity of {name}", f"species.{name}.maturity gives it by length")
    columns = {grids.mortality_column(settings, tables, name, predation) for predation in (False, bool(hunters))}
    if grids.has_biology(tables, name, "m1") and "m1" not in columns:
        yield Unread("biology", f"the m1 of {name}", f"m_single or species.{name}.mortality takes its place")


def _keys(settings: Settings, tables: Tables, name: str) -> Iterator[Unread]:
    needed, aged = set(), settings.likelihood.ageing_error_on_lengths
    for label, fleet in settings.fleets_of(name).items():
        samples = tables["compositions"].where(fleet=label)
        aged |= not samples.blank("age").all()
        if not samples.blank("length").all() and settings.species[name].growth.form not in IN_LENGTH:
            needed.add(fleet.length_key)
    for key in sorted(set(tables["age_length"].where(species=name)["key"]) - needed):
        yield Unread("age_length", f"key '{key}' of {name}", "no fleet's lengths need it")
    if name in tables["stomach_keys"]["species"] and name not in tables["stomachs"]["prey"]:
        yield Unread("stomach_keys", name, "no stomachs by length hold it")
    if grids.has_biology(tables, name, "inside") and not predators(settings, tables):
        yield Unread("biology", f"the inside of {name}", "nothing eats")
    if name in tables["ageing_error"]["species"] and not aged:
        yield Unread("ageing_error", name, "it has no samples by age")


def _effort(settings: Settings, tables: Tables) -> Iterator[Unread]:
    for name in settings.fleets:
        rows = tables["effort"].where(fleet=name)
        later = (rows["year"] > settings.last_year) | ~rows.blank("scenario")
        if later.any() and (settings.seasons.count == 1 or rows.blank("season").all()):
            reason = "a projection sets its own F, and effort then only spreads that over seasons"
            yield Unread("effort", f"the effort of {name} after the fit", reason)


def _overlap(settings: Settings, tables: Tables) -> Iterator[Unread]:
    rows = tables["overlap"].take(tables["overlap"]["overlap"] != 1)
    for predator, prey in dict.fromkeys(zip(rows["predator"], rows["prey"], strict=True)):
        vulnerable = getattr(settings.species[predator].suitability, "vulnerability", ())
        if prey not in vulnerable and not any(
            prey in tables[key].where(predator=predator)["prey"] for key in FEEDING_TABLES
        ):
            yield Unread("overlap", f"{predator} and {prey}", "the one does not eat the other")
        elif settings.species[predator].suitability.form == "diet" and settings.predation.overlap != "absolute":
            pair = tables["overlap"].where(predator=predator, prey=prey)
            if len(set(pair["overlap"])) == 1 and pair["overlap"][0] and pair.where(scenario="").blank("year").any():
                yield Unread("overlap", f"{predator} and {prey}", "the stomachs reflect an overlap that never changes")
