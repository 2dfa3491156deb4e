"""Temperature, and which years count as warm or cold."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.settings import walk
from ceattle_py.processes.process import Process
from ceattle_py.report import layout
from ceattle_py.report.sources import Fits, Names, chosen, last_fit, unique

CLASSES = {
    "Warm": layout.dots(layout.RED, "^", 5),
    "Average": layout.dots(layout.GREY),
    "Cold": layout.dots(layout.BLUE, "v", 5),
}


def temperature(source: Fits, covariates: Names = None) -> Figure:
    """Temperature over the fitted years, with its mean and one standard deviation either side."""
    fit, names = last_fit(source), chosen(covariates, temperatures(source), "temperature")
    figure, panels = layout.panels(names, layout.key(CLASSES | layout.SPREAD))
    for axes, name in zip(panels, names, strict=True):
        series = _series(fit, name)
        axes.plot(series.index, series.to_numpy(), color=layout.INK, linewidth=0.9)
        for kind, style in CLASSES.items():
            in_class = series[_classes(series) == kind]
            axes.plot(in_class.index, in_class.to_numpy(), **style)
        layout.spread_rules(axes, series)
        layout.finish_signed(axes, "Year", "Temperature (°C)")
    return figure


def temperatures(source: Fits) -> list[str]:
    """The covariates that a process reads as temperature, and any called `temperature`, if they have values."""
    fit = last_fit(source)
    processes = (spec for _, spec in walk(fit.ecosystem.settings) if isinstance(spec, Process))
    names = [*(spec.covariate_inputs().get("temperature") for spec in processes), "temperature"]
    return [name for name in unique(filter(None, names)) if _series(fit, name).notna().any()]


def year_classes(fit: Fit) -> pd.Series:
    """Each fitted year as Warm, Average or Cold by the first of the `temperatures`. Empty if there is none."""
    names = temperatures(fit)
    return _classes(_series(fit, names[0])) if names else pd.Series(dtype=object)


def _series(fit: Fit, name: str) -> pd.Series:
    years = fit.dataset["year"].values
    return pd.Series(grids.series(fit.ecosystem.tables["covariates"], name, years), years, dtype=float)


def _classes(series: pd.Series) -> pd.Series:
    # The margin keeps rounding error from classing the years of a constant series.
    anomaly, sd = series - series.mean(), series.std(ddof=0) + 1e-9
    return pd.Series(np.select([anomaly > sd, anomaly < -sd], ["Warm", "Cold"], "Average"), series.index)
