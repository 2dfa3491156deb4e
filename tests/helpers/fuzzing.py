"""Random damage to input files. Whatever is done to them, loading must succeed or raise InputError."""

import io
import re
import zipfile
from functools import cache

from input_files import save_sheets, sheets_of

VALUES = [
    *("", " ", "NA", "0", "1", "2", "3", "5", "-1", "0.5", "-0.5", "7", "12", "300", "1990", "1995", "9999", "-9999"),
    *("100000", "1e9", "1e18", "1e308", "-1e308", "1e-320", "1e999", "9" * 400, "nan", "inf", "1,5", "1,234", "1.234"),
    *("x", "é", "٣", "²", '"', "'", "=1", "#", "TRUE", "cod", "male", "year", "2000-13-45", "0001-01-01", "x" * 300),
]
SETTINGS = [
    *("0", "1", "2", "-1", "0.5", "300", "9999", "1000000000", "9" * 30, "1e308", "-1e308", "nan", "inf", "true", '""'),
    *(
        '"x"',
        '"cod"',
        '"."',
        '"\\u0000"',
        '"estimate"',
        f'"{"x" * 300}"',
        "[]",
        "[1]",
        "[2, 1]",
        "[[1]]",
        '["x"]',
        "{}",
    ),
    *("{ value = 1 }", "{ form = 1 }", "{ form = [] }", '{ same_as = "x" }', "[{}]", "2020-01-01", "07:00:00"),
]
KEYS = ("source", "forcing", "tables", "tables.catch", "units", "units.catch", "preset", "mode", "form", "projection")


def _rearranged(items, rng):
    """With one item, or a run of them, removed, repeated or moved."""
    if not items:
        return items
    start = rng.randrange(len(items))
    end = rng.choice([start + 1, start + 1, start + 4, len(items)])
    rest, run = items[:start] + items[end:], items[start:end]
    return rng.choice([rest, items + run, run + rest, items[:1], items[:2]])


def _grid(rows, rng, values):
    if not rows:
        return rows
    row, column, value = rng.randrange(len(rows)), rng.randrange(max(1, *map(len, rows))), rng.choice(values)
    chance = rng.random()
    if chance < 0.2:
        return _rearranged(rows, rng)
    if chance < 0.3:
        return [line[:column] + line[column + 1 :] for line in rows]
    chosen = range(1, len(rows)) if chance < 0.45 else [row]
    return [[*line[:column], value, *line[column + 1 :]] if i in chosen else line for i, line in enumerate(rows)]


def _bytes(data, rng):
    start, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 8, len(data)])
    return data[:start] + rng.choice([b"", b'"', b"\0", b";", b"\n", rng.randbytes(3)]) + data[start + length :]


def _toml(lines, rng):
    place, chance = rng.randrange(len(lines) + 1), rng.random()
    if chance < 0.15:
        return _rearranged(lines, rng)
    keys = [i for i, line in enumerate(lines) if " = " in line and not line.startswith("#")]
    if chance < 0.35 or not keys:
        place = rng.choice([0, place])
        return [*lines[:place], f"{rng.choice(KEYS)} = {rng.choice(SETTINGS)}", *lines[place:]]
    place = rng.choice(keys)
    return [*lines[:place], f"{lines[place].partition(' = ')[0]} = {rng.choice(SETTINGS)}", *lines[place + 1 :]]


def _text(data, suffix, rng):
    lines = data.decode(errors="replace").splitlines()
    if suffix == ".toml":
        return "\n".join(_toml(lines, rng)).encode()
    mark = "," if suffix == ".csv" else " "
    rows = [line.split(mark) for line in lines]
    if suffix == ".csv" or not rows or rng.random() < 0.2:
        rows = _grid(rows, rng, VALUES)
    else:  # Position is all that counts in an ADMB file, so most damage keeps the number of values.
        row, value = rng.choice(rows), rng.choice(VALUES)
        for place in rng.choice([range(len(row)), [rng.randrange(len(row))]]):
            row[place] = value
    return "\n".join(mark.join(row) for row in rows).encode()


@cache
def _sheets(data):
    return sheets_of(io.BytesIO(data))


def _workbook(data, rng):
    result = io.BytesIO()
    if rng.random() < 0.25:
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
            chosen = rng.choice(old.namelist())
            for name in old.namelist():
                new.writestr(name, _xml(old.read(name), rng) if name == chosen else old.read(name))
        return result.getvalue()
    sheets = dict(_sheets(data))
    numbers = [float(value) for value in VALUES if re.fullmatch(r"-?[0-9.]{1,9}(e-?\d{1,2}|e308)?", value)]
    for _ in range(rng.choice([1, 1, 2, 3])):
        name = rng.choice([*sheets, *["control", "fleet_control"] * 5])
        sheets[name] = [] if rng.random() < 0.05 else _grid(sheets[name], rng, [*VALUES, *numbers, *[*range(7)] * 4])
    save_sheets(sheets, result)
    return result.getvalue()


def _xml(content, rng):
    spans = [match.span() for match in re.finditer(rb'(?<==")[^"]*|(?<=<v>)[^<]*', content)]
    if not spans or rng.random() < 0.2:
        return _bytes(content, rng)
    start, end = rng.choice(spans)
    return content[:start] + rng.choice([*VALUES, "s", "e", "b", "d", "A0", "A1", "ZZ9"]).encode() + content[end:]


def damaged(data, suffix, rng):
    """A file's bytes after one to three random changes."""
    if rng.random() < 0.08:
        return _bytes(data, rng)
    if suffix == ".xlsx":
        return _workbook(data, rng)
    for _ in range(rng.choice([1, 1, 2, 3])):
        data = _text(data, suffix, rng)
    return data
