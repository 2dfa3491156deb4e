"""Growth in length by cohort, and the risk analysis of a growth index (Lee 2017, chapter 2)."""

import importlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import toy
from reference import SHARED, needs_shared
from replay import assert_replays
from toy_lengths import BINS, INDEX, by_length

import ceattle_py as ct
from ceattle_py.assessment import observations
from ceattle_py.assessment.model import Model
from ceattle_py.companions.growth_index import replicate
from ceattle_py.companions.growth_index.design import Design, with_index
from ceattle_py.companions.growth_index.figures import error_bands, lost_yield
from ceattle_py.companions.growth_index.indices import degraded, fit_ar1, simulate_ar1
from ceattle_py.companions.growth_index.management import sustainable_yield
from ceattle_py.companions.growth_index.operating import operate
from ceattle_py.companions.growth_index.result import effect
from ceattle_py.companions.growth_index.scenarios import observed_index, states, true_index
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.inference.compiled import compilations
from ceattle_py.processes.length import grown, grown_smoothly
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline import schedules
from ceattle_py.timeline.sizes import body_size

splitnose = importlib.import_module("splitnose.stock")

DATA = SHARED / "cases" / "otoliths"
LINKS = {"asymptote": -0.1, "rate": 0.1}
STATES = states({key: np.array([x]) for key, x in LINKS.items()}, -0.3, 1.0)


@pytest.fixture(scope="module")
def stock():
    return by_length(toy.stock_template(), "fish", "fishery", "survey")


@pytest.fixture(scope="module")
def design(stock):
    blocks = Model(stock, "single").parameters.split()
    return Design(stock, with_index(stock, "fish", INDEX), "single", "fish", blocks, STATES, {}, 10, 1)


@pytest.fixture(scope="module")
def truth(design):
    return operate(design, STATES["strong"], (1, 1))


@pytest.fixture(scope="module")
def risk(stock):
    return ct.growth_index_risk(stock, INDEX, links=LINKS, observations={"strong": ["exact"]}, replicates=6, workers=1)


@pytest.mark.parametrize("step", [grown, grown_smoothly])
def test_the_step_of_equation_2(step):
    index = np.array([-1, 0, 1])
    after = step(20.0, 26.6 * np.exp(-0.3 * index), 0.228 * np.exp(0.3 * index))
    assert after == pytest.approx([22.472, 21.346, 20.000], abs=0.001)


def test_the_rounded_corner_lies_between_no_growth_and_the_exact_step():
    length = np.linspace(25, 28, 601)
    smooth, exact = grown_smoothly(length, 26.6, 0.228), grown(length, 26.6, 0.228)
    assert (length <= smooth).all() and (smooth <= exact + 1e-12).all() and (exact - smooth).max() < 0.01


@pytest.mark.parametrize("correlation", [-0.33, 0.95])
def test_equation_4_keeps_the_variance_and_gives_the_stated_correlation(correlation):
    true, wrong = (simulate_ar1(z, correlation, 0.88) for z in np.random.default_rng(1).standard_normal((2, 10**6)))
    mixed = degraded(true, wrong, 0.6)
    assert np.corrcoef(true, mixed)[0, 1] == pytest.approx(0.775, abs=0.02)
    assert [true.var(), mixed.var()] == pytest.approx([0.88, 0.88], abs=0.02)
    assert np.corrcoef(mixed[1:], mixed[:-1])[0, 1] == pytest.approx(correlation, abs=0.01)
    assert true.mean() == pytest.approx(0, abs=1e-12)


@needs_shared
def test_the_ar1_fit_to_the_splitnose_index():
    found = fit_ar1(splitnose.read_records(DATA).index)
    assert [found.correlation, found.innovation_variance] == pytest.approx([-0.3335, 0.8752], abs=0.002)


def test_the_ar1_fit_maximises_the_joint_normal_density_across_gaps():
    index = pd.Series(2 + simulate_ar1(np.random.default_rng(2).standard_normal(40), 0.6, 1.5)).drop([5, 6, 7, 20])
    apart = np.abs(np.subtract.outer(*[index.index.to_numpy()] * 2))

    def density(mean, correlation, variance):
        return scipy.stats.multivariate_normal(np.full(index.size, mean), variance * correlation**apart).logpdf(index)

    best = np.array(fit_ar1(index))
    assert all(density(*best) > density(*best + step) for step in 1e-3 * np.vstack([np.eye(3), -np.eye(3)]))


