"""What each heuristic buys: the searches with one switched off, at fixed seeds and budgets.

    python -m benchmarks.ablation [--seeds N] [--only HEURISTIC]... [GROUP ...]

A figure is the rise in AZP without the heuristic, in metres, as a mean over the seeds. A dash means
that no run changed. The product has no switches: a heuristic is cut out of its function's source.
"""

import argparse
import inspect
import pickle
import pkgutil
import tempfile
import textwrap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numba
import numpy as np

import comparison
from benchmarks.common import data_dir, print_table
from comparison import drafting
from comparison.drafting import sites
from comparison.drafting.draft import Draft
from comparison.drafting.operation import Operation
from comparison.drafting.pool import problem_with
from comparison.drafting.shortlist import likely_pipes
from scenarios.arrays import Floats
from scenarios.designs import Designs, new_valve_counts
from scenarios.files.wntr_folder import wntr_folder
from scenarios.judging.consequences import nearest_to_today
from scenarios.pareto import lowest_azp_at
from scenarios.problem import Problem
from solvers.contract import Context, Front, InlineWorkers, Workers
from solvers.hydraulics import compiling
from solvers.mosa import MosaOptions, anneal, annealer, proposing
from solvers.search import pareto_front
from solvers.search.budget import Allowance
from solvers.search.least_azp import search_counts
from solvers.search.surrogate import Surrogate, surrogate_for

Switch = Callable[[], AbstractContextManager[Any]]

_EVALUATIONS, _VERIFICATIONS, _OPTIONS = 15_000, 60, MosaOptions(snapshots=0)
_VALVES, _POOL, _RACE_S = 4, 60, 0.5
_DRAFTING = sites.Effort(3, 0.5, 6, 0, 0.5)


def cut(name: str, old: str, new: str) -> Switch:
    """A switch under which the function of this name has `new` in place of `old`."""

    @contextmanager
    def switch() -> Iterator[None]:
        function = pkgutil.resolve_name(name)
        source = inspect.getsource(function)
        if source.count(old) != 1:
            raise SystemExit(f"{name} no longer has `{old}` once; mend benchmarks/ablation.py.")
        made, code = dict[str, Any](), function.__code__
        exec(textwrap.dedent(source.replace(old, new)), function.__globals__, made)
        function.__code__ = made[function.__name__].__code__
        try:
            yield
        finally:
            function.__code__ = code

    return switch


def recompiled(module: str, **constants: float) -> Switch:
    """`mosa`'s moves with other constants, compiled afresh and kept off the disk."""

    @contextmanager
    def switch() -> Iterator[None]:
        move_settings = compiling.inlined(proposing.move_settings.py_func)  # the rest are spliced
        propose = numba.njit(proposing.propose.py_func, **compiling._OPTIONS)
        with (
            patch.multiple(f"solvers.mosa.{module}", **constants),
            patch.object(proposing, "move_settings", move_settings),
            patch.object(annealer, "propose", propose),
        ):
            yield

    return switch


_SEARCH, _LEARNER = "solvers.search.loop:Search.", "solvers.search.learning:Learner."
_FRONT, _FILLER = "solvers.search.pareto_front:ParetoFront.", "solvers.search.line_search:Filler."
_RACE, _SHORTLIST = "solvers.search.race:_Race.", "comparison.drafting.shortlist:shortlist"
_WAY = "self._ways[way]()"

