"""The schema of `project.toml`: species, fleets and options. `docs/input.md` describes every key."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ceattle_py.ecosystem import limits, options
from ceattle_py.ecosystem.harvest import Economics, Rule
from ceattle_py.ecosystem.options import (
    AdviceOptions,
    CovariateOptions,
    CurveChoice,
    DeviationOptions,
    FittingOptions,
    HarvestOptions,
    InitialOptions,
    LengthOptions,
    LikelihoodOptions,
    Mode,
    MortalityOptions,
    PredationOptions,
    Preset,
    ProjectedRecruitment,
    ProjectionOptions,
    RecruitmentOptions,
    RecruitmentSearch,
    SeasonOptions,
)
from ceattle_py.processes.growth import Growth, ObservedWeight
from ceattle_py.processes.maturity import MaturityAtLength
from ceattle_py.processes.mortality import Mortality, ResidualMortality
from ceattle_py.processes.parameter import SEXES, UNSET, Deviations, Parameter, Slot, Spec
from ceattle_py.processes.predation import DietSuitability, Suitability
from ceattle_py.processes.ration import Ration
from ceattle_py.processes.recruitment import MeanRecruitment, Recruitment
from ceattle_py.processes.selectivity import Logistic, Selectivity
from ceattle_py.version import FORMAT_VERSION

AFTER_THE_FIT = {
    "": {"name", "description", "preset", "projection", "recruitment_search", "harvest", "advice"},
    "mortality": {"derived_decimals", "derived_offset"},
    "fitting": {"peel"},
    "species": {
        "projected_growth",
        "projected_recruitment",
        "climate_recruitment",
        "target",
        "floor",
        "harvest",
        "economics",
    },
    "fleets": {"projected_share"},
}
"""The settings that act only after the fit, by the table they are in."""
PLAIN = {type(None), bool, int, float, str}
"""Most settings have one of these types, which are far quicker to test for than an abstract class is."""
Year = Annotated[int, Field(ge=0, le=9999)]


class Initial(Spec):
    """Numbers at age in the first year.

    Attributes
    ----------
    form : `equilibrium`; `deviations` from it, scored like recruitment's; or `free`, with no penalty
    numbers : with the `free` form, the numbers above the first age themselves [thousands, of both sexes together]
    recruitment : the level of that equilibrium [thousands]. By default it is the recruitment process's own
    fishing : a fishing rate before the first year [1/yr], which acts on `every_age` or just `once`
    random_effects : integrate `free` numbers out, under a flat prior on their logarithms
    """

    form: Literal["deviations", "equilibrium", "free"] = "deviations"
    numbers: Annotated[Parameter | None, Slot("log", estimate=True, by=("age",))] = None
    recruitment: Annotated[Parameter | None, Slot("log", estimate=True, scalar=True)] = None
    fishing: Annotated[Parameter | None, Slot("log", 0.05, estimate=True, scalar=True)] = None
    fishing_acts: Literal["every_age", "once"] = "every_age"
    random_effects: bool = False


class ProcessError(Spec):
    """Makes ln numbers above the first age random effects, from the second year on (Nielsen and Berg 2014).

    Each lies about the logarithm of last year's survivors, with this `sd`, whose ages begin with the second.
    """

    sd: Annotated[Parameter, Slot("log", 0.2, estimate=True, lower=1e-4)] = UNSET


class CatchScale(Spec):
    """In these `years`, and at these `ages` or else all, the real catch is `multiplier` times the reported one."""

    years: tuple[Year, ...] = Field(min_length=1)
    ages: tuple[int, ...] = ()
    multiplier: Annotated[Parameter, Slot("log", 1.0, estimate=True, scalar=True)] = UNSET


class Composition(Spec):
    """How one kind of composition data is scored.

    Attributes
    ----------
    weight : multiplies a multinomial term
    dispersion : theta of the Dirichlet-multinomial
    offset : added to every observed and predicted proportion
    total_offset : added to each observed total before dividing by it
    normalise : scale predictions to sum to 1 `last`, or `before_lengths` are worked out from ages
    pool_ages, pool_lengths : bins outside this [first, last] range are added to its ends
    """

    likelihood: Literal["multinomial", "multinomial_deviance", "dirichlet_multinomial"] = "multinomial"
    weight: Annotated[Parameter, Slot(default=1.0, scalar=True, lower=0.0)] = UNSET
    dispersion: Annotated[Parameter, Slot("log", 1.0, estimate=True, scalar=True)] = UNSET
    offset: float = Field(default=1e-5, gt=0, lt=0.1)
    total_offset: float = Field(default=0.0, ge=0)
    normalise: Literal["last", "before_lengths"] = "last"
    pool_ages: tuple[int, int] | None = None
    pool_lengths: tuple[float, float] | None = None

    @property
    def parameter(self) -> str:
        """The one of `weight` and `dispersion` that acts."""
        return "dispersion" if self.likelihood == "dirichlet_multinomial" else "weight"

    @model_validator(mode="after")
    def _parameter_acts(self) -> Self:
        idle = "weight" if self.parameter == "dispersion" else "dispersion"
        if getattr(self, idle) != UNSET:
            raise ValueError(f"'{idle}' does not act on the {self.likelihood} likelihood; use '{self.parameter}'")
        if self.weight.estimate:
            raise ValueError("a weight cannot be estimated; use likelihood = 'dirichlet_multinomial'")
        return self


class LengthStomachs(Spec):
    """How a predator's stomachs by length are scored: as a Dirichlet over its prey species and other food.

    Attributes
    ----------
    dispersion : theta. A sample's concentration is theta times its size, less 1
    weight : multiplies the term
    least_share : a smaller share of other food counts as this much
    """

    dispersion: Annotated[Parameter, Slot("log", estimate=True, scalar=True)] = UNSET
    weight: float = Field(default=1.0, gt=0)
    least_share: float = Field(default=1e-4, ge=0, lt=1)


class Species(Spec):
    first_age: int = Field(default=1, ge=0, le=limits.AGE)
    last_age: int = Field(ge=1, le=limits.AGE)
    plus_group: bool = True
    recruit_season: int = Field(default=1, ge=1, le=limits.SEASONS)
    sexes: Literal[1, 2] = 1
    spawning_month: float = Field(default=0.0, ge=0, le=12)
    fbar_ages: tuple[int, int] | None = None
    length_bins: tuple[float, ...] = ()
    numbers: Literal["estimated", "given"] = "estimated"
    numbers_multiplier: Annotated[Parameter, Slot("log", 1.0)] = UNSET
    growth: Growth = ObservedWeight.model_construct()
    projected_growth: Growth | None = None
    maturity: MaturityAtLength | None = None
    weight_sd: Annotated[Parameter, Slot("log", 1.0, estimate=True, scalar=True)] = UNSET
    mortality: Mortality = ResidualMortality.model_construct()
    recruitment: Recruitment = MeanRecruitment.model_construct()
    recruitment_lag: int | None = Field(default=None, ge=0, le=limits.AGE)
    projected_recruitment: ProjectedRecruitment | None = None
    climate_recruitment: CurveChoice | None = None
    target: float | None = Field(default=None, gt=0, lt=1)
    floor: float | None = Field(default=None, ge=0, lt=1)
    harvest: Rule | None = None
    economics: Economics | None = None
    initial: Initial = Initial.model_construct()
    process_error: ProcessError | None = None
    ration: Ration | None = None
    other_food: Annotated[Parameter, Slot(lower=0.0)] = UNSET
    other_food_exponent: Annotated[Parameter | None, Slot(default=0.0, estimate=True)] = None
    other_food_weight: float = Field(default=1.0, gt=0)
    m2_acts: bool = True
    suitability: Suitability = DietSuitability.model_construct()
    stomachs: Composition = Composition.model_construct()
    length_stomachs: LengthStomachs = LengthStomachs.model_construct()

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.last_age <= self.first_age:
            raise ValueError("'last_age' must be above 'first_age'")
        if len(self.length_bins) == 1 or (np.diff(self.length_bins) <= 0).any():
            raise ValueError("'length_bins' must be two or more lower edges, in rising order")
        if self.fbar_ages and not self.first_age <= self.fbar_ages[0] <= self.fbar_ages[1] <= self.last_age:
            raise ValueError(f"'fbar_ages' must be a first and a last age within {self.first_age}-{self.last_age}")
        return self

    @property
    def ages(self) -> np.ndarray:
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def averaged_ages(self) -> tuple[int, int]:
        """The first and last age behind Fbar: `fbar_ages`, or else the middle half of the ages."""
        quarter = self.ages.size // 4
        return self.fbar_ages or (self.first_age + quarter, self.last_age - quarter)

    @property
    def lag(self) -> int:
        """Years from spawning to recruitment."""
        return self.first_age if self.recruitment_lag is None else self.recruitment_lag

    def spawning(self, seasons: int) -> tuple[int, float]:
        """The season in which it spawns, counted from 0, and the months from that season's start."""
        season = min(int(self.spawning_month * seasons / 12 + 1e-9), seasons - 1)
        return season, max(self.spawning_month - 12 * season / seasons, 0.0)

    @property
    def sex_labels(self) -> tuple[str, ...]:
        return SEXES if self.sexes == 2 else ("both",)

    @property
    def shape(self) -> tuple[int, int]:
        return self.sexes, self.last_age - self.first_age + 1