def test_the_observation_models():
    state = STATES["strong_persistent"]
    true = true_index(state, 20_050, 1)
    seen = {x: observed_index(x, state, true, 20_000, 1) for x in ("exact", "recent", "wrong", "white_noise", 0.6)}
    assert (seen["exact"] == true[:20_000]).all()
    assert (seen["recent"][-20:] == seen["exact"][-20:]).all() and not seen["recent"][:-20].any()
    for name, shared, memory in (("wrong", 0, 0.95), ("white_noise", 0, 0), (0.6, 0.775, 0.95)):
        assert np.corrcoef(seen[name], seen["exact"])[0, 1] == pytest.approx(shared, abs=0.1)
        assert np.corrcoef(seen[name][1:], seen[name][:-1])[0, 1] == pytest.approx(memory, abs=0.02)


def plain_weights(index, month=0):
    """(year, age) weights of the strong state, one cohort at a time, from scipy's normal distribution."""
    index, weights = np.pad(index, (toy.AGES, 0)), np.zeros((index.size, toy.AGES))
    for year, age in np.ndindex(weights.shape):
        length, lived, now = 10.0, 0.0, toy.AGES + year
        for x, part in zip(index[now - age : now + 1], [1] * age + [month / 12], strict=True):
            rate = 0.4 * np.exp(0.3 * x) * part
            length, lived = grown_smoothly(length, 32 * np.exp(-0.3 * x), rate), lived + rate
        below = scipy.stats.norm.cdf([-np.inf, *BINS[1:], np.inf], length, length * (0.1 + 0.05 * np.exp(-lived)))
        weights[year, age] = np.diff(below) @ (1e-5 * (BINS + 2) ** 3)
    return weights


def test_cohorts_remember_the_index_into_the_projection_and_never_shrink(design, truth):
    projector = Projector(truth.hindcast, design.future(truth.growth_index))
    weight = np.vstack([truth.hindcast.life.weight, projector.schedules.weight[0]])
    np.testing.assert_allclose(weight, plain_weights(truth.growth_index), rtol=1e-4)
    midyear = body_size(truth.hindcast.values, "fish", 6)[0][:, 0]
    np.testing.assert_allclose(midyear, plain_weights(truth.growth_index, 6)[: toy.YEARS.size], rtol=1e-4)
    growth = design.linked.settings.species["fish"].growth
    length, _ = growth.cohorts(
        truth.hindcast.values.earlier(toy.AGES - 1).of("species.fish.growth", growth), (1, toy.AGES)
    )
    assert (length[1:, :, 1:] - length[:-1, :, :-1]).min() == 0
    assert_replays(truth.hindcast)


def test_spawning_catch_and_compositions_follow_the_lengths_of_their_year(truth):
    values, length = truth.hindcast.values, BINS + 2.0
    january, july = (body_size(values, "fish", month)[1][:, 0] for month in (0, 6))
    weight, selected = 1e-5 * length**3, 1 / (1 + np.exp(-0.4 * (length - 20)))
    eggs = weight * (1 + 0.3 * weight) / (1 + np.exp(-0.5 * (length - 22)))
    np.testing.assert_allclose(truth.hindcast.life.spawning_weight, january @ eggs / 2)
    gear = schedules.gear(values, "fishery")
    np.testing.assert_allclose(gear.weight[:, 0], july @ (selected * weight) / (july @ selected))

    stock = observations.Stock(*[truth.hindcast.numbers[:, None]] * 3)
    samples = truth.hindcast.model.data.compositions
    lengths, ages = SampleSet("fishery", "length"), SampleSet("survey", "age_at_length")
    caught = np.einsum("ya,yal->yl", truth.hindcast.numbers, july) * selected
    predicted = observations.composition(values, lengths, samples[lengths], stock, gear).predicted
    np.testing.assert_allclose(predicted, caught / caught.sum(axis=1, keepdims=True))
    stock = stock._replace(z=0 * stock.z)
    aged = observations.composition(values, ages, samples[ages], stock, gear).predicted[-1]
    np.testing.assert_allclose(aged / aged.sum(), (x := truth.hindcast.numbers[-1] * july[-1, :, -1]) / x.sum())


def test_steepness_means_what_it_says_whatever_the_growth(design, truth):
    for asymptote in (25.0, 40.0):
        parameters = truth.parameters.with_values({"species.fish.growth.asymptote": np.log(asymptote)})
        projector = Projector(Hindcast.at(truth.hindcast.model, parameters.full), design.base_future)
        unfished = Equilibrium(projector)(np.zeros(1))
        a, b, fifth = projector.schedules.curve_a[0, -1], projector.schedules.curve_b[0, -1], unfished.ssb / 5
        assert [*unfished.recruitment, *a * fifth / (1 + b * fifth)] == pytest.approx([1e6, 0.6e6])


