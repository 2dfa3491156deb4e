"""Recruitment: its mean or its curve, and the deviations about it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ceattle_py.arrays import Array, namespace, soft_floor
from ceattle_py.processes.parameter import UNSET, Deviations, Parameter, Prior, Slot
from ceattle_py.processes.process import Custom, Process


def ricker(ssb: Array, alpha: Array, beta: Array) -> Array:
    """Recruits [thousands] from spawning biomass [t]; `alpha` [thousands/t], `beta` [1/t] (Ricker 1954)."""
    return alpha * ssb * namespace(ssb, beta).exp(-beta * ssb)


def beverton_holt(ssb: Array, alpha: Array, beta: Array) -> Array:
    """Recruits [thousands] from spawning biomass [t]; `alpha` [thousands/t], `beta` [1/t] (Beverton and Holt 1957)."""
    return alpha * ssb / (1 + beta * ssb)


def hockey_stick(ssb: Array, alpha: Array, beta: Array) -> Array:
    """Recruits [thousands] that rise by `alpha` [thousands/t] up to a spawning biomass of `beta` [t], and no further.

    Barrowman and Myers 2000.
    """
    return alpha * namespace(ssb, beta).minimum(ssb, beta)


def compensation(form: str, steepness: Array) -> Array:
    """alpha phi: recruits per spawner in a tiny stock over those in an unfished one (Myers and others 1999)."""
    return (5 * steepness) ** 1.25 if form == "ricker" else 4 * steepness / (1 - steepness)


def curve_caution(name: str, ssb: Array, relative_error: float) -> list[str]:
    """A warning if spawning biomass varies too little, or beta is too uncertain, to determine a curve."""
    contrast = ssb.max() / ssb.min()
    if contrast >= 2 and not relative_error > 0.5:
        return []
    error = f", and its density dependence has a CV of {relative_error:.0%}" if relative_error == relative_error else ""
    return [
        f"The stock-recruit curve of {name} is not well determined: spawning biomass varies by a factor of "
        f"{contrast:.2g}{error}. B0, Ftarget and the ABC rest on that curve. Compare the results with those for mean "
        f"recruitment, by setting species.{name}.projected_recruitment to 'mean'."
    ]


class Recruiting(Process):
    """Recruits are the process's value times exp(deviation)."""

    goes_on = "derived"
    deviations: Deviations = Deviations.model_construct()
    """[Deviations](docs/input.md#deviations) of ln recruits: by default independent, with `sd` 0.707."""


class Curve(Recruiting):
    """A stock-recruit curve. `phi` is spawning biomass per recruit [t/thousand]."""

    alpha: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """Recruits for each tonne of spawners, at the origin [thousands/t]."""
    beta: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """The strength of density dependence [1/t]."""
    steepness_prior: Prior | None = None
    """A [prior](docs/input.md#priors) on steepness, for single-species mode only. A hockey stick takes none."""

    def equilibrium(self, phi: Array, alpha: Array, beta: Array) -> Array:
        """The recruitment that replaces itself. A stock that cannot replace itself gets a small positive one."""
        raise NotImplementedError

    def steepness(self, phi: Array, alpha: Array) -> Array:
        """Recruitment at a fifth of unfished spawning biomass, as a share of unfished recruitment."""
        raise NotImplementedError


class Ricker(Curve):
    """Recruits are alpha S exp(-beta S), at a spawning biomass S."""

    equation = staticmethod(ricker)
    form: Literal["ricker"] = "ricker"

    def equilibrium(self, phi: Array, alpha: Array, beta: Array) -> Array:
        return namespace(phi, alpha).log1p(soft_floor(alpha * phi - 1, 1e-3)) / (beta * phi)

    def steepness(self, phi: Array, alpha: Array) -> Array:
        return 0.2 * (alpha * phi) ** 0.8


