"""Heads from EPANET itself, through WNTR's wrapper. The text reaches its parser untouched."""

import numpy as np
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN


def plain_heads(inp, problem, folder):
    """[hour, node of the file], in metres."""
    (folder / "plain.inp").write_bytes(inp)
    epanet, heads = ENepanet(version=2.2), {}
    epanet.ENopen(*(str(folder / f"plain.{suffix}") for suffix in ("inp", "rpt", "out")))
    nodes = [epanet.ENgetnodeindex(node.id) for node in problem.original.nodes]
    epanet.ENopenH()
    epanet.ENinitH(0)
    while not heads or epanet.ENnextH():
        seconds = epanet.ENrunH()
        heads[seconds] = [epanet.ENgetnodevalue(node, EN.HEAD) for node in nodes]
    epanet.ENcloseH()
    epanet.ENclose()
    return np.array([heads[hour * 3600] for hour in problem.hours]) * (
        0.3048 if b"GPM" in inp else 1
    )
