"""How results show themselves in a notebook."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def views() -> Any:
    """The report layer's views of results.

    This is the one call up the layers. It is made only when something is shown, so that fitting never loads matplotlib.
    """
    return import_module("ceattle_py.report.notebook")


class Shown:
    """Gives a result an HTML view and `plot`."""

    def _repr_html_(self) -> str:
        return views().html(self)

    def plot(self, kind: str | None = None, species: Any = None) -> "Figure":
        """The main figure, or the one of `ct.plotting` with the name `kind`, for all species or some."""
        return views().plot(self, kind, species)
