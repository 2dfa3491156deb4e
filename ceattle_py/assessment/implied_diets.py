"""What each predator eats in the model, beside what its stomachs show."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ceattle_py.arrays import double_precision, safe_ratio
from ceattle_py.ecosystem.groups import exact_diets, suitability_window
from ceattle_py.errors import InputError
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.processes.predation import available_food
from ceattle_py.timeline import feeding, schedules

if TYPE_CHECKING:
    from ceattle_py.assessment.result import Fit

STOMACH = ["predator", "predator_sex", "predator_age"]
PARTED = 1.25
"""The factor between a prey's share of a diet and of the stomachs that draws a warning."""
LEAST_SHARE = 0.005
"""A smaller gap than this, as a share of the whole diet, draws none."""
LEAST_FITTED_SHARE = 0.1
"""The same for stomachs by length. A Dirichlet fits the logarithms of shares, so their plain means part more."""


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
    if "stomachs" in fit.fitted:
        rows = pd.concat([rows, _by_length(fit)], ignore_index=True) if len(rows) else _by_length(fit)
    food = (fit.by_group("mean_numbers") * fit.by_group("ration")).mean(axis=0)
    share = safe_ratio(food, groups.membership @ (food @ groups.membership))
    return rows.assign(ration_share=groups.covered(rows, "predator") @ share)


def _by_length(fit: "Fit") -> pd.DataFrame:
    """Means over each predator's fitted samples, which have no sex or age."""
    scored = fit.fitted["stomachs"].query("fit").rename(columns={"observed": "stomachs", "predicted": "implied"})
    samples = scored[scored["prey"] == ""].groupby("predator").size()
    totals = scored[scored["prey"] != ""].groupby(["predator", "prey"])[["stomachs", "implied"]].sum()
    means = totals.div(samples, axis=0, level="predator").reset_index().assign(predator_sex="both", predator_age=np.nan)
    return means[[*STOMACH, "prey", "stomachs", "implied"]]


def _exact(fit: "Fit") -> pd.DataFrame:
    """The rows of the predators whose suitability comes from their diets."""
    model, settings, mean = fit.model, fit.ecosystem.settings, fit.by_group("mean_numbers")
    groups, fitted, diets = model.plan.groups, slice(len(mean)), exact_diets(settings, fit.ecosystem.tables)
    if not diets.shares.any():
        return pd.DataFrame(columns=[*STOMACH, "prey", "stomachs", "implied"]).astype({"predator_age": float})
    with double_precision():
        steps = model.values(fit.blocks).over(range(len(mean))).steps
        appetite = feeding.appetite(steps, schedules.life(steps))
        abundance, food = eating(fit, appetite) if settings.by_steps else (mean, fit.by_group("food"))
        implied = feeding.yearly_diets(model.plan, fit.suitability.values, appetite, abundance, food)
    observed = diets.shares[fitted] if diets.shares.ndim == 3 else diets.shares
    counted = (diets.sampled & suitability_window(settings)[:, None])[fitted]
    year_weights = safe_ratio(counted * 1.0, counted.sum(axis=0))[:, :, None]
    observed, implied = ((shares @ groups.membership * year_weights).sum(axis=0) for shares in (observed, implied))
    (predator, prey), names = np.nonzero(observed), np.array(groups.names)
    labels = names[groups.species[predator]], groups.sex[predator], groups.age[predator] * 1.0
    shares = {"stomachs": observed[predator, prey], "implied": np.asarray(implied)[predator, prey]}
    return pd.DataFrame({**dict(zip(STOMACH, labels, strict=True)), "prey": names[prey], **shares})


def eating(fit: "Fit", appetite: feeding.Appetite) -> tuple[np.ndarray, np.ndarray]:
    """The (step, group) numbers that predation saw, and the food that predators had."""
    plan, seasonal = fit.model.plan, "numbers_by_season" in fit.dataset
    numbers, *rates = (
        fit.by_step(f"{key}_by_season") if seasonal else fit.by_group(key) for key in ("numbers", "f", "m1", "m2")
    )
    abundance = numbers if plan.settings.predation.abundance == "start" else mean_numbers(numbers, sum(rates))
    suitability, other = feeding.effective_suitability(plan, fit.suitability.values, appetite)
    prey = feeding.prey_measure(plan, abundance, appetite.weight)
    return abundance, available_food(prey, suitability, appetite.other_food, other)


def by_pair(table: pd.DataFrame) -> pd.DataFrame:
    """A diet table over all of each predator's ages, each weighted by what it eats, with the `ratio` of the shares."""
    shares = table[["stomachs", "implied"]].mul(table["ration_share"], axis=0)
    pairs = shares.groupby([table["predator"], table["prey"]], sort=False).sum()
    return pairs.assign(ratio=pairs["implied"] / pairs["stomachs"].where(pairs["stomachs"] > 0)).reset_index()


def diet_warnings(fit: "Fit") -> Iterator[str]:
    for pair in by_pair(diet_table(fit)).itertuples():
        least = LEAST_FITTED_SHARE if pair.predator in fit.model.plan.length_predators else LEAST_SHARE
        if not 1 / PARTED <= pair.ratio <= PARTED and abs(pair.implied - pair.stomachs) > least:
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
