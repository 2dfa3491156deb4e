"""How a user describes a parameter: its value, whether it is estimated, and what makes it vary.

On its working scale (log for a positive quantity), every parameter is a base value, plus covariate links, plus a
series of deviations.
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from ceattle_py.arrays import Array, namespace
from ceattle_py.inference.densities import beta_nll, normal_nll
from ceattle_py.inference.parameters import Scale
from ceattle_py.spelling import AnyCase

Axis: TypeAlias = Literal["year", "season", "sex", "age"]
SEXES = ("female", "male")


class Spec(AnyCase):
    """An immutable part of a model's description. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


@dataclass(frozen=True)
class Slot:
    """What a process knows about one of its parameters, and what applies if the user says nothing."""

    scale: Scale = "linear"
    default: float | None = None
    """None: the user must give a value, unless the model can derive one from the data."""
    estimate: bool = False
    by: tuple[Axis, ...] = ()
    scalar: bool = False
    """True if the parameter must be one number, the same for every year, sex and age."""
    lower: float | None = None
    upper: float | None = None
    seasonal: bool = False
    """True if it may vary by season. That axis then takes the place of sex."""
    rate: bool = False
    """True if it is per year, so that a value which is given for one season counts that many times more."""


class Prior(Spec):
    """A density of a parameter's value, or of its precision.

    Attributes
    ----------
    form : a `uniform` prior is flat between the parameter's `lower` and `upper`, which it needs
    mean : for `normal` and `beta`
    median : for `lognormal`
    sd : for all but `uniform`. That of a `lognormal` is on the log scale
    of : `"precision"` makes it the density of 1 / value^2, as BUGS models state it for an sd
    """

    form: Literal["normal", "lognormal", "beta", "uniform"]
    mean: float | None = None
    median: float | None = Field(default=None, gt=0)
    sd: float | None = Field(default=None, gt=0)
    of: Literal["value", "precision"] = "value"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        wanted = {"lognormal": ["median", "sd"], "uniform": []}.get(self.form, ["mean", "sd"])
        if [key for key in ("mean", "median", "sd") if getattr(self, key) is not None] != wanted:
            raise ValueError(f"a {self.form} prior takes {' and '.join(map(repr, wanted)) or 'nothing but the bounds'}")
        if self.form == "beta" and self.mean is not None and (self.sd or 0) ** 2 >= self.mean * (1 - self.mean):
            raise ValueError("a beta prior needs a mean between 0 and 1, and sd^2 below mean (1 - mean)")
        return self

    def variable(self, value: Array) -> Array:
        """The quantity whose density `nll` gives. For the lognormal it is a logarithm."""
        value = value**-2 if self.of == "precision" else value
        return namespace(value).log(value) if self.form == "lognormal" else value

    def nll(self, value: Array) -> Array:
        """The negative log density at a natural-scale value, without the constant of a uniform."""
        variable = self.variable(value)
        if self.sd is None:
            return 0.0 * variable
        centre = math.log(self.median) if self.median is not None else self.mean or 0.0
        return beta_nll(variable, centre, self.sd) if self.form == "beta" else normal_nll(variable, centre, self.sd)


