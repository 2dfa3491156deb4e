"""Negative log densities. All work element by element or row by row, on numpy or JAX arrays."""

import math

import numpy as np

from ceattle_py.arrays import Array, namespace, special

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
STIRLING_FROM = 30.0
"""From here on, four terms of Stirling's series give ln Gamma to the last digit."""


def normal_nll(x: Array, mean: Array, sd: Array, constants: bool = True) -> Array:
    """Without `constants`, only half the squared standardised residual."""
    squares = 0.5 * ((x - mean) / sd) ** 2
    return squares + namespace(sd).log(sd) + HALF_LOG_TWO_PI if constants else squares


def _stirling_series(z: Array) -> Array:
    """ln Gamma(z) less (z - 1/2) ln z - z + ln(2 pi) / 2, for z of at least STIRLING_FROM."""
    inverse = 1 / z
    square = inverse**2
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))


def _stirling_error(z: float) -> float:
    """The same for any positive number."""
    if z >= STIRLING_FROM:
        return float(_stirling_series(z))
    return math.lgamma(z) - (z - 0.5) * math.log(z) + z - HALF_LOG_TWO_PI


def _log_ratio(value: Array, reference: float, difference: Array) -> Array:
    """ln(value / reference), which keeps the digits of their `difference` when they are close."""
    xp, close = namespace(value), abs(difference) < reference / 2
    return xp.where(close, xp.log1p(xp.where(close, difference, 0.0) / reference), xp.log(value / reference))


def beta_nll(x: Array, mean: float, sd: float) -> Array:
    """The beta distribution with this mean and standard deviation. It tends to the normal as `sd` shrinks.

    It is taken relative to the density at the mean, because the usual terms grow as 1 / sd^2 and cancel.
    """
    size = mean * (1 - mean) / sd**2 - 1
    a, b = mean * size, (1 - mean) * size
    at_mean = HALF_LOG_TWO_PI + 0.5 * math.log(mean * (1 - mean) / size)
    at_mean += _stirling_error(a) + _stirling_error(b) - _stirling_error(size)
    return at_mean - (a - 1) * _log_ratio(x, mean, x - mean) - (b - 1) * _log_ratio(1 - x, 1 - mean, mean - x)


def multinomial_coefficient(counts: Array) -> Array:
    """ln of the number of orderings of (..., bin) counts, which need not be whole."""
    gammaln = special(counts).gammaln
    return gammaln(counts.sum(axis=-1) + 1) - gammaln(counts + 1).sum(axis=-1)


def multinomial_kernel(counts: Array, proportions: Array) -> Array:
    """The part of the multinomial's negative log density that depends on the (..., bin) proportions."""
    xp = namespace(counts, proportions)
    return -(counts * xp.log(xp.where(counts > 0, proportions, 1.0))).sum(axis=-1)


def _log_rising_excess(alpha: Array, count: Array) -> Array:
    """ln(Gamma(alpha + count) / (Gamma(alpha) alpha^count)), which falls to 0 as alpha grows.

    The two ln Gamma grow without limit and cancel, so for a large alpha their difference comes from Stirling's series.
    """
    xp, gammaln = namespace(alpha, count), special(alpha, count).gammaln
    is_large = alpha >= STIRLING_FROM
    # Each branch gets only arguments that it can take, or its derivative would spoil the other's. That of a quotient
    # squares the divisor, and would overflow.
    small, large = xp.where(is_large, 1.0, alpha), xp.where(is_large, xp.minimum(alpha, 1e100), STIRLING_FROM)
    direct = gammaln(small + count) - gammaln(small) - count * xp.log(small)
    leading = (large + count - 0.5) * xp.log1p(count / large) - count
    return xp.where(is_large, leading + _stirling_series(large + count) - _stirling_series(large), direct)


def dirichlet_multinomial_kernel(counts: Array, alpha: Array) -> Array:
    """The part of the Dirichlet-multinomial's negative log density that depends on the (..., bin) concentrations.

    It is the multinomial's at the mean proportions, plus terms that vanish as the concentrations grow.
    """
    xp, total = namespace(counts, alpha), alpha.sum(axis=-1)
    multinomial = -(counts * (xp.log(alpha) - xp.log(total)[..., None])).sum(axis=-1)
    return multinomial + _log_rising_excess(total, counts.sum(axis=-1)) - _log_rising_excess(alpha, counts).sum(axis=-1)


def ar1_innovations(x: Array, correlation: Array, axis: int) -> tuple[Array, Array]:
    """Undo a stationary AR(1) process along one axis.

    Returns independent values with the innovation variance, and the log derivative of each with respect to x.
    """
    xp = namespace(x, correlation)
    x = xp.moveaxis(x, axis, 0)
    stationary = xp.sqrt((1 - correlation) * (1 + correlation))
    innovations = xp.concatenate([x[:1] * stationary, x[1:] - correlation * x[:-1]])
    log_slope = xp.concatenate([xp.ones_like(x[:1]) * xp.log(stationary), xp.zeros_like(x[1:])])
    return xp.moveaxis(innovations, 0, axis), xp.moveaxis(log_slope, 0, axis)


def decorrelation(structure: str, correlation: Array, size: int) -> Array:
    """The lower triangle that turns `size` correlated values of variance 1 into independent ones.

    Each row takes a value less its regression on those before it. With "ar1" neighbours have this correlation, and
    with "compound" every pair has.
    """
    xp, before = namespace(correlation), np.arange(size)[:, None]
    if structure == "ar1":
        slope, earlier = correlation * (before > 0), np.eye(size, k=-1)
    else:
        slope, earlier = correlation / (1 + np.maximum(before - 1, 0) * correlation), np.tri(size, k=-1)
    explained = correlation * slope * earlier.sum(axis=1, keepdims=True)
    return (np.eye(size) - slope * earlier) / xp.sqrt(1 - explained)
