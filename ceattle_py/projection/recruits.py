"""Which recruitment each species has in a projection, and its random draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.processes.process import Custom
from ceattle_py.processes.recruitment import MeanRecruitment
from ceattle_py.projection import kernel
from ceattle_py.projection.future import Future
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.stock_recruit import RecruitmentCurve, fit_curve
from ceattle_py.timeline.schedules import recruitment_arguments
from ceattle_py.timeline.values import Values, marginal_variance

CODES = {
    "mean": kernel.CONSTANT,
    "linear": kernel.CONSTANT,
    "ricker": kernel.RICKER,
    "beverton_holt": kernel.BEVERTON_HOLT,
    "steepness": kernel.BEVERTON_HOLT,
    "power": kernel.POWER,
}


@dataclass(frozen=True, eq=False)
class Recruits:
    """One species' projected recruitment. `a` and `b` broadcast to (scenario, year).

    A draw multiplies it by exp(bias sigma^2 / 2 + sigma z). So with a bias of -1 the curve is the mean of the draws,
    and with 0 their median.
    """

    description: str
    code: int = kernel.CONSTANT
    a: np.ndarray | float = 0.0
    b: np.ndarray | float = 0.0
    sigma: float = 0.0
    bias: float = 0.0
    correlation: float = 0.0
    curve: RecruitmentCurve | None = None
    uncertain_terms: tuple[int, ...] = ()
    """Which elements of the `error` given to `choose` act on it."""
    function: Callable[[np.ndarray, np.ndarray, int], np.ndarray] | None = field(default=None, repr=False)
    """A user's own: (ssb by run, scenario by run, year number) -> recruits."""
    past: Callable[[np.ndarray], tuple[Array, Array]] | None = field(default=None, repr=False)
    """`a` and `b` in the fitted years with these numbers, if they can vary."""


