"""The schema of `project.toml`: species, fleets and options. The text below each key goes into `docs/input.md`."""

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
    """Numbers at age in the first year."""

    form: Literal["deviations", "equilibrium", "free"] = "deviations"
    """An equilibrium; deviations from it, with recruitment's sd; or free numbers, with no penalty."""
    numbers: Annotated[Parameter | None, Slot("log", estimate=True, by=("age",))] = None
    """For `"free"`, in place of the deviations: numbers [thousands] at each age above the first, of both sexes."""
    recruitment: Annotated[Parameter | None, Slot("log", estimate=True, scalar=True)] = None
    """A separate level [thousands] for the equilibrium and the first year's recruits."""
    fishing: Annotated[Parameter | None, Slot("log", 0.05, estimate=True, scalar=True)] = None
    """F before the first year [1/yr]."""
    fishing_acts: Literal["every_age", "once"] = "every_age"
    """That F acts cumulatively over ages, or once on all ages above the first."""
    random_effects: bool = False
    """Integrate `"free"` numbers out, under a flat prior on their logarithms. `numbers = {}` then starts from the
    data."""


class ProcessError(Spec):
    """Makes ln numbers above the first age random effects, from the second year on (Nielsen and Berg 2014)."""

    sd: Annotated[Parameter, Slot("log", 0.2, estimate=True, lower=1e-4)] = UNSET
    """The sd of ln numbers about ln of the survivors. A list starts at the second age."""


class CatchScale(Spec):
    """Years in which the real catch was not the reported one."""

    years: tuple[Year, ...] = Field(min_length=1)
    """Each year, not a range."""
    ages: tuple[int, ...] = ()
    """For catch at age; by default all."""
    multiplier: Annotated[Parameter, Slot("log", 1.0, estimate=True, scalar=True)] = UNSET
    """The real catch over the reported one."""


class Composition(Spec):
    """How one kind of composition data is scored."""

    likelihood: Literal["multinomial", "multinomial_deviance", "dirichlet_multinomial"] = "multinomial"
    """The density of a sample."""
    weight: Annotated[Parameter, Slot(default=1.0, scalar=True, lower=0.0)] = UNSET
    """Multiplies either multinomial term. It cannot be estimated."""
    dispersion: Annotated[Parameter, Slot("log", 1.0, estimate=True, scalar=True)] = UNSET
    """Theta of the Dirichlet-multinomial. With no prior or `upper`, an estimate stops at 1,000, where a sample counts
    for 99.9% of its size. A fit that ends there is in effect multinomial."""
    offset: float = Field(default=1e-5, gt=0, lt=0.1)
    """Added to every observed and predicted proportion of either multinomial. A Dirichlet-multinomial takes none,
    because it would move the dispersion."""
    total_offset: float = Field(default=0.0, ge=0)
    """Added to each observed total before dividing by it."""
    normalise: Literal["last", "before_lengths"] = "last"
    """With `"before_lengths"`, predictions are divided by their total before the length key and ageing error."""
    pool_ages: tuple[int, int] | None = None
    """Ages outside these are added to the ends."""
    pool_lengths: tuple[float, float] | None = None
    """Lengths outside these are added to the ends."""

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
    """How a predator's stomachs by length are scored: as a Dirichlet over its prey species and other food."""

    dispersion: Annotated[Parameter, Slot("log", estimate=True, scalar=True)] = UNSET
    """Theta, where a sample's concentration is theta x `sample_size` - 1. It must keep that positive. It is not used if
    every fitted sample has its own `concentration`."""
    weight: float = Field(default=1.0, gt=0)
    """Multiplies the term."""
    least_share: float = Field(default=1e-4, ge=0, lt=1)
    """A smaller observed share of other food [is replaced](docs/model.md#stomachs-by-length)."""


