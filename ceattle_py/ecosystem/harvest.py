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
    """`price` per tonne, `cost` per day of fishing, the days that an F of 1 takes, and a `fixed_cost` each year."""

    price: float = Field(ge=0)
    cost: float = Field(ge=0)
    days_per_f: float = Field(gt=0)
    fixed_cost: float = Field(default=0.0, ge=0)


class ConstantF(Spec):
    form: Literal["constant"] = "constant"
    f: Rate = "f_target"


class ConstantCatch(Spec):
    form: Literal["catch"] = "catch"
    catch: float = Field(ge=0)


class Sloped(Spec):
    """`f` at and above `target` x B0, falling to 0 at `alpha` times that. There is no fishing below `cutoff` x B0."""

    form: Literal["sloped"] = "sloped"
    f: Rate = "f_target"
    target: Share = 0.4
    alpha: float = Field(default=0.05, ge=0, lt=1)
    cutoff: float = Field(default=0.0, ge=0, lt=1)
    b0: Literal["naive", "dynamic"] | Annotated[float, Field(gt=0)] = "naive"


class Tier3(Spec):
    """The North Pacific's Tier 3: a sloped rule on F40% and B40%, or on F35% for the overfishing `level`."""

    form: Literal["tier3"] = "tier3"
    level: Literal["abc", "ofl"] = "abc"
    target: Share = 0.4
    limit: Share = 0.35
    alpha: float = Field(default=0.05, ge=0, lt=1)
    cutoff: float = Field(default=0.0, ge=0, lt=1)
    fraction: float = Field(default=1.0, ge=0, le=1)


class FortyTen(Spec):
    """The Pacific 40-10 rule.

    The OFL is the catch at F`proxy`%. The ABC is that times exp(`sigma` probit(`p_star`)). The catch limit falls from
    the ABC at `target` x B0 to 0 at `limit` x B0.

    After the first projected year, sigma grows each year by `sigma_growth` of its first value, up to 2. With "by_m"
    that share is the council's: 0.075, or 0.52 M where the spawners' M is above 0.15.
    """

    form: Literal["forty_ten"] = "forty_ten"
    proxy: Share = 0.45
    target: Share = 0.4
    limit: float = Field(default=0.1, ge=0, lt=1)
    p_star: float = Field(default=0.45, gt=0, le=0.5)
    sigma: float = Field(default=0.5, ge=0)
    sigma_growth: Annotated[float, Field(ge=0)] | Literal["by_m"] = 0.0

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
    gives: Literal["f", "catch"] = "f"


Rule = Annotated[ConstantF | ConstantCatch | Sloped | Tier3 | FortyTen | CustomRule, Field(discriminator="form")]
Catches = Mapping[str, Mapping[int, Annotated[float, Field(ge=0)]]]
