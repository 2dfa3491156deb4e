"""SAM's files for a small simulated stock, written by code that shares nothing with the reader."""

from dataclasses import dataclass, field

import numpy as np

YEARS, AGES = np.arange(2001, 2013), np.arange(0, 5)
NOTHING = "-1 -1 -1 -1 -1"
KEYS = {
    "minAge": "0",
    "maxAge": "4",
    "maxAgePlusGroup": "1 1 0 0",
    "keyLogFsta": ["0 1 2 3 3", *[NOTHING] * 3],
    "corFlag": "2",
    "keyLogFpar": [NOTHING, "-1 0 1 1 -1", "2 -1 -1 -1 -1", "3 -1 -1 -1 -1"],
    "keyQpow": [NOTHING] * 4,
    "keyVarF": ["0 1 1 1 1", *[NOTHING] * 3],
    "keyVarLogN": "0 1 1 1 1",
    "keyVarObs": ["0 1 1 1 1", "-1 2 2 2 -1", "3 -1 -1 -1 -1", "3 -1 -1 -1 -1"],
    "obsCorStruct": '"ID" "AR" "ID" "ID"',
    "keyCorObs": ["NA NA NA NA", "-1 0 0 -1", "-1 -1 -1 -1", "-1 -1 -1 -1"],
    "stockRecruitmentModelCode": "0",
    "noScaledYears": "2",
    "keyScaledYears": "2004 2005",
    "keyParScaledYA": ["0 0 0 0 0", "1 1 1 1 1"],
    "fbarRange": "2 3",
    "keyBiomassTreat": "-1 -1 -1 0",
    "obsLikelihoodFlag": '"LN" "LN" "LN" "LN"',
    "fixVarToWeight": "0",
    "fracMixF": "0",
    "constRecBreaks": [],
}


def _written(values):
    return [" ".join("NA" if np.isnan(value) else f"{value:.10g}" for value in row) for row in np.atleast_2d(values)]


def table_text(values, years=YEARS, ages=AGES, layout=1):
    heading = ["A simulated stock", "1 2", f"{years[0]} {years[-1]}", f"{ages[0]} {ages[-1]}", str(layout)]
    return "\n".join([*heading, *_written(values)]) + "\n"


def _simulated():
    """Tables by file name, and each survey's name, years, start and end, ages, effort and index."""
    rng, shape = np.random.default_rng(1), (YEARS.size, AGES.size)

    def about(values, sd=0.05):
        return np.round(values * np.exp(sd * rng.standard_normal(shape)), 4)

    m, f = about(np.array([0.6, 0.4, 0.3, 0.2, 0.2])), about(np.array([0.05, 0.2, 0.4, 0.5, 0.5]))
    numbers = about(1e5 * np.array([1, 0.52, 0.29, 0.14, 0.14]), 0.2)
    weight, maturity = about(np.array([0.05, 0.4, 1.1, 2.3, 4.0])), about(np.array([0, 0.1, 0.5, 0.8, 0.8]))
    tables = {"nm": m, "sw": weight, "mo": maturity, "pf": about(0.1), "pm": about(0.25)}
    of_catch = {"cn": about(numbers * f / (f + m) * -np.expm1(-f - m)), "cw": about(weight), "lw": about(1.1 * weight)}
    of_catch |= {
        "dw": about(weight * [0.9, 0.7, 0.5, 0, 0]),
        "lf": np.minimum(about(np.array([0.1, 0.5, 0.8, 2, 2])), 1),
    }
    tables |= {name: values[:-1] for name, values in of_catch.items()}
    tables["cn"][2, 1], tables["cn"][6, 0] = np.nan, 0.0
    seen, ssb = about(numbers / 100, 0.2), (numbers * weight * maturity).sum(axis=1, keepdims=True).round()
    seen[4, 2], seen[7] = -1.0, np.nan
    surveys = [
        ("Spring trawl", YEARS[2:], (0.1, 0.3), AGES[1:4], 2.0, seen[2:, 1:4]),
        ("Larvae", YEARS, (0.5, 0.5), AGES[:1], 1.0, seen[:, :1]),
        ("Eggs", YEARS[:-1], (0.0, 0.0), [-1], 1.0, ssb[:-1]),
    ]
    return tables, surveys


@dataclass
class Folder:
    """`keys` change those of model.cfg, and None leaves one out. Change `tables` and `surveys` before writing."""

    keys: dict = field(default_factory=dict)

    def __post_init__(self):
        self.keys = {key: rows for key, rows in (KEYS | self.keys).items() if rows is not None}
        self.tables, self.surveys = _simulated()

    def write(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, values in self.tables.items():
            (folder / f"{name}.dat").write_text(table_text(values, YEARS[: len(values)]), encoding="utf-8")
        lines = ["Simulated surveys", str(100 + len(self.surveys))]
        for name, years, (start, end), ages, effort, index in self.surveys:
            lines += [name, f"{years[0]} {years[-1]}", f"1 1 {start} {end}", f"{ages[0]} {ages[-1]}"]
            lines += _written(np.column_stack([np.full(len(years), effort), effort * index]))
        (folder / "survey.dat").write_text("\n".join(lines) + "\n", encoding="utf-8")
        lines = ["# Simulated"]
        for key, rows in self.keys.items():
            lines += [f"${key}", "# What it means", *([rows] if isinstance(rows, str) else rows), ""]
        (folder / "model.cfg").write_text("\n".join(lines), encoding="utf-8")
        return folder

    def key(self, name):
        """As a matrix."""
        rows = [self.keys[name]] if isinstance(self.keys[name], str) else self.keys[name]
        return np.array([[int(word) for word in row.replace("NA", "-1").split()] for row in rows])
