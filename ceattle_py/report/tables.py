"""The report's tables and notes, as plain text for the template to lay out."""

import json
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ceattle_py.advice.assess import Assessment
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.report.sources import advices_of, batches, fits_of, species_of, unique

COLUMNS = 6
LEADING = {
    "Catch limits": ("abc_next", "abc_next2", "f_abc", "target_yield", "long_run_yield"),
    "Reference points": ("f_target", "floor_binds", "b0", "b_target", "target_ratio", "lowest_ratio"),
}
HEADLINES = ("abc_next", "f_target", "b0", "ssb")
MEANINGS = {key: meaning for key, (_, meaning) in QUANTITIES.items()} | {"floor_binds": "Constraint that sets Ftarget"}


@dataclass(frozen=True)
class Cell:
    """A value and its standard error, or the number of the footnote that says why it is missing."""

    text: str
    se: str = ""
    footnote: int = 0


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
    decimals = 0 if abs(value) >= 100 else 1 if unit in ("t", "%") else 3
    return f"{value:.2g}" if 0 < abs(value) < 10**-decimals else f"{value:,.{decimals}f}"


def advice_tables(assessment: Assessment) -> list[AdviceTable]:
    """The advice with the modes side by side, in as many tables as it takes to fit the width of a page."""
    records = {(row["species"], row["mode"], row["quantity"]): row for row in assessment.table.to_dict("records")}
    modes = list(assessment.advice)
    return [_advice_table(records, names, modes) for names in batches(species_of(assessment), COLUMNS // len(modes))]


def _advice_table(records: dict[Any, Any], species: list[str], modes: list[str]) -> AdviceTable:
    reasons: list[str] = []

    def row(key: str) -> Row:
        unit, cells = (
            QUANTITIES[key][0],
            [_cell(records[name, mode, key], reasons) for name in species for mode in modes],
        )
        return Row(MEANINGS[key], "" if unit == "1" else unit, cells, key in HEADLINES)

    rest = tuple(key for key in QUANTITIES if not any(key in keys for keys in LEADING.values()))
    groups = {heading: [row(key) for key in keys] for heading, keys in (LEADING | {"State of the stock": rest}).items()}
    return AdviceTable(species, modes, groups, reasons)


def _cell(record: dict[str, Any], reasons: list[str]) -> Cell:
    """One entry. The reason for a missing one joins `reasons` if it is new."""
    value, se, unit = record["value"], record["se"], record["unit"]
    if not math.isfinite(value):
        if (reason := record["reason"] or "it could not be computed") not in reasons:
            reasons.append(reason)
        return Cell("missing", footnote=reasons.index(reason) + 1)
    if record["quantity"] == "floor_binds":
        return Cell("floor" if value else "target")
    return Cell(number(value, unit), number(se, unit) if 0 < se < math.inf else "")


def convergence(assessment: Assessment) -> list[dict[str, Any]]:
    """For each mode, the verdict on its fit, its predation solver and its advice."""
    rows = []
    for label, advice in advices_of(assessment).items():
        fit, facts = advice.fit, advice.fit.dataset.attrs
        solver = "predation_passes" in facts
        rows.append(
            {
                "label": label,
                "fit_converged": fit.converged,
                "advice_converged": advice.converged,
                "objective": f"{fit.objective:,.4f}",
                "parameters": facts["parameter_count"],
                "gradient": f"{fit.verdict.max_gradient:.1e}",
                "passes": facts["predation_passes"] if solver else "none",
                "residual": f"{facts['predation_residual']:.1e}" if solver else "none",
                "failures": advice.failures,
            }
        )
    return rows


def notes(assessment: Assessment) -> dict[str, list[str]]:
    """Warnings and notes under headings, each said once. Failures are left to `convergence`."""
    own = {
        label: [note for note in advice.notes() if note not in advice.failures]
        for label, advice in advices_of(assessment).items()
    }
    shared = [note for note in next(iter(own.values())) if len(own) > 1 and all(note in each for each in own.values())]
    inputs = [fit.ecosystem for fit in assessment.fits.values()]
    groups = {label: [note for note in each if note not in shared] for label, each in own.items()}
    groups |= {
        "Both modes": shared,
        "Input and set-up": [
            *assessment.notes,
            *(note for given in inputs for note in (*given.cautions, *given.notes)),
        ],
    }
    return {heading: unique(found) for heading, found in groups.items() if found}


def options(assessment: Assessment) -> list[tuple[str, str, bool]]:
    """Each model-wide option's key and value, and whether that value is a legacy convention."""
    settings = {label: fit.ecosystem.settings for label, fit in fits_of(assessment).items()}
    values = {label: own.options() for label, own in settings.items()}
    legacy = {key for own in settings.values() for key in own.legacy_options()}
    return [
        (key, _by_mode((label, own[key]) for label, own in values.items()), key in legacy)
        for key in next(iter(values.values()))
    ]


def _by_mode(values: Iterable[tuple[str, Any]]) -> str:
    """A value as project.toml spells it, with each mode named if they disagree."""
    texts = {label: "not set" if value is None else json.dumps(value, ensure_ascii=False) for label, value in values}
    agreed = unique(texts.values())
    return agreed[0] if len(agreed) == 1 else "; ".join(f"{label}: {text}" for label, text in texts.items())
