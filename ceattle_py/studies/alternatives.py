"""What the advice would be under other harvest rules, and without the legacy shortcuts in predation."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.advice.result import Advice
from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import checked_rows
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.assessment.fitting import fit as fit_model
from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.harvest import FortyTen, Rule, Sloped, Tier3
from ceattle_py.errors import InputError
from ceattle_py.projection.hindcast import Hindcast
from ceattle_py.studies.refit import HEADLINES
from ceattle_py.timeline.future import futures

RULES: dict[str, tuple[str, Rule | None]] = {
    "Yield at Ftarget": ("target_yield", None),
    "Long-run yield": ("long_run_yield", None),
    "Sloped": ("harvest_rule", Sloped()),
    "Tier 3": ("harvest_rule", Tier3()),
    "40-10": ("harvest_rule", FortyTen()),
}
"""The `advice.abc` of each, and any rule that every species then follows."""


def _solved(fit: Fit, changes: Mapping[str, Any]) -> Mapping[str, np.ndarray]:
    """The advice with these settings, all NaN if the fit failed or a rule lacks its reference point."""
    blank = dict.fromkeys(HEADLINES, np.full(len(fit.ecosystem.species), np.nan))
    if not fit.converged:
        return blank
    changed = fit.set(changes)
    try:
        return checked_rows(References(Hindcast.of(changed), futures(changed.model)[0]))[0]
    except InputError:
        return blank


def _abc(advice: Advice, definition: str, rule: Rule | None) -> np.ndarray:
    """No rule moves a reference point, so those of the advice serve for all."""
    settings = advice.fit.ecosystem.settings
    changes: dict[str, Any] = {"advice": settings.advice.model_copy(update={"abc": definition})}
    if rule is not None:
        # A council's rule reads the year that is fished.
        timing = settings.harvest.timing if isinstance(rule, Sloped) else "current"
        changes["harvest"] = settings.harvest.model_copy(update={"rule": rule, "timing": timing})
        changes["species"] = {name: one.model_copy(update={"harvest": None}) for name, one in settings.species.items()}
    if advice.fit.converged:
        with suppress(InputError):
            references = advice._references.under_other_rules(settings.model_copy(update=changes))
            return checked_rows(references, ofls=False)[0]["abc_next"]
    return np.full(len(settings.species), np.nan)


def abc_by_rule(advice: Advice) -> pd.DataFrame:
    """Next year's ABC [t] as advised, and under each built-in rule with its defaults."""
    if "abc_by_rule" not in advice.kept:
        abcs = {"As advised": advice.abc_next.values} | {label: _abc(advice, *way) for label, way in RULES.items()}
        advice.kept["abc_by_rule"] = pd.DataFrame({"species": advice.fit.ecosystem.species, "unit": "t", **abcs})
    return advice.kept["abc_by_rule"]


def convention_shifts(advice: Advice) -> pd.DataFrame:
    """B0, Ftarget and ABC with converged predation, and with recomputed food, for a fit that lacks either.

    The first takes a new fit, so the table is kept with the advice.
    """
    if "conventions" not in advice.kept:
        advice.kept["conventions"] = _convention_shifts(advice)
    return advice.kept["conventions"]


def _convention_shifts(advice: Advice) -> pd.DataFrame:
    fit, settings, cases = advice.fit, advice.fit.ecosystem.settings, {}
    if fit.mode == "multi" and settings.predation.passes != "converged":
        exact = fit.ecosystem.set({"predation.passes": "converged", "fitting.standard_errors": False})
        cases["converged predation"] = _solved(fit_model(exact, "multi", start=fit), {})
    if fit.mode == "multi" and settings.projection.food == "frozen":
        cases["recomputed food"] = _solved(fit, {"projection.food": "recomputed"})
    table = pd.DataFrame(
        [
            (change, name, key, QUANTITIES[key][0], getattr(advice, key).values[species], rows[key][species])
            for change, rows in cases.items()
            for species, name in enumerate(fit.ecosystem.species)
            for key in HEADLINES
        ],
        columns=["change", "species", "quantity", "unit", "advised", "changed"],
    )
    return table.assign(shift_pct=100 * (table["changed"] / table["advised"].where(table["advised"] != 0) - 1))
