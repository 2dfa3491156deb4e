"""An equilibrium is run until it is reached, or says that it was not."""

import numpy as np
import pytest
import toy
from known_truth import fit_at, without_gradient

import ceattle_py as ct
from ceattle_py.advice.solved_points import References
from ceattle_py.projection.equilibrium import Equilibrium
from ceattle_py.projection.hindcast import Hindcast

M = 0.01


@pytest.fixture(scope="module")
def slow():
    """A stock whose plus group takes centuries to fill."""
    template = toy.stock_template().set({"projection.end_year": None})
    model = without_gradient(template.with_tables(biology=template.table("biology").assign(m1=M)))
    return fit_at(model, toy.true_parameters(model).split())


def test_b0_and_ftarget_are_those_of_the_equilibrium(slow):
    advice = ct.advise(slow.set({"advice.floor": 0}))
    known = advice.reference_points.set_index("quantity")["value"]
    assert advice.b0.item() == pytest.approx(known["b100"], rel=2e-3)
    assert advice.f_target.item() == pytest.approx(known["f40"], rel=5e-3)
    assert advice.projection.attrs["b0_year"] > 2500 and advice.projection["year"][-1] == 2100
    assert not any("not reached equilibrium" in line for line in advice.warnings)
    for kind in ("naive", "scenario"):
        assert ct.project(slow, f=0.0, b0=kind)["b0"].item() == pytest.approx(advice.b0.item(), rel=1e-3)


def test_nearby_parameters_keep_the_horizon(slow):
    references = References(Hindcast.of(slow))
    np.testing.assert_allclose(References(Hindcast.of(slow), near=references).b0, references.b0, rtol=1e-12)


def test_a_fixed_end_says_that_it_is_too_early(slow):
    for changes in ({"projection.end_year": 2250}, {"projection.horizon": "fixed"}):
        fit = slow.set(changes)
        assert any(line.startswith("fish has not reached equilibrium") for line in ct.advise(fit).warnings)
        assert "fish has not reached equilibrium" in ct.project(fit, f=0.0, b0="naive").attrs["warnings"]


def test_an_ordinary_stock_does_not_run_on(single):
    assert ct.advise(single.set({"projection.end_year": None})).projection.attrs["b0_year"] == 2100


def test_an_equilibrium_by_projection_runs_on(slow):
    projector, f = References(Hindcast.of(slow)).projector, np.zeros(1)
    summed, projected = Equilibrium(projector), Equilibrium(projector)
    projected.by_projection, projected.projector = True, projector.held(projector.last_conditions(), 300)
    np.testing.assert_allclose(projected(f).ssb, summed(f).ssb, rtol=2e-3)
