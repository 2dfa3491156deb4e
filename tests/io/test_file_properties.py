"""Laws of the readers over generated files, and what they do with damaged ones. Every run is seeded."""

import random
import re
import signal
import traceback
import warnings
from collections import Counter
from contextlib import contextmanager, suppress

import pytest
from fuzzing import damaged
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import KINDS, joined, write_all

import ceattle_py as ct
from ceattle_py.ecosystem.schemas import SCHEMAS
from ceattle_py.ecosystem.table import conform
from ceattle_py.io.admb.tokens import Tokens
from ceattle_py.io.rceattle import sheets
from ceattle_py.io.text import read_table
from ceattle_py.tabular.numerals import Ambiguous, number, with_points

pytestmark = pytest.mark.long
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
needs_timer = pytest.mark.skipif(not hasattr(signal, "SIGVTALRM"), reason="the watchdog needs a Unix timer")
NUMBER = re.compile(r"(?<![\w\"])-?\d[\d.]*")
SCENARIOS = SCHEMAS["scenarios"]
NAMES = st.text("ab é北,;\t\"'1.\n", max_size=6).map(lambda middle: f"s{middle}s")
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**7), 10**7).map(lambda n: n / 1000)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])
SHORT = dict.fromkeys(KINDS, 10)
LONG = {"project": 800, "workbook": 400, "admb": 1500, "otoliths": 2000, "crab": 1000, "experiment": 500}
LONG |= {"sms": 1500, "sam": 1500, "forcing": 400, "flounder": 150, "sole": 150}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("generated") / "file"


@seeded
@given(
    st.lists(st.tuples(NAMES, NUMBERS), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from([[], [["Scenario by year"], []]]),
    st.booleans(),
    ENCODINGS,
    LINE_ENDS,
)
def test_a_table_is_read_exactly_or_called_ambiguous(path, records, delimiter, mark, title, named, encoding, end):
    rows = [["Scenario", " YEAR", "x"]]
    rows += [[name, 2000 + i, repr(value).replace(".", mark)] for i, (name, value) in enumerate(records)]
    rows = [[i or "", *row] for i, row in enumerate(rows)] if named else rows
    path.write_bytes(joined(title + rows, delimiter).replace("\n", end).encode(encoding))
    try:
        table = conform(read_table(path, SCENARIOS), SCENARIOS)
    except ct.InputError as error:
        assert "thousands separator" in str(error) and (delimiter, mark) != (",", ".")
    else:
        assert list(zip(table["scenario"], table["x"], strict=True)) == records


@seeded
@given(
    st.lists(st.tuples(st.integers(-(10**7), 10**7) | st.integers(0, 9999), st.integers(0, 4)), max_size=4),
    st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'"), (".", ""), (",", "")]),
)
def test_no_locale_changes_a_value(digits, marks):
    written = [f"{whole / 10**places:,.{places}f}" for whole, places in digits]
    cells = [text.translate({ord("."): marks[0], ord(","): marks[1]}) for text in written]
    for cell, text in zip(with_points([cells])[0], written, strict=True):
        assert isinstance(cell, Ambiguous) or number(cell) == float(text.replace(",", ""))


@seeded
@given(
    st.lists(st.tuples(NUMBERS, st.sampled_from([" ", "\t", "\n\n", " # 7, 8\n"])), min_size=1), ENCODINGS, LINE_ENDS
)
def test_only_the_order_of_admb_values_counts(path, items, encoding, end):
    path.write_bytes("".join(f"{value!r}{gap}" for value, gap in items).replace("\n", end).encode(encoding))
    assert Tokens(path).numbers("values", len(items)).tolist() == [value for value, _ in items]


@seeded
@given(st.binary(max_size=40) | st.text(',;\t "\n1.x', max_size=30).map(lambda text: f"scenario,year{text}".encode()))
@pytest.mark.filterwarnings("ignore::ceattle_py.tabular.decoding.InputWarning")
def test_any_bytes_give_a_whole_table_or_an_input_error(path, data):
    path.write_bytes(data)
    with suppress(ct.InputError):
        table = conform(read_table(path, SCENARIOS), SCENARIOS)
        assert {len(column) for column in table.columns.values()} == {len(table)}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write_all(tmp_path_factory.mktemp("fuzzed"))


class Hang(BaseException):
    """Not an Exception, so that no reader can take it for a fault of the file."""


@contextmanager
def watchdog(cpu_seconds=20):
    def stop(*_):
        raise Hang

    earlier = signal.signal(signal.SIGVTALRM, stop)
    signal.setitimer(signal.ITIMER_VIRTUAL, cpu_seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, earlier)


def require_no_crash(kind, folder, cases):
    """Load the folder once for each case, which a generator sets up and describes."""
    crashes, outcomes = {}, Counter()
    for case in cases:
        try:
            with watchdog(), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                loaded = KINDS[kind].load(folder)
                if isinstance(loaded, ct.Ecosystem):
                    loaded.remarks()
            outcomes["read"] += 1
        except ct.InputError:
            outcomes["refused"] += 1
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if "site-packages" not in frame.filename][-3:]
            place = " > ".join(f"{frame.name}:{frame.lineno}" for frame in own)
            crashes.setdefault(place, f"{case}: {error!r:.200}")
    print(kind, dict(outcomes))
    assert not crashes, "\n".join(f"{place}: {case}" for place, case in crashes.items())
    assert outcomes["refused"]


