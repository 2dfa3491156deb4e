"""Checks of each species' biology in the tables: maturity, mortality, weights, ageing error, numbers and foraging."""

from collections.abc import Iterator

from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.checks.faulty_parts import Doubts, sound_species
from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import Problems
from ceattle_py.processes.growth import IN_LENGTH
from ceattle_py.processes.ration import Bioenergetic, GivenRation


def _maturity(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    species, source = sound_species(name, settings, doubts, "maturity", "recruitment_lag"), tables["biology"].source
    count = settings.seasons.count
    spawns_as_recruit = species.numbers == "estimated" and species.spawning(count)[0] + 1 >= species.recruit_season
    # Recruits that are states are known before any fish spawn, so they can be among the spawners.
    spawns_as_recruit &= not (species.recruitment.form == "mean" and species.recruitment.deviations.sets_level)
    if species.maturity is not None:
        if grids.has_biology(tables, name, "maturity"):
            yield f"{source}: maturity of {name} does not act beside species.{name}.maturity. Remove one."
    elif grids.biology(settings, tables, name, "maturity")[:, 0, 0].any() and species.lag == 0 and spawns_as_recruit:
        yield f"{source}: recruits of {name} come from the same year, so cannot spawn. Set that maturity to 0."


def _mortality(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    mortality = sound_species(name, settings, doubts, "mortality").mortality
    if mortality.form != "at_age" or mortality.m1.value is not None or mortality.m1.same_as:
        return
    present = [column for column in ("m1", "m_single") if grids.has_biology(tables, name, column)]
    for column in (
        ["m1", *present]
        if not present or (present == ["m_single"] and any(map(len, (tables["diet"], tables["stomachs"]))))
        else present
    ):
        if (grids.biology(settings, tables, name, column) <= 0).any():
            yield f"{tables['biology'].source}: {column} of {name} must be above 0. Use a small value such as 0.0001."


def _sex_ratio(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    sound_species(name, settings, doubts)
    grids.biology(settings, tables, name, "female_fraction")
    return []


def _spawning_shares(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    doubts.rely_on("seasons")
    species, source = sound_species(name, settings, doubts, "growth", "spawning_month"), tables["biology"].source
    given = [column for column in ("f_before_spawning", "m_before_spawning") if grids.has_biology(tables, name, column)]
    for column in given:
        if settings.seasons.count > 1:
            yield (
                f"{source}: {column} of {name} is for a model with one step a year. Remove it, and set "
                f"species.{name}.spawning_month: the seasons then say what acts before spawning."
            )
        else:
            grids.biology(settings, tables, name, column)
    # Under growth in length, the month still says how large the spawners are.
    if (
        len(given) == 2
        and species.spawning_month
        and species.growth.form not in IN_LENGTH
        and settings.seasons.count == 1
    ):
        yield f"{source}: {' and '.join(given)} of {name} take the place of species.{name}.spawning_month. Remove one."


def _weight_samples(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    species, rows = sound_species(name, settings, doubts, "growth"), tables["weight_samples"].where(species=name)
    if len(rows) and species.growth.form == "observed":
        yield (
            f"{rows.source}: {name} has observed weights, so there is no growth to fit to these rows. Choose a growth "
            "form."
        )
    yield from rows.faults((rows["sex"] == "both") & (species.sexes == 2), "sex", "must be female or male.")


def _weights(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    sound_species(name, settings, doubts, "growth")
    problems = Problems()
    for series in grids.weight_series(settings, name):
        with problems.collect():
            grids.by_year(settings, tables, "weight", name, series=series)
    return problems.found


def _ageing(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    sound_species(name, settings, doubts)
    grids.ageing_error(settings, tables, name)
    return []


def _numbers(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> Iterator[str]:
    if sound_species(name, settings, doubts).numbers != "given":
        return
    grids.by_year(settings, tables, "numbers", name)
    # Numbers by year die through it, and those by season do not. A future row must not decide that for the fit.
    rows = tables["numbers"].where(species=name)
    later = (rows["year"] > settings.last_year) | ~rows.blank("scenario")
    if settings.seasons.count > 1 and rows.blank("season")[~later].all():
        remedy = "cannot be given only after the fit. Give these numbers by season in the fitted years too."
        yield from rows.faults(~rows.blank("season"), "season", remedy)


def _foraging(name: str, settings: Settings, tables: Tables, doubts: Doubts) -> list[str]:
    ration = sound_species(name, settings, doubts).ration
    needs_days = isinstance(ration, Bioenergetic) and ration.multiplier.value is None
    if name in tables["foraging"]["species"] or needs_days or isinstance(ration, GivenRation):
        grids.by_year(settings, tables, "foraging", name)
    return []


SPECIES_CHECKS = (
    *(_maturity, _mortality, _sex_ratio, _spawning_shares),
    *(_weight_samples, _weights, _ageing, _numbers, _foraging),
)
