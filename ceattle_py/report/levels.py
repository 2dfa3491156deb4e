"""Reference points as lines across a panel, and the words for those that cannot be drawn."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from ceattle_py.advice.result import Advice
from ceattle_py.assessment.result import Fit
from ceattle_py.report import layout
from ceattle_py.report.sources import reference_scenario, unique

LONG, DOTTED = (0, (8, 3.5)), (0, (1, 1.8))
KINDS = {
    "b0": ("B0", LONG),
    "target": ("target", DOTTED),
    "b_target": ("Btarget", DOTTED),
    "f_target": ("Ftarget", LONG),
}
"""The name and dashes of each quantity that is drawn as a line.

Status is judged against `target`, a stock's target share of B0. Btarget, where a stock settles at Ftarget, is higher
than that if the floor binds.
"""
BIOMASS, PROJECTED, FISHING = ("b0", "target"), ("b0", "b_target"), ("f_target",)
WIDTH = 1.0


class Level(NamedTuple):
    """A reference point, which is NaN if it was not found. Its `model` is blank where a panel has only one."""

    name: str
    value: float
    dashes: Any
    colour: str = layout.INK
    model: str = ""


def of_advice(advice: Advice, species: str, quantities: Sequence[str]) -> list[Level]:
    return [Level(KINDS[key][0], _value(advice, species, key), KINDS[key][1]) for key in quantities]


def of_species(
    advices: Mapping[str, Advice], species: str, quantities: Sequence[str], styles: Mapping[str, layout.Style]
) -> list[Level]:
    """The levels of every model that has the species, each in the colour of its series."""
    return [
        level._replace(
            dashes=_staggered(level.dashes, place / len(advices)),
            colour=styles[label]["color"],
            model=label if len(styles) > 1 else "",
        )
        for place, (label, advice) in enumerate(advices.items())
        if species in advice.fit.ecosystem.species
        for level in of_advice(advice, species, quantities)
    ]


def style(dashes: Any) -> layout.Style:
    return {"color": layout.INK, "linewidth": WIDTH, "linestyle": dashes}


def legend(quantities: Sequence[str]) -> list[tuple[str, Artist]]:
    return layout.key({capital(KINDS[key][0]): style(KINDS[key][1]) for key in quantities})


def capital(name: str) -> str:
    return name[:1].upper() + name[1:]


def target_note(advices: Mapping[str, Advice], species: Sequence[str], lead: str = "The target is") -> str:
    """A sentence that gives the target of these species."""
    every = [advice.fit.ecosystem.settings for advice in advices.values()]
    shares = sorted({settings.goal(name)[0] for settings in every for name in species if name in settings.species})
    return f"{lead} {_either([f'{100 * share:g}%' for share in shares])} of B0. " if shares else ""


def scenario_note(models: Mapping[str, Fit | Advice], lead: str = "Reference points are for") -> str:
    """A sentence that names the scenario behind the reference points, by model if they differ."""
    scenarios = {label: reference_scenario(model) for label, model in models.items()}
    names = unique(scenarios.values())
    if len(names) > 1:
        names = [f"{scenario} ({label})" for label, scenario in scenarios.items()]
    return f"{lead} scenario {', '.join(names)}." if names else ""


def within_reach(levels: Sequence[Level], peak: float) -> list[Level]:
    """The levels that can share a scale with a series of this peak, and leave its shape to be seen."""
    return [level for level in levels if level.value <= layout.HEADROOM * peak or (not peak and level.value < np.inf)]


def draw(axes: Axes, levels: Sequence[Level], unit: str) -> list[str]:
    """Draw levels across a panel that holds its series already, and return remarks on those that are left out."""
    shown = within_reach(levels, layout.plotted(axes).max(initial=0.0))
    rules(axes, shown)
    return [*missing(levels), *beyond(levels, shown, unit, "↑")]


def rules(axes: Axes, levels: Sequence[Level], upright: bool = False) -> None:
    """One artist for all the levels. It is not a line of the axes, so it does not count as data."""
    if levels:
        lines, across = (
            (axes.vlines, axes.get_xaxis_transform()) if upright else (axes.hlines, axes.get_yaxis_transform())
        )
        looks: layout.Style = {
            "colors": [level.colour for level in levels],
            "linestyles": [level.dashes for level in levels],
        }
        lines([level.value for level in levels], 0, 1, transform=across, linewidth=WIDTH, zorder=2.4, **looks)


def missing(levels: Sequence[Level]) -> list[str]:
    """A remark for each model that lacks some levels, or just one if all lack the same."""
    lacking: dict[str, list[str]] = {level.model: [] for level in levels}
    for level in levels:
        if not np.isfinite(level.value):
            lacking[level.model].append(level.name)
    remarks = {model: f"No {_either(names)}" if names else "" for model, names in lacking.items()}
    if len(set(remarks.values())) == 1:
        return [remark for remark in unique(remarks.values()) if remark]
    return [f"{remark}: {_short(model)}" for model, remark in remarks.items() if remark]


def beyond(levels: Sequence[Level], shown: Sequence[Level], unit: str, arrow: str) -> list[str]:
    """A remark with the value of each level that is off the scale."""
    far = (level for level in levels if np.isfinite(level.value) and level not in shown)
    return [
        " ".join(filter(None, [arrow, _short(level.model), level.name, _amount(level.value, unit)])) for level in far
    ]


def _staggered(dashes: Any, share: float) -> Any:
    """Dashes that begin a share of the way along, so that two models' equal levels do not hide each other."""
    return share * sum(dashes[1]), dashes[1]


def _value(advice: Advice, species: str, quantity: str) -> float:
    if quantity == "target":
        return advice.fit.ecosystem.settings.goal(species)[0] * _value(advice, species, "b0")
    names, quantities, values = (advice.table[key].to_numpy() for key in ("species", "quantity", "value"))
    return float(values[(names == species) & (quantities == quantity)][0])


def _either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _short(model: str) -> str:
    return layout.clipped(model, 1.0)


def _amount(value: float, unit: str) -> str:
    size, name = layout.multiple(value, unit)
    return f"{float(f'{value / size:.2g}'):g} {name.replace('1/yr', 'per yr')}"
