"""The package works with each Python and each release of its libraries, and leaves those libraries as they are."""

import importlib
import pkgutil
import subprocess
import sys

import jax
import numba
import numpy as np
import pytest

import ceattle_py
from ceattle_py.inference import compiled
from ceattle_py.projection import jit

pytestmark = pytest.mark.portable


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CEATTLE_CACHE", str(tmp_path))
    return tmp_path


def test_every_module_imports():
    """That builds every settings class, whose annotations are evaluated later from Python 3.14."""
    modules = [module.name for module in pkgutil.walk_packages(ceattle_py.__path__, "ceattle_py.")]
    assert "ceattle_py.ecosystem.settings" in modules
    for name in modules:
        if not name.endswith("__main__"):
            importlib.import_module(name)


def test_a_command_hides_no_library():
    script = """
import sys
from ceattle_py.cli import commands, main

commands.app.command("hidden")(lambda: print([name for name, module in sys.modules.items() if module is None]))
main()
"""
    done = subprocess.run([sys.executable, "-c", script, "hidden"], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


@pytest.mark.parametrize("gone", [{"xla_cpu_no_such_option": False}, {"xla_cpu_scheduler_type": "NO_SUCH_VALUE"}])
def test_a_compile_option_that_jax_lacks_is_left_out(gone, monkeypatch):
    known = {"xla_backend_optimization_level": 1}
    monkeypatch.setattr(compiled, "COMPILER_OPTIONS", gone | known)
    accepted = compiled.accepted_options.__wrapped__()
    assert accepted == known and jax.jit(triple).lower(2.0).compile(accepted)(2.0) == 6


def triple(x):
    return 3 * x


def test_the_kernels_cache_serves_other_types_and_leaves_numbas_setting(cache):
    usual = numba.config.CACHE_DIR
    for _ in ("compiled", "loaded"):
        tripled = jit.entry(triple)
        assert (tripled(2), tripled(0.5), tripled(np.complex128(1j))) == (6, 1.5, 3j)
    assert usual == numba.config.CACHE_DIR
    assert len([path for path in (cache / "numba").iterdir() if path.is_file()]) == 1
