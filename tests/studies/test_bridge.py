"""The bridge adds up, ends at each fit's own advice, and puts each change on its own step."""

import json
from dataclasses import replace

import known_truth
import numpy as np
import pandas as pd
import pytest
from command import ceattle
from report_checks import assert_tidy, images

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.inference.verdict import Verdict
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.report import figures
from ceattle_py.studies.bridge import crossing, modes

REVISIONS = {
    "revised catch": ("catch", "catch = catch * (1 + 0.3 * (year > 2015))"),
    "revised index": ("index", "index = index * (1 + 0.2 * (year > 2015))"),
    "revised compositions": ("compositions", "value = value * (1 + 0.1 * age)"),
    "revised maturity": ("biology", "maturity = maturity ** 2"),
    "revised M": ("biology", "m1 = m1 * 1.1"),
    "revised weight": ("weight", "weight = weight * (1 + 0.02 * age)"),
}
SETTINGS = {"model settings": {"fleets.survey.catchability": 0.9}, "reference points": {"advice.target": 0.5}}


def changed(ecosystem, step):
    if step in SETTINGS:
        return ecosystem.set(SETTINGS[step])
    table, formula = REVISIONS[step]
    rows = ecosystem.table(table).astype({"year": float} | ({} if table in ("catch", "index") else {"age": float}))
    return ecosystem.with_tables(**{table: rows.eval(formula)})


def values(bridge, quantity, year=None, species=None):
    rows = bridge.table[bridge.table["quantity"] == quantity]
    rows = rows[(rows["year"] == (year or rows["year"].max())) & (rows["species"] == (species or bridge.species[0]))]
    return rows.set_index("step")["value"]


def assert_adds_up(bridge):
    assert list(bridge.table) == ["species", "year", "quantity", "step", "value", "change"]
    assert set(bridge.table["quantity"]) == {"abc", "ssb", "b0"} and bridge.table.notna().all(axis=None)
    for _, rows in bridge.table.groupby(["species", "year", "quantity"]):
        assert rows["step"].tolist() == ["old", *bridge.steps["step"], "new"] and rows["change"].iloc[0] == 0
        assert (rows["value"].iloc[0] + rows["change"].cumsum()).tolist() == pytest.approx(rows["value"], rel=1e-12)


def assert_is_advice(bridge, step, advice, rel=1e-5):
    """Of a fit that ends with the later of the two."""
    for name in bridge.species:
        for quantity, key in (("abc", "abc_next"), ("ssb", "ssb"), ("b0", "b0")):
            own = getattr(advice, key).sel(species=name).item()
            assert values(bridge, quantity, species=name)[step] == pytest.approx(own, rel=rel, abs=0), (step, quantity)


@pytest.fixture(scope="module")
def cut(single):
    return ct.fit(single.ecosystem.set({"last_year": 2019}))


@pytest.fixture(scope="module")
def updated(cut, single):
    return ct.bridge(cut, single)


@pytest.fixture(scope="module")
def between_modes(assessment):
    return ct.bridge(assessment.advice["single"], assessment.advice["multi"])


@pytest.mark.parametrize("step", [*REVISIONS, *SETTINGS])
def test_one_change_lands_wholly_on_its_own_step(single, step):
    new = ct.advise(ct.fit(changed(single.ecosystem, step), start=single))
    bridge = ct.bridge(single, new)
    assert_adds_up(bridge)
    assert_is_advice(bridge, "new", new, rel=0)
    abc = values(bridge, "abc")
    elsewhere = bridge.table[bridge.table["step"] != step]
    assert abs(abc["new"] / abc["old"] - 1) > 1e-3 and (elsewhere["change"].abs() < 1e-6 * elsewhere["value"]).all()
    assert bridge.converged and not bridge.warnings


@pytest.mark.long
def test_a_change_of_diet_lands_wholly_on_its_own_step(multi):
    diet = multi.ecosystem.table("diet").eval("proportion = proportion * 1.2")
    new = ct.advise(ct.fit(multi.ecosystem.with_tables(diet=diet), start=multi))
    bridge = ct.bridge(multi, new)
    assert bridge.steps["step"].tolist() == ["revised diet"] and not bridge.warnings
    assert_is_advice(bridge, "revised diet", new, rel=0)


