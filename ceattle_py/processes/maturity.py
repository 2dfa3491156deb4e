"""Maturity and fecundity that depend on size, and so follow growth."""

from typing import Annotated, Literal

from ceattle_py.arrays import Array, logistic
from ceattle_py.processes.parameter import UNSET, Parameter, Slot
from ceattle_py.processes.process import Process


def spawning_weight(length: Array, weight: Array, inflection: Array, slope: Array, fecundity_slope: Array) -> Array:
    """What a female adds to spawning biomass [kg]: her weight, times her maturity and her relative eggs per kg.

    Parameters
    ----------
    length, inflection : her length, and the length at which half are mature [cm]
    weight : [kg]
    slope : of the logit of maturity [1/cm]
    fecundity_slope : b / a, where eggs per kg are a + b weight [1/kg]

    References
    ----------
    Lee 2017, Table S2.1. Dividing the eggs by a keeps spawning biomass in tonnes.
    """
    return logistic(slope * (length - inflection)) * weight * (1 + fecundity_slope * weight)


class MaturityAtLength(Process):
    """Logistic maturity at length, in place of the `maturity` column."""

    goes_on = "derived"
    equation = staticmethod(spawning_weight)
    form: Literal["logistic"] = "logistic"
    inflection: Annotated[Parameter, Slot("log")] = UNSET
    """The length [cm] at which half of females are mature."""
    slope: Annotated[Parameter, Slot("log")] = UNSET
    """Of the logit of maturity [1/cm]."""
    fecundity_slope: Annotated[Parameter, Slot(default=0.0, lower=0.0)] = UNSET
    """The ratio b / a, where eggs per kg are a + b x weight in kg. Above 0, spawning biomass is eggs / a."""
