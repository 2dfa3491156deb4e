"""Survival and mean numbers for the kernel."""

import math

from ceattle_py.projection.jit import inner

TAYLOR = tuple(1 / math.factorial(order) for order in range(14, 0, -1))


@inner
def survival(z: float) -> tuple[float, float]:
    """exp(-z) and (1 - exp(-z)) / z, to 1e-13, in plain arithmetic: a call to exp would stop loops from vectorising.

    A Taylor series gives both for z / 128, and seven doublings lead back to z.
    """
    exponent = (z if z < 64 else 64.0) / -128
    mean = 0.0
    for term in range(len(TAYLOR)):
        mean = mean * exponent + TAYLOR[term]
    alive = 1 + exponent * mean
    for _ in range(7):
        mean, alive = mean * (1 + alive) / 2, alive * alive
    return alive, mean if z < 64 else 1 / z
