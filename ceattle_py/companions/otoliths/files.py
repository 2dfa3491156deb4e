"""Otolith increments from CSV, and the results of their fit as CSV."""

from pathlib import Path
from typing import TYPE_CHECKING

from ceattle_py.companions.otoliths.increments import SCHEMA, Increments
from ceattle_py.io.text import read_table
from ceattle_py.storage.files import PathLike, write_csv
from ceattle_py.storage.folders import together
from ceattle_py.storage.record import record
from ceattle_py.storage.sources import noting

if TYPE_CHECKING:
    from ceattle_py.companions.otoliths.fitting import OtolithFit


def load_increments(path: PathLike) -> Increments:
    """Read and check a CSV file with `fish_id`, `year`, `increment_mm`, and `age` or `cohort`. Others are ignored."""
    with noting() as checksums:
        table = read_table(Path(path), SCHEMA)
    return Increments.of(table, checksums[Path(path).name])


def save_otoliths(fit: "OtolithFit", folder: PathLike) -> None:
    """Write models.csv, growth_index.csv, year_effects.csv, fitted.csv, and otoliths.json to say what made them."""
    tables = {"models": fit.models, "growth_index": fit.index, "year_effects": fit.year_effects, "fitted": fit.fitted}
    checksums = {Path(fit.increments.source).name: fit.increments.checksum}
    about = {
        **record(input_checksums=checksums, arguments={"models": list(fit.variants)}),
        "index_model": fit.index_model,
        "converged": fit.converged,
        "warnings": [*fit.increments.notes, *fit.warnings],
    }
    with together(folder, "otoliths", about) as scratch:
        for name, table in tables.items():
            write_csv(scratch / f"{name}.csv", table)
