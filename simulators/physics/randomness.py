"""Seeded random numbers, with a stream for each part so that parts do not disturb each other."""

import zlib

import numpy as np


def stream(seed: int, *part: object) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(repr(part).encode())])
