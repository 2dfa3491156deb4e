"""Follow the tutorials and guides, and draw their pictures in docs/images. All the data are simulated.

python docs/tutorials/pictures.py [FOLDER]

Given a folder in which the pages have already been followed, it only draws. The picture of the report needs chromium.
"""

import shutil
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import sync_playwright

import ceattle_py as ct
from ceattle_py.plotting import BLUE, GREY, INK, ORANGE, RED

DOCS = Path(__file__).resolve().parents[1]
PAGES = [
    *(f"tutorials/{name}" for name in ("first-assessment", "own-data", "single-and-multispecies")),
    *("tutorials/climate-outlook", "tutorials/research-script", "howto/yearly-update", "howto/changing-selectivity"),
]
THOUSAND = 1e3
SSB = "Spawning biomass (thousand t)"
CLIMATES = {"mild": BLUE, "strong": RED}


def row_of_panels(count: int, width: float = 9.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, 3.1), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def finish(figure: Figure, from_zero: bool = True) -> Figure:
    for panel in figure.axes if from_zero else ():
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    handles, labels = figure.axes[-1].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle("Simulated data", x=0.99, ha="right", fontsize="small", color=GREY)
    return figure


def draw_truth(panel: Axes, species: str) -> None:
    truth = pd.read_csv("bering/truth/series.csv").query("species == @species")
    panel.plot(truth["year"], truth["ssb"] / THOUSAND, ".", color=INK, markersize=4, label="truth")


def first_assessment() -> Figure:
    fit = ct.load_fit("results/multi/fit.nc")
    figure, panels = row_of_panels(len(fit.stocks))
    for panel, species in zip(panels, fit.stocks, strict=True):
        ssb, error = (fit.dataset[key].sel(species=species) / THOUSAND for key in ("ssb", "ssb_se"))
        factor = np.exp(1.96 * error / ssb)
        panel.plot(ssb["year"], ssb, color=BLUE, label="multispecies estimate")
        panel.fill_between(ssb["year"], ssb / factor, ssb * factor, color=BLUE, alpha=0.25, lw=0, label="95% limits")
        draw_truth(panel, species)
        panel.set_title(species)
    panels[0].set_ylabel(SSB)
    return finish(figure)


def own_data() -> Figure:
    figure, (panel,) = row_of_panels(1, width=6.5)
    fits = {"compositions": ("my-results/single", BLUE, "-"), "numbers at age": ("at-age-results", ORANGE, "--")}
    for label, (folder, colour, dashes) in fits.items():
        ssb = ct.load_fit(f"{folder}/fit.nc").ssb.sel(species="pollock")
        panel.plot(ssb["year"], ssb / THOUSAND, dashes, color=colour, label=f"catch as {label}")
    draw_truth(panel, "pollock")
    panel.set_ylabel(SSB)
    return finish(figure)


def modes() -> Figure:
    series = {"m_youngest": ("M at age 1 (per year)", 1), "recruitment": ("Recruits (billions)", 1e6)}
    series |= {"ssb": (SSB, THOUSAND)}
    figure, panels = row_of_panels(len(series))
    for mode, colour, dashes in (("multi", BLUE, "-"), ("single", ORANGE, "--")):
        pollock = ct.load_fit(f"results/{mode}/fit.nc").dataset.sel(species="pollock")
        for panel, (name, (label, unit)) in zip(panels, series.items(), strict=True):
            panel.plot(pollock["year"], pollock[name] / unit, dashes, color=colour, label=f"pollock, {mode}")
            panel.set_ylabel(label)
    return finish(figure)