class BevertonHolt(Curve):
    """Recruits are alpha S / (1 + beta S), at a spawning biomass S."""

    equation = staticmethod(beverton_holt)
    form: Literal["beverton_holt"] = "beverton_holt"

    def equilibrium(self, phi: Array, alpha: Array, beta: Array) -> Array:
        return soft_floor(alpha * phi - 1, 1e-3) / (beta * phi)

    def steepness(self, phi: Array, alpha: Array) -> Array:
        return alpha * phi / (4 + alpha * phi)


class HockeyStick(Curve):
    """Its break, `beta`, is fixed by default, because the likelihood has a kink at each year's spawning biomass."""

    equation = staticmethod(hockey_stick)
    form: Literal["hockey_stick"] = "hockey_stick"
    beta: Annotated[Parameter, Slot("log")] = UNSET
    """The spawning biomass [t] above which recruits are level."""

    def equilibrium(self, phi: Array, alpha: Array, beta: Array) -> Array:
        return alpha * beta + 0 * phi

    @model_validator(mode="after")
    def _no_steepness(self) -> Self:
        if self.steepness_prior is not None:
            raise ValueError("a hockey stick has no steepness apart from its break; remove 'steepness_prior'")
        return self


class ConstantCurve(Recruiting):
    """`alpha` recruits [thousands] from any spawning biomass. As a curve beside the mean, it is their median."""

    form: Literal["constant"] = "constant"
    alpha: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """The recruits [thousands]."""

    def __call__(self, **p: Array) -> Array:
        return p["alpha"] + 0 * p["ssb"]


class SteepnessCurve(Recruiting):
    """The Beverton-Holt curve, from unfished recruits and steepness.

    Both refer to the first year's growth and M1, so under predation to a stock with no predators.
    """

    equation = staticmethod(beverton_holt)
    form: Literal["steepness"] = "steepness"
    unfished: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """Recruits with no fishing [thousands]."""
    steepness: Annotated[Parameter, Slot("logit", lower=0.2001, upper=0.9999)] = UNSET
    """Their share at a fifth of unfished spawning biomass, between 0.2 and 1."""

    def coefficients(self, phi: Array, unfished: Array, steepness: Array) -> dict[str, Array]:
        """`alpha` and `beta`, given unfished spawning biomass per recruit [t/thousand]."""
        ratio = compensation("beverton_holt", steepness)
        return {"alpha": ratio / phi, "beta": (ratio - 1) / (phi * unfished)}

    def equilibrium(self, phi: Array, alpha: Array, beta: Array) -> Array:
        return BevertonHolt().equilibrium(phi, alpha, beta)


class MeanRecruitment(Recruiting):
    """Recruitment about a mean, with any curve beside it."""

    form: Literal["mean"] = "mean"
    """Keys."""
    mean: Annotated[Parameter, Slot("log", estimate=True)] = UNSET
    """Recruits before deviations [thousands]."""
    curve: Annotated[Ricker | BevertonHolt | HockeyStick | ConstantCurve, Field(discriminator="form")] | None = None
    """It does not set the fitted recruits. It is fitted to them by a penalty, and then drives projections."""
    curve_years: tuple[int, int] | None = None
    """The years of the penalty; by default all."""
    skipped_years: tuple[int, ...] = ()
    """Years to leave out of it."""
    curve_weight: float = Field(default=1.0, gt=0)
    """Multiplies the penalty."""
    curve_sd: Annotated[Parameter | None, Slot("log", 0.6, estimate=True, scalar=True)] = None
    """The sd about the curve; by default that of the deviations. `free` deviations and `blocks` need it."""
    early_spawners: Literal["skipped", "first_year"] = "skipped"
    """Recruits whose parents lived before `first_year` are left out of the penalty. With `"first_year"` they come from
    that year's spawners, and every year but the first is scored."""

    def __call__(self, **p: Array) -> Array:
        return p["mean"]


class CustomRecruitment(Custom, Recruiting):
    """Your own function of `ssb`, with deviations like the built-in forms."""


Recruitment = Annotated[
    MeanRecruitment | Ricker | BevertonHolt | HockeyStick | SteepnessCurve | CustomRecruitment,
    Field(discriminator="form"),
]
