"""SAM's data files and folders, as people save them."""

import re

import numpy as np
import pytest
from sam_files import AGES, YEARS, Folder, table_text
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.cli.commands import app
from ceattle_py.io.sam import read

pytestmark = pytest.mark.portable


@pytest.fixture
def folder(tmp_path):
    return Folder().write(tmp_path / "cod")


def contents(source):
    loaded = ct.load(source)
    return [repr(loaded.settings), *(table.columns for table in loaded.tables.values())]


def edit(path, change):
    path.write_text("\n".join(change(path.read_text().splitlines())), encoding="utf-8")


def with_line(place, text):
    return lambda lines: [*lines[: place - 1], *([] if text is None else [text]), *lines[place:]]


def grid(loaded, table, column, **equal):
    rows = loaded.table(table)
    rows = rows[(rows[[*equal]] == [*equal.values()]).all(axis=1)]
    return rows.pivot(index="year", columns="age", values=column).to_numpy()


def test_every_value_reaches_its_place(folder):
    loaded, given = ct.load(folder), Folder()
    assert (loaded.settings.first_year, loaded.settings.last_year, loaded.default_mode) == (2001, 2012, "single")
    assert [*loaded.settings.species, *loaded.settings.fleets] == ["cod", "fishery", "Spring_trawl", "Larvae", "Eggs"]
    catch, index = given.tables["cn"], given.surveys[0][-1]
    np.testing.assert_array_equal(grid(loaded, "catch", "catch"), np.where(catch > 0, catch, np.nan))
    np.testing.assert_allclose(grid(loaded, "index", "index", fleet="Spring_trawl"), np.where(index > 0, index, 0))
    np.testing.assert_array_equal(grid(loaded, "index", "fit", fleet="Spring_trawl"), index > 0)
    np.testing.assert_allclose(grid(loaded, "index", "month", fleet="Spring_trawl"), 2.4)
    for name, column in {"nm": "m1", "mo": "maturity", "pf": "f_before_spawning", "pm": "m_before_spawning"}.items():
        np.testing.assert_array_equal(grid(loaded, "biology", column), given.tables[name])
    np.testing.assert_array_equal(grid(loaded, "landed", "landed")[:-1], given.tables["lf"])
    for name, series in {"sw": "stock", "cw": "catch", "lw": "landings", "dw": "discards"}.items():
        np.testing.assert_array_equal(
            grid(loaded, "weight", "weight", series=series)[:11, :3], given.tables[name][:11, :3]
        )
    assert not loaded.notes


HARMLESS = {
    "tabs and padding": lambda lines: ["  " + line.replace(" ", "\t") + "\t\t" for line in lines],
    "blank lines": lambda lines: [part for line in lines for part in ("", line, " ")],
    "blank title": with_line(1, ""),
    "title like a comment": with_line(1, "# 1 2"),
    "comments": lambda lines: [part for line in lines for part in (f"{line} # 7, 8", "# 1 2")],
    "spare columns": lambda lines: [
        f"{line} 9 x" if re.match(r"\S+\.\d+ \S+ \S+ \S+ \S+$", line) else line for line in lines
    ],
    "exponents": lambda lines: [re.sub(r"\d+\.\d+", lambda match: f"{float(match[0]):.12E}", line) for line in lines],
}


@pytest.mark.parametrize("form", HARMLESS)
def test_harmless_differences(folder, form):
    expected = contents(folder)
    for path in folder.glob("*.dat"):
        edit(path, HARMLESS[form])
    np.testing.assert_equal(contents(folder), expected)


@pytest.mark.parametrize(
    ("layout", "values"), [(2, [AGES / 10 + 0.1]), (3, [[0.2]]), (5, (YEARS[:, None] - 1990) / 50)]
)
def test_layouts(folder, layout, values):
    (folder / "nm.dat").write_text(table_text(values, layout=layout))
    np.testing.assert_allclose(grid(ct.load(folder), "biology", "m1"), np.broadcast_to(values, (12, 5)))


def test_biology_is_matched_by_year_and_age(folder):
    expected = contents(folder)
    wider = np.pad(Folder().tables["nm"], ((3, 2), (0, 2)), constant_values=np.nan)
    (folder / "nm.dat").write_text(table_text(wider, range(1998, 2015), range(7)))
    np.testing.assert_equal(contents(folder), expected)


