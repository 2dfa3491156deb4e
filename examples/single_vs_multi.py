"""What predation changes: the same data assessed in single-species and multispecies mode.

python examples/single_vs_multi.py [--out DIR]
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

import ceattle_py as ct

QUANTITIES = ["m_age1", "ssb", "b0", "f_target", "abc_next"]
PANELS = {
    "ssb": ("Spawning biomass (thousand t)", 1e3),
    "recruitment": ("Recruits (millions)", 1e3),
    "m_youngest": ("M at age 1 (per year)", 1.0),
}
STYLES = {"single": {"color": "#d55e00", "linestyle": "--"}, "multi": {"color": "#0072b2"}}


def comparison(assessment: ct.Assessment) -> pd.DataFrame:
    values = {mode: advice.summary().loc[QUANTITIES].unstack() for mode, advice in assessment.advice.items()}
    return pd.DataFrame(values).eval("ratio = multi / single")


def draw(assessment: ct.Assessment) -> Figure:
    species = assessment.fits["multi"].ecosystem.species
    figure, axes = plt.subplots(len(PANELS), len(species), figsize=(11, 8), sharex=True, layout="constrained")
    for row, (variable, (label, unit)) in zip(axes, PANELS.items(), strict=True):
        row[0].set_ylabel(label)
        for panel, name in zip(row, species, strict=True):
            for mode, fit in assessment.fits.items():
                series = fit.dataset[variable].sel(species=name) / unit
                panel.plot(series["year"], series, label=f"{mode} mode", **STYLES[mode])
            panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    for panel, name in zip(axes[0], species, strict=True):
        panel.set_title(name)
    axes[0, 0].legend(frameon=False, loc="lower right")
    figure.suptitle(assessment.fits["multi"].ecosystem.settings.name)
    return figure


def main(out: Path | None) -> None:
    # Single mode takes the multispecies fit's mean M at age, so the two differ only in whether M varies.
    assessment = ct.assess(ct.load(ct.example()))
    if not assessment.converged:
        raise SystemExit(str(assessment))
    print("Biomass and catch in t, rates per year")
    print(comparison(assessment).to_string(float_format=lambda x: f"{x:,.0f}" if x >= 1000 else f"{x:.3f}"))

    figure = draw(assessment)
    if out:
        ct.save_assessment(assessment, out)
        figure.savefig(out / "single_vs_multi.png", dpi=120)
    else:
        plt.show()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Compare the two modes on the simulated Bering Sea stocks.")
    parser.add_argument("--out", type=Path, metavar="DIR", help="save the results and figure here, and show nothing")
    main(parser.parse_args().out)
