"""A sound assessment draws no warning, and each unsound one draws its own, with a setting to try."""

import re
from dataclasses import replace

import numpy as np
import pytest
import toy
from known_truth import fit_at

import ceattle_py as ct
from ceattle_py.advice import briefs
from ceattle_py.advice.warning_signs import warning_signs
from ceattle_py.findings import Finding, by_topic, of_models, worst
from ceattle_py.projection.settling import cycling

TIER_3 = {"advice.abc": "harvest_rule", "harvest.rule.form": "tier3"}


def warnings_of(result):
    return {finding.headline: finding for finding in result.findings if finding.grade == "warning"}


def names_a_setting(finding, fit):
    keys = re.findall(r"\b(?:advice|harvest|projection|predation|species)(?:\.\w+)+", finding.text)
    known = [
        *fit.ecosystem.settings.options(),
        *(f"species.fish.{key}" for key in ("projected_recruitment", "mortality")),
    ]
    return keys and all(key.removesuffix(".form") in known for key in keys)


@pytest.fixture(scope="module")
def depleted(single):
    return toy.overfished(single)


@pytest.mark.parametrize("changes", [{}, TIER_3, {"advice.standard_errors": True}])
def test_a_sound_assessment_draws_no_warning(single, changes):
    advice = ct.advise(single.set(changes))
    assert worst(advice.findings) == "note" and not advice.warnings


def test_a_depleted_stock_says_so_and_a_sloped_rule_brings_its_abc_under_the_ofl(depleted):
    advice = ct.advise(depleted)
    said = warnings_of(advice)
    assert advice.ssb_over_b0.item() == pytest.approx((advice.ssb / advice.b0).item()) and advice.ssb_over_b0 < 0.1
    assert {"Depleted", "ABC above the OFL"} <= said.keys() and advice.converged
    assert all(names_a_setting(finding, depleted) and finding.species == "fish" for finding in said.values())
    assert advice.notes()[0] == said["ABC above the OFL"].text
    assert "ABC above the OFL" not in warnings_of(ct.advise(depleted.set(TIER_3)))


@pytest.mark.parametrize("last_f", [0.2, 0.45, 0.6, 1.6])
def test_the_status_is_that_of_the_standard_scenarios(single, last_f):
    fit = toy.overfished(single, last_f)
    status, scenarios = ct.advise(fit).status.set_index("test")["result"], ct.tier3_scenarios(fit)
    np.testing.assert_array_equal(status, [scenarios[test].item() for test in status.index])


@pytest.mark.parametrize(
    ("quantity", "column", "times", "topic"),
    [
        ("b0", "se", 0.6, "B0 ill determined"),
        ("b0", "value", 50.0, "B0 ill determined"),
        ("abc_next", "se", 0.6, "ABC ill determined"),
        ("abc_next", "value", 5.0, "ABC far from recent catches"),
        ("abc_next", "value", 0.1, "ABC far from recent catches"),
    ],
)
def test_each_doubtful_figure_draws_its_warning(single, quantity, column, times, topic):
    advice = ct.advise(single)
    table, row = advice.table.copy(), advice.table["quantity"] == quantity
    table.loc[row, column] = times * table.loc[row, "value"]
    (finding,) = (finding for finding in warning_signs(single, table, advice.status) if finding.topic == topic)
    assert finding.grade == "warning" and names_a_setting(finding, single)


def test_a_cycle_is_told_from_a_slow_approach():
    years = np.arange(50)
    assert cycling(100 + 10 * np.sin(years * np.pi / 6)) == pytest.approx(0.2)
    assert cycling(100 + 50 * np.exp(-years / 20)) == 0 and cycling(np.zeros(50)) == 0


