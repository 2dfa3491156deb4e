"""Figures of the studies that refit a model. A run that did not converge is drawn in grey, or as a cross."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.errors import InputError
from ceattle_py.report import layout
from ceattle_py.report.observations import axis_of, by_age
from ceattle_py.report.population import f_is_fbar
from ceattle_py.report.sources import Names, chosen, listed, spawners_of, study_table, unique
from ceattle_py.studies.diagnostics import Diagnostics
from ceattle_py.studies.refit import QUANTITIES

SELF_TEST_BANDS = {"90% of replicates": (0.9, 0.15), "50%": (0.5, 0.35)}
SHOWN = ("ssb", "recruitment", "f")
FULL: layout.Style = {"color": layout.INK, "linewidth": 1.6}
FAILED: layout.Style = {"color": "#999999", "linewidth": 0.9, "linestyle": ":"}


def retrospective(diagnostics: Diagnostics, species: Names = None) -> Figure:
    """Each peel beside the full fit and its 95% interval, with Mohn's rho."""
    names = chosen(species, listed(diagnostics, "retrospective_series", "species"), "species with peels")
    table = diagnostics.retrospective_series
    figure, panels = _overlaid(diagnostics, table.assign(run="To " + table["last_year"].astype(str)), names)
    rho = diagnostics.retrospective.set_index(["species", "quantity"])["mohns_rho"]
    for (name, key), axes in panels.items():
        remark = [f"Mohn's rho {rho[name, key]:+.3f}"] * bool(pd.notna(rho[name, key]))
        layout.finish(axes, *_axis(diagnostics, name, key), remark)
    return figure


def leave_out(diagnostics: Diagnostics, species: Names = None) -> Figure:
    """The fit without each survey in turn, beside the full fit and its 95% interval."""
    names = chosen(species, listed(diagnostics, "leave_out", "species"), "species with a survey left out")
    table = diagnostics.leave_out
    figure, panels = _overlaid(diagnostics, table.assign(run="Without " + table["left_out"]), names)
    for (name, key), axes in panels.items():
        layout.finish(axes, *_axis(diagnostics, name, key))
    return figure


def forecast_skill(diagnostics: Diagnostics, fleets: Names = None) -> Figure:
    """Each peel's forecasts of the indices that it did not see, with the MASE at the shortest horizon."""
    names = chosen(fleets, listed(diagnostics, "forecast", "fleet"), "fleet with forecasts")
    fit, table, skill = diagnostics.fit, diagnostics.forecast, diagnostics.forecast_skill
    styles: dict[int, layout.Style] = {
        year: layout.line(place, 1.1) | {"marker": "s", "markersize": 3}
        for place, year in enumerate(table["last_year"].unique())
    }
    legend = {"Observed": layout.dots(layout.INK)} | {f"From {year}": style for year, style in styles.items()}
    figure, panels = layout.panels(names, layout.key(legend))
    for axes, name in zip(panels, names, strict=True):
        index = fit.fitted["index"]
        seen = index[(index["fleet"] == name) & index["fit"] & (index["year"] > min(styles) - 5)]
        year, value, sd = seen[["year", "observed", "log_sd"]].to_numpy(float).T
        axes.vlines(year, *layout.interval(value, sd), color="#999999", linewidth=0.7)
        axes.plot(year, value, **layout.dots(layout.INK))
        for last, rows in table[table["fleet"] == name].sort_values("year").groupby("last_year"):
            for series in by_age(rows):
                axes.plot(series["year"].to_numpy(float), series["predicted"].to_numpy(float), **styles[last])
        first = skill[skill["fleet"] == name].sort_values("horizon").iloc[0]
        layout.finish(axes, *axis_of(fit, "index", name), [f"MASE {first['mase']:.2f} at {first['horizon']} yr"])
    return figure


