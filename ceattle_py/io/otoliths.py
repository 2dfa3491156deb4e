"""Otolith increments from CSV, and the results of their fit as CSV."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ceattle_py.files import PathLike, write_csv, write_text
from ceattle_py.io.text import read_table
from ceattle_py.otoliths.increments import SCHEMA, Increments
from ceattle_py.sources import noting
from ceattle_py.version import FORMAT_VERSION, __version__

if TYPE_CHECKING:
    from ceattle_py.otoliths.fitting import OtolithFit


def load_increments(path: PathLike) -> Increments:
    """Read and check a CSV file with `fish_id`, `year`, `increment_mm`, and `age` or `cohort`. Others are ignored."""
    with noting() as checksums:
        table = read_table(Path(path), SCHEMA)
    return Increments.of(table, checksums[Path(path).name])


def save_otoliths(fit: "OtolithFit", folder: PathLike) -> None:
    """Write models.csv, growth_index.csv, year_effects.csv, fitted.csv, and otoliths.json to say what made them."""
    tables = {"models": fit.models, "growth_index": fit.index, "year_effects": fit.year_effects, "fitted": fit.fitted}
    about = {
        "input": Path(fit.increments.source).name,
        "input_sha256": fit.increments.checksum,
        "options": {"models": list(fit.variants)},
        "index_model": fit.index_model,
        "converged": fit.converged,
        "warnings": [*fit.increments.notes, *fit.warnings],
    }
    save_run(tables, about, Path(folder) / "otoliths.json")


def save_run(tables: Mapping[str, Any], about: Mapping[str, Any], record: Path) -> None:
    """Write each table as NAME.csv, and then beside them the `record` of their origin."""
    for name, table in tables.items():
        write_csv(record.with_name(f"{name}.csv"), table)
    stamp = {"format_version": FORMAT_VERSION, "package_version": __version__}
    write_text(record, json.dumps({**stamp, **about, "tables": [f"{name}.csv" for name in tables]}, indent=2) + "\n")
