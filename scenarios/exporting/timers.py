"""When the file's timers shut the PRVs that keep their closures, as EPANET runs the file today."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.assembly import as_it_is
from scenarios.epanet.parsing import parse_inp
from scenarios.epanet.reader import closed_and_setting
from scenarios.epanet.switching import switching
from scenarios.epanet.timeline import each_time
from scenarios.epanet.toolkit import LinkValue, TimeValue
from scenarios.errors import InputError
from scenarios.exporting.export_options import convergence_choices, write_run_options
from scenarios.exporting.inp_editor import InpEditor
from scenarios.problem import Problem
from scenarios.times import DAY_S, WEEK_S, period_s

_RULE_DELAY_SHARE = 0.005  # of the time: a rule acts at the next rule step, which tanks can move


@dataclass(frozen=True, eq=False)
class Timer:
    """Arrays are [solved time]. The last day is one that the timer repeats from then on."""

    time_s: Ints
    is_shut: Bools
    setting_m: Floats  # today's; NaN while it is shut or fixed open

    def shut_at(self, times_s: Ints) -> Bools:
        return self.is_shut[np.searchsorted(self.time_s, times_s, side="right") - 1]

    @property
    def switches_s(self) -> Ints:
        """The times at which it shuts the valve, or lets it work again."""
        return self.time_s[1:][np.diff(self.is_shut)]


@dataclass(frozen=True)
class _Request:
    """Equal for the copies of a problem that a worker is sent."""

    key: object
    links: tuple[int, ...]
    problem: Problem = field(compare=False)


def timers(problem: Problem) -> dict[int, Timer]:
    """By link, for each PRV with `keep_timed_closures`."""
    pairs = zip(problem.prvs, problem.case.prvs, strict=True)
    links = tuple(prv.link for prv, entry in pairs if entry.keep_timed_closures)
    key = problem.case.time, problem.network_bytes
    return _timers(_Request(key, links, problem)) if links else {}


@lru_cache(maxsize=4)
def _timers(request: _Request) -> dict[int, Timer]:
    """EPANET's rules do not shut a PRV that passes no water, though they would under a design."""
    today = as_it_is(request.problem)
    found, meant = (_read(today, request.links, as_throttles) for as_throttles in (False, True))
    for link, timer in found.items():
        times_s = np.union1d(timer.time_s, meant[link].time_s)
        differs = (timer.shut_at(times_s) != meant[link].shut_at(times_s))[:-1]
        if np.diff(times_s)[differs].sum() > _RULE_DELAY_SHARE * times_s[-1]:
            raise InputError(
                f"case {today.case.name}: the rules on PRV {today.network.links[link].id} do not "
                "act while it passes no water, so keep_timed_closures cannot keep their times; "
                "write them as controls AT CLOCKTIME, or remove its entry to leave it as it is."
            )
    return found


def _read(today: Problem, valves: tuple[int, ...], as_throttles: bool) -> dict[int, Timer]:
    """A throttle valve never shuts of itself, so every rule acts on it."""
    network, inp = today.network, parse_inp(today.network_bytes, today.case.network.file)
    links, names = np.array(valves), [network.links[link].id for link in valves]
    end_s = period_s(today)
    if any("TIME" in switching(inp, name).conditions for name in names):
        end_s = max(end_s, WEEK_S)  # a design may be tried for a week
    editor = InpEditor(inp)
    write_run_options(editor, today, convergence_choices(today, inp)[0])
    for line in inp.entries("VALVES"):
        if as_throttles and line.tokens[0] in names:
            editor.set_token(line, 4, "TCV")
    with editor.open() as project:
        project.set_time(TimeValue.DURATION, end_s + 2 * DAY_S)
        state, setting = (
            project.gather("getlinkvalue", links + 1, +what)
            for what in (LinkValue.STATE, LinkValue.SETTING)
        )
        solved = [(time, state().copy(), setting().copy()) for time, _ in each_time(project)]
    times, states, settings = map(np.array, zip(*solved, strict=True))
    is_shut, setting_m = closed_and_setting(
        network.link_kind[links], states, settings, network.units
    )
    return {link: Timer(times, is_shut[:, i], setting_m[:, i]) for i, link in enumerate(valves)}
