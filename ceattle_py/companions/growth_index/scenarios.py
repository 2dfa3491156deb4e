"""The states of nature, and the ways in which the index may be observed (Lee 2017, Tables 2.1 and 2.3)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ceattle_py.assessment.simulate import Seed, stream
from ceattle_py.companions.growth_index.indices import degraded, simulate_ar1
from ceattle_py.errors import InputError, choices

Observation: TypeAlias = str | float
"""One of OBSERVATIONS, or the share of the observed index's variance that is true."""
Links: TypeAlias = Mapping[str, np.ndarray]
"""The (sex,) change in ln `asymptote` and ln `rate` for each unit of the index."""

LINKED = ("asymptote", "rate")
STRONG = {"asymptote": -0.3, "rate": 0.3}
PERSISTENT = 0.95
RECENT_YEARS = 20
NO_INDEX = "none"
OBSERVATIONS = ("exact", "recent", "wrong", "white_noise")
SCENARIOS: Mapping[str, Sequence[Observation]] = {
    "constant": ("wrong",),
    "linked": OBSERVATIONS,
    "linked_persistent": ("exact",),
    "strong": ("exact",),
    "strong_persistent": OBSERVATIONS,
}


class State(NamedTuple):
    """How growth truly depends on the index, and how that index behaves."""

    links: Links
    correlation: float
    variance: float


def states(links: Links, correlation: float, variance: float) -> dict[str, State]:
    """The five operating models, about the stock's own `links` and the index's own `correlation`."""
    none = {key: np.zeros_like(links[key]) for key in LINKED}
    strong = {key: np.full_like(links[key], STRONG[key]) for key in LINKED}
    forms = (none, correlation), (links, correlation), (links, PERSISTENT), (strong, correlation), (strong, PERSISTENT)
    return {name: State(*form, variance) for name, form in zip(SCENARIOS, forms, strict=True)}


def label(observation: Observation) -> str:
    return observation if isinstance(observation, str) else f"accuracy_{observation:g}"


def checked(observations: Mapping[str, Sequence[Observation]]) -> dict[str, list[Observation]]:
    """The user's scenarios without repeats. Raises every fault in them at once."""
    if not isinstance(observations, Mapping):
        raise InputError("observations: must be given by state of nature, as in {'linked': ['exact', 0.6]}.")
    scenarios: dict[str, list[Observation]] = {}
    for state, given in observations.items():
        listed = [given] if isinstance(given, str | float | int) else given
        scenarios[state] = list({label(observation): observation for observation in listed}.values())
    problems = [] if scenarios else [f"observations: names no state. {choices('', SCENARIOS)}"]
    for state, state_observations in scenarios.items():
        if state not in SCENARIOS:
            problems.append(f"observations: there is no state '{state}'. {choices(state, SCENARIOS)}")
        if not state_observations:
            problems.append(f"observations.{state}: names no observation. {choices('', OBSERVATIONS)}")
        for observation in state_observations:
            if isinstance(observation, str) and observation not in OBSERVATIONS:
                offered = choices(observation, OBSERVATIONS)
                problems.append(f"observations.{state}: there is no observation '{observation}'. {offered}")
            elif not isinstance(observation, str) and not 0 <= observation <= 1:
                problems.append(f"observations.{state}: an accuracy must be from 0 to 1, but is {observation}.")
    if problems:
        raise InputError(*problems)
    return scenarios


def true_index(state: State, years: int, seed: Seed, source: str = "true") -> np.ndarray:
    """(year,) over the fitted and projected years. Every state makes it from the same draws."""
    return simulate_ar1(stream(seed, "growth index", source).standard_normal(years), state.correlation, state.variance)


def observed_index(observation: Observation, state: State, true: np.ndarray, fitted: int, seed: Seed) -> np.ndarray:
    """What the assessment is given for the first `fitted` years. Where it has no index, that counts as 0."""
    if observation == "recent":
        return np.where(np.arange(fitted) >= fitted - RECENT_YEARS, true[:fitted], 0.0)
    if observation == "white_noise":
        return stream(seed, "growth index", "white noise").standard_normal(fitted)
    accuracy = {"exact": 1.0, "wrong": 0.0}[observation] if isinstance(observation, str) else observation
    return degraded(true, true_index(state, true.size, seed, "wrong"), accuracy)[:fitted]
