"""The numbers and recruits that given errors lead to, where the parameters are the states and not the errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report
from ceattle_py.assessment.states import with_errors
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import FIXED, ParameterSet
from ceattle_py.processes.recruitment import MeanRecruitment
from ceattle_py.timeline.plan import SERIES, Plan
from ceattle_py.timeline.values import Values

MOST_PASSES = 500


class CurveErrors(NamedTuple):
    """(year,) ln recruits less ln of those on the curve, and whether the curve scores that year."""

    errors: np.ndarray
    scored: np.ndarray


def is_state_space(settings: Settings) -> bool:
    """Whether numbers, recruits or F at age are random effects in their own right, of which the first have no prior."""
    return settings.has_states or any(
        species.recruitment.deviations.sets_level for species in settings.species.values()
    )


def about_curves(plan: Plan) -> list[str]:
    """The species whose recruits have no density but that about a curve."""
    return [
        name
        for name, species in plan.settings.species.items()
        if isinstance(species.recruitment, MeanRecruitment)
        and f"species.{name}.recruitment.curve_sd" in plan.nodes
        and species.recruitment.deviations.form == "free"
    ]


def fishing_series(plan: Plan) -> dict[str, str]:
    """The names that the deviations of each fishery's F, or of its F at age, would have, and that fishery."""
    series = {}
    for name, fleet in plan.settings.fleets.items():
        part = "selectivity.coefficients" if fleet.selectivity.form == "f_at_age" else "fishing_mortality"
        series[f"fleets.{name}.{part}.deviations"] = name
    return series


def curve_errors(values: Values, report: Report, name: str) -> CurveErrors:
    """Of one of the species that are `about_curves`."""
    settings, place = values.settings, values.plan.groups.names.index(name)
    process, lag = settings.species[name].recruitment, settings.species[name].lag
    assert isinstance(process, MeanRecruitment) and process.curve is not None
    ssb, recruits = (report.series[SERIES.index(key), :, place] for key in ("ssb", "recruitment"))
    parents = ssb[np.maximum(np.arange(ssb.size) - lag, 0), None, None]
    expected = process.curve(ssb=parents, **values.of(f"species.{name}.recruitment.curve", process.curve)).ravel()
    unknown = 1 if process.early_spawners == "first_year" else lag * (process.curve.form != "constant")
    first, last = process.curve_years or (settings.first_year, settings.last_year)
    scored = (settings.years >= max(first, settings.first_year + unknown)) & (settings.years <= last)
    return CurveErrors(np.log(recruits / expected), scored & ~np.isin(settings.years, process.skipped_years))


def with_history(
    model: Model,
    parameters: ParameterSet,
    in_numbers: np.ndarray | float,
    in_recruits: Mapping[str, np.ndarray],
    run_on: bool = False,
) -> ParameterSet:
    """The parameters that have these (year, group) errors `in_numbers`, and (year,) errors about some species' curves.

    Each year's states follow from those before, so each pass settles at least one more year. With `run_on`, the
    recruits after the model's last year follow their curve too.
    """
    values, later = model.values(parameters.split()), run_on & (model.plan.settings.years > model.last_year)
    for _ in range(MOST_PASSES):
        moved, recruits = with_errors(model, parameters, in_numbers, passes=1), {}
        report = model.report(moved.full) if in_recruits else None
        for name, wanted in in_recruits.items():
            assert report is not None
            block, now = moved.blocks[f"species.{name}.recruitment.deviations"], curve_errors(values, report, name)
            movable = (now.scored & (block.ties.ravel() != FIXED)) | later
            recruits[block.name] = block.values.ravel() + np.where(movable, wanted - now.errors, 0.0)
        moved = moved.with_values(recruits)
        if np.allclose(moved.full, parameters.full, rtol=0, atol=1e-9):
            return parameters
        parameters = moved
    if is_state_space(model.plan.settings):
        raise InputError(
            f"{model.ecosystem.source}: no history of numbers has these process errors, as when a prey is eaten up or "
            "a stock dies out. Try another seed, or a smaller sd."
        )
    return parameters
