"""The bundled example with seasons, and the script that simulates it."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from manual import ROOT
from scipy.stats import norm
from typer.testing import CliRunner

import ceattle_py as ct
from ceattle_py.cli.commands import app

EXAMPLE = ROOT / "inputs" / "seasonal"
FISH = ["cod", "herring", "sprat"]


@pytest.fixture(scope="module")
def sea():
    return ct.load(ct.example("seasonal"))


@pytest.fixture(scope="module")
def assessed(sea):
    return ct.assess(sea.set({"advice.standard_errors": False}))


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(ROOT / "inputs" / "simulate_seasonal.py"))


def limit(count):
    """With honest errors, at most 1 seed in 100 puts any of this many z-scores beyond it."""
    return norm.isf(0.01 / 2 / count)


def files(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


def test_it_is_small_clean_and_marked_as_simulated(sea):
    assert sea.species == [*FISH, "hake"] and list(sea.predators) == ["cod", "hake"]
    assert not sea.notes and not sea.cautions
    assert "simulated" in sea.settings.name.lower() and "simulated" in sea.settings.description
    assert sum((EXAMPLE / name).stat().st_size for name in files(EXAMPLE)) < 150_000


@pytest.mark.parametrize(("words", "seasons"), [(["seasonal", "sea"], 4), (["seasonal"], 1)])
def test_the_commands_last_word_is_always_the_folder(words, seasons, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = CliRunner().invoke(app, ["example", *words])
    assert done.exit_code == 0 and "simulated" in done.output
    assert ct.load(Path(words[-1])).settings.seasons.count == seasons


def test_a_wheel_carries_every_example():
    build = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    names = [path.parent.name for path in ROOT.glob("inputs/*/project.toml")]
    assert len(names) > 1 and all(f'"inputs/{name}" = "ceattle_py/bundled/{name}"' in build for name in names)


@pytest.mark.long
@pytest.mark.parametrize("mode", ["single", "multi"])
def test_a_cold_start_converges_and_gives_advice_for_every_fish(assessed, mode):
    advice = assessed.advice[mode]
    assert advice.fit.converged and advice.converged
    assert (advice.abc_next.sel(species=FISH) > 0).all()
    assert not [finding for finding in advice.findings if finding.grade == "failure"]


@pytest.mark.long
@pytest.mark.parametrize(("name", "largest_cv"), [("biomass", 0.1), ("ssb", 0.1), ("recruitment", 0.4)])
def test_the_fit_recovers_the_true_series_within_its_standard_errors(assessed, name, largest_cv):
    truth = pd.read_csv(EXAMPLE / "truth" / "series.csv", index_col=["species", "year"])[name].to_xarray()
    fitted = assessed.fits["multi"].dataset.sel(species=FISH)
    cv = fitted[f"{name}_se"] / fitted[name]
    z = np.log(fitted[name] / truth) / cv
    assert z.size == 3 * 24 and np.abs(z.values).max() < limit(z.size)
    assert cv.values.max() < largest_cv


@pytest.mark.long
def test_the_stomachs_give_back_the_true_tastes(assessed, script):
    truth = pd.Series({name: value for name, value in script["TRUTH"].items() if name.startswith("species.")})
    found = assessed.fits["multi"].parameters.loc[truth.index]
    cv = found["se"] / found["value"]
    assert truth.size == 9 and np.abs(np.log(found["value"] / truth) / cv).max() < limit(truth.size)
    assert cv.max() < 0.2


@pytest.mark.long
def test_the_script_reproduces_the_committed_files(script, tmp_path):
    script["write"](tmp_path)
    assert files(tmp_path) == files(EXAMPLE)
    # Another processor may round the last of four digits the other way.
    for name in (name for name in files(tmp_path) if name.suffix == ".csv"):
        pd.testing.assert_frame_equal(
            pd.read_csv(tmp_path / name), pd.read_csv(EXAMPLE / name), check_exact=False, rtol=2e-3, obj=str(name)
        )