LOOP = {
    "tank allowances": cut(_LEARNER + "__init__", "surrogate.problem.is_scheduled", "False"),
    "learning the allowances": cut(_LEARNER + "_allowance", "not trials", "True"),
    "safety margin": cut(_LEARNER + "learn", "if _is_slight(t)]", "if False]"),
    "fairness filter": cut(_LEARNER + "_new_conditions", "conditions and len(references)", "False"),
    "hard states": cut(_LEARNER + "learn", "(grave, references)", "([], references)"),
    "raising by the deficit": cut(_SEARCH + "land", "tried[0].tank_holds.all()", "False"),
    "last turning down": cut(_SEARCH + "land", "best not in self._turned_down", "False"),
}
STARTS = {
    "descent before": cut(
        _FRONT + "_front", "known[:1], wide_open(self._problem, today)", "known[:0]"
    ),
    "descent after": cut(_FRONT + "_front", "found.designs[:1]", "found.designs[:0]"),
}
FILLING = {
    "filling from the search": cut(_FILLER + "fill", _WAY, f"None if way == 0 else {_WAY}"),
    "filling between": cut(_FILLER + "fill", _WAY, f"None if way == 1 else {_WAY}"),
    "filling nearby": cut(_FILLER + "fill", _WAY, f"None if way == 2 else {_WAY}"),
    "adaptive odds": cut(_FILLER + "fill", "+= 0.15", "+= 0"),
}
RACE = {
    "greedy pass": cut(_RACE + "add_greedily", "in enumerate(self._rooms)", "in ()"),
    "repair moves": cut(_RACE + "tune", "repairs = ", "repairs = follows & False; _ = "),
    "repricing": cut(_RACE + "renew", "self._reprice()", "pass"),
    "restarting idle valves": cut(_RACE + "_launch", "is_new[row] |= ", "_ = "),
}
INIT = {
    "pairs of feeds": cut(_SHORTLIST, "if len(pairs)", "if False"),
    "supply mains": cut(_SHORTLIST, "_supply_mains(operation)", "[]"),
    "later rounds": cut(
        "comparison.drafting.sites:_Rounds._propose", "[*shortlist(", "self._pool or [*shortlist("
    ),
}
MOSA = {
    "shifted retry": cut(
        "solvers.mosa.annealer:Annealer.hold",
        "count, before =",
        "chains.plan[chains.plan == 1] = 0; count, before =",  # FOLLOW_UP becomes MOVE
    ),
    "moves of several valves": recompiled("setting_moves", _ONE_VALVE=0.85, _JUMP=1.0),
    "moves over several hours": recompiled("proposing", _COPY_STEP=0.0, _WHOLE_DAY=0.0),
    "moves towards the archive": recompiled("proposing", _BORROW=0.0),
    "second switch": recompiled("design_moves", _ANOTHER_SWITCH=0.0),
}


def _network(name: str) -> Path:
    places = (data_dir() / "ordinary", data_dir(), wntr_folder() / "library" / "networks")
    return next(path for place in places for path in place.glob(f"{name}.[iI][nN][pP]"))


@cache
def _drafted(name: str, **request: Any) -> Problem:
    with tempfile.TemporaryDirectory() as folder, patch.object(sites, "BRIEF", _DRAFTING):
        return comparison.draft_case(_network(name), Path(folder) / "case.toml", **request)


@cache
def _without_sites(name: str, **request: Any) -> Draft:
    with tempfile.TemporaryDirectory() as folder, patch.object(drafting, "_add_sites") as add:
        drafting.draft_case(_network(name), Path(folder) / "case.toml", pipes=0, **request)
    return add.call_args.args[0]


@cache
def _with_a_pool(name: str, **request: Any) -> Problem:
    draft = _without_sites(name, valves=_VALVES, **request)
    problem = draft.problem()
    today = Operation(draft, surrogate_for(problem), nearest_to_today(problem))
    return problem_with(draft, likely_pipes(today, _POOL))


@cache
def _built_in(name: str) -> Problem:
    return comparison.load_case(name, data_dir())


class _Remembering(InlineWorkers):
    """Does no search or verification twice, since most of a run is the same without a heuristic."""

    def __init__(self) -> None:
        self._done = dict[bytes, Any]()

    def submit(self, function: Any, *arguments: Any, key: str | None = None) -> Any:
        job = pickle.dumps([getattr(function, "func", function).__name__, *map(_gist, arguments)])
        if job not in self._done:
            self._done[job] = super().submit(function, *arguments)
        return self._done[job]


def _gist(argument: object) -> object:
    match argument:
        case Problem():
            return None  # each has workers of its own
        case Designs():
            return argument.to_rows().tobytes()
        case Context():
            return argument.seed, argument.evaluations
        case Surrogate():
            states = [(each.key, each.source_head_m.tobytes()) for each in argument]
            return repr((states, argument.tank_allowance_m3_s.tolist(), argument.safety_m))
    return argument


@cache
def _workers(problem: Problem) -> Workers:
    return _Remembering()


def held_front(name: str, evaluations: int, seed: int) -> Front:
    return anneal(_built_in(name), _OPTIONS, Context(seed, evaluations=evaluations)).front


def filled_front(name: str, seed: int, **request: Any) -> Front:
    problem = _drafted(name, **request)
    context = Context(seed, evaluations=_EVALUATIONS, workers=_workers(problem))
    with patch.object(pareto_front, "allowance", return_value=Allowance(np.inf, _VERIFICATIONS)):
        return anneal(problem, _OPTIONS, context).front


def low_end(name: str, seed: int, **request: Any) -> Front:
    """Before the front is filled: the lowest design that holds, and the lowest for a week."""
    with patch.object(pareto_front, "Filler") as filler:
        filler.return_value.fill.return_value = False
        found = filled_front(name, seed, **request)
    trials = filler.call_args.args[0]
    ends = (trials.lowest(lasting=each) or trials.all[0] for each in (False, True))
    return Front(found.designs[:0], np.array([each.azp_m for each in ends]), np.arange(2.0))


