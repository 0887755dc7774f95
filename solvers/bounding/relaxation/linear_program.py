"""The linear relaxation of a box: each link may be anywhere in the convex hull of its outlines.

The LP's variables are the flows, the heads, and the sums AZP, N and D, in that order.
"""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from scenarios.arrays import Floats, Ints
from solvers.bounding.relaxation.chains import FLOORS, Fits, drop_error
from solvers.bounding.relaxation.envelope import CORNERS, DROP, FLOW, update_outlines
from solvers.bounding.relaxation.scratch import Scratch, new_scratch
from solvers.bounding.relaxation.simplex import Rows, Simplex, new_rows, new_simplex, price
from solvers.hydraulics.compiling import inlined, routine
from solvers.minlp.model import HIGH, LOW, Box, Model, incidence_matrix

MAX_LIMITS = 40
NO_GOAL = (0.0, 0.0, 0.0)


class Space(NamedTuple):
    """The flows and heads that balance: origin + x @ directions, for any x."""

    free: Ints  # the variables that x stands for: flows off a spanning forest, and junction heads
    origin: Floats
    directions: Floats
    potentials: Floats  # [link, node]: from prices of the forest's links to prices of the nodes


class Relaxation(NamedTuple):
    space: Space
    lp: Simplex
    rows: Rows  # room for every row; `write_rows` returns the part in use
    scratch: Scratch
    corners: Floats  # [corner, FLOW or DROP]: of one link at a time
    hull: Ints
    multipliers: Floats
    spans: Floats  # [link, FLOW or DROP, LOW or HIGH], over the link's modes


def new_relaxation(model: Model, box: Box) -> Relaxation:
    space = _space(model, box)
    size, variables = len(space.free), len(space.origin) + 3
    corner_count = len(CORNERS) * len(model.kind)
    row_count = 2 * corner_count + (4 + FLOORS) * len(model.start) + 2 * len(box.head) + MAX_LIMITS
    lp = new_simplex(size, variables, row_count)
    return Relaxation(
        space,
        lp,
        new_rows(row_count),
        new_scratch(model, box),
        np.zeros((corner_count, 2)),
        np.zeros(corner_count, dtype=np.int64),
        np.zeros(variables),
        np.zeros((len(model.start), 2, 2)),
    )


def _space(model: Model, box: Box) -> Space:
    links, nodes = len(model.start), len(model.demand)
    junctions = np.flatnonzero(model.is_junction)
    merged = np.where(model.is_junction, np.arange(nodes), -1)  # all sources are one root
    forest = DisjointSet([-1, *junctions])
    ends = zip(merged[model.start], merged[model.end], strict=True)
    in_forest = np.array([forest.merge(start, end) for start, end in ends])
    incidence = incidence_matrix(model).toarray()
    potentials = np.zeros((links, nodes))
    inverse = np.linalg.pinv(incidence[np.ix_(junctions, in_forest)])
    potentials[np.ix_(in_forest, junctions)] = inverse.round(9)
    free = np.concatenate([np.flatnonzero(~in_forest), links + junctions])
    directions = np.zeros((len(free), links + nodes))
    directions[np.arange(len(free)), free] = 1
    directions[:, :links] -= directions[:, :links] @ incidence.T @ potentials.T
    flow, head = potentials @ model.demand, np.where(model.is_junction, 0.0, box.head[:, LOW])
    return Space(free, np.concatenate([flow, head]), directions, potentials)


@inlined
def set_row(rows: Rows, row: int, at: tuple[int, int, int], values: tuple[float, ...]) -> None:
    for entry in range(3):
        rows.indices[row, entry] = at[entry]
    for entry in range(4):
        rows.values[row, entry] = values[entry]


@inlined
def link_variables(model: Model, link: int) -> tuple[int, int, int]:
    return link, len(model.start) + model.start[link], len(model.start) + model.end[link]


@inlined
def sum_variables(model: Model) -> tuple[int, int, int]:
    first = len(model.start) + len(model.demand)
    return first, first + 1, first + 2


@routine
def measure_spans(model: Model, box: Box, spans: Floats) -> None:
    for link in range(len(model.start)):
        spans[link, FLOW, LOW] = spans[link, DROP, LOW] = np.inf
        spans[link, FLOW, HIGH] = spans[link, DROP, HIGH] = -np.inf
        for mode in range(model.first_mode[link], model.first_mode[link + 1]):
            if box.alive[mode]:
                spans[link, FLOW, LOW] = min(spans[link, FLOW, LOW], box.flow[mode, LOW])
                spans[link, FLOW, HIGH] = max(spans[link, FLOW, HIGH], box.flow[mode, HIGH])
                spans[link, DROP, LOW] = min(spans[link, DROP, LOW], box.drop[mode, LOW])
                spans[link, DROP, HIGH] = max(spans[link, DROP, HIGH], box.drop[mode, HIGH])


