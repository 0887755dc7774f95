"""Linear forms for what lies within chains: its share of the sums, and its pressure limits.

Both are weighted sums of the losses in a chain's pipes. Over a range of the chain's flow q, such a
sum is close to a q + b d, where d is the chain's whole drop. The fit's error is bounded, and
shrinks with the square of the range.
"""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats
from solvers.bounding.relaxation.envelope import PAD, apex, knot_at, narrow
from solvers.hydraulics.compiling import inlined, kernel, routine
from solvers.minlp.model import HIGH, LOW, Box, Model

FLOORS = 3  # for each chain: of the nodes nearest their limits at its least, mid and most flow
_PIECES = 8
_LOSS, _UNDER, _OVER = range(3)


class Fits(NamedTuple):
    """The three sums, and the limits within chains, for any state whose flows are in `flow`."""

    flow: Floats  # [link, LOW or HIGH]
    head_terms: Floats  # [sum, node]
    flow_terms: Floats  # [sum, link]
    constant: Floats  # [sum, LOW or HIGH]
    floors: Floats  # [link, floor, (a, b, limit)]: a q + b d - H[start] <= limit, which may be inf
    samples: Floats  # [pipe of a chain, knot, _LOSS, or how far from its chord to the next knot]
    weights: Floats  # [pipe of a chain]: working space, like the next
    values: Floats  # [weighted sum or drop, knot]


def new_fits(model: Model, box: Box) -> Fits:
    links, longest = len(model.start), int(np.diff(model.series.first).max())
    fits = Fits(
        np.tile([-np.inf, np.inf], (links, 1)),
        np.zeros_like(model.head_terms, order="C"),
        np.zeros_like(model.flow_terms, order="C"),
        np.zeros((3, 2)),
        np.full((links, FLOORS, 3), np.inf),
        np.zeros((longest, _PIECES + 1, 3)),
        np.zeros(longest),
        np.zeros((2, _PIECES + 1)),
    )
    fit_chains(model, box, fits)
    return fits


@inlined
def pipe_count(model: Model, link: int) -> int:
    mode = model.first_mode[link]
    return model.series.first[mode + 1] - model.series.first[mode]


@inlined
def drop_error(model: Model, link: int) -> float:
    return model.loss_tolerance * pipe_count(model, link)


@routine
def fits_hold(model: Model, box: Box, fits: Fits) -> bool:
    for link in range(len(model.start)):
        mode = model.first_mode[link]
        if (
            box.flow[mode, LOW] < fits.flow[link, LOW]
            or box.flow[mode, HIGH] > fits.flow[link, HIGH]
        ):
            return False
    return True


@kernel
def fit_chains(model: Model, box: Box, fits: Fits) -> None:
    """Fit every chain to this box, and raise the heads at its ends to what its inner nodes need."""
    for term in range(3):
        fits.constant[term, LOW] = model.constant_terms[term] - model.term_errors[term]
        fits.constant[term, HIGH] = model.constant_terms[term] + model.term_errors[term]
        for node in range(len(model.demand)):
            fits.head_terms[term, node] = model.head_terms[term, node]
        for link in range(len(model.start)):
            fits.flow_terms[term, link] = model.flow_terms[term, link]
    for link in range(len(model.start)):
        if pipe_count(model, link) > 1:
            mode = model.first_mode[link]
            fits.flow[link, LOW], fits.flow[link, HIGH] = box.flow[mode, LOW], box.flow[mode, HIGH]
            _sample(model, link, fits)
            _fit_sums(model, link, fits)
            _fit_floors(model, box, link, fits)


@routine
def _sample(model: Model, link: int, fits: Fits) -> None:
    first, low = model.series.first[model.first_mode[link]], fits.flow[link, LOW]
    step, samples = (fits.flow[link, HIGH] - low) / _PIECES, fits.samples
    for knot in range(_PIECES + 1):
        fits.values[1, knot] = 0.0
    for place in range(pipe_count(model, link)):
        left = (low, 0.0, 0.0, 0.0, 0.0)
        for knot in range(_PIECES + 1):
            right = knot_at(model, first + place, first + place + 1, low + knot * step)
            samples[place, knot, _LOSS] = right[1] + right[3]
            fits.values[1, knot] += right[1] + right[3]
            if knot:
                samples[place, knot - 1, _UNDER] = abs(apex(left, right, 1)[1])
                samples[place, knot - 1, _OVER] = abs(apex(left, right, 3)[1])
            left = right


