"""Seeded noise that can be read from any position, so that a run does not depend on how it is cut up."""

import numpy as np

from vccm_cmg.arrays import Array, Indices

_PAGE = 2048


def white(seed: int, stream: int, index: Indices) -> Array:
    """Return the standard normal samples at rising positions `index` of an endless sequence."""
    samples = np.empty(len(index))
    pages, starts = np.unique(index // _PAGE, return_index=True)
    for page, start, stop in zip(pages, starts, [*starts[1:], len(index)], strict=True):
        drawn = np.random.default_rng([seed, stream, page]).standard_normal(_PAGE)
        samples[start:stop] = drawn[index[start:stop] % _PAGE]
    return samples