@pytest.mark.long
def test_each_of_many_steps_ends_where_a_fit_of_its_own_would(single):
    ecosystem, expected = single.ecosystem, {}
    for step in [*REVISIONS, *SETTINGS]:
        ecosystem = changed(ecosystem, step)
        expected[step] = ct.advise(ct.fit(ecosystem))
    bridge = ct.bridge(single, expected["reference points"])
    assert bridge.steps["step"].tolist() == list(expected)
    for step, advice in expected.items():
        assert_is_advice(bridge, step, advice)


def test_a_fit_needs_no_step_to_itself(single):
    bridge = ct.bridge(single, single)
    assert bridge.steps.empty and not bridge.table["change"].any() and "Nothing that bears" in repr(bridge)


def test_a_new_year_is_compared_with_the_old_projection_of_it(updated, cut, single):
    assert_adds_up(updated)
    assert updated.steps["step"].tolist() == ["catch taken", "new year", "new index", "new compositions"]
    assert set(zip(updated.table["quantity"], updated.table["year"], strict=True)) == {
        *[("abc", 2021), ("b0", 2021), ("ssb", 2019), ("ssb", 2020)]
    }
    assert_is_advice(updated, "new", ct.advise(single), rel=0)
    caught = single.ecosystem.table("catch")["catch"].iloc[-1]
    for step, fit in (("old", cut), ("catch taken", cut.set({"harvest.catch.fish.2020": caught}))):
        advice = ct.advise(fit)
        found = [values(updated, *series)[step] for series in (["abc"], ["ssb", 2020], ["ssb", 2019], ["b0"])]
        assert found == pytest.approx([getattr(advice, key).item() for key in ("abc_next2", "ssb_next", "ssb", "b0")])
    assert f"ABC for 2020, which is another year, is {ct.advise(cut).abc_next.item():,.0f} t" in updated.headline(
        "fish"
    )


@pytest.mark.long
def test_a_step_has_none_of_the_data_of_later_ones(updated, single):
    compositions = single.ecosystem.table("compositions").query("year < 2020")
    assert_is_advice(updated, "new index", ct.advise(ct.fit(single.ecosystem.with_tables(compositions=compositions))))


def test_a_shorter_new_fit_speaks_through_its_projection(updated, cut, single):
    back = ct.bridge(single, cut)
    assert_adds_up(back)
    assert back.steps["step"].tolist() == ["dropped index", "dropped compositions", "dropped year", "catch assumed"]
    assert values(back, "abc", 2021)["new"] == ct.advise(cut).abc_next2.item()
    for step, mirror in (("dropped compositions", "new year"), ("dropped year", "catch taken")):
        assert values(back, "abc")[step] == pytest.approx(values(updated, "abc")[mirror], rel=1e-5)


@pytest.mark.long
def test_years_further_apart_follow_the_planned_catch_and_then_the_abc(single):
    old = ct.fit(single.ecosystem.set({"last_year": 2018, "harvest.catch.fish": {2019: 500.0, 2021: 1.0}}))
    bridge = ct.bridge(old, single)
    own = ct.project(old.set({"harvest.catch": {}}), f=ct.advise(old).f_target, catch={"fish": {2019: 500.0}})
    assert values(bridge, "abc", 2021)["old"] == pytest.approx(own["catch"].sel(year=2021).item())
    assert values(bridge, "ssb", 2020)["old"] == pytest.approx(own["ssb"].sel(year=2020).item())
    assert bridge.steps["step"].tolist()[:2] == ["catch taken", "new years"]


def test_a_refit_that_fails_is_merged_into_the_next_step_by_name(single, monkeypatch):
    new = ct.fit(changed(changed(changed(single.ecosystem, "revised catch"), "revised index"), "revised M"))
    sound, warm_fit, calls = ct.bridge(single, new), crossing.warm_fit, []

    def failing_once(*arguments):
        calls.append(fit := warm_fit(*arguments))
        return fit if len(calls) > 1 else replace(fit, verdict=Verdict(1.0, ("It stalled.",)))

    monkeypatch.setattr(crossing, "warm_fit", failing_once)
    bridge, merged = ct.bridge(single, new), "revised catch + revised index"
    assert_adds_up(bridge)
    assert bridge.steps[["step", "merged"]].values.tolist() == [[merged, True], ["revised M", False]]
    assert values(bridge, "abc")[merged] == pytest.approx(values(sound, "abc")["revised index"], rel=1e-5)
    (warning,) = bridge.warnings
    assert "'revised catch' is merged into the next" in warning and "It stalled." in warning and bridge.converged


