"""Counter-based random numbers: draw `i` depends on a key and on `i` alone, never on which thread makes it."""

import zlib
from statistics import NormalDist

import numpy as np

from colorpf_ros.compute import Struct, helper

_BITS = 12
_POSITIVE = 2**63 - 1
# Quantiles of the unit normal. One 64-bit hash indexes them five times.
NORMALS = np.array([NormalDist().inv_cdf((i + 0.5) / 2**_BITS) for i in range(2**_BITS)], np.float32)


class Keys(Struct):
    """A stream of keys, one for each kernel call that needs noise."""

    _key: int

    def __init__(self, seed: int, name: str) -> None:
        self.restart(seed, name)

    def restart(self, seed: int, name: str) -> None:
        self._key = (seed << 32 | zlib.crc32(name.encode(errors="replace"))) * 0x2545F4914F6CDD1D & _POSITIVE

    def next(self) -> int:
        self._key = (self._key * 6364136223846793005 + 1442695040888963407) & _POSITIVE
        return self._key


@helper
def random_bits(key: int, index: int) -> np.uint64:
    """The SplitMix64 generator, jumped to one index."""
    bits = np.uint64(key) + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def field(bits: np.uint64, which: int) -> np.uint64:
    """One of five independent indices into NORMALS."""
    return (bits >> np.uint64(which * _BITS)) & np.uint64(2**_BITS - 1)


@helper
def uniform(key: int, index: int) -> float:
    return (random_bits(key, index) >> np.uint64(11)) * 2.0**-53
