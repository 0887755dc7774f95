"""Working arrays for the compiled steps, which allocate nothing themselves."""

from typing import NamedTuple

import numpy as np

from scenarios.arrays import Bools, Floats
from solvers.bounding.relaxation.chains import FLOORS, Fits, new_fits
from solvers.bounding.relaxation.envelope import new_outlines
from solvers.minlp.model import Box, Model


class Scratch(NamedTuple):
    outlines: Floats  # kept from call to call, and traced again only where a range has changed
    fits: Fits
    floor_price: Floats  # [link, floor]: multipliers of `fits.floors`
    flow_span: Floats  # [link, LOW or HIGH]
    excess: Floats  # [node, LOW or HIGH]: inflow - outflow - demand
    possible: Bools  # [option]
    head_price: Floats  # [node]
    flow_price: Floats  # [link]
    least: Floats  # [link]


def new_scratch(model: Model, box: Box) -> Scratch:
    links, nodes = len(model.start), len(model.demand)
    return Scratch(
        new_outlines(model, box),
        new_fits(model, box),
        np.zeros((links, FLOORS)),
        np.zeros((links, 2)),
        np.zeros((nodes, 2)),
        np.zeros(model.first_option[-1], dtype=bool),
        *(np.zeros(size) for size in (nodes, links, links)),
    )
