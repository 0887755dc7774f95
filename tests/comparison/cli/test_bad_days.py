"""Conditions and overrides on the command line: bad entries, and what `init` drafts."""

import pytest

from comparison import load_case
from comparison.drafting import sites
from tests.builders import TRIANGLE_CHOICES, write_case
from tests.period_builders import condition_table, fire_table


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        (condition_table(closed=["XY"]), ["'bad day'", "no link 'XY'"]),
        (condition_table(closed=["AB", "AB"]), ["'bad day'", "'AB' is listed twice"]),
        (condition_table(demand_factor=0), ["'bad day'", "demand_factor: 0 will not do"]),
        (condition_table(demand_factor=-1), ["'bad day'", "demand_factor: -1 will not do"]),
        (2 * condition_table(demand_factor=2), ["conditions", "'bad day' is used twice"]),
        (fire_table() + "demand_factor = 0", ["fire, demand_factor: 0 will not do"]),
        (fire_table() + "keep_share = 1.1", ["fire, keep_share: 1.1 will not do"]),
        (fire_table() + "junction_flow_l_s = {X = 5}", ["junction_flow_l_s", "no node 'X'"]),
        (fire_table() + "junction_flow_l_s = {A = 0}", ["junction_flow_l_s, A: 0 will not do"]),
    ],
)
def test_a_bad_entry_is_named_in_one_message(compare, workspace, entries, words):
    write_case(workspace, choices=TRIANGLE_CHOICES + entries)
    ending = compare("run --case small.toml --solver mosa --evaluations 1")
    assert ending.code == 2 and len(ending.err.strip().splitlines()) == 1
    assert all(each in ending.err for each in words), ending.err


def test_init_drafts_more_demand_and_overrides(compare, monkeypatch):
    monkeypatch.setattr(sites, "THOROUGH", sites.Effort(2, 0.2, 5, 100, 1.0))
    flags = "--valves 1 --pipes 0 --demand-factor 1.2 --fire-flow 8 --fire-override"
    assert compare(f"init small.inp -o new.toml {flags}").code == 0
    case = load_case("new.toml").case
    assert [each.demand_factor for each in case.conditions] == [1.2]
    assert case.fire.keep_share == 0.9
    assert case.prvs and all(prv.fire_override for prv in case.prvs)


@pytest.mark.parametrize("flags", ["--demand-factor 0", "--demand-factor nan", "--fire-override"])
def test_init_names_an_option_that_will_not_do(compare, flags):
    ending = compare(f"init small.inp -o new.toml {flags}")
    assert ending.code == 2 and flags.split()[0] in ending.err