class Parameter(Spec):
    """One named quantity. Wherever a Parameter is expected, a bare value means that value, fixed.

    Attributes
    ----------
    value : the fixed or starting value, on the natural scale: a number, a list by age, or `{ female, male }` of either
    estimate : whether to estimate it. The default depends on the parameter
    by_season : in place of `value`, a number for each season
    shared_as : one label, or one for each age. All values with a label are one estimate, in whichever parameters, and
        `""` is fixed. They must agree in scale, bounds and any starting value. The sexes share. It allows no `prior`
        or other groups
    same_as : the full key of another parameter, shared with its links and deviations. It allows no other key
    by : axes with separate values. A value by season, sex or age adds that axis. `[]` makes the sexes share
    ages : the ages (or lengths) at which a parameter by age is estimated
    age_groups : the first age of each group that has one value. Earlier ages form a group too. It allows no `prior`
    year_blocks : the same for blocks of years
    lower : a bound on the base value, on the natural scale: a number or a list by age
    upper : the other bound
    scale : the working scale, on which it is estimated and links and deviations add. `"correlation"` is inverse tanh
    prior : a [prior](docs/input.md#priors) on each element of the base value, before links and deviations
    links : [Effects of covariates](docs/input.md#links)
    deviations : [A series](docs/input.md#deviations) by year, age or cohort
    """

    value: float | tuple[float, ...] | dict[Literal["female", "male"], float | tuple[float, ...]] | None = None
    estimate: bool | None = None
    by: tuple[Axis, ...] | None = None
    ages: tuple[float, float] | None = None
    by_season: tuple[float, ...] = ()
    age_groups: tuple[float, ...] = ()
    year_blocks: tuple[int, ...] = ()
    shared_as: tuple[str, ...] = ()
    lower: float | tuple[float, ...] | None = None
    upper: float | tuple[float, ...] | None = None
    scale: Scale | None = None
    same_as: str | None = None
    prior: Prior | None = None
    links: "tuple[Link, ...]" = ()
    deviations: "Deviations | None" = None

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, given: Any) -> Any:
        given = given.tolist() if hasattr(given, "tolist") else given
        if isinstance(given, bool | str):
            raise ValueError("expected a number, or a table such as { value = 0.3, estimate = true }")
        return {"value": given, "estimate": False} if is_bare_value(given) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.same_as is not None and (others := self.model_dump(exclude_defaults=True).keys() - {"same_as"}):
            raise ValueError(f"'same_as' takes everything from the other parameter; remove {', '.join(sorted(others))}")
        if () in (self.lower, self.upper):
            raise ValueError("'lower' and 'upper' each need a number, or one for every age; remove the empty list")
        if self.lower is not None and self.upper is not None and np.any(np.greater_equal(self.lower, self.upper)):
            raise ValueError("'lower' must be below 'upper'")
        if self.by_season and self.value is not None:
            raise ValueError("'by_season' takes the place of 'value'; remove one")
        if any((np.diff(starts) <= 0).any() for starts in (self.age_groups, self.year_blocks)):
            raise ValueError("'age_groups' and 'year_blocks' must each be in rising order")
        if self.shared_as and (self.age_groups or self.year_blocks or self.by_season or {*(self.by or ())} - {"age"}):
            raise ValueError("'shared_as' goes with one value for each age; remove 'by' and any other groups")
        if self.prior and (self.age_groups or self.year_blocks or self.shared_as):
            raise ValueError("a prior would count once for each age or year of a group; use bounds, or no groups")
        if self.prior and self.prior.form == "uniform" and (self.lower is None or self.upper is None):
            raise ValueError("a uniform prior needs 'lower' and 'upper'")
        return self


def is_bare_value(given: object) -> bool:
    by_sex = isinstance(given, dict) and bool(given) and set(given) <= set(SEXES)
    return by_sex or isinstance(given, int | float | list | tuple)


UNSET = Parameter.model_construct()
"""A parameter about which the user said nothing."""


class Link(Spec):
    """Adds coefficient x (covariate - centre)^power to a parameter's working scale.

    Attributes
    ----------
    covariate : a column of `covariates`, or a hidden covariate
    coefficient : the effect, on the working scale
    lag : years by which the covariate comes first
    power : of the centred covariate
    centre : subtracted first. Covariates are not standardised for you
    orthogonal : use the orthogonal polynomial of degree `power` over the fitted years, with a sum of squares of 1. A
        peel or a closed loop uses only the real years that it fits. It takes no `centre`
    projection_only : leave the fitted years alone, as for an effect known from an experiment. The coefficient is then
        fixed, or has a prior whose spread reaches `parameter_draws` and the errors of the advice
    """

    covariate: str
    coefficient: Annotated[Parameter, Slot(default=0.0, estimate=True)] = UNSET
    lag: int = Field(default=0, ge=0, le=100)
    power: int = Field(default=1, ge=1, le=4)
    centre: float = 0.0
    orthogonal: bool = False
    projection_only: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.orthogonal and self.centre:
            raise ValueError("an orthogonal polynomial centres itself; remove 'centre'")
        coefficient = self.coefficient
        informed = coefficient.prior or coefficient.same_as
        if self.projection_only and coefficient.estimate is not False and not informed:
            raise ValueError("no data bear on a projection_only link; fix its coefficient, or give it a prior")
        return self


