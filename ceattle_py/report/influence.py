"""Figures of what drives a fit and its advice: likelihood profiles and sensitivities."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ceattle_py.report import layout, levels
from ceattle_py.report.sources import Names, chosen, listed
from ceattle_py.studies.diagnostics import Diagnostics

MOST_SOURCES, MOST_INPUTS = 6, 10
TOTAL: layout.Style = {"color": layout.INK, "linewidth": 2, "marker": "o", "markersize": 3}
REST: layout.Style = {"color": "#999999", "linewidth": 1}
ADVICE = {"abc_next": "ABC next year", "f_target": "Ftarget", "b0": "B0"}


def likelihood_profile(diagnostics: Diagnostics, parameter: str | None = None) -> Figure:
    """The change in the objective along one parameter (by default the first), in total and by data source."""
    name = chosen(parameter, listed(diagnostics, "profile", "parameter"), "profile")[0]
    rows = diagnostics.profile[diagnostics.profile["parameter"] == name]
    rows = rows.assign(source=(rows["component"] + ": " + rows["owner"]).str.removesuffix(": "))
    changes = rows.pivot(index="value", columns="source", values="change").astype(float)
    failed = changes.index.isin(rows["value"][~rows["converged"].astype(bool)])
    parts = changes[~failed].drop(columns="total")
    leading = (parts.max() - parts.min()).dropna().nlargest(MOST_SOURCES).index
    curves = [(source, parts[source], layout.line(rank, 1.2)) for rank, source in enumerate(leading)]
    curves += [("All others", parts.drop(columns=leading).sum(axis=1), REST)] * (parts.shape[1] > leading.size)
    curves += [("Total", changes["total"][~failed], TOTAL)]
    curves += [("Not converged", changes["total"][failed], layout.dots(layout.RED, "x", 6))] * bool(failed.any())
    figure, (axes,) = layout.panels([name], layout.key({label: style for label, _, style in curves}))
    for _, curve, style in curves:
        axes.plot(curve.index.to_numpy(float), curve.to_numpy(), **style)
    layout.rule(axes, layout.Z95**2 / 2, "--")
    layout.continuous(axes, 8)
    layout.finish_signed(axes, _profile_axis(diagnostics, name, axes, changes.index.max()), "Change in objective")
    return figure


def sensitivities(diagnostics: Diagnostics, species: Names = None) -> Figure:
    """The inputs that move each species' advice most, ranked by their largest effect on its ABC, Ftarget or B0."""
    names = chosen(species, sensitive_species(diagnostics), "species with sensitivities")
    table = diagnostics.sensitivity.astype({"direct_pct": float, "total_pct": float})
    table = table.assign(label=[layout.clipped(row.input, 2.4) + f", {row.change}" for row in table.itertuples()])
    count = min(table["input"].nunique(), MOST_INPUTS)
    legend = [*((text, Patch(color=layout.COLOURS[place])) for place, text in enumerate(ADVICE.values()))]
    held = layout.dots(layout.INK, "|", 5)
    left = max(map(layout.text_width, table["label"])) + 0.2
    note = levels.scenario_note({"": diagnostics.fit}, "The advice is for")
    figure, panels = layout.panels(
        names, [*legend, *layout.key({"Without refitting": held})], 1, max(0.3 * count, 1.0), left, note
    )
    for axes, name in zip(panels, names, strict=True):
        _draw_ranked(axes, table[table["species"] == name], held)
    return figure


def sensitive_species(diagnostics: Diagnostics) -> list[str]:
    studied = listed(diagnostics, "sensitivity", "species")
    return [name for name in diagnostics.fit.ecosystem.species if name in studied]


def _draw_ranked(axes: Axes, rows: pd.DataFrame, held: layout.Style) -> None:
    order = rows["total_pct"].abs().groupby(rows["input"]).max().nlargest(MOST_INPUTS).index
    for place, key in enumerate(ADVICE):
        effects = rows[rows["quantity"] == key].set_index("input").reindex(order)
        y = np.arange(order.size) + 0.27 * (place - 1)
        axes.barh(y, effects["total_pct"].fillna(0).to_numpy(), 0.27, color=layout.COLOURS[place])
        axes.plot(effects["direct_pct"].to_numpy(), y, **held)
    axes.axvline(0, color=layout.GREY, linewidth=0.8)
    axes.set_yticks(range(order.size), rows.groupby("input")["label"].first()[order], **layout.LITERAL)
    axes.use_sticky_edges = False
    axes.set_ylim(order.size - 0.5, -0.5)
    axes.grid(False)
    axes.grid(axis="x", color="#E4E4E4", linewidth=0.6)
    layout.continuous(axes, 8)
    layout.label(axes, "Change in advice (%)", "")


def _profile_axis(diagnostics: Diagnostics, name: str, axes: Axes, top: float) -> str:
    if name not in diagnostics.fit.parameters.index and len(diagnostics.fit.blocks.get(name, np.zeros(1)).ravel()) > 1:
        return "Multiplier"
    if name.endswith(".recruitment.mean"):
        return f"Mean recruitment ({layout.scale(axes.xaxis, top, 'thousands')})"
    return "Value"
