"""Recruits against the spawning biomass that produced them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ceattle_py.advice.solved_points import References
from ceattle_py.projection import kernel
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.projection.recruits import EQUATIONS, Recruits, curve_data
from ceattle_py.report import layout, levels
from ceattle_py.report.environment import CLASSES, year_classes
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, spawners_of, unique

CURVE: layout.Style = {"color": layout.INK, "linewidth": 1.4}
NAMES = {kernel.RICKER: "Ricker", kernel.BEVERTON_HOLT: "Beverton Holt", kernel.HOCKEY_STICK: "Hockey stick"}
SCATTER = "95% of recruitment draws"
LATEST = layout.dots(layout.INK, size=9, markerfacecolor="none", markeredgewidth=0.8)


def stock_recruit(source: Fits, species: Names = None) -> Figure:
    """Year classes, marked by the temperature of their spawning year, and the recruitment that projections use.

    The band holds 95% of single years about the curve.
    """
    fits, names = fits_of(source), chosen(species, recruiting(source), "species with estimated recruitment")
    references = {label: References(Hindcast.of(fit)) for label, fit in fits.items()}
    cells = [(name, label) for label in fits for name in names if name in recruiting(fits[label])]
    classed = any(len(year_classes(fit)) for fit in fits.values())
    marks = CLASSES if classed else {"Year class": CLASSES["Average"]}
    figure, panels = layout.panels(
        [f"{name}\n{layout.flagged(label, fits[label].converged)}" for name, label in cells],
        [*layout.key({**marks, "Latest": LATEST, "Used in projections": CURVE}), (SCATTER, layout.shade())],
        columns=len(names) if 1 < len(names) <= 3 else 0,
        note=levels.scenario_note(fits, "The curves are those of"),
    )
    for axes, (name, label) in zip(panels, cells, strict=True):
        years, ssb, recruits, _ = curve_data(references[label].hindcast, name)
        age = fits[label].ecosystem.settings.species[name].first_age
        classes = year_classes(fits[label]).reindex(years - age).fillna("Average").to_numpy()
        for kind, style in CLASSES.items():
            axes.plot(ssb[classes == kind], recruits[classes == kind], **style)
        axes.plot(ssb[-1:], recruits[-1:], **LATEST)
        most = 1.08 * ssb.max(initial=0.0) or 1.0
        remarks = _draw_curve(axes, references[label].projector.recruits[name], np.linspace(most / 200, most, 60))
        layout.continuous(axes)
        axes.set_xlim(0, most)
        ssb_label = f"SSB of {spawners_of(fits[label], name)} ({layout.scale(axes.xaxis, most, 't')})"
        layout.finish(axes, f"Age-{age} recruits", "thousands", remarks, ssb_label)
    return figure


def recruiting(source: Fits) -> list[str]:
    members = (fit.ecosystem.settings.species for fit in fits_of(source).values())
    return unique(name for by_name in members for name, species in by_name.items() if species.numbers != "given")


def _draw_curve(axes: Axes, recruits: Recruits, ssb: np.ndarray) -> list[str]:
    """Draw the curve and its scatter, and return a remark that names it."""
    shift = np.exp(recruits.scatter.bias * recruits.scatter.sigma**2 / 2)
    if (curve := recruits.curve) is not None:
        level = curve.median(ssb) / shift
        name = curve.form.replace("_", " ").title() + ", covariates at 0" * bool(curve.covariates)
    elif recruits.code == kernel.SUPPLIED:
        return ["Your own function (not drawn)"]
    else:
        a, b = (np.ravel(value)[-1] for value in (recruits.a, recruits.b))
        name = NAMES.get(recruits.code, "Constant" if "constant" in recruits.description else "Mean")
        level = EQUATIONS[recruits.code](ssb, a, b)
    axes.plot(ssb, level, **CURVE)
    low, high = layout.interval(level * shift, np.full(ssb.size, recruits.scatter.sigma))
    axes.fill_between(ssb, low, high, color=layout.GREY, alpha=0.13, linewidth=0)
    return [name]
