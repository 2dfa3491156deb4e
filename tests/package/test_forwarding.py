"""The imports of earlier releases keep working, and the code of this one does not lean on them."""

import ast
import pickle
import re
import subprocess
import sys
from importlib import import_module
from importlib.machinery import SourceFileLoader
from pathlib import Path

import pytest
from manual import ROOT, read

import ceattle_py as ct
from ceattle_py.forwarding import FORWARDED, PREFIX

RELEASED = read("tests/fixtures/released-imports.txt")
NAMESPACES = ("crab", "engine", "growth_index", "plotting", "scripting", "stats")
SCRIPTS = sorted([*ROOT.glob("examples/**/*.py"), *ROOT.glob("inputs/*.py")])


def in_a_new_python(code):
    done = subprocess.run([sys.executable, "-W", "error", "-c", code], capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr, done.stderr
    return done.stdout.strip()


def has_a_file(module):
    path = Path(ct.__file__).parent.joinpath(*module.split("."))
    return path.with_suffix(".py").is_file() or (path / "__init__.py").is_file()


def names_reached(path):
    """The dotted names within the package that a file imports, or reaches as attributes of what it imports."""
    tree, bound = ast.parse(path.read_text(encoding="utf-8")), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            bound |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            bound |= {alias.asname or alias.name: f"{node.module}.{alias.name}" for alias in node.names}
    reached = set(bound.values())
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", dotted := ast.unparse(node)):
            first, _, rest = dotted.partition(".")
            reached.add(f"{bound.get(first, first)}.{rest}")
    return {name.removeprefix(PREFIX) for name in reached if name.startswith(PREFIX)}


def is_public(name):
    first, *rest = name.split(".")
    if first in NAMESPACES and rest:
        return rest[0] in getattr(ct, first).__all__
    return first in ct.__all__ or (first == "processes" and not any(part.startswith("_") for part in rest))


def test_every_released_import_resolves():
    exec(RELEASED, names := {})
    assert names["Future"] is ct.engine.Future and names["SERIES"] is ct.engine.SERIES
    assert names["CrabFit"] is ct.crab.CrabFit and names["write_figure"] is ct.scripting.write_figure


@pytest.mark.parametrize(("old", "new"), FORWARDED.items())
def test_a_row_gives_the_very_objects_of_its_new_home(old, new):
    (old_module, _, old_name), (new_module, _, new_name) = old.partition(":"), new.partition(":")
    stand_in, home = import_module(PREFIX + old_module), import_module(PREFIX + new_module)
    assert has_a_file(new_module) and home.__name__ == home.__spec__.name == PREFIX + new_module
    if old_name:
        assert getattr(stand_in, old_name) is vars(home)[new_name]
        return
    assert not has_a_file(old_module), "The row hides this file."
    for name, item in list(vars(home).items()):
        if not name.startswith("__") and not FORWARDED.keys() & {f"{old}:{name}", f"{old}.{name}"}:
            assert getattr(stand_in, name) is item, name


def test_every_way_of_importing_works_first_time_and_runs_no_file_twice():
    in_a_new_python("""
import sys
import ceattle_py.crab.fitting
import ceattle_py.studies.growth_index.indices as indices
from ceattle_py import files, otoliths
from ceattle_py.io.admb import read_admb
from ceattle_py.report import crab
from ceattle_py.record import *

assert ceattle_py.crab.fitting.fit_crab is ceattle_py.fit_crab
assert ceattle_py.advice.future.Future is sys.modules["ceattle_py.timeline.future"].Future
assert otoliths.fitting.OtolithFit is ceattle_py.OtolithFit
assert indices.fit_ar1 is ceattle_py.growth_index.fit_ar1 and crab.survey_fits is ceattle_py.crab.survey_fits
assert files.write_text is ceattle_py.scripting.write_text and "write_text" in dir(files)
assert read_admb.__module__ == "ceattle_py.io.admb.read"
loaded = [getattr(module, "__file__", name) for name, module in sys.modules.items() if name.startswith("ceattle_py")]
assert len(loaded) == len(set(loaded))
""")


def test_importing_the_package_loads_no_library():
    code = "import sys, ceattle_py; print({'jax', 'numba', 'numpy', 'pandas', 'matplotlib'} & set(sys.modules))"
    assert in_a_new_python(code) == "set()"


def test_a_module_with_old_names_keeps_its_own_loader():
    module = import_module("ceattle_py.report")
    assert isinstance(module.__loader__, SourceFileLoader) and module.__spec__.loader is module.__loader__


def test_a_pickle_of_an_old_name_opens():
    assert pickle.loads(b"cceattle_py.crab.fitting\nCrabFit\n.") is ct.crab.CrabFit


@pytest.mark.parametrize("module", ["ceattle_py", "ceattle_py.advice", "ceattle_py.crab", "ceattle_py.otoliths"])
def test_a_name_that_never_existed_fails_as_usual(module):
    assert not hasattr(import_module(module), "nothing")
    with pytest.raises(ModuleNotFoundError, match=rf"{module}\.nothing"):
        import_module(f"{module}.nothing")


def test_the_package_imports_no_module_by_an_old_name():
    old = tuple(f"{name}." for name in FORWARDED if ":" not in name)
    sources = Path(ct.__file__).parent.rglob("*.py")
    assert not [(path.name, name) for path in sources for name in names_reached(path) if f"{name}.".startswith(old)]


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.relative_to(ROOT).as_posix())
def test_an_example_uses_public_names_only(path):
    assert not [name for name in names_reached(path) if not is_public(name)]


def test_a_private_name_is_noticed_however_it_is_reached(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import ceattle_py as ct\nfrom ceattle_py import crab\nfrom ceattle_py.errors import spans\n"
        "ct.fit, ct.engine.Model, ct.timeline, crab.fitting, crab.CrabFit"
    )
    private = {name for name in names_reached(script) if not is_public(name)}
    assert private == {"errors.spans", "timeline", "crab.fitting"}