@routine
def write_rows(model: Model, box: Box, relaxation: Relaxation, limits: Floats) -> Rows:
    """The rows of a box. Each row of `limits` holds three weights of the sums, and their limit."""
    rows, spans, scale = relaxation.rows, relaxation.spans, relaxation.lp.scale
    links = len(model.start)
    update_outlines(model, box, relaxation.scratch.outlines)
    measure_spans(model, box, spans)
    count = int(np.int64(0))  # with a literal, what it is passed to would be compiled twice
    points, hull = relaxation.corners, relaxation.hull
    for link in range(links):
        found = _sorted_corners(model, box, relaxation.scratch.outlines, link, points)
        count = _write_hull(model, link, points[:found], hull, spans, rows, count)
        count = _write_floors(model, box, link, relaxation, count)
        scale[link] = 1 / (spans[link, FLOW, HIGH] - spans[link, FLOW, LOW] + 0.01) ** 2
    for node in range(len(model.demand)):
        at, low, high = links + node, box.head[node, LOW], box.head[node, HIGH]
        scale[at] = 1 / (high - low + 0.01) ** 2
        if model.is_junction[node]:
            set_row(rows, count, (at, at, at), (-1.0, 0.0, 0.0, -low))
            set_row(rows, count + 1, (at, at, at), (1.0, 0.0, 0.0, high))
            count += 2
    for row in range(min(len(limits), MAX_LIMITS)):
        limit, constant = limits[row, 3], relaxation.scratch.fits.constant
        for term in range(3):  # the LP's sums leave out their constants
            limit -= limits[row, term] * constant[term, LOW if limits[row, term] > 0 else HIGH]
        values = (limits[row, 0], limits[row, 1], limits[row, 2], limit)
        set_row(rows, count, sum_variables(model), values)
        count += 1
    return Rows(rows.indices[:count], rows.values[:count])


@inlined
def _write_floors(model: Model, box: Box, link: int, relaxation: Relaxation, count: int) -> int:
    floors, spans = relaxation.scratch.fits.floors, relaxation.spans
    for floor in range(FLOORS):
        a, b, limit = floors[link, floor, 0], floors[link, floor, 1], floors[link, floor, 2]
        most = a * spans[link, FLOW, HIGH if a > 0 else LOW]
        most += (b - 1) * box.head[model.start[link], LOW] - b * box.head[model.end[link], LOW]
        if most > limit:  # or else it cannot bind
            set_row(relaxation.rows, count, link_variables(model, link), (a, b - 1, -b, limit))
            count += 1
    return count


@routine
def _sorted_corners(model: Model, box: Box, outlines: Floats, link: int, points: Floats) -> int:
    found = 0
    for mode in range(model.first_mode[link], model.first_mode[link + 1]):
        if not box.alive[mode]:
            continue
        for corner in CORNERS:
            flow, drop, at = outlines[mode, FLOW, corner], outlines[mode, DROP, corner], found
            before = outlines[mode, FLOW, corner - 1], outlines[mode, DROP, corner - 1]
            if corner % 3 == 2 and (flow, drop) == before:
                continue
            while at > 0 and points[at - 1, FLOW] >= flow:
                if points[at - 1, FLOW] == flow and points[at - 1, DROP] <= drop:
                    break
                points[at, FLOW], points[at, DROP] = points[at - 1, FLOW], points[at - 1, DROP]
                at -= 1
            points[at, FLOW], points[at, DROP] = flow, drop
            found += 1
    return found


@routine
def _write_hull(
    model: Model, link: int, points: Floats, hull: Ints, spans: Floats, rows: Rows, count: int
) -> int:
    """One row for each edge of the points' hull (Andrew's monotone chain)."""
    at, first, error = link_variables(model, link), count, drop_error(model, link)
    for sign in (1, -1):  # the lower chain, then the upper
        size = 0
        for position in range(len(points)):
            point = position if sign > 0 else len(points) - 1 - position
            while size > 1 and not _turns_left(points, hull[size - 2], hull[size - 1], point):
                size -= 1
            hull[size] = point
            size += 1
        for edge in range(size - 1):
            here, there = hull[edge], hull[edge + 1]
            a, b = (
                points[there, DROP] - points[here, DROP],
                points[here, FLOW] - points[there, FLOW],
            )
            length = np.sqrt(a * a + b * b)
            if length > 1e-9:
                a, b = a / length, b / length
                limit = a * points[here, FLOW] + b * points[here, DROP] + abs(b) * error
                set_row(rows, count, at, (a, b, -b, limit))
                count += 1
    # Edges that meet at a sharp angle hold the ends badly, and a straight line not at all.
    set_row(rows, count, at, (-1.0, 0.0, 0.0, -spans[link, FLOW, LOW]))
    set_row(rows, count + 1, at, (1.0, 0.0, 0.0, spans[link, FLOW, HIGH]))
    if count - first > 2:
        return count + 2
    set_row(rows, count + 2, at, (0.0, -1.0, 1.0, error - spans[link, DROP, LOW]))
    set_row(rows, count + 3, at, (0.0, 1.0, -1.0, error + spans[link, DROP, HIGH]))
    return count + 4


