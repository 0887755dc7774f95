"""The model of what work will cost, in seconds of one core.

Budgets, samples and forecasts all rest on it. It counts and never times, so that they repeat.
"""


def steady_states_s(links: int, states: int) -> float:
    """EPANET's verdict on states from a cold start."""
    return states * (1e-3 + 3e-6 * links)


def extended_period_s(links: int, solved_times: int) -> float:
    return 0.004 + solved_times * (4e-5 + 6e-7 * links)


def fires_s(links: int, fires: int) -> float:
    """One design's fires in EPANET, which share a network that is set up once."""
    return 2e-5 * links + fires * (1e-4 + 9e-7 * links)


def engine_fires_s(links: int, fires: int) -> float:
    """The same on the compiled engine, which is built for each design's states."""
    return 0.01 + 5e-5 * links + fires * 3e-8 * links


def annealing_state_s(links: int, is_compiled: bool) -> float:
    """A state that starts from its neighbour's solution."""
    return links / (4e7 if is_compiled else 3e5)


def layout_s(links: int, states: int, is_compiled: bool) -> float:
    """A design in the race of layouts, whose moves go further."""
    return 4e-6 + (4.5e-8 if is_compiled else 3e-6) * (links * states)


def proof_setup_s(links: int, states: int) -> float:
    return 1e-4 * links * states
