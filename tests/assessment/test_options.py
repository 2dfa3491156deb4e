"""Each option changes what it governs, and does so as its equation says (P6). Nothing here is fitted."""

from functools import partial

import known_truth
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import toy
from replay import assert_replays

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.penalties import parameter_penalties
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.processes.mortality import mean_numbers
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.timeline import schedules

SELECTIVITY, Q, M1 = "fleets.fishery.selectivity", "fleets.survey.catchability", "species.fish.mortality.m1"
TEMPERATURE = toy.blank()[1]["covariates"]["temperature"].to_numpy()
MODELS = {}
"""By their plans, which is all that a Values knows of its model."""


def truth(changes=(), values=(), template=None):
    ecosystem = (template or toy.stock_template()).set(dict(changes))
    model = Model(ecosystem, ecosystem.default_mode)
    MODELS[model.plan] = model
    return model, toy.true_parameters(model, values)


def values_of(*arguments, **keywords):
    model, parameters = truth(*arguments, **keywords)
    return model.values(parameters.split())


def forward(model, parameters):
    """The report without the gradient, which compiles several times faster."""
    forward_only = known_truth.without_gradient(model.ecosystem, model.mode)
    return forward_only.report(parameters.full)


def run(*arguments, **keywords):
    return forward(*truth(*arguments, **keywords))


def terms(values):
    data = MODELS[values.plan].data
    return {term.owner: value for term, value in parameter_penalties(values, data)}


def selectivity(curve, first_age=3, sexes=1):
    values = values_of({SELECTIVITY: curve}, template=toy.stock_template(first_age, sexes))
    return schedules.gear(values, "fishery").selectivity[0]


def test_p1_selectivity_settings_mean_actual_ages():
    rising = {"inflection": 5.0, "slope": 1.0}
    assert selectivity(rising)[0, 2] == 0.5
    assert (selectivity(rising | {"first_selected": 5})[0] > 0).tolist() == [False] * 2 + [True] * 6
    assert np.unique(selectivity(rising | {"flat_from": 6})[0, 3:]).size == 1
    assert selectivity(rising | {"normalise": 6})[0, 3] == pytest.approx(1)
    assert selectivity(rising | {"normalise": [4, 6]})[0, 1:4].mean() == pytest.approx(1)


def test_normalising_within_or_across_sexes():
    curve = {"inflection": {"female": 5.0, "male": 9.0}, "slope": 1.0, "normalise": "maximum"}
    across = selectivity(curve, sexes=2).max(axis=1)
    assert across[0] == 1 and across[1] < 0.8
    np.testing.assert_allclose(selectivity(curve | {"normalise_scope": "within_sex"}, sexes=2).max(axis=1), 1)


@pytest.mark.parametrize(
    ("curve", "expected"),
    [
        ({"form": "cumulative", "coefficients": [0, 1, 1, -1]}, np.exp([-2, -1, 0, -1, -1])),
        ({"form": "logit", "coefficients": np.log([1 / 9, 1, 3, 4])}, [0.1, 0.5, 0.75, 0.8, 0.8]),
        ({"form": "nonparametric", "coefficients": np.log([1, 2, 3, 2])}, np.array([1, 2, 3, 2, 2]) / 2),
    ],
)
def test_forms_with_a_coefficient_for_each_age(curve, expected):
    np.testing.assert_allclose(selectivity(curve | {"flat_from": 6})[0, :5], expected)


def test_blocks_tie_their_years():
    for blocks in ({"block_starts": [2001, 2011]}, {"blocks": [list(range(2001, 2011)), list(range(2011, 2021))]}):
        model, parameters = truth({f"{Q}.deviations": {"form": "blocks", **blocks}})
        free = np.array([name.startswith(f"{Q}.deviations") for name in parameters.names])
        x = parameters.free
        x[free] = np.log([2, 3])
        np.testing.assert_allclose(model.values(parameters.at(x).split())[Q].ravel(), np.repeat([1, 2, 3], 10))


