"""What a figure can be drawn from, as fits or advice by label."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

import pandas as pd

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.result import Advice
from ceattle_py.assessment.result import Fit
from ceattle_py.errors import InputError, choices
from ceattle_py.studies.diagnostics import Diagnostics

Fits: TypeAlias = Fit | Advice | Assessment | Mapping[str, Fit | Advice]
Advices: TypeAlias = Advice | Assessment | Mapping[str, Advice]
Names: TypeAlias = str | Sequence[str] | None
Item = TypeVar("Item")
MODES = {"single": "Single-species", "multi": "Multispecies"}


def fits_of(source: Fits) -> dict[str, Fit]:
    return {label: _fit(item) for label, item in _by_label(source).items()}


def advices_of(source: Advices) -> dict[str, Advice]:
    if len(advices := advised(source)) < len(_by_label(source)):
        raise InputError("This needs advice, and a Fit has none. Pass advise(fit) instead.")
    return advices


def advised(source: Fits) -> dict[str, Advice]:
    """Whatever advice the source holds, which may be none."""
    return {label: item for label, item in _by_label(source).items() if isinstance(item, Advice)}


def species_of(source: Fits) -> list[str]:
    """Every species that any of the fits has, in input order."""
    return unique(name for fit in fits_of(source).values() for name in fit.ecosystem.species)


def stocks_of(source: Fits) -> list[str]:
    """Those species, less the outside predators."""
    return unique(name for fit in fits_of(source).values() for name in fit.stocks)


def chosen_stocks(source: Fits, species: Names) -> list[str]:
    """The species asked for, or by default the stocks."""
    return chosen(stocks_of(source) if species is None else species, species_of(source), "species")


def fished_species(source: Fits) -> list[str]:
    settings = [fit.ecosystem.settings for fit in fits_of(source).values()]
    return [name for name in species_of(source) if any(each.fleets_of(name, "fishery") for each in settings)]


def chosen_fished(source: Fits, species: Names) -> list[str]:
    """The species asked for, or by default those that have a fishery."""
    if species is None:
        return chosen(None, fished_species(source), "species with a fishery")
    return chosen(species, species_of(source), "species")


def spawners_of(source: Fits, name: str) -> str:
    """Whom the spawning biomass of a species counts, in the fits that have it."""
    ecosystems = (fit.ecosystem for fit in fits_of(source).values() if name in fit.ecosystem.species)
    return " or ".join(unique(ecosystem.spawners(name) for ecosystem in ecosystems))


def reference_scenario(item: Fit | Advice) -> str:
    """The scenario behind the reference points."""
    return _fit(item).ecosystem.settings.projection.scenario


def last_fit(source: Fits) -> Fit:
    """The fit that speaks for the source where only one can be drawn: in an Assessment, the multispecies one."""
    return list(fits_of(source).values())[-1]


def unique(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(names))


def chosen(wanted: Names, known: Sequence[str], what: str) -> list[str]:
    """The names asked for, or by default all that are known."""
    names = list(known) if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        if name not in known:
            raise InputError(f"There is no {what} '{name}'. {choices(name, known)}")
    if not names:
        raise InputError(f"There is no {what} to draw.")
    return names


def batches(names: Sequence[Item], most: int) -> list[list[Item]]:
    """Runs of at most `most` names, so that each table or figure fits a printed page."""
    return [list(names[start : start + most]) for start in range(0, len(names), most)]


def study_table(diagnostics: Diagnostics, name: str) -> pd.DataFrame:
    """One table of some diagnostics, which is empty if its study was not run."""
    if not isinstance(diagnostics, Diagnostics):
        raise InputError(f"This needs the result of diagnose(), not a {type(diagnostics).__name__}.")
    return diagnostics.tables.get(name, pd.DataFrame())


def listed(diagnostics: Diagnostics, name: str, column: str) -> list[str]:
    """The distinct values in one column of a study's table."""
    return unique(study_table(diagnostics, name).get(column, ()))


def _fit(item: Fit | Advice) -> Fit:
    return item.fit if isinstance(item, Advice) else item


def _by_label(source: Fits) -> dict[str, Fit | Advice]:
    if isinstance(source, Assessment):
        return {MODES[mode]: advice for mode, advice in source.advice.items()}
    if isinstance(source, Fit | Advice):
        return {MODES[_fit(source).mode]: source}
    if isinstance(source, Mapping) and source and all(isinstance(item, Fit | Advice) for item in source.values()):
        return {str(label): item for label, item in source.items()}
    raise InputError(
        "Expected a Fit, an Advice, an Assessment, or a mapping from labels to one or more of the first two."
    )
