"""A process is a set of named parameters and one pure function."""

import inspect
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, Literal

from pydantic import Field

from ceattle_py.arrays import Array, plain_array
from ceattle_py.errors import InputError
from ceattle_py.processes.parameter import Parameter, Slot, Spec


def slots(spec: Spec) -> dict[str, tuple[Parameter, Slot]]:
    """The fields of `spec` that hold a parameter, each with its defaults."""
    held = ((name, getattr(spec, name), slot) for name, slot in _declared_slots(type(spec)))
    return {name: (value, slot) for name, value, slot in held if isinstance(value, Parameter)}


@cache
def _declared_slots(form: type[Spec]) -> tuple[tuple[str, Slot], ...]:
    fields = form.model_fields.items()
    return tuple((name, slot) for name, field in fields for slot in field.metadata if isinstance(slot, Slot))


@cache
def _argument_names(equation: Callable[..., Array]) -> tuple[str, ...]:
    return tuple(inspect.signature(equation).parameters)


class Process(Spec):
    """The base of growth, ration, mortality, recruitment, selectivity and suitability forms.

    The equation is called by keyword, with the parameters and whichever inputs its signature names. All are arrays
    that broadcast to (year, sex, age).
    """

    equation: ClassVar[Callable[..., Array]]
    goes_on: ClassVar[Literal["derived", "table", "as_fitted"]]
    """After the fit: `derived` by its equation from each year's parameters and covariates; read from a `table` by year,
    under that table's rule; or held `as_fitted`."""

    def slots(self) -> dict[str, tuple[Parameter, Slot]]:
        """Parameters, by their key below this process."""
        return slots(self)

    def covariate_inputs(self) -> dict[str, str]:
        """The covariate behind each argument of the equation that needs one."""
        name = getattr(self, "temperature", None)
        return {} if name is None else {"temperature": name}

    def resolved(self) -> Callable[..., Array]:
        return type(self).equation

    def arguments(self) -> list[str]:
        equation = self.resolved()
        built_in = equation is getattr(type(self), "equation", None)  # A user's function may change, or have no hash.
        return list(_argument_names(equation) if built_in else inspect.signature(equation).parameters)

    def __call__(self, **available: Array) -> Array:
        return plain_array(self.resolved()(**{name: available[name] for name in self.arguments() if name in available}))


class Custom(Process):
    """A process of your own.

    Attributes
    ----------
    function : written with `jax.numpy` or plain arithmetic. It takes, by name, its `parameters`, its `covariates`,
        and any of the inputs of its role: `age` (growth); `age`, `weight` (mortality); `age`, `weight`, `foraging`
        (ration); `ssb` (recruitment); `x`, the age or length (selectivity); `weight_ratio` (suitability)
    parameters : a Parameter, or a fixed value, for each such argument
    covariates : the name of a covariate for each such argument
    """

    goes_on = "derived"
    form: Literal["custom"] = "custom"
    function: Callable[..., Any] | str
    """A stored model keeps only the function's name."""
    parameters: Mapping[str, Parameter] = Field(default_factory=dict)
    covariates: Mapping[str, str] = Field(default_factory=dict)

    def slots(self) -> dict[str, tuple[Parameter, Slot]]:
        return {f"parameters.{name}": (parameter, Slot()) for name, parameter in self.parameters.items()}

    def covariate_inputs(self) -> dict[str, str]:
        return dict(self.covariates)

    def required_arguments(self) -> list[str]:
        arguments = inspect.signature(self.resolved()).parameters.values()
        return [argument.name for argument in arguments if argument.default is argument.empty]

    def resolved(self) -> Callable[..., Array]:
        return user_function(self.function)


def user_function(function: Callable[..., Any] | str) -> Callable[..., Any]:
    if isinstance(function, str):
        raise InputError(
            f"This model uses your own function '{function}'. Files never hold code, so load it in Python and pass "
            f"functions={{'{function}': ...}}."
        )
    return function
