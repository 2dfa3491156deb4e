"""Negative log densities. All work element by element or row by row, on numpy or JAX arrays."""

import math

from ceattle_py.arrays import Array, namespace, special

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


def normal_nll(x: Array, mean: Array, sd: Array, constants: bool = True) -> Array:
    """Without `constants`, only half the squared standardised residual."""
    squares = 0.5 * ((x - mean) / sd) ** 2
    return squares + namespace(sd).log(sd) + HALF_LOG_TWO_PI if constants else squares


def beta_nll(x: Array, mean: float, sd: float) -> Array:
    """The beta distribution with this mean and standard deviation."""
    xp = namespace(x)
    size = mean * (1 - mean) / sd**2 - 1
    a, b = mean * size, (1 - mean) * size
    return math.lgamma(a) + math.lgamma(b) - math.lgamma(size) - (a - 1) * xp.log(x) - (b - 1) * xp.log1p(-x)


def multinomial_coefficient(counts: Array) -> Array:
    """ln of the number of orderings of (..., bin) counts, which need not be whole."""
    gammaln = special(counts).gammaln
    return gammaln(counts.sum(axis=-1) + 1) - gammaln(counts + 1).sum(axis=-1)


def multinomial_kernel(counts: Array, proportions: Array) -> Array:
    """The part of the multinomial's negative log density that depends on the (..., bin) proportions."""
    return -(counts * namespace(proportions).log(proportions)).sum(axis=-1)


def dirichlet_multinomial_kernel(counts: Array, alpha: Array) -> Array:
    """The part of the Dirichlet-multinomial's negative log density that depends on the (..., bin) concentrations."""
    gammaln = special(counts, alpha).gammaln
    total = alpha.sum(axis=-1)
    by_bin = gammaln(counts + alpha) - gammaln(alpha)
    return gammaln(counts.sum(axis=-1) + total) - gammaln(total) - by_bin.sum(axis=-1)


def ar1_innovations(x: Array, correlation: Array, axis: int) -> tuple[Array, Array]:
    """Undo a stationary AR(1) process along one axis.

    Returns independent values with the innovation variance, and the log derivative of each with respect to x.
    """
    xp = namespace(x, correlation)
    x = xp.moveaxis(x, axis, 0)
    stationary = xp.sqrt(1 - correlation**2)
    innovations = xp.concatenate([x[:1] * stationary, x[1:] - correlation * x[:-1]])
    log_slope = xp.concatenate([xp.ones_like(x[:1]) * xp.log(stationary), xp.zeros_like(x[1:])])
    return xp.moveaxis(innovations, 0, axis), xp.moveaxis(log_slope, 0, axis)
