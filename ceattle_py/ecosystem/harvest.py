"""Harvest rules and the economics of fishing, as a user describes them. Stock status is spawning biomass."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ceattle_py.processes.parameter import Spec

Share = Annotated[float, Field(gt=0, lt=1)]
Rate = Annotated[float, Field(ge=0)] | Literal["f_target", "recent"]
"""An F [1/yr]; Ftarget; or the mean over `harvest.recent_years`."""
MOST_SIGMA = 2.0
"""Where the sigma behind a P* buffer stops growing."""


class Economics(Spec):
    """What a fishery earns and costs, in any one currency."""

    price: float = Field(ge=0)
    """For each tonne."""
    cost: float = Field(ge=0)
    """For each day of fishing."""
    days_per_f: float = Field(gt=0)
    """The days that an F of 1 takes."""
    fixed_cost: float = Field(default=0.0, ge=0)
    """For each year."""


class ConstantF(Spec):
    """The same F in every year."""

    form: Literal["constant"] = "constant"
    f: Rate = "f_target"
    """An F [1/yr], Ftarget, or [that of the recent years](docs/advice.md#harvest-rules)."""


class ConstantCatch(Spec):
    """The same catch in every year."""

    form: Literal["catch"] = "catch"
    catch: float = Field(ge=0)
    """Tonnes each year."""


class Sloped(Spec):
    """A constant F, which falls in a straight line once the stock is below a target."""

    form: Literal["sloped"] = "sloped"
    f: Rate = "f_target"
    """An F [1/yr], Ftarget, or [that of the recent years](docs/advice.md#harvest-rules)."""
    target: Share = 0.4
    """The share of B0 below which F falls."""
    alpha: float = Field(default=0.05, ge=0, lt=1)
    """The share of that biomass at which F reaches 0."""
    cutoff: float = Field(default=0.0, ge=0, lt=1)
    """The share of B0 below which there is no fishing."""
    b0: Literal["naive", "dynamic"] | Annotated[float, Field(gt=0)] = "naive"
    """[The kind of B0](docs/advice.md#three-b0s-and-risk), or a number of tonnes."""


class Tier3(Spec):
    """The North Pacific's Tier 3: a sloped rule on F40% and B40%, or on F35% for the overfishing `level`."""

    form: Literal["tier3"] = "tier3"
    level: Literal["abc", "ofl"] = "abc"
    """Which of the two limits the rule gives."""
    target: Share = 0.4
    """The share of B100% that sets the ABC's F, and below which F falls."""
    limit: Share = 0.35
    """The share of B100% that sets the OFL's F; at most `target`."""
    alpha: float = Field(default=0.05, ge=0, lt=1)
    """The share of the target biomass at which F reaches 0."""
    cutoff: float = Field(default=0.0, ge=0, lt=1)
    """The share of B100% below which there is no fishing."""
    fraction: float = Field(default=1.0, ge=0, le=1)
    """Multiplies the F."""


class FortyTen(Spec):
    """The Pacific 40-10 rule.

    The OFL is the catch at F`proxy`%. The ABC is that times exp(`sigma` probit(`p_star`)). The catch limit falls from
    the ABC at `target` x B0 to 0 at `limit` x B0.

    After the first projected year, sigma grows each year by `sigma_growth` of its first value, up to 2. With "by_m"
    that share is the council's: 0.075, or 0.52 M where the spawners' M is above 0.15.
    """

    form: Literal["forty_ten"] = "forty_ten"
    proxy: Share = 0.45
    """The share of B100% that sets F."""
    target: Share = 0.4
    """The share of B0 below which the catch falls."""
    limit: float = Field(default=0.1, ge=0, lt=1)
    """The share of B0 at which it reaches 0."""
    p_star: float = Field(default=0.45, gt=0, le=0.5)
    """The accepted chance that the ABC exceeds the true OFL."""
    sigma: float = Field(default=0.5, ge=0)
    """The sd of ln OFL."""
    sigma_growth: Annotated[float, Field(ge=0)] | Literal["by_m"] = 0.0
    """The share of `sigma` that is added each year."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.limit >= self.target:
            raise ValueError("'limit' must be below 'target'")
        return self


class CustomRule(Spec):
    """Your own function, called each year for all runs at once.

    It takes any of `year`, `species`, `b0` and `f_target`; last year's `ssb` and `biomass`, as arrays over runs; and
    `stocks`, the same `ssb` of every species by name. It `gives` F or a catch in tonnes.
    """

    form: Literal["custom"] = "custom"
    function: Callable[..., Any] | str
    """It can be set only from Python."""
    gives: Literal["f", "catch"] = "f"
    """What the function returns."""


Rule = Annotated[ConstantF | ConstantCatch | Sloped | Tier3 | FortyTen | CustomRule, Field(discriminator="form")]
Catches = Mapping[str, Mapping[int, Annotated[float, Field(ge=0)]]]
