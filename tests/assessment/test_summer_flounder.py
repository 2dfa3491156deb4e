"""The summer flounder models of O'Leary and others (2019), against the paper and an independent implementation."""

import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
import scipy.stats
import toy
from reference import SHARED, needs_shared

import ceattle_py as ct
from ceattle_py.arrays import double_precision
from ceattle_py.assessment.model import Model
from ceattle_py.assessment.posterior import target
from ceattle_py.inference.parameters import to_natural
from ceattle_py.studies.criteria import data_nll

pytestmark = pytest.mark.long
EXAMPLES, CASE = Path(__file__).resolve().parents[2] / "examples", SHARED / "cases" / "summer-flounder"
data, models, summaries = (importlib.import_module(f"flounder.{name}") for name in ("data", "models", "summaries"))
CURVES = {
    "controlling": lambda a, b, ssb, effect: a * ssb * effect / (1 + b * ssb),
    "limiting": lambda a, b, ssb, effect: a * ssb / (1 + b * effect * ssb),
    "masking": lambda a, b, ssb, effect: a * ssb / (effect + b * ssb),
}


def run(out, *flags):
    """The script's results.csv."""
    command = [sys.executable, EXAMPLES / "summer_flounder.py", *flags, "--out", out]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return pd.read_csv(out / "results.csv", index_col="quantity")["value"]


def assert_mixed(found, name):
    assert found[f"{name}.max_r_hat"] < 1.01 and found[f"{name}.divergent_share"] < 0.01


@pytest.fixture(scope="module")
def cells():
    return data.simulate()


@pytest.mark.parametrize("name", ["TI", "LMCR", "LR", "QMMR"])
def test_the_engine_gives_the_papers_equations(cells, name):
    """Eqs. 1 to 6 and both likelihoods, year by year, at scattered parameter values."""
    form, rng = models.PAPER[name], np.random.default_rng(1)
    model = models.model(form, cells, month=12.0)
    own = model.parameters
    own = own.at(np.clip(own.free + rng.normal(0, 0.3, own.size), own.lower, own.upper))
    p = {key: to_natural(block.values, block.scale).squeeze() for key, block in own.blocks.items()}
    wide = {key: cells[key].to_numpy().reshape(34, 8) for key in ("gsi", "weight", "maturity", "catch", "index")}
    gsi, curve = wide["gsi"][:, 0], models.RECRUITMENT
    terms = dict(zip(("index", "first", "second"), (gsi, *models.polynomials(gsi).T), strict=True))
    v = np.log(p[models.M1]) + sum((p[models.slope_key(term)] * terms[term] for term in form.terms), 0 * gsi)
    f = p[models.F_AT_AGE]
    z = np.exp(v[:, None] + p[f"{models.M1}.deviations"]) + f
    effect = (*form.effects, "controlling")[0]
    key, sign = models.EFFECTS[effect]
    assert (p[key] != 0) == bool(form.effects)
    n = np.zeros((34, 8))
    n[0] = [p["species.flounder.initial.recruitment"], *p["species.flounder.initial.numbers"]]
    for t in range(1, 34):
        ssb, alive = n[t - 1] @ (wide["weight"] * wide["maturity"])[t - 1] / 2, n[t - 1] * np.exp(-z[t - 1])
        mean = CURVES[effect](p[f"{curve}.alpha"], p[f"{curve}.beta"], ssb, np.exp(sign * p[key] * gsi[t]))
        n[t] = [mean * np.exp(p[f"{curve}.deviations"][t]), *alive[:6], alive[6:].sum()]
    blocks = [p[f"fleets.{fleet}.selectivity.coefficients"] for fleet in ("early", "late")]
    q = np.exp(-1.2 + p["fleets.early.catchability.deviations"])[:, None]
    index, catch = q * np.repeat(blocks, [13, 21], axis=0) * n * np.exp(-z), f / z * -np.expm1(-z) * n
    nll = -sum(
        scipy.stats.lognorm.logpdf(wide[key], precision**-0.5, scale=median).sum()
        for key, precision, median in (("index", 1.55, index), ("catch", 9.2, catch))
    )
    report = model.report(own.full)
    np.testing.assert_allclose(report.numbers, n, rtol=1e-9)
    assert data_nll(model, report) == pytest.approx(nll, rel=1e-9)


