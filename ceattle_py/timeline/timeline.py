"""The value of every input and parameter in any year of one scenario."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TypeVar

import numpy as np

from ceattle_py.arrays import safe_ratio
from ceattle_py.timeline.future import Future
from ceattle_py.timeline.parameters import Draw, LaterBlocks
from ceattle_py.timeline.past import Past, fitted_count, joined, reference_mean, seam_of, table_reference_years
from ceattle_py.timeline.tables import YEARLY_INPUTS
from ceattle_py.timeline.values import TableSeries, Values

Key = TypeVar("Key")


class _OnDemand(Mapping[Key, np.ndarray]):
    """Arrays that are made when first read. A projection never reads most of a model's blocks."""

    def __init__(self, keys: Iterable[Key], make: Callable[[Key], np.ndarray]) -> None:
        self._arrays: dict[Key, np.ndarray | None] = dict.fromkeys(keys)
        self._make = make

    def __getitem__(self, key: Key) -> np.ndarray:
        array = self._arrays[key]
        if array is None:
            array = self._arrays[key] = self._make(key)
        return array

    def __iter__(self) -> Iterator[Key]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


class Timeline:
    """A model at one set of parameter values, from its first year to the last of a `future`.

    `case` is the number of the scenario, and `chance` is as for LaterBlocks.

    Attributes
    ----------
    whole, fitted, ahead : the Values of all years, of those that were fitted, and of those after them
    """

    def __init__(
        self, past: Past, blocks: Mapping[str, np.ndarray], future: Future, case: int = 0, chance: Draw | float = 0.5
    ) -> None:
        self.past, self.future, self.case = past, future, case
        self.later_blocks = LaterBlocks(past, blocks, future.years.size, chance)
        self._plain_inputs = future.inputs(past, case)
        count = fitted_count(past)
        inputs = self._plain_inputs._replace(tables=_OnDemand(self._plain_inputs.tables, self._table))
        axis = range(count + future.years.size)
        self.whole = Values(past.plan, _OnDemand(blocks, self._block), inputs, axis, seam_of(past))
        self.fitted, self.ahead = self.whole.over(axis[:count]), self.whole.over(axis[count:])

    def _block(self, name: str) -> np.ndarray:
        course, covariate = self.past.plan.courses.get(name), name.removeprefix("latent.").removesuffix(".deviations")
        if course is None or course.subject != "covariate" or covariate not in self.future.covariates:
            return self.later_blocks(name)
        # A hidden covariate follows its scenario like any other.
        years, fitted = self.future.years.size, self.later_blocks.fitted
        later = self.future.covariates[covariate][self.case, -years:] - fitted.scalar(f"latent.{covariate}.mean")
        return joined(fitted.blocks[name], self.past.plan.lead + fitted.years, later[:, None, None], years)

    @cached_property
    def _before_proxies(self) -> Values:
        return Values(self.past.plan, self.whole.blocks, self._plain_inputs, self.whole.span, self.whole.seam)

    def follows_proxy(self, series: TableSeries) -> bool:
        proxy = YEARLY_INPUTS[series.quantity].proxy
        return proxy is not None and proxy.leads(self.whole.settings, series, len(self.past.inputs.tables[series]) > 1)

    def _table(self, series: TableSeries) -> np.ndarray:
        plain, proxy = self._plain_inputs.tables[series], YEARLY_INPUTS[series.quantity].proxy
        if proxy is None or not self.follows_proxy(series):
            return plain
        leader, count = proxy.value(self._before_proxies, series), self.fitted.years
        usual = reference_mean(leader, table_reference_years(self.past, series))
        change = np.where(usual > 0, safe_ratio(leader[count:], usual), 1.0)
        change = change[:, None] if plain.ndim == 4 else change
        if rows := self.future.planned[self.case].get(series):
            change = np.where(rows.origin == "mean", change, 1.0)
        return joined(plain, count, self.ahead.during(plain) * change, self.ahead.years)
