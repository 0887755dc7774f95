"""States from which a local solver can start, where nothing better is known."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from solvers.minlp.model import Box, Model, State, keeps_caps, plainest_options
from solvers.minlp.nlp import Solution
from solvers.minlp.translation import freest_state, options_taken

_NEIGHBOURS = 3


def plain_starts(model: Model, box: Box) -> Iterator[State]:
    """The design that builds and opens all that the caps allow, and the one that does nothing."""
    nothing = plainest_options(model)
    most = nothing.copy()
    for decision in range(len(most)):
        most[decision] = model.first_option[decision + 1] - 1
        if not keeps_caps(model, most):
            most[decision] = nothing[decision]
    for options in (most, nothing):
        if keeps_caps(model, options):
            yield freest_state(model, options, np.ones(len(model.start)), box.head.mean(axis=1))


def nearest_starts(
    model: Model, solutions: Iterable[Solution], distance: Callable[[Solution], float]
) -> list[State]:
    """The nearest few that differ in their design decisions."""
    distinct: dict[bytes, State] = {}
    for found in sorted(solutions, key=distance):
        distinct.setdefault(options_taken(model, found.state).tobytes(), found.state)
    return list(distinct.values())[:_NEIGHBOURS]
