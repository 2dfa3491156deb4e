"""SMS's stomachs and age-length keys, whose files are trees of tables."""

from typing import NamedTuple

import numpy as np

from ceattle_py.ecosystem import limits
from ceattle_py.io.admb.tokens import SHIFTED
from ceattle_py.io.sms.control import Control, Feeding
from ceattle_py.io.sms.files import Field, Stream

NAMED_LEVEL = "predator's length class"
"""The table whose rows end with a name."""


class Tree(NamedTuple):
    """The last table's rows: the labels of each and of those above it, its parent's row, and its length classes."""

    labels: list[Field]
    parent: np.ndarray
    first_class: np.ndarray
    classes: np.ndarray
    years: np.ndarray

    def leaves(self) -> tuple[np.ndarray, np.ndarray]:
        """The row and the length class of each value in the files that follow the tree."""
        row = np.repeat(np.arange(self.classes.size), self.classes)
        return row, self.first_class[row] + np.arange(row.size) - (np.cumsum(self.classes) - self.classes)[row]


class Cells(NamedTuple):
    """The stomachs, by cell. `predator` counts from 0, and `prey` from 1, since 0 is other food."""

    year: np.ndarray
    season: np.ndarray
    predator: np.ndarray
    predator_class: np.ndarray
    predator_length: np.ndarray
    prey: np.ndarray
    prey_class: np.ndarray
    share: Field
    kind: np.ndarray
    prey_weight: Field
    hauls: Field
    concentration: np.ndarray
    counts: np.ndarray


def _table(file: Stream, level: str, rows: int) -> Field:
    """(row, 3): a label, and the first and last of what lies under it."""
    if level != NAMED_LEVEL:
        return file.read(f"the table of each {level}", rows, 3).whole(0, 10**9)
    parts = []
    for _ in range(rows):
        parts.append(file.read(f"the table of each {level}", 3))
        file.skip(f"the name of a {level}", 1)
    values, lines = np.array([part.values for part in parts]), np.array([part.lines for part in parts])
    return Field(parts[0].source, parts[0].name, values, lines).whole(0, 10**9)


def read_tree(file: Stream, control: Control, *inner_levels: str) -> Tree:
    """Every tree begins with year, season and area."""
    levels = ("year", "season", "area", *inner_levels)
    sizes = file.read("the number of rows in each table", len(levels)).whole(1, 10**8).values
    tables = [_table(file, level, size) for level, size in zip(levels, sizes, strict=True)]
    labels: list[Field] = []
    for level, table, size_below in zip(levels[:-1], tables, sizes[1:], strict=False):
        first, last = table.values[:, 1], table.values[:, 2]
        table[:, 1].refuse(first != np.append(0, last[:-1]) + 1, f"does not follow on from the row before. {SHIFTED}")
        table[:, 2].refuse(last < first - 1, f"is before the first row. {SHIFTED}")
        table[-1, 2].refuse(last[-1] != size_below, f"is not the last row of the next table, {size_below}. {SHIFTED}")
        parent = np.repeat(np.arange(first.size), last - first + 1)
        labels = [label[parent] for label in (*labels, table[:, 0].called(level))]
    labels[0].whole(0, 9999)
    labels[1].whole(1, control.seasons)
    labels[2].only([1], "several areas")
    first, last = tables[-1][:, 1:].called("length class").whole(0, limits.LENGTH_BINS).values.T
    tables[-1][:, 2].refuse(last < first, f"is before the first length class. {SHIFTED}")
    return Tree([*labels, tables[-1][:, 0].called(levels[-1])], parent, first, last - first + 1, tables[0].values[:, 0])


def read_stomachs(control: Control, feeding: Feeding) -> Cells:
    folder, file = control.folder, control.folder.open("stom_struc_at_length.in", "the index of the stomachs")
    tree = read_tree(file, control, "predator", NAMED_LEVEL, "prey")
    file.close()
    year, season, _, predator, size, prey = tree.labels
    predator.whole(1, len(feeding.predators))
    size.whole(0, limits.LENGTH_BINS)
    prey.whole(0, len(control.names))
    prey.refuse((prey.values > 0) & (prey.values <= control.outside), "is an outside predator, which cannot be prey.")
    leads = np.diff(tree.parent, prepend=-1) > 0
    prey.refuse(
        (leads != (prey.values == 0)) | (leads & (tree.classes != 1)),
        f"breaks the rule that a sample begins with one cell of other food. {SHIFTED}",
    )

    cells, samples = int(tree.classes.sum()), int(tree.parent[-1]) + 1
    share = folder.array("stomcon_at_length.in", "share of a stomach", cells).within(0, 1.01)
    kind = folder.array("stomtype_at_length.in", "type of a stomach cell", cells).values
    weight = folder.array("stomweight_at_length.in", "prey weight", cells)
    hauls = folder.array("N_haul_at_length.in", "number of hauls", cells)
    length = folder.array("stom_pred_length_at_sizecl.in", "predator length", samples).within(1).values
    concentration = np.zeros(samples)
    if feeding.given_concentrations:
        concentration = folder.array("stom_pred_dirchlet.in", "concentration", samples).values
    counts = np.ones(tree.parent.size, bool)
    if feeding.lists_samples:
        shape = (len(feeding.predators), control.seasons, np.ptp(size.values) + 1, tree.years.size)
        listed = folder.array("incl_stom.in", "samples that count", *shape).values
        order = np.argsort(tree.years)
        column = order[np.searchsorted(tree.years[order], year.values)]
        counts = listed[predator.values - 1, season.values - 1, size.values - size.values.min(), column] >= 1
    row, prey_class = tree.leaves()
    sample = tree.parent[row]
    of_sample = year.values[row], season.values[row], predator.values[row] - 1, size.values[row], length[sample]
    # A sample's hauls are those of its first cell.
    hauls = hauls[np.searchsorted(sample, sample)]
    return Cells(
        *of_sample, prey.values[row], prey_class, share, kind, weight, hauls, concentration[sample], counts[row]
    )


def read_keys(control: Control) -> tuple[Field, dict[str, np.ndarray]]:
    """The share of each age in each length class, and the labels of each share. `species` counts from 1."""
    file = control.folder.open("alk_stom.in", "age-length keys")
    tree = read_tree(file, control, "species", "age")
    year, season, _, species, age = tree.labels
    species.whole(1, len(control.names))
    age.whole(0, limits.AGE)
    shares = file.read("shares at length", int(tree.classes.sum())).within(0, 1.01)
    file.read("mean lengths", shares.values.size)
    file.close()
    row, length = tree.leaves()
    labels = {"year": year, "season": season, "species": species, "age": age}
    return shares, {key: label.values[row] for key, label in labels.items()} | {"prey_length": length}