def test_deviation_densities_match_multivariate_normals():
    def lags(size):
        return np.abs(np.subtract.outer(range(size), range(size)))

    def check(series, covariance, cells=slice(None)):
        values = values_of({f"{M1}.deviations": {"sd": 0.2, **series}})
        drawn = values.blocks[f"{M1}.deviations"].ravel()[cells]
        assert terms(values)[M1] == pytest.approx(-scipy.stats.multivariate_normal.logpdf(drawn, cov=0.04 * covariance))

    check({"by": ["age"]}, np.eye(8))
    check({"sd_multiplier": 2, "years": [2001, 2010]}, 4 * np.eye(10), slice(10, 20))
    check({"form": "random_walk"}, np.minimum.outer(range(1, 30), range(1, 30)), slice(1, None))
    both = {"form": "ar1", "by": ["year", "age"], "year_correlation": 0.6, "age_correlation": -0.3}
    check(both, np.kron(0.6 ** lags(30) / 0.64, (-0.3) ** lags(8) / 0.91))
    year, age = np.eye(30, k=-1), np.eye(8, k=-1)
    spread = np.linalg.inv(
        np.eye(240) - 0.6 * np.kron(year, np.eye(8)) + 0.3 * np.kron(np.eye(30), age) - 0.2 * np.kron(year, age)
    )
    check(both | {"form": "cohort_ar1", "cohort_correlation": 0.2}, spread @ spread.T)


def test_fixed_deviations_are_scored_only_on_request():
    held = {f"{Q}.deviations": {"sd": 0.2, "fixed_years": [1995, 1996]}}
    scored = terms(values_of(held | {"likelihood.score_fixed_deviations": True}))[Q] - terms(values_of(held))[Q]
    assert scored == pytest.approx(-2 * scipy.stats.norm.logpdf(0, 0, 0.2))


def test_links_are_matched_by_year():
    link = {"covariate": "temperature", "coefficient": 0.1, "lag": 2, "power": 2, "centre": 3.0}
    np.testing.assert_allclose(values_of({f"{Q}.links": [link]})[Q].ravel(), np.exp(0.1 * (TEMPERATURE[1:-2] - 3) ** 2))
    with pytest.raises(ct.InputError, match="no value for 1986-1987"):
        values_of({f"{Q}.links": [link | {"lag": 5}]})
    filled = values_of({f"{Q}.links": [link | {"lag": 5}], "covariates.fill": "mean"}).covariate("temperature", 5)
    assert filled[0] == pytest.approx(TEMPERATURE.mean()) and filled[2] == TEMPERATURE[0]


@pytest.mark.parametrize(("how", "count"), [("fixed", 0), ("by_species", 1), ("by_sex", 2), ("by_age", 16)])
def test_how_many_m1_values_are_estimated(how, count):
    model, _ = truth({"mortality.estimate": how}, template=toy.stock_template(sexes=2))
    assert sum(name.startswith(M1) for name in model.parameters.names) == count


def test_fixing_sharing_ages_and_priors():
    changes = {
        M1: {"estimate": True, "by": ["age"], "ages": [3, 4], "prior": {"form": "lognormal", "median": 0.2, "sd": 0.3}}
    }
    changes |= {
        f"{SELECTIVITY}.slope": {"same_as": "fleets.survey.selectivity.slope"},
        f"{SELECTIVITY}.inflection": 5.0,
    }
    model, parameters = truth(changes, {"fleets.survey.selectivity.slope": 2.5}, toy.stock_template(3))
    assert [n for n in parameters.names if "m1" in n or SELECTIVITY in n] == [f"{M1}[3]", f"{M1}[4]"]
    values = model.values(parameters.split())
    assert values[f"{SELECTIVITY}.slope"] == pytest.approx(2.5)
    assert terms(values)[M1] == pytest.approx(-8 * scipy.stats.norm.logpdf(np.log(0.25), np.log(0.2), 0.3))


@pytest.mark.parametrize(
    ("ration", "effect"),
    [
        ({"form": "exponential", "slope": 0.1}, np.exp(0.1 * TEMPERATURE[-1])),
        (
            {
                "form": "double_sigmoid",
                "cold": TEMPERATURE[-1],
                "plateau_start": 9,
                "plateau_end": TEMPERATURE[-1],
                "warm": 20,
                "cold_effect": 0.4,
                "warm_effect": 0.1,
            },
            0.4 * 0.98,
        ),
    ],
)
def test_ration_forms(ration, effect):
    ration = ration | {"intercept": 0.01, "exponent": 0.0, "multiplier": 200}
    life = schedules.life(values_of({"species.cod.ration": ration}, template=toy.predator_prey_template()))
    np.testing.assert_allclose(life.ration[-1, 8:], 2 * effect * life.weight[-1, 8:])


