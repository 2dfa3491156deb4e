"""Francis weights of ages at length."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ceattle_py.studies.weighting import _francis, _sample_scores


def test_francis_takes_one_residual_a_year_from_ages_at_length(single):
    shifts, rows = {2001: 0.1, 2002: -0.05, 2003: 0.2}, []
    for year, shift in shifts.items():
        for length, size, older in ((20.0, 10, 0.3), (30.0, 40, 0.5), (40.0, 30, 0.6)):
            rows += [(year, length, size, 1.0, 1 - older - shift, 1 - older)]
            rows += [(year, length, size, 2.0, older + shift, older)]
    table = pd.DataFrame(rows, columns=["year", "length", "sample_size", "bin", "observed", "predicted"])
    table = table.assign(fleet="survey", kind="age_at_length", month=6.0, sample=1, fit=True)
    scores = _sample_scores(replace(single, fitted={"compositions": table}))
    error = np.sqrt(10 * 0.3 * 0.7 + 40 * 0.5 * 0.5 + 30 * 0.6 * 0.4) / 80
    assert _francis(scores) == pytest.approx(1 / np.var(np.array([*shifts.values()]) / error, ddof=1))
    assert np.isnan(_francis(scores[scores["year"] == 2001]))
