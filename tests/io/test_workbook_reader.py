"""Small simulated workbooks, edited to hold each of Rceattle's layouts and codes."""

import numpy as np
import pytest
from workbooks import ACOUSTIC, BOTTOM, SEINE, TRAWL, YEARS, assert_same, at_ages, free

import ceattle_py as ct
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.samples import SampleSet
from ceattle_py.io.rceattle import names
from ceattle_py.timeline.values import TableSeries


def test_the_names_of_version_3(book):
    expected = book.fleet(BOTTOM, Bin_first_selected=2, Sel_norm_bin1=6).load()
    book.fleet(BOTTOM, Bin_first_selected=4).rename({new: old for old, new in names.OLDER_FIELDS.items()})
    book.rename({"Bin_first_selected": "Age_first_selected", "Object": None})
    book.sheets = {
        names.SHEETS.get(name, [name])[-1]: rows for name, rows in book.sheets.items() if name != "caal_data"
    }
    assert_same(book.load(), expected)


def test_a_transposed_fleet_control(book):
    expected = book.load()
    book.downward.add("fleet_control")
    assert_same(book.load(), expected)
    assert_same(book.rename({"Fleet_name": "Object"}).load(), expected)


def test_the_names_and_words_of_version_5(book):
    expected = book.load()
    book.fleet(ACOUSTIC, Fleet_type="Survey", Selectivity="Logistic", Time_varying_sel="Off", Catchability="Fixed")
    book.fleet(ACOUSTIC, Sel_norm_bin1="off", Index_distribution="lognormal", Sel_curve_pen3=0, Ageing_error_index=1)
    book.sheets["age_error"] = [{"Ageing_error_index": row["Species"], **row} for row in book["age_error"]]
    newer = book.newer().load()
    assert_same(newer, expected)
    assert newer.settings.recruitment.bias_correction == "mean"


def test_features_of_version_5(book):
    book.fleet(TRAWL, Selectivity=2, N_sel_bins=4, Sel_shape_sd=0.5, Time_varying_sel=4, Time_varying_sel_sd_prior=0.2)
    book.fleet(BOTTOM, Sel_norm_bin1="Max", Sel_norm_scope="WithinSex", Comp_accum_young=2, Comp_accum_old=6)
    book["fleet_control"].append(
        book["fleet_control"][SEINE] | {"Fleet_name": "idle", "Fleet_code": 5, "Selectivity_index": 5}
    )
    book["catch_data"].append(book["catch_data"][0] | {"Year": YEARS[0] - 1})
    model = book.newer().model()
    _, _, trawl, bottom, idle = model.plan.settings.fleets.values()
    assert (trawl.selectivity.decline_penalty, trawl.selectivity.walk_sd.value) == (2, 0.2)
    assert (bottom.selectivity.normalise, bottom.selectivity.normalise_scope) == ("maximum", "within_sex")
    assert bottom.compositions.pool_ages == (4, 8) and not idle.fit
    assert any("year before styr" in note for note in model.ecosystem.notes)


@pytest.mark.parametrize(
    ("newer", "cells"),
    [
        *((False, {field: 9}) for field in ("Fleet_type", "Selectivity", "Time_varying_sel", "Comp_loglike")),
        *((False, {field: 7}) for field in ("Catchability", "Estimate_index_sd", "Weight1_Numbers2")),
        (False, {"Time_varying_q": 5, "Catchability": 1}),
        (False, {"Time_varying_q": "1,2", "Catchability": 5}),
        (False, {"Time_varying_sel": 5}),
        (False, {"Selectivity": 6}),
        (False, {"Sel_norm_bin2": 2, "Sel_norm_bin1": 4}),
        (False, {"Age_first_selected": 4, "Bin_first_selected": 2}),
        (False, {"Estimate_q": 3}),
        *((True, {field: 4}) for field in [*names.UNSUPPORTED_FIELDS, "Ageing_error_index", "Sel_future"]),
        (True, {"Selectivity": "DoubleNormal"}),
        (True, {"Time_varying_sel": 2}),
        (True, {"Catchability": "AR1"}),
    ],
)
def test_what_is_not_supported_is_refused_by_name(book, newer, cells):
    (book.newer() if newer else book).fleet(ACOUSTIC, **cells).refused(next(iter(cells)))