def jitter(diagnostics: Diagnostics) -> Figure:
    """How far each search from a random start ended from the fit, in the objective and in spawning biomass."""
    if (table := study_table(diagnostics, "jitter")).empty:
        raise InputError("There is no jitter to draw.")
    marks = {"Converged": layout.dots(layout.BLUE, size=5), "Not converged": layout.dots(layout.RED, "x", 6)}
    figure, panels = layout.panels(["Objective", "Spawning biomass"], layout.key(marks), plot=1.7)
    columns = {"Run minus fit": table["difference"], "Largest difference (%)": 100 * table["max_ssb_difference"]}
    for axes, (label, values) in zip(panels, columns.items(), strict=True):
        for marked, style in zip((table["converged"], ~table["converged"]), marks.values(), strict=True):
            axes.plot(table["run"][marked].to_numpy(), values[marked].to_numpy(), **style)
        layout.rule(axes, 0)
        # A fixed least range keeps rounding error from looking like a difference.
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, -0.05), max(high, 0.1))
        layout.finish_signed(axes, "Run", label)
    return figure


def self_test(diagnostics: Diagnostics, species: Names = None) -> Figure:
    """The relative error of refits to simulated data: its median, and the middle 50% and 90% of replicates."""
    names = chosen(species, listed(diagnostics, "self_test", "species"), "species with a self-test")
    table = diagnostics.self_test.astype({"truth": float, "estimate": float, "year": int})
    table = table.assign(error=100 * (table["estimate"] / table["truth"].where(table["truth"] > 0) - 1))
    figure, panels = _grid(diagnostics, names, layout.fan_legend(SELF_TEST_BANDS, layout.line(0)))
    for (name, key), axes in panels.items():
        rows = table[(table["species"] == name) & (table["quantity"] == key)]
        errors = rows.pivot(index="replicate", columns="year", values="error")
        layout.fan(axes, errors.columns, errors.to_numpy(), SELF_TEST_BANDS, layout.line(0))
        layout.rule(axes, 0)
        layout.finish_signed(axes, "Year", f"{_axis(diagnostics, name, key)[0]} error (%)")
    return figure


def _axis(diagnostics: Diagnostics, name: str, key: str) -> tuple[str, str]:
    return ("Fbar", "1/yr") if key == "f" and f_is_fbar(diagnostics.fit, name) else layout.SERIES[key]


def _grid(
    diagnostics: Diagnostics, names: list[str], legend: layout.Legend
) -> tuple[Figure, dict[tuple[str, str], Axes]]:
    """A row for each species and a column for each quantity."""
    cells = [(name, key) for name in names for key in SHOWN]
    titles = [f"{name}, {spawners_of(diagnostics.fit, name)}" if key == "ssb" else name for name, key in cells]
    figure, panels = layout.panels(titles, legend, len(SHOWN))
    return figure, dict(zip(cells, panels, strict=True))


def _overlaid(
    diagnostics: Diagnostics, table: pd.DataFrame, names: list[str]
) -> tuple[Figure, dict[tuple[str, str], Axes]]:
    fit, converged = diagnostics.fit, table.groupby("run")["converged"].all()
    styles = {
        run: layout.line(place, 1.1) if converged[run] else FAILED for place, run in enumerate(unique(table["run"]))
    }
    legend = {layout.flagged(run, converged[run]): style for run, style in styles.items()}
    lines = layout.key({layout.flagged("Full fit", fit.converged): FULL} | legend)
    figure, panels = _grid(diagnostics, names, [*lines, *layout.error_legend([fit.ssb_se])])
    for (name, key), axes in panels.items():
        value, se = (fit.dataset[QUANTITIES[key] + end].sel(species=name).values for end in ("", "_se"))
        layout.band(axes, fit.dataset["year"].values, value, se, layout.GREY)
        axes.plot(fit.dataset["year"].values, value, **FULL)
        for run, rows in table[table["species"] == name].groupby("run", sort=False):
            year, values = rows[["year", key]].to_numpy(float).T
            axes.plot(
                year,
                np.where(np.isfinite(values), values, np.nan),
                marker="o",
                markersize=3,
                markevery=[-1],
                **styles[run],
            )
    return figure, panels
