"""Small simulated inputs of every kind that the package reads, each with a way to load it for comparison."""

import csv
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import openpyxl
import pandas as pd
import toy
from sam_files import Folder
from sms_files import Run

import ceattle_py as ct
from ceattle_py.companions.crab import design, experiment
from ceattle_py.companions.crab.stock import typed

EXAMPLES = Path(__file__).parents[2] / "examples"

from bristol_bay import simulated as bristol_bay  # noqa: E402
from flounder import data as flounder  # noqa: E402
from sole import data as sole  # noqa: E402

YEARS = toy.YEARS[:4]


class Kind(NamedTuple):
    """`write` fills a folder, `load` reads it, and `values` turns what was read into something comparable."""

    write: Callable[[Path], None]
    load: Callable[[Path], Any]
    values: Callable[[Any], Any]

    def read(self, folder):
        return self.values(self.load(folder))


def rows_of(path):
    return list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))


def joined(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def sheets_of(path):
    return {sheet.title: [list(row) for row in sheet.values] for sheet in openpyxl.load_workbook(path)}


def save_sheets(sheets, path):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


def _varied(table, *columns):
    """With a value of its own in each row, so that a row in the wrong place shows."""
    rng = np.random.default_rng(1)
    return table.assign(**{name: (table[name] * rng.uniform(0.9, 1.1, len(table))).round(4) for name in columns})


def _save(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)


def ecosystem():
    pair = toy.predator_prey_template()
    tables = {name: pair.table(name) for name in ("catch", "index", "compositions", "covariates")}
    columns = {"catch": "catch", "index": "index", "compositions": "value", "covariates": "temperature"}
    tables = {name: _varied(rows[rows["year"].isin(YEARS)], columns[name]) for name, rows in tables.items()}
    return pair.set({"last_year": int(YEARS[-1]), "projection.end_year": 2005}).with_tables(**tables)


def _tables(loaded):
    return [repr(loaded.settings), *(table.columns for table in loaded.tables.values())]


def _project(folder):
    """With blank cells in a column of text and one of numbers, and two index rows in each year."""
    pair = ecosystem()
    overlap = {"predator": "cod", "prey": "herring", "scenario": "", "year": YEARS, "overlap": [0.5, 0.6, 0.7, 0.8]}
    index = pd.concat([pair.table("index"), _varied(pair.table("index").assign(month=9.0), "index")])
    ct.save_project(pair.with_tables(index=index), folder)
    _save(folder, overlap=pd.DataFrame(overlap))


def _workbook(folder):
    ct.save_workbook(ecosystem().set({"preset": "rceattle-4"}), folder / "model.xlsx")
    sheets = sheets_of(folder / "model.xlsx")
    save_sheets({name: rows for name, rows in sheets.items() if name != "meta_data"}, folder / "model.xlsx")


def _admb(folder):
    """Two species with four ages over four years, one field to a line."""
    rng, years, both = np.random.default_rng(1), YEARS.tolist(), YEARS.tolist() * 2

    def some(count, low=0.1, high=0.9):
        return rng.uniform(low, high, count).round(4).tolist()

    names = ["none", "main.dat", "none", "stomach.dat", *["none"] * 3, "past.dat", "future.dat", *["none"] * 3]
    control = [names, [0, 2, 2], [0, 0, 0], [1, 1], [0, 0, 0, 0], [0], [2, 0, 0, 5, 1], [0.4], [0] * 4]
    control += [[years[0], 4, 4], [1, 1], [0, 0]]
    main = [[4, 4], [4, 4], both, some(8, 1e3, 2e3), [4, 4], both, [1, 1], [4, 4], some(32), [4, 4], both]
    main += [
        [0.1, 0.4, 0.9, 1.234] * 8,
        [0, 0.5, 1, 1] * 2,
        some(8),
        [4, 4],
        both,
        some(8, 1e4, 2e4),
        some(8, 900, 999),
    ]
    main += [[4, 4], [1, 1], both, [4, 4], [100] * 8, some(32), [10, 20, 30, 40] * 2, [0.25] * 32, [0], [0]]
    main += [[1, 1], [0.5] * 8, [-0.2] * 2, [-0.4] * 2, [-0.8] * 2, [-0.5] * 2, [0.01] * 2, [0] * 2]
    stomach = [[1e6] * 2, [1] * 2, [1] * 2, [1] * 2, [2] * 2, [0.04] * 2, [-0.15] * 2, [2.4] * 2, [13] * 2, [21] * 2]
    stomach += [[0] * (6 + 42 + 8), [365] * 2, [1, 1], [0] * (10 + 28), [1] * 40, [0] * 16, some(64, 0.001, 0.01)]
    stomach += [[0] * 64]
    past = [[2, 4], years, ["#Covars"], ["#cold_pool"], [1, 0], some(12, 2, 5), [1] * 16]
    future = [[0], ["#Models"], ["#mean", "#warm"], [2, 4], (YEARS + 4).tolist(), [1], some(24, 2, 5), [1] * 32]
    files = {"model.ctl": control, "main.dat": main, "stomach.dat": stomach, "past.dat": past, "future.dat": future}
    for name, lines in files.items():
        text = "".join(" ".join(map(str, line)) + "\n" for line in [["# Simulated"], *lines, [12345]])
        (folder / name).write_text(text, encoding="utf-8")


def _otoliths(folder):
    rows = toy.grid(fish_id=["a", "b", "c"], year=YEARS, increment_mm=0.2)
    rows = _varied(rows, "increment_mm").assign(age=rows["year"] - 1988)
    _save(folder, increments=rows.assign(increment_mm=rows["increment_mm"].mask(rows.index == 5)))


def _crab(folder):
    (folder / "crab.toml").write_bytes((EXAMPLES / "bristol_bay" / "crab.toml").read_bytes())
    years = bristol_bay.YEARS
    blocks = ("m_block", "pot_selectivity_block", "nmfs_selectivity_block", "pot_open", "tanner_effort")
    by_year = toy.grid(year=years, highgrade_fraction=0.1, **dict.fromkeys(blocks, 1))
    sizes = toy.grid(source=["nmfs", "pot_retained"], year=YEARS, size_class=bristol_bay.CLASSES, n_eff=200)
    _save(
        folder,
        **bristol_bay.printed_tables(),
        year_settings=_varied(by_year.assign(nmfs_q_block=1 + (years >= 1970)), "tanner_effort"),
        catch=_varied(toy.grid(fleet=["pot_retained", "trawl_bycatch"], year=YEARS, catch_t=900.0), "catch_t"),
        survey_index=_varied(toy.grid(survey=["nmfs", "bsfrf"], year=YEARS, males_thousands=1e4, cv=0.2), "cv"),
        size_comps=sizes.assign(proportion=(sizes["size_class"] / 15).round(4)),
    )


def _experiment(folder):
    _save(folder, experiment=toy.grid(ph=[8.0, 7.8, 7.5], day=[30, 60.5], died=["TRUE", "FALSE"]))


def _load_experiment(folder):
    return typed(ct.load_experiment(folder / "experiment.csv"), experiment.SCHEMA, "experiment")


def _forcing(folder):
    annual = _varied(toy.grid(scenario=["cool", "warm"], year=YEARS, temp_bottom5m=3.0), "temp_bottom5m")
    days = pd.date_range("2000-01-15", periods=24, freq="30D").strftime("%Y-%m-%d")
    hauls = toy.grid(year=YEARS, stratum=[10, 20], station=["A", "B"], model_bottom_temp=3.0)
    _save(
        folder,
        annual=annual.assign(temp_bottom5m=annual["temp_bottom5m"].mask(annual.index == 2)),
        dated=_varied(toy.grid(date=days, temp_bottom5m=3.0), "temp_bottom5m"),
        hauls=_varied(hauls, "model_bottom_temp"),
    )


def _load_forcing(folder):
    files = {"annual": {"bias": "none"}, "dated": {}, "hauls": {"strata": "10,20"}}
    return [ct.make_forcing(folder / f"{name}.csv", **options) for name, options in files.items()]


def _forcing_values(forcings):
    return [{name: array.values for name, array in own.sortby("scenario").variables.items()} for own in forcings]


def _flounder(folder):
    cells = toy.grid(year=flounder.YEARS, age=flounder.AGES, **dict.fromkeys(flounder.COLUMNS, 0.8))
    climate = _varied(toy.grid(year=flounder.YEARS, gsi_detrended=-0.5), "gsi_detrended")
    published = toy.grid(case=["QM"], quantity=["dic"], value=3.83, lower=np.nan)
    _save(folder, model_input=_varied(cells, *flounder.COLUMNS), gulf_stream_index=climate, published=published)


def _load_flounder(folder):
    return [flounder.read(folder), flounder.published(folder).reset_index()]


def _sole(folder):
    by_age = {"year": YEARS, "sex": ["F", "M"], "age": [1, 2]}
    ocean = {"frac_below_1c": 0.2, "frac_below_2c": 0.4, "surface_temp_c": 9.0, "ph": 8.0}
    spans = {"hindcast": np.arange(1970, 2022), sole.SCENARIO: np.arange(2022, 2100)}
    weights = _varied(toy.grid(**by_age, weight_kg=0.3, observed=1), "weight_kg")
    _save(
        folder,
        catch=_varied(toy.grid(year=YEARS, catch_t=1e4), "catch_t"),
        survey_index=_varied(toy.grid(year=YEARS, biomass_t=1e5, se_t=1e4), "biomass_t"),
        age_comps=_varied(toy.grid(source=["fishery", "survey"], **by_age, proportion=0.25, n_eff=200), "proportion"),
        biology=_varied(toy.grid(sex=["F", "M"], m_per_yr=0.15, lw_alpha_g=0.006, lw_beta=3.2), "m_per_yr"),
        maturity=pd.DataFrame({"age": [1, 2], "proportion_mature": [0, 0.9]}),
        survey_weight_at_age=weights.assign(n_aged=np.where(weights["year"] == YEARS[0], np.nan, 20)),
        environment_roms=_varied(
            pd.concat(toy.grid(scenario=name, year=years, **ocean) for name, years in spans.items()), *ocean
        ),
    )


def _frames(frames):
    return [{name: column.tolist() for name, column in frame.items()} for frame in frames]


KINDS = {
    "project": Kind(_project, ct.load, _tables),
    "workbook": Kind(_workbook, lambda folder: ct.load(folder / "model.xlsx"), _tables),
    "admb": Kind(_admb, lambda folder: ct.load(folder / "model.ctl"), _tables),
    "sms": Kind(Run(effort=True, annual=True).write, ct.load, _tables),
    "sam": Kind(Folder().write, ct.load, _tables),
    "otoliths": Kind(
        _otoliths,
        lambda folder: ct.load_increments(folder / "increments.csv"),
        lambda found: [found.fish_id, found.first_age, found.years, found.increment_mm],
    ),
    "crab": Kind(_crab, ct.load_crab, design.arrays),
    "experiment": Kind(_experiment, _load_experiment, lambda table: sorted(zip(*table.columns.values(), strict=True))),
    "forcing": Kind(_forcing, _load_forcing, _forcing_values),
    "flounder": Kind(_flounder, _load_flounder, _frames),
    "sole": Kind(_sole, lambda folder: sole.read_tables(folder).values(), _frames),
}


def write_all(root):
    for name, kind in KINDS.items():
        (root / name).mkdir()
        kind.write(root / name)
    return root