@pytest.mark.parametrize(
    ("sheet", "field", "value"),
    [("comp_data", "Sex", 2), ("comp_data", "Sex", 3), ("weight", "Sex", 3), ("fleet_control", "Estimate_catch_sd", 2)],
)
def test_codes_that_do_not_apply_are_refused(book, sheet, field, value):
    book[sheet][0][field] = value
    book.refused(f"sheet {sheet}, row 2, column {field}")


def test_a_field_that_version_4_does_not_read_is_noted(book):
    assert any("'Comment'" in note for note in book.fleet(SEINE, Comment="pelagic").load().notes)


def test_two_names_for_one_sheet_must_agree(book):
    book.sheets["wt"] = book["weight"][:1]
    book.refused("'weight' and 'wt'")


def test_negative_and_zero_years(book):
    for sheet in ("index_data", "comp_data"):
        first, second, *_ = (row for row in book[sheet] if row["Fleet_name"] == "acoustic")
        first["Year"], second["Year"] = -first["Year"], 0
    herring = book["weight"][0]
    book["weight"].extend(herring | {"Year": year, "Age1": 9.0} for year in (-YEARS[0], YEARS[1]))
    data = book.model().data
    for rows in (data.index["acoustic"], data.compositions[SampleSet("acoustic", "age")]):
        assert rows.year.tolist() == [0, 2, 3, 5] and rows.scored.tolist() == [0, 1, 1, 1]
    assert np.flatnonzero(data.inputs.tables["weight", "herring", "stock"][:, 0, 0] == 9).tolist() == [1]


def test_sex_codes_of_compositions(book):
    rows = [row for row in book["comp_data"] if row["Fleet_name"] == "trawl"]
    rows[1]["Sex"], rows[2]["Sex"] = 1, 2
    rows[3] |= {"Sex": 3} | at_ages("Comp_", [1] * 8 + [3] * 8)
    data = book.model().data
    assert data.compositions[SampleSet("trawl", "age")].sexes[:3].tolist() == [[1, 1], [1, 0], [0, 1]]
    np.testing.assert_allclose(
        data.compositions[SampleSet("trawl", "age", True)].counts[0, 7:9], [200 / 32, 600 / 32], rtol=1e-3
    )


def test_the_later_row_of_a_length_key_wins(book):
    book["age_trans_matrix"].append(book["age_trans_matrix"][-1] | {"Sex": 0} | at_ages("Length_", [2, 2] + [0] * 6))
    ecosystem = book.load()
    assert (grids.age_length_key(ecosystem.settings, ecosystem.tables, "cod", "key_2")[:, -1, :2] == 0.5).all()


def test_given_selectivity_is_laid_cell_by_cell(book):
    def row(year, *values):
        return {"Fleet_code": 2, "Species": 1, "Sex": 0, "Year": year} | at_ages("Comp_", values)

    book["emp_sel"].extend([row(0, 0.1, 0.2, None), row(YEARS[0], 0.5, None, 0.7), row(YEARS[1], 0.5, None, 0.7)])
    curves = (
        book.fleet(ACOUSTIC, Selectivity=0).model().inputs.tables[TableSeries("selectivity", "acoustic")][:3, 0, :4]
    )
    assert curves.tolist() == [[0.5, 0.2, 0.7, 0], [0.1, 0.2, 0.7, 0], [0.1, 0.2, 0, 0]]


def limbs(*prefixes, **more):
    return {
        prefix + key + suffix: n
        for prefix in prefixes
        for key in ("inflection", "slope")
        for suffix, n in {"": 1, **more}.items()
    }


def series(count):
    return {".deviations": count}


@pytest.mark.parametrize(
    ("form", "varying", "expected"),
    [
        (1, 0, limbs("")),
        (1, 1, limbs("", **series(6))),
        (1, 2, limbs("", **series(6))),
        (1, 3, limbs("", **series(1))),
        (4, 4, limbs("descending_", **series(5))),
        (3, 4, limbs("", "descending_", **series(5))),
        (3, 5, limbs("", **series(5)) | limbs("descending_")),
        (2, 0, {"coefficients": 4}),
        (2, 1, {"coefficients.deviations": 24}),
        (5, 0, {"coefficients": 3}),
        (5, 1, {"coefficients": 3, "coefficients.deviations": 18}),
        (
            6,
            0,
            {"coefficients": 4, "coefficients.deviations": 24}
            | {f"coefficients.deviations.{key}": 1 for key in ("sd", "year_correlation", "age_correlation")},
        ),
        (
            7,
            0,
            {"coefficients": 4, "coefficients.deviations": 24}
            | {
                f"coefficients.deviations.{key}": 1
                for key in ("sd", "year_correlation", "age_correlation", "cohort_correlation")
            },
        ),
    ],
)
def test_selectivity_codes_are_read_and_written(book, form, varying, expected):
    book.fleet(SEINE, Selectivity=form, Time_varying_sel=varying, Time_varying_sel_sd_prior=0.2)
    for row in book["catch_data"][3:6]:
        row["Selectivity_block"] = 2
    model = book.fleet(SEINE, N_sel_bins=5, Bin_first_selected=2).model()
    assert free(model, "fleets.seine.selectivity.") == expected
    assert model.plan.settings.fleets["seine"].selectivity.first_selected == 1
    assert_written_back(book, model)


