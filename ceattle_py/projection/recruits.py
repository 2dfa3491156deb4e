"""Which recruitment each species has in a projection, and its random draws."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ceattle_py.arrays import Array
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.options import CurveChoice
from ceattle_py.processes.recruitment import beverton_holt, hockey_stick, ricker
from ceattle_py.projection import kernel
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.stock_recruit import RecruitmentCurve, fit_curve
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.recruitment import FittedCurve, Scatter, fitted_curve, mean_varies
from ceattle_py.timeline.timeline import Timeline

CODES = {
    "linear": kernel.CONSTANT,
    "ricker": kernel.RICKER,
    "beverton_holt": kernel.BEVERTON_HOLT,
    "steepness": kernel.BEVERTON_HOLT,
    "power": kernel.POWER,
    "hockey_stick": kernel.HOCKEY_STICK,
    "constant": kernel.CONSTANT,
}
"""The forms that the kernel knows. It calls any other from Python."""
EQUATIONS: dict[int, Callable[[Array, Array, Array], Array]] = {
    kernel.CONSTANT: lambda ssb, a, _: a + 0 * ssb,
    kernel.RICKER: ricker,
    kernel.BEVERTON_HOLT: beverton_holt,
    kernel.HOCKEY_STICK: hockey_stick,
    kernel.POWER: lambda ssb, a, b: a * ssb**b,
}


@dataclass(frozen=True, eq=False)
class Recruits:
    """One species' projected recruitment.

    Attributes
    ----------
    code, a, b : the kernel's equation and its terms, which broadcast to (scenario, year)
    scatter : of the draws about it
    curve : the curve behind it, if that was fitted after the fit
    uncertain_terms : which elements of the `error` given to `choose` act on it
    function : in place of a code, (ssb by run, scenario by run, year number) -> recruits
    past : `a` and `b` in the fitted years with these numbers
    """

    description: str
    code: int = kernel.CONSTANT
    a: np.ndarray | float = 0.0
    b: np.ndarray | float = 0.0
    scatter: Scatter = field(default_factory=Scatter)
    curve: RecruitmentCurve | None = None
    uncertain_terms: tuple[int, ...] = ()
    function: Callable[[np.ndarray, np.ndarray, int], np.ndarray] | None = field(default=None, repr=False)
    past: Callable[[np.ndarray], tuple[Array, Array]] = field(default=lambda _: (0.0, 0.0), repr=False)


def curve_data(
    hindcast: Hindcast, name: str, covariates: Sequence[str] = (), lag: int = 1
) -> tuple[np.ndarray, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """The years of recruitment, the spawning biomass behind each, the recruits, and their covariates."""
    ecosystem, window = hindcast.model.ecosystem, hindcast.recruitment_window(name)
    settings, position = ecosystem.settings, ecosystem.species.index(name)
    age = settings.species[name].lag
    rows = np.arange(max(window.start, age, 1), window.stop)
    values = {key: grids.covariate(settings, ecosystem.tables, key, hindcast.years[rows] - lag) for key in covariates}
    return hindcast.years[rows], hindcast.ssb[rows - age, position], hindcast.recruitment[rows, position], values


def choose(
    hindcast: Hindcast, timelines: Sequence[Timeline], name: str, choice: CurveChoice | None, error: np.ndarray | None
) -> Recruits:
    """A `choice` comes first, then the species' own setting, then a curve or link in the fit, then the model's setting.

    The first two replace the fitted process whole. Under the others its deviations go on, by the rule of their form,
    except under the last without `projection.recruitment_memory`.
    `error` holds standard normal values that move the coefficients of a curve fitted here by their own uncertainty.
    """
    settings, future = hindcast.model.plan.settings, timelines[0].future
    species = settings.species[name]
    if species.numbers == "given":
        return Recruits("given")
    if choice is None and species.projected_recruitment is not None:
        choice = CurveChoice(form=species.projected_recruitment)
    if choice is not None and choice.form == "mean":
        return _mean(hindcast, (), name, error)
    if choice is not None:
        return _fitted_afterwards(hindcast, future, name, choice, error)

    scatter = Scatter.of(hindcast.values, name)
    if curve := fitted_curve(hindcast.values, name, hindcast.life):
        recruits = _as_fitted(hindcast, timelines, name, curve, scatter)
        if not curve.beside_mean:
            return recruits
    elif not (varies := mean_varies(hindcast.values, name)) and not settings.projection.recruitment_memory:
        return choose(hindcast, timelines, name, CurveChoice(form=settings.projection.recruitment), error)
    elif varies or settings.projection.recruitment == "mean":
        recruits = _mean(hindcast, timelines if varies else (), name, error)
        if scatter.correlation:
            recruits = replace(recruits, scatter=recruits.scatter._replace(sigma=scatter.sigma))
    else:
        recruits = _fitted_afterwards(hindcast, future, name, CurveChoice(form=settings.projection.recruitment), error)
    return _remembering(recruits, scatter, hindcast, name, future.years.size) if scatter.remembers else recruits


def _mean(hindcast: Hindcast, timelines: Sequence[Timeline], name: str, error: np.ndarray | None) -> Recruits:
    """The mean of the estimates. With `timelines`, whatever moves the fitted mean moves this one in proportion.

    A fitted mean itself is the centre of a lognormal with an assumed sd, which the estimates can miss by a fifth.
    """
    key, position = f"species.{name}.recruitment.mean", hindcast.model.ecosystem.species.index(name)
    fitted = hindcast.values.yearly(hindcast.values[key]) if timelines else np.ones(hindcast.years.size)
    ahead = np.array([line.ahead.yearly(line.ahead[key]) for line in timelines]) if timelines else 1.0
    ratios = (hindcast.recruitment[:, position] / fitted)[hindcast.recruitment_window(name, of_mean=True)]
    ddof = min(1, ratios.size - 1)
    shift = 0.0 if error is None else error[0] * ratios.std(ddof=ddof) / ratios.mean() / ratios.size**0.5
    level = ratios.mean() * np.exp(shift)
    recent = hindcast.recruitment_window(name, of_mean=True) != hindcast.recruitment_window(name)
    return Recruits(
        f"the mean of the {f'last {ratios.size} ' * recent}estimates"
        + ", moved as the fitted mean is" * bool(timelines),
        a=level * ahead,
        scatter=Scatter(float(np.log(ratios).std(ddof=ddof)), bias=-1.0),
        uncertain_terms=(0,),
        past=lambda rows: (level * fitted[rows], 0.0),
    )


def _fitted_afterwards(
    hindcast: Hindcast, future: Future, name: str, choice: CurveChoice, error: np.ndarray | None
) -> Recruits:
    assert choice.form != "mean"
    settings = hindcast.model.plan.settings
    _, ssb, estimates, covariates = curve_data(hindcast, name, choice.covariates, choice.lag)
    curve = fit_curve(ssb, estimates, choice.form, covariates)
    curve = curve if error is None else curve.moved(error[: curve.coefficients.size], error[-1])
    lag = choice.lag if settings.projection.covariate_lag == "as_fitted" else 0
    ahead = {key: series[:, : future.years.size] for key, series in future.series(choice.covariates, lag).items()}
    bias = -1.0 if settings.recruitment.bias_correction == "mean" else 0.0
    label = f"the {'mean' if bias else 'median'} of a {choice.form} curve fitted to the estimates"
    label += f", with {' + '.join(choice.covariates)}" if choice.covariates else ""
    uncertain_terms = (*range(curve.coefficients.size), -1)
    recruits = Recruits(label, scatter=Scatter(curve.sigma, bias), curve=curve, uncertain_terms=uncertain_terms)
    factor = np.exp(-bias * curve.sigma**2 / 2)

    def past(rows: np.ndarray) -> tuple[Array, Array]:
        years, tables = hindcast.years[rows] - choice.lag, hindcast.model.ecosystem.tables
        return factor * curve.a({key: grids.covariate(settings, tables, key, years) for key in ahead}), curve.b

    if choice.form in CODES:
        return replace(recruits, code=CODES[choice.form], a=curve.a(ahead) * factor, b=curve.b, past=past)

    def function(ssb: np.ndarray, case: np.ndarray, year: int) -> np.ndarray:
        return factor * curve.median(ssb, {key: series[case, year] for key, series in ahead.items()})

    return replace(recruits, code=kernel.SUPPLIED, function=function)


def _as_fitted(
    hindcast: Hindcast, timelines: Sequence[Timeline], name: str, fitted: FittedCurve, scatter: Scatter
) -> Recruits:
    curves = [curve for line in timelines if (curve := fitted_curve(line.ahead, name, hindcast.life))]
    arguments = {key: np.array([curve.arguments[key] for curve in curves]) for key in fitted.arguments}
    ahead, form = timelines[0].ahead, fitted.form
    if fitted.beside_mean:
        lingering, scatter = np.ones(ahead.years), scatter._replace(bias=min(scatter.bias, 0.0))
    else:
        lingering = np.exp(ahead.yearly(ahead.during(ahead.blocks[f"species.{name}.recruitment.deviations"])))

    def function(ssb: np.ndarray, case: np.ndarray, year: int) -> np.ndarray:
        now = {key: by_scenario[case, year] for key, by_scenario in arguments.items()}
        return lingering[year] * np.asarray(fitted.process(ssb=ssb, **now))

    if form not in CODES:
        return Recruits("your own function", kernel.SUPPLIED, scatter=scatter, function=function)
    return Recruits(
        f"the {form} form estimated in the fit",
        CODES[form],
        arguments["alpha"] * lingering,
        arguments.get("beta", 0.0),
        scatter,
        past=lambda rows: (
            fitted.arguments["alpha"][rows],
            fitted.arguments["beta"][rows] if "beta" in arguments else 0.0,
        ),
    )


def _remembering(recruits: Recruits, fitted: Scatter, hindcast: Hindcast, name: str, years: int) -> Recruits:
    """Recruits whose last residual lives on, for a curve or mean that the fitted deviations are not about."""
    ecosystem, last_year = hindcast.model.ecosystem, hindcast.years.size - 1
    position, parents_year = ecosystem.species.index(name), max(last_year - ecosystem.settings.species[name].lag, 0)
    expected = EQUATIONS[recruits.code](hindcast.ssb[parents_year, position], *recruits.past(np.array([last_year])))
    residual = np.log(hindcast.recruitment[last_year, position] / expected).item()
    walks = fitted.correlation == 1
    scatter = fitted if walks else recruits.scatter._replace(correlation=fitted.correlation, holds=fitted.holds)
    return replace(
        recruits,
        description=f"{recruits.description}, with the last deviation {'held' if fitted.holds else 'fading'}",
        a=recruits.a * np.exp(scatter.lingering(residual, years)),
        scatter=scatter,
    )


def carried_over(recruits: Mapping[str, Recruits], hindcast: Hindcast, drawn: Hindcast, years: int) -> np.ndarray:
    """(year, species) factors on recruitment, where it remembers its last residual and that is the `drawn` one."""
    shifts, last = np.zeros((years, len(recruits))), hindcast.years.size - 1
    for place, (name, choice) in enumerate(recruits.items()):
        if not choice.scatter.remembers:
            continue
        parents_year = max(last - hindcast.model.plan.settings.species[name].lag, 0)
        ssb = np.array([hindcast.ssb[parents_year, place], drawn.ssb[parents_year, place]])
        if choice.function:
            expected = choice.function(ssb, np.zeros(2, dtype=int), 0)
        else:
            expected = EQUATIONS[choice.code](ssb, *choice.past(np.array([last])))
        before, after = np.log([hindcast.recruitment[last, place], drawn.recruitment[last, place]] / expected)
        shifts[:, place] = choice.scatter.lingering(after, years) - choice.scatter.lingering(before, years)
    return np.exp(shifts)


def multipliers(
    recruits: Mapping[str, Recruits], years: int, draws: Sequence[int], seed: int, scale: float = 1.0
) -> np.ndarray:
    """(draw, year, species) random factors on recruitment, with each sd times `scale`.

    A draw's values depend only on its number and the seed.
    """
    z = np.array([np.random.default_rng([seed, draw]).standard_normal((years, len(recruits))) for draw in draws])
    by_species = [choice.scatter.noise(z[..., place], scale) for place, choice in enumerate(recruits.values())]
    return np.exp(np.stack(by_species, axis=-1))
