"""Unusual configurations give SAM's joint likelihood, which is written out here with loops and dense matrices."""

import numpy as np
import pytest
from known_truth import fit_at, without_gradient
from sam_cases import on_our_scale, places
from sam_files import AGES, NOTHING, YEARS, Folder
from scipy.stats import multivariate_normal

import ceattle_py as ct

BELOW = [NOTHING] * 3
UNUSUAL = {
    "shared_across_everything": {
        "keyLogFsta": ["-1 1 0 1 2", *BELOW],
        "keyVarF": ["1 1 0 0 1", *BELOW],
        "keyLogFpar": [NOTHING, "-1 0 -1 1 -1", "0 -1 -1 -1 -1", "1 -1 -1 -1 -1"],
        "keyVarLogN": "0 0 1 2 1",
        "keyVarObs": ["0 0 1 1 2", "-1 2 3 0 -1", "3 -1 -1 -1 -1", "1 -1 -1 -1 -1"],
        "obsCorStruct": '"AR" "AR" "AR" "ID"',
        "keyCorObs": ["-1 0 1 1", "-1 1 2 -1", "-1 -1 -1 -1", "-1 -1 -1 -1"],
        "stockRecruitmentModelCode": "1",
        "noScaledYears": "3",
        "keyScaledYears": "2009 2003 2004",
        "keyParScaledYA": ["0 0 1 1 -1", "1 1 1 1 1", "-1 2 2 0 0"],
    },
    "one_state_and_no_plus_group": {
        "maxAgePlusGroup": "0",
        "keyLogFsta": ["0 0 0 0 -1", *BELOW],
        "corFlag": "1",
        "keyVarF": ["0 0 0 0 0", *BELOW],
        "keyLogFpar": [NOTHING, "-1 0 1 2 -1", NOTHING, NOTHING],
        "keyVarLogN": "0 0 0 0 0",
        "keyVarObs": ["0 1 2 3 -1", "-1 4 5 6 -1", "7 -1 -1 -1 -1", "8 -1 -1 -1 -1"],
        "keyCorObs": ["NA NA NA NA", "-1 0 1 -1", "-1 -1 -1 -1", "-1 -1 -1 -1"],
    },
}


def normal(errors, sd, correlation):
    return -multivariate_normal.logpdf(errors, cov=np.outer(sd, sd) * correlation) if len(errors) else 0.0


def processes(folder, effects, numbers, f, ssb):
    states, total = folder.key("keyLogFsta")[0].tolist(), 0.0
    leading = [states.index(state) for state in range(max(states) + 1)]
    apart = np.abs(np.subtract.outer(*[range(len(leading))] * 2))
    rho = np.tanh(effects.get("itrans_rho", [0.0])[0])
    correlation = rho ** (apart if folder.keys["corFlag"] == "2" else np.minimum(apart, 1))
    step_sd = np.exp(effects["logSdLogFsta"][folder.key("keyVarF")[0, leading]])
    sd = np.exp(effects["logSdLogN"][folder.key("keyVarLogN")[0]])
    for year in range(1, YEARS.size):
        total += normal(np.log(f[year, leading] / f[year - 1, leading]), step_sd, correlation)
        alive = numbers[year - 1] * np.exp(-f[year - 1] - folder.tables["nm"][year - 1])
        expected = np.array([numbers[year - 1, 0], *alive[:-1]])
        expected[-1] += alive[-1] * folder.key("maxAgePlusGroup")[0, 0]
        if "rec_pars" in effects:
            alpha, beta = np.exp(effects["rec_pars"])
            expected[0] = alpha * ssb[year] * np.exp(-beta * ssb[year])
        total += normal(np.log(numbers[year] / expected), sd, np.eye(AGES.size))
    return total


def observations(folder, effects, numbers, f, ssb):
    z, total = f + folder.tables["nm"], 0.0
    caught = numbers * f / z * (1 - np.exp(-z))
    for year, row in zip(folder.key("keyScaledYears")[0], folder.key("keyParScaledYA"), strict=True):
        caught[year - YEARS[0]] /= np.exp(np.append(effects["logScale"], 0.0)[row])
    fleets = [(YEARS[:-1], AGES, np.where(f[:-1] > 0, folder.tables["cn"], np.nan), caught)]
    plus = np.resize(folder.key("maxAgePlusGroup"), 4)
    for row, (_, years, times, ages, _, index) in enumerate(folder.surveys, start=1):
        seen = numbers * np.exp(-np.mean(times) * z) if ages[0] >= 0 else ssb[:, None]
        if plus[row]:
            seen[:, ages[-1]] = seen[:, ages[-1] :].sum(axis=1)
        catchability = np.exp(np.append(effects["logFpar"], 0.0)[folder.key("keyLogFpar")[row]])
        fleets.append((years, np.maximum(ages, 0), index, catchability * seen))
    for row, (years, ages, observed, predicted) in enumerate(fleets):
        gaps = np.exp(np.append(effects["transfIRARdist"], 0.0)[folder.key("keyCorObs")[row]])
        correlated, position = folder.keys["obsCorStruct"].split()[row] == '"AR"', np.cumsum([0, *gaps])
        for year, values in zip(years, observed, strict=True):
            known = ages[values > 0]
            errors = np.log(values[values > 0] / predicted[year - YEARS[0], known])
            distance = np.abs(np.subtract.outer(position[known], position[known]))
            sd = np.exp(effects["logSdLogObs"][folder.key("keyVarObs")[row, known]])
            total += normal(errors, sd, 0.5**distance if correlated else np.eye(known.size))
    return total


@pytest.mark.long
@pytest.mark.parametrize("name", UNUSUAL)
def test_the_joint_likelihood_is_sams(name, tmp_path):
    folder, rng = Folder(UNUSUAL[name]), np.random.default_rng(1)
    folder.tables["mo"][:, 0] = 0.1
    folder.tables["sw"][::2, 0] = 0.0
    model = without_gradient(ct.load(folder.write(tmp_path)))
    where, random = places(tmp_path / "model.cfg", model), model.parameters.has_role("random")
    assert sorted(index for indices in where.values() for index in indices) == np.flatnonzero(~random).tolist()
    assert random.sum() == YEARS.size * (AGES.size + folder.key("keyLogFsta").max() + 1)

    x = model.parameters.free + 0.1 * rng.standard_normal(random.size)
    effects = {group: rng.uniform(-0.6, 0.4, len(indices)) for group, indices in where.items()}
    effects |= {"rec_pars": np.array([1.0, -11.0])} if "rec_pars" in effects else {}
    for group, indices in where.items():
        x[indices] = on_our_scale(group, effects[group])[0]
    fit = fit_at(model, model.parameters.split(model.parameters.expand(x)))
    numbers, f = (fit.by_group(name) for name in ("numbers", "f"))
    tables, states = folder.tables, folder.key("keyLogFsta")[0]
    np.testing.assert_array_equal(f[0][:, None] == f[0], states[:, None] == states)
    ssb = (numbers * tables["mo"] * tables["sw"] * np.exp(-tables["pf"] * f - tables["pm"] * tables["nm"])).sum(axis=1)
    expected = processes(folder, effects, numbers, f, ssb) + observations(folder, effects, numbers, f, ssb)
    assert model.report(model.parameters.expand(x)).objective == pytest.approx(expected, rel=1e-9)
