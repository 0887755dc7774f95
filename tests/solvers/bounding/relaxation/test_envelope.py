import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from solvers.bounding.relaxation.envelope import CORNERS, new_outlines
from solvers.minlp.law import Law, curvatures, darcy_weisbach, losses
from solvers.minlp.model import build_model
from solvers.minlp.modes import EXACT
from tests.builders import make_problem

MODEL, BOX = build_model(make_problem(), "hazen-williams", EXACT)
coefficient = st.just(0.0) | st.floats(1e-4, 50)
flow = st.just(0.0) | st.floats(-40, 40)
drawn = st.lists(flow, max_size=3).map(lambda later: (0.0, *later))


def outline_of(law, low, high, drawn=(0.0,)):
    """Of pipes in series, each of which has had so much `drawn` before it."""
    laws = np.array([Law(*law)] * len(drawn))
    series = MODEL.series._replace(first=np.array([0, len(drawn)]), drawn=np.array(drawn))
    model, box = MODEL._replace(kind=MODEL.kind[:1], law=laws, series=series), BOX.copy()
    box.flow[:] = low, high
    return new_outlines(model, box)[0]


def assert_encloses(corners, curve, angle):
    # Directions are scaled to the curve's own size, and include those square to each pair.
    scale = np.abs(curve).max(axis=1) + 1e-9
    sides = (corners[:, :, None] - corners[:, None]).reshape(2, -1) / scale[:, None]
    directions = (
        np.vstack([np.array([sides[1], -sides[0]]).T, [np.cos(angle), np.sin(angle)]]) / scale
    )
    assert np.all((directions @ curve).max(axis=1) <= (directions @ corners).max(axis=1) + 1e-9)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(coefficient, coefficient, coefficient, flow, flow, drawn, st.floats(0, 2 * np.pi))
def test_no_point_of_a_curve_is_outside_its_corners(r, m, b, one, other, drawn, angle):
    low, high = sorted((one, other))
    q = np.linspace(low, high, 1001)
    each = q - np.array(drawn)[:, None]
    drop = (np.sign(each) * (r * abs(each) ** 1.852 + m * each**2 + b * abs(each))).sum(axis=0)
    assert_encloses(outline_of([r, m, b], low, high, drawn)[:, CORNERS], np.array([q, drop]), angle)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.sampled_from([0, 1e-5, 1e-3, 0.02]), st.floats(-3, 3), st.floats(0, 1), st.floats(0, 7))
def test_darcy_weisbachs_concave_stretch_is_inside_too(roughness, low, width, angle):
    """Flows are in units of that at Re = 2000."""
    law, high = darcy_weisbach(5.0, 1.0, roughness, 0.0), low + 4 * width**3
    q = np.linspace(low, high, 1001)
    curve = np.array([q, losses(np.tile(law, (len(q), 1)), q)])
    assert_encloses(outline_of(law, low, high)[:, CORNERS], curve, angle)


def test_darcy_weisbach_is_concave_only_where_its_law_says():
    law, q = darcy_weisbach(5.0, 1.0, 1e-5, 0.0), np.linspace(0.01, 5, 5000)
    bends = curvatures(np.tile(law, (len(q), 1)), q)
    concave = q[bends < -1e-6]
    assert law.bend_flow <= concave[0] == pytest.approx(3540 / 2000, abs=0.03)
    assert concave[-1] <= 2
    assert -law.bend <= bends.min() < -0.9 * law.bend


def test_the_envelope_is_close_to_the_convex_hull():
    """Across zero, the hull leaves the lower end along the tangent at 0.39822 times its flow."""
    corners = outline_of([1.0, 0.0, 0.0], -1.0, 1.0)[:, CORNERS]
    touch = 0.3982168939
    hull_at_zero = -1 + (touch**1.852 + 1) / (touch + 1)
    lowest = linprog(corners[1], A_eq=[corners[0], np.ones(len(CORNERS))], b_eq=[0, 1]).fun
    assert hull_at_zero - 0.05 < lowest <= hull_at_zero
