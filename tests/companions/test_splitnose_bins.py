"""The error of MSY when a needed growth index is left out, against Lee (2017, Table 2.5). `-s` prints the figures."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from reference import SHARED, needs_shared
from splitnose import stock

from ceattle_py.assessment.model import Model
from ceattle_py.companions.growth_index import replicate
from ceattle_py.companions.growth_index.design import Design, with_index
from ceattle_py.companions.growth_index.operating import taking_the_catch
from ceattle_py.companions.growth_index.scenarios import NO_INDEX, states

BINS = {"thesis": stock.THESIS_BINS, "coarse": stock.COARSE_BINS}
STATES = states({"asymptote": np.array([-0.12, -0.12]), "rate": np.array([0.13, 0.22])}, -0.3335, 0.88)
SHOWN = ["msy", "b0", "asymptote[female]", "rate[female]"]


@cache
def design(bins):
    """With no observations of the index, so that only the cheap fit without it is made."""
    records = stock.read_records(SHARED / "cases" / "otoliths")
    plain = stock.ecosystem(records, BINS[bins])
    model, linked = Model(plain, "single"), with_index(plain, stock.SPECIES, records.index)
    truth = taking_the_catch(model, model.parameters).split()
    return Design(plain, linked, "single", stock.SPECIES, truth, STATES, dict.fromkeys(STATES, ()), 50, 1)


def errors(bins, state, replicates):
    runs = [replicate.run(design(bins), (state, number)) for number in range(1, replicates + 1)]
    estimates, truths = (pd.DataFrame(run[name].values for run in runs)[SHOWN] for name in (NO_INDEX, replicate.TRUTH))
    relative = estimates / truths - 1
    print(f"\n{state}, {bins} bins\n{relative.quantile([0.25, 0.5, 0.75]).round(3)}")
    return relative


def test_the_thesis_bins_reach_the_stock_and_its_data():
    ecosystem = stock.ecosystem(stock.simulated_records(1), stock.THESIS_BINS)
    assert ecosystem.settings.species[stock.SPECIES].ages[-1] == 85
    assert ecosystem.table("compositions")["length"].agg(["min", "max"]).tolist() == [2, 56]


@pytest.mark.slow
@needs_shared
def test_coarse_bins_overstate_the_bias_under_weak_links():
    thesis, coarse = (errors(bins, "linked", 10)["msy"] for bins in BINS)
    assert abs(thesis.median() - 0.067) < abs(coarse.median() - 0.067) / 2


@pytest.mark.slow
@needs_shared
def test_the_thesis_bins_give_its_median_under_strong_persistent_links():
    thesis, coarse = (errors(bins, "strong_persistent", 30)["msy"] for bins in BINS)
    assert scipy.stats.binomtest(int((thesis > -0.031).sum()), thesis.size).pvalue > 0.05
    assert thesis.abs().median() < coarse.abs().median()
