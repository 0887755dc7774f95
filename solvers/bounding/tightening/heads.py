"""OBBT on the heads of a few nodes, which propagation bounds only link by link."""

import numpy as np

from scenarios.arrays import Ints
from solvers.bounding.tightening.step_lp import StepLp
from solvers.minlp.model import LOW, Box, Model

_SUMS = 3


def raise_heads(model: Model, box: Box, nodes: Ints) -> bool:
    """Raise their lower ends in place. False if the box holds no state."""
    for first in range(0, len(nodes), _SUMS):
        some = nodes[first : first + _SUMS]
        lp = StepLp(_with_heads_as_sums(model, some), box)
        least = lp.least_sums(box, np.eye(_SUMS)[: len(some)])
        if least[0] == np.inf:
            return False
        box.head[some, LOW] = np.maximum(box.head[some, LOW], least)
    return True


def _with_heads_as_sums(model: Model, nodes: Ints) -> Model:
    head_terms = np.zeros_like(model.head_terms)
    head_terms[np.arange(len(nodes)), nodes] = 1.0
    return model._replace(
        head_terms=head_terms,
        flow_terms=np.zeros_like(model.flow_terms),
        constant_terms=np.zeros(_SUMS),
        term_errors=np.zeros(_SUMS),
        series=model.series._replace(loss_terms=np.zeros_like(model.series.loss_terms)),
    )
