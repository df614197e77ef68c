"""Independent random streams from one seed."""

import zlib

import numpy as np


def stream(seed: int | None, purpose: str, *index: int) -> np.random.Generator:
    """The generator for one purpose and replicate, whatever else is drawn and in whichever process."""
    return np.random.default_rng(
        np.random.SeedSequence(seed, spawn_key=(zlib.crc32(purpose.encode()), *index))
    )