def test_a_given_ration():
    template = toy.predator_prey_template().with_tables(foraging=toy.grid(species="cod", age=range(1, 9), foraging=3.0))
    life = schedules.life(values_of({"species.cod.ration": {"form": "given", "multiplier": 0.5}}, template=template))
    np.testing.assert_array_equal(life.ration[0], np.repeat([0, 1.5], 8))


STEPS = np.arange(8)
M_AT_AGE = 0.5 - 0.04 * STEPS


@pytest.mark.parametrize(
    ("changes", "lost", "plus"),
    [
        ({}, np.cumsum(M_AT_AGE) - M_AT_AGE, 0.22),
        ({"initial.survival": "own_age"}, STEPS * M_AT_AGE, 0.22),
        ({"species.fish.initial.fishing": 0.1}, np.cumsum(M_AT_AGE) - M_AT_AGE + 0.1 * STEPS, 0.32),
        (
            {"species.fish.initial.fishing": 0.1, "species.fish.initial.fishing_acts": "once"},
            np.cumsum(M_AT_AGE) - M_AT_AGE + 0.1,
            0.22,
        ),
        ({"species.fish.initial.recruitment": 2.5e4}, np.cumsum(M_AT_AGE) - M_AT_AGE + np.log(2), 0.22),
    ],
)
def test_first_year_numbers(changes, lost, plus):
    numbers = run({M1: M_AT_AGE, "species.fish.initial.form": "equilibrium"} | changes)["numbers"][0]
    np.testing.assert_allclose(numbers[1:], (5e4 * np.exp(-lost) / np.where(STEPS == 7, 1 - np.exp(-plus), 1))[1:])


def test_free_first_year_numbers_have_no_penalty():
    model, parameters = truth({"species.fish.initial.form": "free"})
    assert sum("initial" in name for name in parameters.names) == 7
    assert "species.fish.initial" not in terms(model.values(parameters.split()))


@pytest.mark.parametrize("form", ["ricker", "beverton_holt"])
@pytest.mark.parametrize("first_age", [0, 3])
def test_p1_recruits_come_from_the_spawners_of_first_age_years_before(form, first_age):
    changes = {
        "species.fish.recruitment": {"form": form, "alpha": 20.0, "beta": 1e-4},
        "species.fish.spawning_month": 4,
    }
    model, parameters = truth(changes, template=toy.stock_template(first_age, sexes=2))
    ssb, _, recruits = forward(model, parameters)["series"][:3, :, 0]
    curve = model.plan.settings.species["fish"].recruitment(
        ssb=ssb[3 - first_age : 30 - first_age], alpha=20.0, beta=1e-4
    )
    np.testing.assert_allclose(
        recruits[3:], curve * np.exp(parameters.split()["species.fish.recruitment.deviations"].ravel()[3:])
    )


def test_an_unfished_stock_stays_at_its_curves_equilibrium():
    curve = {
        "form": "ricker",
        "alpha": 20.0,
        "beta": 1e-4,
        "steepness_prior": {"form": "lognormal", "median": 1.0, "sd": 0.2},
    }
    template = toy.stock_template(sexes=2)
    template = template.with_tables(catch=template.table("catch").assign(catch=0))
    zeros = {"species.fish.recruitment.deviations": 0, "species.fish.initial.deviations": 0}
    report = run({"species.fish.recruitment": curve, "species.fish.spawning_month": 4}, zeros, template)
    np.testing.assert_allclose(report.numbers[-1], report.numbers[0])
    ssb, _, recruits = report.series[:3, 0, 0]
    steepness = 20.0 * 0.2 * ssb * np.exp(-1e-4 * 0.2 * ssb) / recruits
    assert report.terms["prior", "species.fish.recruitment"] == pytest.approx(
        -scipy.stats.norm.logpdf(np.log(steepness), 0, 0.2)
    )


