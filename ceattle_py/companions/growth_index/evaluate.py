"""Should this growth index go into the assessment? A simulation study of the stock's own model and data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ceattle_py.assessment.fitting import Progress, fit, quiet
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.result import Fit
from ceattle_py.companions.growth_index import replicate
from ceattle_py.companions.growth_index.design import Design, link_blocks, with_index
from ceattle_py.companions.growth_index.indices import fit_ar1, standardised
from ceattle_py.companions.growth_index.management import sustainable_yield
from ceattle_py.companions.growth_index.operating import taking_the_catch
from ceattle_py.companions.growth_index.replicate import TRUTH
from ceattle_py.companions.growth_index.result import SCENARIO, GrowthIndexRisk
from ceattle_py.companions.growth_index.scenarios import (
    LINKED,
    NO_INDEX,
    SCENARIOS,
    Links,
    Observation,
    checked,
    label,
    states,
)
from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.errors import InputError, choices
from ceattle_py.processes.parameter import SEXES
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.studies.runner import Outcome, Runner

FORMS = ("cohort_length", "increments", "length")


def growth_index_risk(
    stock: Fit | Ecosystem,
    index: pd.Series | Mapping[int, float],
    *,
    species: str | None = None,
    links: Mapping[str, float | Mapping[str, float]] | None = None,
    correlation: float | None = None,
    variance: float | None = None,
    observations: Mapping[str, Sequence[Observation]] = SCENARIOS,
    replicates: int = 100,
    years: int = 50,
    overfished: float = 0.25,
    seed: int = 1,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = quiet,
) -> GrowthIndexRisk:
    """Simulate the stock under five states of nature, and assess each data set without and with the index.

    A replicate in which any fit fails is dropped from every scenario of that state. See docs/growth-index.md.

    Parameters
    ----------
    stock : the assessment without the index. The truth is a Fit's estimates, or an Ecosystem's given values
    index : its value by year. It is standardised, and may have gaps
    species : whose growth it drives, if there are several
    links : the change in ln `asymptote` and ln `rate` for one sd of the index, each a number or {female, male}.
        By default they are estimated from the stock's data
    correlation, variance : of the simulated indices. By default those of an AR(1) fit to the index
    observations : for each state of nature to run, how the index is observed: "exact", "recent", "wrong",
        "white_noise", or the share of its variance that is true
    years : for which the estimated MSY is then caught
    overfished : the share of B0 below which the stock counts as overfished at their end
    workers, scheduler : local processes, or a Dask client or its address
    """
    runner, plain = Runner(workers, progress, scheduler), stock.ecosystem if isinstance(stock, Fit) else stock
    _check_numbers(replicates, years, overfished, seed, correlation, variance)
    scenarios, index = checked(observations), standardised(index)
    if isinstance(stock, Fit) and not (stock.converged and stock.last_year == plain.settings.last_year):
        raise InputError("stock: must be a fit to all its years that converged. Mend the fit, or pass its input.")
    model = stock.model if isinstance(stock, Fit) else Model(plain, plain.default_mode)
    species = _species(model, species)
    linked, ar1 = with_index(plain, species, index), fit_ar1(index)
    if links is None:
        true_links = _estimated_links(stock, linked, species, index)
    else:
        true_links = _given_links(links, plain, species)
    true_correlation = ar1.correlation if correlation is None else correlation
    true_variance = ar1.variance if variance is None else variance
    truths = states(true_links, true_correlation, true_variance)
    parameters = stock.estimates if isinstance(stock, Fit) else taking_the_catch(model, model.parameters)
    design = Design(plain, linked, model.mode, species, parameters.split(), truths, scenarios, years, seed)
    if not sustainable_yield(design, Hindcast.at(model, parameters.full)).peaked:
        raise InputError(
            f"species.{species}: has no MSY below projection.max_f. It needs a fishery, and a stock-recruit curve "
            "with density dependence."
        )
    tasks = {f"{state} {number}": (state, number) for number in range(1, replicates + 1) for state in scenarios}
    outcomes = dict(zip(tasks.values(), runner.map("growth index", replicate.run, design, tasks), strict=True))
    fits = _fits(design, outcomes)
    kept = {
        task: outcomes[task].result for task in fits.loc[fits["kept"], ["state", "replicate"]].itertuples(False, None)
    }
    warnings = tuple(dict.fromkeys(line for outcome in outcomes.values() for line in outcome.warnings))
    return GrowthIndexRisk(
        ar1, _states(design), _estimates(kept), _series(design, fits, kept), fits, overfished, warnings
    )


def _check_numbers(
    replicates: int, years: int, overfished: float, seed: int, correlation: float | None, variance: float | None
) -> None:
    limits.require_count("replicates", replicates, 1, limits.REFITS)
    limits.require_count("years", years, 1, limits.PROJECTION_YEARS)
    limits.require_count("seed", seed, 0)
    real = (("overfished", overfished, 0, 1), ("correlation", correlation, -1, 1), ("variance", variance, 0, 100))
    problems = [
        f"{name}: must be between {low} and {high}, but is {value}."
        for name, value, low, high in real
        if value is not None and not low < value < high
    ]
    if problems:
        raise InputError(*problems)


def _species(model: Model, name: str | None) -> str:
    members = model.plan.settings.species
    name = next(iter(members)) if name is None and len(members) == 1 else name
    if name is None or name not in members:
        raise InputError(f"species: must name the one whose growth the index drives. {choices(name or '', members)}")
    prefix = f"species.{name}"
    if members[name].growth.form not in FORMS:
        raise InputError(
            f"{prefix}.growth.form: has no asymptote and rate for an index to act on. {choices('', FORMS)}"
        )
    if members[name].projected_growth is not None:
        raise InputError(f"{prefix}.projected_growth: would shut the index out of the projection. Remove it.")
    for key in LINKED:
        if model.plan.nodes[f"{prefix}.growth.{key}"].scale != "log":
            raise InputError(f"{prefix}.growth.{key}: the index multiplies it, so remove its 'scale' or 'same_as'.")
    return name


def _given_links(given: Mapping[str, float | Mapping[str, float]], plain: Ecosystem, species: str) -> Links:
    if set(given) != set(LINKED):
        raise InputError("links: needs 'asymptote' and 'rate', and nothing else. Give 0 for no effect.")
    sexes, links = plain.settings.species[species].sexes, {}
    for key, value in given.items():
        by_sex = isinstance(value, Mapping) and sexes == 2 and set(value) == set(SEXES)
        values = [value[sex] for sex in SEXES] if by_sex and isinstance(value, Mapping) else [value] * sexes
        if not all(isinstance(link, int | float | np.number) and np.isfinite(link) for link in values):
            raise InputError(f"links.{key}: must be a number, or for two sexes one each for 'female' and 'male'.")
        links[key] = np.array(values, dtype=float)
    return links


def _estimated_links(stock: Fit | Ecosystem, linked: Ecosystem, species: str, index: pd.Series) -> Links:
    if not isinstance(stock, Fit):
        raise InputError("links: can be estimated only from a Fit. Fit the stock first, or give them.")
    if not np.isin(index.index, linked.years).any():
        raise InputError("index: has none of the fitted years, so its links cannot be estimated. Check its labels.")
    linked_fit = fit(linked, stock.mode, start=stock)
    if not linked_fit.converged:
        raise InputError(f"links: could not be estimated from the stock's data, so give them. {linked_fit.verdict}")
    return {key: linked_fit.blocks[name].ravel() for key, name in link_blocks(linked, species).items()}


def _states(design: Design) -> pd.DataFrame:
    sexes = design.plain.settings.species[design.species].sex_labels
    rows = []
    for name, state in design.states.items():
        if name not in design.scenarios:
            continue
        for place, sex in enumerate(sexes):
            links = [state.links[key][place] for key in LINKED]
            rows.append((name, sex, *links, state.correlation, state.variance))
    return pd.DataFrame(rows, columns=["state", "sex", *(f"{key}_link" for key in LINKED), "correlation", "variance"])


def _failure(outcome: Outcome, observation: str) -> str:
    if outcome.error:
        return outcome.error
    if isinstance(outcome.result[TRUTH], str):
        return f"In the truth: {outcome.result[TRUTH]}"
    return outcome.result[observation] if isinstance(outcome.result[observation], str) else ""


def _fits(design: Design, outcomes: Mapping[tuple[str, int], Outcome]) -> pd.DataFrame:
    rows = []
    for state, observations in design.scenarios.items():
        replicates = {number: outcome for (task_state, number), outcome in outcomes.items() if task_state == state}
        for name in (NO_INDEX, *map(label, observations)):
            rows += [(state, name, number, _failure(outcome, name)) for number, outcome in replicates.items()]
    fits = pd.DataFrame(rows, columns=[*SCENARIO, "replicate", "failure"])
    return fits.assign(kept=(fits["failure"] == "").groupby([fits["state"], fits["replicate"]]).transform("all"))


def _estimates(kept: Mapping[tuple[str, int], Mapping[str, replicate.Assessed]]) -> pd.DataFrame:
    rows = []
    for (state, number), assessments in kept.items():
        for name, assessed in assessments.items():
            if name == TRUTH:
                continue
            for quantity, estimate in assessed.values.items():
                rows.append((state, name, number, quantity, assessments[TRUTH].values[quantity], estimate))
    table = pd.DataFrame(rows, columns=[*SCENARIO, "replicate", "quantity", "truth", "estimate"])
    return table.astype({"truth": float, "estimate": float})


def _series(
    design: Design, fits: pd.DataFrame, kept: Mapping[tuple[str, int], Mapping[str, replicate.Assessed]]
) -> xr.Dataset:
    axes = {key: list(dict.fromkeys(fits[key])) for key in (*SCENARIO, "replicate")} | {
        "year": list(design.plain.years)
    }
    errors = {key: np.full([len(axis) for axis in axes.values()], np.nan) for key in ("ssb", "recruitment")}
    for (state, number), assessments in kept.items():
        for name in assessments.keys() - {TRUTH}:
            cell = axes["state"].index(state), axes["observation"].index(name), number - 1
            for key, array in errors.items():
                array[cell] = getattr(assessments[name], key) / getattr(assessments[TRUTH], key) - 1
    return xr.Dataset({key: (tuple(axes), array, {"units": "1"}) for key, array in errors.items()}, axes)
