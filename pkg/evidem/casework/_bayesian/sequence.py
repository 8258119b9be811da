"""Quasi-random points of a standard t distribution, from a scrambled Halton sequence."""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from evidem._types import Floats

STRETCH = 256
"""Points are made, and kept, this many at a time."""


def degrees_of_freedom(size: int) -> int:
    """Tails heavy enough to cover, and in many dimensions light enough not to waste points."""
    return 6 + 2 * (size // 2)


def standard_points(size: int, start: int, count: int, seed: int) -> Floats:
    """[coordinate, point]. Any run of the sequence is evenly spread."""
    first, offset = divmod(start, STRETCH)
    numbers = range(first, (start + max(count, 1) - 1) // STRETCH + 1)
    joined = np.concatenate([_stretch(size, n, seed) for n in numbers], axis=1)
    return joined[:, offset : offset + count]


@lru_cache(maxsize=64)
def _scrambles(size: int, seed: int) -> list[tuple[int, Floats]]:
    """For each coordinate, its base and the worth [place, digit] of each digit."""
    random = np.random.default_rng([size, seed])
    primes = [
        n for n in range(2, 12 * size + 12) if all(n % k for k in range(2, math.isqrt(n) + 1))
    ]
    found = []
    for base in primes[: size + 1]:
        places = math.ceil(24 / math.log2(base))
        digits = random.random((places, base)).argsort(axis=1).astype(float)
        digits[-1] += 0.5
        found.append((base, digits / base ** np.arange(1.0, places + 1)[:, None]))
    return found


@lru_cache(maxsize=256)
def _stretch(size: int, number: int, seed: int) -> Floats:
    indices, rows = number * STRETCH + np.arange(STRETCH), []
    for base, worth in _scrambles(size, seed):
        places = np.arange(len(worth))[:, None]
        rows.append(worth[places, indices // base**places % base].sum(axis=0))
    uniform = np.array(rows)
    normal = np.reshape([*map(NormalDist().inv_cdf, uniform.ravel().tolist())], uniform.shape)
    half = degrees_of_freedom(size) // 2
    points: Floats = normal[1:] * np.sqrt(half / _gamma_quantiles(half, uniform[0], normal[0]))
    return points


def _gamma_quantiles(shape: int, uniform: Floats, normal: Floats) -> Floats:
    """Newton's method from Wilson and Hilferty's approximation. Importing SciPy takes longer."""
    x: Floats = shape * (1 - 1 / (9 * shape) + normal / math.sqrt(9 * shape)).clip(min=0.15) ** 3
    counts = np.arange(1, shape)[:, None]
    for _ in range(6):
        terms, none = np.cumprod(x / counts, axis=0), np.exp(-x)
        below = 1 - none * (1 + terms.sum(axis=0))
        x = np.maximum(x - (below - uniform) / (none * terms[-1]), x / 2)
    return x
