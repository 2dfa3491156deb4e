"""Where a search starts: a stock that would give the mean catch at age, year after year."""

from typing import NamedTuple

import numpy as np

F_RANGE = 0.01, 2.0


class Guess(NamedTuple):
    """By age: numbers at the start of its year [thousands], and F [1/yr]."""

    numbers: np.ndarray
    f: np.ndarray


def cohort_analysis(catch: np.ndarray, m: np.ndarray, plus_group: bool) -> Guess:
    """From (age,) mean yearly catch [thousands] and M [1/yr], by Pope's (1972) approximation.

    The last age is given the F of the one before it.
    """
    catch, m = np.maximum(catch, 1e-6 * catch.max()), np.minimum(m, 5.0)
    numbers, last_f = np.zeros(catch.size), 0.5
    for _ in range(20):
        z = last_f + m[-1]
        numbers[-1] = catch[-1] * z / last_f / -np.expm1(-z)
        entering = numbers.copy()
        entering[-1] *= -np.expm1(-z) if plus_group else 1.0
        for age in range(catch.size - 2, -1, -1):
            numbers[age] = entering[age] = entering[age + 1] * np.exp(m[age]) + catch[age] * np.exp(m[age] / 2)
        f = np.log(entering[:-1] / entering[1:]) - m[:-1]
        last_f = float(np.clip(f[-1], 0.2, 1.5))
    return Guess(numbers, np.clip(np.append(f, last_f), *F_RANGE))
