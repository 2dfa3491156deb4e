"""What a fit and its projections take as known."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ceattle_py.assessment.result import Fit
from ceattle_py.timeline import assumptions as listing
from ceattle_py.timeline.future import Future, futures


def assumptions(
    fit: Fit, *, forcing: xr.Dataset | None = None, scenarios: Sequence[str] | None = None, end_year: int | None = None
) -> pd.DataFrame:
    """Every input by scenario and year, from the first fitted year to the last projected one, with its `origin`.

    The inputs are the tables by year, the covariates, M1, and the parameters that vary by year.

    | `origin` | The value is |
    |---|---|
    | data | from a row for that year, or for all years |
    | scenario | from the scenario's own rows, or moved by its covariates |
    | carried | an earlier one, which holds or fades |
    | mean | the mean over the reference years, or a covariate's over the fitted years |
    | fitted | a parameter as the fit had it |
    | default | what applies when a table says nothing |

    Parameters
    ----------
    forcing, scenarios, end_year : as in `project`. With none of them, the scenarios are those of `advise`
    """
    model = fit.model
    if forcing is None and scenarios is None and end_year is None:
        reference, every = futures(model)
        others = [Future(model, None, every.scenarios[1:], int(every.years[-1]))] if every.scenarios[1:] else []
        shown = [reference, *others]
    else:
        shown = [Future(model, forcing, scenarios, end_year)]
    curves = [species.climate_recruitment for species in model.plan.settings.species.values()]
    of_recruits = [name for curve in curves if curve for name in curve.covariates]
    return pd.concat(
        [listing.assumptions(model, fit.blocks, future, of_recruits) for future in shown], ignore_index=True
    )
