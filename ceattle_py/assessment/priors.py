"""Which priors a sampler can give back as themselves, and why it cannot give back the others.

A prior on a derived quantity is a density of the parameters only through a change of variables. That needs a
*carrier*: an estimated parameter with no other prior, which the quantity then stands in for.
"""

from typing import NamedTuple

import numpy as np

from ceattle_py.assessment.histories import is_state_space
from ceattle_py.assessment.model import Model
from ceattle_py.inference.parameters import FIXED, ParameterSet
from ceattle_py.processes.parameter import Prior
from ceattle_py.processes.recruitment import Curve, MeanRecruitment
from ceattle_py.timeline.plan import Plan
from ceattle_py.timeline.schedules import m1_trend


class Carried(NamedTuple):
    """One species' prior on a derived quantity, and the block that carries it."""

    species: str
    prior: Prior
    carrier: str


class DerivedPriors(NamedTuple):
    """Those on M1 + M2 and on steepness that have a carrier, and what a reader of the draws must know of any prior."""

    mortality: tuple[Carried, ...]
    steepness: tuple[Carried, ...]
    cautions: tuple[str, ...]


def curve_of(plan: Plan, species: str) -> tuple[str, Curve | None]:
    """The key of a species' Ricker or Beverton-Holt curve, in the dynamics or beside the mean, and the curve if any."""
    key, process = f"species.{species}.recruitment", plan.settings.species[species].recruitment
    if isinstance(process, MeanRecruitment):
        return f"{key}.curve", process.curve if isinstance(process.curve, Curve) else None
    return key, process if isinstance(process, Curve) else None


def derived_priors(model: Model, parameters: ParameterSet) -> DerivedPriors:
    plan, free = model.plan, parameters.estimated_blocks
    spare = {name for name in free if name in plan.nodes and plan.nodes[name].prior is None}
    mortality, steepness, cautions = [], [], []
    for name, species in plan.settings.species.items():
        if (prior := getattr(species.mortality, "total_prior", None)) is None:
            continue
        key, m1 = f"species.{name}.mortality.total_prior", plan.root(f"species.{name}.mortality.m1")
        cells, varies = int(model.data.fitted_years.sum() * np.prod(species.shape)), _total_varies(model, name, m1)
        if m1 in spare and not varies:
            spare.remove(m1)
            mortality.append(Carried(name, prior, m1))
            if (parameters.blocks[m1].ties != FIXED).sum() < cells:
                cautions.append(
                    f"{key} counts once for each estimated M1 in these draws, but at every sex, age and year in the "
                    f"fit, whose M is therefore too certain. Put the prior on {m1} to make them agree."
                )
        elif varies or m1 in free:
            cautions.append(
                f"{key} acts on {cells} values of M1 + M2, which have no estimated parameter each of their own. So it "
                f"is a penalty, and holds M far more tightly than it states. Put the prior on {m1}."
            )
    for name in plan.settings.species:
        prefix, curve = curve_of(plan, name)
        if curve is None or curve.steepness_prior is None or f"{prefix}.alpha" not in plan.nodes:
            continue
        if (carrier := _steepness_carrier(plan, parameters, name, prefix)) in spare:
            spare.remove(carrier)
            steepness.append(Carried(name, curve.steepness_prior, carrier))
        else:
            cautions.append(
                f"{prefix}.steepness_prior has no estimated parameter of its own, so it is a penalty, and the draws "
                f"would not follow it even with no data. Estimate {prefix}.alpha, with no other prior on it."
            )
    return DerivedPriors(tuple(mortality), tuple(steepness), (*cautions, *_distorted(model, parameters)))


def _total_varies(model: Model, species: str, m1: str) -> bool:
    """Whether M1 + M2 is anything but the base value of M1."""
    plan, node = model.plan, model.plan.nodes[m1]
    preferred = any(f"species.{name}.suitability.vulnerability.{species}" in plan.nodes for name in plan.predators)
    eaten = bool(plan.predators) and (preferred or species in model.ecosystem.tables["diet"]["prey"])
    linked = any(not link.projection_only for link in node.links)
    trend = m1_trend(model.values(model.parameters.split()), m1)
    return eaten or linked or node.deviations is not None or not np.allclose(trend, 1.0)


def _steepness_carrier(plan: Plan, parameters: ParameterSet, species: str, prefix: str) -> str:
    """alpha, or where that is fixed a single M1, which sets steepness through spawning biomass per recruit."""
    alpha, m1 = plan.root(f"{prefix}.alpha"), f"species.{species}.mortality.m1"
    if parameters.blocks[alpha].ties.flat[0] != FIXED:
        return alpha
    return plan.root(m1) if m1 in plan.nodes and parameters.blocks[plan.root(m1)].values.size == 1 else ""


def improper_spreads(model: Model, parameters: ParameterSet) -> list[str]:
    """The blocks of a state-space model that have no prior, and no bound on a side where the likelihood levels off.

    As an sd of observations falls, the states take up their errors. A correlation or a curve's bend fades away too.
    """
    nodes, names = model.plan.nodes, []
    for block, lower, upper in zip(parameters.owners, parameters.lower, parameters.upper, strict=True):
        if block.name not in nodes or nodes[block.name].prior is not None:
            continue
        floorless = block.name.endswith(("sd", ".curve.beta", "_correlation")) and np.isinf(lower)
        if floorless or (block.name.endswith(("_correlation", ".curve.beta")) and np.isinf(upper)):
            names.append(block.name)
    return list(dict.fromkeys(names)) if is_state_space(model.plan.settings) else []


def pinned_series(model: Model, parameters: ParameterSet) -> list[str]:
    """Series whose density also scores cells that are not estimated, so that it does not integrate to 1."""
    pinned = []
    for name, scored in model.data.scored_deviations.items():
        ties = parameters.blocks[name].ties
        if np.count_nonzero(scored) > np.unique(ties[ties != FIXED]).size:
            pinned.append(name)
    return pinned


def _distorted(model: Model, parameters: ParameterSet) -> list[str]:
    """Priors on parameters that a penalty pulls on as if it were data."""
    plan, penalties = model.plan, dict[str, str]()
    for name in pinned_series(model, parameters):
        series = plan.series[name]
        spreads = [series.sd, *(key for _, key in series.correlations)]
        penalties |= dict.fromkeys(spreads, f"the values of {name} that are not estimated")
    for name, species in plan.settings.species.items():
        series_name = f"species.{name}.recruitment.deviations"
        if getattr(species.recruitment, "curve", None) is not None and series_name in plan.series:
            penalties[plan.series[series_name].sd] = "the curve beside the mean, which scores recruits a second time"
    for name, fleet in plan.settings.fleets.items():
        if fleet.selectivity.form == "nonparametric" and fleet.fit:
            keys = [f"fleets.{name}.selectivity.{key}" for key in ("coefficients", "walk_sd")]
            penalties |= {key: f"the penalties on the selectivity of {name}" for key in keys if key in plan.nodes}
    free = parameters.estimated_blocks
    return [
        f"The draws of {root} would not follow its prior even with no data, because of {penalty}."
        for name, penalty in penalties.items()
        if (root := plan.root(name)) in free and plan.nodes[root].prior is not None
    ]
