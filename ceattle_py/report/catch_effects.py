"""The figure of how each stock's catch moves the stocks that it eats or feeds."""

import pandas as pd
from matplotlib.figure import Figure

from ceattle_py.advice.result import Advice
from ceattle_py.errors import InputError
from ceattle_py.report import layout
from ceattle_py.report.sources import Advices, Names, advices_of, chosen, unique

LEAST_PCT = 0.05
"""A smaller change counts as none."""
MOST_LINES = 5


def most_moved(effects: pd.DataFrame, name: str, count: int) -> list[str]:
    """The other stocks that one stock's options move most, in input order."""
    rows = effects[(effects["species"] == name) & (effects["affected"] != name)]
    largest = rows["change_pct"].abs().groupby(rows["affected"], sort=False).max()
    kept = largest[largest >= LEAST_PCT].nlargest(count).index
    return [other for other in largest.index if other in kept]


def _with_predation(source: Advices) -> list[Advice]:
    return [advice for advice in advices_of(source).values() if advice.fit.mode == "multi"]


def movers(source: Advices) -> list[str]:
    """The stocks whose catch moves another."""
    effects = [advice.catch_effects for advice in _with_predation(source)[-1:]]
    return [name for table in effects for name in unique(table["species"]) if most_moved(table, name, 1)]


def catch_effects(source: Advices, species: Names = None) -> Figure:
    """For each stock, the change in the others against its catch options: the year after, and in the long run."""
    if not _with_predation(source):
        raise InputError("Only in multispecies mode does one stock's catch move another. Pass that mode's advice.")
    advice, names = _with_predation(source)[-1], chosen(species, movers(source), "stock that moves another")
    effects, after = advice.catch_effects, advice.fit.last_year + 2
    moved = {name: most_moved(effects, name, MOST_LINES) for name in names}
    styles: dict[str, layout.Style] = {
        other: layout.line(place) | {"marker": "o", "markersize": 3}
        for place, other in enumerate(advice.fit.ecosystem.species)
        if any(other in others for others in moved.values())
    }
    horizons = {"biomass_after": (f"in {after}", "Total biomass"), "long_run_ssb": ("in the long run", "SSB")}
    cells = [(name, key) for name in names for key in horizons]
    titles = [f"Fishing {name}: the others {horizons[key][0]}" for name, key in cells]
    figure, panels = layout.panels(titles, layout.key(styles), columns=2, plot=1.5)
    remark = f"Scenario {advice.fit.ecosystem.settings.projection.scenario}"
    for axes, (name, key) in zip(panels, cells, strict=True):
        options = advice.catch_options[advice.catch_options["species"] == name].set_index("option")
        along = options["catch" if key == "biomass_after" else "f"].dropna().sort_values()
        rows = effects[(effects["species"] == name) & (effects["quantity"] == key)]
        for other in moved[name]:
            changes = rows[rows["affected"] == other].set_index("option")["change_pct"]
            axes.plot(along.to_numpy(), changes[along.index].to_numpy(float), **styles[other])
        layout.rule(axes, 0)
        layout.continuous(axes)
        x = f"F of {name}, held for good"
        if key == "biomass_after":
            x = f"Catch of {name} in {after - 1} ({layout.scale(axes.xaxis, max(along.max(), 1.0), 't')})"
        layout.finish_signed(axes, layout.clipped(x, 3.4), f"{horizons[key][1]}, change (%)", [remark])
    return figure