def test_the_truth_takes_the_real_catch_and_states_share_their_draws(design, truth):
    catch = truth.hindcast.model.report(truth.parameters.full).catch["fishery"].predicted
    assert catch == pytest.approx(np.full(toy.YEARS.size, 1e4), rel=2e-3)
    other, key = operate(design, STATES["constant"], (1, 1)), "species.fish.recruitment.deviations"
    assert (other.growth_index == truth.growth_index).all() and (
        other.hindcast.blocks[key] == truth.hindcast.blocks[key]
    ).all()
    assert not np.allclose(other.hindcast.ssb, truth.hindcast.ssb, rtol=0.05)


def test_msy_does_not_depend_on_the_scale_of_selectivity(design, truth):
    """Far below their midpoints, two logistic curves differ only by a factor."""
    found = []
    for inflection in (80.0, 100.0):
        parameters = truth.parameters.with_values({"fleets.fishery.selectivity.inflection": inflection})
        found.append(sustainable_yield(design, Hindcast.at(truth.hindcast.model, parameters.full)).msy)
    assert found[0] == pytest.approx(found[1], rel=1e-4)
    assert found[0] > sustainable_yield(design, truth.hindcast).msy / 2


def test_an_exact_index_recovers_strong_links_and_is_recommended(risk):
    errors = risk.errors().set_index(["observation", "quantity"])["median_absolute_error"]
    assert errors["exact", "asymptote_link"] < 0.05 and errors["exact", "rate_link"] < 0.2
    assert errors["exact", "asymptote"] < 0.02 < errors["none", "asymptote"]
    assert risk.converged and risk.fits["kept"].all() and risk.answer.startswith("Yes")
    assert risk.series["ssb"].notnull().all()
    assert len(lost_yield(risk).axes) == len(error_bands(risk, {"With": ("strong", "exact")}).axes) == 1


def test_the_risk_metrics(risk):
    msy = np.array([110.0, 100, 80, 150, 120])
    truths = {"msy": (100.0, msy), "final_ssb": (40.0, 5000 / msy), "b0": (180.0, 1000.0)}
    rows = [
        pd.DataFrame({"replicate": range(5), "quantity": key, "truth": true, "estimate": estimate})
        for key, (true, estimate) in truths.items()
    ]
    found = replace(risk, estimates=pd.concat(rows).assign(state="strong", observation="none")).risks().iloc[0]
    expected = [0.1, 0.2, 125 / 110, 1.25 - 125 / 120, 0.4, 5]
    assert found.iloc[2:].tolist() == pytest.approx(expected)


def test_an_effect_must_be_both_consistent_and_large():
    errors = np.linspace(0.1, 0.3, 10)
    assert [effect(errors, errors * factor) for factor in (0.5, 0.99, 2)] == ["better", "unclear", "worse"]
    assert effect(errors[:3], errors[:3] / 2) == "unclear"


def test_a_failed_fit_is_counted_and_drops_its_replicate_and_nothing_compiles_again(stock, risk, monkeypatch):
    search, calls, before = replicate._with_index, [], compilations()

    def failing_first(*arguments):
        calls.append(arguments)
        return None if len(calls) == 1 else search(*arguments)

    monkeypatch.setattr(replicate, "_with_index", failing_first)
    found = ct.growth_index_risk(stock, INDEX, links=LINKS, observations={"strong": ["exact"]}, replicates=2, workers=1)
    assert compilations() == before
    assert found.fits["kept"].tolist() == [False, True] * 2 and "1 of 4 fits failed" in repr(found)
    assert not found.converged and "50% of the replicates of 'strong'" in found.failures[0]
    pd.testing.assert_frame_equal(found.estimates, risk.estimates.query("replicate == 2").reset_index(drop=True))

    monkeypatch.setattr(replicate, "operate", lambda *_: 1 / 0)
    lost = ct.growth_index_risk(stock, INDEX, links=LINKS, observations={"strong": ["exact"]}, replicates=1, workers=1)
    assert lost.risks().empty and lost.errors().empty and "no answer" in repr(lost)
    assert lost.fits["failure"].str.contains("ZeroDivisionError").all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"index": INDEX[:5]}, "index: needs at least 10 years"),
        ({"index": "temperature"}, "index: must be numbers by year"),
        ({"links": None}, "only from a Fit"),
        ({"links": {"rate": 0.1}}, "needs 'asymptote' and 'rate'"),
        ({"links": LINKS | {"rate": {"female": 0.1, "male": 0.2}}}, "links.rate: must be a number"),
        ({"observations": {"strng": ["exact"]}}, "Did you mean 'strong'"),
        ({"observations": {"strong": [1.5]}}, "accuracy must be from 0 to 1"),
        ({"observations": ["exact"]}, "must be given by state"),
        ({"species": "cod"}, "Choose from: fish"),
        ({"replicates": 0}, "replicates: must be from 1 to 10,000"),
        ({"years": 2.5}, "years: must be a whole number"),
        ({"correlation": 1}, "correlation: must be between"),
        ({"stock": toy.stock_template()}, "growth.form: has no asymptote and rate"),
    ],
)
def test_bad_arguments_are_explained(stock, changes, message):
    with pytest.raises(ct.InputError, match=message):
        ct.growth_index_risk(**{"stock": stock, "index": INDEX, "links": LINKS} | changes)


