"""The reader of SMS's files, on small runs of random numbers."""

import re

import numpy as np
import pytest
from known_truth import fit_at, without_gradient
from sms_files import BLOCKS, FLAT, GROUPS, HELD, LAST_AGES, NAMES, SCALE, YEARS, Run, plain_objective

import ceattle_py as ct


def group_of(starts, labels):
    return np.maximum(np.searchsorted(starts, labels, side="right") - 1, 0)


def random_parameters(run, ecosystem):
    """The parameters as the plain model takes them, and the same values by block."""
    rng, stocks, surveys, logs = np.random.default_rng(2), [], [], {}

    def some(*shape):
        return rng.uniform(0.4, 1.2, shape)

    for s, name in enumerate(NAMES[1:]):
        ages, block = np.arange(LAST_AGES[s] + 1), group_of(BLOCKS[s], YEARS)[: None if s == 0 else 1]
        p = {"recruits": 9e3 * some(YEARS.size), "first": 3e3 * some(LAST_AGES[s]), "level": some(YEARS.size)}
        p |= {
            "season": some(2, run.seasons, 2) / 2,
            "selection": some(2, FLAT[s] + 1),
            "catch_sd": some(run.seasons, 2),
        }
        p |= {"alpha": 20 * some(), "beta": some(), "curve_sd": some()}
        effects = np.ones((2, run.seasons, 2))
        for g, age in enumerate(GROUPS[s]):
            fished = run.fished_seasons(s, age)
            effects[:, fished[:-1], g] = p["season"][:, fished[:-1], g] * (fished[-1] - fished[0] + 1) / HELD[s]
        by_season = slice(1 if run.annual and s == 0 else None)
        own = {
            "recruitment.deviations": p["recruits"][:, None, None]
            / ecosystem.given["species"][name]["recruitment"]["mean"]
        }
        own |= {
            "initial.numbers": p["first"],
            "recruitment.curve.alpha": p["alpha"],
            "recruitment.curve_sd": p["curve_sd"],
        }
        own |= {"recruitment.curve.beta": p["beta"] / SCALE} if s == 0 else {}
        fleet = {"fishing_mortality.deviations": np.where(np.isin(YEARS, BLOCKS[s]), 1, p["level"])[:, None, None]}
        fleet["selectivity.coefficients"] = p["selection"][block, None]
        fleet["season_effects"] = effects[block][..., group_of(GROUPS[s], ages)]
        fleet["catch_sd"] = p["catch_sd"][by_season, group_of(([0, 2], [1])[s], ages)]
        logs |= {f"species.{name}.{key}": np.log(value) for key, value in own.items()}
        logs |= {f"fleets.{name}_fishery.{key}": np.log(value) for key, value in fleet.items()}
        stocks.append(p)
    for name, one, groups in zip(list(ecosystem.settings.fleets)[2:], run.surveys, run.variance_groups, strict=True):
        ages, p = np.arange(LAST_AGES[one[0]] + 1), {"q": some(one[7] + 1) / 100, "power": some(), "sd": some(2)}
        fleet = {"selectivity.coefficients": p["q"], "index_sd": p["sd"][group_of(groups, ages)]}
        fleet["catchability_power"] = np.where(ages <= one[8], p["power"], 1.0)
        logs |= {f"fleets.{name}.{key}": np.log(value) for key, value in fleet.items()}
        surveys.append(p)
    return stocks, surveys, logs


