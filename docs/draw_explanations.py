"""Draws the pictures of model.md, future.md and advice.md from simulated data: `python docs/draw_explanations.py`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from draw_gallery import DOCS, save
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

import ceattle_py as ct
from ceattle_py.plotting import BLUE, GREEN, GREY, INK, ORANGE, RED, continuous, dots, finish, key, label, panels

MEAN_CLIMATE = "hindcast_mean"
STEP, CAUSE, SEEN = "#DCEBF5", "#FBE8CF", "#DDF0E6"


def box(axes: Axes, x: float, y: float, width: float, title: str, text: str, colour: str) -> None:
    """About its middle, in inches."""
    outline = FancyBboxPatch((x - width / 2, y - 0.4), width, 0.8, "round,pad=0,rounding_size=0.08")
    axes.add_patch(outline).set(facecolor=colour, edgecolor=GREY, linewidth=0.7)
    axes.text(x, y + 0.23, title, ha="center", va="center", fontsize=10, fontweight="bold", color=INK)
    axes.text(x, y - 0.12, text, ha="center", va="center", fontsize=8.5, color=INK)


def arrow(axes: Axes, *points: tuple[float, float]) -> None:
    axes.plot(*zip(*points[:-1], strict=True), color=GREY, linewidth=1.2)
    head = {"arrowstyle": "-|>", "color": GREY, "linewidth": 1.2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", points[-1], points[-2], arrowprops=head)


def model_year() -> Figure:
    figure = Figure(figsize=(9, 3.95))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 9), ylim=(0, 3.95))
    axes.set_axis_off()
    top, middle, bottom = 3.4, 2.1, 0.8
    box(axes, 0.95, middle, 1.7, "1. Fish age", "on 1 January, with\nany process error", STEP)
    box(axes, 2.95, middle, 1.7, "2. Recruits arrive", "about a mean, or a\ncurve of earlier SSB", STEP)
    box(axes, 5.55, middle, 2.9, "3. Fish die", "at the rate Z = M1 + M2 + F,\nall year or season by season", STEP)
    box(axes, 8.1, middle, 1.6, "4. Survivors", "N exp(-Z) start\nthe next year", STEP)
    for start, end in ((1.8, 2.1), (3.8, 4.1), (7.0, 7.3)):
        arrow(axes, (start, middle), (end, middle))
    arrow(axes, (8.6, middle - 0.4), (8.6, 0.17), (0.95, 0.17), (0.95, middle - 0.4))

    box(axes, 3.3, top, 1.7, "M1, other causes", "given or\nestimated", CAUSE)
    box(axes, 5.55, top, 2.5, "M2, predation", "from the numbers of all stocks,\ntheir rations and suitability", CAUSE)
    box(axes, 7.8, top, 1.7, "F, fishing", "each fishery's rate\ntimes its selectivity", CAUSE)
    for start, end in ((3.7, 4.5), (5.4, 5.4), (7.4, 6.6)):
        arrow(axes, (start, top - 0.4), (end, middle + 0.4))
    arrow(axes, (5.7, middle + 0.4), (5.7, top - 0.4))

    box(axes, 3.5, bottom, 1.9, "Spawners (SSB)", "mature fish alive in\nthe spawning month", SEEN)
    box(axes, 6.5, bottom, 3.5, "Predicted data", "catch, surveys, ages, lengths and\nstomachs, for the fit", SEEN)
    for x in (4.28, 5.9):
        arrow(axes, (x, middle - 0.4), (x, bottom + 0.4))
    arrow(axes, (2.95, bottom + 0.4), (2.95, middle - 0.4))
    return figure


def timeline(fit: ct.Fit) -> Figure:
    """With a future row of M1 that holds in one scenario."""
    rows = pd.DataFrame({"year": [2060], "scenario": ["high_warming"], "m1": [0.6]})
    biology = pd.concat([fit.ecosystem.table("biology"), rows.assign(species="pollock", age=2)])
    fit = ct.fit(fit.ecosystem.with_tables(biology=biology), start=fit)
    assumed = ct.assumptions(fit)
    temperature = assumed.query("owner == 'bottom_temperature'")
    m1 = assumed.query("quantity == 'm1' and owner == 'pollock' and age == 2")
    colours = {"high_warming": RED, MEAN_CLIMATE: BLUE}
    ssb = ct.project(fit, f=0.3, scenarios=list(colours))["ssb"].sel(species="pollock")

    legend = {"Fitted years": {"color": INK}} | {name: {"color": colour} for name, colour in colours.items()}
    titles = ["A covariate follows its scenario", "A table holds, or has new rows", "The same equations go on"]
    figure, (left, middle, right) = panels(titles, key(legend))
    for axes, table in ((left, temperature), (middle, m1)):
        for name, colour in colours.items():
            values = table[table["scenario"] == name].set_index("year")["value"]
            axes.plot(values.loc[fit.last_year :], color=colour, linewidth=1.3)
        axes.plot(values.loc[: fit.last_year], color=INK, linewidth=1.3)
    past = fit.ssb.sel(species="pollock").to_series()
    for name, colour in colours.items():
        right.plot(pd.concat([past.tail(1), ssb.sel(scenario=name).to_series()]), color=colour, linewidth=1.3)
    right.plot(past, color=INK, linewidth=1.3)
    label(left, "Year", "Bottom temperature (°C)")
    finish(middle, "M1 at age 2", "1/yr")
    finish(right, "SSB at F = 0.3", "t")
    for axes in (left, middle, right):
        axes.axvspan(past.index[0], fit.last_year, color=GREY, alpha=0.1, linewidth=0)
    return figure


def f_target(fit: ct.Fit) -> Figure:
    """For one stock whose floor binds and one whose target does. As a stock's F varies, the others keep Ftarget."""
    advice, options = ct.advise(fit), fit.ecosystem.settings.advice
    targets = advice.f_target.to_series().to_dict()

    def ssb(name: str, rates: dict[str, float] | float) -> pd.Series:
        return ct.project(fit, f=rates, scenarios=[MEAN_CLIMATE])["ssb"].sel(species=name).squeeze().to_series()

    unfished_line, fished_line = {"color": GREEN}, {"color": INK}
    target_line, floor_line = {"color": BLUE, "linestyle": "--"}, {"color": ORANGE, "linestyle": "--"}
    legend = {"Unfished": unfished_line, "At Ftarget": fished_line, "Target": target_line, "Floor": floor_line}
    legend |= {"r in the last years": {"color": BLUE}, "Lowest r": {"color": ORANGE}, "Ftarget": dots(INK, size=6)}
    names = ["pollock", "arrowtooth"]
    steps = ["project", "take the ratio", "search over F"]
    figure, axes = panels([f"{name}: {step}" for name in names for step in steps], key(legend))
    for name, (paths, ratio, search) in zip(names, np.reshape(axes, (2, 3)), strict=True):
        unfished, fished = ssb(name, 0.0), ssb(name, targets)
        paths.plot(unfished, **unfished_line)
        paths.plot(fished, **fished_line)
        finish(paths, "SSB", "t")
        ratio.plot(fished / unfished, **fished_line)
        rates = targets[name] * np.linspace(0.5, 1.5, 11)
        tried = np.array([ssb(name, targets | {name: rate}) / unfished for rate in rates])
        search.plot(rates, tried[:, -options.target_years :].mean(axis=1), color=BLUE)
        search.plot(rates, tried.min(axis=1), color=ORANGE)
        continuous(search)
        binding = options.floor if advice.floor_binds.sel(species=name) else options.target
        search.plot(targets[name], binding, **dots(INK, size=6, zorder=3))
        for panel, x, limits in ((ratio, "Year", (0, 1.05)), (search, "F (1/yr)", (0.2, 0.7))):
            panel.axhline(options.target, linewidth=1, **target_line)
            panel.axhline(options.floor, linewidth=1, **floor_line)
            panel.set_ylim(limits)
            label(panel, x, "r, fished over unfished")
    return figure


def pictures() -> Iterator[tuple[str, Figure]]:
    fit = ct.fit(ct.load(ct.example(), {"advice.standard_errors": False}), "multi")
    yield "images/model-year.png", model_year()
    yield "images/timeline.png", timeline(fit)
    yield "images/f-target.png", f_target(fit)


if __name__ == "__main__":
    for path, figure in pictures():
        save(figure, DOCS / path)