class Fleet(Spec):
    species: str
    kind: Literal["fishery", "survey"]
    fit: bool = True
    measure: Literal["weight", "numbers", "ssb"] = "weight"
    plus_age: int | None = Field(default=None, ge=0, le=limits.AGE)
    weight_series: str | None = None
    landings_series: str | None = None
    discards_series: str | None = None
    length_key: str = "default"
    month: float = Field(default=0.0, ge=0, le=12)
    selectivity: Selectivity = Logistic.model_construct()
    fishing_mortality: Annotated[Parameter, Slot("log")] = UNSET
    assumed_f: Literal["last"] | Annotated[float, Field(gt=0, le=50)] | None = None
    projected_share: float | None = Field(default=None, ge=0)
    season_effects: Annotated[Parameter | None, Slot("log", 1.0, True, ("season",), seasonal=True)] = None
    catch_sd: Annotated[Parameter | None, Slot("log", 0.05, estimate=True, seasonal=True)] = None
    catch_correlation: Annotated[Parameter | None, Slot("logit", 0.5, estimate=True)] = None
    catch_scales: Mapping[str, CatchScale] = Field(default_factory=dict, max_length=10_000)
    catchability: Annotated[Literal["analytical"] | Parameter, Slot("log", estimate=True)] = UNSET
    index_sd: Annotated[Literal["analytical"] | Parameter | None, Slot("log", 0.2, estimate=True, seasonal=True)] = None
    index_correlation: Annotated[Parameter | None, Slot("logit", 0.5, estimate=True)] = None
    catchability_power: Annotated[Parameter | None, Slot("log", 1.0, estimate=True)] = None
    likelihood_weight: float = Field(default=1.0, gt=0)
    compositions: Composition = Composition.model_construct()
    age_at_length: Composition = Composition.model_construct()

    @property
    def named_series(self) -> list[str]:
        """The series of the weight table that it names: of its catch, its landings and its discards."""
        named = self.weight_series, self.landings_series, self.discards_series
        return [label for label in named if label is not None]


