"""The record of a result that comes from fitted models."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr

from ceattle_py.assessment.result import Fit
from ceattle_py.ecosystem.ecosystem import Ecosystem
from ceattle_py.storage.record import Record, as_attributes, digest, from_attributes, record, storable

_described: WeakKeyDictionary[Ecosystem, dict[str, Any]] = WeakKeyDictionary()


def fit_id(fit: Fit) -> str:
    """A name for one set of estimates. Settings and forcing that act after the fit leave it as it is."""
    return digest({"mode": fit.mode, "objective": fit.objective, "ssb": fit.ssb.values})[:16]


def origin(
    models: Fit | Mapping[str, Fit | Ecosystem], arguments: Mapping[str, Any] | None = None, seed: int | None = None
) -> Record:
    """The record of a result of these models, by label. A lone fit's label is its mode."""
    checksums: dict[str, str] = {}
    described = {}
    for label, model in ({str(models.mode): models} if isinstance(models, Fit) else models).items():
        ecosystem = model.ecosystem if isinstance(model, Fit) else model
        described[label] = ({"fit_id": fit_id(model)} if isinstance(model, Fit) else {}) | _as_used(ecosystem)
        for name, checksum in ecosystem.checksums.items():
            checksums[name if checksums.get(name, checksum) == checksum else f"{label}/{name}"] = checksum
    return record(input_checksums=checksums, models=described, arguments=arguments, seed=seed)


def with_origin(result: xr.Dataset, fit: Fit, arguments: Mapping[str, Any]) -> xr.Dataset:
    """A copy whose record names this fit, and holds these arguments as well as those that it had."""
    known = from_attributes(result.attrs)
    return result.assign_attrs(as_attributes(origin(fit, {**arguments, **known["arguments"]}, known["seed"])))


def _as_used(ecosystem: Ecosystem) -> dict[str, Any]:
    """A script may change what was loaded, or add a forcing, so the files' checksums do not say it all."""
    if ecosystem not in _described:  # It cannot change, and every projection asks.
        tables = {name: digest(table.columns) for name, table in ecosystem.tables.items() if len(table)}
        options = {"preset": ecosystem.settings.preset} | ecosystem.settings.options()
        _described[ecosystem] = storable({"tables": tables, "settings": ecosystem.given, "options": options})
    return _described[ecosystem]
