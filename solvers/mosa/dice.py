"""Random numbers inside kernels, from a state that belongs to one run (SplitMix64)."""

import numpy as np
from numpy.typing import NDArray

from solvers.hydraulics.compiling import inlined

Dice = NDArray[np.uint64]

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MIX, _SECOND_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def new_dice(random: np.random.Generator) -> Dice:
    return random.integers(2**63, size=1, dtype=np.uint64)


@inlined
def chance(dice: Dice) -> float:
    """Uniform in [0, 1)."""
    dice[0] += _INCREMENT
    bits = (dice[0] ^ (dice[0] >> np.uint64(30))) * _FIRST_MIX
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MIX
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined
def pick(dice: Dice, count: int) -> int:
    return int(chance(dice) * count)