def test_bad_data_are_refused_by_file_and_row(cells, tmp_path):
    with pytest.raises(ct.InputError, match=r"model_input\.csv: cannot be read"):
        data.read(tmp_path)
    table = cells.rename(columns={short: long for long, short in data.COLUMNS.items()} | {"gsi": "gsi_detrended"})
    table[table["age"] == 0].to_csv(tmp_path / "gulf_stream_index.csv")
    for rows, message in (
        (table.drop(columns="ssb_weight_kg"), "needs the columns ssb_weight_kg"),
        (table.drop(index=10), "exactly one row for year 1983, age 2"),
        (pd.concat([table, table[:1]]), "exactly one row for year 1982, age 0"),
        (table.assign(index_thousands=-1), "negative value"),
    ):
        rows.to_csv(tmp_path / "model_input.csv")
        with pytest.raises(ct.InputError, match=message):
            data.read(tmp_path)


@needs_shared
def test_the_papers_mean_ranks_follow_from_its_scores():
    published = data.published(CASE)
    found = summaries.paper_ranking(published).set_index("model")["mean_rank"]
    assert found.to_dict() == published[:, "mean_rank"].to_dict() and set(found.index) == set(models.PAPER)
    assert len(found) == 20 and found[:3].to_dict() == {"QM": 1.5, "AM": 4, "NQACR": 5.5}


@needs_shared
def test_the_orthogonal_polynomials_of_2015():
    real = data.read(CASE)
    assert (real["index"] == 0).sum() == 38
    model = Model(models.ecosystem(models.PAPER["QM"], real), "single")
    for term, expected in {"first": 0.325459, "second": 0.459478, "second_squared": 0.459478**2}.items():
        blocks = model.parameters.with_values({models.M1: 0.0, models.slope_key(term): 1.0}).split()
        assert np.log(model.values(blocks)[models.M1][-1, 0, 0]) == pytest.approx(expected, abs=1e-6)


@needs_shared
def test_the_priors_are_those_of_table_2():
    """The posterior is the likelihood times each prior, as a density of the working values, times a constant."""
    model = models.model(models.PAPER["QMCR"], data.read(CASE))
    own, rng, norm = model.parameters, np.random.default_rng(1), scipy.stats.norm.logpdf
    density, remainders = target(model, own), []
    potential = jax.jit(density.potential)
    for _ in range(2):
        free = np.clip(own.free + rng.normal(0, 0.3, own.size), own.lower, own.upper)
        x = {key.removeprefix("species.flounder."): block for key, block in own.at(free).split().items()}
        m_sd, r_sd = (np.exp(x[f"{key}.deviations.sd"]) for key in ("mortality.m1", "recruitment"))
        uniform = [block for key, block in x.items() if key.endswith((".coefficients", "initial.numbers"))]
        log_priors = [
            *uniform,  # The slope of a value in its logarithm.
            np.log(m_sd**-2),
            norm(np.log(r_sd**-2), -0.44, 10**-0.5),
            norm(x["mortality.m1.deviations"], 0, m_sd),
            norm(x["recruitment.deviations"][1:], 0, r_sd),
            norm(x["fleets.early.catchability.deviations"], 0, 3**-0.5),
            norm(x["recruitment.alpha"] - 3) + norm(x["recruitment.beta"] - 2) + norm(x["initial.recruitment"] - 11),
            norm(x["mortality.m1.links.1.coefficient"]) + norm(x["mortality.m1.links.2.coefficient"]),
            norm(x["recruitment.alpha.links.0.coefficient"], 0, 1000**0.5),
        ]
        with double_precision():
            value = float(potential(free, density.given))
        remainders.append(value - data_nll(model, model.report(own.expand(free))) + sum(map(np.sum, log_priors)))
    assert remainders[0] == pytest.approx(remainders[1], abs=1e-6)


@needs_shared
def test_qm_fits():
    assert models.fit(models.PAPER["QM"], data.read(CASE)).converged


