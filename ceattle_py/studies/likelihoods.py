"""The likelihood within a fit's objective, and whether two models' likelihoods are of the same data."""

from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from ceattle_py.assessment.data import Compositions, Stomachs
from ceattle_py.assessment.histories import about_curves, is_state_space
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.observations import log_sd
from ceattle_py.assessment.priors import pinned_series
from ceattle_py.assessment.report import Term
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.samples import scoring
from ceattle_py.ecosystem.settings import Composition
from ceattle_py.inference.densities import normal_nll
from ceattle_py.studies.linear_model import process_errors
from ceattle_py.timeline.deviations import innovation_sd
from ceattle_py.timeline.values import Values

DATA = ("catch", "index", "compositions", "age_at_length", "stomachs", "weight_samples")
"""The components of the objective that score data on fish. Priors, penalties and records of covariates are not."""
RECORDS = "records of hidden covariates"
Observations = Iterator[tuple[str, np.ndarray]]
"""Each kind of data by name, with a row for each observation: its year, its value, and what scales its term."""


def difference(models: Mapping[str, Model], records: bool = True) -> str:
    """Why the labelled models' likelihoods cannot be compared, or nothing if they can.

    The names and order of fleets do not matter, so a survey that is split in two is still the same data.
    """
    scored = {label: _scored(model, records) for label, model in models.items()}
    for one, other in combinations(models, 2):
        for option in ("constants", "renormalise", "two_pi"):
            if len({getattr(models[label].plan.settings.likelihood, option) for label in (one, other)}) > 1:
                return f"'{one}' and '{other}' differ in likelihood.{option}"
        for kind in dict.fromkeys([*scored[one], *scored[other]]):
            first, second = scored[one].get(kind), scored[other].get(kind)
            if first is None or second is None:
                return f"of '{one}' and '{other}', only '{other if first is None else one}' scores {kind}"
            if first.shape != second.shape or not np.allclose(first, second, rtol=1e-9, atol=1e-9):
                return f"'{one}' and '{other}' differ in their {kind}, or in how those are scored"
    return ""


def _scored(model: Model, records: bool) -> dict[str, np.ndarray]:
    values, parts = model.values(model.parameters.split()), dict[str, list[np.ndarray]]()
    for kind, rows in (*_totals(model, values), *_samples(model, values), *_length_stomachs(model), *_by_year(model)):
        if len(rows) and (records or kind != RECORDS):
            parts.setdefault(kind, []).append(rows)
    joined = {kind: np.concatenate(rows) for kind, rows in parts.items()}
    return {kind: rows[np.lexsort(rows.round(6).T)] for kind, rows in joined.items()}


def _totals(model: Model, values: Values) -> Observations:
    settings = model.plan.settings
    for table, kind in (("catch", "catches"), ("index", "indices")):
        for name, rows in model.data.totals(table).items():
            weight = rows.scored * settings.fleets[name].likelihood_weight
            columns = [rows.year + settings.first_year, rows.log_observed, weight]
            if not settings.likelihood.constants:
                # Without its constants, a likelihood can be lowered at will by a larger sd.
                columns.append(np.broadcast_to(log_sd(values, name, table, rows), rows.year.shape))
            yield kind, np.column_stack(columns)[rows.scored > 0]


def _samples(model: Model, values: Values) -> Observations:
    settings = model.plan.settings
    for key, samples in model.data.compositions.items():
        kind = "ages at length" if key.kind == "age_at_length" else f"{key.kind} compositions"
        year = samples.year + settings.first_year
        weighted = samples._replace(scored=samples.scored * settings.fleets[key.fleet].likelihood_weight)
        yield kind, _counts(values, weighted, year, *scoring(settings, key.fleet, key.kind))
    for name, stomachs in model.data.stomachs.items():
        year = np.where(stomachs.year < settings.years.size, stomachs.year + settings.first_year, 0)
        yield "stomachs", _counts(values, stomachs, year, f"species.{name}.stomachs", settings.species[name].stomachs)


def _length_stomachs(model: Model) -> Observations:
    if (samples := model.data.length_stomachs) is not None:
        settings = model.plan.settings
        weights = np.array([species.length_stomachs.weight for species in settings.species.values()])
        year, weight = samples.step // settings.seasons.count, samples.scored * weights[samples.predator]
        rows = np.column_stack(
            [settings.first_year + year[samples.sample], samples.log_observed, weight[samples.sample]]
        )
        yield "stomachs by length", rows[rows[:, -1] > 0]


def _counts(
    values: Values, samples: Compositions | Stomachs, year: np.ndarray, prefix: str, rule: Composition
) -> np.ndarray:
    """A row for each bin. The counts hold the sample size, the pooling and the offsets.

    A multinomial of weight 1 and a Dirichlet-multinomial are both densities of their counts, so they look alike.
    """
    weight = values.scalar(f"{prefix}.weight") if rule.parameter == "weight" else 1.0
    unscaled = rule.normalise != "last" and not values.settings.likelihood.renormalise
    forms = rule.likelihood == "multinomial_deviance", unscaled
    by_sample = [column[:, None] for column in (year, weight * samples.scored)]
    columns = np.broadcast_arrays(*by_sample, np.arange(samples.counts.shape[1]), samples.counts, *forms)
    return np.stack(columns, axis=-1)[(by_sample[1] > 0) & (samples.counts > 0)]