def test_observation_options():
    template = toy.stock()
    error = toy.grid(species="fish", age=range(1, 9), read_age=range(1, 9)).assign(
        probability=lambda t: 0.05 + 0.6 * (t["age"] == t["read_age"])
    )
    index = template.table("index")
    cpue = index.assign(fleet="fishery", month=np.nan)
    changes = {
        "fleets.survey.measure": "numbers",
        "fleets.fishery.catchability": "analytical",
        "fleets.fishery.index_sd": "analytical",
    }
    changes |= {
        "fleets.survey.compositions": {
            "likelihood": "multinomial_deviance",
            "weight": 0.5,
            "pool_ages": [2, 6],
            "offset": 1e-12,
        }
    }
    changes |= {"species.fish.mortality.total_prior": {"form": "normal", "mean": 0.2, "sd": 0.1}}
    template = template.with_tables(index=pd.concat([index.assign(fit=index["year"] > 1991), cpue]), ageing_error=error)
    model, parameters = truth(changes, template=template)
    report, values = forward(model, parameters), model.values(parameters.split())
    rows, z = index["year"].to_numpy(int) - 1991, 0.25 + report.f
    seen = (report.numbers * np.exp(-z / 2) * schedules.gear(values, "survey").selectivity[:, 0])[rows]
    np.testing.assert_allclose(report.index["survey"].predicted, seen.sum(axis=1))
    nll = -scipy.stats.norm.logpdf(np.log(index["index"]), np.log(seen.sum(axis=1)) - 0.12**2 / 2, 0.12)
    assert report.terms["index", "survey"] == pytest.approx(nll[1:].sum())

    expected = 0.05 + 0.6 * seen / seen.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(report.compositions[SampleSet("survey", "age")].predicted, expected)
    observed = template.table("compositions").query("fleet == 'survey'")["value"].to_numpy().reshape(-1, 8)
    observed, expected = (np.add.reduceat(p, [0, 2, 3, 4, 5], axis=1) for p in (observed, expected))
    assert report.terms["compositions", "survey"] == pytest.approx(
        100 * scipy.stats.entropy(observed, expected, axis=1).sum()
    )

    gear = schedules.gear(values, "fishery")
    fished = (mean_numbers(report.numbers, z) * (gear.selectivity * gear.weight)[:, 0]).sum(axis=1)[rows]
    residuals = np.log(index["index"] / fished)
    np.testing.assert_allclose(report.index["fishery"].catchability, np.exp(residuals.mean() + np.var(residuals) / 2))
    np.testing.assert_allclose(report.index["fishery"].log_sd, np.std(residuals))
    assert report.terms["prior", "species.fish.mortality"] == pytest.approx(
        -240 * scipy.stats.norm.logpdf(0.25, 0.2, 0.1)
    )


def test_samples_of_one_sex_or_of_both():
    template = toy.stock_template(sexes=2).set({M1: {"female": 0.2, "male": 0.5}, "species.fish.length_bins": [10, 20]})
    rows = partial(toy.grid, fleet="survey", year=2000, month=0.0, value=1.0, sample_size=10)
    samples = [rows(sample=i, sex=sex, age=range(1, 9)) for i, sex in enumerate(["female", "male", "both"])]
    key = toy.grid(species="fish", age=range(1, 9), sex=["female", "male"], probability=1.0)
    key["length"] = np.where(key["sex"] == "female", 20, 10)
    template = template.with_tables(
        compositions=pd.concat([*samples, rows(sex="both", length=[10, 20])]), age_length=key
    )
    model, parameters = truth(template=template)
    report = forward(model, parameters)
    female, male = (
        report.numbers[9].reshape(2, 8) * schedules.gear(model.values(parameters.split()), "survey").selectivity[0]
    )
    np.testing.assert_allclose(
        report.compositions[SampleSet("survey", "age")].predicted,
        [n / n.sum() for n in (female, male, female + male)],
    )
    assert report.compositions[SampleSet("survey", "length")].predicted[0, 0] == pytest.approx(
        male.sum() / (female + male).sum()
    )
    assert (
        run({"likelihood.pooled_length_key": "female"}, template=template)
        .compositions[SampleSet("survey", "length")]
        .predicted[0, 0]
        == 0
    )


def test_unsexed_prey_are_split_or_repeated():
    template = toy.predator_prey_template().set({"species.herring.sexes": 2})
    split, each = (
        Model(template.set({"predation.unsexed_prey": how}), "multi").data.diets.shares for how in ("split", "each")
    )
    assert split.sum() == pytest.approx(template.table("diet")["proportion"].sum())
    np.testing.assert_allclose(each[:, :16], 2 * split[:, :16])


