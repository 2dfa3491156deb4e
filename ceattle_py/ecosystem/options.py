"""Options that hold for a whole model, and the presets that fill them in.

A preset is only a table of option values. The engine never asks which one is on.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, StrictInt, model_validator

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.harvest import Catches, Rule
from ceattle_py.processes.mortality import MortalityEstimate
from ceattle_py.processes.parameter import Spec

Mode: TypeAlias = Literal["single", "multi"]
Preset: TypeAlias = Literal["standard", "admb", "rceattle-4", "sms", "sam"]
ProjectedRecruitment: TypeAlias = Literal["ricker", "beverton_holt", "mean"]
CurveForm: TypeAlias = Literal["linear", "ricker", "power", "beverton_holt", "beverton_holt_additive"]
HINDCAST_MEAN = "hindcast_mean"
"""The scenario that every model has: each covariate at its mean over the fitted years."""
STANDARD_OPTIONS = ("no fishing", "recent F", "Ftarget", "ABC", "OFL", "planned catch")
"""The names of the catch options that every stock has, besides the last catch and its changes."""


class SeasonOptions(Spec):
    count: int = Field(default=1, ge=1, le=limits.SEASONS)
    fbar: Literal["sum", "share_of_deaths"] = "sum"


class PredationOptions(Spec):
    abundance: Literal["mean", "start"] = "mean"
    passes: Literal["converged"] | Annotated[StrictInt, Field(ge=1, le=200)] = "converged"
    scheme: Literal["whole_series", "year_by_year"] = "whole_series"
    tolerance: float = Field(default=1e-11, gt=0, le=1e-6)
    max_passes: int = Field(default=150, ge=1, le=10_000)
    response: Literal["type_2", "type_3"] = "type_2"
    suitability_years: tuple[int, int] | None = None
    suitability_other_food: Literal["own", "first_species"] = "own"
    unsexed_prey: Literal["split", "each"] = "split"
    sex_split: Literal["by_biomass", "equal"] = "by_biomass"
    unsampled_years: Literal["skipped", "no_prey"] = "skipped"
    zero_other_food: Literal["limit", "none_eaten"] = "limit"
    overlap: Literal["relative_if_constant", "relative", "absolute"] = "relative_if_constant"
    suitability_with_states: Literal["held", "joint"] = "held"


class MortalityOptions(Spec):
    estimate: MortalityEstimate = "fixed"
    derived_decimals: int | None = Field(default=None, ge=1, le=15)
    derived_offset: float = Field(default=0.0, ge=0)


class RecruitmentOptions(Spec):
    random_effects: bool = False
    bias_correction: Literal["mean", "none", "reversed"] = "mean"
    bias_without_data: bool = False


class InitialOptions(Spec):
    survival: Literal["cumulative", "own_age"] = "cumulative"
    predation: bool = True


class DeviationOptions(Spec):
    after_last_year: Literal["held", "zero"] = "held"
    closed_years: Literal["bridged", "zero"] = "bridged"


class LengthOptions(Spec):
    midpoints: Literal["own_width", "first_width"] = "own_width"
    fleet_weight: Literal["selected", "stock"] = "selected"
    survey_month: Literal["rows", "fleet"] = "rows"


class LikelihoodOptions(Spec):
    constants: bool = True
    bias_correction: bool = True
    renormalise: bool = True
    ageing_error_on_lengths: bool = False
    pooled_length_key: Literal["own", "female"] = "own"
    score_fixed_deviations: bool = False
    dirichlet_offset: bool = False
    analytical: Literal["exact", "plain"] = "exact"
    linked_shape_penalty: Literal["once", "yearly"] = "once"
    two_pi: bool = True
    catch_sd: Literal["estimated", "centred"] = "estimated"
    stomach_shares: Literal["rescaled", "as_given"] = "rescaled"
    opening_survey: bool = False


class CovariateOptions(Spec):
    fill: Literal["error", "mean", "nearest"] = "error"


class FittingOptions(Spec):
    max_gradient: float = Field(default=1e-3, gt=0, le=1)
    standard_errors: bool = True
    peel: Literal["year", "each_fleet"] = "year"


class ProjectionOptions(Spec):
    end_year: int | None = None
    horizon: Literal["settled", "fixed"] = "settled"
    scenario: str = HINDCAST_MEAN
    fill: Literal["error", "mean", "nearest", "stop"] = "error"
    covariate_lag: Literal["as_fitted", "none"] = "as_fitted"
    food: Literal["recomputed", "frozen"] = "recomputed"
    recruitment: ProjectedRecruitment = "ricker"
    recruitment_years: tuple[int, int] | None = None
    year_classes: tuple[int, int] | None = None
    recent_recruits: int | None = Field(default=None, ge=2, le=1000)
    recruitment_memory: bool = True
    draw_states: bool = True
    reference_years: tuple[int, int] | None = None
    ignore_future_rows: tuple[Literal["weight", "foraging", "selectivity"], ...] = ()
    cohort_quantile: float = Field(default=0.5, gt=0, lt=1)
    max_f: float = Field(default=10.0, gt=0, le=50)


class CurveChoice(Spec):
    """A stock-recruit curve to fit to the estimates. Each covariate acts `lag` years before its recruits enter."""

    form: CurveForm | Literal["mean"]
    covariates: tuple[str, ...] = Field(default=(), max_length=12)
    lag: int = Field(default=1, ge=0, le=100)

    @model_validator(mode="after")
    def _mean_is_plain(self) -> Self:
        if self.form == "mean" and self.covariates:
            raise ValueError("the mean takes no covariates; use the 'linear' form")
        return self


class RecruitmentSearch(Spec):
    covariates: Literal["all"] | tuple[str, ...] = ()
    forms: tuple[CurveForm, ...] = Field(default=("linear", "ricker", "power", "beverton_holt"), min_length=1)
    max_covariates: int = Field(default=3, ge=1, le=12)
    max_correlation: float = Field(default=0.5, gt=0, le=1)
    criterion: Literal["aicc", "r2"] = "aicc"
    lag: int = Field(default=1, ge=0, le=100)


class HarvestOptions(Spec):
    rule: Rule | None = None
    catch: Catches = Field(default_factory=dict)
    cap: float | None = Field(default=None, gt=0)
    timing: Literal["current", "previous"] = "current"
    ofl: Catches = Field(default_factory=dict)
    recent_years: int = Field(default=5, ge=1, le=100)
    recent_end: Literal["last_year", "year_before"] = "last_year"


class CatchOption(Spec):
    """A `catch` [t], an `f` or an `fbar` [1/yr] to try next year, for one `species` or else for each in turn."""

    species: str | None = None
    catch: float | None = Field(default=None, ge=0)
    f: float | None = Field(default=None, ge=0, le=50)
    fbar: float | None = Field(default=None, ge=0, le=50)

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if [self.catch, self.f, self.fbar].count(None) != 2:
            raise ValueError("give one of 'catch', 'f' and 'fbar'")
        return self


class AdviceOptions(Spec):
    target: float = Field(default=0.40, gt=0, lt=1)
    floor: float = Field(default=0.35, ge=0, lt=1)
    abc: Literal["target_yield", "long_run_yield", "harvest_rule"] = "target_yield"
    stages: tuple[tuple[str, ...], ...] = ()
    b0_years: int = Field(default=5, ge=1, le=limits.PROJECTION_YEARS)
    target_years: int = Field(default=5, ge=1, le=limits.PROJECTION_YEARS)
    standard_errors: bool = True
    outlook_spread: Literal["sd", "se"] = "sd"
    biomass_weights: Literal["next_year", "last_year"] = "next_year"
    catch_changes: tuple[Annotated[float, Field(ge=-1, le=100)], ...] = Field(default=(-0.2, 0.2), max_length=20)
    catch_options: Mapping[str, CatchOption] = Field(default_factory=dict, max_length=100)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.floor > self.target:
            raise ValueError(f"'floor' ({self.floor:g}) is above 'target' ({self.target:g}); lower it, or set it to 0")
        for name in self.catch_options:
            if name in STANDARD_OPTIONS or name.startswith("last catch"):
                raise ValueError(f"the catch option '{name}' has the name of a standard one; give it another")
        return self


BEFORE_NAMED: dict[str, Any] = {
    "predation.sex_split": "equal",
    "predation.unsampled_years": "no_prey",
    "predation.zero_other_food": "none_eaten",
    "predation.overlap": "absolute",
    "recruitment.bias_without_data": True,
    "deviations.closed_years": "zero",
    "lengths.midpoints": "first_width",
    "lengths.fleet_weight": "stock",
    "lengths.survey_month": "fleet",
    "likelihood.dirichlet_offset": True,
    "likelihood.analytical": "plain",
    "likelihood.linked_shape_penalty": "yearly",
    "deviations.after_last_year": "zero",
}
"""The conventions of fits that were stored before these options had names."""
LEGACY_TABLES = ("weight", "foraging", "selectivity")
"""The legacy programs' files may have later rows in these, which they never read."""
PRESETS: dict[str, dict[str, Any]] = {
    "standard": {},
    "admb": {
        "predation.passes": 3,
        "predation.scheme": "year_by_year",
        "predation.suitability_other_food": "first_species",
        "predation.zero_other_food": "none_eaten",
        "predation.overlap": "absolute",
        "mortality.derived_decimals": 4,
        "mortality.derived_offset": 1e-4,
        "recruitment.bias_correction": "none",
        "initial.survival": "own_age",
        "initial.predation": False,
        "likelihood.constants": False,
        "likelihood.bias_correction": False,
        "likelihood.renormalise": False,
        "projection.food": "frozen",
        "projection.covariate_lag": "none",
        "projection.max_f": 4.0,
        "projection.horizon": "fixed",
        "projection.ignore_future_rows": LEGACY_TABLES,
        "advice.abc": "long_run_yield",
        "advice.target_years": 6,
        "advice.outlook_spread": "se",
        "advice.biomass_weights": "last_year",
    },
    "rceattle-4": {
        "predation.passes": 3,
        "predation.unsexed_prey": "each",
        "predation.unsampled_years": "no_prey",
        "predation.zero_other_food": "none_eaten",
        "recruitment.bias_correction": "reversed",
        "recruitment.bias_without_data": True,
        "lengths.midpoints": "first_width",
        "lengths.fleet_weight": "stock",
        "lengths.survey_month": "fleet",
        "initial.predation": False,
        "likelihood.renormalise": False,
        "likelihood.ageing_error_on_lengths": True,
        "likelihood.pooled_length_key": "female",
        "likelihood.score_fixed_deviations": True,
        "likelihood.dirichlet_offset": True,
        "likelihood.analytical": "plain",
        "projection.recruitment": "mean",
        "projection.horizon": "fixed",
        "projection.ignore_future_rows": LEGACY_TABLES,
        "harvest.timing": "previous",
        "advice.b0_years": 1,
        "advice.target_years": 1,
    },
    "sms": {
        "seasons.fbar": "share_of_deaths",
        "predation.abundance": "start",
        "recruitment.bias_correction": "none",
        "initial.predation": False,
        "likelihood.bias_correction": False,
        "likelihood.two_pi": False,
        "likelihood.stomach_shares": "as_given",
        "likelihood.opening_survey": True,
    },
    "sam": {
        "projection.recruitment": "mean",
        "projection.recent_recruits": 10,
        "projection.recruitment_memory": False,
        "recruitment.bias_correction": "none",
        "likelihood.bias_correction": False,
        "fitting.peel": "each_fleet",
    },
}
