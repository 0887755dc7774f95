"""The interface between a search and its hydraulics: jobs in, terms of the objectives out.

A job is one step of one design. Designs are rows, as `Designs.to_rows` gives them.
"""

from typing import NamedTuple, Protocol

from scenarios.arrays import Floats, Ints
from scenarios.limits import MAX_VELOCITY

# Columns of a table of jobs. A solve starts from the flows kept in slot RECALL, and leaves its own
# in slot KEEP. Slot COLD holds EPANET's own start; nothing is kept there.
ROW, STEP, RECALL, KEEP = range(4)
COLD = 0

# The last axis of the terms, [design, step, term]. MARGIN is the least pressure above the minimum
# (m, negative for a deficit). EXCESS is the most by which any ceiling is passed, or 0: in m/s, of
# which one counts as METRES_PER_EXCESS of pressure. Unless the OUTCOME is SOLVED, the rest are NaN.
AZP, SURPLUS, AVAILABLE, MARGIN, EXCESS, OUTCOME = range(6)
TERM_COUNT = 6
METRES_PER_EXCESS = MAX_VELOCITY.metres
SOLVED, UNCONVERGED, CUT_OFF = 0.0, 1.0, 2.0


class Memory(NamedTuple):
    """Solutions, kept as starting points. Every array is [slot, ...]."""

    flow: Floats  # in the links of the core
    state: Floats  # of each gate
    # These two have no columns, unless the states are wanted.
    head: Floats  # of the core's nodes, and then of the stations
    outflow: Floats


class Hydraulics(Protocol):
    def reserve(self, slots: int) -> None:
        """Make room for slots 1 to `slots`."""

    def solve(self, designs: Floats, jobs: Ints, terms: Floats, *, rough: bool = False) -> None:
        """Fill in terms[row, step] for each job. If `rough`, heads may be up to 1 mm out."""

    def close(self) -> None: ...


class StateHydraulics(Hydraulics, Protocol):
    """Hydraulics in which each job is one steady state."""

    def flows(self, slots: Ints, links: Ints) -> Floats:
        """[slot, link]: in the solutions that are kept there, of tanks' links and PRVs."""
