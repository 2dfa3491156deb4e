"""What a closed-loop study is to do, as a user describes it. `docs/mse.md` describes every key."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import ConfigDict, Field, ValidationError

from ceattle_py.ecosystem import limits
from ceattle_py.ecosystem.options import Mode
from ceattle_py.errors import InputError, choices
from ceattle_py.spelling import AnyCase

Interval = Annotated[int, Field(ge=0, le=100)]


class Part(AnyCase):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Strategy(Part):
    """How the stocks are assessed and their catches set.

    Attributes
    ----------
    model : the estimation model, as an Ecosystem or a Fit. By default it is the operating model's own input
    mode, set : the mode in which it is fitted, and changes to its settings by dotted key
    rule, cap : as in `project`. With no rule here or in the model, the catch limit is its ABC
    interval, data_lag : years between assessments, and how many of the latest years an assessment lacks
    implementation_bias, implementation_sd : the mean of catch / limit, and the sd of its logarithm
    """

    model: Any = None
    mode: Mode | None = None
    set: Mapping[str, Any] = Field(default_factory=dict)
    rule: Any = None
    cap: float | None = Field(default=None, gt=0)
    interval: int = Field(default=1, ge=1, le=20)
    data_lag: int = Field(default=0, ge=0, le=10)
    implementation_bias: float = Field(default=1.0, gt=0, le=10)
    implementation_sd: float = Field(default=0.0, ge=0, le=2)


class Sampling(Part):
    """How future data differ from those of the last years.

    Attributes
    ----------
    noise : multiplies each log sd, and divides each sample size by its square
    intervals : years between the indices and compositions of a fleet; 0 ends them
    stomach_interval, stomach_size : years between samples of the diets that a model takes as exact, with 0 for none,
        and the stomachs of each predator age in one
    """

    noise: float = Field(default=1.0, ge=0.01, le=10)
    intervals: Mapping[str, Interval] = Field(default_factory=dict)
    stomach_interval: Interval = 0
    stomach_size: int = Field(default=100, ge=1)


class Plan(Part):
    strategies: Mapping[str, Strategy] = Field(min_length=1, max_length=limits.STRATEGIES)
    years: int = Field(ge=2, le=limits.CLOSED_LOOP_YEARS)
    replicates: int = Field(ge=1, le=limits.DRAWS)
    sampling: Sampling
    recruitment_noise: float = Field(ge=0, le=5)
    seed: int = Field(ge=0)


def read_plan(**given: Any) -> Plan:
    try:
        plan = Plan.model_validate(given)
    except ValidationError as error:
        raise InputError(*map(_explain, error.errors())) from None
    if problems := list(_contradictions(plan)):
        raise InputError(*problems)
    return plan


def _contradictions(plan: Plan) -> Iterator[str]:
    for name, strategy in plan.strategies.items():
        for key, setting in (("mode", "mode"), ("cap", "harvest.cap")):
            stated, changed = getattr(strategy, key), strategy.set.get(setting)
            if None not in (stated, changed) and stated != (changed.lower() if isinstance(changed, str) else changed):
                yield f"strategies.{name}.{key}: is {stated}, but its 'set' makes {setting} {changed}. Remove one."
        if strategy.data_lag >= plan.years:
            yield (
                f"strategies.{name}.data_lag: with a lag of {strategy.data_lag}, no assessment would see any of the "
                f"{plan.years} simulated years. Shorten it, or run more years."
            )


def _explain(problem: Any) -> str:
    path = [str(part) for part in problem["loc"]]
    if problem["type"] == "extra_forbidden":
        known = (Strategy if path[0] == "strategies" else Sampling).model_fields
        return f"{'.'.join(path)}: unknown key. {choices(path[-1], known)}"
    return f"{'.'.join(path)}: {problem['msg'].replace('Input should', 'should')}, but is {str(problem['input'])[:60]}."