@routine
def _fit_sums(model: Model, link: int, fits: Fits) -> None:
    first = model.series.first[model.first_mode[link]]
    for term in range(3):
        for place in range(pipe_count(model, link)):
            fits.weights[place] = model.series.loss_terms[term, first + place]
        a, b, least, most = _fit(model, link, fits)
        fits.flow_terms[term, link] -= a
        fits.head_terms[term, model.start[link]] -= b
        fits.head_terms[term, model.end[link]] += b
        fits.constant[term, LOW] -= most
        fits.constant[term, HIGH] -= least


@routine
def _fit_floors(model: Model, box: Box, link: int, fits: Fits) -> None:
    first, count = model.series.first[model.first_mode[link]], pipe_count(model, link)
    least_head, error, before = model.series.least_head, drop_error(model, link), -1
    for floor in range(FLOORS):
        knot, lost, needed, critical = floor * _PIECES // (FLOORS - 1), 0.0, -np.inf, 0
        for place in range(count - 1):
            lost += fits.samples[place, knot, _LOSS]
            if least_head[first + place] + lost > needed:
                needed, critical = least_head[first + place] + lost, place
        if knot == 0:
            narrow(box.head, model.start[link], needed - error, np.inf)
        elif knot == _PIECES:
            narrow(box.head, model.end[link], needed - fits.values[1, knot] - error, np.inf)
        fits.floors[link, floor, 2] = np.inf
        if critical != before:
            for place in range(count):
                fits.weights[place] = place <= critical
            a, b, least, _ = _fit(model, link, fits)
            fits.floors[link, floor, 0], fits.floors[link, floor, 1] = a, b
            fits.floors[link, floor, 2] = -least_head[first + critical] - least
        before = critical


@routine
def _fit(model: Model, link: int, fits: Fits) -> tuple[float, float, float, float]:
    """a and b, then the range of: the sum of `weights` times losses, less a q + b d."""
    count, samples, weights = pipe_count(model, link), fits.samples, fits.weights
    low, width = fits.flow[link, LOW], fits.flow[link, HIGH] - fits.flow[link, LOW]
    total, drop = fits.values[0], fits.values[1]
    lightest, heaviest = np.inf, -np.inf
    for place in range(count):
        lightest, heaviest = min(lightest, weights[place]), max(heaviest, weights[place])
    product = square = 0.0
    for knot in range(_PIECES + 1):
        total[knot] = 0.0
        for place in range(count):
            total[knot] += weights[place] * samples[place, knot, _LOSS]
    rise, fall = total[_PIECES] - total[0], drop[_PIECES] - drop[0]
    for knot in range(1, _PIECES):  # least squares, on the heights over the two chords
        bulge = drop[knot] - drop[0] - fall * knot / _PIECES
        product += bulge * (total[knot] - total[0] - rise * knot / _PIECES)
        square += bulge * bulge
    b = (product + 1e-12 * (rise / fall if fall > 0 else 0.0)) / (square + 1e-12)
    b = min(max(b, lightest), heaviest)
    a = (rise - b * fall) / width if width > PAD else 0.0
    least, most = np.inf, -np.inf
    for knot in range(_PIECES):
        under = over = 0.0
        for place in range(count):
            weight = weights[place] - b
            under += abs(weight) * samples[place, knot, _UNDER if weight > 0 else _OVER]
            over += abs(weight) * samples[place, knot, _OVER if weight > 0 else _UNDER]
        for end in (knot, knot + 1):
            rest = total[end] - b * drop[end] - a * (low + width * end / _PIECES)
            least, most = min(least, rest - under), max(most, rest + over)
    error = (heaviest - lightest) * (drop_error(model, link) + PAD)
    return a, b, least - error, most + error
