"""What each predator eats in the model, beside what its stomachs show."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.ecosystem.groups import exact_diets, suitability_window
from ceattle_py.errors import InputError
from ceattle_py.processes.predation import diet_shares
from ceattle_py.timeline import feeding, schedules

if TYPE_CHECKING:
    from ceattle_py.assessment.result import Fit

STOMACH = ["predator", "predator_sex", "predator_age"]
PARTED = 1.25
"""The factor between a prey's share of a diet and of the stomachs that draws a warning."""
LEAST_SHARE = 0.005
"""A smaller gap than this, as a share of the whole diet, draws none."""


def diet_table(fit: "Fit") -> pd.DataFrame:
    """See `Fit.diet_table`."""
    if fit.mode != "multi":
        raise InputError("Only a multispecies fit has diets.")
    groups, rows = fit.model.plan.groups, _exact(fit)
    if "diet" in fit.fitted:
        scored = fit.fitted["diet"].query("fit").rename(columns={"observed": "stomachs", "predicted": "implied"})
        by_stomach = scored.groupby([*STOMACH, "prey", "year", "average"], dropna=False)[["stomachs", "implied"]].sum()
        means = by_stomach.groupby([*STOMACH, "prey"], dropna=False).mean().reset_index()
        rows = pd.concat([rows, means], ignore_index=True) if len(rows) else means
    food = (fit.by_group("mean_numbers") * fit.by_group("ration")).mean(axis=0)
    share = safe_ratio(food, groups.membership @ (food @ groups.membership))
    return rows.assign(ration_share=groups.covered(rows, "predator") @ share)


def _exact(fit: "Fit") -> pd.DataFrame:
    """The rows of the predators whose suitability comes from their diets."""
    model, settings, mean = fit.model, fit.ecosystem.settings, fit.by_group("mean_numbers")
    groups, fitted, diets = model.plan.groups, slice(len(mean)), exact_diets(settings, fit.ecosystem.tables)
    with double_precision():
        values = model.values(fit.blocks).over(range(len(mean)))
        appetite = feeding.appetite(values, schedules.life(values))
        suitability = feeding.effective_suitability(fit.suitability.values, appetite)[0]
        implied = diet_shares(
            suitability, feeding.prey_measure(model.plan, mean, appetite.weight), fit.by_group("food")
        )
    observed = diets.shares[fitted] if diets.shares.ndim == 3 else diets.shares
    counted = (diets.sampled & suitability_window(settings)[:, None])[fitted]
    year_weights = safe_ratio(counted * 1.0, counted.sum(axis=0))[:, :, None]
    observed, implied = ((shares @ groups.membership * year_weights).sum(axis=0) for shares in (observed, implied))
    (predator, prey), names = np.nonzero(observed), np.array(groups.names)
    labels = names[groups.species[predator]], groups.sex[predator], groups.age[predator] * 1.0
    shares = {"stomachs": observed[predator, prey], "implied": np.asarray(implied)[predator, prey]}
    return pd.DataFrame({**dict(zip(STOMACH, labels, strict=True)), "prey": names[prey], **shares})


def by_pair(table: pd.DataFrame) -> pd.DataFrame:
    """A diet table over all of each predator's ages, each weighted by what it eats, with the `ratio` of the shares."""
    shares = table[["stomachs", "implied"]].mul(table["ration_share"], axis=0)
    pairs = shares.groupby([table["predator"], table["prey"]], sort=False).sum()
    return pairs.assign(ratio=pairs["implied"] / pairs["stomachs"].where(pairs["stomachs"] > 0)).reset_index()


def diet_warnings(fit: "Fit") -> Iterator[str]:
    for pair in by_pair(diet_table(fit)).itertuples():
        if not 1 / PARTED <= pair.ratio <= PARTED and abs(pair.implied - pair.stomachs) > LEAST_SHARE:
            yield (
                f"A diet parts from its stomachs. In the model {pair.prey} is {pair.implied:.1%} of the diet of "
                f"{pair.predator}, but its stomachs hold {pair.stomachs:.1%}, so that M2 is "
                f"{'higher' if pair.implied > pair.stomachs else 'lower'} than they show. "
                f"{_remedy(fit, pair.predator, pair.prey)}"
            )


def _remedy(fit: "Fit", predator: str, prey: str) -> str:
    settings, usual = fit.ecosystem.settings, fit.model.inputs.usual_overlap
    if settings.species[predator].suitability.form != "diet":
        return f"Try another species.{predator}.suitability.form, or more weight on its stomachs."
    if any((pair.owner, pair.label) == (predator, prey) and not overlap for pair, overlap in usual.items()):
        return "The stomachs already reflect the mean overlap. Set predation.overlap to 'relative' to count it once."
    return (
        "Suitability is a mean over years in which the prey's biomass differs widely. Date the diet, or narrow "
        f"predation.suitability_years to when the stomachs were taken, and check species.{predator}.other_food."
    )
