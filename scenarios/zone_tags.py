"""Marks a design's zones, feeds and closures in the [TAGS] of its export."""

import numpy as np

from scenarios.designs import Designs
from scenarios.exporting.inp_editor import InpEditor
from scenarios.problem import Problem
from scenarios.simulation.layout import Layout, shut_valves
from scenarios.wording import counted, listed


def write_zone_tags(editor: InpEditor, problem: Problem, design: Designs) -> list[str]:
    """Only for a design that shuts a valve. Returns a sentence on each zone.

    EPANET keeps one tag for each node or link, so where the file has one, ours is a comment.
    """
    network, shut = problem.network, shut_valves(problem, design)
    if not len(shut):
        return []
    tags = {("LINK", network.links[problem.boundary_valves[x].link].id): "closure" for x in shut}
    notes, count = [], len(problem.original.nodes)
    for zone in Layout.of(problem, design).zones():
        nodes, feeds = np.flatnonzero(zone.nodes[:count]), [network.links[x].id for x in zone.feeds]
        tags |= {("NODE", network.nodes[node].id): zone.id for node in nodes}
        tags |= {("LINK", name): f"{zone.id}-feed" for name in feeds}
        notes.append(
            f"Zone {zone.id} has {counted(len(nodes), 'junction')}, fed through "
            f"PRV{'s' * (len(feeds) > 1)} {listed(feeds)}."
        )
    own = {(x.tokens[0].upper(), *x.tokens[1:2]) for x in editor.inp.entries("TAGS")}
    for place, tag in tags.items():
        editor.add("TAGS", *[";"] * (place in own), *place, tag)
    return [*notes, "[TAGS] marks each closure, and each zone's junctions and feeds."]
