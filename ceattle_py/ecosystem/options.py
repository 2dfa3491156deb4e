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
    """[Seasons](docs/input.md#seasons) in a year."""
    fbar: Literal["sum", "share_of_deaths"] = "sum"
    """The F behind Fbar is the sum over seasons, or Z times the catch's
    [`"share_of_deaths"`](docs/model.md#yearly-results)."""


class PredationOptions(Spec):
    abundance: Literal["mean", "start"] = "mean"
    """M2 comes from mean numbers over a year or season, or from those at its `"start"`."""
    passes: Literal["converged"] | Annotated[StrictInt, Field(ge=1, le=200)] = "converged"
    """Solve for M2 until it converges, or for a set number of passes."""
    scheme: Literal["whole_series", "year_by_year"] = "whole_series"
    """The order of a set number of passes. `"year_by_year"` needs one season and mean numbers."""
    tolerance: float = Field(default=1e-11, gt=0, le=1e-6)
    """The change in M2 at which the converged solver stops, for results. A search without random effects allows 1,000
    times as much, up to 1e-6."""
    max_passes: int = Field(default=150, ge=1, le=10_000)
    """The converged solver's limit on passes."""
    response: Literal["type_2", "type_3"] = "type_2"
    """The predators' functional response."""
    suitability_years: tuple[int, int] | None = None
    """The years that suitability and undated stomachs average over; by default all."""
    suitability_other_food: Literal["own", "first_species"] = "own"
    """`"first_species"`: the first predator's other food enters every predator's suitability."""
    unsexed_prey: Literal["split", "each"] = "split"
    """An unsexed diet share of two-sex prey is split between the sexes, or given in full to `"each"`."""
    sex_split: Literal["by_biomass", "equal"] = "by_biomass"
    """How that share is split. Equal halves put more M2 on the scarcer sex."""
    unsampled_years: Literal["skipped", "no_prey"] = "skipped"
    """A year in which a predator age has no diet row is left out of its mean suitability, or counts as `"no_prey"`."""
    zero_other_food: Literal["limit", "none_eaten"] = "limit"
    """An `other_food` of 0 counts as 1e-6 t. With `"none_eaten"`, the whole ration comes from modelled prey, whatever
    the stomachs hold."""
    overlap: Literal["relative_if_constant", "relative", "absolute"] = "relative_if_constant"
    """[How overlap acts](docs/model.md#overlap) on suitability from diets."""
    suitability_with_states: Literal["held", "joint"] = "held"
    """Under process error, suitability from diets is [held and updated in
    rounds](docs/model.md#states-under-predation). `"joint"` is exact, and far slower."""


class MortalityOptions(Spec):
    estimate: MortalityEstimate = "fixed"
    """Whether to estimate M1, and by what. `"by_age"` is by sex too."""
    derived_decimals: int | None = Field(default=None, ge=1, le=15)
    """Rounding of single-species M derived from a multispecies fit."""
    derived_offset: float = Field(default=0.0, ge=0)
    """Added after that rounding."""


class RecruitmentOptions(Spec):
    random_effects: bool = False
    """Integrate out recruitment and first-year deviations."""
    bias_correction: Literal["mean", "none", "reversed"] = "mean"
    """Deviations have mean -sd^2/2; 0 for `"none"`; +sd^2/2 for `"reversed"`."""
    bias_without_data: bool = False
    """Apply that correction also to [cohorts that no data met](docs/model.md#deviations)."""


class InitialOptions(Spec):
    survival: Literal["cumulative", "own_age"] = "cumulative"
    """First-year survival sums M over younger ages. `"own_age"` uses each age's own M."""
    predation: bool = True
    """That M includes the first year's M2."""


class DeviationOptions(Spec):
    after_last_year: Literal["held", "zero"] = "held"
    """A random walk or blocks whose `years` end early keep their last value in the later fitted years. With `"zero"`
    those years have no deviation, though projections still hold the last value."""
    closed_years: Literal["bridged", "zero"] = "bridged"
    """A walk or AR(1) runs on unseen through a fishery's closed years. `"zero"` holds them at 0, which pulls on their
    neighbours."""


class LengthOptions(Spec):
    midpoints: Literal["own_width", "first_width"] = "own_width"
    """A bin stands for its own middle. With `"first_width"`, for its lower edge plus half the first bin's width."""
    fleet_weight: Literal["selected", "stock"] = "selected"
    """Under `length` growth, a fleet that selects by length has the mean weight of the fish it selects, or that of the
    `"stock"`."""
    survey_month: Literal["rows", "fleet"] = "rows"
    """A survey with no `month` of its own meets the sizes of its rows' median month. With `"fleet"`, those of month
    0."""


