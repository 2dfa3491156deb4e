"""Random streams that are named by their source, so that adding or removing one never changes another."""

import zlib

import numpy as np

Seed = int | tuple[int, ...]


def stream(seed: Seed, *source: object) -> np.random.Generator:
    """A random generator of its own for this seed and these names."""
    return np.random.default_rng([*np.atleast_1d(seed), zlib.crc32("|".join(map(str, source)).encode())])
