import pytest
import toy

from ceattle_py.assessment.model import Model
from ceattle_py.timeline.future import Future

LINKED = {"value": 0.2, "estimate": True, "links": [{"covariate": "temperature"}]}


@pytest.mark.parametrize(
    "key", ["fleets.survey.index_sd", "fleets.fishery.catch_sd", "fleets.fishery.fishing_mortality"]
)
def test_covariates_of_sds_and_of_f_go_on_only_where_data_are_drawn(key):
    model = Model(toy.stock_template().set({key: LINKED}), "single")
    assert not Future(model).covariates
    assert list(Future(model, sampled=True).covariates) == ["temperature"]
