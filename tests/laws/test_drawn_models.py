"""The laws of docs/architecture.md, on small models that mix the options at random."""

from functools import lru_cache
from itertools import product
from typing import get_args

import drawn_models
import drawn_seasons
import drawn_states
import input_laws
import known_truth
import laws
import numpy as np
import pytest
import spelling_laws
from forms import forms, process_forms

import ceattle_py as ct
from ceattle_py.ecosystem import harvest
from ceattle_py.ecosystem.grids import SEASONAL_TABLES
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.settings import Composition, Fleet, walk
from ceattle_py.inference import compiled

LAWS = (
    laws.the_seam_is_invisible,
    spelling_laws.spelling_does_not_matter,
    laws.nothing_sees_its_future,
    laws.a_perfect_assessment_is_the_truth,
    input_laws.every_input_acts_or_is_named,
    input_laws.predators_eat_what_their_stomachs_show,
)
QUICK, IN_CI, ALL = 1, 6, 300
SEASONAL_IN_CI = (120,)
"""It has stomachs by length, M2 from opening numbers, mid-year recruits, a hockey stick and projected growth."""
SEASONAL = 150
WITH_STATES_IN_CI = (8,)
"""It has predation, process error, walks in F and recruits, shares before spawning, and landings."""
WITH_STATES = 100
OF_MODELS_WITH_STATES = {
    *("process_error", "random_effects", "start", "across_ages", "age_states", "shared_as", "early_spawners"),
    *("plus_age", "catch_correlation", "index_correlation", "catch_scales", "suitability_with_states"),
    *("landings_series", "discards_series"),
}
OF_SEASONAL_MODELS = {
    *("count", "fbar", "abundance", "two_pi", "catch_sd", "stomach_shares", "opening_survey"),
    *("plus_group", "recruit_season", "other_food_exponent", "other_food_weight", "m2_acts", "length_stomachs"),
    *("season_effects", "index_sd", "catchability_power", "likelihood_weight", "by_season", "age_groups"),
    *("year_blocks", "lower", "upper", "curve_sd", "curve_weight", "skipped_years", "least_share"),
    *("normalise", "largest_prey", "window", "overlap", "other_food_overlap"),
}


@pytest.fixture(scope="module", autouse=True)
def quick_compilations(tmp_path_factory):
    """Each of these models runs only briefly, so it is better compiled in half the time than run at twice the speed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(compiled.accepted_options(), "xla_backend_optimization_level", 0)
        patch.setenv("CEATTLE_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@lru_cache(maxsize=1)
def truth(seed):
    return known_truth.true_fit(drawn_models.draw(seed), seed)


@lru_cache(maxsize=1)
def seasonal_truth(seed):
    return known_truth.true_fit(drawn_seasons.draw(seed), seed)


@lru_cache(maxsize=1)
def truth_with_states(seed):
    return known_truth.true_fit(drawn_states.draw(seed), seed)


def marked(seed):
    return pytest.param(seed, marks=[] if seed < QUICK else pytest.mark.long if seed < IN_CI else pytest.mark.slow)


def long_if_among(seeds, count):
    return [pytest.param(seed, marks=pytest.mark.long if seed in seeds else pytest.mark.slow) for seed in range(count)]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.__name__)
@pytest.mark.parametrize("seed", [marked(seed) for seed in range(ALL)])
def test_a_law_holds(seed, law):
    law(truth(seed), np.random.default_rng([seed, LAWS.index(law) + 1]))


@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.__name__)
@pytest.mark.parametrize("seed", long_if_among(SEASONAL_IN_CI, SEASONAL))
def test_a_law_holds_with_seasons(seed, law):
    holds(law, seasonal_truth(seed), seed)


def holds(law, fit, seed):
    if law is laws.a_perfect_assessment_is_the_truth and fit.ecosystem.settings.likelihood.catch_sd == "centred":
        pytest.skip("a centred sd is that of the placeholders' residuals, so the drawn catches are far from exact")
    law(fit, np.random.default_rng([seed, LAWS.index(law) + 1]))


def cases_with_states():
    """The closed loop integrates the states out, and that compilation is too long for CI."""
    for seed, law in product(range(WITH_STATES), LAWS):
        in_ci = seed in WITH_STATES_IN_CI and law is not laws.a_perfect_assessment_is_the_truth
        yield pytest.param(
            seed, law, id=f"{seed}-{law.__name__}", marks=pytest.mark.long if in_ci else pytest.mark.slow
        )


@pytest.mark.parametrize(("seed", "law"), list(cases_with_states()))
def test_a_law_holds_with_states(seed, law):
    holds(law, truth_with_states(seed), seed)


@pytest.mark.parametrize("seed", long_if_among([], WITH_STATES // 2))
def test_four_seasons_equal_one_with_states(seed):
    annual = drawn_states.draw(seed, count=1)
    spelling_laws.four_seasons_equal_one(known_truth.true_fit(annual, seed), np.random.default_rng([seed, 7]))


@pytest.mark.parametrize("seed", long_if_among([9], SEASONAL))
def test_four_seasons_equal_one(seed):
    annual = drawn_seasons.draw(seed, count=1)
    spelling_laws.four_seasons_equal_one(known_truth.true_fit(annual, seed), np.random.default_rng([seed, 7]))


@pytest.mark.long
def test_the_generator_reaches_every_form_and_table():
    models = [drawn_models.draw(seed) for seed in range(ALL // 3)]
    models += [drawn_seasons.draw(seed) for seed in range(SEASONAL // 3)]
    models += [drawn_states.draw(seed) for seed in range(WITH_STATES // 5)]
    specs = [spec for model in models for _, spec in walk(model.settings)]
    wanted = process_forms() | {form for form in forms() if form.__module__ == harvest.__name__}
    assert wanted - {type(spec) for spec in specs} == set()
    choices = (ct.Deviations, "form"), (ct.Deviations, "across_ages"), (Composition, "likelihood"), (Fleet, "measure")
    for spec_type, field in choices:
        drawn = {getattr(spec, field) for spec in specs if isinstance(spec, spec_type)}
        assert drawn == set(get_args(spec_type.model_fields[field].annotation))
    assert {name for model in models for name, rows in model.tables.items() if len(rows)} == SCHEMAS.keys()
    assert (OF_SEASONAL_MODELS | OF_MODELS_WITH_STATES) - {
        key for spec in specs for key in spec.model_fields_set
    } == set()
    tables = [(name, rows) for model in models for name, rows in model.tables.items() if name in SEASONAL_TABLES]
    assert {name for name, rows in tables if not rows.blank("season").all()} == set(SEASONAL_TABLES)