def test_bad_settings_are_explained(stock, tmp_path):
    with pytest.raises(ct.InputError, match="a workbook has no maturity at length"):
        ct.save_workbook(stock, tmp_path / "model.xlsx")
    with pytest.raises(ct.InputError, match="maturity: is by length"):
        stock.set({"species.fish.growth": {"form": "observed"}})
    with pytest.raises(ct.InputError, match=r"does not act beside species\.fish\.maturity"):
        stock.with_tables(biology=stock.table("biology").assign(maturity=1.0))
    with pytest.raises(ct.InputError, match="no value for 1984-1987"):
        stock.set({"species.fish.growth.rate.links": [{"covariate": "temperature"}]})
    with pytest.raises(ct.InputError, match="steepness: the value lies outside its bounds"):
        Model(stock.set({"species.fish.recruitment.steepness": 0.1}), "single")


@pytest.mark.slow
def test_a_fitted_prey_in_a_multispecies_model_on_worker_processes():
    template = by_length(toy.predator_prey_template(), "herring", "seine", "acoustic")
    template = template.set({"species.herring.recruitment.unfished.value": 2e8})  # Enough to outlast the cod.
    prefix = "species.herring.growth"
    values = {f"{prefix}.asymptote.links.0.coefficient": -0.05, f"{prefix}.rate.links.0.coefficient": 0.1}
    values |= {"fleets.seine.selectivity.inflection": 20, "fleets.seine.selectivity.slope": 0.4}
    drawn = toy.simulated(with_index(template, "herring", (INDEX - INDEX.mean()) / INDEX.std()), values).ecosystem
    fit = ct.fit(template.with_tables(**drawn.tables))
    assert fit.converged and fit.mode == "multi"
    assert_replays(Hindcast.of(fit))
    arguments = {"species": "herring", "observations": {"linked": ["exact"]}, "replicates": 2}
    found = ct.growth_index_risk(fit, INDEX, workers=2, **arguments)
    assert found.states[["asymptote_link", "rate_link"]].iloc[0].tolist() == pytest.approx([-0.05, 0.1], abs=0.03)
    errors = found.errors().set_index(["observation", "quantity"])["median_absolute_error"]
    assert found.fits["kept"].all() and errors["exact", "asymptote_link"] < 0.3 and errors["exact", "msy"] < 0.3

    blocks = fit.blocks | {"species.herring.recruitment.unfished": np.log([[[1e6]]])}
    eaten = Design(
        fit.ecosystem, with_index(fit.ecosystem, "herring", INDEX), "multi", "herring", blocks, STATES, {}, 10, 1
    )
    assert replicate.run(eaten, ("linked", 1)) == {replicate.TRUTH: replicate.GUARDED}


@pytest.mark.slow
def test_the_example_without_data_says_that_it_is_simulated(tmp_path, capsys):
    example = importlib.import_module("growth_index_risk")
    assert example.main(example.arguments(["--out", str(tmp_path), "--replicates", "2", "--models", "1"])) == 0
    assert "SIMULATED" in capsys.readouterr().out
    results = pd.read_csv(tmp_path / "results.csv")
    assert list(results) == ["quantity", "value"] and (tmp_path / "figure_2_2.png").exists()
    results = results.set_index("quantity")["value"]
    assert results["simulated_index"] == 1 and results["mare_linf_female_1-0-B"] < 0.02


@pytest.mark.slow
@needs_shared
def test_the_index_narrows_lost_yield_when_growth_follows_it_and_costs_nothing_when_not():
    records, scenarios = splitnose.read_records(DATA), {"constant": ["wrong"], "strong_persistent": ["exact"]}
    found = ct.growth_index_risk(
        splitnose.ecosystem(records),
        records.index,
        links=splitnose.LINKS,
        variance=0.88,
        observations=scenarios,
        replicates=30,
    )
    print(found)
    spread = found.risks().set_index(["state", "observation"])["lost_yield_iqr"]
    assert found.converged
    assert spread["strong_persistent", "none"] / spread["strong_persistent", "exact"] > 2
    assert 0.7 < spread["constant", "none"] / spread["constant", "wrong"] < 1.4
