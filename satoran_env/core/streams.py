"""Counter-based random numbers: every draw is a pure function of an episode's key, a stream and a position.

So no action can shift a draw, an episode is the same whether drawn alone or among thousands, and episodes do not
change when NumPy changes its generators. The mixing function is SplitMix64's (Steele, Lea and Flood, 2014).
"""

import hashlib
import math
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from satoran_env.core.arrays import Array
from satoran_env.core.errors import check_count

Keys = NDArray[np.uint64]

MAX_SEED = 2**63 - 1
_STRIDE = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """Kept in a key's top two bits, so that episodes for different purposes cannot collide."""

    TRAINING = 0
    VALIDATION = 1
    TOURNAMENT = 2


class Stream(IntEnum):
    """What a random number is for. Each use has its own, so that adding one moves no other."""

    SCENARIO = 1
    CAPACITY = 2
    FADES = 3
    REQUESTS = 4
    SENSITIVITY = 5
    DEMAND = 6
    SLA_SAMPLES = 7
    STRATEGY = 8
    GLOBAL = 9
    TRUTH = 10
    RESPONSE = 11
    LINK = 12


def episode_keys(purpose: Purpose, seeds: ArrayLike, indices: ArrayLike) -> Keys:
    """The keys of episodes ``indices`` under ``seeds``. The two broadcast against each other."""
    roots = _mix(np.array(seeds, dtype=np.uint64, ndmin=1) + _STRIDE)
    keys = (roots + np.asarray(indices, dtype=np.uint64)) & np.uint64(2**62 - 1)
    return keys | np.uint64(purpose << 62)


def purpose_of(keys: Keys) -> Purpose:
    return Purpose(int(keys[0]) >> 62)


def uniforms(keys: Keys, stream: Stream, count: int, attempts: ArrayLike = 0, skip: int = 0) -> Array:
    """(keys, count) Uniform numbers strictly between 0 and 1, after the first ``skip``. Each attempt has its own."""
    lanes = (np.array(attempts, dtype=np.uint64, ndmin=1) << np.uint64(8)) + np.uint64(stream)
    starts = _mix(_mix(keys + _STRIDE) ^ _mix(lanes))
    bits = _mix(starts[:, None] + _STRIDE * np.arange(skip + 1, skip + count + 1, dtype=np.uint64))
    bits >>= np.uint64(12)
    return (bits.view(np.int64) + 0.5) * 2.0**-52


def normals(keys: Keys, stream: Stream, *shape: int) -> Array:
    """(keys, *shape) Standard normal numbers."""
    return BatchRandom(keys, stream).standard_normal(*shape)


class BatchRandom:
    """Random numbers for a batch of episodes. Each result has a leading axis, with a row for each episode.

    A row depends only on its episode and on the calls so far, so an episode is the same in a batch of any size.
    """

    def __init__(self, keys: Keys, stream: Stream, attempts: ArrayLike = 0) -> None:
        self.keys = keys
        self._stream = stream
        self._attempts = attempts
        self._used = 0

    def random(self, *shape: int) -> Array:
        """(episodes, *shape) Uniform numbers strictly between 0 and 1."""
        count = math.prod(shape)
        numbers = uniforms(self.keys, self._stream, count, self._attempts, self._used)
        self._used += count
        return numbers.reshape(len(self.keys), *shape)

    def uniform(self, low: ArrayLike, high: ArrayLike, *shape: int) -> Array:
        """(episodes, *shape) Uniform numbers between ``low`` and ``high``."""
        return np.asarray(np.add(low, np.subtract(high, low) * self.random(*shape)))

    def standard_normal(self, *shape: int) -> Array:
        """(episodes, *shape) Standard normal numbers."""
        return _normal_scores(self.random(*shape))

    def of_stream(self, stream: Stream) -> "BatchRandom":
        """The same episodes' numbers in another stream, from its start."""
        return BatchRandom(self.keys, stream)


def stratified(rng: np.random.Generator, count: int, *shape: int) -> Array:
    """(count, *shape) Uniform numbers as a Latin hypercube: each place has one in every ``count``-th of the range.

    A row is as random as any other, but a mean over the rows is far steadier.
    """
    strata = rng.permuted(np.broadcast_to(np.arange(count), (*shape, count)), axis=-1)
    numbers = (np.moveaxis(strata, -1, 0) + rng.random((count, *shape))) / count
    return np.asarray(numbers.clip(2.0**-53, 1 - 2.0**-53))


def stratified_normals(rng: np.random.Generator, count: int, *shape: int) -> Array:
    """(count, *shape) Standard normal numbers, likewise."""
    return _normal_scores(stratified(rng, count, *shape))


def _normal_scores(ranks: Array) -> Array:
    from scipy.special import ndtri  # slow to import, and not needed where forecasts are exact

    return np.asarray(ndtri(ranks))


def seed_for(key: int, stream: Stream) -> int:
    """A seed for code outside the market. The key cannot be recovered from it."""
    return int.from_bytes(hashlib.blake2b(f"{key} {stream.value}".encode(), digest_size=16).digest())


def generator(key: int, stream: Stream) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(seed_for(key, stream)))


def _mix(bits: Keys) -> Keys:
    bits = bits ^ (bits >> np.uint64(30))
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


def check_seed(seed: object) -> int:
    return check_count("seed", seed, 0, MAX_SEED)
