"""Everything about an input that can be checked without fitting it, and so without JAX or numba."""

from ceattle_py.advice.future import futures
from ceattle_py.assessment.model import Model
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode


def modes(ecosystem: Ecosystem) -> list[Mode]:
    """The modes that `assess` fits, in the order it fits them."""
    return ["multi", "single"] if ecosystem.default_mode == "multi" else ["single"]


def check(ecosystem: Ecosystem) -> dict[str, Model]:
    """Raise whatever would stop `assess`, without fitting. Returns the model of each mode."""
    models = {mode: Model(ecosystem, mode) for mode in modes(ecosystem)}
    futures(next(iter(models.values())))
    return {str(mode): model for mode, model in models.items()}
