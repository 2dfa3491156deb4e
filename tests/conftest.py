import pytest
import toy

import ceattle_py as ct


@pytest.fixture(scope="session")
def assessment():
    return ct.assess(toy.predator_prey())


@pytest.fixture(scope="session")
def multi(assessment):
    return assessment.fits["multi"]


@pytest.fixture(scope="session")
def single():
    return ct.fit(toy.stock())
