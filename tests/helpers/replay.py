import numpy as np

from ceattle_py.projection.dynamic_b0 import replay
from ceattle_py.projection.projector import Projector
from ceattle_py.timeline.future import Future


def assert_replays(hindcast):
    """The kernel gives the fitted years back, from the first year's numbers and each year's recruits and F."""
    paths = replay(Projector(hindcast, Future(hindcast.model)), 1.0)
    np.testing.assert_allclose(paths.numbers[0], hindcast.numbers, rtol=1e-9)
    np.testing.assert_allclose(paths.ssb[0], hindcast.ssb, rtol=1e-9)
    np.testing.assert_allclose(paths.m2[0], hindcast.m2, rtol=1e-9, atol=1e-11)
