"""A design's pressure zones, the valves that it shuts, and what shutting them costs."""

import pandas as pd

from comparison.analysis.zones.closure_costs import closure_costs, single_feeds
from comparison.analysis.zones.districts import closure_table, zone_members, zone_table
from scenarios.designs import Designs
from scenarios.problem import Problem
from scenarios.simulation.layout import shut_valves


def zone_tables(problem: Problem, design: Designs) -> dict[str, pd.DataFrame]:
    """There are none without a design, or without boundary valves."""
    if not len(design) or not problem.boundary_valves:
        return {}
    tables = {"zones": zone_table(problem, design), "zone_junctions": zone_members(problem, design)}
    if len(shut_valves(problem, design)):
        tables["closures"] = closure_table(problem, design)
        tables["single_feeds"] = single_feeds(problem, design)
        tables["closure_costs"], tables["water_age"] = closure_costs(problem, design)
    return tables
