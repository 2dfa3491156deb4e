"""The README's figure: the SIMULATED Bering Sea stocks as fitted, and then fished at Ftarget in three climates.

python examples/overview_figure.py --out DIR
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import ceattle_py as ct

CLIMATES = {"low_warming": "#0072b2", "medium_warming": "#e69f00", "high_warming": "#b2182b"}
KILOTONNE = 1e3  # t


def draw(advice: ct.Advice) -> Figure:
    fit = advice.fit
    future = ct.project(fit, f=advice.f_target)["ssb"] / KILOTONNE
    figure = Figure(figsize=(10, 3), layout="constrained")
    panels = figure.subplots(1, len(fit.ecosystem.species))
    for panel, name in zip(panels, fit.ecosystem.species, strict=True):
        ssb, se = (fit.dataset[key].sel(species=name) / KILOTONNE for key in ("ssb", "ssb_se"))
        factor = np.exp(1.96 * se / ssb)
        panel.fill_between(ssb["year"], ssb / factor, ssb * factor, color="0.8", linewidth=0)
        panel.plot(ssb["year"], ssb, color="black", label="fitted, with 95% limits")
        for scenario, colour in CLIMATES.items():
            path = future.sel(species=name, scenario=scenario)
            panel.plot(path["year"], path, color=colour, linewidth=1, label=scenario.replace("_", " "))
        panel.axhline(advice.b_target.sel(species=name) / KILOTONNE, color="0.3", linestyle=":", label="Btarget")
        panel.set(title=name, ylim=(0, None))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel("Spawning biomass (thousand t)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle("Simulated data: three stocks that eat each other, fitted and then fished at Ftarget")
    return figure


def main(out: Path) -> None:
    advice = ct.advise(ct.fit(ct.load(ct.example(), {"advice.standard_errors": False}), mode="multi"))
    if not advice.converged:
        raise SystemExit("\n".join(advice.failures))
    out.mkdir(parents=True, exist_ok=True)
    draw(advice).savefig(out / "overview.png", dpi=90)
    print(f"Wrote {out / 'overview.png'}. Its data are simulated.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Draw the simulated Bering Sea stocks, past and future.")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for overview.png")
    main(parser.parse_args().out)
