"""With no data, the sampler's density of each quantity is its prior. Checked by quadrature, with no chains."""

import jax
import numpy as np
import pytest
import scipy.integrate
import scipy.stats
import toy

from ceattle_py.arrays import double_precision
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.posterior import target
from ceattle_py.assessment.priors import derived_priors
from ceattle_py.inference.parameters import to_natural, to_working

R, M1, Q = "species.fish.recruitment", "species.fish.mortality.m1", "fleets.survey.catchability"
TOTAL, SELECTIVITY = "species.fish.mortality.total_prior", "fleets.survey.selectivity"
BETA, BETA_LAW = {"form": "beta", "mean": 0.75, "sd": 0.1}, scipy.stats.beta(13.3125, 4.4375)
LOGNORMAL, LOGNORMAL_LAW = {"form": "lognormal", "median": 0.3, "sd": 0.2}, scipy.stats.lognorm(0.2, scale=0.3)
NORMAL, NORMAL_LAW = {"form": "normal", "mean": 0.4, "sd": 0.05}, scipy.stats.norm(0.4, 0.05)
SHARES = np.linspace(0.001, 0.999, 400)


class Unobserved:
    """The sampler's target for the toy stock with these settings, when none of its data are scored."""

    def __init__(self, changes):
        model = Model(toy.stock_template().set(changes), "single")
        tables = {name: getattr(model.data, name) for name in ("catch", "index", "compositions")}
        self.model = model.with_data(
            **{
                name: {key: rows._replace(scored=0 * rows.scored) for key, rows in table.items()}
                for name, table in tables.items()
            }
        )
        self.parameters, self.target = model.parameters, target(self.model, model.parameters)
        self._potential = jax.jit(self.target.potential)

    def potential(self, working):
        """At these working values, by name, and the starting values of the rest."""
        x = self.parameters.free
        x[[self.parameters.names.index(name) for name in working]] = list(working.values())
        with double_precision():
            return float(self._potential(x, self.target.given))

    def working(self, name, natural):
        return to_working(natural, self.parameters.owners[self.parameters.names.index(name)].scale)

    def assert_follows(self, name, natural):
        """`natural` are the parameter's values at which the prior's distribution function is SHARES."""
        grid = self.working(name, natural)
        assert_shares(grid, np.array([self.potential({name: value}) for value in grid]))


def assert_shares(grid, potential):
    mass = scipy.integrate.cumulative_simpson(np.exp(potential.min() - potential) * np.gradient(grid), initial=0)
    np.testing.assert_allclose(mass / mass[-1], SHARES, atol=0.004)


def spawners_per_recruit(m):
    template = toy.stock_template()
    biology, weight = template.table("biology"), template.table("weight")
    alive = np.exp(-np.multiply.outer(m, np.arange(toy.AGES)))
    alive[..., -1] /= 1 - np.exp(-m)
    return alive @ (0.5 * biology["maturity"] * weight["weight"]).to_numpy()


@pytest.fixture(scope="module")
def many():
    series = {"form": "ar1", "years": [2000, 2001], "sd": {"value": 0.3, "estimate": True}}
    series["sd"]["prior"] = {"form": "lognormal", "median": 25, "sd": 0.4, "of": "precision"}
    series["year_correlation"] = {"value": 0.7, "estimate": True, "prior": BETA}
    link = {"covariate": "temperature", "coefficient": {"value": 0.3, "prior": LOGNORMAL}}
    flat = {"form": "uniform", "of": "precision"}
    return Unobserved(
        {
            Q: {"value": 0.7, "estimate": True, "prior": BETA, "links": [link], "deviations": series},
            f"{SELECTIVITY}.slope": {"value": 0.4, "estimate": True, "scale": "logit", "prior": NORMAL},
            f"{SELECTIVITY}.inflection": {"value": 1.5, "estimate": True, "lower": 1, "upper": 2, "prior": flat},
            "fleets.fishery.selectivity.slope": {"same_as": f"{SELECTIVITY}.slope"},
            M1: {"estimate": True},
            TOTAL: NORMAL,
            f"{R}.curve": {"form": "beverton_holt", "beta": 1e-4, "steepness_prior": BETA},
            f"{R}.curve_years": [1991, 1991],
        }
    )


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "natural"),
    [
        (Q, BETA_LAW.ppf(SHARES)),
        (f"{Q}.links.0.coefficient", LOGNORMAL_LAW.ppf(SHARES)),
        (f"{SELECTIVITY}.slope", NORMAL_LAW.ppf(SHARES)),
        (f"{SELECTIVITY}.inflection", (0.25 + 0.75 * SHARES) ** -0.5),
    ],
)
def test_a_prior_on_a_parameter_comes_back(many, name, natural):
    many.assert_follows(name, natural)


