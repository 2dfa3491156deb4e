"""A study whose refits changed nothing, or all failed, gives no clean result."""

import pandas as pd
import pytest

import ceattle_py as ct
from ceattle_py.inference.estimate import Estimate
from ceattle_py.inference.verdict import Verdict
from ceattle_py.report.contents import contents
from ceattle_py.studies.diagnostics import without_unmoved

QUICK = {"peels": 2, "jitters": 2, "replicates": 2, "workers": 1}


@pytest.mark.parametrize(
    ("study", "table", "score"),
    [("retrospective", "retrospective", "mohns_rho"), ("self_test", "self_test_summary", "median_error")],
)
def test_refits_that_stay_at_their_start_get_no_score(single, monkeypatch, study, table, score):
    def stay(model, parameters, x, *_):
        return Estimate(x, single.objective, Verdict(0.0, ()), None)

    monkeypatch.setattr("ceattle_py.studies.refit.solve", stay)
    diagnostics = ct.diagnose(single, study, **QUICK)
    assert diagnostics.runs["converged"].all() and not diagnostics.converged
    assert diagnostics.tables[table][score].isna().all() and "changed nothing" in diagnostics.failures[0]
    assert diagnostics.failures[0] in contents(diagnostics).chapters[0].notes


def test_only_the_quantities_that_no_refit_changed_lose_their_score():
    rows = pd.DataFrame({"species": ["given", "given", "fitted", "fitted"], "quantity": "ssb"})
    summary = rows.drop_duplicates().assign(rho=[0.0, 0.1])
    summary, warnings, failures = without_unmoved("study", summary, ["rho"], rows, pd.Series([0, 1e-9, 0, 0.2]))
    assert summary["rho"].isna().tolist() == [True, False] and "ssb of given" in warnings[0] and not failures


def test_studies_whose_refits_all_fail_have_no_result(single, monkeypatch):
    def broken(*_, **__):
        raise FloatingPointError("overflow")

    for name in ("refit.solve", "stability.solve", "sensitivity.variant"):
        monkeypatch.setattr(f"ceattle_py.studies.{name}", broken)
    studies = ["retrospective", "jitter", "profile", "self_test", "sensitivity"]
    diagnostics = ct.diagnose(single, studies, **QUICK)
    assert [line.split(":")[0] for line in diagnostics.failures if "has no result" in line] == studies
    assert not diagnostics.converged and diagnostics.retrospective["mohns_rho"].isna().all()


def test_a_profile_at_the_estimate_alone_fails(single):
    name = "species.fish.mortality.m1"
    diagnostics = ct.diagnose(single, "profile", profiles={name: [1.0]})
    assert not diagnostics.converged and f"no value of {name} changed" in diagnostics.failures[0]
    with pytest.raises(ct.InputError, match="no values to profile"):
        ct.diagnose(single, "profile", profiles={name: []})


def test_a_jitter_that_cannot_move_fails(single, monkeypatch):
    monkeypatch.setattr("ceattle_py.studies.stability.JITTER_SD", 0.0)
    diagnostics = ct.diagnose(single, "jitter")
    assert diagnostics.jitter.empty and not diagnostics.converged and "no estimate to move" in diagnostics.failures[0]


def test_inputs_that_move_no_advice_fail(single, monkeypatch):
    monkeypatch.setattr("ceattle_py.studies.sensitivity.Input.blocks", lambda *_: {})
    diagnostics = ct.diagnose(single, "sensitivity")
    assert not diagnostics.converged and "no input changed the advice" in diagnostics.failures[0]


@pytest.mark.long
def test_reweighting_says_when_it_has_not_settled_or_had_nothing_to_do(single):
    rows = single.ecosystem.table("compositions").eval("sample_size = sample_size * 30")
    once = ct.reweight(ct.fit(single.ecosystem.with_tables(compositions=rows), start=single), rounds=1)
    assert "had not converged after round 1 for fleets." in once.warnings[-1]
    settled = ct.reweight(once, rounds=10)
    assert settled.warnings == single.warnings and "changed nothing" in ct.reweight(settled).warnings[-1]


@pytest.mark.long
def test_peels_that_take_away_no_information_give_no_rho(single):
    tables = {name: single.ecosystem.table(name).eval("fit = 1 * (year < 2017)") for name in ("index", "compositions")}
    diagnostics = ct.diagnose(ct.fit(single.ecosystem.with_tables(**tables), start=single), "retrospective", **QUICK)
    assert not diagnostics.converged and diagnostics.retrospective["mohns_rho"].isna().all()
