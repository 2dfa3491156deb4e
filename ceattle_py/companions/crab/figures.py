"""Figures of a crab stock under acidification, after Figures 3-11 of Punt and others (2014)."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.companions.crab.experiment import Calibration
from ceattle_py.companions.crab.fitting import CrabFit
from ceattle_py.report import layout

SURVIVAL, EFFORT, RATE = "Relative pre-recruit survival", "Days of fishing", "Directed exploitation rate"
MILLIONS = "Currency (millions)"
SHOWN = {
    "relative_survival": ("Pre-recruit survival", "Relative to no acidification", 1.0),
    "msy": ("MSY", "Thousand t", 1e3),
    "mey": ("MEY", MILLIONS, 1e6),
    "effort_msy": ("Effort at MSY", EFFORT, 1.0),
    "effort_mey": ("Effort at MEY", EFFORT, 1.0),
    "f35": ("F35%", RATE, 1.0),
}
"""The title, axis label and divisor of each reference point."""
BANDS = {"90% of bootstrap replicates (estimation error)": (0.9, 0.18), "50%": (0.5, 0.4)}
DRAWN = dict(zip(("90% of recruitment draws", "50%"), BANDS.values(), strict=True))
CURVE_NAMES = {"ricker": "Ricker", "beverton_holt": "Beverton-Holt"}


def experiment_fits(calibrations: Mapping[str, Calibration]) -> Figure:
    """Observed survival in each tank, and the fit of each form."""
    labels = [layout.flagged(name, calibration.converged) for name, calibration in calibrations.items()]
    styles = {label: layout.line(place) for place, label in enumerate(labels)}
    seen, tanks = layout.dots(layout.INK, size=2.5), next(iter(calibrations.values())).curves.groupby("ph", sort=False)
    figure, panels = layout.panels([f"pH {ph:g}" for ph, _ in tanks], layout.key({"Observed": seen, **styles}))
    for axes, (ph, tank) in zip(panels, tanks, strict=True):
        axes.plot(tank["day"], tank["observed"], **seen)
        for calibration, style in zip(calibrations.values(), styles.values(), strict=True):
            axes.plot(tank["day"], calibration.curves["fitted"][calibration.curves["ph"] == ph], **style)
        axes.set_ylim(-0.03, 1.03)
        layout.label(axes, "Day", "Share alive")
    return figure


def bootstrap_parameters(calibration: Calibration) -> Figure:
    """The bootstrap distributions of control survival, gamma and phi."""
    draws, best = calibration.usable, layout.line(1)
    figure, panels = layout.panels(["Survival of the controls", "Gamma", "Phi"], layout.key({"Estimate": best}))
    contents = [
        (draws["control_survival"], calibration.control_survival, "Share alive at the end"),
        (np.log10(draws["gamma"]), np.log10(calibration.gamma), "log10 of gamma"),
        (draws["phi"], calibration.phi, "Power"),
    ]
    for axes, (values, estimate, label) in zip(panels, contents, strict=True):
        axes.hist(values, bins=12, color=layout.PALE, edgecolor="white")
        axes.axvline(estimate, **best)
        layout.continuous(axes)
        layout.label(axes, label, "Replicates")
    return figure


def embryo_survival(survival: xr.DataArray, baseline: float) -> Figure:
    """The share of embryos that recruit, from (year, replicate) relative survival."""
    figure, (axes,) = layout.panels(["Embryos that recruit"], layout.fan_legend(BANDS, layout.FITTED), plot=3.0)
    _fan(axes, survival["year"], 1e6 * baseline * survival, "replicate")
    _finish(axes, "Spawning year", "Recruits per million embryos")
    return figure


def survey_fits(fit: CrabFit) -> Figure:
    """Each survey's index with its 95% interval, and the model's."""
    table, seen, model = fit.stock.tables["survey_index"], layout.dots(layout.INK), layout.line(0)
    names = [name for name in fit.stock.settings.surveys if name in table["survey"]]
    legend = layout.key({"Observed, with 95% interval": seen, layout.flagged("Model", fit.converged): model})
    figure, panels = layout.panels(names, legend, plot=2.6)
    for axes, name in zip(panels, names, strict=True):
        rows = table.where(survey=name)
        limits = layout.interval(rows["males_thousands"], np.sqrt(np.log1p(rows["cv"] ** 2)))
        axes.vlines(rows["year"], *limits, color=layout.GREY, linewidth=0.8)
        axes.plot(rows["year"], rows["males_thousands"], **seen)
        index = fit.results["index"].sel(survey=name, survey_year=slice(rows["year"].min(), rows["year"].max()))
        axes.plot(index["survey_year"], index, **model)
        layout.finish(axes, "Males", "thousands")
    return figure


def equilibrium_curves(by_curve: Mapping[str, xr.Dataset]) -> Figure:
    """Yield, revenue, cost and profit at one survival, from `crab_reference_points` with `rates`."""
    styles = {name: layout.line(place) for place, name in enumerate(by_curve)}
    cost: layout.Style = {"color": layout.GREY, "linestyle": ":"}
    legend = layout.key({CURVE_NAMES[name]: style for name, style in styles.items()} | {"Cost": cost})
    figure, panels = layout.panels(["Yield against biomass", "Yield", "Revenue and cost", "Profit"], legend)
    for name, curves in by_curve.items():
        panels[0].plot(100 * curves["mmb"] / curves.attrs["mmb0"], curves["landings"] / 1e3, **styles[name])
        for axes, key, unit in zip(panels[1:], ("landings", "revenue", "profit"), (1e3, 1e6, 1e6), strict=True):
            axes.plot(curves["effort"], curves[key] / unit, **styles[name])
    panels[2].plot(curves["effort"], curves["cost"] / 1e6, **cost)
    _finish(panels[0], "Mature male biomass (% of unfished)", "Thousand t")
    for axes, label in zip(panels[1:], ("Thousand t", MILLIONS, MILLIONS), strict=True):
        _finish(axes, EFFORT, label)
    return figure


def random_yields(landings: Mapping[str, xr.DataArray]) -> Figure:
    """A panel for each titled set of (rate, draw) landings."""
    figure, panels = layout.panels(list(landings), layout.fan_legend(DRAWN, layout.FITTED))
    for axes, values in zip(panels, landings.values(), strict=True):
        _fan(axes, values["rate"], values / 1e3, "draw")
        _finish(axes, RATE, "Yield (thousand t)")
    for axes in panels:
        axes.set_ylim(0, max(other.get_ylim()[1] for other in panels))
    return figure


def against_survival(points: xr.Dataset) -> Figure:
    """Reference points on one axis of relative survival."""
    figure, panels = layout.panels(["MSY", "Effort", "MEY", "F35%"], _effort_legend())
    _reference_lines(panels, points, points["relative_survival"], SURVIVAL)
    return figure


def against_year(points: xr.Dataset, shown: list[int]) -> Figure:
    """Reference points by spawning year, and the curves of the `shown` years, from a Dataset with `rates`."""
    styles = {str(year): layout.line(place) for place, year in enumerate(shown)}
    titles = ["Pre-recruit survival", "Yield", "Yield against biomass", "Profit", "MSY", "Effort", "MEY", "F35%"]
    figure, panels = layout.panels(titles, [*layout.key(styles), *_effort_legend()], columns=2, plot=1.6)
    panels[0].plot(points["year"], points["relative_survival"], color=layout.INK)
    for year, style in zip(shown, styles.values(), strict=True):
        curves = points.sel(year=year)
        panels[1].plot(curves["effort"], curves["landings"] / 1e3, **style)
        panels[2].plot(100 * curves["mmb"] / curves.attrs["mmb0"], curves["landings"] / 1e3, **style)
        panels[3].plot(curves["effort"], curves["profit"] / 1e6, **style)
    across = ("Spawning year", EFFORT, "Mature male biomass (% of unfished)", EFFORT)
    up = (SHOWN["relative_survival"][1], "Thousand t", "Thousand t", MILLIONS)
    for axes, x_label, y_label in zip(panels, across, up, strict=False):
        _finish(axes, x_label, y_label)
    _reference_lines(panels[4:], points, points["year"], "Spawning year")
    return figure


def bootstrap_against_year(points: xr.Dataset) -> Figure:
    """Reference points on (year, replicate)."""
    figure, panels = layout.panels([title for title, _, _ in SHOWN.values()], layout.fan_legend(BANDS, layout.FITTED))
    for axes, (name, (_, label, unit)) in zip(panels, SHOWN.items(), strict=True):
        _fan(axes, points["year"], points[name] / unit, "replicate")
        _finish(axes, "Spawning year", label)
    return figure


def _reference_lines(panels: list[Axes], points: xr.Dataset, x: xr.DataArray, label: str) -> None:
    for axes, name in zip(panels, ("msy", "effort_msy", "mey", "f35"), strict=True):
        axes.plot(x, points[name] / SHOWN[name][2], color=layout.INK)
        _finish(axes, label, SHOWN[name][1])
    panels[1].plot(x, points["effort_mey"], color=layout.GREY, linestyle="--")


def _effort_legend() -> layout.Legend:
    return layout.key({"Effort at MSY": {"color": layout.INK}, "at MEY": {"color": layout.GREY, "linestyle": "--"}})


def _fan(axes: Axes, x: xr.DataArray, values: xr.DataArray, over: str) -> None:
    layout.fan(axes, x, values.transpose(over, ...).values, BANDS, layout.FITTED)


def _finish(axes: Axes, x_label: str, y_label: str) -> None:
    layout.continuous(axes)
    axes.set_ylim(bottom=0)
    layout.label(axes, x_label, y_label)
