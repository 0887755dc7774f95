"""The outer loop's moves: a diameter, a boundary valve, or a PRV in or out."""

import math

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined
from solvers.mosa.dice import Dice, chance, pick
from solvers.mosa.space import Space

_ANOTHER_SWITCH = 0.3  # the chance that a move goes on to change one more


@inlined
def move_design(space: Space, dice: Dice, design: Floats) -> None:
    while True:
        switch = space.switches[pick(dice, len(space.switches))]
        if switch < space.first_prv:
            count = space.value_count[switch]
            value = space.values[switch, pick(dice, count - 1)]
            design[switch] = space.values[switch, count - 1] if value == design[switch] else value
        elif _is_on(space, design, switch):
            _fill(space, design, switch, math.nan)
        else:
            low, high = (
                space.lowest_m[switch - space.first_prv],
                space.highest_m[switch - space.first_prv],
            )
            _fill(space, design, switch, low + chance(dice) * (high - low))
        _make_room(space, dice, design, switch)
        if chance(dice) >= _ANOTHER_SWITCH:
            return


@inlined
def _make_room(space: Space, dice: Dice, design: Floats, switch: int) -> None:
    """Where the switch has broken a cap, turn off another that the cap counts, or else itself."""
    for cap in range(len(space.cap_at_most)):
        if space.cap_members[cap, switch] and _is_on(space, design, switch):
            others, victim = 0, switch
            for other in space.switches:
                if (
                    other != switch
                    and space.cap_members[cap, other]
                    and _is_on(space, design, other)
                ):
                    others += 1
                    victim = other if pick(dice, others) == 0 else victim
            if others >= space.cap_at_most[cap]:
                _fill(space, design, victim, 0.0 if victim < space.first_prv else math.nan)


@inlined
def _is_on(space: Space, design: Floats, switch: int) -> bool:
    if switch < space.first_prv:
        return design[switch] > 0
    return not math.isnan(design[space.first_prv + (switch - space.first_prv) * space.steps])


@inlined
def _fill(space: Space, design: Floats, switch: int, value: float) -> None:
    if switch < space.first_prv:
        design[switch] = value
    else:
        for step in range(space.steps):
            design[space.first_prv + (switch - space.first_prv) * space.steps + step] = value