@pytest.mark.parametrize("response", ["type_2", "type_3"])
def test_with_one_year_of_diet_prey_eaten_that_year_is_ration_times_diet(response):
    template = toy.predator_prey_template(first_ages=(0, 3))
    diet = template.table("diet")
    template = template.with_tables(diet=pd.concat([diet.assign(year=2000), diet.assign(year=2005, proportion=0.0)]))
    changes = {
        "predation.response": response,
        "predation.suitability_years": [2000, 2000],
        "species.cod.spawning_month": 5,
    }
    model, parameters = truth(changes, template=template)
    report, life = forward(model, parameters), schedules.life(model.values(parameters.split()))
    mean = report.predation.mean_numbers[9]
    np.testing.assert_allclose(
        report.m2[9] * mean * life.weight[9], (mean * life.ration[9]) @ model.data.diets.shares[9], rtol=1e-8
    )
    assert_replays(Hindcast.at(model, parameters.full, report))


def test_given_predators_overlap_and_size_preference():
    template = toy.predator_prey_template()
    numbers = toy.grid(species="cod", year=toy.YEARS, age=range(1, 9)).assign(numbers=lambda t: 3e4 / t["age"])
    overlap = toy.grid(predator="cod", prey="herring", year=2000, overlap=0.0)
    template = template.with_tables(numbers=numbers, overlap=overlap)
    changes = {"species.cod.recruitment": None, "species.cod.numbers": "given", "species.cod.numbers_multiplier": 0.5}
    changes |= {"species.cod.suitability": {"form": "gamma", "vulnerability": {"herring": 0.1, "cod": 0.01}}}
    model, parameters = truth(changes, {"species.herring.recruitment.mean": 1e7}, template)
    report = forward(model, parameters)
    np.testing.assert_allclose(report.numbers[:, 8:], np.tile(1.5e4 / np.arange(1, 9), (30, 1)))
    assert not report.m2[9, :8].any() and report.m2[10, :8].all()
    assert_replays(Hindcast.at(model, parameters.full, report))


def test_the_first_year_feels_predation_unless_told_not_to():
    template, flat = toy.predator_prey_template(), {"species.herring.initial.deviations": 0}
    for feels in (True, False):
        report = run({"initial.predation": feels}, flat, template)
        assert report.numbers[0, 1] == pytest.approx(1e7 * np.exp(-0.25 - feels * report.m2[0, 0]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"predation.scheme": "year_by_year"}, "does not act when predation.passes is converged"),
        ({"fleets.survey.catch_sd": 0.1}, "does not act on a survey"),
        ({"fleets.survey.month": 6}, "acts only with growth in length"),
        ({"fleets.fishery.catchability.estimate": True}, "the index table has no rows for this fleet"),
        ({"fleets.fishery.compositions.dispersion": 2}, "does not act on the multinomial"),
        ({f"{SELECTIVITY}.dimension": "length"}, "needs species.fish.growth.form"),
        ({f"{SELECTIVITY}.first_selected": 0}, "is not among the ages of fish"),
        ({f"{SELECTIVITY}.slope.same_as": "fleets.survy.selectivity.slope"}, "Did you mean"),
        ({f"{SELECTIVITY}.slope.same_as": f"{SELECTIVITY}.slope"}, "in a circle"),
        ({f"{Q}.links": [{"covariate": "temperatur"}]}, "Did you mean 'temperature'"),
        ({f"{Q}.deviations": {"sd": 0.1, "year_correlation": 0.5}}, "does not act on this form"),
        ({f"{Q}.deviations": {"sd": {"value": 0.1, "estimate": True}}}, "only with random_effects"),
        ({f"{Q}.deviations": {"form": "random_walk"}}, "sd: needs a value"),
        ({M1: {"value": 3.0, "estimate": True}}, "outside its bounds"),
        ({"species.fish.suitability.form": "gamma"}, "no rows for this predator"),
        ({"species.fish.numbers_multiplier": 2}, "does not act when numbers are estimated"),
        ({"recruitment.random_effects": True, "likelihood.constants": False}, "while likelihood.constants is false"),
    ],
)
def test_p6_an_option_that_cannot_act_is_refused(changes, message):
    with pytest.raises(ct.InputError, match=message):
        truth(changes)
