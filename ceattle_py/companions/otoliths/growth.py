"""The equations of otolith growth, on numpy or JAX arrays. Numbers are those of Lee (2017), chapter 3.

A fish's record is a run of *steps*. The first is all its growth before the first measured increment, and takes the
effect of the year before that increment. Each later step is one year.
"""

from typing import NamedTuple

from ceattle_py.arrays import Array, accumulate, namespace


class Growth(NamedTuple):
    """The fixed effects. A link or a spread of 0 removes its effect from the model."""

    k_base: Array
    """Von Bertalanffy coefficient [1/yr]."""
    w_inf_mm: Array
    """Asymptotic width [mm]."""
    beta_k: Array
    """Change in ln K for one standard deviation of the year effect."""
    beta_w: Array
    """The same for ln w_inf."""
    sigma_k: Array
    """Standard deviation of ln K among fish."""
    sigma_w: Array
    """The same for ln w_inf."""
    sigma_inc: Array
    """Standard deviation of an increment [mm]."""


def growth_parameters(growth: Growth, fish_effects: Array, year_effects: Array) -> tuple[Array, Array]:
    """One fish's K [1/yr] and w_inf [mm] in each step (Eq. 2).

    Parameters
    ----------
    fish_effects : (2,) its effects on K and on w_inf [standard deviations]
    year_effects : (step,) [standard deviations]
    """
    exp = namespace(*growth, fish_effects, year_effects).exp
    return (
        growth.k_base * exp(growth.sigma_k * fish_effects[0] + growth.beta_k * year_effects),
        growth.w_inf_mm * exp(growth.sigma_w * fish_effects[1] + growth.beta_w * year_effects),
    )


def share_grown(k: Array, duration: Array) -> Array:
    """The share of the distance to w_inf that is covered in `duration` [yr] at the rate `k` [1/yr] (Eq. 1)."""
    return -namespace(k, duration).expm1(-k * duration)


def expected_increments(growth: Growth, fish_effects: Array, year_effects: Array, duration: Array) -> Array:
    """One fish's (step,) growth [mm] in steps of this (step,) `duration` [yr] (Eq. 1b).

    Each step starts from the predicted width and not the measured one, so the error is one of observation.
    """
    k, w_inf = growth_parameters(growth, fish_effects, year_effects)
    share = share_grown(k, duration)
    xp = namespace(share)
    before = accumulate(lambda width, part, limit: width + part * (limit - width), xp.zeros(()), share, w_inf)[:-1]
    return share * (w_inf - before)
