"""The models of O'Leary and others (2019), Tables 1 and 2, as settings of the one engine.

Every model declares every link, and holds at 0 those that it does not use. So they have only three structures between
them, and each structure is compiled once.
"""

from math import exp
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import ceattle_py as ct
from ceattle_py import engine

Settings = dict[str, Any]

AGES = np.arange(8)
INDEX_SD, CATCH_SD = 1.55**-0.5, 9.2**-0.5  # The authors' code gives these precisions.
SECOND_BLOCK = 1995  # As in their code. The text says 1996.
MAX_F = 2.2
LEAST_F = 1e-4
"""A prior that is flat in ln F needs a floor. This one is far below the F that any catch at age implies."""
M1, RECRUITMENT = "species.flounder.mortality.m1", "species.flounder.recruitment"
F_AT_AGE = "fleets.fishery.selectivity.coefficients"

M_TERMS = {
    "index": {"covariate": "gsi"},
    "first": {"covariate": "gsi", "orthogonal": True},
    "second": {"covariate": "gsi", "orthogonal": True, "power": 2},
    "second_squared": {"covariate": "second_squared"},
}
"""The terms that ln M may have: the index itself, its orthogonal polynomials, and the square of the second of them."""
EFFECTS = {
    "controlling": (f"{RECRUITMENT}.alpha.links.0.coefficient", 1),
    "limiting": (f"{RECRUITMENT}.beta.links.0.coefficient", 1),
    "masking": (f"{RECRUITMENT}.alpha.links.1.coefficient", -1),
}
"""The parameter behind each form's c, and its sign: aB / (exp(cT) + bB) multiplies both a and b by exp(-cT)."""


class Form(NamedTuple):
    """The M_TERMS in use, the axes of ln M's intercept and slopes, and the EFFECTS on recruitment.

    With `flat_log_f`, the prior of each F is flat in ln F. The paper's is flat in F.
    """

    terms: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    effects: tuple[str, ...] = ()
    flat_log_f: bool = False


_MORTALITY = {
    "": Form(),
    "LM": Form(("index",)),
    "QM": Form(("first", "second")),
    "AM": Form(("index",), ("age",)),
    "NQA": Form(("first", "second"), ("age",)),
}
_RECRUITMENT = {"": (), "CR": ("controlling",), "LR": ("limiting",), "MR": ("masking",)}
PAPER = {m + r or "TI": form._replace(effects=c) for r, c in _RECRUITMENT.items() for m, form in _MORTALITY.items()}
SEPARATE_NULL = "TI_separate"
"""The other reading of the null, with a mean of ln M of its own for each age and year."""
MODELS = PAPER | {SEPARATE_NULL: Form(by=("year", "age"))}


def squared(form: Form) -> Form:
    """The form as the authors' code has it, with the second polynomial squared again."""
    return form._replace(terms=tuple("second_squared" if term == "second" else term for term in form.terms))


def slope_key(term: str) -> str:
    return f"{M1}.links.{list(M_TERMS).index(term)}.coefficient"


def _lognormal(log_median: float, precision: float) -> Settings:
    return {"form": "lognormal", "median": exp(log_median), "sd": precision**-0.5}


def _uniform(value: Any, lower: Any, upper: Any, of: str = "value") -> Settings:
    return {"value": value, "estimate": True, "lower": lower, "upper": upper, "prior": {"form": "uniform", "of": of}}


def _slope(used: bool, precision: float, by: tuple[str, ...] = ()) -> Settings:
    return {"value": 0.0, "estimate": used, "by": by, "prior": {"form": "normal", "mean": 0, "sd": precision**-0.5}}


def mortality(form: Form) -> Settings:
    """Eqs. 6 and 7. With no prior, M1 is flat on its log scale, so its bounds make beta_0 uniform from -1 to 1."""
    by = () if "year" in form.by else form.by
    links = [link | {"coefficient": _slope(term in form.terms, 1, by)} for term, link in M_TERMS.items()]
    scatter = {"by": ["year", "age"], "sd": _uniform(0.4, 10**-0.5, 2**-0.5, of="precision")}
    level = {"value": 0.5, "estimate": True, "by": form.by, "lower": exp(-1), "upper": exp(1)}
    return {"m1": level | {"links": links, "deviations": scatter}}


def recruitment(form: Form, years: np.ndarray) -> Settings:
    """Eqs. 1b and 3 to 5, each as a B / (1 + b B) with links on a, on b, or on both."""
    link = {effect: {"covariate": "gsi", "coefficient": _slope(effect in form.effects, 0.001)} for effect in EFFECTS}
    shared = {"covariate": "gsi", "coefficient": {"same_as": EFFECTS["masking"][0]}}
    sd = {"value": 1.0, "estimate": True, "prior": _lognormal(-0.44, 10) | {"of": "precision"}}
    return {
        "form": "beverton_holt",
        "alpha": {"prior": _lognormal(3, 1), "links": [link["controlling"], link["masking"]]},
        "beta": {"prior": _lognormal(2, 1), "links": [link["limiting"], shared]},
        "deviations": {"sd": sd, "years": [int(years[1]), int(years[-1])]},
    }


