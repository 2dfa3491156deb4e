"""The paper's Figures 2 to 9. Lines are posterior medians, and bands are 95% credible intervals."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import scipy.stats
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py import plotting
from ceattle_py.processes.recruitment import beverton_holt
from flounder.models import AGES, MAX_F, RECRUITMENT
from flounder.summaries import Sampled

Models = Mapping[str, Sampled]
"""By the label to show. A figure of one model draws the first."""
TITLES = [f"Age {age}{'+' * int(age == AGES[-1])}" for age in AGES]
AT_AGE = {"numbers": ("Numbers", "thousands"), "m": ("M", "1/yr"), "f": ("F", "1/yr")}
LIMITS = [0.025, 0.5, 0.975]


def _legend(models: Models, count: int | None = None) -> list:
    return plotting.key({label: plotting.line(i) for i, label in enumerate(list(models)[:count])})


def _ribbon(axes: Axes, x: np.ndarray, draws: np.ndarray, position: int = 0) -> None:
    low, middle, high = np.quantile(draws, LIMITS, axis=0)
    axes.fill_between(x, low, high, color=plotting.line(position)["color"], alpha=0.15, linewidth=0)
    axes.plot(x, middle, **plotting.line(position))


def index_fits(models: Models, cells: pd.DataFrame) -> Figure:
    observed, states = plotting.dots(plotting.INK, size=2.5), next(iter(models.values())).states
    figure, panels = plotting.panels(TITLES, _legend(models, 1) + plotting.key({"Observed": observed}))
    for age, axes in zip(AGES, panels, strict=True):
        seen = cells[(cells["age"] == age) & (cells["index"] > 0)]
        _ribbon(axes, seen["year"].to_numpy(), states["index"].sel(age=age, year=seen["year"].to_numpy()).values)
        axes.plot(seen["year"], seen["index"], **observed)
        plotting.finish(axes, "Index", "thousands")
    return figure


def at_age(models: Models, name: str) -> Figure:
    figure, panels = plotting.panels(TITLES, _legend(models))
    for age, axes in zip(AGES, panels, strict=True):
        for position, run in enumerate(models.values()):
            _ribbon(axes, run.states["year"].values, run.states[name].sel(age=age).values, position)
        plotting.finish(axes, *AT_AGE[name])
    return figure


def spawning_biomass(models: Models) -> Figure:
    figure, (axes,) = plotting.panels(["Twice the spawning biomass, which counts both sexes"], _legend(models))
    for position, run in enumerate(models.values()):
        _ribbon(axes, run.states["year"].values, 2 * run.series("ssb"), position)
    plotting.finish(axes, "Biomass", "t")
    return figure


def retrospective(label: str, series: pd.DataFrame, rho: pd.DataFrame) -> Figure:
    shown = {"f": ("F at age 4", "1/yr"), "recruitment": ("Recruits", "thousands"), "ssb": ("Spawning biomass", "t")}
    styles = {f"{label}, posterior mean": plotting.line(0, 2.0), "Peels": {"color": plotting.RED, "linewidth": 0.8}}
    figure, panels = plotting.panels([title for title, _ in shown.values()], plotting.key(styles))
    (whole, peel), final = styles.values(), series["last_year"].max()
    for (name, words), axes in zip(shown.items(), panels, strict=True):
        for last, rows in series[series["converged"] | (series["last_year"] == final)].groupby("last_year"):
            style = whole if last == final else peel | {"marker": ".", "markevery": [-1]}
            axes.plot(rows["year"], rows[name], **style)
        remarks = [f"Rho, dividing by {divisor}: {rho.loc[name, divisor]:+.2f}" for divisor in ("full", "peel")]
        plotting.finish(axes, *words, remarks)
    return figure


def mortality_curve(models: Models, cells: pd.DataFrame, age: int = 4) -> Figure:
    run, gsi = next(iter(models.values())), cells.groupby("year")["gsi"].first().to_numpy()
    yearly, grid = plotting.dots(plotting.GREY), np.linspace(gsi.min(), gsi.max(), 100)
    legend = _legend(models, 1) + plotting.key({"Each year, with process error": yearly})
    figure, (axes,) = plotting.panels([f"Natural mortality at age {age}"], legend)
    low, middle, high = np.quantile(run.states["m"].sel(age=age), LIMITS, axis=0)
    axes.vlines(gsi, low, high, color=plotting.PALE, linewidth=1)
    axes.plot(gsi, middle, **yearly)
    _ribbon(axes, grid, run.median_m(gsi, grid, age))
    plotting.finish(axes, "M", "1/yr", x="Detrended Gulf Stream Index")
    plotting.continuous(axes, 8)
    return figure


def recruitment(models: Models) -> Figure:
    titles = ["Recruits", "The first model's curve, at a Gulf Stream Index of 0"]
    figure, (left, right) = plotting.panels(titles, _legend(models))
    for position, run in enumerate(models.values()):
        _ribbon(left, run.states["year"].values, run.series("recruitment"), position)
    run = next(iter(models.values()))
    ssb, recruits = (run.series(name).mean(axis=0) for name in ("ssb", "recruitment"))
    grid = np.linspace(0, 1.05, 200) ** 2 * ssb.max()
    _ribbon(right, grid, beverton_holt(grid, *(run.parameter(f"{RECRUITMENT}.{key}") for key in ("alpha", "beta"))))
    right.plot(ssb[:-1], recruits[1:], **plotting.dots(plotting.INK))
    plotting.finish(left, "Recruits", "thousands")
    plotting.finish(right, "Recruits", "thousands", x="Spawning biomass of the year before (t)")
    return figure


def priors(models: Models) -> Figure:
    run, prior = next(iter(models.values())), {"color": plotting.INK, "linewidth": 1.0}
    draws = {"F": run.states["f"].values} | {key: x for key, x in run.coefficients().items() if key != "c"}
    densities = {"F": scipy.stats.uniform(0, MAX_F), "beta0": scipy.stats.uniform(-1, 2)}
    titles = [name + ", pooled" * (values[0].size > 1) for name, values in draws.items()]
    figure, panels = plotting.panels(titles, _legend(models, 1) + plotting.key({"Prior": prior}))
    for (name, values), axes in zip(draws.items(), panels, strict=True):
        density = densities.get(name, scipy.stats.norm())
        grid = np.linspace(min(density.ppf(1e-4), values.min()), max(density.isf(1e-4), values.max()), 80)
        axes.hist(values.ravel(), grid, density=True, color=plotting.BLUE, alpha=0.6)
        axes.plot(grid, density.pdf(grid), **prior)
        plotting.label(axes, name, "Density")
        plotting.continuous(axes)
    return figure


def of_posteriors(models: Models, cells: pd.DataFrame) -> dict[str, Figure]:
    """Every figure of these models, by file name."""
    by_file = {
        "figure2_index": index_fits(models, cells),
        "figure2_numbers": at_age(models, "numbers"),
        "figure3_spawning_biomass": spawning_biomass(models),
        "figure4_natural_mortality": at_age(models, "m"),
        "figure5_fishing_mortality": at_age(models, "f"),
        "figure8_recruitment": recruitment(models),
        "figure9_priors": priors(models),
    }
    if next(iter(models.values())).form.terms:
        by_file["figure7_mortality_and_climate"] = mortality_curve(models, cells)
    return by_file
