"""Head loss and its derivatives, for arrays. A law is a row (r, m, b), as in `modes.Law`."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.epanet.head_loss import HAZEN_WILLIAMS_EXPONENT as N


def losses(law: Floats, flow: Floats) -> Floats:
    size = np.abs(flow)
    return flow * (law[:, 0] * size ** (N - 1) + law[:, 1] * size + law[:, 2])


def slopes(law: Floats, flow: Floats) -> Floats:
    size = np.abs(flow)
    return N * law[:, 0] * size ** (N - 1) + 2 * law[:, 1] * size + law[:, 2]


def curvatures(law: Floats, flow: Floats) -> Floats:
    """Capped near zero flow, where Hazen-Williams has no second derivative."""
    size = np.maximum(np.abs(flow), 1e-6)
    return np.sign(flow) * (N * (N - 1) * law[:, 0] * size ** (N - 2) + 2 * law[:, 1])
