import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from solvers.bounding.envelope import CORNERS, new_outlines
from solvers.minlp.model import build_model
from solvers.minlp.modes import EXACT
from tests.builders import make_problem

MODEL, BOX = build_model(make_problem(), "hazen-williams", EXACT)
coefficient = st.just(0.0) | st.floats(1e-4, 50)
flow = st.just(0.0) | st.floats(-40, 40)


def outline_of(law, low, high):
    model, box = MODEL._replace(law=np.tile(law, (len(MODEL.kind), 1))), BOX.copy()
    box.flow[:] = low, high
    return new_outlines(model, box)[0]


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(coefficient, coefficient, coefficient, flow, flow, st.floats(0, 2 * np.pi))
def test_no_point_of_a_curve_is_outside_its_corners_in_any_direction(r, m, b, one, other, angle):
    low, high = sorted((one, other))
    corners = outline_of([r, m, b], low, high)[:, CORNERS]
    q = np.linspace(low, high, 2001)
    curve = np.array([q, np.sign(q) * (r * abs(q) ** 1.852 + m * q**2 + b * abs(q))])
    # Directions are scaled to the curve's own size, and include those square to each side.
    scale = np.abs(curve).max(axis=1) + 1e-9
    sides = np.diff(np.hstack([corners, corners[:, :1]])) / scale[:, None]
    normals = np.array([sides[1], -sides[0]]).T
    directions = np.vstack([normals, -normals, [np.cos(angle), np.sin(angle)]]) / scale
    assert np.all((directions @ curve).max(axis=1) <= (directions @ corners).max(axis=1) + 1e-9)


def test_the_envelope_is_close_to_the_convex_hull():
    """Across zero, the hull leaves the lower end along the tangent at 0.39822 times its flow."""
    corners = outline_of([1.0, 0.0, 0.0], -1.0, 1.0)[:, CORNERS]
    touch = 0.3982168939
    hull_at_zero = -1 + (touch**1.852 + 1) / (touch + 1)
    lowest = linprog(corners[1], A_eq=[corners[0], np.ones(len(CORNERS))], b_eq=[0, 1]).fun
    assert hull_at_zero - 0.05 < lowest <= hull_at_zero
