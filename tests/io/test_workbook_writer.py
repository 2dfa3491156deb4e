"""Models written as workbooks: what comes back the same, and that whatever does not is reported."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
import toy
from command import ceattle, imported
from reference import CONTROL, RCEATTLE, needs_shared, workbook

import ceattle_py as ct
from ceattle_py.assessment.model import Model
from ceattle_py.inference.trees import flatten

LEGACY = {"preset": "rceattle-4"}
Q, CURVE, FISH = "fleets.survey.catchability", "fleets.survey.selectivity", "species.fish"
WALK = {"form": "random_walk", "sd": 0.1}


def varied(template):
    """Observations that differ from row to row, so that a misplaced one shows."""
    random, tables = np.random.default_rng(1), {}
    for table, column in (("catch", "catch"), ("index", "index"), ("compositions", "value")):
        rows = template.table(table)
        tables[table] = rows.assign(**{column: rows[column] * random.uniform(0.8, 1.2, len(rows))})
    return template.with_tables(**tables).set(LEGACY)


STOCK, PAIR = varied(toy.stock_template()), varied(toy.predator_prey_template())


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.xlsx"


def lost(lines):
    return [line.split(": ")[1] for line in lines if line.startswith("Not kept: ")]


def assert_same_inputs(ours, theirs):
    """Two models have the same structure, fixed values and data, and so the same objective."""
    assert ours.parameters.names == theirs.parameters.names
    assert (ours.plan.nodes, ours.plan.series) == (theirs.plan.nodes, theirs.plan.series)
    for name, block in theirs.parameters.at(ours.parameters.free).blocks.items():
        np.testing.assert_allclose(block.values, ours.parameters.blocks[name].values, atol=1e-12, err_msg=name)
    arrays, their_arrays = flatten(ours.data), flatten(theirs.data)
    weights = [
        [array for key, array in either.items() if "quantity='weight'" in key] for either in (arrays, their_arrays)
    ]
    for pair in zip(*weights, strict=True):
        np.testing.assert_allclose(*np.broadcast_arrays(*pair), rtol=1e-12)
    for key in (key for key in arrays if "quantity='weight'" not in key):
        np.testing.assert_allclose(*np.broadcast_arrays(their_arrays[key], arrays[key]), rtol=1e-10, err_msg=key)


@needs_shared
@pytest.mark.parametrize("case", ["bs2017_ms", "goa2018_ms", "goa_pollock", "goa_atf"])
@pytest.mark.long
def test_a_real_workbook_comes_back_as_it_was(case, path):
    (mode, settings), original = RCEATTLE[case], workbook(case)
    assert not lost(ct.save_workbook(original, path))
    assert_same_inputs(Model(original, mode), Model(ct.load(path, settings), mode))


@needs_shared
def test_an_admb_model_lists_the_conventions_that_it_loses(path):
    keys = lost(ct.save_workbook(ct.load(CONTROL["multi"]), path))
    assert {"predation.scheme", "fleets.cod_fishery.fishing_mortality", "scenarios table"} <= set(keys)
    assert not {"compositions table", "catch table", "index table", "diet table"} & set(keys)


@pytest.mark.portable
def test_a_native_model_keeps_its_objective(path):
    lines = ct.save_workbook(PAIR, path)
    assert not lost(lines) and "msmMode = 1, niter = 3" in lines[0]
    ours, theirs = Model(PAIR, "multi"), Model(ct.load(path), "multi")
    assert ours.parameters.names == theirs.parameters.names
    expected = ours.objective()(ours.parameters.free).value
    assert np.isfinite(expected) and theirs.objective()(ours.parameters.free).value == pytest.approx(
        expected, rel=1e-12
    )


@pytest.mark.parametrize(("first_age", "sexes"), [(0, 1), (3, 2)])
def test_other_first_ages_and_two_sexes(first_age, sexes, path):
    curve = {"form": "nonparametric", "first_selected": first_age + 1, "flat_from": first_age + 5, "normalise": 5}
    ecosystem = varied(toy.stock_template(first_age, sexes)).set({CURVE: curve})
    assert not lost(ct.save_workbook(ecosystem, path))
    ours, theirs = Model(ecosystem, "single"), Model(ct.load(path), "single")
    assert ours.parameters.names == theirs.parameters.names
    assert theirs.plan.settings.fleets["survey"].selectivity == ours.plan.settings.fleets["survey"].selectivity


KEPT = [
    ({"mortality.estimate": "by_age"}, "M1_model = 3"),
    ({f"{FISH}.mortality.m1": 0.4}, "M1_model = 0"),
    (
        {f"{FISH}.mortality.m1": {"estimate": True, "prior": {"form": "lognormal", "median": 0.3, "sd": 0.2}}},
        f"M1_use_prior = TRUE, M_prior = {0.3 * np.exp(-0.02):.12g}",
    ),
    ({f"{FISH}.mortality.m1": {"estimate": True, "deviations": {"random_effects": True}}}, "M1_re = 2"),
    ({"recruitment.random_effects": True}, "random_rec = TRUE"),
    ({f"{FISH}.initial.form": "equilibrium"}, "initMode = 1"),
    ({f"{FISH}.initial": {"fishing": {}, "fishing_acts": "once"}}, "initMode = 4"),
    ({f"{FISH}.recruitment.form": "ricker"}, "srr_fun = 4, srr_pred_fun = 4"),
    ({f"{FISH}.recruitment.curve.form": "beverton_holt"}, "srr_fun = 0, srr_pred_fun = 2"),
    ({"advice.target": 0.45}, "Ftarget = 0.45"),
    ({Q: {"prior": {"form": "lognormal", "median": 0.8, "sd": 0.1}, "deviations": WALK}}, "random_q = FALSE"),
    ({Q: {"deviations": WALK | {"random_effects": True}}}, "random_q = TRUE"),
    ({Q: {"links": [{"covariate": "temperature"}]}, "fleets.survey.index_sd": {}}, ""),
    ({Q: "analytical", "fleets.survey.index_sd": 0.3, "fleets.fishery.catch_sd": {}}, ""),
    ({CURVE: {"inflection": 2.0, "slope": 1.5}}, ""),
    ({CURVE: {key: {"same_as": f"fleets.fishery.selectivity.{key}"} for key in ("inflection", "slope")}}, ""),
    ({f"fleets.fishery.selectivity.{key}.same_as": f"{CURVE}.{key}" for key in ("inflection", "slope")}, ""),
    ({f"{CURVE}.inflection.deviations": WALK | {"sd": 0.4}, f"{CURVE}.slope.deviations": WALK}, ""),
    (
        {
            f"fleets.fishery.selectivity.{key}.deviations": {"form": "blocks", "block_starts": [2000]}
            for key in ("inflection", "slope")
        },
        "",
    ),
    (
        {
            "fleets.survey.compositions": {"likelihood": "dirichlet_multinomial"},
            "fleets.fishery.compositions.weight": 0.5,
        },
        "",
    ),
]


@pytest.mark.parametrize(("changes", "argument"), KEPT)
def test_what_rceattle_can_do_is_kept(changes, argument, path):
    lines = ct.save_workbook(STOCK.set(changes), path)
    assert not lost(lines) and argument in lines[0]


def test_size_preference_and_its_window_are_arguments(path):
    changes = {"species.cod.suitability.form": "gamma", "species.cod.stomachs.weight": 2.0}
    lines = ct.save_workbook(PAIR.set(changes | {"predation.suitability_years": [2000, 2010]}), path)
    assert not lost(lines) and "suit_styr = 2000, suit_endyr = 2010, suitMode = c(0, 2)" in lines[0]


GROWTH = {"form": "von_bertalanffy", "assimilation": 9.0, "energy_loss": 0.45, "t0": -0.2, "d": 0.65}
LOST = [
    ({"likelihood.renormalise": True}, "likelihood.renormalise"),
    ({f"{CURVE}.slope": 2.0}, f"{CURVE}.slope"),
    ({f"{CURVE}.slope.upper": 5.0}, f"{CURVE}.slope"),
    ({f"{CURVE}.flat_from": 5}, f"{CURVE}.flat_from"),
    ({f"{CURVE}.slope.deviations": WALK}, f"{CURVE}.inflection.deviations"),
    ({Q: {"links": [{"covariate": "temperature", "lag": 1}]}}, Q),
    ({Q: {"prior": {"form": "normal", "mean": 1.0, "sd": 0.2}}}, Q),
    ({Q: {"deviations": WALK | {"years": [2000, 2010]}}}, f"{Q}.deviations"),
    ({f"{FISH}.growth": GROWTH}, f"{FISH}.growth"),
    ({f"{FISH}.mortality": ct.Custom(function=lambda weight: 0.3 * weight**-0.3)}, f"{FISH}.mortality"),
    ({f"{FISH}.recruitment.deviations": {"form": "ar1", "year_correlation": 0.5}}, f"{FISH}.recruitment.deviations"),
    ({"fleets.survey.compositions.pool_ages": [2, 6]}, "fleets.survey.compositions.pool_ages"),
    ({"projection.reference_years": [2010, 2020]}, "projection.reference_years"),
]


@pytest.mark.parametrize(("changes", "key"), LOST)
def test_what_it_cannot_do_is_named(changes, key, path):
    assert key in lost(ct.save_workbook(STOCK.set(changes), path))


def test_tables_without_a_sheet_are_named(path):
    ecosystem = PAIR.with_tables(
        overlap=[{"predator": "cod", "prey": "herring", "overlap": 0.5}],
        scenarios=toy.grid(scenario=["warm", "cool"], year=np.arange(2021, 2081), temperature=4.0),
        biology=PAIR.table("biology").assign(m_single=0.6),
        index=pd.concat([PAIR.table("index"), toy.grid(fleet="trawl", year=2000, index=5.0, log_sd=0.2)]),
    )
    lines = ct.save_workbook(ecosystem.set({"projection.scenario": "warm"}), path)
    m1 = {f"species.{name}.mortality.m1" for name in ecosystem.species}
    assert set(lost(lines)) == {"overlap table", "scenarios table", "index table"} | m1
    assert (ct.load(path).table("scenarios")["temperature"] == 4).all()


def test_a_model_that_is_not_valid_as_a_workbook_leaves_no_file(path):
    smooth = STOCK.set({"fleets.fishery.fishing_mortality": {"deviations": {"sd": 0.5}}})
    with pytest.raises(ct.InputError, match=r"(?s)is not written.*no fitted catch in 1991"):
        ct.save_workbook(smooth.with_tables(catch=smooth.table("catch")[1:]), path)
    assert not list(path.parent.iterdir())


def test_names_stay_text(path):
    settings, tables = toy.blank()
    toy.add_stock(settings, tables, "=1+1", fishery="007", survey="NA")
    ct.save_workbook(ct.Ecosystem(settings | {"description": "=SUM(A1)"}, tables), path)
    assert not [
        cell for sheet in openpyxl.load_workbook(path) for row in sheet for cell in row if cell.data_type == "f"
    ]
    back = ct.load(path)
    assert back.species == ["=1+1"] and list(back.settings.fleets) == ["007", "NA"]


def test_the_command_reports_and_does_not_overwrite(path):
    project = ct.save_project(STOCK, path.parent / "project")
    done = ceattle("convert", project, path, "--preset", "standard", python=["-X", "importtime"])
    assert "In Rceattle: fit_mod(" in done.stdout and "Not kept: likelihood.renormalise" in done.stdout
    assert not imported(done) & {"jax", "numba"}
    written = path.read_bytes()
    assert "already exists" in ceattle("convert", project, path, status=2).stderr
    assert path.read_bytes() == written
