import pytest
import toy
from mirror import closed_address

import ceattle_py as ct


@pytest.fixture(scope="session", autouse=True)
def no_downloads():
    """No test may reach the owners of the real assessments, not even one that runs a page of the manual."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CEATTLE_MIRROR", closed_address())
        yield


@pytest.fixture(scope="session")
def assessment():
    return ct.assess(toy.predator_prey())


@pytest.fixture(scope="session")
def multi(assessment):
    return assessment.fits["multi"]


@pytest.fixture(scope="session")
def single():
    return ct.fit(toy.stock())
