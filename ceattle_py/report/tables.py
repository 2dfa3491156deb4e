"""The report's tables of advice, convergence and options, as plain text for the template to lay out."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.result import Advice
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.settings import Settings
from ceattle_py.report.sources import Fits, batches, fits_of, stocks_of, unique
from ceattle_py.studies.compare import Comparison

COLUMNS = 6
BLANK = "\N{EN DASH}"
LEADING = {
    "Catch limits": ("abc_next", "abc_next2", "ofl_next", "ofl_next2", "f_abc", "target_yield", "long_run_yield"),
    "Reference points": ("f_target", "floor_binds", "b0", "b_target", "target_ratio", "lowest_ratio"),
}
HEADLINES = ("abc_next", "f_target", "b0", "ssb", "ofl_next")
MEANINGS = {key: meaning for key, (_, meaning) in QUANTITIES.items()} | {"floor_binds": "Constraint that sets Ftarget"}


@dataclass(frozen=True)
class Cell:
    """A value and its standard error, or the number of the footnote that says why it is missing."""

    text: str
    se: str = ""
    footnote: int = 0
    remark: str = ""


@dataclass(frozen=True)
class Row:
    meaning: str
    unit: str
    cells: list[Cell]
    headline: bool


@dataclass(frozen=True)
class AdviceTable:
    """Rows under headings. Each row has a cell for every mode of every species."""

    species: list[str]
    modes: list[str]
    groups: dict[str, list[Row]]
    reasons: list[str]


def number(value: float, unit: str = "") -> str:
    """Whole tonnes, or three decimals for rates and ratios. A small value never rounds to a false zero."""
    decimals = 0 if abs(value) >= 100 else 1 if unit in ("t", "%", "thousands") else 3
    return f"{value:.2g}" if 0 < abs(value) < 10**-decimals else f"{value:,.{decimals}f}"


def advice_tables(source: Assessment | Comparison) -> list[AdviceTable]:
    """The advice with the modes or models side by side, in as many tables as it takes to fit the width of a page."""
    table = source.table if isinstance(source, Assessment) else source.advice.rename(columns={"model": "mode"})
    records = {(row["species"], row["mode"], row["quantity"]): row for row in table.to_dict("records")}
    modes = unique(table["mode"])
    stocks = stocks_of(source if isinstance(source, Assessment) else source.advices)
    return [
        _advice_table(records, names, some)
        for names in batches(
            [name for name in unique(table["species"]) if name in stocks], max(1, COLUMNS // len(modes))
        )
        for some in batches(modes, COLUMNS)
    ]


def advice_basis(settings: Settings) -> str:
    """How Ftarget and the ABC are defined."""
    goals = {name: settings.goal(name) for name in settings.species}
    rules = {
        name: f"{100 * target:g}% of unfished spawning biomass in the long run (the target)"
        + f", and in each year {100 * floor:g}% of what no fishing from now on would leave (the floor)" * bool(floor)
        for name, (target, floor) in goals.items()
    }
    agreed = unique(rules.values())
    left = agreed[0] if len(agreed) == 1 else "; ".join(f"{name} {rule}" for name, rule in rules.items())
    abc = {"long_run_yield": "is the long-run yield at Ftarget", "harvest_rule": "follows the harvest rule"}
    if settings.harvest.timing == "previous":
        abc["harvest_rule"] += ", which here reads the year before's spawning biomass"
    return (
        f"Ftarget is the largest F that leaves {left}. "
        f"The ABC {abc.get(settings.advice.abc, 'is the yield at Ftarget')}. "
        "The OFL follows the stock's Tier 3 or 40-10 rule, and Tier 3 where it has neither."
    )


def _advice_table(records: dict[Any, Any], species: list[str], modes: list[str]) -> AdviceTable:
    reasons: list[str] = []
    columns = [(name, mode) for name in species for mode in modes]

    def row(key: str) -> Row:
        unit = QUANTITIES[key][0]
        cells = [_cell(records.get((name, mode, key)), reasons) for name, mode in columns]
        for place, (name, mode) in enumerate(columns if key.startswith("abc_") else ()):
            abc, ofl = (records.get((name, mode, limit)) for limit in (key, key.replace("abc", "ofl")))
            if abc and ofl and abc["value"] > ofl["value"] * (1 + 1e-9):
                cells[place] = replace(cells[place], remark="above the OFL")
        return Row(MEANINGS[key], "" if unit == "1" else unit, cells, key in HEADLINES)

    rest = tuple(key for key in QUANTITIES if not any(key in keys for keys in LEADING.values()))
    groups = {heading: [row(key) for key in keys] for heading, keys in (LEADING | {"State of the stock": rest}).items()}
    return AdviceTable(species, modes, groups, reasons)


def _cell(record: dict[str, Any] | None, reasons: list[str]) -> Cell:
    """One entry. The reason for a missing one joins `reasons` if it is new."""
    if record is None:
        return Cell(BLANK)
    value, se, unit = record["value"], record["se"], record["unit"]
    if not math.isfinite(value):
        if (reason := record["reason"] or "it could not be computed") not in reasons:
            reasons.append(reason)
        return Cell("missing", footnote=reasons.index(reason) + 1)
    if record["quantity"] == "floor_binds":
        return Cell("floor" if value else "target")
    return Cell(number(value, unit), number(se, unit) if 0 < se < math.inf else "")


def convergence(items: Mapping[str, Fit | Advice]) -> list[dict[str, Any]]:
    """The verdict on each fit, its predation solver and any advice."""
    rows = []
    for label, fit in fits_of(items).items():
        item, facts = items[label], fit.dataset.attrs
        rows.append(
            {
                "model": label,
                "fit_converged": fit.converged,
                "advice_converged": item.converged if isinstance(item, Advice) else None,
                "objective": fit.objective,
                "parameters": facts["parameter_count"],
                "max_gradient": fit.verdict.max_gradient,
                "predation_passes": facts.get("predation_passes"),
                "predation_residual": facts.get("predation_residual"),
                "failures": item.failures if isinstance(item, Advice) else fit.verdict.failures,
            }
        )
    return rows


def options(source: Fits) -> list[tuple[str, str, bool]]:
    """Each model-wide option's key and value, and whether that value is a legacy convention."""
    settings = {label: fit.ecosystem.settings for label, fit in fits_of(source).items()}
    values = {label: fit_settings.options() for label, fit_settings in settings.items()}
    legacy = {key for fit_settings in settings.values() for key in fit_settings.legacy_options()}
    rows = []
    for key in unique(key for fit_options in values.values() for key in fit_options):
        shown = _by_mode((label, fit_options.get(key)) for label, fit_options in values.items())
        rows.append((key, shown, key in legacy))
    return rows


def _by_mode(values: Iterable[tuple[str, Any]]) -> str:
    """A value as project.toml spells it, with each mode named if they disagree."""
    texts = {label: "not set" if value is None else json.dumps(value, ensure_ascii=False) for label, value in values}
    agreed = unique(texts.values())
    return agreed[0] if len(agreed) == 1 else "; ".join(f"{label}: {text}" for label, text in texts.items())
