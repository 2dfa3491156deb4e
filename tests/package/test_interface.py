"""Programs, command lines and projects that were written for a release keep working."""

import pytest
from interface import SNAPSHOT, interface, parameters

REWRITE = "rewrite the snapshot with `python tests/helpers/interface.py`"


@pytest.fixture(scope="module")
def lines():
    return set(SNAPSHOT.read_text(encoding="utf-8").splitlines()), set(interface())


def test_nothing_public_is_removed_or_changed(lines):
    lost = "\n".join(sorted(lines[0] - lines[1]))
    assert not lost, f"Users rely on these. Restore them or, if none of their programs can break, {REWRITE}:\n{lost}"


def test_everything_public_is_pinned(lines):
    new = "\n".join(sorted(lines[1] - lines[0]))
    assert not new, f"If these are to be promised, and none is newly required, {REWRITE}:\n{new}"


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda a, b=1, c=3, *, y=0, z=2: 0, False),
        (lambda a, c=3, b=1, *, z=2: 0, True),
        (lambda a, *, b=1, z=2: 0, True),
        (lambda a, b=2, *, z=2: 0, True),
        (lambda x, b=1, *, z=2: 0, True),
        (lambda a, b=1: 0, True),
    ],
)
def test_a_line_is_lost_by_just_those_changes_that_break_a_call(changed, breaks):
    assert bool(set(parameters("f", lambda a, b=1, *, z=2: 0)) - set(parameters("f", changed))) == breaks