class Species(Spec):
    first_age: int = Field(default=1, ge=0, le=limits.AGE)
    """The age of recruits."""
    last_age: int = Field(ge=1, le=limits.AGE)
    """The oldest age."""
    plus_group: bool = True
    """The oldest age holds all older fish too. With `false`, its survivors leave the model."""
    recruit_season: int = Field(default=1, ge=1, le=limits.SEASONS)
    """The [season](docs/input.md#seasons) at whose start recruits arrive."""
    sexes: Literal[1, 2] = 1
    """With 1, the sexes are modelled together."""
    spawning_month: float = Field(default=0.0, ge=0, le=12)
    """Months after 1 January. Or give [shares of F and M](docs/input.md#mortality-before-spawning)."""
    fbar_ages: tuple[int, int] | None = None
    """The ages behind Fbar; by default the middle half."""
    length_bins: tuple[float, ...] = ()
    """Lower edges, rising. Needed for length data and growth in length."""
    numbers: Literal["estimated", "given"] = "estimated"
    """`"given"` takes numbers at age from the `numbers` table, with no dynamics and no advice."""
    numbers_multiplier: Annotated[Parameter, Slot("log", 1.0)] = UNSET
    """Scales given numbers."""
    growth: Growth = ObservedWeight.model_construct()
    """[Weight at age](docs/input.md#growth)."""
    projected_growth: Growth | None = None
    """Growth [after the fit](docs/future.md), if it differs. Its parameters must be fixed."""
    maturity: MaturityAtLength | None = None
    """[Maturity at length](docs/input.md#maturity-at-length), in place of the `maturity` column."""
    weight_sd: Annotated[Parameter, Slot("log", 1.0, estimate=True, scalar=True)] = UNSET
    """The sd of ln weight for one fish of `weight_samples`."""
    mortality: Mortality = ResidualMortality.model_construct()
    """[Natural mortality](docs/input.md#natural-mortality)."""
    recruitment: Recruitment = MeanRecruitment.model_construct()
    """[How recruits arise](docs/input.md#recruitment) in the fitted years."""
    recruitment_lag: int | None = Field(default=None, ge=0, le=limits.AGE)
    """Years from spawning to recruitment; by default `first_age`."""
    projected_recruitment: ProjectedRecruitment | None = None
    """Overrides the fitted form and `projection.recruitment`."""
    climate_recruitment: CurveChoice | None = None
    """[A curve with covariates](docs/input.md#climate-recruitment), for projections and the outlook."""
    target: float | None = Field(default=None, gt=0, lt=1)
    """This species' own `advice.target`."""
    floor: float | None = Field(default=None, ge=0, lt=1)
    """This species' own `advice.floor`."""
    harvest: Rule | None = None
    """This species' own [harvest rule](docs/input.md#harvest-rules), in place of `harvest.rule`."""
    economics: Economics | None = None
    """Prices and costs, for [profit and MEY](docs/economics.md)."""
    initial: Initial = Initial.model_construct()
    """Numbers in [the first year](docs/input.md#the-first-year)."""
    process_error: ProcessError | None = None
    """Makes numbers at age [states](docs/input.md#state-space-models)."""
    ration: Ration | None = None
    """[What one fish eats](docs/input.md#ration). A predator, which is one that eats in `diet` or `stomachs`, needs
    it."""
    other_food: Annotated[Parameter, Slot(lower=0.0)] = UNSET
    """Biomass of prey outside the model [t]. A predator needs it."""
    other_food_exponent: Annotated[Parameter | None, Slot(default=0.0, estimate=True)] = None
    """Other food goes with this power of the predator's weight."""
    other_food_weight: float = Field(default=1.0, gt=0)
    """The predator weight, in kg, at which `other_food` then holds."""
    m2_acts: bool = True
    """With `false` the species is food for predators, but loses no fish to them. Its M1 should then be its whole M."""
    suitability: Suitability = DietSuitability.model_construct()
    """[What a predator prefers](docs/input.md#suitability)."""
    stomachs: Composition = Composition.model_construct()
    """[Scoring](docs/input.md#scoring-compositions) of the `diet` table, for a fitted size preference."""
    length_stomachs: LengthStomachs = LengthStomachs.model_construct()
    """[Scoring](docs/input.md#scoring-stomachs-by-length) of the `stomachs` table."""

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
    """The one species it takes or observes."""
    kind: Literal["fishery", "survey"]
    """Either may have an index and compositions."""
    fit: bool = True
    """With `false` its data are predicted but not scored."""
    measure: Literal["weight", "numbers", "ssb"] = "weight"
    """What its catch and index count. Only a survey may measure
    [`"ssb"`](docs/input.md#an-index-of-spawning-biomass)."""
    plus_age: int | None = Field(default=None, ge=0, le=limits.AGE)
    """Its catch and index rows of this age count all older fish too. No row may be older. Compositions use `pool_ages`
    instead."""
    weight_series: str | None = None
    """A series of the `weight` table; by default the stock's."""
    landings_series: str | None = None
    """The weights of landings, for a fishery with `landed` rows; by default the fleet's."""
    discards_series: str | None = None
    """The weights of discards, likewise."""
    length_key: str = "default"
    """A `key` of the `age_length` table."""
    month: float = Field(default=0.0, ge=0, le=12)
    """When size is taken, for growth in length; for a survey, by default the median `month` of its rows. The mortality
    before a survey always follows the `month` of each row."""
    selectivity: Selectivity = Logistic.model_construct()
    """[Which ages or lengths it takes](docs/input.md#selectivity)."""
    fishing_mortality: Annotated[Parameter, Slot("log")] = UNSET
    """A fishery's F [1/yr]. By default there is one free value for each year."""
    assumed_f: Literal["last"] | Annotated[float, Field(gt=0, le=50)] | None = None
    """A free F in years with no catch row: `"last"` for that of the year before, or a number."""
    projected_share: float | None = Field(default=None, ge=0)
    """Its weight in projected F; by default its share in the reference years. Given shares are not rescaled to sum to
    1."""
    season_effects: Annotated[Parameter | None, Slot("log", 1.0, True, ("season",), seasonal=True)] = None
    """Multiplies F. The last season in which an age is fished is held. It takes `age_groups` and `year_blocks`."""
    catch_sd: Annotated[Parameter | None, Slot("log", 0.05, estimate=True, seasonal=True)] = None
    """Replaces the `log_sd` column of its catch. It may vary by age or season, if every row has one."""
    catch_correlation: Annotated[Parameter | None, Slot("logit", 0.5, estimate=True)] = None
    """The [correlation](docs/model.md#errors-across-ages) of errors at neighbouring ages, from 0 to 1. By age, it has a
    value for each gap, named by its younger age. Fitted rows need an `age`, and closed forms are refused."""
    catch_scales: Mapping[str, CatchScale] = Field(default_factory=dict, max_length=10_000)
    """[Misreported catch](docs/input.md#misreported-catch)."""
    catchability: Annotated[Literal["analytical"] | Parameter, Slot("log", estimate=True)] = UNSET
    """The index for each unit of selected abundance. It may take [a closed form](docs/model.md#closed-forms)."""
    index_sd: Annotated[Literal["analytical"] | Parameter | None, Slot("log", 0.2, estimate=True, seasonal=True)] = None
    """Like `catch_sd`, for its index."""
    index_correlation: Annotated[Parameter | None, Slot("logit", 0.5, estimate=True)] = None
    """Like `catch_correlation`, for its index."""
    catchability_power: Annotated[Parameter | None, Slot("log", 1.0, estimate=True)] = None
    """The index follows this power of the numbers at each age."""
    likelihood_weight: float = Field(default=1.0, gt=0)
    """Multiplies the terms of its catch, index and compositions."""
    compositions: Composition = Composition.model_construct()
    """[Scoring](docs/input.md#scoring-compositions) of its ages and lengths."""
    age_at_length: Composition = Composition.model_construct()
    """Scoring of its ages at a length."""

    @property
    def named_series(self) -> list[str]:
        """The series of the weight table that it names: of its catch, its landings and its discards."""
        named = self.weight_series, self.landings_series, self.discards_series
        return [label for label in named if label is not None]


