"""A projection, as users get it."""

from typing import TYPE_CHECKING, Any

import xarray as xr
from xarray.plot.accessor import DatasetPlotAccessor

from ceattle_py.display import views

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ProjectionPlots(DatasetPlotAccessor):
    """xarray's own plots, as in `paths.plot.scatter(...)`, and `paths.plot()`."""

    def __init__(self, paths: xr.Dataset) -> None:
        super().__init__(paths)
        self.paths = paths

    def __call__(self, fit: Any = None) -> "Figure":  # type: ignore[override]
        """Spawning biomass and catch in each scenario, after the years of any `fit`."""
        return views().plot_projection(self.paths, fit)


class Projection(xr.Dataset):
    """An xarray Dataset of projected paths that can draw itself, and shows its warnings in a notebook."""

    __slots__ = ()

    @classmethod
    def of(cls, paths: xr.Dataset) -> "Projection":
        return cls(paths.data_vars, paths.coords, paths.attrs)

    @property
    def plot(self) -> ProjectionPlots:  # type: ignore[override]
        return ProjectionPlots(self)

    def _repr_html_(self) -> str:
        return views().projection_html(self) + super()._repr_html_()