class LikelihoodOptions(Spec):
    constants: bool = True
    """Keep the normalising terms of densities. Needed to estimate an sd."""
    bias_correction: bool = True
    """Predicted catch and index are means. With `false` they are medians."""
    renormalise: bool = True
    """Rescale proportions to sum to 1 after adding the offset."""
    ageing_error_on_lengths: bool = False
    """Apply ageing error before a given age-length key."""
    pooled_length_key: Literal["own", "female"] = "own"
    """`"female"`: unsexed length samples use the female key for both sexes."""
    score_fixed_deviations: bool = False
    """Independent deviations held at 0 still enter the objective."""
    dirichlet_offset: bool = False
    """Add `offset` to the proportions of a Dirichlet-multinomial too."""
    analytical: Literal["exact", "plain"] = "exact"
    """`"plain"` [closed forms](docs/model.md#closed-forms) ignore the bias correction, and are allowed with random
    effects."""
    linked_shape_penalty: Literal["once", "yearly"] = "once"
    """`"yearly"` counts the penalty of a `nonparametric` curve in every year, even if only a link moves it."""
    two_pi: bool = True
    """`false` drops ln(2 pi) / 2 from the terms of catch, index and a curve beside the mean, and keeps ln sd. No
    estimate moves."""
    catch_sd: Literal["estimated", "centred"] = "estimated"
    """With `"centred"`, a fleet's `catch_sd` is [worked out from its residuals](docs/model.md#closed-forms)."""
    stomach_shares: Literal["rescaled", "as_given"] = "rescaled"
    """Stomachs by length are scaled to sum to 1, or [scored `"as_given"`](docs/model.md#stomachs-by-length)."""
    opening_survey: bool = False
    """Also fit index rows at age from month 0 of the year after `last_year`, apart from the first age."""


class CovariateOptions(Spec):
    fill: Literal["error", "mean", "nearest"] = "error"
    """Fill gaps in fitted years with the `"mean"` or the `"nearest"` value."""


class FittingOptions(Spec):
    max_gradient: float = Field(default=1e-3, gt=0, le=1)
    """The largest gradient of a converged fit."""
    standard_errors: bool = True
    """`false` skips the standard errors, and the check of the Hessian."""
    peel: Literal["year", "each_fleet"] = "year"
    """A peel removes all data after its last year. With `"each_fleet"`, as in SAM, each fleet loses that many of its
    own last years."""


class ProjectionOptions(Spec):
    end_year: int | None = None
    """The last projected year: by default the scenario's, or 80 years on. Setting it also fixes the year of B0 and
    Ftarget."""
    horizon: Literal["settled", "fixed"] = "settled"
    """Reference points [run on until the stocks settle](docs/advice.md#reaching-equilibrium). With `"fixed"` they do
    not."""
    scenario: str = HINDCAST_MEAN
    """The scenario behind the reference points. The default holds each covariate at its mean over the fitted years."""
    fill: Literal["error", "mean", "nearest", "stop"] = "error"
    """Fill gaps in scenarios with the hindcast `"mean"` or the `"nearest"` value. With `"stop"`, a scenario that ends
    early has no results after that."""
    covariate_lag: Literal["as_fitted", "none"] = "as_fitted"
    """`"none"` drops the lag of covariates in a curve fitted after the fit. Links always keep theirs."""
    food: Literal["recomputed", "frozen"] = "recomputed"
    """`"frozen"` holds available food at the last fitted year. It is refused with seasons, M2 from opening numbers,
    `inside` or `m2_acts = false`."""
    recruitment: ProjectedRecruitment = "ricker"
    """The curve of a species whose fit has only a constant mean."""
    recruitment_years: tuple[int, int] | None = None
    """The years behind that curve or mean; by default all."""
    year_classes: tuple[int, int] | None = None
    """The same by year class, which is the year of entry minus `first_age`. Those that were not estimated are left out.
    Give only one of the two."""
    recent_recruits: int | None = Field(default=None, ge=2, le=1000)
    """With no years given, a mean of the recruits is over this many last years. A curve still takes all."""
    recruitment_memory: bool = True
    """Whether the last residual of `ar1` or walking recruits lives on under `projection.recruitment`."""
    draw_states: bool = True
    """Whether each of a state-space model's `draws` starts from [last states of its own](docs/future.md#states)."""
    reference_years: tuple[int, int] | None = None
    """The years whose means [go on after the fit](docs/future.md); by default the last."""
    ignore_future_rows: tuple[Literal["weight", "foraging", "selectivity"], ...] = ()
    """Tables whose rows after `last_year` are not read, unless they name a scenario."""
    cohort_quantile: float = Field(default=0.5, gt=0, lt=1)
    """The quantile of their distribution at which future cohorts' deviations stand."""
    max_f: float = Field(default=10.0, gt=0, le=50)
    """The highest F that a search may reach."""


