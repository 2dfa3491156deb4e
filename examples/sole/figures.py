"""The paper's Figures 2 to 9."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ceattle_py.plotting import BLUE, GREEN, GREY, INK, ORANGE, PALE, RED, dots, sample
from sole.analysis import DECADES, LATER, MAIN, NOW, OPTIONS, RECENT, SHOWN, SHOWN_AGE, Run
from sole.data import SEXES, SPECIES, YEARS
from sole.tables import POINTS

Runs = Mapping[int, Run]
QUANTILES = [0.05, 0.25, 0.5, 0.75, 0.95]
BANDS = "Medians, with 50% and 90% intervals"
GROWTH = {0.05: (GREEN, "slow growth (5%)"), 0.5: (RED, "median growth"), 0.95: (BLUE, "fast growth (95%)")}
BASES = {0: BLUE, 8: GREEN, 9: RED}


def figures(runs: Runs, scores: pd.DataFrame, simulated: bool) -> Iterator[tuple[int, Figure]]:
    """Each figure with its number in the paper. It says what its draws are, since it may be shown alone."""
    early, late = scores.loc[scores["metric"] == "profit", "period"].unique()
    made = {
        2: (weight_residuals(runs), ()),
        3: (paths(runs, "recruitment", "Recruits (billions)", 1e-6), SHOWN),
        4: (paths(runs, "weight", f"Female of age {SHOWN_AGE} (g)", 1e3), SHOWN),
        5: (effort_curves(runs), SHOWN),
        6: (points_by_decade(runs, 8), (0, 8)),
        7: (points_by_decade(runs, 9), (0, 9)),
        8: (profits(scores, early), MAIN),
        9: (profits(scores, late), MAIN),
    }
    for number, (figure, used) in made.items():
        sources = dict.fromkeys(runs[model].source for model in used)
        notes = [
            f"{source} (models {', '.join(str(m) for m in used if runs[m].source == source)})" for source in sources
        ]
        note = "SIMULATED DATA. " * simulated + f"Draws: {'; '.join(notes)}." * bool(notes)
        figure.supxlabel(note, fontsize=9, color=GREY)
        yield number, figure


def _grid(title: str, rows: int, columns: int, size: tuple[float, float], **shared: str) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False, **shared)  # type: ignore[call-overload]
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _bands(axes: Axes, x: np.ndarray, draws: xr.DataArray) -> None:
    low, lower, median, upper, high = draws.quantile(QUANTILES, "draw", skipna=False).values
    axes.fill_between(x, low, high, color=BLUE, alpha=0.2, linewidth=0)
    axes.fill_between(x, lower, upper, color=BLUE, alpha=0.35, linewidth=0)
    axes.plot(x, median, color=RED, linewidth=1.2)


def weight_residuals(runs: Runs) -> Figure:
    """Figure 2. The area of a circle is its residual, on one scale for both models."""
    figure, axes = _grid("Survey weight at age: observed less fitted", 2, 4, (14, 7.5), sharex="all", sharey="all")
    kinds = {"relative": (60, 0.5, "50%"), "raw": (300, 0.1, "100 g")}
    for (row, sex), (column, (number, kind)) in product(enumerate(SEXES.values()), enumerate(product((0, 9), kinds))):
        fit = runs[number].fit
        rows = fit.ecosystem.table("weight_samples").query("sex == @sex")
        cells = {key: xr.DataArray(rows[key].to_numpy()) for key in ("year", "age")}
        fitted = fit.weight.sel(species=SPECIES, sex=sex).sel(cells).values
        residual = (rows["weight"].to_numpy() - fitted) / (fitted if kind == "relative" else 1)
        colours = np.where(residual > 0, GREEN, INK)
        axes[row, column].scatter(rows["year"], rows["age"], kinds[kind][0] * abs(residual), colours, linewidths=0)
        axes[row, column].set(title=f"Model {number}, {sex}s, {kind}", ylabel="Age" * (column == 0))
        axes[row, column].set_yticks([1, 5, 10, 15, 20])
    keys = {"heavier": dots(GREEN, size=6), "lighter": dots(INK, size=6)}
    keys |= {f"{text} ({kind})": dots(GREY, size=(area * size) ** 0.5) for kind, (area, size, text) in kinds.items()}
    figure.legend([sample(**style) for style in keys.values()], keys, loc="outside right center", frameon=False)
    return figure


def paths(runs: Runs, name: str, label: str, factor: float) -> Figure:
    """Figures 3 and 4: without process error in the future on the left, and with it on the right."""
    figure, axes = _grid(f"{label}, fitted and projected. {BANDS}", 3, 4, (14, 8), sharex="all", sharey="all")
    for (place, number), (side, variation) in product(enumerate(SHOWN), enumerate(("expected", "random"))):
        panel, draws = axes[place // 2, 2 * side + place % 2], runs[number].paths[name].sel(variation=variation)
        _bands(panel, draws["year"].values, factor * draws)
        panel.axvline(YEARS[-1] + 0.5, color=GREY, linewidth=0.6)
        panel.set_title(f"Model {number}, {variation}")
    axes[0, 0].set_ylim(bottom=0)
    figure.supylabel(label)
    return figure


def effort_curves(runs: Runs) -> Figure:
    """Figure 5. Profits by model are shown only over the efforts at which some model pays."""
    figure, grid = _grid(f"Equilibria by effort. {BANDS}; dashes mark model 0's effort at MEY", 4, 3, (12, 11))
    null, axes = runs[0].points_in(NOW), grid.ravel()
    effort = null["curve_effort"].isel(draw=0).values
    whole = {
        "Catch (thousand t)": null["curve_catch"] / 1e3,
        "Profit (million USD)": null["curve_profit"] / 1e6,
        "Spawning biomass / B0": null["curve_ssb"] / null["b0"],
    }
    for panel, (label, draws) in zip(axes, whole.items(), strict=False):
        _bands(panel, effort, draws)
        panel.set(title="Model 0", ylabel=label)
    panels = iter(axes[len(whole) :])
    for year, numbers in ((NOW, SHOWN), (LATER, (6, 8, 9))):
        profit = xr.concat([runs[number].points_in(year)["curve_profit"] / 1e6 for number in numbers], "model")
        high = profit.quantile(0.95, "draw").max("model").values
        shown, top = np.flatnonzero(high >= 0).max() + 2, max(high.max(), 1.0)
        for number, draws, panel in zip(numbers, profit, panels, strict=False):
            _bands(panel, effort[:shown], draws.isel(f=slice(shown)))
            panel.axhline(0, color=GREY, linewidth=0.6)
            panel.set(title=f"Model {number} in {year}", ylabel="Profit (million USD)", ylim=(-0.5 * top, 1.05 * top))
    for panel in axes:
        panel.axvline(null["effort_mey"].median().item(), color=INK, linestyle="--", linewidth=0.8)
        panel.set_xlabel("Effort (days)")
    return figure


def points_by_decade(runs: Runs, number: int) -> Figure:
    """Figures 6 and 7."""
    keys, title = ("f40", "f_b40", "f_mey", "mey", "catch_mey", "b_mey_share"), f"Reference points of model {number}"
    figure, axes = _grid(f"{title}. {BANDS}", len(OPTIONS), len(keys), (16, 10), sharex="all", sharey="col")
    for (row, (weights, recruitment)), (column, key) in product(enumerate(OPTIONS), enumerate(keys)):
        panel, (_, label, unit, factor) = axes[row, column], POINTS[key]
        panel.axhspan(*factor * runs[0].points_in(NOW)[key].quantile([0.05, 0.95]).values, color=PALE, alpha=0.6)
        draws = factor * runs[number].points[key].sel(weights=weights, recruitment=recruitment)
        for shift, (quantile, (colour, _)) in zip((-2.5, 0, 2.5), GROWTH.items(), strict=True):
            low, lower, median, upper, high = draws.sel(cohort_quantile=quantile).quantile(
                QUANTILES, "draw", skipna=False
            )
            x = np.add(DECADES, shift)
            panel.vlines(x, low, high, colour, linewidth=0.7)
            panel.vlines(x, lower, upper, colour, linewidth=3.5)
            panel.plot(x, median, **dots(INK, "_"))
        panel.set_title((label + f" ({unit})" * (unit != "1")) * (row == 0))
        panel.set_ylabel(f"Weights: {weights}\nRecruits: {recruitment}" * (column == 0))
    for panel in axes[0]:
        panel.set(ylim=(0, None), xticks=DECADES[::2])
    boxes = [Patch(color=colour, label=label) for colour, label in (*GROWTH.values(), (PALE, "model 0, 90%"))]
    figure.legend(handles=boxes, loc="outside right center", frameon=False)
    return figure


def profits(scores: pd.DataFrame, period: str) -> Figure:
    """Figures 8 and 9. Colour is the model behind a strategy's F, and each panel the model taken as true."""
    title = f"Mean profit in {period} by strategy: medians and 90% intervals"
    figure, axes = _grid(title, len(MAIN), 1, (12, 9.5), sharex="all", sharey="all")
    for panel, (model, rows) in zip(axes.flat, scores[scores["period"] == period].groupby("model"), strict=True):
        profit, loss = (rows[rows["metric"] == metric] for metric in ("profit", "p_loss"))
        chance = panel.twinx()
        chance.bar(range(len(loss)), loss["value"], color=ORANGE, alpha=0.35)
        chance.set(ylim=(0, 1), ylabel="Share of years with a loss")
        panel.set_zorder(chance.get_zorder() + 1)
        panel.patch.set_visible(False)
        for x, row in enumerate(profit.itertuples()):
            recent = row.strategy == RECENT
            colour = INK if recent else BASES[row.basis]
            style = dots(colour, "o" if recent or row.form == "constant" else "^", 7)
            panel.vlines(x, row.q05 / 1e6, row.q95 / 1e6, colour)
            panel.plot(x, row.value / 1e6, markerfacecolor=colour if recent or row.year == NOW else "white", **style)
        panel.axhline(0, color=GREY, linewidth=0.6)
        panel.set(title=f"Projected with {model}", ylabel="Profit (million USD)")
        panel.set_xticks(range(len(profit)), profit["target"].fillna(RECENT), rotation=90)
    keys = {f"F from model {number}": dots(colour, "s", 7) for number, colour in BASES.items()}
    keys |= {"constant F": dots(GREY, "o", 7), "40-5 rule": dots(GREY, "^", 7), f"F of {NOW}": dots(GREY, "s", 7)}
    keys[f"F of {LATER}"] = dots(GREY, "s", 7, markerfacecolor="white")
    handles = [*(sample(**style) for style in keys.values()), Patch(color=ORANGE, alpha=0.35)]
    figure.legend(handles, [*keys, "years with a loss"], loc="outside right center", frameon=False)
    return figure