@pytest.mark.long
def test_a_year_that_its_catch_alone_cannot_determine_is_no_step(single):
    free = single.ecosystem.set({"species.fish.recruitment": {"mean": 5e4, "deviations": {"form": "free"}}})
    bridge = ct.bridge(ct.fit(free.set({"last_year": 2019})), ct.fit(free))
    assert bridge.steps["step"][1].startswith("new year + new index") and "Hessian" in bridge.warnings[0]


def test_a_step_whose_model_needs_a_later_one_says_so(single, cut):
    bridge = ct.bridge(single.set({"projection.reference_years": [2011, 2020]}), cut)
    assert_adds_up(bridge)
    assert "dropped year + projection settings" in bridge.steps["step"].tolist()
    assert "'dropped year' is merged with 'projection settings'" in bridge.warnings[0]


def test_estimates_that_are_not_the_optimum_are_not_put_down_to_an_input(single):
    best = ct.fit(changed(single.ecosystem, "revised index"), start=single)
    mean = "species.fish.recruitment.mean"
    elsewhere = known_truth.fit_at(best.model, {**best.blocks, mean: best.blocks[mean] + 0.05})
    bridge = ct.bridge(single, elsewhere)
    assert bridge.steps["step"].tolist() == ["revised index", "other estimates"] and "objective" in bridge.warnings[0]
    assert_is_advice(bridge, "revised index", ct.advise(best))
    assert ct.bridge(best, elsewhere).steps["step"].tolist() == ["other estimates"]


def test_advice_that_was_not_found_has_no_bridge_and_fails(single):
    bridge = ct.bridge(single, single.set({"projection.max_f": 0.01}))
    assert not bridge.converged and set(bridge.table["quantity"]) == {"ssb", "b0"}
    assert "no bridge for the ABC of fish in 2021. In the new fit, it stays above" in " ".join(bridge.warnings)
    assert repr(bridge).startswith("Failure: In the new fit")


def test_the_modes_are_split_into_parts_and_back(between_modes, assessment):
    assert_adds_up(between_modes)
    assert between_modes.steps["step"].tolist() == ["M", "recruitment", "past F", "selectivity", "B0", "target"]
    for step, mode in (("old", "single"), ("new", "multi")):
        assert_is_advice(between_modes, step, assessment.advice[mode], rel=0)
    back = ct.bridge(assessment.fits["multi"], assessment.fits["single"])
    for name in back.species:
        there, home = (bridge.summary(name).drop(["old", "new"]) for bridge in (between_modes, back))
        assert home.index.tolist() == there.index.tolist()[::-1]
        np.testing.assert_allclose(home.iloc[::-1], -there, atol=1e-6)


def test_each_part_of_the_modes_is_what_its_name_says(between_modes, assessment):
    single, multi = assessment.fits["single"], assessment.fits["multi"]
    herring = {"species": "herring", "sex": "both"}
    m = (multi.m1 + multi.m2).sel(herring).transpose("year", "age").values
    spawning = (
        0.5 * single.ecosystem.table("biology")["maturity"][:8].to_numpy() * single.weight.sel(herring)[:, -1].values
    )
    alive = np.exp(-np.append(0, m.mean(axis=0)[:-1].cumsum()))
    alive[-1] /= 1 - np.exp(-m.mean(axis=0)[-1])
    b0, ssb = values(between_modes, "b0"), values(between_modes, "ssb")
    for step, fit in (("M", single), ("recruitment", multi), ("selectivity", multi)):
        assert b0[step] == pytest.approx(fit.recruitment[0].mean().item() * alive @ spawning, rel=1e-4)
    assert b0["B0"] == b0["new"] and ssb["past F"] == pytest.approx(ssb["new"], rel=1e-9)

    numbers, f = (single.dataset[key].sel(herring).transpose("year", "age").values for key in ("numbers", "f"))
    now = numbers[0]
    for year in range(1, len(numbers)):
        left = now * np.exp(-m[year - 1] - f[year - 1])
        now = np.array([numbers[year, 0], *left[:-2], left[-2:].sum()])
    assert ssb["M"] == pytest.approx(now @ spawning)

    ends = [References(Hindcast.of(fit)) for fit in (single, multi)]
    against_b0 = modes.Blended(*ends, set(modes.PARTS) - {modes.TARGET})
    reached = against_b0.at_target.ssb[0] / ends[1].targets.unfished
    assert np.minimum(reached[-5:].mean(axis=0) - 0.4, reached.min(axis=0) - 0.35) == pytest.approx(0, abs=1e-6)
    untouched = modes.Blended(*ends, set())
    assert untouched.at_target.catch == pytest.approx(ends[0].at_target.catch, rel=1e-7)