FAULTS = [
    ("cn.dat", with_line(7, "1 2 3 4"), "cn.dat, line 7: has 4 of the 5 values"),
    ("cn.dat", with_line(7, "1,5 2 3 4 5"), "line 7: '1,5' is not a number.*decimal point"),
    ("cn.dat", with_line(7, None), "has 10 rows of values but needs 11, one for each of 2001-2011"),
    ("cn.dat", with_line(5, "4"), "line 5: 4 is not a layout code"),
    ("cn.dat", with_line(3, "2011 2001"), "line 3: 2011 and 2001 cannot be the first and last year"),
    ("cn.dat", with_line(3, "1 9999"), "less than 1,000 apart"),
    ("cn.dat", with_line(4, "0 1e9"), "cannot be the first and last age"),
    ("cn.dat", with_line(4, "1 5"), "maxAge: the model has ages 0-4, but the catch has 1-5"),
    ("cn.dat", lambda lines: [*lines, "#' @weight stop()"], "line 17: #' starts an attribute in R code"),
    ("cn.dat", lambda _: [], "cn.dat: is empty"),
    ("nm.dat", with_line(5, "5"), "line 6: layout 5 has one number to a line"),
    ("nm.dat", lambda lines: with_line(3, "2001 2011")(lines[:-1]), "the model's years are 2001-2012. Add 2012"),
    ("sw.dat", with_line(4, "1 5"), "the model's ages are 0-4. Add 0"),
    ("mo.dat", with_line(8, "0 NA 1 1 1"), "line 8: proportion mature at age 1 in 2003 is NA"),
    ("pf.dat", with_line(8, "0 25 0 0 0"), "is 25, and needs a number from 0 to 1"),
    ("survey.dat", with_line(8, "-1 -1 -1 -1"), "line 8: the effort, -1, must be above 0"),
    ("survey.dat", with_line(8, None), "line 16: a new survey starts here, but 'Spring trawl' needs 10 rows"),
    ("survey.dat", with_line(4, "2003 2011"), "line 16: this row is one too many"),
    ("survey.dat", with_line(5, "1 1 2 3"), "line 5: 2 and 3 cannot be a survey's start and end"),
    ("survey.dat", lambda lines: lines[:-1], "the file ends, but 'Eggs' needs 11 rows"),
]


@pytest.mark.parametrize(("name", "change", "message"), FAULTS)
def test_a_fault_is_named_with_its_place(folder, name, change, message):
    edit(folder / name, change)
    with pytest.raises(ct.InputError, match=message):
        ct.load(folder)


def test_faults_of_several_files_are_listed_together(tmp_path):
    Folder({"initState": "1"}).write(tmp_path)
    for name, line in (("cn.dat", 7), ("cn.dat", 9), ("sw.dat", 6), ("survey.dat", 8), ("survey.dat", 25)):
        edit(tmp_path / name, with_line(line, "1 x 1 1 1"))
    with pytest.raises(ct.InputError) as caught:
        ct.load(tmp_path)
    assert len(caught.value.problems) == 6


def test_a_number_that_a_space_has_split_is_pointed_out(folder):
    edit(folder / "cn.dat", with_line(7, "3 500 7000 6000 5000 4000"))
    assert any("cn.dat, line 7: has more numbers" in remark for remark in ct.load(folder).remarks())


def test_odd_survey_names_become_distinct_keys(tmp_path):
    given = Folder()
    names = ["# 4VsW Q1.gam (n/h)", "Fishery", "fishery"]
    given.surveys = [(name, *rest) for name, (_, *rest) in zip(names, given.surveys, strict=True)]
    assert [*ct.load(given.write(tmp_path)).settings.fleets] == ["fishery", "4VsW_Q1_gam_n_h", "Fishery_3", "fishery_4"]


def test_gaps_in_catch_weights_take_the_latest_value(tmp_path):
    given = Folder()
    weights = given.tables["cw"] = given.tables["cw"][:-2]
    weights[6, 0], weights[0, 3] = 0.0, np.nan
    loaded = ct.load(given.write(tmp_path))
    found = grid(loaded, "weight", "weight", series="catch")
    np.testing.assert_array_equal([found[6, 0], found[0, 3], *found[-1]], [weights[5, 0], weights[1, 3], *weights[-1]])
    assert any("lacks catch weights for some of the catch in 2001, 2010-2011" in note for note in loaded.remarks())


def test_optional_files_may_be_absent(folder):
    for name in ("pf", "pm", "cw", "lf", "lw", "dw"):
        (folder / f"{name}.dat").unlink()
    loaded = ct.load(folder)
    assert loaded.table("landed").empty and loaded.table("biology")["f_before_spawning"].isna().all()
    assert re.search("no F or M acts before spawning.*the catch has the stock's weights", " ".join(loaded.remarks()))


ICES = {"cn": "canum", "cw": "weca", "sw": "west", "nm": "natmor", "mo": "matprop", "pf": "fprop", "pm": "mprop"}
ICES |= {"survey": "fleet", "lw": "weland", "dw": "wedis", "lf": "lf"}


