"""Finds each hydrant's worst fire in each step, by branch and bound over the times of the run."""

import time
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from scenarios.arrays import Bools, Floats, Ints
from scenarios.designs import Designs
from scenarios.exporting.overrides import WIDE_OPEN_M
from scenarios.judging.outbreaks import Outbreaks, Span
from scenarios.long_work import checkpoint, tell_watcher
from scenarios.problem import Problem
from scenarios.simulation.draws import Drawer, Draws

DrawerKind = Callable[[Problem], Drawer]

# EPANET forces 0.1 L/s through a closed link or a flow-control valve at about this pressure.
UNDELIVERED_M = -1e5
_SAME_M = 5e-4  # an envelope this close to the worst fire found stands for it
_CHUNK_LINKS = 100_000  # links times fires, between two checkpoints: a fraction of a second
_SILENT_S = 1.0  # before progress is told


@dataclass(frozen=True, eq=False)
class Fires:
    """Arrays are [step, hydrant, ...], or [fire, ...]."""

    lowest_m: Floats  # of the hydrant and the junctions with demand; inf if none was tried
    junction: Ints  # which has that pressure
    state: Ints  # among those that occur
    converged: Bools
    broken: Bools  # [..., suspect], as `physics.broken_physics` has them
    opened: Bools  # [..., PRV]: by its override

    def __getitem__(self, rows: Bools | Ints) -> "Fires":
        return Fires(*(getattr(self, each.name)[rows] for each in fields(self)))

    def __setitem__(self, place: object, others: "Fires") -> None:
        for each in fields(self):
            getattr(self, each.name)[place] = getattr(others, each.name)

    @property
    def has_figures(self) -> Bools:
        return self.converged & (self.lowest_m >= UNDELIVERED_M) & np.isfinite(self.lowest_m)