def assert_written_back(book, model):
    lines = ct.save_workbook(model.ecosystem, book.path.with_name("again.xlsx"))
    assert not [line for line in lines if line.startswith("Not kept")]


def test_the_old_place_of_the_shape_penalties(book):
    book.fleet(SEINE, Selectivity=2, N_sel_bins=5, Time_varying_sel=0.5, Time_varying_sel_sd_prior=200)
    curve = book.load().settings.fleets["seine"].selectivity
    assert (curve.decline_penalty, curve.curvature_penalty, curve.coefficients.deviations) == (0.5, 200, None)


@pytest.mark.parametrize(
    ("fleet", "lower", "upper", "expected"),
    [
        (SEINE, 0, None, 0),
        (SEINE, 20, None, 7),
        (TRAWL, 2, None, "maximum"),
        (TRAWL, 4, 6, (4, 6)),
        (TRAWL, 10, None, 8),
    ],
)
def test_normalising_ages(book, fleet, lower, upper, expected):
    model = book.fleet(fleet, Sel_norm_bin1=lower, Sel_norm_bin2=upper).model()
    assert list(model.plan.settings.fleets.values())[fleet].selectivity.normalise == expected


@pytest.mark.parametrize(
    ("form", "varying", "expected"),
    [
        *((form, 0, {}) for form in (0, 3)),
        (1, 0, {"": 1}),
        (1, 1, {"": 1} | series(6)),
        (1, 2, {"": 1} | series(6)),
        (1, 3, {"": 1} | series(1)),
        (2, " 4", {"": 1} | series(5)),
        (4, 4, {"": 1}),
        *((form, 1, {"": 1, ".links.0.coefficient": 1}) for form in (5, 6)),
    ],
)
def test_catchability_codes_are_read_and_written(book, form, varying, expected):
    model = book.fleet(
        ACOUSTIC, Catchability=form, Time_varying_q=varying, Q_sd_prior=0.3, Time_varying_q_sd_prior=0.1
    ).model()
    assert free(model, "fleets.acoustic.catchability") == expected
    assert_written_back(book, model)


@pytest.mark.parametrize(("leader", "expected"), [(0, 0.5), (3, 0.5), (1, None)])
def test_shared_catchability_is_free_or_fixed_as_in_the_first_fleet(book, leader, expected):
    model = (
        book.fleet(ACOUSTIC, Q_index=9, Catchability=leader)
        .fleet(BOTTOM, Q_index=9, Catchability=1, Q_prior=0.5)
        .model()
    )
    assert model.plan.settings.fleets["bottom_trawl"].catchability.value == expected
    assert not free(model, "fleets.bottom_trawl.catchability")


def test_shared_selectivity(book):
    model = book.fleet(TRAWL, Selectivity_index=9).fleet(BOTTOM, Selectivity_index=9, Bin_first_selected=2).model()
    assert model.plan.nodes["fleets.bottom_trawl.selectivity.slope"].same_as == "fleets.trawl.selectivity.slope"
    assert_written_back(book, model)
    book.fleet(BOTTOM, Selectivity=3).refused("Selectivity_index")


def test_likelihood_and_sd_codes(book):
    book.fleet(SEINE, Comp_loglike=-1, Comp_weights=0.5, Estimate_catch_sd=1, Catch_sd_prior=0.1)
    book.fleet(ACOUSTIC, Comp_loglike=1, Comp_weights=1, Estimate_index_sd=1, Index_sd_prior=0.3)
    model = book.fleet(BOTTOM, Estimate_index_sd=2, Weight1_Numbers2=2, Fleet_type="Off").model()
    seine, acoustic, _, bottom = model.plan.settings.fleets.values()
    assert (seine.compositions.likelihood, seine.compositions.weight.value) == ("multinomial_deviance", 0.5)
    assert acoustic.compositions.dispersion.value == pytest.approx(np.e)
    assert {"fleets.seine.catch_sd", "fleets.acoustic.index_sd"} <= set(model.parameters.names)
    assert (bottom.index_sd, bottom.measure, bottom.fit) == ("analytical", "numbers", False)
    assert_written_back(book, model)


