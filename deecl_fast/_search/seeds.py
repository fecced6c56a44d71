"""Seeds. Every kind becomes one integer, which a result reports and which repeats the run."""

import hashlib
import numbers
import secrets
import struct
from typing import Any, TypeAlias

import numpy as np

from .._checks import brief

Seed: TypeAlias = "int | np.random.SeedSequence | np.random.Generator | None"


def parse_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, (int, numbers.Integral)) and not isinstance(seed, bool):
        if seed < 0:
            raise ValueError(f"seed must not be negative, got {seed}")
        return int(seed)
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**63))
    raise TypeError(f"seed must be an int, a SeedSequence, a Generator or None, got {brief(seed)}")


def stream_keys(seed: int) -> tuple[int, int]:
    """Unrelated keys for the search and for a problem's noise, however close the seeds."""
    search, noise = struct.unpack("<QQ", hashlib.blake2b(b"%x" % seed, digest_size=16).digest())
    return search >> 1, noise >> 1
