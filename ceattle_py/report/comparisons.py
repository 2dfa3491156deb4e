"""Figures of a Comparison."""

from matplotlib.figure import Figure

from ceattle_py.errors import InputError
from ceattle_py.report import layout
from ceattle_py.report.sources import Names, chosen, fits_of, unique
from ceattle_py.studies.compare import AVERAGE, Comparison

MEAN: layout.Style = {"color": layout.INK, "linewidth": 2, "zorder": 1.9}


def compared_series(comparison: Comparison, species: Names = None, quantity: str = "ssb") -> Figure:
    """Each model's `quantity` (ssb, biomass, recruitment or f), and their average with its 95% interval."""
    if not isinstance(comparison, Comparison):
        raise InputError(f"This needs the result of compare(), not a {type(comparison).__name__}.")
    (key,), fits = chosen(quantity, list(layout.SERIES), "quantity"), fits_of(comparison.advices)
    table = comparison.series[comparison.series["quantity"] == key]
    names, styles = chosen(species, unique(table["species"]), "species"), layout.styles(fits) | {AVERAGE: MEAN}
    average = layout.key({"Model average": MEAN}) * bool((table["model"] == AVERAGE).any())
    figure, panels = layout.panels(names, [*layout.fit_legend(fits), *average])
    for axes, name in zip(panels, names, strict=True):
        for label, rows in (
            table[table["species"] == name].sort_values("year", kind="stable").groupby("model", sort=False)
        ):
            year, value, se = rows[["year", "value", "se"]].to_numpy(float).T
            axes.plot(year, value, **styles[label])
            if label == AVERAGE:
                layout.band(axes, year, value, se, layout.GREY)
        layout.finish(axes, *layout.SERIES[key])
    return figure
