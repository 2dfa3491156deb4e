"""Everything about an input that can be checked without fitting it, and so without JAX or numba."""

import numpy as np

from ceattle_py.assessment.declare import declare
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.checks import contradictions
from ceattle_py.ecosystem.checks.observations import fleet_rows
from ceattle_py.ecosystem.checks.whole_input import Review
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import InputError, Problems
from ceattle_py.timeline.future import futures

BY_CELL = ("biology", "covariates")
"""The tables whose values the declaration of parameters reads."""


def modes(ecosystem: Ecosystem) -> list[Mode]:
    """The modes that `assess` fits, in the order it fits them."""
    return ["multi", "single"] if ecosystem.default_mode == "multi" else ["single"]


def check(ecosystem: Ecosystem) -> dict[str, Model]:
    """Raise whatever would stop `assess`, without fitting. Returns the model of each mode."""
    problems, models = Problems(), {}
    problems.add(*contradictions.in_the_fit(ecosystem.settings, feeding=ecosystem.default_mode == "multi"))
    problems.add(*contradictions.in_advice(ecosystem.settings))
    for mode in modes(ecosystem):
        with problems.collect():
            models[str(mode)] = Model(ecosystem, mode)
    with problems.collect():
        if models:
            futures(next(iter(models.values())))
    problems.raise_any()
    return models


class _SoundPart(Ecosystem):
    """The species and fleets of a faulty input that are not in doubt. It serves only to declare their parameters."""

    def __init__(self, settings: Settings, reviewed: Review, source: str) -> None:
        touch = reviewed.doubts.touch
        species = {name: stock for name, stock in settings.species.items() if not touch(f"species.{name}")}
        fleets = {
            name: fleet
            for name, fleet in settings.fleets.items()
            if fleet.species in species and not touch(f"fleets.{name}")
            # The index rows of a fleet decide whether it has a catchability, and they may be the ones at fault.
            if not touch("tables.index") or len(fleet_rows(settings, reviewed.tables["index"], name))
        }
        self.settings = settings.model_copy(update={"species": species, "fleets": fleets})
        self.tables = {
            name: table.take(np.zeros(len(table), bool)) if name in BY_CELL and touch(f"tables.{name}") else table
            for name, table in reviewed.tables.items()
        }
        self.source = source


def parameter_problems(reviewed: Review, source: str) -> list[str]:
    """The faults in the parameters of an input that has other faults too."""
    if reviewed.settings is None or reviewed.doubts.touch("first_year", "latent", "recruitment", "mortality"):
        return []
    part = _SoundPart(reviewed.settings, reviewed, source)
    try:
        declare(
            part, "multi" if part.predators and part.settings.mode != "single" else "single", part.settings.last_year
        )
    except InputError as error:
        prefixes = tuple(f"{source}: {table}." for table in ("species", "fleets", "latent"))
        # The other messages are about tables, or about sharing with a part that was left out.
        return [problem for problem in error.problems if problem.startswith(prefixes) and ".same_as: " not in problem]
    return []
