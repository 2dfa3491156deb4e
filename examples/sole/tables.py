"""The paper's Tables 1, 3, 4 and 5 in long form, and all of them as one list of results."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import ceattle_py as ct
from sole.analysis import LATER, MAIN, NOW, OPTIONS, SHOWN, Run
from sole.models import MODELS, SYMBOLS, Study

POINTS = {
    "msy": ("msy", "MSY", "thousand t", 1e-3),
    "f_msy": ("f_msy", "FMSY", "1/yr", 1),
    "b_msy_share": ("b_msy_over_b0", "BMSY / B0", "1", 1),
    "f35": ("f_spr35", "F35%", "1/yr", 1),
    "f40": ("f_spr40", "F40%", "1/yr", 1),
    "f_b35": ("f_b35", "F35", "1/yr", 1),
    "f_b40": ("f_b40", "F40", "1/yr", 1),
    "f_mey": ("f_mey", "FMEY", "1/yr", 1),
    "mey": ("mey", "MEY", "million USD", 1e-6),
    "b_mey_share": ("b_mey_over_b0", "BMEY / B0", "1", 1),
    "catch_mey": ("c_mey", "CMEY", "thousand t", 1e-3),
    "effort_msy": ("e_msy", "EMSY", "days", 1),
    "effort_mey": ("e_mey", "EMEY", "days", 1),
}
"""For each reference point: its name in the tables, its label in the figures, its unit, and the factor to that."""
EXPECTED_SIGN = {"gamma1": -1, "eta": 1}
Runs = Mapping[int, Run]


def spread(draws: np.ndarray) -> dict[str, float]:
    """The median and 90% interval. They are blank if any draw has no value, since those would not be a random few."""
    return dict(zip(("value", "q05", "q95"), np.quantile(draws, [0.5, 0.05, 0.95]), strict=True))


def table_1(fits: Mapping[int, ct.Fit]) -> pd.DataFrame:
    """The models, and their fit at the mode of the posterior."""
    return pd.DataFrame(
        {
            "model": number,
            **MODELS[number]._asdict(),
            "objective": fit.objective,
            "converged": int(fit.converged),
            **{symbol: fit.parameters["value"].get(key, np.nan) for symbol, key in SYMBOLS.items()},
        }
        for number, fit in fits.items()
    )


def table_3(runs: Runs) -> pd.DataFrame:
    """The parameters of climate effects and process error, with the chance that an effect has the expected sign."""
    rows = []
    for number, run in runs.items():
        for symbol in (symbol for symbol, key in SYMBOLS.items() if key in run.fit.estimates.names):
            draws = run.parameter(SYMBOLS[symbol])
            sign = np.mean(np.sign(draws) == EXPECTED_SIGN[symbol]) if symbol in EXPECTED_SIGN else np.nan
            about = {"p_expected_sign": sign, "source": run.source}
            rows.append({"model": number, "quantity": symbol, **spread(draws), **about})
    return pd.DataFrame(rows)


def _point_rows(number: int, run: Run, year: int, option: tuple[str, str]) -> list[dict[str, Any]]:
    head = {"model": number, "year": year, "weights": option[0], "recruitment": option[1]}
    points = run.points_in(year, option)
    return [
        head | {"quantity": name, **spread(factor * points[key].values), "unit": unit, "source": run.source}
        for key, (name, _, unit, factor) in POINTS.items()
    ]


def table_4(runs: Runs) -> pd.DataFrame:
    """Reference points now, by how weights and recruitment are set. That makes no difference to model 0."""
    cases = [(number, option) for number in MAIN for option in (OPTIONS if number else OPTIONS[-1:])]
    return pd.DataFrame(row for number, option in cases for row in _point_rows(number, runs[number], NOW, option))


def table_5(runs: Runs) -> pd.DataFrame:
    """Reference points now and late in the century."""
    cases = [(number, year) for year in (NOW, LATER) for number in SHOWN if number]
    return pd.DataFrame(row for number, year in cases for row in _point_rows(number, runs[number], year, OPTIONS[-1]))


def sampling(runs: Runs) -> pd.DataFrame:
    """How well each sample mixed."""
    columns = ["model", "converged", "r_hat", "divergent_share", "effective_draws", "effective_draws_per_cpu_second"]
    rows = [
        (
            number,
            int(posterior.converged),
            posterior.summary["r_hat"].max(skipna=False),
            float(posterior.statistics["diverging"].mean()),
            posterior.summary["ess_bulk"].min(skipna=False),
            posterior.effective_per_second,
        )
        for number, run in runs.items()
        if (posterior := run.posterior) is not None
    ]
    return pd.DataFrame(rows, columns=columns)


def results(study: Study, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One row for each number, named as in `model8.mode.eta` or `model8.2090.average.dynamic.mey`."""
    inputs = {key: float(getattr(study, key)) for key in ("simulated", "days_per_f", "gamma2", "gamma2_sd")}
    parts = [pd.DataFrame({"quantity": inputs.keys(), "value": inputs.values(), "source": "input"})]
    modes = tables["table_1"].drop(columns=list(MODELS[0]._fields))
    for source, table in (("mode", modes), ("sampler", tables["sampling"])):
        long = table.melt("model", var_name="quantity").dropna().sort_values("model", kind="stable")
        parts.append(_named(long.assign(source=source), "source"))
    points = pd.concat([tables["table_4"], tables["table_5"]]).drop_duplicates()
    parts += [_named(tables["table_3"]), _named(points, "year", "weights", "recruitment")]
    return pd.concat(parts, ignore_index=True)[["quantity", "value", "q05", "q95", "unit", "source"]]


def _named(table: pd.DataFrame, *keys: str) -> pd.DataFrame:
    parts = table[["model", *keys, "quantity"]].itertuples(index=False)
    return table.assign(quantity=["model" + ".".join(map(str, part)) for part in parts])