@pytest.mark.parametrize(
    "options",
    [
        {"effort": True, "centred": True},
        pytest.param({"seasons": 1, "recruit_season": 1}, marks=pytest.mark.long),
        pytest.param({"seasons": 1, "recruit_season": 1, "effort": True, "annual": True}, marks=pytest.mark.long),
        pytest.param({"seasons": 4, "recruit_season": 3}, marks=pytest.mark.long),
        pytest.param({"seasons": 4, "recruit_season": 1, "annual": True, "centred": True}, marks=pytest.mark.long),
        pytest.param({"seasons": 3, "effort": True, "annual": True}, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_the_objective_is_that_of_plain_loops(tmp_path, options):
    run = Run(multi=False, **options)
    ecosystem = ct.load(run.write(tmp_path))
    model, (stocks, surveys, logs) = without_gradient(ecosystem), random_parameters(run, ecosystem)
    blocks = model.parameters.blocks
    values = {name: value + np.zeros(blocks[name].values.shape) for name, value in logs.items() if name in blocks}
    assert fit_at(model, values).objective == pytest.approx(plain_objective(run, stocks, surveys), rel=1e-10)


@pytest.fixture
def control(tmp_path):
    return Run().write(tmp_path)


def edit(path, line, place, value):
    lines = [row.split() for row in path.read_text().splitlines()]
    lines[line - 1][place : place + 1] = str(value).split()
    path.write_text("".join(" ".join(row) + "\n" for row in lines))


def test_a_folder_is_read_by_its_control_file_in_any_letter_case(control):
    expected = ct.load(control)
    for path in list(control.parent.iterdir()):
        path.rename(path.with_name(path.name.swapcase()))
    found = ct.load(control.parent)
    assert found.settings == expected.settings and found.species == ["Grey_seal", "Herring", "Sprat"]
    assert (found.settings.preset, found.default_mode) == ("sms", "multi")


def test_a_converted_project_is_the_same_model(control, tmp_path_factory):
    read = ct.load(control)
    converted = ct.load(ct.save_project(read, tmp_path_factory.mktemp("project")))
    assert converted.settings == read.settings
    for name, table in read.tables.items():
        np.testing.assert_equal(dict(converted.tables[name].columns), dict(table.columns))


@pytest.mark.parametrize(
    ("line", "place", "value", "option"),
    [
        (2, 2, 1, "stomachs without predation mortality"),
        (2, 3, 2, "several areas"),
        (3, 1, 2002, "a model shorter than its data"),
        (3, 3, 2005, "a model shorter than its data"),
        (4, 1, 1, "a partial last year"),
        (5, 1, 1, "a first age above 0"),
        (7, 3, 2, "a trend in the efficiency of effort"),
        (7, 4, 2, "oldest ages out of the catch term"),
        (7, 8, 2, "Beverton-Holt"),
        (7, 8, 100, "hockey stick"),
        (9, 0, 1, "known recruits"),
        (16, 5, -1, "phase of selection"),
        (18, 1, 1, "discards"),
        (28, 0, 1, "replacing zero catches"),
        (32, 0, 4, "a spline"),
        (36, 0, 1, "a truncated variance"),
        (36, 2, 2, "a concentrated variance"),
        (37, 0, 1, "forecast"),
        (38, 1, 1, "M2 from mean numbers"),
        (38, 4, 2, "prey counts"),
        (38, 5, 5, "code 5"),
        (38, 6, 1, "M2 by length"),
        (38, 7, 2, "rations from length"),
        (38, 8, 1, "size as length"),
        (39, 1, 0, "mesh correction"),
        (40, 0, 3, "gamma"),
        (40, 1, 0, "by prey length"),
        (40, 2, 0, "a fixed theta"),
        (41, 0, 1, "overlap by year"),
        (42, 3, 2, "a ratio that shifts"),
    ],
)
def test_an_option_that_is_not_built_is_refused_by_name(control, line, place, value, option):
    edit(control, line, place, value)
    with pytest.raises(ct.InputError, match=rf"SMS.dat, line {line}, .*{option}"):
        ct.load(control)


@pytest.mark.parametrize(
    ("name", "text", "option"),
    [
        ("proportion_M_and_F_before_spawning.in", "0 0\n0.2 0", "mortality before spawning"),
        ("cons_multiplier_options.in", "#\n0.1 2 3 1", "multiplier of rations"),
    ],
)
def test_an_option_in_another_file_is_refused_by_name(control, name, text, option):
    (control.parent / name).write_text(text)
    with pytest.raises(ct.InputError, match=rf"{name}, line 2, .*{option}"):
        ct.load(control)


@pytest.mark.parametrize("change", ["", "1 1", "x"], ids=["short", "shifted", "malformed"])
def test_any_damaged_file_is_refused_with_its_name_and_a_line(control, change):
    for path in sorted(set(control.parent.iterdir()) - {control, control.with_name("species_names.in")}):
        text = path.read_text()
        edit(path, 2, 0, change)
        with pytest.raises(ct.InputError, match=rf"{re.escape(path.name)}, line \d+, "):
            ct.load(control)
        path.write_text(text)


def test_a_missing_file_is_named_and_single_mode_does_without_those_of_predation(control):
    control.with_name("alk_stom.in").unlink()
    with pytest.raises(ct.InputError, match=r"needs alk_stom.in \(age-length keys\)"):
        ct.load(control)
    assert ct.load(control, mode="single").species == ["Herring", "Sprat"]


def test_spare_numbers_draw_a_note_when_no_check_number_tells_of_them(control):
    path = control.with_name("canum.in")
    path.write_text(path.read_text().replace("-999", "7 8"))
    assert any("canum.in: the last 2 values" in note for note in ct.load(control).notes)


@pytest.mark.parametrize(("line", "place", "value"), [(3, 2, 9000), (4, 0, 999), (5, 0, 2e9), (5, 3, 1e5)])
def test_sizes_are_limited(control, line, place, value):
    edit(control, line, place, value)
    with pytest.raises(ct.InputError, match=rf"line {line}, .*is not a whole number from"):
        ct.load(control)


def test_stomach_cells_that_are_not_seen_are_dropped_and_hauls_are_capped(control):
    ecosystem = ct.load(control)
    stomachs, theta = ecosystem.table("stomachs"), ecosystem.settings.species["Grey_seal"].length_stomachs.dispersion
    assert stomachs.groupby("predator_length").size().tolist() == [5, 4]
    assert stomachs.groupby("predator_length")["sample_size"].first().tolist() == [20, 50]
    assert (theta.lower, theta.upper) == pytest.approx((1 / 20, 101 / 60))
