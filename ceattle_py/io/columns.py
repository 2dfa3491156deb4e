"""Tables as groups of a netCDF file."""

import json
from typing import Any

import numpy as np
import pandas as pd


def write_columns(group: Any, columns: Any) -> None:
    """One variable for each column. A name that netCDF forbids is kept in the `column` attribute."""
    filled = []
    for number, name in enumerate(columns):
        values = np.asarray(columns[name])
        if not number:
            group.createDimension("row", values.size)
        label = name if name.isidentifier() and name.isascii() and name not in ("row", "text") else f"column_{number}"
        packing = {"zlib": values.size > 200, "complevel": 1}  # Its index would outweigh a short column.
        if values.dtype.kind in "OUT":
            encoded = np.char.encode(values.astype(str), "utf-8")
            group.createDimension(f"{label}_characters", encoded.itemsize)
            variable = group.createVariable(label, "S1", ("row", f"{label}_characters"), **packing)
            variable.setncattr("_Encoding", "utf-8")
            variable.set_auto_chartostring(False)
            values = encoded.view("S1").reshape(values.size, -1)
        else:
            variable = group.createVariable(label, "i1" if values.dtype == bool else values.dtype, ("row",), **packing)
        variable.column = name
        filled.append((variable, values))
    # The library writes out the file's whole layout whenever values follow a definition, so all of those come first.
    for variable, values in filled:
        variable[:] = values


def read_columns(group: Any) -> dict[str, np.ndarray]:
    columns = {variable.column: variable[:] for variable in group.variables.values() if "column" in variable.ncattrs()}
    return {name: values.astype(bool) if values.dtype == np.int8 else values for name, values in columns.items()}


def write_frame(group: Any, frame: pd.DataFrame) -> None:
    """Any table of results. A column that is not all numbers or all text is kept as JSON."""
    mixed = [
        name
        for name, column in frame.items()
        if np.asarray(column).dtype == object and not all(isinstance(cell, str) for cell in column)
    ]
    group.setncatts({"columns": json.dumps(list(frame.columns)), "as_json": json.dumps(mixed)})
    if len(frame):
        encoded = {name: [json.dumps(cell, default=_plain) for cell in frame[name]] for name in mixed}
        write_columns(group, {name: encoded.get(name, frame[name]) for name in frame.columns})


def _plain(cell: Any) -> Any:
    return None if cell is pd.NA else cell.item()


def read_frame(group: Any) -> pd.DataFrame:
    columns: dict[str, Any] = read_columns(group)
    for name in columns.keys() & json.loads(group.as_json):
        cells = [json.loads(cell) for cell in columns[name]]
        columns[name] = pd.Series([tuple(cell) if isinstance(cell, list) else cell for cell in cells], dtype=object)
    return pd.DataFrame(columns, columns=json.loads(group.columns))
