"""Rows of the compositions table, gathered into samples.

A row with an age is part of an age composition, one with a length of a length composition, and one with both of the
ages at that length. Rows of one kind that share fleet, year, season, month and `sample` sum to 1 together, so a
sample with both female and male rows is a joint composition.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ceattle_py.ecosystem.grids import Tables
from ceattle_py.ecosystem.settings import Composition, Settings
from ceattle_py.ecosystem.table import Table
from ceattle_py.errors import InputError


class SampleSet(NamedTuple):
    """Names one fleet's samples of one `kind` (age, length or age_at_length) that are all `joint`, or all not."""

    fleet: str
    kind: str
    joint: bool = False


@dataclass(frozen=True, eq=False)
class Samples:
    """The samples of one SampleSet.

    Attributes
    ----------
    heads : the first table row of each sample, which gives its year, month, sex, sample size and fit flag
    bins : ages or lower length edges. A joint sample has them twice, females first
    values : (sample, bin) observations as given; bins without a row are 0
    sexes : (sample, sex) which sexes each sample holds
    """

    fleet: str
    kind: str
    joint: bool
    heads: Table
    bins: np.ndarray
    values: np.ndarray
    sexes: np.ndarray

    @property
    def key(self) -> SampleSet:
        return SampleSet(self.fleet, self.kind, self.joint)


def kinds(rows: Table) -> np.ndarray:
    return np.where(rows.blank("length"), "age", np.where(rows.blank("age"), "length", "age_at_length"))


class Offsets(NamedTuple):
    """What is added to each proportion before it is scored."""

    observed: float
    expected: float


def offsets(settings: Settings, rule: Composition) -> Offsets:
    """To a Dirichlet-multinomial, an offset in an empty bin is a fish that was seen, and moves its dispersion.

    So it takes none, but for a guard against the logarithm of 0.
    """
    if rule.likelihood == "dirichlet_multinomial" and not settings.likelihood.dirichlet_offset:
        return Offsets(0.0, 1e-10)
    return Offsets(rule.offset, rule.offset)


def scoring(settings: Settings, fleet: str, kind: str) -> tuple[str, Composition]:
    """The settings that score this kind of sample, with their key."""
    field = "age_at_length" if kind == "age_at_length" else "compositions"
    return f"fleets.{fleet}.{field}", getattr(settings.fleets[fleet], field)


def kept_bins(bins: np.ndarray, limits: tuple[float, float] | None) -> np.ndarray:
    return bins if limits is None else bins[(bins >= limits[0]) & (bins <= limits[1])]


def pooling(bins: np.ndarray, limits: tuple[float, float] | None, joint: bool) -> np.ndarray:
    """The (bin, pooled bin) matrix that adds each tail to the nearest bin within `limits`."""
    kept = kept_bins(bins, limits)
    matrix = (np.clip(bins, kept[0], kept[-1])[:, None] == kept).astype(float)
    return np.kron(np.eye(2), matrix) if joint else matrix


def gather(settings: Settings, tables: Tables) -> list[Samples]:
    """Every sample within the model's years."""
    table = tables["compositions"]
    table = table.take(np.isin(table["year"], settings.years))
    table = table.with_columns(kind=kinds(table))
    batches = []
    for fleet in settings.fleets:
        fleet_rows = table.where(fleet=fleet)
        for kind in np.unique(fleet_rows["kind"]):
            batches += _gather(settings, fleet, str(kind), fleet_rows.where(kind=kind))
    return batches


def _gather(settings: Settings, fleet: str, kind: str, rows: Table) -> list[Samples]:
    species = settings.species[settings.fleets[fleet].species]
    first, sample = rows.groups("year", "season", "month", "sample", *["length"] * (kind == "age_at_length"))
    has = {sex: np.bincount(sample, rows["sex"] == sex) > 0 for sex in ("both", "female", "male")}
    remedy = "differs within one sample. Give separate samples different numbers in the 'sample' column."
    problems = []
    for name in ("sample_size", "fit"):
        problems += rows.faults(rows[name] != rows[name][first][sample], name, remedy)
    problems += rows.faults((has["both"][sample]) & (rows["sex"] != "both"), "sex", remedy)
    if problems:
        raise InputError(*problems)
    joint = has["female"] & has["male"]
    bins = np.array(species.length_bins) if kind == "length" else species.ages
    column = np.searchsorted(bins, rows["length" if kind == "length" else "age"])
    values = np.zeros((first.size, 2 * bins.size))
    values[sample, column + bins.size * (joint[sample] & (rows["sex"] == "male"))] = rows["value"]
    sexes = np.column_stack([has["both"] | has[sex] for sex in ("female", "male")])[:, : species.sexes].astype(float)
    return [
        Samples(
            fleet, kind, both, rows.take(first[chosen]), bins, values[chosen, : bins.size * (1 + both)], sexes[chosen]
        )
        for both in (False, True)
        if (chosen := joint == both).any()
    ]