@inlined
def _turns_left(points: Floats, a: int, b: int, c: int) -> bool:
    cross = (points[b, 0] - points[a, 0]) * (points[c, 1] - points[a, 1])
    return cross - (points[b, 1] - points[a, 1]) * (points[c, 0] - points[a, 0]) > 1e-11


@inlined
def _with_sums(fits: Fits, flows_and_heads: Floats, variables: Floats) -> None:
    links, count = fits.flow_terms.shape[1], len(flows_and_heads)
    for variable in range(count):
        variables[variable] = flows_and_heads[variable]
    for term in range(3):
        total = 0.0
        for link in range(links):
            total += fits.flow_terms[term, link] * variables[link]
        for node in range(count - links):
            total += fits.head_terms[term, node] * variables[links + node]
        variables[count + term] = total


@routine
def restart(model: Model, box: Box, relaxation: Relaxation) -> None:
    """Go to the corner of the free variables' ranges that is best for the goal."""
    space, lp, links = relaxation.space, relaxation.lp, len(model.start)
    tableau, point = lp.tableau, lp.point
    _with_sums(relaxation.scratch.fits, space.origin, point)
    for slot in range(len(space.free)):
        _with_sums(relaxation.scratch.fits, space.directions[slot], tableau[slot])
    price(lp)
    for slot in range(len(space.free)):
        at, side = space.free[slot], LOW if lp.dual[slot] >= 0 else HIGH
        value = relaxation.spans[at, FLOW, side] if at < links else box.head[at - links, side]
        sign = 1.0 if side == LOW else -1.0
        set_row(lp.active, slot, (at, at, at), (-sign, 0.0, 0.0, -sign * value))
        lp.dual[slot] *= sign
        lp.norm[slot] = 0.0
        for variable in range(len(point)):
            point[variable] += value * tableau[slot, variable]
            lp.norm[slot] += tableau[slot, variable] ** 2 * lp.scale[variable]
            tableau[slot, variable] *= sign
    lp.work[0] = 0


@routine
def read_multipliers(
    model: Model, relaxation: Relaxation, goal: tuple[float, float, float], limits: Floats
) -> float:
    """Fill in the vertex's multipliers, laid out as `certificate` takes them.

    Whatever the LP did, the sums get the weights `goal` plus multiples, none negative, of rows of
    `limits`. Returns the same multiples of their limits.
    """
    lp, links, nodes = relaxation.lp, len(model.start), len(model.demand)
    multipliers, pull = relaxation.multipliers, relaxation.scratch.flow_price
    fits, floor_price, allowance = relaxation.scratch.fits, relaxation.scratch.floor_price, 0.0
    for at in range(len(multipliers)):
        multipliers[at] = goal[at - links - nodes] if at >= links + nodes else 0.0
    for link in range(links):
        pull[link] = 0.0
        for floor in range(FLOORS):
            floor_price[link, floor] = 0.0
    # Without a goal in the sums, the LP's goal is a link's, or the broken row of a ray.
    for slot in range(-1 if goal == NO_GOAL else 0, len(lp.dual)):
        rows, row, weight = (lp.goal, 0, 1.0) if slot < 0 else (lp.active, slot, lp.dual[slot])
        at, values, weight = rows.indices[row, 0], rows.values[row], max(weight, 0.0)
        if at < links and values[1] == -values[2]:
            pull[at] += weight * values[0]
            multipliers[nodes + at] -= weight * values[1]
        elif at < links:
            for floor in range(FLOORS):
                a, b, limit = (
                    fits.floors[at, floor, 0],
                    fits.floors[at, floor, 1],
                    fits.floors[at, floor, 2],
                )
                if (a, -b) == (values[0], values[2]) and limit < np.inf:
                    pull[at] += weight * a
                    floor_price[at, floor] += weight
                    break
        elif at == links + nodes:
            for k in range(len(limits)):
                if (limits[k, 0], limits[k, 1], limits[k, 2]) == (values[0], values[1], values[2]):
                    allowance += weight * limits[k, 3]
                    for term in range(3):
                        multipliers[at + term] += weight * limits[k, term]
                    break
    for link in range(links):
        for term in range(3):
            pull[link] += multipliers[nodes + links + term] * fits.flow_terms[term, link]
        for node in range(nodes):
            multipliers[node] -= pull[link] * relaxation.space.potentials[link, node]
    return allowance
