"""The outer loop's moves: a diameter, a boundary valve, or a PRV or a zone in or out."""

import math

from scenarios.arrays import Floats
from solvers.hydraulics.compiling import inlined, spliced
from solvers.mosa.dice import Dice, chance, pick
from solvers.mosa.space import Space

_ANOTHER_SWITCH = 0.3  # the chance that a move goes on to change one more
_ZONE_MOVE = 0.6


@spliced
def move_design(space: Space, dice: Dice, design: Floats) -> None:
    while True:
        if len(space.zone_members) and chance(dice) < _ZONE_MOVE:
            _move_zone(space, dice, design, pick(dice, len(space.zone_members)))
        else:
            _move_switch(space, dice, design, space.switches[pick(dice, len(space.switches))])
        if chance(dice) >= _ANOTHER_SWITCH:
            break
    while _closures(space, design) > space.most_closed:
        valve = pick(dice, space.first_prv)
        if design[valve] < space.today[valve]:
            _undo_zones(space, design, valve)
            design[valve] = space.today[valve]


@spliced
def _move_switch(space: Space, dice: Dice, design: Floats, switch: int) -> None:
    if switch < space.first_prv:
        count = space.value_count[switch]
        value = space.values[switch, pick(dice, count - 1)]
        design[switch] = space.values[switch, count - 1] if value == design[switch] else value
    elif _is_on(space, design, switch):
        _fill(space, design, switch, math.nan)
        _undo_zones(space, design, switch)
    else:
        low, high = (
            space.lowest_m[switch - space.first_prv],
            space.highest_m[switch - space.first_prv],
        )
        _fill(space, design, switch, low + chance(dice) * (high - low))
    _make_room(space, dice, design, switch)


@inlined
def _move_zone(space: Space, dice: Dice, design: Floats, zone: int) -> None:
    """Drop it if it is built. Else build it, in the place of any other shape that its PRVs feed."""
    members, is_built = space.zone_members[zone], True
    for switch in range(len(members)):
        if members[switch] and switch < space.first_prv:
            is_built &= design[switch] != space.today[switch]
        elif members[switch]:
            is_built &= _is_on(space, design, switch)
    for switch in space.switches:
        if (
            members[switch]
            and switch >= space.first_prv
            and _is_on(space, design, switch) == is_built
        ):
            _move_switch(space, dice, design, switch)
    for switch in range(space.first_prv, len(members)):
        if members[switch]:
            _undo_zones(space, design, switch)
    for valve in range(space.first_prv):
        if members[valve] and not is_built:
            design[valve] = 1.0 - space.today[valve]


@spliced
def _undo_zones(space: Space, design: Floats, switch: int) -> None:
    """Put back the valves of every zone that has this switch."""
    for zone in range(len(space.zone_members)):
        for valve in range(space.first_prv * space.zone_members[zone, switch]):
            if space.zone_members[zone, valve]:
                design[valve] = space.today[valve]


@inlined
def _closures(space: Space, design: Floats) -> int:
    count = 0
    for valve in range(space.first_prv):
        count += design[valve] < space.today[valve]
    return count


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
                _undo_zones(space, design, victim)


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