@pytest.mark.parametrize("pattern", ["{upper}.DAT", "cod_{sam}.dat", "cod{sam}.txt", "cod-{ices}.txt", "{ices}"])
def test_other_file_names(folder, pattern):
    expected = contents(folder)
    for name, ices in ICES.items():
        (folder / f"{name}.dat").rename(folder / pattern.format(sam=name, upper=name.upper(), ices=ices))
    (folder / "model.cfg").rename(folder / "Final.CFG")
    (folder / "mo_raw.dat").write_text("Not used")
    np.testing.assert_equal(contents(folder), expected)


def test_every_way_to_name_the_stock(folder):
    expected = contents(folder)
    for name in ("model.cfg", "cn.dat", "survey.dat"):
        np.testing.assert_equal(contents(folder / name), expected)
    for path in list(folder.iterdir()):
        (part := folder / ("conf" if path.suffix == ".cfg" else "data")).mkdir(exist_ok=True)
        path.rename(part / path.name)
    for name in ("", "data", "conf/model.cfg"):
        np.testing.assert_equal(contents(folder / name), expected)


def test_another_stocks_files_do_not_fill_a_gap(folder):
    for path in list(folder.glob("*.dat")):
        (folder / f"had_{path.name}").write_bytes(path.read_bytes())
        path.rename(folder / f"cod_{path.name}")
    (folder / "cod_nm.dat").unlink()
    assert [*ct.load(folder / "had_cn.dat").settings.species] == ["had"]
    with pytest.raises(ct.InputError, match="has no file of natural mortality"):
        ct.load(folder / "cod_cn.dat")


def test_files_are_not_guessed(folder):
    (folder / "nm.dat").unlink()
    for name in ("sw_old.dat", "sw_new.dat"):
        (folder / name).write_bytes((folder / "sw.dat").read_bytes())
    (folder / "sw.dat").unlink()
    with pytest.raises(ct.InputError, match=r"Name it nm\.dat(.|\n)*sw_new\.dat and sw_old\.dat could each be"):
        ct.load(folder)
    for name in ("a.cfg", "b.cfg"):
        (folder / name).write_bytes((folder / "model.cfg").read_bytes())
    (folder / "model.cfg").unlink()
    with pytest.raises(ct.InputError, match=r"several configurations, a\.cfg and b\.cfg"):
        ct.load(folder)


def test_tags_are_refused_unless_the_configuration_leaves_them_out(folder):
    (folder / "tag.dat").write_text("ReleaseY RecaptureY")
    assert any("not read: tag.dat" in remark for remark in ct.load(folder).remarks())
    (folder / "model.cfg").unlink()
    with pytest.raises(ct.InputError, match="tag recaptures are not supported"):
        ct.load(folder)


def test_a_converted_project_is_the_same_model(folder, tmp_path):
    ct.save_project(ct.load(folder), tmp_path / "project")
    np.testing.assert_equal(contents(tmp_path / "project"), contents(folder))


def test_default_settings_are_written_by_the_commands_and_never_overwritten(folder):
    (path := folder / "model.cfg").unlink()
    expected = contents(folder)
    assert not path.exists()
    result = CliRunner().invoke(app, ["check", str(folder)])
    assert result.exit_code == 0 and "model.cfg, with default settings" in " ".join(result.output.split())
    np.testing.assert_equal(contents(folder), expected)
    path.write_text(edited := path.read_text().replace("distance.\n  2", "distance.\n  0"))
    assert read.write_defaults(folder / "cn.dat") == [] and path.read_text() == edited
    assert ct.load(folder).settings.fleets["fishery"].selectivity.coefficients.deviations.across_ages == "independent"


def test_default_settings_go_elsewhere_if_they_cannot_go_beside_the_data(folder, tmp_path):
    (folder / "model.cfg").unlink()
    (folder / "model.cfg").mkdir()
    (message,) = read.write_defaults(folder / "cn.dat", tmp_path / "results")
    assert "cannot be written" in message and "$keyLogFsta" in (tmp_path / "results" / "model.cfg").read_text()


def test_default_settings_cope_with_ages_and_years_that_have_no_catch(folder):
    (folder / "model.cfg").unlink()
    (folder / "cn.dat").write_text(table_text(Folder().tables["cn"][3:, 1:], YEARS[3:-1], AGES[1:]))
    settings = ct.load(folder).settings
    assert settings.first_year == 2001 and settings.species["cod"].fbar_ages == (2, 4)
    assert settings.fleets["fishery"].selectivity.coefficients.deviations.age_states == (-1, 0, 1, 2, 2)