def counts(name: str, seed: int, **request: Any) -> Front:
    problem = _with_a_pool(name, **request)
    found = search_counts(problem, Designs.blank(problem, 0), Context(seed), _RACE_S).front
    return _by_count(problem, found)


def drafted_sites(name: str, seed: int, **request: Any) -> Front:
    draft = _without_sites(name, **request).copy()
    with (
        patch.object(sites, "BRIEF", _DRAFTING),
        patch.object(sites, "Context", lambda number, **more: Context(10 * seed + number, **more)),
    ):
        best = sites.find_sites(draft, None, lambda done, message: None).best
    return Front(
        best.designs[:0], np.array([best.azp_m.min(initial=draft.today.azp_m)]), np.ones(1)
    )


def _by_count(problem: Problem, found: Front) -> Front:
    """Fewer valves stand in for more resilience."""
    return replace(found, resilience=-new_valve_counts(problem, found.designs).astype(float))


class Group(NamedTuple):
    heuristics: dict[str, Switch]
    cases: dict[str, Callable[[int], Front]]  # each takes a seed


_DRAFTS: dict[str, dict[str, Any]] = {
    **{name: {"control": "day-night"} for name in ("Net1", "Net2", "uk-style", "PA2", "Exning")},
    **{name: {"control": "fixed"} for name in ("Net3", "ky7")},
    "us-style": {"fire_flow_l_s": 16},
}
GROUPS = {
    "loop": Group(
        LOOP | STARTS, {name: partial(low_end, name, **asked) for name, asked in _DRAFTS.items()}
    ),
    "starts": Group(
        STARTS,
        {
            "Exning, hourly": partial(low_end, "Exning", control="hourly"),
            "STKL": partial(low_end, "STKL"),
        },
    ),
    "filling": Group(
        FILLING,
        {name: partial(filled_front, name, **_DRAFTS[name]) for name in ("Net1", "PA2")},
    ),
    "counts": Group(
        RACE | LOOP,
        {
            "PES": partial(counts, "PES"),
            "modena": partial(counts, "modena"),
            **{name: partial(counts, name) for name in ("Net3", "PA2")},
        },
    ),
    "init": Group(
        INIT,
        {name: partial(drafted_sites, name) for name in ("PES", "modena", "Net3", "PA2", "Exning")},
    ),
    "mosa": Group(
        MOSA,
        {
            "pescara": partial(held_front, "pescara", 100_000),
            "net25": partial(held_front, "net25", 200_000),
        },
    ),
}


def figures(fronts: list[Front], usual: list[Front]) -> Floats:
    """[seed, 2]: the lowest AZP, and its mean over the resilience that the `usual` fronts span.

    Where a front does not reach, it counts as their highest AZP.
    """
    resilience = np.concatenate([each.resilience for each in usual])
    levels = np.linspace(resilience.min(), resilience.max(), 401)[1::2]
    highest_m = max(each.azp_m.max() for each in usual)
    curves = [lowest_azp_at(each.azp_m, each.resilience, levels) for each in fronts]
    lowest_m = [each.azp_m.min(initial=highest_m) for each in fronts]
    return np.column_stack([lowest_m, np.minimum(curves, highest_m).mean(axis=1)])


def rows(group: Group, seeds: int, only: list[str]) -> Iterator[list[str]]:
    def run() -> list[list[Front]]:
        return [[case(seed) for seed in range(1, seeds + 1)] for case in group.cases.values()]

    usual = run()
    before = [figures(each, each) for each in usual]
    yield ["AZP with all", *("{:.2f} / {:.2f}".format(*each.mean(axis=0)) for each in before)]
    spreads = (each.std(axis=0, ddof=1) for each in before)
    yield ["standard deviation of seeds", *("{:.3f} / {:.3f}".format(*each) for each in spreads)]
    for name, switch in group.heuristics.items():
        if not only or name in only:
            with switch():
                rises = np.array(list(map(figures, run(), usual))) - before
            cells = ("{:+.3f} / {:+.3f}".format(*x.mean(axis=0)) if x.any() else "-" for x in rises)
            yield [name, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help=", ".join(GROUPS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", action="append", default=[], metavar="HEURISTIC")
    arguments = parser.parse_args()
    known = {*GROUPS, *(name for group in GROUPS.values() for name in group.heuristics)}
    if unknown := {*arguments.groups, *arguments.only} - known:
        parser.error(f"no such group or heuristic: {', '.join(sorted(unknown))}")
    if arguments.seeds < 2:
        parser.error("a spread needs two seeds")
    for name in arguments.groups:
        measured = rows(GROUPS[name], arguments.seeds, arguments.only)
        print_table(
            f"{name}: lowest AZP / mean AZP (m)", ["without", *GROUPS[name].cases], measured
        )


if __name__ == "__main__":
    main()
