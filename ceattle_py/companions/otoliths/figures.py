"""Figures of the otolith growth model and of its simulation test."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ceattle_py.companions.otoliths.fitting import OtolithFit
from ceattle_py.companions.otoliths.sample_sizes import THRESHOLD, SampleSizes
from ceattle_py.report import layout


def growth_index(fit: OtolithFit) -> Figure:
    """The index with its 95% interval, the year effects of the other converged variants, and the fish behind them."""
    data, effects = fit.increments, fit.year_effects
    effects = effects[effects["converged"] & (effects["n_fish"] > 0)]
    years = np.arange(data.years[0], data.years[-1] + 1)
    names = sorted(effects["model"].unique(), key=lambda name: name != fit.index_model)
    styles = {name: layout.line(rank, 0.9 if rank else 1.6) for rank, name in enumerate(names)}
    shade: layout.Style = {"color": layout.BLUE, "alpha": 0.18, "linewidth": 0}
    legend = [*layout.key(styles), (f"95% interval of {fit.index_model}", Patch(**shade))] if names else []
    figure, (top, bottom) = layout.panels(["Growth index", "Sample size"], legend, columns=1, plot=2.2)
    for name in reversed(names):
        series = effects[effects["model"] == name].set_index("year").reindex(years)
        top.plot(years, series["year_effect"], **styles[name], marker="." if name == fit.index_model else "")
        if name == fit.index_model:
            reach = layout.Z95 * series["se"]
            top.fill_between(years, series["year_effect"] - reach, series["year_effect"] + reach, **shade)
    layout.rule(top, 0)
    layout.finish_signed(top, "Year", "Year effect (standard deviations)")
    bottom.bar(data.years, data.fish_by_year, color=layout.GREY, linewidth=0)
    layout.label(bottom, "Year", "Fish measured")
    for axes in (top, bottom):
        axes.set_xlim(years[0] - 1, years[-1] + 1)
    return figure


def increment_fits(fit: OtolithFit) -> Figure:
    """Measured against expected increments under each variant, best first."""
    fitted, models = fit.fitted, fit.models
    titles = [
        layout.flagged(row.model, row.converged) + f", ΔAICc {row.delta_aicc:.1f}" * bool(np.isfinite(row.delta_aicc))
        for row in models.itertuples()
    ]
    figure, panels = layout.panels(titles, [])
    top = 1.05 * fitted["increment_mm"].max()
    for axes, name in zip(panels, models["model"], strict=True):
        axes.plot(fitted[name], fitted["increment_mm"], **_cloud(len(fitted)))
        axes.plot([0, top], [0, top], color=layout.INK, linewidth=0.8)
        layout.continuous(axes)
        layout.label(axes, "Expected increment (mm)", "Measured increment (mm)")
    return figure


def increment_residuals(fit: OtolithFit) -> Figure:
    """Increments by age, and residuals by age and year, under the variant of the index or else the best."""
    name = fit.index_model or fit.models["model"][0]
    fitted, variant = fit.fitted, fit.variants[name]
    residual = (fitted["increment_mm"] - fitted[name]) / variant.growth.sigma_inc
    mean: layout.Style = {"color": layout.RED, "linewidth": 1.3}
    legend = layout.key(
        {"Measured": layout.dots(layout.BLUE), f"Mean under {layout.flagged(name, variant.verdict.converged)}": mean}
    )
    figure, panels = layout.panels(["Increments", "Residuals by age", "Residuals by year"], legend)
    contents = [
        ("age", fitted["increment_mm"], fitted[name], "Increment (mm)"),
        *((across, residual, residual, "Residual / sigma_inc") for across in ("age", "year")),
    ]
    for axes, (across, points, averaged, quantity) in zip(panels, contents, strict=True):
        axes.plot(fitted[across], points, **_cloud(len(fitted)))
        means = averaged.groupby(fitted[across]).mean()
        axes.plot(means.reindex(range(means.index.min(), means.index.max() + 1)), **mean)
        layout.rule(axes, 0)
        layout.finish_signed(axes, across.capitalize(), quantity)
    return figure


def sample_sizes(study: SampleSizes) -> Figure:
    """How well each simulated sample recovered the year effects."""
    runs, summary = study.replicates, study.summary
    sound, failed = layout.dots(layout.BLUE, alpha=0.5), layout.dots(layout.RED, "x")
    median: layout.Style = {"color": layout.INK, "linewidth": 1.3, "marker": "_", "markersize": 16}
    bar: layout.Style = {"color": layout.GREY, "linewidth": 0.8, "linestyle": "--"}
    legend = layout.key({"Simulated sample": sound, "Not converged": failed, "Median": median, f"{THRESHOLD}": bar})
    scores = {"r2": "R²", "correlation": "Correlation"}
    figure, panels = layout.panels([f"{name} with the true year effects" for name in scores.values()], legend)
    number = runs["replicate"]
    place = summary["n_fish"].searchsorted(runs["n_fish"]) + 0.3 * (number - number.mean()) / number.max()
    for axes, (key, name) in zip(panels, scores.items(), strict=True):
        for chosen, style in ((runs["converged"], sound), (~runs["converged"], failed)):
            axes.plot(place[chosen], runs[key][chosen], **style)
        axes.plot(summary[f"median_{key}"], **median)
        layout.rule(axes, THRESHOLD, "--")
        axes.set_xticks(summary.index, summary["n_fish"])
        axes.set(xlim=(-0.5, len(summary) - 0.5), ylim=(min(0, runs[key].min()) - 0.03, 1.03))
        layout.label(axes, "Otoliths", name)
    return figure


def _cloud(points: int) -> layout.Style:
    """Dots that fade as they crowd."""
    return layout.dots(layout.BLUE, size=2.5, alpha=float(np.clip(500 / points, 0.1, 0.7)), markeredgewidth=0)