class Latent(Spec):
    """A covariate that is a hidden series, of which the column `observed` is a noisy record that may have gaps."""

    observed: str
    mean: Annotated[Parameter, Slot(default=0.0, estimate=True, scalar=True)] = UNSET
    observation_sd: Annotated[Parameter, Slot("log", 0.3, estimate=True, scalar=True)] = UNSET
    deviations: Deviations = Deviations.model_construct(form="ar1", random_effects=True)


class Settings(Spec):
    # From Python 3.14, `options` in an annotation here would mean the method below, and not the module.
    format_version: int = Field(default=FORMAT_VERSION, ge=1)
    name: str = "Unnamed model"
    description: str = ""
    preset: Preset = "standard"
    mode: Mode | None = None
    first_year: Year
    last_year: Year
    species: Mapping[str, Species] = Field(min_length=1)
    fleets: Mapping[str, Fleet] = Field(min_length=1)
    latent: Mapping[str, Latent] = Field(default_factory=dict)
    seasons: SeasonOptions = Field(default_factory=SeasonOptions)
    predation: PredationOptions = Field(default_factory=PredationOptions)
    mortality: MortalityOptions = Field(default_factory=MortalityOptions)
    recruitment: RecruitmentOptions = Field(default_factory=RecruitmentOptions)
    initial: InitialOptions = Field(default_factory=InitialOptions)
    deviations: DeviationOptions = Field(default_factory=DeviationOptions)
    lengths: LengthOptions = Field(default_factory=LengthOptions)
    likelihood: LikelihoodOptions = Field(default_factory=LikelihoodOptions)
    covariates: CovariateOptions = Field(default_factory=CovariateOptions)
    fitting: FittingOptions = Field(default_factory=FittingOptions)
    projection: ProjectionOptions = Field(default_factory=ProjectionOptions)
    recruitment_search: RecruitmentSearch = Field(default_factory=RecruitmentSearch)
    harvest: HarvestOptions = Field(default_factory=HarvestOptions)
    advice: AdviceOptions = Field(default_factory=AdviceOptions)

    @model_validator(mode="after")
    def _years_ordered(self) -> Self:
        if self.last_year < self.first_year + 2:
            raise ValueError("'last_year' must be at least two years after 'first_year'")
        return self

    @property
    def years(self) -> np.ndarray:
        return np.arange(self.first_year, self.last_year + 1)

    @property
    def by_steps(self) -> bool:
        """Whether a year is more than one step with M2 from its mean numbers."""
        return self.seasons.count > 1 or self.predation.abundance == "start"

    @property
    def with_process_error(self) -> list[str]:
        return [name for name, species in self.species.items() if species.process_error is not None]

    @property
    def has_states(self) -> bool:
        """Whether numbers or F at age vary from year to year by a process of their own."""
        walking = any(fleet.selectivity.form == "f_at_age" for fleet in self.fleets.values())
        return walking or bool(self.with_process_error)

    def goal(self, species: str) -> tuple[float, float]:
        """A species' target and floor, as shares of unfished spawning biomass."""
        stock = self.species[species]
        return stock.target or self.advice.target, self.advice.floor if stock.floor is None else stock.floor

    def fleets_of(self, species: str, kind: str | None = None) -> dict[str, Fleet]:
        return {name: f for name, f in self.fleets.items() if f.species == species and kind in (None, f.kind)}

    def has_relative_f(self, species: str) -> bool:
        """Whether its F only multiplies a selectivity at age that has the scale of a rate itself."""
        curves = [fleet.selectivity for fleet in self.fleets_of(species, "fishery").values()]
        return self.by_steps and any(curve.form == "at_age" and curve.normalise is None for curve in curves)

    def options(self) -> dict[str, Any]:
        """Every model-wide option, by its full key."""
        sections = ((name, part) for name, part in self if type(part).__module__ == options.__name__)
        return {f"{section}.{key}": value for section, part in sections for key, value in part}

    def legacy_options(self) -> dict[str, Any]:
        """The options that hold their preset's non-standard value."""
        now = self.options()
        return {key: value for key, value in options.PRESETS[self.preset].items() if now[key] == value}


def walk(item: object, path: str = "") -> Iterator[tuple[str, Spec]]:
    """Every Spec at or below `item`, with its full key."""
    if isinstance(item, Spec):
        yield path, item
    parts: Any = item.items() if isinstance(item, Mapping) else enumerate(item) if isinstance(item, tuple) else ()
    for key, part in item if isinstance(item, Spec) else parts:
        is_plain = type(part) in PLAIN or (type(part) is tuple and not part)
        if not is_plain and isinstance(part, Spec | Mapping | tuple):
            yield from walk(part, f"{path}.{key}" if path else str(key))


def after_the_fit(key: str, settings: Settings) -> bool:
    """Whether the setting with this full key acts only after the fit."""
    tables = [("", ""), ("mortality", "mortality."), ("fitting", "fitting.")]
    tables += [
        (section, f"{section}.{name}.") for section in ("species", "fleets") for name in getattr(settings, section)
    ]
    return any(
        key.startswith(path) and key[len(path) :].partition(".")[0] in AFTER_THE_FIT[table] for table, path in tables
    )
