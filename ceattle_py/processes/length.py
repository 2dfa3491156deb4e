"""Length at age, and the age-length key."""

import numpy as np

from ceattle_py.arrays import Array, namespace, special

EASING = 0.01
"""Growth by cohort eases to a stop within this share of the asymptote."""
LEAST_CHANCE = 1e-8
"""Of any length bin at any age. Without it, the ages at a length that no fish reaches would be rounding error."""


def richards_length(years: Array, first_length: Array, asymptote: Array, rate: Array, shape: Array = 1.0) -> Array:
    """Length [cm] `years` after a fish had `first_length`. With `shape` 1 this is the von Bertalanffy curve."""
    xp = namespace(years, first_length, asymptote, rate, shape)
    return (asymptote**shape + (first_length**shape - asymptote**shape) * xp.exp(-rate * years)) ** (1 / shape)


def plus_group_length(length: Array, asymptote: Array, age_count: int) -> Array:
    """Mean length [cm] of a plus group that grows linearly to the asymptote and thins at 0.2 a year."""
    steps = np.arange(age_count + 1)
    return length + np.average(steps / age_count, weights=np.exp(-0.2 * steps)) * (asymptote - length)


def length_probabilities(mean: Array, sd: Array, edges: Array) -> Array:
    """(..., length) share of fish in each bin, for normal lengths. `edges` are lower edges; end bins take the tails."""
    xp = namespace(mean, sd)
    below = special(mean, sd).ndtr((edges[1:] - mean[..., None]) / sd[..., None])
    return xp.diff(below, prepend=0.0, append=1.0, axis=-1)


def floored_probabilities(mean: Array, sd: Array, edges: Array) -> Array:
    """`length_probabilities`, with none below LEAST_CHANCE. That hides the far tails, so the quicker erf will do."""
    xp, share = namespace(mean, sd), 1 - LEAST_CHANCE * edges.size
    below = special(mean, sd).erf((edges[1:] - mean[..., None]) * (0.5**0.5 / sd)[..., None])
    return xp.diff(below, prepend=-1.0, append=1.0, axis=-1) * (share / 2) + LEAST_CHANCE


def over_lengths(key: Array, at_length: Array) -> Array:
    """The (year, sex, age) sum over length of a key times a quantity, both of which broadcast to four axes."""
    xp = namespace(key, at_length)
    # With a key for each year, a matrix product is several times quicker.
    if len(key) > 1 and at_length.shape[0] == at_length.shape[2] == 1 and key.shape[1] >= at_length.shape[1]:
        return xp.einsum("ysal,sl->ysa", key, xp.broadcast_to(at_length[0, :, 0], key.shape[1::2]))
    return (key * at_length).sum(axis=-1)


def bin_midpoints(edges: Array) -> np.ndarray:
    """The middle [cm] of each bin, from their lower edges. The last is as wide as the one before."""
    widths = np.diff(np.asarray(edges, dtype=float))
    return np.asarray(edges) + np.append(widths, widths[-1]) / 2


def grown(length: Array, asymptote: Array, rate: Array) -> Array:
    """Length [cm] after one more year of von Bertalanffy growth. Fish never shrink (Lee 2017, Eq. 2)."""
    xp = namespace(length, asymptote, rate)
    return length + xp.maximum(asymptote - length, 0.0) * -xp.expm1(-rate)


def grown_smoothly(length: Array, asymptote: Array, rate: Array) -> Array:
    """`grown`, with its corner rounded just below the asymptote.

    Old fish lie at the asymptote, so with the corner a likelihood has a kink at each one, and often at its maximum.
    """
    xp = namespace(length, asymptote, rate)
    gap = asymptote - length
    near = xp.clip(gap / (EASING * asymptote), 0.0, 1.0)
    return length + gap * near * (2 - near) * -xp.expm1(-rate)


def weight_at_length(p: dict[str, Array], edges: Array, middles: Array = None) -> Array:
    """(year, sex, age, length) weight [kg] from `weight_alpha` and `weight_beta`, at the `middles` of the bins."""
    middles = bin_midpoints(edges) if middles is None else middles
    return p["weight_alpha"][..., None] * middles ** p["weight_beta"][..., None]
