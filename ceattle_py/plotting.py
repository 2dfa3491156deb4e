"""Figures of a stock, its data, `project` and `mse`, and the colours and panels for your own in the report's style."""

from ceattle_py.report.coverage import data_coverage
from ceattle_py.report.ensembles import scenario_paths
from ceattle_py.report.history import stock_history
from ceattle_py.report.layout import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    RED,
    continuous,
    dots,
    finish,
    flagged,
    key,
    label,
    line,
    panels,
    sample,
)
from ceattle_py.report.phase import phase_plot
from ceattle_py.report.population import mean_fishing_mortality
from ceattle_py.report.strategies import strategy_paths, trade_offs

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PALE",
    "RED",
    "continuous",
    "data_coverage",
    "dots",
    "finish",
    "flagged",
    "key",
    "label",
    "line",
    "mean_fishing_mortality",
    "panels",
    "phase_plot",
    "sample",
    "scenario_paths",
    "stock_history",
    "strategy_paths",
    "trade_offs",
]
