"""A proposed pipe offers no way round anything that controls the flow."""

import pytest

import comparison
from comparison.drafting import draft_case
from tests.builders import FAULTS

TOWN = (FAULTS / "tank-bypass.inp").read_text()
# In place of the tank, with a long thin main that makes one zone of both sides.
LOOPED = (
    TOWN.replace("[TANKS]\nT 70 3 0 6 15 0\n", "")
    .replace("S 40 0", "S 40 0\nT 20 0")
    .replace("P2 S T 1000 200 120", "P2 S G 9000 50 120")
)
BETWEEN = {
    "tank": TOWN,
    "PRV": LOOPED.replace("[PATTERNS]", "[VALVES]\nV S T 200 PRV 45\n[PATTERNS]"),
    "check valve": LOOPED.replace("P3 T A", "V S T 900 125 120 0 CV\nP3 T A"),
}


@pytest.mark.parametrize("between", BETWEEN)
def test_no_pipe_joins_the_trunk_main_to_the_town(tmp_path, between):
    (tmp_path / "town.inp").write_text(BETWEEN[between])
    draft_case(tmp_path / "town.inp", tmp_path / "town.toml", valves=0)
    pipes = comparison.load_case(tmp_path / "town.toml").case.new_pipes
    assert pipes and all("S" not in (pipe.start, pipe.end) for pipe in pipes)
