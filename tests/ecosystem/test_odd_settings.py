"""A setting of the wrong type or shape is refused with a message, or accepted. It never ends in a traceback."""

import datetime
import random
import traceback

import pytest
import toy

import ceattle_py as ct
from ceattle_py.advice.readiness import check
from ceattle_py.ecosystem.checks.faulty_parts import Doubts
from ceattle_py.ecosystem.checks.setting_types import validate
from ceattle_py.ecosystem.keys import assign, parse_assignments
from ceattle_py.ecosystem.settings import walk
from ceattle_py.errors import Problems

pytestmark = pytest.mark.long
NAN, INF = float("nan"), float("inf")
NUMBERS = [0, -1, 1, 2, 0.5, 300, 2000, 1e-300, 1e300, 10**30, 10**400, NAN, -INF, True]
TEXTS = ["", "x", "3", "a\0b", "x" * 5000, "\udcff", datetime.date(2020, 1, 1), None]
LISTS = [[], [[]], [1], [2, 1], [1, 2, 3], [1990, 10**30], ["x"], ["age"], ["year", "sex"], [[1], ["x"]], [{}]]
TABLES = [{}, {"x": 1}, {"form": []}, {"female": 1}, {"female": [], "male": [1, 2]}, {"value": []}, {"value": {}}]
ODD = [*NUMBERS, *TEXTS, *LISTS, *TABLES]
FILE_KEYS = ["source", "forcing", "tables", "tables.catch", "units", "units.catch", "units.x", "x", "", ".", "*", "*.*"]
VARIED = {
    "links": [{"covariate": "temperature"}],
    "deviations": {"sd": 0.1},
    "prior": {"form": "normal", "mean": 1, "sd": 1},
}


def every_key(ecosystem):
    """Each key that the settings have or could have, down to those of each parameter."""
    found = [
        f"{path}.{name}".lstrip(".") for path, spec in walk(ecosystem.settings) for name in type(spec).model_fields
    ]
    return [*FILE_KEYS, *(path for path, _ in walk(ecosystem.settings) if path), *found]


def written(table):
    """Each key that the user's own settings have."""
    for key, value in table.items():
        yield key
        yield from (f"{key}.{inner}" for inner in (written(value) if isinstance(value, dict) else ()))


def assert_no_crash(load, changes):
    """Fails with each place in the code that raised anything but an InputError, and one change that led there."""
    found = {}
    for change in changes:
        try:
            ecosystem = load(change)
            check(ecosystem)
            ecosystem.remarks()
        except ct.InputError as error:
            assert error.problems, change
        except Exception as error:
            frame = [f for f in traceback.extract_tb(error.__traceback__) if "ceattle_py" in f.filename][-1]
            found.setdefault(f"{frame.name}:{frame.lineno} {error!r:.80}", f"{change!r:.150}")
    assert not found, "\n".join(f"{place} <- {change}" for place, change in found.items())


def mutations(keys, each, seed=1):
    rng = random.Random(seed)
    return [{key: value} for key in keys for value in rng.sample(ODD, each)]


def test_a_sample_of_odd_settings(tmp_path):
    stock = toy.stock_template()
    folder, keys = ct.save_project(stock, tmp_path / "stock"), random.Random(1).sample(every_key(stock), 60)
    assert_no_crash(lambda change: ct.load(folder, change), mutations([*FILE_KEYS, *keys], 1))


@pytest.mark.parametrize("text", ["a=" + "[" * 5000, "a." * 5000 + "a=1", "a=" + "[" * 100 + "]" * 100])
def test_endless_nesting_is_refused(text):
    with pytest.raises(ct.InputError):
        toy.stock_template().set(parse_assignments([text]))


@pytest.mark.slow
def test_every_key_of_the_bundled_project(tmp_path):
    folder = ct.example("bering-sea", tmp_path / "bering")
    assert_no_crash(lambda change: ct.load(folder, change), mutations([*FILE_KEYS, *written(ct.load(folder).given)], 2))


@pytest.mark.slow
def test_every_key_of_a_workbook(tmp_path):
    ct.save_workbook(toy.predator_prey_template().set({"preset": "rceattle-4"}), path := tmp_path / "book.xlsx")
    assert_no_crash(lambda change: ct.load(path, change), mutations([*FILE_KEYS, *written(ct.load(path).given)], 1))


@pytest.mark.slow
def test_every_odd_value_of_every_kind_of_key():
    pair = toy.predator_prey_template().set({"last_year": 1995, "fleets.acoustic.catchability": VARIED})
    keys = [key for key in every_key(pair) if not any(name in key for name in ("herring", "trawl"))]
    kinds = {".".join(key.split(".")[-1:]) + str(key.count(".")): key for key in keys}
    small = pair.with_tables(compositions=pair.table("compositions").query("year == 1991"))

    def quickly(change):
        """Most values fail on their type alone, and the other tests take those the whole way."""
        problems = Problems()
        validate(assign(small.given, change), "", problems, Doubts())
        problems.raise_any()
        return small.set(change)

    assert_no_crash(quickly, mutations(kinds.values(), len(ODD)))
