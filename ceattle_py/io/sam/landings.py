"""The weights of the catch, and its split into landings and discards. None of them bears on the fit."""

from dataclasses import replace

import numpy as np

from ceattle_py.errors import spans
from ceattle_py.io.draft import Draft
from ceattle_py.io.sam.folder import ROLES
from ceattle_py.io.sam.settings import FISHERY
from ceattle_py.io.sam.stock import Stock
from ceattle_py.io.sam.tables import ROUNDING, add_by_year

SERIES = {
    "cw": ("weight_series", "catch"),
    "lw": ("landings_series", "landings"),
    "dw": ("discards_series", "discards"),
}


def add_landings(draft: Draft, stock: Stock, species: str, ages: np.ndarray) -> None:
    tables = {role: table.over(stock.years, ages) for role, table in stock.tables.items()}
    caught = tables["cn"].observed

    def completed(role: str, known: np.ndarray, needed: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        if (gaps := stock.years[(needed & ~known).any(axis=1)]).size:
            lacks = f"lacks {ROLES[role].holds} for some of the catch in {spans(gaps)}"
            draft.notes.append(f"{tables[role].path}: {lacks}. Those of the latest year that has them are used.")
        return _carried_on(tables[role].values, known, fallback)

    def add_weights(role: str, needed: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """A weight of 0 where there were no such fish only holds a place."""
        given, (key, series) = tables[role].values, SERIES[role]
        weights = completed(role, (given > 0) | ((given == 0) & needed), needed, fallback)
        add_by_year(draft, "weight", tables[role], {"weight": weights}, species=species, series=series)
        draft.settings["fleets"][FISHERY][key] = series
        return weights

    weights = tables["sw"].values
    if "cw" in tables:
        weights = add_weights("cw", caught, weights)
    else:
        draft.notes.append(f"{stock.files.folder}: has no cw.dat, so the catch has the stock's weights.")
    if "lf" not in tables:
        if tables.keys() & {"lw", "dw"}:
            draft.notes.append(f"{stock.files.folder}: has no lf.dat, so all the catch counts as landed.")
        return
    if (above := np.flatnonzero((tables["lf"].values > ROUNDING).any(axis=1))).size:
        draft.notes.append(
            f"{tables['lf'].path}, line {tables['lf'].lines[above[0]]}: has a value above 1, so the file is not used "
            "and all the catch counts as landed. Give the landed share of the catch in numbers."
        )
        return
    tables["lf"] = replace(tables["lf"], values=np.minimum(tables["lf"].values, 1.0))
    landed = completed("lf", tables["lf"].values >= 0, caught, np.ones_like(weights))
    if (landed == 1).all():
        return
    add_by_year(draft, "landed", tables["lf"], {"landed": landed}, fleet=FISHERY)
    for role, share in (("lw", landed), ("dw", 1 - landed)):
        if role in tables:
            add_weights(role, caught & (share > 0), weights)
        else:
            draft.notes.append(
                f"{stock.files.folder}: has no {role}.dat, so {SERIES[role][1]} have the catch's weights."
            )


def _carried_on(values: np.ndarray, known: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Each gap takes its age's latest value, or its first if there is none yet, or else the `fallback`."""
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known))[:, None], -1), axis=0)
    source = np.where(latest < 0, known.argmax(axis=0), latest)
    return np.where(known.any(axis=0), np.take_along_axis(values, source, axis=0), fallback)