@needs_timer
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("cases", [SHORT, pytest.param(LONG, marks=pytest.mark.slow)], ids=["short", "long"])
def test_damaged_files_never_end_in_a_traceback_or_a_hang(clean, kind, cases):
    files = {path: path.read_bytes() for path in sorted((clean / kind).iterdir())}
    weights = [len(files) if path.suffix in (".toml", ".cfg") else 1 for path in files]

    def damage():
        for seed in range(cases[kind]):
            rng = random.Random(seed)
            path = rng.choices(list(files), weights)[0]
            path.write_bytes(damaged(files[path], path.suffix, rng))
            yield f"seed {seed}, {path.name}"
            path.write_bytes(files[path])

    require_no_crash(kind, clean / kind, damage())


@needs_timer
@pytest.mark.slow
def test_each_field_of_a_workbook_at_its_extremes(clean, monkeypatch):
    cells = sheets.read_sheets(clean / "workbook" / "model.xlsx")
    monkeypatch.setattr(sheets, "read_sheets", lambda _: cells)

    def extremes():
        for name, rows in cells.items():
            downward = name in ("control", "bioenergetics_control")
            places = [(row, 1, row[0]) for row in rows[1:]] * downward
            places = places or [(row, i, rows[0][i]) for row in rows[1:2] for i in range(len(row))]
            for row, i, field in places if name.endswith("control") else places[:7]:
                usual = row[i]
                for row[i] in ("", 0.0, -1.0, 9999.0, 1e308) if name.endswith("control") else (0.0, -1.0, 9999.0):
                    yield f"{name}, {field} = {row[i]}"
                row[i] = usual

    require_no_crash("workbook", clean / "workbook", extremes())


@needs_timer
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["admb", "sms", "sam", "crab"])
def test_each_line_of_a_file_at_its_extremes(clean, kind):
    def extremes():
        for path in (path for path in sorted((clean / kind).iterdir()) if path.suffix != ".csv"):
            text = path.read_text(encoding="utf-8")
            lines = text.splitlines()
            for i, line in enumerate(lines):
                for value in ("0", "-1", "1e308", "1e-320") if NUMBER.search(line.partition("#")[0]) else ():
                    path.write_text("\n".join([*lines[:i], NUMBER.sub(value, line), *lines[i + 1 :]]), encoding="utf-8")
                    yield f"{path.name}, line {i + 1} = {value}"
            path.write_text(text, encoding="utf-8")

    require_no_crash(kind, clean / kind, extremes())
