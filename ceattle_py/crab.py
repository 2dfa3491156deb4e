"""The classes, simulators and figures that go with `fit_crab` and its kin."""

from ceattle_py.companions.crab.experiment import FORMS, Calibration, simulate_experiment
from ceattle_py.companions.crab.figures import (
    against_survival,
    against_year,
    bootstrap_against_year,
    bootstrap_parameters,
    embryo_survival,
    equilibrium_curves,
    experiment_fits,
    random_yields,
    survey_fits,
)
from ceattle_py.companions.crab.fitting import CrabFit
from ceattle_py.companions.crab.reference_points import UNITS, year_reached
from ceattle_py.companions.crab.simulate import simulate_stock
from ceattle_py.companions.crab.stock import CrabStock

__all__ = [
    "FORMS",
    "UNITS",
    "Calibration",
    "CrabFit",
    "CrabStock",
    "against_survival",
    "against_year",
    "bootstrap_against_year",
    "bootstrap_parameters",
    "embryo_survival",
    "equilibrium_curves",
    "experiment_fits",
    "random_yields",
    "simulate_experiment",
    "simulate_stock",
    "survey_fits",
    "year_reached",
]

# Python imports the forwarded names below this one, such as ceattle_py.crab.fitting, only from a package.
__path__: list[str] = []