class FireSolver:
    """One design's fires. Use in a `with` block. Hydrants are positions in `Problem.hydrants`."""

    def __init__(
        self, problem: Problem, design: Designs, outbreaks: Outbreaks, kind: DrawerKind
    ) -> None:
        self.problem, self.outbreaks, states = problem, outbreaks, outbreaks.states
        self._design = states.spread(design)
        self._drawer = kind(states.steady) if len(states) else None
        self._started, self.solved = time.monotonic(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawer:
            self._drawer.close()

    def worst(self, flow_m3_s: Floats, enough_m: Floats, excused: Bools | None) -> Fires:
        """Inputs are [step, hydrant]. Where `enough_m` is -inf, no fire is tried.

        A hydrant that keeps `enough_m` may be given a lower pressure than its true worst, but never
        a higher one. A state that is unconverged, or broken and not `excused`[hydrant, suspect], is
        the worst. With no `excused`, `broken` has all that were seen, and none counts.
        """
        shape, prvs = enough_m.shape, len(self.problem.prvs)
        suspects = self.light(0, np.arange(0), np.empty(0)).broken.shape[1] if self._drawer else 0
        found = Fires(
            lowest_m=np.full(shape, np.inf),
            junction=np.zeros(shape, dtype=np.int64),
            state=np.zeros(shape, dtype=np.int64),
            converged=np.ones(shape, dtype=bool),
            broken=np.zeros((*shape, suspects), dtype=bool),
            opened=np.zeros((*shape, prvs), dtype=bool),
        )
        seen, rank = found.broken.copy(), np.full(shape, np.inf)  # rank: -inf if it is not sound
        incumbent_m, incumbent = rank.copy(), found.state.copy()  # the worst that occurs, so far

        def visit(span: Span, hydrants: Ints) -> None:
            if not len(hydrants):
                return
            step, flow = span.step, flow_m3_s[span.step, hydrants]
            fires = self.light(span.hardest, hydrants, flow)
            fires.state[:] = span.example
            seen[step, hydrants] |= fires.broken
            value_m = np.where(_is_sound(fires, hydrants, excused), fires.lowest_m, -np.inf)
            if span.halves:
                value_m = np.minimum(value_m, self._if_fewer_open(span, hydrants, flow, fires))
                fires.lowest_m[:] = value_m
            else:
                lower = value_m < incumbent_m[step, hydrants]
                incumbent_m[step, hydrants[lower]] = value_m[lower]
                incumbent[step, hydrants[lower]] = span.example
            stands = np.full(len(hydrants), not span.halves)
            for half in span.halves:
                wanted_m = np.minimum(enough_m[step], incumbent_m[step] - _SAME_M)[hydrants]
                stands |= value_m >= wanted_m
                visit(half, hydrants[~stands])
            # An envelope that is only as bad as the incumbent does not say when that fire is.
            ties = (value_m < enough_m[step, hydrants]) & bool(span.halves)
            fires.state[ties] = incumbent[step, hydrants[ties]]
            worse = stands & (value_m < rank[step, hydrants])
            found[step, hydrants[worse]], rank[step, hydrants[worse]] = fires[worse], value_m[worse]

        for span in self.outbreaks.spans:
            visit(span, np.flatnonzero(enough_m[span.step] > -np.inf))
        return replace(found, broken=seen) if excused is None else found

    def light(self, state: int, hydrants: Ints, flow_m3_s: Floats) -> Fires:
        """A fire at each, once the overrides have acted. Where they hunt, the lowest pressure."""
        trigger = self.outbreaks.trigger_m3_s
        fires, flow = self._draw(
            state, hydrants, flow_m3_s, np.zeros((len(hydrants), len(trigger)), bool)
        )
        lowest_m = np.full(len(hydrants), np.inf)
        for _ in range(2 + np.isfinite(trigger).sum()):
            moves = fires.converged & np.any((flow >= trigger) != fires.opened, axis=1)
            if not moves.any():
                return fires
            opened = flow[moves] >= trigger
            fires[moves], flow[moves] = self._draw(state, hydrants[moves], flow_m3_s[moves], opened)
            lowest_m = np.minimum(lowest_m, fires.lowest_m)
        fires.lowest_m[moves] = lowest_m[moves]
        return fires

    def draws(self, state: int, hydrants: Ints, flow_m3_s: Floats, opened: Bools) -> Draws:
        """With the PRVs `opened`[PRV] set wide open."""
        assert self._drawer
        checkpoint()
        self.solved += len(hydrants)
        if time.monotonic() - self._started > _SILENT_S:
            tell_watcher(
                f"{self.solved:,} fires solved, at {len(self.problem.hydrants):,} hydrants"
            )
        setting_m = np.where(opened[:, None], WIDE_OPEN_M, self._design.setting_m)
        design = replace(self._design, setting_m=setting_m)
        return self._drawer.draw(design, state, self.problem.hydrants[hydrants], flow_m3_s)

    def batches(self, opened: Bools) -> list[Ints]:
        """Rows of [fire, PRV] that are alike, few enough for one call of `draws`."""
        size = 1 + _CHUNK_LINKS // len(self.problem.network.links)
        kinds = np.unique(opened, axis=0, return_inverse=True)[1].ravel() if opened.any() else None
        groups = [np.arange(len(opened))]
        if kinds is not None:
            groups = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
        return [rows[at : at + size] for rows in groups for at in range(0, len(rows) or 1, size)]

    def _draw(
        self, state: int, hydrants: Ints, flow_m3_s: Floats, opened: Bools
    ) -> tuple[Fires, Floats]:
        """And the flows in the PRVs. `opened` is [fire, PRV]."""
        batches = self.batches(opened)
        parts = []
        for rows in batches:
            part = self.draws(state, hydrants[rows], flow_m3_s[rows], np.any(opened[rows], axis=0))
            parts.append(
                (part.lowest_m, part.junction, part.converged, part.broken, part.prv_flow_m3_s)
            )
        back = np.argsort(np.concatenate(batches))
        lowest_m, junction, converged, broken, flow = (
            np.concatenate(each)[back] for each in zip(*parts, strict=True)
        )
        return Fires(lowest_m, junction, np.full(len(back), state), converged, broken, opened), flow

    def _if_fewer_open(self, span: Span, hydrants: Ints, flow_m3_s: Floats, fires: Fires) -> Floats:
        """An override that acts in a span's hardest state may not in an easier one.

        Returns a bound on the pressure if so: inf where the same act at both ends, and -inf where
        more than one differs.
        """
        bound_m, rows = np.full(len(hydrants), np.inf), np.flatnonzero(fires.opened.any(axis=1))
        if len(rows):
            easy = self.light(span.easiest, hydrants[rows], flow_m3_s[rows])
            differ = np.where(easy.converged, (easy.opened != fires.opened[rows]).sum(axis=1), 2)
            bound_m[rows[differ > 1]] = -np.inf
            if len(one := rows[differ == 1]):
                again, _ = self._draw(
                    span.hardest, hydrants[one], flow_m3_s[one], easy.opened[differ == 1]
                )
                bound_m[one] = np.where(again.converged, again.lowest_m, -np.inf)
        return bound_m


def _is_sound(fires: Fires, hydrants: Ints, excused: Bools | None) -> Bools:
    if excused is None or not fires.broken.size:
        return fires.converged
    return fires.converged & ~np.any(fires.broken & ~excused[hydrants], axis=1)