def curve_data(
    hindcast: Hindcast, name: str, covariates: Sequence[str] = (), lag: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The years of recruitment, the spawning biomass behind each, the recruits, and their covariates."""
    ecosystem = hindcast.model.ecosystem
    settings, position = ecosystem.settings, ecosystem.species.index(name)
    age, window = (
        settings.species[name].lag,
        hindcast.window(settings.projection.recruitment_years, hindcast.years.size),
    )
    rows = np.arange(max(window.start, age, 1), window.stop)
    values = {key: grids.covariate(settings, ecosystem.tables, key, hindcast.years[rows] - lag) for key in covariates}
    return hindcast.years[rows], hindcast.ssb[rows - age, position], hindcast.recruitment[rows, position], values


def choose(
    hindcast: Hindcast,
    future: Future,
    values: Sequence[Values],
    name: str,
    choice: CurveChoice | None,
    error: np.ndarray | None,
) -> Recruits:
    """A `choice` comes first, then the species' own setting, then a curve or link in the fit, then the model's setting.

    `error` holds standard normal values that move the coefficients of a curve fitted here by their own uncertainty.
    """
    settings = hindcast.model.plan.settings
    species = settings.species[name]
    if species.numbers == "given":
        return Recruits("given")
    process, form = species.recruitment, species.projected_recruitment
    if (
        choice is None
        and form is None
        and (not isinstance(process, MeanRecruitment) or process.curve or process.mean.links)
    ):
        return _as_fitted(hindcast, values, name)
    choice = choice or CurveChoice(form=form or settings.projection.recruitment)
    if choice.form != "mean":
        return _fitted_afterwards(hindcast, future, name, choice, error)
    recruits = hindcast.recruits_averaged()[:, list(settings.species).index(name)]
    ddof = min(1, recruits.size - 1)
    shift = 0.0 if error is None else error[0] * recruits.std(ddof=ddof) / recruits.mean() / recruits.size**0.5
    sigma = float(np.log(recruits).std(ddof=ddof))
    return Recruits(
        "the mean of the estimates", a=recruits.mean() * np.exp(shift), sigma=sigma, bias=-1.0, uncertain_terms=(0,)
    )


def _fitted_afterwards(
    hindcast: Hindcast, future: Future, name: str, choice: CurveChoice, error: np.ndarray | None
) -> Recruits:
    assert choice.form != "mean"
    settings = hindcast.model.plan.settings
    _, ssb, recruits, covariates = curve_data(hindcast, name, choice.covariates, choice.lag)
    curve = fit_curve(ssb, recruits, choice.form, covariates)
    curve = curve if error is None else curve.moved(error[: curve.coefficients.size], error[-1])
    lag = choice.lag if settings.projection.covariate_lag == "as_fitted" else 0
    ahead = {key: series[:, : future.years.size] for key, series in future.series(choice.covariates, lag).items()}
    bias = -1.0 if settings.recruitment.bias_correction == "mean" else 0.0
    label = f"the {'mean' if bias else 'median'} of a {choice.form} curve fitted to the estimates"
    label += f", with {' + '.join(choice.covariates)}" if choice.covariates else ""
    noise = Recruits(
        label, sigma=curve.sigma, bias=bias, curve=curve, uncertain_terms=(*range(curve.coefficients.size), -1)
    )
    factor = np.exp(-bias * curve.sigma**2 / 2)

    def past(rows: np.ndarray) -> tuple[Array, Array]:
        years, tables = hindcast.years[rows] - choice.lag, hindcast.model.ecosystem.tables
        return factor * curve.a({key: grids.covariate(settings, tables, key, years) for key in ahead}), curve.b

    if choice.form in CODES:
        return replace(noise, code=CODES[choice.form], a=curve.a(ahead) * factor, b=curve.b, past=past)

    def function(ssb: np.ndarray, case: np.ndarray, year: int) -> np.ndarray:
        return factor * curve.median(ssb, {key: series[case, year] for key, series in ahead.items()})

    return replace(noise, code=kernel.SUPPLIED, function=function)


def _as_fitted(hindcast: Hindcast, values: Sequence[Values], name: str) -> Recruits:
    plan, prefix = hindcast.model.plan, f"species.{name}.recruitment"
    process, series = plan.settings.species[name].recruitment, plan.series.get(f"{prefix}.deviations")
    noise = Recruits("", sigma=float(hindcast.blocks[f"{prefix}.deviations"].std()))
    if series is not None:
        rho = [float(hindcast.values.scalar(key)) for _, key in series.correlations]
        noise = Recruits(
            "", sigma=float(marginal_variance(hindcast.values, series) ** 0.5), bias=series.bias, correlation=sum(rho)
        )
    memory = _memory(
        float(hindcast.blocks[f"{prefix}.deviations"].ravel()[hindcast.years.size - 1]),
        process.deviations.form,
        noise,
        values[0].years,
    )
    beside_mean = isinstance(process, MeanRecruitment) and process.curve is not None
    if isinstance(process, MeanRecruitment) and process.curve is not None:
        memory = np.ones_like(memory)
        process, prefix, noise = process.curve, f"{prefix}.curve", replace(noise, bias=min(noise.bias, 0.0))

    def by_year(case: Values) -> dict[str, Array]:
        if beside_mean:
            return {key: case.full(value, (1, 1)).ravel() for key, value in case.of(prefix, process).items()}
        return recruitment_arguments(case, name, hindcast.life)

    by_scenario = [by_year(case) for case in values]
    arguments = {key: np.array([case[key] for case in by_scenario]) for key in by_scenario[0]}
    if isinstance(process, Custom):
        own = process

        def function(ssb: np.ndarray, case: np.ndarray, year: int) -> np.ndarray:
            return memory[year] * np.asarray(
                own(ssb=ssb, **{key: value[case, year] for key, value in arguments.items()})
            )

        return replace(noise, description="your own function", code=kernel.SUPPLIED, function=function)

    def past(rows: np.ndarray) -> tuple[Array, Array]:
        return _terms({key: x[rows] for key, x in by_year(hindcast.values).items()})

    a, b = _terms(arguments)
    description = f"the {process.form} form estimated in the fit"
    return replace(noise, description=description, code=CODES[process.form], a=a * memory, b=b, past=past)


def _terms(arguments: Mapping[str, Array]) -> tuple[Array, Array]:
    return arguments.get("alpha", arguments.get("mean", 0.0)), arguments.get("beta", 0.0)


def _memory(last: float, form: str, noise: Recruits, years: int) -> np.ndarray:
    """The (year,) factor by which the last fitted deviation lives on: whole in a walk or block, fading under AR(1)."""
    if form in ("random_walk", "blocks"):
        return np.full(years, np.exp(last))
    fading, centre = noise.correlation ** np.arange(1, years + 1), noise.bias * noise.sigma**2 / 2
    return np.exp(fading * (last - centre) + centre * fading**2)


def multipliers(
    recruits: Mapping[str, Recruits], years: int, draws: Sequence[int], seed: int, scale: float = 1.0
) -> np.ndarray:
    """(draw, year, species) random factors on recruitment, with each sd times `scale`.

    A draw's values depend only on its number and the seed.
    """
    sigma, bias, rho = (
        np.array([getattr(own, key) for own in recruits.values()]) for key in ("sigma", "bias", "correlation")
    )
    z = np.array([np.random.default_rng([seed, draw]).standard_normal((years, sigma.size)) for draw in draws])
    z *= np.sqrt(1 - rho**2)
    for year in range(1, years) if rho.any() else ():
        z[:, year] += rho * z[:, year - 1]
    variance = 1 - rho ** (2 * np.arange(1, years + 1)[:, None])
    return np.exp(scale * sigma * z + bias * (scale * sigma) ** 2 * variance / 2)