class CurveChoice(Spec):
    """A stock-recruit curve to fit to the estimates."""

    form: CurveForm | Literal["mean"]
    """The curve. `"mean"` takes no covariates."""
    covariates: tuple[str, ...] = Field(default=(), max_length=12)
    """Up to 12 columns of `covariates`. Each scenario needs them too."""
    lag: int = Field(default=1, ge=0, le=100)
    """Years by which the covariates come before the recruits enter."""

    @model_validator(mode="after")
    def _mean_is_plain(self) -> Self:
        if self.form == "mean" and self.covariates:
            raise ValueError("the mean takes no covariates; use the 'linear' form")
        return self


class RecruitmentSearch(Spec):
    covariates: Literal["all"] | tuple[str, ...] = ()
    """The candidates. Naming any turns the search on."""
    forms: tuple[CurveForm, ...] = Field(default=("linear", "ricker", "power", "beverton_holt"), min_length=1)
    """The curves to try."""
    max_covariates: int = Field(default=3, ge=1, le=12)
    """The most in one curve. Over 50,000 sets are refused."""
    max_correlation: float = Field(default=0.5, gt=0, le=1)
    """Two covariates correlated this closely, in either sign, are never used together."""
    criterion: Literal["aicc", "r2"] = "aicc"
    """What ranks the curves. `"r2"` has no penalty for more covariates."""
    lag: int = Field(default=1, ge=0, le=100)
    """Years by which the covariates come before the recruits enter."""


class HarvestOptions(Spec):
    rule: Rule | None = None
    """The [harvest rule](docs/input.md#harvest-rules) of every species that has none of its own."""
    catch: Catches = Field(default_factory=dict)
    """Planned catches in tonnes, by species and year. They override the rule, but not an `f` or `catch` given to
    `project`. They are [never the ABC](docs/advice.md#abc)."""
    cap: float | None = Field(default=None, gt=0)
    """The most that all species together may yield in a year, in tonnes."""
    timing: Literal["current", "previous"] = "current"
    """The year whose spawning biomass a built-in rule reads."""
    ofl: Catches = Field(default_factory=dict)
    """The OFLs that were set, in tonnes by species and year, for [the overfishing test](docs/advice.md#overfishing)."""
    recent_years: int = Field(default=5, ge=1, le=100)
    """The years behind `f = "recent"`."""
    recent_end: Literal["last_year", "year_before"] = "last_year"
    """The last of those years."""


class CatchOption(Spec):
    """A way to fish next year, for the table of catch options."""

    species: str | None = None
    """The one stock to try it for; by default each in turn."""
    catch: float | None = Field(default=None, ge=0)
    """Next year's catch [t]."""
    f: float | None = Field(default=None, ge=0, le=50)
    """Or its F [1/yr]."""
    fbar: float | None = Field(default=None, ge=0, le=50)
    """Or its Fbar [1/yr]."""

    @model_validator(mode="after")
    def _one_amount(self) -> Self:
        if [self.catch, self.f, self.fbar].count(None) != 2:
            raise ValueError("give one of 'catch', 'f' and 'fbar'")
        return self


class AdviceOptions(Spec):
    target: float = Field(default=0.40, gt=0, lt=1)
    """The long-run ratio of fished to unfished spawning biomass."""
    floor: float = Field(default=0.35, ge=0, lt=1)
    """The lowest that ratio may be in any year. At most `target`; 0 turns it off."""
    abc: Literal["target_yield", "long_run_yield", "harvest_rule"] = "target_yield"
    """[How the ABC is defined](docs/advice.md#abc)."""
    stages: tuple[tuple[str, ...], ...] = ()
    """Lists of species to solve in order, as in `[["pollock", "cod"], ["arrowtooth"]]`; by default all at once."""
    b0_years: int = Field(default=5, ge=1, le=limits.PROJECTION_YEARS)
    """Final years averaged for B0, Btarget and the long-run yield."""
    target_years: int = Field(default=5, ge=1, le=limits.PROJECTION_YEARS)
    """Final years averaged in the search for Ftarget."""
    standard_errors: bool = True
    """`false` skips the [errors of the advice](docs/advice.md#standard-errors), apart from that of `ssb`."""
    outlook_spread: Literal["sd", "se"] = "sd"
    """The range of [the outlook](docs/advice.md#the-outlook)."""
    biomass_weights: Literal["next_year", "last_year"] = "next_year"
    """The weights behind `b3plus_next`."""
    catch_changes: tuple[Annotated[float, Field(ge=-1, le=100)], ...] = Field(default=(-0.2, 0.2), max_length=20)
    """Changes to the last catch that become [catch options](docs/report.md#catch-options)."""
    catch_options: Mapping[str, CatchOption] = Field(default_factory=dict, max_length=100)
    """Your own options by name, each with a `catch`, an `f` or an `fbar`."""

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
