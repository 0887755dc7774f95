"""A PRV's fire override, as two EPANET rules: wide open over a trigger flow, and back under it."""

import numpy as np

from scenarios.arrays import Floats
from scenarios.designs import Designs
from scenarios.exporting.inp_editor import InpEditor
from scenarios.problem import Problem
from scenarios.quantities import units_of

TRIGGER_RATIO = 1.2  # to the highest flow with no fire
# A rule cannot give a regulating valve the status OPEN in EPANET 2.2, so it gets this setting.
WIDE_OPEN_M = 1000.0
_RULE_TOLERANCE = 0.001  # EPANET takes ">=" to need this much more, in the file's unit
_LEAST_M3_S = 2e-5  # over EPANET's rounding in a valve that passes nothing


def triggers_m3_s(problem: Problem, highest_m3_s: Floats) -> Floats:
    """The flows at which the rules act, for these highest flows with no fire."""
    trigger = np.maximum(TRIGGER_RATIO * highest_m3_s, _LEAST_M3_S)
    return trigger + _RULE_TOLERANCE * problem.original.units.flow_m3_s


def write_overrides(
    editor: InpEditor, problem: Problem, design: Designs, trigger_m3_s: Floats
) -> list[str]:
    """Returns a sentence on each. After a fire a PRV has its highest setting until its next."""
    units, notes = problem.original.units, []
    for index in np.flatnonzero(np.isfinite(trigger_m3_s)).tolist():
        name = problem.network.links[problem.prvs[index].link].id
        flow = trigger_m3_s[index] / units.flow_m3_s - _RULE_TOLERANCE
        wide, usual = (
            WIDE_OPEN_M / units.pressure_m,
            design.setting_m[0, index].max() / units.pressure_m,
        )
        lines: list[tuple[str | float, ...]] = [
            ("RULE", f"fire-override-{index + 1}"),
            ("IF", "VALVE", name, "FLOW", ">=", flow),
            ("THEN", "VALVE", name, "SETTING", "IS", wide),
            ("RULE", f"fire-over-{index + 1}"),
            ("IF", "VALVE", name, "FLOW", "<", flow),
            ("AND", "VALVE", name, "SETTING", ">", 0.99 * wide),
            ("THEN", "VALVE", name, "SETTING", "IS", usual),
        ]
        for line in lines:
            editor.add("RULES", *line)
        trigger = units_of(problem.network).flow(1000 * trigger_m3_s[index])
        notes.append(f"PRV {name} has a fire override: a rule opens it wide over {trigger}.")
    return notes