def test_a_rule_between_the_modes_reads_the_unfished_stock_of_its_step(assessment):
    def under(rule):
        return [fit.set({"advice.abc": "harvest_rule", "harvest.rule": rule}) for fit in assessment.fits.values()]

    ends = [References(Hindcast.of(fit)) for fit in under({"form": "tier3"})]
    against_b0 = modes.Blended(*ends, set(modes.PARTS) - {modes.TARGET})
    assert against_b0.per_recruit(against_b0.proxy(0.4).f).ssb == pytest.approx(0.4 * ends[1].b100)
    whole = ct.bridge(*under({"form": "sloped", "b0": "dynamic"}))
    assert whole.steps["step"].tolist() == ["predation"] and "not split into its parts" in whole.warnings[0]


@pytest.mark.long
def test_modes_that_differ_in_data_too_get_both_kinds_of_step(assessment):
    single = assessment.fits["single"]
    index = single.ecosystem.table("index").eval("index = index * 1.1")
    old = ct.fit(single.ecosystem.with_tables(index=index).set({"advice.target": 0.45}), "single", start=single)
    bridge = ct.bridge(old, assessment.fits["multi"])
    assert bridge.steps["step"].tolist() == ["revised index", *modes.PARTS, "reference points"]
    assert_is_advice(bridge, "revised index", ct.advise(single.set({"advice.target": 0.45})))
    assert_is_advice(bridge, "target", ct.advise(assessment.fits["multi"].set({"advice.target": 0.45})))


@pytest.mark.long
def test_a_stock_on_its_own_leads_to_one_among_its_predators(multi):
    settings, whole = multi.ecosystem.given, multi.ecosystem
    del settings["species"]["cod"], settings["fleets"]["trawl"], settings["fleets"]["bottom_trawl"]
    tables = {name: whole.table(name).query("species == 'herring'") for name in ("biology", "weight")}
    for name in ("catch", "index", "compositions"):
        tables[name] = whole.table(name).query("fleet in ('seine', 'acoustic')")
    bridge = ct.bridge(ct.fit(ct.Ecosystem(settings, tables)), multi)
    assert_adds_up(bridge)
    assert bridge.species == ["herring"] and bridge.steps["step"].tolist()[-7:] == ["species", *modes.PARTS]
    assert bridge.warnings == ("There is no bridge for cod, which only the new fit has.",)
    assert values(bridge, "abc")["species"] == pytest.approx(values(bridge, "abc")["old"], rel=1e-5)


def test_the_waterfall_draws_each_change_from_where_the_last_ended(between_modes):
    figure = figures.waterfall(between_modes, quantity="b0")
    assert_tidy(figure)
    bars, b0 = figure.axes[0].patches, values(between_modes, "b0").to_numpy()
    assert [bar.get_x() + bar.get_width() for bar in bars] == pytest.approx(b0)
    assert [bar.get_x() for bar in bars[1:]] == pytest.approx(b0[:-1])
    with pytest.raises(ct.InputError, match="no bridge of ssb in 1999"):
        figures.waterfall(between_modes, quantity="ssb", year=1999)


@pytest.mark.long
def test_the_command(updated, cut, single, tmp_path):
    for name, fit in (("old", cut), ("new", single)):
        ct.save_fit(fit, tmp_path / f"{name}.nc")
    out = tmp_path / "out"
    *lines, _ = ceattle("bridge", tmp_path / "old.nc", tmp_path / "new.nc", "--out", out).stdout.splitlines()
    assert max(map(len, lines)) <= 80 and "The ABC of fish for 2021" in " ".join(lines)
    pd.testing.assert_frame_equal(pd.read_csv(out / "bridge.csv"), updated.table, atol=0.1)
    page, record = (out / "bridge.html").read_text(encoding="utf-8"), json.loads((out / "bridge.json").read_text())
    assert len(images(page)) == 4 and "their order matters" in page and "scenario hindcast_mean" in page
    assert {"bridge.csv", "bridge.html"} <= record["files"].keys() and list(record["models"]) == ["old", "new"]
    assert "absent.nc" in ceattle("bridge", tmp_path / "old.nc", tmp_path / "absent.nc", "--out", out, status=2).stderr
    ceattle("bridge", *[tmp_path / "new.nc"] * 2, "--out", out, "--set", "projection.max_f=0.01", status=3)