@pytest.mark.parametrize("code", [1, 2, 3, 4])
def test_ration_codes(book, code):
    cells = {1: {"Qc": 0.05}, 3: {"Qc": 1, "Tco": 5, "Tcm": 9, "Tcl": 15, "CK1": 0.3, "CK4": 0.1}}.get(code, {})
    book["bioenergetics_control"][1] |= {"Ceq": code, "Pvalue": 0.5} | cells
    model = book.model()
    ration = model.plan.settings.species["cod"].ration
    assert (ration.form, ration.multiplier.value) == (
        names.RATION_FORMS[code][0],
        pytest.approx(0.5 if code == 4 else 182.5),
    )
    assert_written_back(book, model)


@pytest.mark.parametrize("code", [1, 2, 3])
def test_given_numbers(book, code):
    book["control"][1]["estDynamics"] = code
    book["NByageFixed"].extend(
        {"Species": 2, "Sex": 0, "Year": year} | at_ages("Age", [year] * 8) for year in [*YEARS, 0]
    )
    model = book.fleet(BOTTOM, Catchability=1, Estimate_index_sd=1, Index_sd_prior=0.2).model()
    assert (model.inputs.tables[TableSeries("numbers", "cod")] == YEARS[:, None, None]).all()
    assert free(model, "species.cod.") == ({"numbers_multiplier": 1} if code > 1 else {})
    assert not free(model, "fleets.bottom_trawl") and model.data.index["bottom_trawl"].scored.all()
    assert_written_back(book, model)
    if code == 3:
        book.newer().refused("estDynamics")


def test_ages_at_a_length_bring_growth(book):
    sample = {"Fleet_code": 2, "Species": 1, "Sex": 0, "Year": YEARS[0]}
    for edge in range(10, 50, 5):
        book["caal_data"].append(
            sample | {"Length": edge, "Sample_size": 20 * (edge > 30)} | at_ages("CAAL_", range(8))
        )
    model = book.fleet(ACOUSTIC, Selectivity_dimension="Length", Bin_first_selected=2, CAAL_loglike=1).model()
    assert model.plan.settings.species["herring"].growth.form == "length"
    assert model.plan.settings.fleets["acoustic"].selectivity.first_selected == 15
    assert model.data.compositions[SampleSet("acoustic", "age_at_length")].length.argmax(axis=1).tolist() == [
        5,
        6,
        7,
    ]
    assert_written_back(book, model)
    book.fleet(ACOUSTIC, CAAL_loglike=-1).refused("CAAL_loglike")
    del book["caal_data"][0]
    book.refused("7 distinct lengths")


def test_a_dated_diet_row_overrides_one_year(book):
    book["diet_data"].insert(0, book["diet_data"][0] | {"Year": YEARS[2], "Stomach_proportion_by_weight": 0.3})
    model = book.model()
    assert np.flatnonzero((model.data.diets.shares == 0.3).any(axis=(1, 2))).tolist() == [2]
    assert_written_back(book, model)


def test_pooled_diet_rows_need_a_size_preference(book):
    row = book["diet_data"][0] | {"Prey_age": -1}
    book.sheets["diet_data"] = [
        row | {"Prey": 2, "Sample_size": 7},
        row,
        row | {"Pred_age": 0},
        row | {"Pred_age": -999},
    ]
    book.refused("no rows by predator and prey age.* species.cod.suitability.form to 'lognormal'")
    assert len(book.model("single").ecosystem.tables["diet"]) == 4
    model = book.model(**{"species.cod.suitability.form": "lognormal"})
    rows = model.ecosystem.table("diet")
    assert rows["prey_age"].isna().all() and set(rows["average"][rows["predator_age"].isna()]) == {"abundance", "plain"}
    assert model.data.stomachs["cod"].size.tolist() == [300] * 3
    assert_written_back(book, model)


@pytest.mark.parametrize("sheet", ["maturity", "sex_ratio", "M1_base"])
def test_a_percentage_at_age_is_named_by_its_own_sheet_row_and_column(book, sheet):
    column = [key for key in book[sheet][0] if key not in ("Species", "Sex")][1]
    book[sheet][0][column] = 55
    book.refused(f"{sheet}, row 2, column {column}: '55' must be from 0")
