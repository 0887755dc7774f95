"""The inner loop's moves, which change the settings of installed PRVs.

Where AZP is low, the feasible settings form a thin ridge on which some junction is at its minimum
pressure. Moving all PRVs together crosses that ridge squarely, so it is how a chain returns to it.
"""

import math

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined
from solvers.hydraulics.jobs import MARGIN
from solvers.mosa.dice import Dice, chance, pick
from solvers.mosa.space import Space

# Each kind of move takes the draws below its figure and above the one before.
# The rest use up the slack in pressure.
_ONE_VALVE, _JUMP, _TOGETHER, _APART = 0.50, 0.60, 0.72, 0.90
_LOG_SIZES = math.log(2e4)  # steps run from a valve's whole range down to this share of it
_ON_RIDGE_M, _OFF_RIDGE_M = 0.02, 1e-3


@inlined
def column(space: Space, prv: int, step: int) -> int:
    return space.first_prv + prv * space.steps + step


@inlined
def pick_installed(space: Space, dice: Dice, design: Floats) -> int:
    """One of the design's PRVs, or -1 if it has none."""
    count = len(space.lowest_m)
    installed = 0
    for prv in range(count):
        installed += not math.isnan(design[column(space, prv, 0)])
    rank = pick(dice, installed)
    for prv in range(count):
        rank -= not math.isnan(design[column(space, prv, 0)])
        if rank < 0:
            return prv
    return -1


@inlined
def move_settings(
    space: Space, dice: Dice, design: Floats, margin_m: float, prv: int, step: int
) -> None:
    """Change one step, whose least pressure is `margin_m` above the minimum."""
    low, high, count = space.lowest_m[prv], space.highest_m[prv], len(space.lowest_m)
    kind, at = chance(dice), column(space, prv, step)
    size = (high - low) * math.exp(-_LOG_SIZES * chance(dice))
    signed = size if chance(dice) < 0.5 else -size
    if kind < _ONE_VALVE:
        inward = size if design[at] <= low else -size if design[at] >= high else signed
        shift(space, design, prv, step, inward)
    elif kind < _JUMP:  # the ends of the range take a share each, as they shut or open the valve
        shift(space, design, prv, step, low + (2 * chance(dice) - 0.5) * (high - low) - design[at])
    else:
        slack = margin_m if math.isfinite(margin_m) else 0.0
        alone = kind >= _APART and chance(dice) < 0.5
        for other in range(count):
            if other == prv or not alone:
                apart = size * (2 * chance(dice) - 1)
                change = signed if kind < _TOGETHER else apart if kind < _APART else -slack
                shift(space, design, other, step, change)


@inlined
def move_towards(
    space: Space, source: Floats, source_step: int, share: float, design: Floats, step: int
) -> None:
    """Go a share of the way to other settings, for the PRVs that both designs have."""
    for prv in range(len(space.lowest_m)):
        way = source[column(space, prv, source_step)] - design[column(space, prv, step)]
        if not math.isnan(way):
            shift(space, design, prv, step, share * way)


@inlined
def shift(space: Space, design: Floats, prv: int, step: int, change_m: float) -> None:
    """Within the valve's range; a valve that is not installed stays so."""
    at = column(space, prv, step)
    if not math.isnan(design[at]):
        design[at] = min(max(design[at] + change_m, space.lowest_m[prv]), space.highest_m[prv])


@inlined
def is_off_ridge(terms: Floats, trial_terms: Floats, step: int) -> bool:
    """Whether a candidate is short of pressure, or has slack where its parent had none."""
    margin = trial_terms[step, MARGIN]
    return margin < -1e-6 or (margin > _OFF_RIDGE_M and abs(terms[step, MARGIN]) < _ON_RIDGE_M)
