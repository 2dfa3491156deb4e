"""The summary table that heads a North Pacific assessment."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from ceattle_py.advice import catch_limits, summary
from ceattle_py.advice.rules import UnsolvedRule
from ceattle_py.advice.solved_points import References

ROWS = {
    "m": ("1/yr", "M, of spawners"),
    "tier": ("", "Tier"),
    "biomass": ("t", "Projected total biomass"),
    "ssb": ("t", "Projected spawning biomass"),
    "b100": ("t", "B100%"),
    "b40": ("t", "B40%"),
    "b35": ("t", "B35%"),
    "f_ofl": ("1/yr", "F at the OFL"),
    "max_f_abc": ("1/yr", "Maximum F at the ABC"),
    "f_abc": ("1/yr", "F at the ABC"),
    "ofl": ("t", "OFL"),
    "max_abc": ("t", "Maximum ABC"),
    "abc": ("t", "ABC"),
    "overfishing": ("", "Overfishing"),
    "overfished": ("", "Overfished"),
    "approaching_overfished": ("", "Approaching overfished"),
}
"""Each row's unit and name."""
COLUMNS = ["mode", "species", "quantity", "assessed", "year", "value", "text", "unit"]
ANSWERS = {0.0: "no", 1.0: "yes"}


def council_table(references: References, values: Mapping[str, np.ndarray], status: pd.DataFrame) -> pd.DataFrame:
    """ROWS for the next two years, from the advice's `values` and `status`. `assessed` is the last fitted year.

    The tier and the status tests have their answer in `text`, and a test's `year` is the one that it is about.
    """
    model, rows = references.hindcast.model, []
    years, names = references.projector.years[:2], list(references.settings.species)
    for species in np.flatnonzero(references.projector.modelled).tolist():
        by_row = dict(_two_years(references, values, species))
        cutoff = catch_limits.own_tier3(references.settings)[names[species]].alpha
        tiers = [_tier(share, cutoff) for share in by_row["ssb"] / by_row["b40"]]
        cells = [("tier", year, np.nan, tier) for year, tier in zip(years, tiers, strict=True)]
        cells += [(key, *cell, "") for key, pair in by_row.items() for cell in zip(years, pair, strict=True)]
        for test in status[status["species"] == names[species]].itertuples():
            cells.append((test.test, test.year, test.result, ANSWERS.get(test.result, "not tested")))
        cells.sort(key=lambda cell: list(ROWS).index(cell[0]))
        rows += [(model.mode, names[species], key, model.last_year, *cell, ROWS[key][0]) for key, *cell in cells]
    return pd.DataFrame(rows, columns=COLUMNS)


def _tier(share_of_b40: float, cutoff: float) -> str:
    if np.isnan(share_of_b40):
        return ""
    return "3a" if share_of_b40 > 1 else "3b" if share_of_b40 > cutoff else "3c"


def _two_years(
    references: References, values: Mapping[str, np.ndarray], species: int
) -> Iterator[tuple[str, np.ndarray]]:
    projector, abc, blank = references.projector, values["abc_next"], np.full(2, np.nan)

    def advised(key: str) -> np.ndarray:
        return np.array([values[f"{key}_next"][species], values[f"{key}_next2"][species]])

    yield "m", np.full(2, references.hindcast.spawner_mortality(species))
    yield from (("ssb", advised("ssb")), ("abc", advised("abc")))
    for key, share in (("b100", 1.0), ("b40", 0.4), ("b35", 0.35)):
        yield key, blank if species in references.without_b100 else np.full(2, share * references.b100[species])

    biomass, f_abc, ofl, maximum = blank, blank, (blank, blank), (blank, blank)
    with suppress(UnsolvedRule):
        expected = references.outlook.run(summary.expected_harvest(references, references.outlook))
        biomass = np.where(np.isnan(advised("ssb")), np.nan, expected.biomass[0, :2, species])
        if np.isfinite(abc[species]):
            second = projector.run(summary.after_first_year(references, np.nan_to_num(abc)))
            f_abc = np.array([values["f_abc"][species], second.f[0, 1, species]])
    if projector.fished[species]:
        tier3 = catch_limits.own_tier3(references.settings)[projector.groups.names[species]]
        with suppress(UnsolvedRule):
            ofl = catch_limits.two_years(references, species, catch_limits.ofl_rule(references, species), abc)
        with suppress(UnsolvedRule):
            maximum = catch_limits.two_years(references, species, catch_limits.maximum_abc(tier3), abc)
    yield from (("biomass", biomass), ("f_abc", f_abc))
    yield from zip(("f_ofl", "ofl", "max_f_abc", "max_abc"), (*ofl, *maximum), strict=True)