def _by_year(model: Model) -> Observations:
    first_year = model.plan.settings.first_year
    for samples in model.data.weight_samples.values():
        cells = np.nonzero(samples.size > 0)
        yield "weight samples", np.column_stack([cells[0] + first_year, samples.log_observed[cells]])
    for record in model.data.covariate_records.values():
        seen = np.flatnonzero(record.scored)
        yield RECORDS, np.column_stack([seen + first_year - model.plan.lead, record.observed[seen]])


def concentrated(model: Model) -> int:
    """How many catchabilities and sds are estimated in closed form, and so are not among the model's parameters."""
    fleets = [model.plan.settings.fleets[name] for name, rows in model.data.index.items() if rows.scored.any()]
    centred = [rows.scored @ rows.sd_groups for rows in model.data.catch.values() if rows.sd_groups is not None]
    analytical = sum((fleet.catchability == "analytical") + (fleet.index_sd == "analytical") for fleet in fleets)
    return analytical + sum(int(np.count_nonzero(counts)) for counts in centred)


def parameter_count(fit: Fit) -> int:
    """The estimates that the likelihood depends on, apart from random effects."""
    plan, random = fit.model.plan, _random(fit)
    links = [link for node in plan.nodes.values() for link in node.links]
    ahead = {link.coefficient for link in links if link.projection_only}
    in_penalties = [f"{name}." for name in plan.series if name not in random]
    in_penalties += [
        f"species.{name}.recruitment.{key}"
        for name in plan.settings.species
        for key in ("curve.", "curve_sd")
        if name not in _random_about_curves(fit)
    ]
    in_penalties += [f"fleets.{name}.selectivity.walk_sd" for name in plan.settings.fleets]
    idle = {
        name for name in (*plan.nodes, *fit.estimates.blocks) if name in ahead or name.startswith(tuple(in_penalties))
    }
    idle -= {plan.root(name) for name in plan.nodes if name not in idle}
    counted = [block for block in fit.estimates.owners if block.role != "random" and block.name not in idle]
    return len(counted) + concentrated(fit.model)


def _random(fit: Fit) -> set[str]:
    return {block.name for block in fit.estimates.owners if block.role == "random"}


def _random_about_curves(fit: Fit) -> list[str]:
    """The species whose curve is the density of their recruits, and no penalty."""
    random, species = _random(fit), fit.ecosystem.settings.species
    return [
        name
        for name in about_curves(fit.model.plan)
        if f"species.{name}.recruitment.deviations" in random
        and getattr(species[name].recruitment, "curve_weight", 1) == 1
    ]


def flat_effects(fit: Fit) -> int:
    """How many random effects have no density. Each puts an arbitrary constant in the marginal likelihood."""
    if not is_state_space(fit.ecosystem.settings):
        return sum(block.role == "random" and block.name not in fit.model.plan.series for block in fit.estimates.owners)
    errors = process_errors(fit, fit.estimates.full, fit.model.report(fit.estimates.full))
    return int(fit.estimates.has_role("random").sum() - sum(block.scored.sum() for block in errors.values()))


def penalised_series(fit: Fit) -> set[str]:
    """The deviations that are estimated under a penalty, and not integrated out."""
    return {block.name for block in fit.estimates.owners if block.name in fit.model.plan.series} - _random(fit)


def penalties(fit: Fit) -> dict[Term, float]:
    """The terms of the objective that are neither data nor the density of random effects."""
    densities = {Term("deviations", name.removesuffix(".deviations")) for name in _random(fit)}
    densities |= {Term("process_error", name) for name in fit.ecosystem.settings.with_process_error}
    densities |= {Term("stock_recruit", name) for name in _random_about_curves(fit)}
    terms = {Term(row.component, row.owner): float(row.value) for row in fit.terms.itertuples()}
    return {
        term: value
        for term, value in terms.items()
        if term.component not in (*DATA, "covariate") and term not in densities
    }


def negative_log_likelihood(fit: Fit) -> float:
    """The objective without its priors and penalties. It is marginal if there are random effects: see `obstacle`."""
    total, model = fit.objective - sum(penalties(fit).values()), fit.model
    # Those of the data cancel between fits. Those of random effects do not, since models differ in their effects.
    for name in () if model.plan.settings.likelihood.constants else _random(fit) & model.plan.series.keys():
        sd = innovation_sd(model.values(fit.blocks), model.plan.series[name])
        total += float((normal_nll(0.0, 0.0, sd) * model.data.scored_deviations[name]).sum())
    return total


def obstacle(fit: Fit) -> str:
    """Why no likelihood can be taken from an objective with random effects, or nothing if one can."""
    estimates, model = fit.estimates, fit.model
    if pinned := sorted(_random(fit).intersection(pinned_series(model, estimates))):
        return f"the density of {pinned[0]} also scores values that are not estimated"
    if _random_about_curves(fit) and not (
        model.plan.settings.likelihood.constants and model.plan.settings.likelihood.two_pi
    ):
        return "the density of recruits about their curve lacks its constants"
    # A prior on a parameter itself acts on its base value, which is never random.
    suspects = [term for term in penalties(fit) if term.component != "prior" or term.owner not in model.plan.nodes]
    if not (suspects and _random(fit)):
        return ""
    step = np.random.default_rng(0).uniform(0.01, 0.02, estimates.size) * estimates.has_role("random")
    here, moved = (model.report(estimates.expand(x)).terms for x in (estimates.free, estimates.free + step))
    for term in suspects:
        if not np.isclose(here[term], moved[term], rtol=1e-12, atol=1e-12):
            return f"the {term.component} term of {term.owner} is integrated with the random effects"
    return ""
