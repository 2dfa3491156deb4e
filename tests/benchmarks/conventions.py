"""What each legacy convention does to real assessments: `python tests/benchmarks/conventions.py`.

Prints the figures of docs/conventions.md. Each row sets one option to its standard value, and keeps the others.
It needs the real files that tests/helpers/reference.py looks for.
"""

import sys
from functools import cache
from pathlib import Path

import numpy as np

import ceattle_py as ct
from ceattle_py.ecosystem.options import PRESETS

sys.path.insert(0, str(Path(__file__).parents[1] / "helpers"))

from reference import CONTROL, RCEATTLE, SHARED, workbook

QUICK = {"fitting.standard_errors": False}
QUANTITIES = {"ssb": "SSB", "b0": "B0", "f_target": "Ftarget", "abc_next": "ABC"}
MAIN_CASE = {"admb": "multi", "rceattle-4": "bs2017_ms_niter3"}
OTHER_CASE = {
    "mortality.derived_decimals": "single",
    "mortality.derived_offset": "single",
    "likelihood.ageing_error_on_lengths": "goa_atf",
    "likelihood.score_fixed_deviations": "goa_pollock",
}
CANNOT_ACT = {
    "predation.suitability_other_food": "all predators have the same other food",
    "projection.covariate_lag": "the curves behind the advice have no covariates",
    "predation.unsexed_prey": "every diet row of two-sex prey names the sex",
    "likelihood.pooled_length_key": "every length sample of a two-sex species names the sex",
    "predation.unsampled_years": "no diet is dated",
    "predation.zero_other_food": "every predator has other food",
    "predation.overlap": "there is no overlap table",
    "lengths.midpoints": "no species has growth in length",
    "lengths.fleet_weight": "no species has growth in length",
    "lengths.survey_month": "no species has growth in length",
    "likelihood.dirichlet_offset": "no composition is Dirichlet-multinomial",
    "likelihood.analytical": "no catchability or sd is analytical",
    "projection.horizon": "the input's scenario or end year fixes the last year behind B0 and Ftarget",
}


@cache
def legacy(case):
    if case == "single":
        return ct.advise(ct.fit(ct.with_derived_mortality(legacy("multi").fit), "single"))
    if case == "multi":
        return ct.advise(ct.fit(ct.load(CONTROL["multi"]), "multi"))
    return ct.advise(ct.fit(workbook(case), RCEATTLE[case][0]))


def changed(case, changes):
    fit = legacy(case).fit
    if all(key.startswith(("projection.", "advice.")) for key in changes):
        return ct.advise(fit.set(changes))
    ecosystem = ct.with_derived_mortality(legacy("multi").fit.set(changes)) if case == "single" else fit.ecosystem
    return ct.advise(ct.fit(ecosystem.set(changes | QUICK), fit.mode, start=fit))


def largest(before, after):
    """The largest relative change over species, and whose it is."""
    change = (100 * (after / before - 1)).to_series()
    if change.isna().any():
        return "not found"
    name = change.abs().idxmax()
    size = f"{change[name]:+.{0 if abs(change[name]) >= 10 else 1}f}%"
    return "0" if abs(change[name]) < 0.05 else f"{size} {name.split()[0].lower()}"


def row(label, case, changes):
    before, after = legacy(case), changed(case, changes)
    for failure in (*before.failures, *after.failures):
        print(f"{label}: {failure}", file=sys.stderr)
    step = np.round(after.fit.objective - before.fit.objective, 2)
    cells = [largest(getattr(before, name), getattr(after, name)) for name in QUANTITIES]
    print(f"| {label} | {f'{step:+.2f}' if step else 0} | {' | '.join(cells)} |", flush=True)


def main():
    standard = ct.load(ct.example(), preset="standard").settings
    for preset, case in MAIN_CASE.items():
        print(f"\nPreset {preset}, on {case}\n\n| Change | Objective | {' | '.join(QUANTITIES.values())} |")
        print("|---" * (len(QUANTITIES) + 2) + "|")
        for key in (key for key in PRESETS[preset] if key not in CANNOT_ACT):
            section, name = key.split(".")
            value = type(getattr(standard, section)).model_fields[name].default
            note = f" ({OTHER_CASE[key]})" if key in OTHER_CASE else ""
            if value is None:  # A preset's value cannot be unset, so round beyond what matters.
                value = 15
            row(f"`{key}={str(value).lower()}`{note}", OTHER_CASE.get(key, case), {key: value})
        row("All: `--preset standard`", case, {"preset": "standard"})
        print("", *(f"- `{key}`: {why}." for key, why in CANNOT_ACT.items() if key in PRESETS[preset]), sep="\n")


if __name__ == "__main__":
    if not SHARED.is_dir():
        sys.exit(f"The real assessment files are not in {SHARED}.")
    main()