def settings(form: Form, years: np.ndarray) -> Settings:
    lower, upper = np.array([[10_000, 50_000]] * 2 + [[100, 2_000]] * 5, dtype=float).T
    # The paper gives no prior for the first year's recruits.
    initial = {"form": "free", "recruitment": {"prior": _lognormal(11, 1)}}
    initial["numbers"] = _uniform(((lower + upper) / 2).tolist(), lower.tolist(), upper.tolist())
    species = {"first_age": 0, "last_age": int(AGES[-1]), "recruitment_lag": 1, "initial": initial}
    species |= {"mortality": mortality(form), "recruitment": recruitment(form, years)}

    fleet = {"species": "flounder", "measure": "numbers"}
    f = {"value": 0.5, "lower": LEAST_F, "upper": MAX_F} if form.flat_log_f else _uniform(0.5, 0, MAX_F)
    f_at_age = {"form": "at_age", "coefficients": f | {"estimate": True, "by": ["year", "age"]}}
    survey = fleet | {"kind": "survey", "selectivity": {"form": "at_age", "coefficients": _uniform(0.5, 0, 1)}}
    q = {"value": exp(-1.2), "estimate": False, "deviations": {"sd": 3**-0.5}}
    return {
        "first_year": int(years[0]),
        "last_year": int(years[-1]),
        "species": {"flounder": species},
        "fleets": {
            "fishery": fleet | {"kind": "fishery", "fishing_mortality": 1.0, "selectivity": f_at_age},
            # One survey, as a fleet for each block of selectivity.
            "early": survey | {"catchability": q},
            "late": survey | {"catchability": {"same_as": "fleets.early.catchability"}},
        },
        "likelihood": {"bias_correction": False},
        "recruitment": {"bias_correction": "none"},
        # Uniform priors leave ridges, such as F against numbers at the oldest ages of the first year. So the fit has
        # no Hessian to invert. It only starts the sampler, and all uncertainty comes from the draws.
        "fitting": {"standard_errors": False},
    }


def polynomials(gsi: np.ndarray, at: np.ndarray | None = None) -> np.ndarray:
    """The first two orthogonal polynomials of the (year,) index, as (point, 2), in its own years or `at` others."""
    triangle = np.linalg.qr(np.vander(gsi, 3, increasing=True))[1]
    basis = np.vander(gsi if at is None else at, 3, increasing=True) @ np.linalg.inv(triangle)
    return (basis * np.sign(np.diag(triangle)))[:, 1:]


def ecosystem(form: Form, cells: pd.DataFrame, month: float = 0.0) -> ct.Ecosystem:
    """One model of a table by year and age, as `data.read` gives it. The survey takes place at this `month`."""
    yearly = cells.groupby("year", as_index=False)["gsi"].first()
    cells = cells.assign(fit=cells.get("fit", True))
    seen = cells[cells["index"] > 0]
    tables = {
        "biology": cells.groupby("age", as_index=False)["maturity"].first().assign(species="flounder"),
        "weight": cells[["year", "age", "weight"]].assign(species="flounder"),
        "catch": cells[["year", "age", "catch", "fit"]].assign(fleet="fishery", log_sd=CATCH_SD),
        "index": seen[["year", "age", "index", "fit"]].assign(
            fleet=np.where(seen["year"] < SECOND_BLOCK, "early", "late"), month=month, log_sd=INDEX_SD
        ),
        "covariates": yearly.assign(second_squared=polynomials(yearly["gsi"].to_numpy())[:, 1] ** 2),
    }
    return ct.Ecosystem(settings(form, yearly["year"].to_numpy()) | {"name": cells.attrs["name"]}, tables)


def model(form: Form, cells: pd.DataFrame, month: float = 0.0) -> engine.Model:
    """The model, on the compilation of the one that estimates every link."""
    fullest = engine.Model(
        ecosystem(form._replace(terms=tuple(M_TERMS), effects=tuple(EFFECTS)), cells, month), "single"
    )
    return engine.Model(ecosystem(form, cells, month), "single", like=fullest)


def fit(form: Form, cells: pd.DataFrame, month: float = 0.0, start: ct.Fit | None = None) -> ct.Fit:
    """The same as `ct.fit(ecosystem(...), start=start)`, without a compilation for each model."""
    shared = model(form, cells, month)
    x = None if start is None else shared.parameters.started_from(start.blocks).free
    return engine.result(shared, shared.parameters, engine.solve(shared, shared.parameters, x, errors=False))
