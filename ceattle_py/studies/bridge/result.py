"""A bridge between two fits, in tables and in words."""

import textwrap
from dataclasses import dataclass

import pandas as pd

from ceattle_py.assessment.origin import origin
from ceattle_py.assessment.result import Fit
from ceattle_py.storage.files import PathLike, write_csv
from ceattle_py.storage.folders import together
from ceattle_py.studies.bridge.readings import QUANTITIES
from ceattle_py.studies.bridge.route import MODES
from ceattle_py.studies.bridge.steps import NEW, OLD

COLUMNS = ["species", "year", "quantity", "step", "value", "change"]
ORDER_MATTERS = (
    "The steps add up to the whole, but their order matters: each is the effect of one change after those above it, "
    "and in another order it would have another size."
)
WIDTH, CELL = 80, 13


@dataclass(frozen=True, eq=False, repr=False)
class Bridge:
    """Why two fits give different advice.

    Attributes
    ----------
    table : the columns of bridge.csv, in tonnes. Each series of `abc`, `ssb` or `b0` begins with the step "old" and
        ends with "new", whose changes are 0. The `year` of a B0 is that of the ABC
    steps : those between, with what each `changed`, whether it is several `merged`, and the `verdict` on its fit
    own_abc : the ABC [t] of each fit for its own next year
    failures : why the old or the new advice is not to be trusted
    warnings : the steps that were merged and why, and the values that have no bridge
    """

    old: Fit
    new: Fit
    table: pd.DataFrame
    steps: pd.DataFrame
    own_abc: pd.DataFrame
    failures: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def converged(self) -> bool:
        """Whether every value comes from a converged fit. A refit that fails gives none: its step is merged."""
        return not self.failures

    @property
    def species(self) -> list[str]:
        return list(dict.fromkeys(self.table["species"]))

    @property
    def scenario(self) -> str:
        """The scenario that the values are for, in words."""
        old, new = (fit.ecosystem.settings.projection.scenario for fit in (self.old, self.new))
        return f"scenario {new}" if old == new else f"scenario {old} in the old fit and {new} in the new"

    def summary(self, species: str) -> pd.DataFrame:
        """One species' old values, the change at each step, and the new values [t], with a column for each series."""
        rows = self.table[self.table["species"] == species]
        columns = {
            QUANTITIES[quantity] + f" {year}" * (quantity != "b0"): series["value"].where(
                series.index.isin([OLD, NEW]), series["change"]
            )
            for (quantity, year), series in rows.set_index("step").groupby(["quantity", "year"], sort=False)
        }
        return pd.DataFrame(columns)

    def basis(self) -> str:
        """What is compared with what."""
        old, new = (f"{MODES[fit.mode]}, fitted to {fit.last_year}" for fit in (self.old, self.new))
        text = f"From the old fit ({old}) to the new ({new}), for {self.scenario}."
        if self.old.last_year != self.new.last_year:
            label, fit = (OLD, self.old) if self.old.last_year < self.new.last_year else (NEW, self.new)
            text += (
                f" Values are compared by calendar year. After {fit.last_year}, those of the {label} fit are its own "
                "projection, in which its ABC or planned catch is taken."
            )
        return text

    def headline(self, species: str) -> str:
        """How one species' ABC changed, and at which step most. It is "" if that has no bridge."""
        rows = self.table[(self.table["species"] == species) & (self.table["quantity"] == "abc")].set_index("step")
        if rows.empty:
            return ""
        old, new, year = rows["value"][OLD], rows["value"][NEW], int(rows["year"][NEW])
        text = f"The ABC of {species} for {year} "
        if round(old) == round(new):
            text += f"is {new:,.0f} t in both fits."
        else:
            share = f" ({new / old - 1:+.1%})" if old else ""
            was, now = (
                f"the {label} fit" + "'s projection" * (fit.last_year + 1 < year)
                for label, fit in ((OLD, self.old), (NEW, self.new))
            )
            text += f"{'rises' if new > old else 'falls'} from {old:,.0f} t in {was} to {new:,.0f} t in {now}{share}."
        if len(self.steps) and abs(rows["change"][largest := rows["change"].abs().idxmax()]) >= 0.5:
            text += f" The largest step is '{largest}' ({signed(rows['change'][largest])} t)."
        earlier = self.own_abc[(self.own_abc["species"] == species) & (self.own_abc["year"] != year)]
        for row in earlier.dropna().itertuples():
            text += f" The {row.fit} fit's ABC for {row.year}, which is another year, is {row.abc:,.0f} t."
        return text

    def __repr__(self) -> str:
        blocks = [
            *(_filled(f"Failure: {line}") for line in self.failures),
            *(_filled(f"Warning: {line}") for line in self.warnings),
            _filled(self.basis()),
        ]
        for name in self.species:
            blocks += [_filled(self.headline(name)), _as_text(f"{name} (t)", self.summary(name))]
        if changes := [_filled(f"{row.step}: {row.changed}", "    ") for row in self.steps.itertuples()]:
            blocks += ["\n".join(changes), _filled(ORDER_MATTERS)]
        else:
            blocks.append("Nothing that bears on these values differs between the fits.")
        return "\n\n".join(filter(None, blocks))


def save_bridge(bridge: Bridge, folder: PathLike) -> None:
    """Write bridge.csv, bridge_steps.csv and bridge.json."""
    about = origin({OLD: bridge.old, NEW: bridge.new})
    with together(folder, "bridge", about | {"failures": bridge.failures, "warnings": bridge.warnings}) as scratch:
        write_csv(scratch / "bridge.csv", bridge.table)
        write_csv(scratch / "bridge_steps.csv", bridge.steps)


def signed(change: float) -> str:
    """Whole tonnes, with a sign unless that is none."""
    return f"{change:+,.0f}" if round(change) else "0"


def in_tonnes(step: str, amount: float) -> str:
    """A cell of `Bridge.summary`."""
    return f"{amount:,.0f}" if step in (OLD, NEW) else signed(amount)


def _filled(text: str, indent: str = "") -> str:
    return textwrap.fill(text, WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _as_text(title: str, summary: pd.DataFrame) -> str:
    rows = [(title, list(summary.columns))]
    rows += [(step, [in_tonnes(step, amount) for amount in amounts]) for step, amounts in summary.iterrows()]
    cell = max(CELL, *(len(text) + 1 for _, cells in rows for text in cells))
    room = max(min(WIDTH - cell * summary.shape[1], max(len(label) for label, _ in rows)), 8)
    lines = []
    for label, cells in rows:
        *above, last = textwrap.wrap(label, room, subsequent_indent="  ")
        lines += [*above, last.ljust(room) + "".join(text.rjust(cell) for text in cells)]
    return "\n".join(lines)