class Latent(Spec):
    """A covariate that is a hidden series, of which the column `observed` is a noisy record that may have gaps."""

    observed: str
    """The column of `covariates`, and of `scenarios`."""
    mean: Annotated[Parameter, Slot(default=0.0, estimate=True, scalar=True)] = UNSET
    """Of the hidden series."""
    observation_sd: Annotated[Parameter, Slot("log", 0.3, estimate=True, scalar=True)] = UNSET
    """Of the column about the hidden series."""
    deviations: Deviations = Deviations.model_construct(form="ar1", random_effects=True)
    """The hidden series about its mean; by default `ar1` random effects."""


class Settings(Spec):
    # From Python 3.14, `options` in an annotation here would mean the method below, and not the module.
    format_version: int = Field(default=FORMAT_VERSION, ge=1)
    """A newer version than the package knows is refused."""
    name: str = "Unnamed model"
    """A label for the results."""
    description: str = ""
    """Any text of your own."""
    preset: Preset = "standard"
    """[Defaults for the model-wide options](docs/input.md#presets)."""
    mode: Mode | None = None
    """What `fit` does without `--mode`: by default `"multi"` with diets or stomachs. With `"single"`, `assess` fits
    only that mode."""
    first_year: Year
    """The first fitted year."""
    last_year: Year
    """The last fitted year. At least three years are fitted."""
    species: Mapping[str, Species] = Field(min_length=1)
    """One table for each, under a name of your choice. Results keep their order."""
    fleets: Mapping[str, Fleet] = Field(min_length=1)
    """One table for each fishery and survey, likewise."""
    latent: Mapping[str, Latent] = Field(default_factory=dict)
    """[Hidden covariates](docs/input.md#hidden-covariates), by name."""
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
