"""What a user says about a crab stock. docs/king-crab.md describes every key."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from ceattle_py.errors import InputError
from ceattle_py.spelling import AnyCase

Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Estimate = Literal["estimate"]


class Section(AnyCase):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Fleet(Section):
    """`selectivity_blocks`, `open` and `effort` name columns of the year_settings table."""

    selectivity: tuple[Share | Estimate, ...] | None = None
    selectivity_blocks: str | None = None
    open: str | None = None
    effort: str | None = None
    effort_weight: Amount = 10.0
    effort_offset: float = Field(default=0.0, ge=0, lt=1)
    rate_penalty: Amount = 0.001


class Directed(Fleet):
    """`landings` and `discards` are its names in the data."""

    landings: str
    discards: str
    retention: tuple[Share | Estimate, ...] | None = None
    highgrading: str | None = None


class Survey(Section):
    selectivity: tuple[Amount | Estimate, ...] | None = None
    selectivity_blocks: str | None = None
    catchability: tuple[Positive | Estimate, ...] = (1.0,)
    catchability_blocks: str | None = None
    most_catchability: Positive | None = None
    last_index_year: int | None = None


class Weights(Section):
    """The factors of Table B.4 and Eq. B.7. The first three are by the name of the source."""

    catch: dict[str, Amount] = Field(default_factory=dict)
    index: dict[str, Amount] = Field(default_factory=dict)
    composition: dict[str, Amount] = Field(default_factory=dict)
    recruitment: Amount = 1.0
    smoothness: Amount = 0.0


class Response(Section):
    """The parameters of Eq. 4. A `phi` of 1 is the linear form."""

    gamma: Amount
    phi: Positive = 1.0


class Prerecruits(Section):
    embryo_survival: float = Field(gt=0, lt=1)
    step_days: float = Field(default=6.0, ge=0.5)
    reference_ph: Positive = 8.1
    tested_stages: tuple[str, ...] = ()
    affected_stages: tuple[str, ...] | None = None
    response: Response | None = None


class Economics(Section):
    """Table 2 and Section 2.3."""

    price_per_kg: Amount
    fuel_per_day: Amount
    food_per_day: Amount
    bait_per_potlift: Amount
    potlifts_per_day: Amount
    travel_per_day: Amount
    days_per_rate: Positive


class Projection(Section):
    target: float = Field(default=0.35, gt=0, lt=1)
    recruitment_years: tuple[int, int] | None = None
    bycatch_years: tuple[int, int] | None = None
    retention_year: int | None = None


class CrabSettings(Section):
    name: str = "Crab"
    natural_mortality: Positive
    mortality_blocks: str | None = None
    growth_steps: int = Field(default=1, ge=1)
    growth: tuple[tuple[Share, ...] | Estimate, ...] | None = None
    fishing_time: Share = 0.5
    mating_time: Share = 0.75
    directed: Directed
    bycatch: dict[str, Fleet] = Field(default_factory=dict)
    surveys: dict[str, Survey] = Field(min_length=1)
    weights: Weights = Weights.model_construct()
    prerecruits: Prerecruits
    economics: Economics
    projection: Projection = Projection.model_construct()

    @property
    def fleets(self) -> dict[str, Fleet]:
        """In the order in which they fish. The directed fleet goes by the name of its landings."""
        return {self.directed.landings: self.directed, **self.bycatch}

    @property
    def catches(self) -> list[str]:
        return [self.directed.landings, self.directed.discards, *self.bycatch]

    @property
    def sources(self) -> list[str]:
        return [*self.catches, *self.surveys]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len(set(self.sources)) < len(self.sources):
            raise ValueError("landings, discards, bycatch fleets and surveys each need a name of their own")
        if self.mating_time < self.fishing_time:
            raise ValueError("mating follows the directed fishery, so mating_time must be at least fishing_time")
        for key, valid in (("catch", self.catches), ("index", list(self.surveys)), ("composition", self.sources)):
            if unknown := set(getattr(self.weights, key)) - set(valid):
                raise ValueError(f"weights.{key} names '{min(unknown)}'. Choose from: {', '.join(valid)}")
        return self

    @classmethod
    def of(cls, given: "Mapping[str, Any] | CrabSettings", source: str = "settings") -> "CrabSettings":
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            raise InputError(
                *(
                    f"{source}, {'.'.join(map(str, fault['loc'])) or 'top level'}: "
                    f"{fault['msg'].removeprefix('Value error, ')}. See docs/king-crab.md for the keys."
                    for fault in error.errors()
                )
            ) from None
