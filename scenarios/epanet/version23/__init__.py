"""Puts a file of EPANET 2.3 into the terms of 2.2, before anything else reads its lines.

Each step gives a file that means in 2.2 what the user's means in 2.3.5, or says why there is none.
"""

from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import declared_flow_unit
from scenarios.epanet.version23.leakage import leaks_as_emitters, without_backflow
from scenarios.epanet.version23.links import pcvs_as_tcvs, without_disabled
from scenarios.epanet.version23.rescaling import in_older_units


def converted(inp: InpFile) -> InpFile:
    """A file of EPANET 2.2 comes back as it is."""
    older = pcvs_as_tcvs(without_disabled(inp))
    backflow = [line for line in inp.entries("OPTIONS") if line.starts_with("BACKFLOW")]
    # EPANET 2.3 writes both of these into every file that it saves.
    is_23 = older is not inp or bool(backflow) or "LEAKAGE" in inp.block_ends
    older = in_older_units(older, is_23)
    older, one_way = leaks_as_emitters(older, declared_flow_unit(inp.entries("OPTIONS")) == "CMS")
    if backflow and backflow[-1].tokens[-1].upper() == "NO":
        one_way |= {line.tokens[0] for line in inp.entries("EMITTERS")}
    return without_backflow(older, one_way) if one_way else older
