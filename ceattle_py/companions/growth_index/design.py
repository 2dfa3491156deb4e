"""What all replicates share: the stock with and without the index, its true parameters, and the scenarios."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ceattle_py.assessment.model import Model
from ceattle_py.companions.growth_index.scenarios import LINKED, Observation, State
from ceattle_py.ecosystem import grids
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.ecosystem.options import Mode
from ceattle_py.errors import InputError
from ceattle_py.inference.parameters import ParameterSet
from ceattle_py.timeline.future import Future

INDEX = "growth_index"
"""The covariate's name in the model that has it."""


def with_index(ecosystem: Ecosystem, species: str, index: pd.Series) -> Ecosystem:
    """The input with estimated links, by sex, from an index by year to growth. Years that it lacks count as 0."""
    settings, member = ecosystem.settings, ecosystem.settings.species[species]
    if INDEX in grids.covariate_lags(settings) or INDEX in {latent.observed for latent in settings.latent.values()}:
        raise InputError(f"{ecosystem.source}: already uses '{INDEX}'. Give the assessment without that index.")
    years = np.arange(settings.first_year - member.ages.size, settings.last_year + 1)
    column = pd.DataFrame({"year": years, INDEX: index.reindex(years, fill_value=0.0).to_numpy()})
    known = ecosystem.table("covariates").drop(columns=INDEX, errors="ignore")
    tables = {"covariates": known.merge(column, on="year", how="outer") if len(known) else column}
    if len(ecosystem.tables["scenarios"]):
        tables["scenarios"] = ecosystem.table("scenarios").assign(**{INDEX: 0.0})
    link = {"covariate": INDEX, "coefficient": {"by": ["sex"]}}
    links = {f"species.{species}.growth.{key}.links": [*getattr(member.growth, key).links, link] for key in LINKED}
    return ecosystem.with_tables(**tables).set(links)


def link_blocks(linked: Ecosystem, species: str) -> dict[str, str]:
    """The full name of the index's coefficient on each of LINKED."""
    growth = linked.settings.species[species].growth
    return {
        key: f"species.{species}.growth.{key}.links.{len(getattr(growth, key).links) - 1}.coefficient" for key in LINKED
    }


def carried(blocks: Mapping[str, np.ndarray], parameters: ParameterSet) -> ParameterSet:
    """One model's values in the other. Hidden covariates start earlier in the one with the index, so ends align."""
    values = {}
    for name in blocks.keys() & parameters.blocks.keys():
        values[name] = parameters.blocks[name].values.copy()
        years = min(len(values[name]), len(blocks[name]))
        values[name][-years:] = blocks[name][-years:]
    return parameters.with_values(values)


@dataclass(frozen=True, eq=False)
class Design:
    """`blocks` are the true parameters of the `plain` input, and `years` the length of the projection."""

    plain: Ecosystem
    linked: Ecosystem
    mode: Mode
    species: str
    blocks: Mapping[str, np.ndarray]
    states: Mapping[str, State]
    scenarios: Mapping[str, Sequence[Observation]]
    years: int
    seed: int

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in self.__dataclass_fields__}

    @property
    def position(self) -> int:
        return self.plain.species.index(self.species)

    @cached_property
    def linked_model(self) -> Model:
        return Model(self.linked, self.mode)

    @cached_property
    def base_future(self) -> Future:
        """The projected years with an index that has always been 0, which gives the base growth."""
        settings = self.linked.settings
        future = Future(self.linked_model, None, [settings.projection.scenario], settings.last_year + self.years)
        future.covariates[INDEX] = np.zeros_like(future.covariates[INDEX])
        return future

    def _padded(self, index: np.ndarray) -> np.ndarray:
        return np.pad(index, (self.linked_model.plan.lead, 0))

    def given(self, model: Model, index: np.ndarray) -> Model:
        """A linked model with this index, which begins in its first year."""
        covariates = {**model.inputs.covariates, INDEX: self._padded(index[: self.plain.years.size])}
        return model.with_data(inputs=model.inputs._replace(covariates=covariates))

    def future(self, index: np.ndarray) -> Future:
        """The projected years under an index that runs from the first fitted year to the last of them."""
        future = copy(self.base_future)
        future.covariates = future.covariates | {INDEX: self._padded(index)[None, self.plain.years.size :]}
        return future
