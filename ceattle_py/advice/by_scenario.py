"""B0, Ftarget and ABC as each climate scenario would have them."""

import numpy as np
import pandas as pd

from ceattle_py.advice.solved_points import References
from ceattle_py.advice.solved_rows import checked_rows
from ceattle_py.advice.summary import QUANTITIES
from ceattle_py.errors import InputError
from ceattle_py.timeline.future import Future, every_scenario

COLUMNS = ["mode", "scenario", "recruitment", "species", "quantity", "value", "unit", "end_year", "reason"]
SHOWN = ("b0", "f_target", "abc_next")


def scenario_table(references: References) -> pd.DataFrame:
    """The advice with each scenario in turn as `projection.scenario`.

    `recruitment` is "reference" for that of the advice. If there are climate curves, "climate" rows use those.
    """
    hindcast, rows = references.hindcast, []
    model, names, curves = hindcast.model, list(references.settings.species), references.climate_curves[0]
    for scenario in every_scenario(model):
        for label, chosen in {"reference": None, **({"climate": curves} if curves else {})}.items():
            try:
                solved = references
                if chosen or scenario != references.settings.projection.scenario:
                    solved = References(hindcast, _long_enough(Future(model, scenarios=[scenario])), curves=chosen)
                values, reasons, _ = checked_rows(solved, ofls=False)
                end = float(solved.targets.projector.years[-1])
            except InputError as error:
                values, end = dict.fromkeys(SHOWN, np.full(len(names), np.nan)), np.nan
                reasons = {(key, place): str(error).rstrip(".") for key in SHOWN for place in range(len(names))}
            for species, name in enumerate(names):
                for key in SHOWN:
                    value, unit, reason = values[key][species], QUANTITIES[key][0], reasons.get((key, species), "")
                    rows.append((model.mode, scenario, label, name, key, value, unit, end, reason))
    return pd.DataFrame(rows, columns=COLUMNS)


def _long_enough(future: Future) -> Future:
    advice = future.settings.advice
    if not future.covered.all() or future.years.size < max(2, advice.b0_years, advice.target_years):
        raise InputError("the scenario ends too soon for reference points")
    return future
