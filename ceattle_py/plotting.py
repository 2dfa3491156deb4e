"""The figures of `project` and `mse`, and the colours and panels for figures of your own in the report's style."""

from ceattle_py.report.ensembles import scenario_paths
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
    "dots",
    "finish",
    "flagged",
    "key",
    "label",
    "line",
    "panels",
    "sample",
    "scenario_paths",
    "strategy_paths",
    "trade_offs",
]