@pytest.mark.long
@pytest.mark.parametrize(
    ("key", "natural"),
    [("sd", scipy.stats.lognorm(0.4, scale=25).ppf(SHARES) ** -0.5), ("year_correlation", BETA_LAW.ppf(SHARES))],
)
def test_a_prior_on_the_spread_of_deviations_comes_back(many, key, natural):
    name, potential = f"{Q}.deviations.{key}", []
    grid = many.working(name, natural)
    for value in grid:
        # The potential is quadratic in the two deviations, so four values of it give their integral.
        at_zero, first, second, both = (
            many.potential({name: value, f"{Q}.deviations[2000]": one, f"{Q}.deviations[2001]": other})
            for one, other in ((0, 0), (1, 0), (0, 1), (1, 1))
        )
        cross = both - first - second + at_zero
        potential.append(at_zero + np.log(4 * (first - at_zero) * (second - at_zero) - cross**2) / 2)
    assert_shares(grid, np.array(potential))


@pytest.mark.long
def test_priors_on_steepness_and_on_total_mortality_come_back_together(many):
    h, alpha, marginal = np.array([0.3, 0.75, 0.97]), f"{R}.curve.alpha", []
    grid = NORMAL_LAW.ppf(SHARES)
    for m, phi in zip(grid, spawners_per_recruit(grid), strict=True):
        log_alpha = np.log(4 * h / (1 - h) / phi)
        joint = np.array([many.potential({M1: np.log(m), alpha: value}) for value in log_alpha])
        # Whatever M is, the density of ln alpha is that of steepness times its slope.
        conditional = np.log(BETA_LAW.pdf(h) * h * (1 - h))
        assert np.ptp(joint + conditional) < 1e-6
        marginal.append((joint + conditional).mean())
    assert_shares(np.log(grid), np.array(marginal))


@pytest.mark.long
def test_the_sampler_stays_where_each_prior_has_a_density(many):
    low, high = (many.target.bounds.inside(np.full(many.parameters.size, end))[0] for end in (-50.0, 50.0))
    place = many.parameters.names.index
    assert max(low[place(Q)], high[place(Q)]) == pytest.approx(0)
    assert low[place(f"{Q}.links.0.coefficient")] == pytest.approx(0)
    correlation = place(f"{Q}.deviations.year_correlation")
    assert to_natural(np.array([low[correlation], high[correlation]]), "correlation") == pytest.approx([0, 1])


@pytest.mark.long
def test_a_prior_on_the_steepness_of_a_ricker_curve_in_the_dynamics_comes_back():
    density = Unobserved({R: {"form": "ricker", "beta": 1e-5, "steepness_prior": NORMAL}})
    density.assert_follows(f"{R}.alpha", (5 * NORMAL_LAW.ppf(SHARES)) ** 1.25 / spawners_per_recruit(0.25))


@pytest.mark.long
def test_with_alpha_fixed_a_prior_on_steepness_is_carried_by_m():
    curve = {"form": "beverton_holt", "alpha": 6.0, "beta": 1e-5, "steepness_prior": LOGNORMAL}
    density, m = Unobserved({R: curve, M1: {"estimate": True}}), np.linspace(2, 0.01, 20_000)
    ratio = 6 * spawners_per_recruit(m)
    density.assert_follows(M1, np.interp(LOGNORMAL_LAW.ppf(SHARES), ratio / (4 + ratio), m))


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({R: {"form": "ricker", "steepness_prior": NORMAL}}, ""),
        ({R: {"form": "ricker", "steepness_prior": NORMAL, "alpha": {"prior": LOGNORMAL}}}, f"{R}.steepness_prior has"),
        ({TOTAL: NORMAL}, ""),
        ({TOTAL: NORMAL, M1: {"estimate": True}}, f"{TOTAL} counts once"),
        ({TOTAL: NORMAL, M1: {"estimate": True, "prior": NORMAL}}, f"{TOTAL} acts on 240 values"),
        ({TOTAL: NORMAL, M1: {"estimate": True, "deviations": {"sd": 0.1}}}, f"{TOTAL} acts on 240 values"),
        (
            {f"{R}.deviations.sd": {"estimate": True, "prior": NORMAL}, f"{R}.curve": {"form": "ricker"}},
            f"The draws of {R}.deviations.sd",
        ),
        (
            {
                f"{R}.deviations": {"form": "ar1", "fixed_years": [2000], "year_correlation": 0.3},
                f"{R}.deviations.sd": {"estimate": True, "prior": NORMAL},
            },
            f"The draws of {R}.deviations.sd",
        ),
    ],
)
def test_a_prior_that_is_no_density_is_named(changes, told):
    model = Model(toy.stock_template().set(changes), "single")
    cautions = derived_priors(model, model.parameters).cautions
    assert [line[: len(told)] for line in cautions] == [told] * bool(told)


def test_a_prior_on_total_mortality_is_named_under_predation():
    prefix = "species.herring.mortality"
    ecosystem = toy.predator_prey_template().set({f"{prefix}.total_prior": NORMAL, f"{prefix}.m1": {"estimate": True}})
    model = Model(ecosystem, "multi")
    derived = derived_priors(model, model.parameters)
    assert not derived.mortality and derived.cautions[0].startswith(f"{prefix}.total_prior acts on")
