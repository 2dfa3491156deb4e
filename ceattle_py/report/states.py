"""Figures and tables of state-space models: F at age, the errors in numbers, and the estimates that are not states."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from ceattle_py.assessment.histories import is_state_space
from ceattle_py.assessment.result import Fit
from ceattle_py.inference.parameters import to_natural
from ceattle_py.report import layout, sheets
from ceattle_py.report.residuals import SIGNS, draw_age_bubbles
from ceattle_py.report.sources import Fits, Names, chosen, fits_of, species_of, study_table
from ceattle_py.studies.diagnostics import Diagnostics

MOST_ESTIMATES = 100
PANELS = {"numbers": "recruits and survivors", "recruits": "recruits and survivors", "f steps": "steps of F"}


def walking_species(source: Fits) -> list[str]:
    """Those whose F at age is a state in any fit."""
    return [name for name in species_of(source) if _walking(source, name)]


def erring_species(source: Fits) -> list[str]:
    """Those with process error in any fit."""
    return [name for name in species_of(source) if _erring(source, name)]


def _walking(source: Fits, name: str) -> dict[str, Fit]:
    return {
        label: fit
        for label, fit in fits_of(source).items()
        if any(fleet.selectivity.form == "f_at_age" for fleet in fit.ecosystem.settings.fleets_of(name).values())
    }


def _erring(source: Fits, name: str) -> dict[str, Fit]:
    fits = {label: fit for label, fit in fits_of(source).items() if "process_error" in fit.dataset}
    return {label: fit for label, fit in fits.items() if name in fit.ecosystem.settings.with_process_error}


def _title(name: str, label: str, fit: Fit, source: Fits) -> str:
    return layout.flagged(name + f"\n{label}" * (len(fits_of(source)) > 1), fit.converged)


def fishing_at_age(source: Fits, species: Names = None) -> Figure:
    """F at each age that is fished, as a mean over sexes, and Fbar, in the last fit whose F at age walks."""
    names = chosen(species, walking_species(source), "species whose F at age walks")
    shown = {name: list(_walking(source, name).items())[-1] for name in names}
    rates = {name: fit.f.sel(species=name).mean("sex").to_pandas() for name, (_, fit) in shown.items()}
    rates = {name: by_age[by_age.sum(axis=1) > 0] for name, by_age in rates.items()}
    ages = np.unique(np.concatenate([by_age.index for by_age in rates.values()]))
    shades = colormaps["viridis"](np.linspace(0.9, 0, ages.size))
    styles: dict[int, layout.Style] = {
        age: {"color": shade, "linewidth": 1.1} for age, shade in zip(ages, shades, strict=True)
    }
    mean: layout.Style = {"color": layout.RED, "linewidth": 1.8, "linestyle": layout.DASHES[1]}
    legend = {f"Age {age}": styles[age] for age in ages[:: 1 + ages.size // 16]} | {"Fbar": mean}
    figure, panels = layout.panels([_title(name, *shown[name], source) for name in names], layout.key(legend))
    for axes, name in zip(panels, names, strict=True):
        years = rates[name].columns.to_numpy()
        for age, f in rates[name].iterrows():
            axes.plot(years, f.to_numpy(), **styles[age])
        axes.plot(years, shown[name][1].fbar.sel(species=name).values, **mean)
        layout.finish(axes, "F", "1/yr")
    return figure


def process_errors(source: Fits, species: Names = None) -> Figure:
    """ln of numbers over the survivors of the year before, by year and age, as bubbles. Sexes are averaged."""
    names = chosen(species, erring_species(source), "species with process error")
    shown = [(name, label, fit) for name in names for label, fit in _erring(source, name).items()]
    signs = dict(zip(("More fish than survived", "Fewer fish than survived"), SIGNS.values(), strict=True))
    titles = [_title(*one, source) for one in shown]
    figure, panels = layout.panels(titles, layout.key(signs), min(len(shown), 2), plot=1.8)
    for axes, (name, _, fit) in zip(panels, shown, strict=True):
        cells = fit.process_error.sel(species=name).mean("sex").to_series().dropna().rename("residual")
        # Errors that an sd near 0 leaves are rounding, and must not fill the panel.
        largest = max(cells.abs().max(), 0.1)
        draw_age_bubbles(axes, cells.reset_index(), largest, "From {:.2f} to {:.2f}")
    return figure


def residual_owners(diagnostics: Diagnostics) -> list[str]:
    """The species and fisheries that have process residuals."""
    return list(dict.fromkeys(study_table(diagnostics, "process_residuals").get("owner", ())))


def process_residuals(diagnostics: Diagnostics, owners: Names = None) -> Figure:
    """Residuals of each species' numbers and recruits, and of the steps of each fishery's F, as bubbles."""
    names = chosen(owners, residual_owners(diagnostics), "species or fishery with process residuals")
    table = diagnostics.process_residuals[diagnostics.process_residuals["owner"].isin(names)]
    sets = list(table.groupby([table["owner"], table["kind"].map(PANELS)], sort=False))
    titles = [layout.flagged(f"{owner}\n{words}", diagnostics.fit.converged) for (owner, words), _ in sets]
    signs = dict(zip(("Higher than expected", "Lower than expected"), SIGNS.values(), strict=True))
    figure, panels = layout.panels(titles, layout.key(signs), min(len(sets), 2), plot=1.8)
    for axes, (_, rows) in zip(panels, sets, strict=True):
        draw_age_bubbles(axes, rows.fillna({"age": 0}))
        if rows["age"].isna().all():
            axes.set(yticks=[], ylabel="All ages")
    return figure


def estimate_sheets(fits: Mapping[str, Fit]) -> Iterator[sheets.Sheet]:
    """The few parameters of state-space fits, apart from their many states."""
    tables = {label: _estimates(fit) for label, fit in fits.items() if is_state_space(fit.ecosystem.settings)}
    if len(frame := sheets.by_model(tables)):
        caption = (
            "Every estimate that is not a state or another random effect, with its 95% interval. One that several ages "
            "or fleets share is listed once, under the first. An estimate at an end of its range has no interval."
        )
        caption += f" These are the first {MOST_ESTIMATES}, and the file has all." * (len(frame) > MOST_ESTIMATES)
        shown = frame.head(MOST_ESTIMATES).drop(columns=["model"] * (len(fits) == 1))
        digits = {key: shown[key].map("{:.3g}".format, na_action="ignore") for key in ("estimate", "lower", "upper")}
        made = sheets.sheet("estimates", "Parameters", caption, frame, shown.assign(**digits))
        yield replace(made, wordy=[key not in digits for key in shown])


def _estimates(fit: Fit) -> pd.DataFrame:
    estimates, rows = fit.estimates, []
    variance = np.zeros(estimates.size) if fit.covariance is None else np.diag(fit.covariance)
    reach = layout.Z95 * np.sqrt(np.where(variance > 0, variance, np.nan))
    for name, block, x, half in zip(estimates.names, estimates.owners, estimates.free, reach, strict=True):
        if block.role != "random":
            with np.errstate(over="ignore"):
                rows.append((name, *to_natural(np.array([x, x - half, x + half]), block.scale)))
    return pd.DataFrame(rows, columns=["parameter", "estimate", "lower", "upper"])