@pytest.mark.slow
@pytest.mark.parametrize("form", CURVES)
def test_the_documented_recipes_work_under_predation(form):
    page = (EXAMPLES.parent / "docs" / "summer-flounder.md").read_text(encoding="utf-8")
    recipe = tomllib.loads(page.split(f"# {form}")[1].split("\n\n")[0].split("\n", 1)[1].removesuffix("```"))
    curve = "species.herring.recruitment"
    ecosystem = toy.predator_prey_template().set({curve: recipe["species"]["herring"]["recruitment"]})
    model, slope = Model(ecosystem, "multi"), f"{curve}.{'beta' if form == 'limiting' else 'alpha'}.links.0.coefficient"
    values = {f"{curve}.alpha": 200.0, f"{curve}.beta": 2e-5, slope: 0.1}
    parameters = toy.true_parameters(model, values).with_values({f"{curve}.deviations": 0.0})
    report = model.report(parameters.full)
    ssb, recruits = report.series[0, :, 0], report.series[2, :, 0]
    effect = np.exp((-0.1 if form == "masking" else 0.1) * ecosystem.table("covariates")["temperature"].to_numpy()[4:])
    assert report.m2.max() > 0.01 and sum(".links." in name for name in parameters.names) == 1
    np.testing.assert_allclose(recruits[1:], CURVES[form](200.0, 2e-5, ssb[:-1], effect), rtol=1e-8)


@pytest.mark.slow
def test_the_script_runs_on_simulated_data_and_keeps_the_papers_number_of_draws(tmp_path):
    kept = (2_000_000 - 50_000) // 1000
    found = run(tmp_path, "--fit", "none", "--sample", "QM", "--chains", 3, "--draws", kept, "--peels", 1)
    assert found["simulated"] == 1 and "SIMULATED" in (tmp_path / "notes.txt").read_text()
    assert found["QM.kept_draws"] == 5850 and len(list(tmp_path.glob("figure*.png"))) == 9
    usual = found["QM.mohn_rho_ssb"]
    assert usual != 0 and found["QM.mohn_rho_over_peel_ssb"] == pytest.approx(usual / (1 + usual))
    assert abs(found["QM.beta1"] - data.PLANTED["first"]) < 2 * found["QM.beta1_sd"]


@pytest.mark.slow
@needs_shared
def test_every_model_fits_and_qm_and_the_null_match_the_paper(tmp_path):
    found = run(tmp_path, CASE, "--sample", "QM,TI", "--peels", 0)
    assert found.filter(like=".fit_converged").tolist() == [1] * 21
    assert found["QM.beta0"] == pytest.approx(-0.991, abs=0.02)
    assert "mortality.m1 pile up on its lower bound" in (tmp_path / "notes.txt").read_text()
    assert found["QM.mean_m"] == pytest.approx(0.37, abs=0.03)
    assert found[["QM.mean_f", "QM.sd_f"]].tolist() == pytest.approx([0.65, 0.48], abs=0.06)
    assert found[["QM.f_age4_1982_1994", "QM.f_age4_2002_2015"]].tolist() == pytest.approx([1.11, 0.58], abs=0.15)
    twice = found[[f"QM.twice_ssb_{when}" for when in ("low", 2000, 2015)]]
    assert twice.tolist() == pytest.approx([19_400, 76_000, 21_800], rel=0.15)
    assert found["QM.twice_ssb_low_year"] in (1989, 1990)
    assert_mixed(found, "QM")
    assert_mixed(found, "TI")


@pytest.mark.slow
@needs_shared
def test_qm_with_the_squared_polynomial(tmp_path):
    found = run(tmp_path, CASE, "--fit", "none", "--sample", "QM", "--squared", "--peels", 0)
    assert found["QM.mean_m"] == pytest.approx(0.37, abs=0.03)
    assert found["QM.beta0"] == pytest.approx(-0.991, abs=0.02)
    assert_mixed(found, "QM")


@pytest.mark.slow
@needs_shared
def test_the_null_with_separate_means_matches_the_paper(tmp_path):
    found = run(tmp_path, CASE, "--fit", "none", "--sample", "TI_separate", "--draws", 3500, "--peels", 0)
    rates = found[[f"TI_separate.{key}" for key in ("mean_m", "sd_m", "mean_f", "sd_f")]]
    assert rates.tolist() == pytest.approx([0.64, 0.31, 0.60, 0.44], abs=0.08)
    assert_mixed(found, "TI_separate")
