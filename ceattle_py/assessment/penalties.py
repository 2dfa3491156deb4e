"""The terms of the objective that score parameters: priors, deviations, shapes and curves."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np

from ceattle_py.arrays import Array, namespace
from ceattle_py.assessment.data import Data
from ceattle_py.assessment.report import Term
from ceattle_py.inference.densities import HALF_LOG_TWO_PI, ar1_innovations, normal_nll
from ceattle_py.inference.parameters import to_natural
from ceattle_py.processes.mortality import spawners_per_recruit
from ceattle_py.processes.process import Process
from ceattle_py.processes.recruitment import Curve, MeanRecruitment
from ceattle_py.processes.selectivity import Nonparametric, log_nonparametric_selectivity
from ceattle_py.timeline.deviations import age_decorrelation, innovation_sd, marginal_variance
from ceattle_py.timeline.schedules import Life, spawning_month
from ceattle_py.timeline.values import Values

Penalties = Iterator[tuple[Term, Array]]


def every_penalty(values: Values, data: Data, life: Life, natural: Array, series: dict[str, Array]) -> Penalties:
    """`natural` is (year, group) M1 + M2, and `series` are the (year, species) results by name."""
    yield from parameter_penalties(values, data)
    yield from _selectivity(values, data.fitted_years)
    yield from _biology(values, data, life, natural, series)


def deviation_nll(values: Values, name: str, bias_share: Array = 1.0) -> Array:
    """The negative log density of one series, cell by cell, each given those before it."""
    innovations, sd, log_slope = deviation_innovations(values, name, bias_share)
    return normal_nll(innovations, 0.0, sd, values.settings.likelihood.constants) - log_slope


def deviation_innovations(values: Values, name: str, bias_share: Array = 1.0) -> tuple[Array, Array, Array]:
    """A series as independent values with a mean of 0, their sd, and the log derivative of each by its deviation."""
    series, deviations = values.plan.series[name], values.blocks[name]
    xp, log_slope = namespace(deviations), 0.0
    correlations = {axis: values.scalar(key) for axis, key in series.correlations}
    if series.form == "random_walk":
        innovations = xp.diff(deviations, axis=0, prepend=deviations[:1])
    else:
        innovations = deviations - bias_share * series.bias * marginal_variance(values, series) / 2
    if series.form == "ar1":
        for axis, correlation in correlations.items():
            innovations, slope = ar1_innovations(innovations, correlation, 0 if axis == "year" else 2)
            log_slope = log_slope + slope
    elif series.form == "cohort_ar1":
        padded = xp.pad(innovations, ((1, 0), (0, 0), (1, 0)))
        before = {"year": padded[:-1, :, 1:], "age": padded[1:, :, :-1], "cohort": padded[:-1, :, :-1]}
        innovations = innovations - sum(correlation * before[axis] for axis, correlation in correlations.items())
    sd = innovation_sd(values, series)
    if series.across_ages != "independent":
        triangle = age_decorrelation(values, series, deviations.shape[2])
        innovations, log_slope = sd * ((innovations / sd) @ triangle.T), xp.log(xp.diagonal(triangle))
    return innovations, sd, log_slope


def parameter_penalties(values: Values, data: Data) -> Penalties:
    """Priors, the densities of deviations, and the records of hidden covariates."""
    for name, node in values.plan.nodes.items():
        if node.prior is not None:
            nll = node.prior.nll(to_natural(values.blocks[name], node.scale)).sum(axis=(1, 2))
            yield Term("prior", name), nll[0] if len(nll) == 1 else nll @ data.fitted_years
    for name in values.plan.series:
        nll = data.scored_deviations[name] * deviation_nll(values, name, data.bias_shares.get(name, 1.0))
        yield Term("deviations", name.removesuffix(".deviations")), nll.sum()
    for name, record in data.covariate_records.items():
        nll = normal_nll(record.observed, values.latent(name), values.scalar(f"latent.{name}.observation_sd"))
        yield Term("covariate", name), (record.scored * nll).sum()


def process_penalties(values: Values, data: Data, errors: Array) -> Penalties:
    """The density of the (year, group) errors in ln numbers (Nielsen and Berg 2014, Eqs. 1-3)."""
    for name in values.settings.with_process_error:
        sd = values[f"species.{name}.process_error.sd"]
        nll = normal_nll(values.plan.groups.of(errors, name)[:, :, 1:], 0.0, sd).sum(axis=(1, 2))
        yield Term("process_error", name), nll[1:] @ data.fitted_years[1:]


def _selectivity(values: Values, fitted: Array) -> Penalties:
    for name, fleet in values.settings.fleets.items():
        curve, prefix = fleet.selectivity, f"fleets.{name}.selectivity"
        if not (isinstance(curve, Nonparametric) and fleet.fit) or values.plan.nodes[f"{prefix}.coefficients"].same_as:
            continue
        species, coefficients = values.settings.species[fleet.species], values[f"{prefix}.coefficients"]
        size = len(species.length_bins) if curve.dimension == "length" else species.ages.size
        penalty = curve.penalty(coefficients, size).sum(axis=1)
        key = f"{prefix}.coefficients"
        curve_by_year = values.plan.nodes[key].deviations or len(values.blocks[key]) > 1
        # A link moves one curve, and does not make a new one for each year.
        once = not curve_by_year and values.settings.likelihood.linked_shape_penalty == "once"
        weights = fitted / fitted.sum() if once else fitted
        yield Term("selectivity_shape", name), penalty[0] if len(penalty) == 1 else penalty @ weights
        if f"{prefix}.walk_sd" in values:
            steps = jnp.diff(log_nonparametric_selectivity(coefficients, size)[..., :-1], axis=0)
            nll = normal_nll(steps, 0.0, values.scalar(f"{prefix}.walk_sd"), values.settings.likelihood.constants)
            yield Term("deviations", prefix), nll.sum(axis=(1, 2)) @ fitted[1 : len(steps) + 1]


def _about_the_curve(values: Values, data: Data, name: str, ssb: Array, recruits: Array) -> Array:
    """The (year,) term for the distance of the recruits from a curve beside their mean."""
    settings, prefix, species = values.settings, f"species.{name}.recruitment", values.settings.species[name]
    process, options = species.recruitment, settings.likelihood
    assert isinstance(process, MeanRecruitment) and process.curve is not None
    if process.curve_sd is None:
        scatter = values.plan.series[f"{prefix}.deviations"]
        bias: Array = min(scatter.bias, 0.0) * jnp.ravel(data.bias_shares.get(f"{prefix}.deviations", 1.0))
        sd, unknown = innovation_sd(values, scatter), max(species.lag, 1)
    else:
        sd, bias = values.scalar(f"{prefix}.curve_sd"), -1.0 * (settings.recruitment.bias_correction == "mean")
        unknown = species.lag * (process.curve.form != "constant")
    unknown = 1 if process.early_spawners == "first_year" else unknown
    first, final = process.curve_years or (settings.first_year, settings.last_year)
    used = (settings.years >= max(first, settings.first_year + unknown)) & (settings.years <= final)
    parents = jnp.pad(ssb, (species.lag, 0), mode="edge")[: len(ssb), None, None]
    centre = jnp.log(process.curve(ssb=parents, **values.of(f"{prefix}.curve", process.curve)).ravel())
    nll = normal_nll(jnp.log(recruits), centre + bias * sd**2 / 2, sd, options.constants)
    nll = nll - HALF_LOG_TWO_PI if options.constants and not options.two_pi else nll
    return nll * (used & ~np.isin(settings.years, process.skipped_years))


def _biology(values: Values, data: Data, life: Life, natural: Array, series: dict[str, Array]) -> Penalties:
    settings, groups, fitted = values.settings, values.plan.groups, data.fitted_years
    last_year = fitted - jnp.pad(fitted[1:], (0, 1))
    for position, (name, species) in enumerate(settings.species.items()):
        if (prior := getattr(species.mortality, "total_prior", None)) is not None:
            nll = prior.nll(groups.of(natural, name)).sum(axis=(1, 2))
            yield Term("prior", f"species.{name}.mortality"), nll @ fitted
        prefix = f"species.{name}.recruitment"
        curve: Process = species.recruitment
        if isinstance(curve, MeanRecruitment) and curve.curve is not None:
            nll = _about_the_curve(values, data, name, series["ssb"][:, position], series["recruitment"][:, position])
            yield Term("stock_recruit", name), curve.curve_weight * nll @ fitted
            prefix, curve = f"{prefix}.curve", curve.curve
        if isinstance(curve, Curve) and curve.steepness_prior is not None:
            m, weight, share = (
                groups.of(last_year @ schedule, name)
                for schedule in (natural, life.spawning_weight, life.recruit_share)
            )
            month = spawning_month(values, name)
            month = month if np.ndim(month) == 0 else jnp.tensordot(last_year, month, 1)
            phi = spawners_per_recruit(m, share[:, :1], weight, month, species.plus_group)
            steepness = curve.steepness(phi, values[f"{prefix}.alpha"][0, 0, 0])
            yield Term("prior", prefix), curve.steepness_prior.nll(steepness)