class Deviations(Spec):
    """A series of values added to a parameter's working scale.

    Attributes
    ----------
    form : `"ar1"` runs along each of year and age, and `"cohort_ar1"` along cohorts too. `"free"` has no penalty, and
        `"blocks"` has one free value for each block of years
    by : the axes of the series: by default year, and the parameter's default axes. `"cohort"`, named by the year in
        which it recruits, takes the place of year and age
    sd : of an innovation. It may be by age if the series is. It is 0.707 for recruitment, starts from 0.3 for other
        random effects, and must otherwise be given
    sd_multiplier : scales `sd`, as when it is shared with `same_as`
    year_correlation : for `ar1` and `cohort_ar1`, if the series has that axis. It starts from 0 for random effects, and
        must otherwise be given
    age_correlation : the same along ages. A walk with `across_ages` has it too
    cohort_correlation : the same along cohorts, for `cohort_ar1`
    estimate : `false` holds the series at 0
    random_effects : integrate the series out. Its sd and correlations are then estimated unless fixed, and `free`
        deviations have a flat prior and no bounds. By default false, or for recruitment `recruitment.random_effects`
    start : a walk's first value. `"free"` gives it no density, and makes `random_effects` true by default. It is not
        for cohorts or hidden covariates
    across_ages : a walk's steps may be correlated across ages: as an `"ar1"`, or equally between all (`"compound"`)
    age_states : for each age, the number from 0 of the series that it follows, or -1 for none; by default each has its
        own. A series has the `sd` of its youngest age, and correlations count series, not ages
    years : the years with a deviation; by default all. Others have 0, but see `deviations.after_last_year`
    fixed_years : years held at 0
    block_starts : for `blocks`, the first year of each new block. Earlier years keep the base value
    blocks : or the years of each block. Other years keep the base value
    lower : a bound on `free` deviations or `blocks`, on the working scale
    upper : the other bound
    """

    form: Literal["independent", "random_walk", "ar1", "cohort_ar1", "free", "blocks"] = "independent"
    by: tuple[Literal["year", "cohort", "sex", "age"], ...] | None = None
    sd: Parameter = UNSET
    sd_multiplier: float = Field(default=1.0, gt=0)
    year_correlation: Parameter = UNSET
    age_correlation: Parameter = UNSET
    cohort_correlation: Parameter = UNSET
    estimate: bool = True
    random_effects: bool | None = None
    start: Literal["zero", "free"] = "zero"
    across_ages: Literal["independent", "ar1", "compound"] = "independent"
    age_states: tuple[Annotated[int, Field(ge=-1)], ...] = ()
    years: tuple[int, int] | None = None
    fixed_years: tuple[int, ...] = ()
    block_starts: tuple[int, ...] = ()
    blocks: tuple[tuple[int, ...], ...] = ()
    lower: float | None = Field(default=None, lt=0)
    upper: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.form == "blocks") != (bool(self.blocks) != bool(self.block_starts)):
            raise ValueError("form = 'blocks' goes with one of 'block_starts' and 'blocks'")
        if self.by and "cohort" in self.by and ({"year", "age"} & set(self.by) or self.form == "cohort_ar1"):
            raise ValueError("deviations by cohort cannot also be by year or age")
        listed = [year for block in self.blocks for year in block]
        if len(listed) != len(set(listed)):
            raise ValueError("a year may be in only one block")
        if self.form in ("free", "blocks") and (self.sd != UNSET or self.sd_multiplier != 1):
            raise ValueError(f"{self.form} deviations have no distribution; remove 'sd'")
        if self.random_effects and (self.form == "blocks" or self.lower or self.upper):
            raise ValueError("blocks and bounded deviations have no distribution; remove 'random_effects'")
        if self.form != "random_walk" and (self.start != "zero" or self.across_ages != "independent"):
            raise ValueError("'start' and 'across_ages' act only on form = 'random_walk'")
        used = {*self.age_states} - {-1}
        if self.age_states and (not used or max(used) >= len(used)):
            raise ValueError("'age_states' must number the series from 0, and skip no number")
        if self.by is not None and "age" not in self.by and (self.age_states or self.across_ages != "independent"):
            raise ValueError("'age_states' and 'across_ages' need 'age' in 'by'")
        if self.form not in ("free", "blocks") and (self.lower or self.upper):
            raise ValueError("only free deviations and blocks have bounds; remove 'lower' and 'upper'")
        return self

    @property
    def sets_level(self) -> bool:
        """Whether nothing draws the series toward 0, and it is the series and not the base that is estimated."""
        return self.estimate and (self.start == "free" or (self.form == "free" and bool(self.random_effects)))


class Walk(Deviations):
    """A random walk with the defaults of a state: random effects by year and age, with a free start."""

    form: Literal["random_walk"] = "random_walk"
    by: tuple[Literal["year", "cohort", "sex", "age"], ...] | None = ("year", "age")
    start: Literal["zero", "free"] = "free"
    across_ages: Literal["independent", "ar1", "compound"] = "ar1"


class WalkingRate(Parameter):
    """A parameter whose deviations are a Walk."""

    deviations: Walk = Walk.model_construct()