def bridge(folder: str) -> Figure:
    steps = pd.read_csv(f"{folder}/bridge.csv").query("species == 'pollock' and quantity == 'abc'")
    is_end = steps["step"].isin(["old", "new"]).to_numpy()
    value, change = (steps[column].to_numpy() / THOUSAND for column in ("value", "change"))
    length = np.where(is_end, value, change)
    figure, (panel,) = row_of_panels(1, width=6.5)
    colours = np.select([is_end, change > 0], [GREY, BLUE], ORANGE)
    bars = panel.barh(steps["step"], length, left=value - length, color=colours)
    for bar, size, end in zip(bars, length, is_end, strict=True):
        right = max(bar.get_x(), bar.get_x() + size)
        panel.annotate(f" {size:{'' if end else '+'},.0f}", (right, bar.get_center()[1]), va="center")
    panel.set(xlim=(0, 1.15 * value.max()), xlabel=f"ABC of pollock in {steps['year'].iloc[0]} (thousand t)")
    panel.invert_yaxis()
    return finish(figure, from_zero=False)


def climate() -> Figure:
    temperature = ct.open_forcing("forcing.nc")["bottom_temperature"]
    ssb = xr.load_dataset("outlook/projection.nc")["ssb"] / THOUSAND
    figure, (first, *panels) = row_of_panels(1 + ssb.sizes["species"], width=10.5)
    past = temperature.sel(scenario="hindcast").dropna("year")
    first.plot(past["year"], past, color=INK, lw=1)
    first.set(title="ocean", ylabel="Bottom temperature (deg C)")
    for scenario, colour in CLIMATES.items():
        first.plot(ssb["year"], temperature.sel(scenario=scenario, year=ssb["year"].values), color=colour, lw=1)
        for panel, species in zip(panels, ssb["species"].values, strict=True):
            median = ssb.sel(species=species, scenario=scenario).median("draw")
            panel.plot(ssb["year"], median, color=colour, lw=1, label=scenario)
            panel.set_title(species)
    panels[0].set_ylabel("Median SSB (thousand t)")
    return finish(figure)


def selectivity() -> Figure:
    figure, panels = row_of_panels(2, width=7.5)
    for panel, folder in zip(panels, ("blocks", "walk"), strict=True):
        curve = ct.load_fit(f"{folder}/fit.nc").dataset["selectivity"].sel(fleet="pollock_fishery").isel(sex=0)
        for age, colour in {3: BLUE, 4: ORANGE, 5: INK}.items():
            panel.step(curve["year"], curve.sel(age=age), where="mid", color=colour, label=f"age {age}")
        panel.set(title=folder, ylim=(0, 1))
    panels[0].set_ylabel("Selectivity")
    return finish(figure, from_zero=False)


def photograph(page: Path, target: Path) -> None:
    """The first screen of a report, from below the line that names the version."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        window = browser.new_page(viewport={"width": 1280, "height": 800})
        window.set_content(page.read_text(encoding="utf-8"))
        top = window.get_by_text("Assessment ·").first.bounding_box()
        window.screenshot(path=target, clip={"x": 0, "y": top["y"] + top["height"], "width": 1280, "height": 640})


def draw() -> None:
    figures = {
        "tutorial-first": first_assessment(),
        "tutorial-own-data": own_data(),
        "tutorial-modes": modes(),
        "tutorial-modes-bridge": bridge("modes"),
        "tutorial-climate": climate(),
        "howto-bridge": bridge("why"),
        "howto-selectivity": selectivity(),
    }
    for name, figure in figures.items():
        figure.savefig(f"{name}.png", dpi=100)
    photograph(Path("results/report.html"), Path("howto-report.png"))
    for name, source in (
        {name: name for name in [*figures, "howto-report"]} | {"tutorial-research": "trade-off"}
    ).items():
        # A palette makes the files a third of the size.
        picture = Image.open(f"{source}.png").convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
        picture.save(DOCS / "images" / f"{name}.png", optimize=True)


def follow_pages() -> None:
    sys.path.insert(0, str(DOCS.parent / "tests" / "helpers"))
    from following import follow

    for page in PAGES:
        follow(f"docs/{page}.md", skipped="cod-results")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, chdir(sys.argv[1] if sys.argv[1:] else scratch):
        if not sys.argv[1:]:
            follow_pages()
        draw()