def test_a_steep_ricker_curve_draws_the_warning_of_unfished_cycles(single):
    stock, blocks = single.ecosystem, dict(single.blocks)
    biology = stock.table("biology")
    short_lived = stock.with_tables(biology=biology.assign(m1=1.2, maturity=(biology["age"] >= 3) * 1.0))
    curve = {"form": "ricker", "alpha": {"value": 3000.0}, "beta": {"value": 2e-3}}
    model = ct.engine.Model(short_lived.set({"species.fish.recruitment": curve}), "single")
    model.active = ()
    fit = fit_at(model, {name: block for name, block in blocks.items() if name.startswith("fleets.")})
    assert names_a_setting(warnings_of(ct.advise(fit))["Unfished stock cycles"], fit)


def test_a_failure_outranks_a_warning_and_a_shared_remark_is_said_once():
    shared, note = Finding("warning", "Both."), Finding("note", "One: only.")
    findings = of_models({"single": [note, shared], "multi": [shared, Finding("failure", "Lost.", "Lost", "cod")]})
    assert list(map(str, findings)) == ["Failure (multi): Lost.", "Warning: Both.", "Note (single): One: only."]
    assert worst(findings) == "failure" and by_topic(findings) == ["Lost (cod)", "Both", "One"]


def test_a_slip_in_the_input_is_a_warning_and_an_unused_row_a_note(single):
    catch = single.ecosystem.table("catch")
    catch.loc[catch.index[-1], "catch"] = 0.0
    catch.loc[len(catch)] = catch.iloc[0].replace({1991: 1950})
    warning, note, *_ = map(str, single.ecosystem.with_tables(catch=catch).findings)
    assert re.match("Warning: .* falls to 0", warning) and re.match("Note: .* 1950", note)


@pytest.mark.parametrize(
    ("value", "se", "text"),
    [
        (188_445.0, 40_000.0, "190,000"),
        (188_445.0, 4_000.0, "188,000"),
        (188_445.0, 0.1, "188,400"),
        (28e6 + 1234, 359e6, "28,000,000"),
        (0.34567, np.nan, "0.346"),
        (0.00004567, 0.00001, "0.000046"),
        (0.0, np.nan, "0"),
    ],
)
def test_numbers_are_rounded_to_their_errors(value, se, text):
    assert briefs.rounded(value, se) == text


def test_rounding_never_puts_an_abc_above_a_larger_ofl(single):
    advice, rng = ct.advise(single), np.random.default_rng(1)
    rows = advice.table.set_index("quantity")
    for abc, more, cv in zip(
        rng.uniform(8e4, 1.2e5, 40), rng.uniform(1, 1.05, 40), rng.uniform(0, 0.3, 40), strict=True
    ):
        rows.loc["abc_next", ["value", "se"]], rows.loc["ofl_next", "value"] = (abc, cv * abc), abc * more
        (brief,) = briefs.briefs({"single": replace(advice, table=rows.reset_index())})
        shown = {line.label[:3]: float(line.cells[0].replace(",", "")) for line in brief.lines if "(t)" in line.label}
        assert shown["ABC"] <= shown["OFL"]


def test_the_sentence_has_the_year_the_rule_the_mode_and_any_excess(depleted):
    (brief,) = briefs.briefs({"single": ct.advise(depleted)})
    assert re.fullmatch(
        r"The ABC of fish for 2021, the yield at Ftarget, is [\d,]+ t in single-species mode, which is above the OFL\.",
        brief.sentence,
    )
    lagged = depleted.set(TIER_3 | {"harvest.timing": "previous"}).ecosystem.settings
    assert "Tier 3 rule, but on the year before's" in briefs.rule_words(lagged, "fish")


def test_spawning_biomass_says_whom_it_counts(single):
    biology = single.ecosystem.table("biology")
    assert single.ecosystem.spawners("fish") == "females"
    for column in ({"female_fraction": 1.0}, {"maturity": 2 * biology["maturity"]}):
        assert single.ecosystem.with_tables(biology=biology.assign(**column)).spawners("fish") == "both sexes"
