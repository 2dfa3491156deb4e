"""What is kept of an ensemble when its draws are not."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from ceattle_py.advice.outlook import QUANTILES, risk
from ceattle_py.advice.percentiles import Percentiles
from ceattle_py.errors import spans
from ceattle_py.processes.predation import MOST_M2
from ceattle_py.projection import kernel
from ceattle_py.projection.paths import UNSETTLED, cautions
from ceattle_py.projection.projector import Projector


def summarised(batches: Iterable[xr.Dataset], below: float) -> xr.Dataset:
    """Each series as its median over the draws of all batches, with NAME_mean and NAME_quantiles, and any risk."""
    series: dict[str, Percentiles] = {}
    draws, at_risk, judged = 0, np.zeros(()), np.zeros(())
    for batch in batches:
        for name, values in batch.data_vars.items():
            by_draw = values.transpose(..., "draw").values
            if name not in series:
                series[str(name)] = Percentiles(by_draw.shape[:-1])
            series[str(name)].add(by_draw)
        if "b0" in batch:
            chance, known = risk(batch, below), (batch["ssb"] / batch["b0"]).count("draw").values
            at_risk, judged = at_risk + np.rint(np.nan_to_num(chance.values) * known), judged + known
        draws += batch.sizes["draw"]

    summary = batch.drop_dims("draw").assign_coords(quantile=list(QUANTILES)).assign_attrs(summarised_draws=draws)
    for name, kept in series.items():
        axes, meaning = [axis for axis in batch[name].dims if axis != "draw"], batch[name].attrs
        for key, statistic, more, array in (
            (name, "median", [], kept.at([0.5])[..., 0]),
            (f"{name}_mean", "mean", [], kept.mean),
            (f"{name}_quantiles", "quantiles", ["quantile"], kept.at(QUANTILES)),
        ):
            summary[key] = [*axes, *more], array, meaning | {"long_name": f"{statistic} of {meaning['long_name']}"}
    if "b0" in batch:
        summary["risk"] = chance.copy(data=at_risk / np.where(judged > 0, judged, np.nan)).assign_attrs(below=below)
    return summary


class Troubles:
    """The warnings of `paths.cautions`, on runs that come in parts and are not kept."""

    def __init__(self, years: int, species: int) -> None:
        self.runs, self.stuck_runs, self.guarded = 0, 0, False
        self.stuck_years = np.zeros(years, dtype=bool)
        self.short_runs, self.short_years = np.zeros(species, dtype=int), np.zeros((years, species), dtype=bool)

    def add(self, paths: kernel.Paths) -> None:
        stuck, short = ~(paths.residual < UNSETTLED), paths.shortfall > 0
        self.runs += len(stuck)
        self.stuck_runs += int(stuck.any(axis=1).sum())
        self.stuck_years |= stuck.any(axis=0)
        self.guarded |= bool(np.isinf(paths.residual).any())
        self.short_runs += short.any(axis=1).sum(axis=0)
        self.short_years |= short.any(axis=0)
        self._no_runs = kernel.Paths._make(field[:0].copy() for field in paths)

    def unsolved(self, projector: Projector) -> list[str]:
        if not self.stuck_runs:
            return []
        capped = f"M2 reached its upper limit of {MOST_M2:g} a year"
        what = capped if self.guarded else "M2 and F could not be solved together"
        when = f"{spans(projector.years[self.stuck_years])}, in {self.stuck_runs} of {self.runs} runs"
        return [f"{what} in {when} of the projection, so those years do not follow the model's equations."]

    def cautions(self, projector: Projector) -> list[str]:
        lines = cautions(projector, self._no_runs)
        for name, runs, years in zip(projector.groups.names, self.short_runs, self.short_years.T, strict=True):
            if runs:
                when = f"{spans(projector.years[years])} in {runs} of {self.runs} runs"
                lines.append(f"{name} cannot supply its catch in {when}, even at projection.max_f. See 'shortfall'.")
        return lines + self.unsolved(projector)
