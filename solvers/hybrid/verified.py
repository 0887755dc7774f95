"""The hybrid where a verdict takes a whole period, or fires: annealing, and then bounds."""

from dataclasses import replace

from scenarios import effort
from scenarios.judging.referee import verdict_cost_s
from scenarios.problem import Problem
from scenarios.simulation.extended_period import todays_record
from solvers.bounding.events import coverage_note, provable_events
from solvers.bounding.states import WeightedStates, weighted_states, what_joins_states
from solvers.clock import Clock
from solvers.contract import Context, Result
from solvers.hybrid.proving import Proof
from solvers.minlp.support import unmodelled_features
from solvers.mosa import MosaOptions, anneal
from solvers.search.fronts import thinned

_DEFAULT_BOUNDING_S = 20.0
# Of a time limit. Searching gains next to nothing after so many seconds.
_SEARCH_SHARE, _ENOUGH_SEARCHING_S = 0.7, 150.0
_ENOUGH_AT_HOURS_S, _ENOUGH_VERDICTS = 50.0, 1000
_SAMPLES = 3  # designs along the front, whose hardest fires the bounds take in
_MOST_VALUES = 10_000_000  # links times solved times
_TOO_LARGE = "the network is too large to bound over a whole period"


def run_period(problem: Problem, tolerance: float, context: Context, clock: Clock) -> Result:
    limit_s = context.time_limit_s
    if limit_s is None and context.evaluations is None:
        limit_s = problem.case.run.time_limit_s
    search_s = limit_s and min(_SEARCH_SHARE * limit_s, _enough_searching_s(problem))
    bounding_s = limit_s - search_s if limit_s and search_s else _DEFAULT_BOUNDING_S
    states = boundable(problem, bounding_s)
    if isinstance(states, str):
        return _noted(_anneal(problem, context), states)

    def searching(fraction: float, message: str) -> None:
        context.progress(_SEARCH_SHARE * fraction, message)

    result = _anneal(problem, replace(context, time_limit_s=search_s, progress=searching))
    if not len(result.front.designs) or context.interrupted:
        return result
    clock.seconds = limit_s or clock.elapsed_s + bounding_s
    bounding = clock.part(1.0)

    def say(message: str) -> None:
        done = min(bounding.elapsed_s / max(bounding.seconds, 1e-9), 1.0)
        context.progress(_SEARCH_SHARE + (1 - _SEARCH_SHARE) * done, message)

    events, left_out = None, list[str]()
    if problem.has_events:
        samples = thinned(result.front, _SAMPLES).designs
        events, left_out = context.workers.submit(provable_events, problem, samples).result()
    proof = Proof(states.under(events), result.front, tolerance, context)
    if proof.can_tighten:
        proof.run(result.front, bounding, say)
    elif problem.is_scheduled:
        return _noted(result, _TOO_LARGE)
    else:
        proof.relax(bounding)
    if problem.has_events:
        note = coverage_note(problem, events if proof.can_tighten else None, left_out)
        result = replace(result, notes=(*result.notes, note))
    reason = "time limit" if proof.can_go_on else result.stop_reason
    return replace(
        result, bounds=proof.rows(), stop_reason="interrupted" if context.interrupted else reason
    )


def boundable(problem: Problem, seconds: float) -> WeightedStates | str:
    """Or why there can be no bounds in so long."""
    if problem.is_scheduled and (joins := what_joins_states(problem)):
        return f"{joins}, so a bound on steady states says nothing of the whole period"
    if problem.is_scheduled and not todays_record(problem).convergence.is_exact:
        return "EPANET cannot solve this network as exactly as they assume"
    if problem.is_scheduled and _size(problem) > _MOST_VALUES:
        return _TOO_LARGE
    states = weighted_states(problem)
    if features := unmodelled_features(states.problem, needs_ipopt=False):
        return f"they cannot model {features}"
    count = len(states.distinct[0])
    if effort.proof_setup_s(len(problem.network.links), count) > max(seconds, 1.0):
        return f"its {count:,} states need more time; give a longer time limit"
    return states


def _enough_searching_s(problem: Problem) -> float:
    """At held hours the surrogate is exact, so a case whose verdicts are quick needs less."""
    if problem.is_scheduled:
        return _ENOUGH_SEARCHING_S
    return min(_ENOUGH_AT_HOURS_S + _ENOUGH_VERDICTS * verdict_cost_s(problem), _ENOUGH_SEARCHING_S)


def _size(problem: Problem) -> int:
    return len(todays_record(problem).series.time_s) * len(problem.network.links)


def _anneal(problem: Problem, context: Context) -> Result:
    return anneal(problem, MosaOptions.model_validate({}), context)


def _noted(result: Result, reason: str) -> Result:
    return replace(result, notes=(*result.notes, f"There are no bounds here: {reason}."))
