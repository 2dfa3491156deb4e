"""What makes a fit untrustworthy although its search converged, and what else its reader should know."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr

from ceattle_py.assessment.model import Model
from ceattle_py.assessment.report import Report
from ceattle_py.ecosystem import grids
from ceattle_py.errors import spans
from ceattle_py.processes.predation import LEAST_PREY, MOST_M2
from ceattle_py.processes.recruitment import curve_caution
from ceattle_py.timeline import feeding, schedules
from ceattle_py.timeline.values import Values


def guards(model: Model, report: Report, values: Values) -> Iterator[str]:
    """Reasons why predation at the solution is not that of the model's equations."""
    predation, diets = report.predation, model.data.diets
    if predation is None or diets is None:
        return
    groups, options, fitted = model.plan.groups, model.plan.settings.predation, model.data.fitted_years > 0

    def describe(marked: Any) -> str:
        return "; ".join(
            f"{name} ages {spans(groups.age[species_groups][marked[species_groups]])}"
            for name, species_groups in groups.slices.items()
            if marked[species_groups].any()
        )

    if options.passes == "converged" and not predation.residual <= 100 * options.tolerance:
        yield (
            f"The predation solver stopped after {predation.passes:.0f} passes with M2 still changing by "
            f"{predation.residual:.1e} a year. Raise predation.max_passes, or check ration and other food."
        )
    prey = feeding.prey_measure(model.plan, predation.mean_numbers, schedules.life(values).weight)
    scarce = (prey < LEAST_PREY) & (diets.window > 0)[:, None]
    eaten = ((diets.shares > 0) & scarce[:, None, :]).any(axis=0)
    if eaten.any():
        yield (
            f"Suitability is unreliable: the diet of {describe(eaten.any(axis=1))} includes prey that the model has "
            f"almost none of ({describe(eaten.any(axis=0))}). Check those diet rows."
        )
    if (capped := (predation.m2[fitted] >= MOST_M2 * (1 - 1e-9)).any(axis=0)).any():
        hunters = (predation.suitability[:, capped] > 0).any(axis=1)
        yield (
            f"M2 is held at its upper limit of {MOST_M2:g} a year for {describe(capped)}, eaten by "
            f"{describe(hunters)}. Check ration and diet."
        )


def cautions(model: Model, dataset: xr.Dataset, table: pd.DataFrame) -> Iterator[str]:
    ecosystem, settings = model.ecosystem, model.plan.settings
    passes, residual = settings.predation.passes, dataset.attrs.get("predation_residual", 0.0)
    if passes != "converged" and residual > 1e-4:
        yield (
            f"Predation is not converged after {passes} passes: one more would change M2 by up to {residual:.2g} a "
            "year. M2, and with it the advice, is then not that of the model's equations. Set predation.passes to "
            "'converged'."
        )
    if model.mode == "multi" and settings.mode == "single":
        yield (
            "This input is marked as single-species, so its M may already include predation, which is now counted "
            "twice and raises the ABC. Give the M1 that is left besides predation, and set mode to 'multi'."
        )
    eaten = {*ecosystem.tables["stomachs"]["prey"]} if not len(ecosystem.tables["diet"]) else set()
    killed = [name for name, species in settings.species.items() if species.m2_acts and (name in eaten or not eaten)]
    plain = [name for name in killed if not grids.has_biology(ecosystem.tables, name, "m_single")]
    if model.mode == "single" and settings.mode == "multi" and plain:
        yield (
            f"This input is marked as multispecies, so M1 of {', '.join(plain)} leaves predation out, and is too low "
            "for a single-species fit. Give m_single, or run `assess`, which derives it."
        )
    for name, species in settings.species.items():
        key = (
            f"species.{name}.recruitment" + (".curve" if getattr(species.recruitment, "curve", None) else "") + ".beta"
        )
        if key in table.index and table.loc[key, "status"] == "estimated":
            ssb = dataset["ssb"].sel(species=name, year=slice(None, model.last_year)).values
            yield from curve_caution(name, ssb, table.loc[key, "se"] / table.loc[key, "value"])
