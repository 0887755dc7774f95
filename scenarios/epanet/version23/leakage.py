"""EPANET 2.3's [LEAKAGE], which is two emitters at each junction: q = a h^0.5 + b h^1.5.

EPANET 2.2 has one exponent for all emitters, so it can hold either term, but not both.
"""

from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Floats
from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import is_number, quoted
from scenarios.epanet.toolkit import EpanetError, NodeValue, Option, Project
from scenarios.epanet.version23.rescaling import older_units, option
from scenarios.errors import InputError
from scenarios.units import CFS_M3_S, FOOT_M, Units

_EXPONENTS = np.array([0.5, 1.5])
# 0.6 sqrt(2 g) as EPANET has it: m3/s through 1 mm2 under 1 m.
_ORIFICE = 4.8149866e-6 * CFS_M3_S / FOOT_M**2.5
_MOST_PER_100_UNITS = 1e6  # mm2
_FITTING_RUNS, _MOST_STATES, _MOST_VALUES = 8, 2000, 5_000_000
_NO_FLOW_M3_S = 1e-5


def leaks_as_emitters(inp: InpFile, was_cms: bool) -> tuple[InpFile, set[str]]:
    """With the junctions that leak."""
    lines = list(inp.entries("LEAKAGE"))
    if not lines:
        return inp, set()
    inp.open().close()  # EPANET's own complaints about the lines that are read here come first
    names = [line.tokens[0] for line in inp.entries("JUNCTIONS")]
    leaks, units = _leaks(inp, names), older_units(inp)
    if not leaks.any():
        return inp, set()
    given = {x.tokens[0]: float(x.tokens[1]) for x in inp.entries("EMITTERS")}
    own = np.array([given.get(name, 0.0) for name in names])
    exponents = {*_EXPONENTS[leaks.any(axis=0)], *[option(inp, "EMIT", 0.5)] * bool(own.any())}
    if len(exponents) > 1:
        raise _nearest_emitters(inp, names, leaks, own, was_cms)
    exponent = exponents.pop()
    emitters = own + leaks.sum(axis=1) * units.pressure_m**exponent / units.flow_m3_s
    replaced = [*inp.entries("EMITTERS"), *(x for x in inp.entries("OPTIONS") if x.has(0, "EMIT"))]
    note = f"Its [LEAKAGE] is read as emitters of exponent {exponent:g} at the pipes' ends."
    added = list(_emitter_lines(names, emitters, exponent, digits=12))
    older = inp.rewritten(note, removed=lines + replaced, added=added)
    return older, {names[node] for node in np.flatnonzero(leaks.any(axis=1))}


def without_backflow(inp: InpFile, junctions: set[str]) -> InpFile:
    """EPANET 2.3 lets no water in at these. 2.2 would, so today's run must not call for it."""
    given = {x.tokens[0]: float(x.tokens[1]) for x in inp.entries("EMITTERS") if x.tokens[1:]}
    names, units = sorted(junctions), older_units(inp)
    with inp.open() as project:
        suction_m = -_todays_pressures(inp, project, names)[0].min(axis=0, initial=0.0)
    drawn = [given[x] for x in names] * (suction_m / units.pressure_m) ** option(inp, "EMIT", 0.5)
    if drawn.sum() * units.flow_m3_s > _NO_FLOW_M3_S:
        raise InputError(
            f"{inp.label}: junction {names[drawn.argmax()]} falls under zero pressure. EPANET 2.2, "
            f"which we judge with, would draw {drawn.max():.3g} {units.flow} in through its leak "
            "or emitter, where 2.3 draws none; mend that pressure, or move that outflow to an "
            "emitter on a new junction at the same elevation, fed by a short pipe of status CV."
        )
    return inp.rewritten(
        "Its leaks or emitters let no water in. Those of EPANET 2.2 do, but only under zero "
        "pressure, as a fire may bring about."
    )


def _leaks(inp: InpFile, names: list[str]) -> Floats:
    """[junction, 2]: a and b, in m3/s and m. A pipe's leaks are shared among its junctions."""
    index = {name: place for place, name in enumerate(names)}
    links = {x.tokens[0]: x for s in ("PIPES", "PUMPS", "VALVES") for x in inp.entries(s)}
    leaks = np.zeros((len(names), 2))
    for name, line in {line.tokens[0]: line for line in inp.entries("LEAKAGE")}.items():
        sizes = [float(word) for word in line.tokens[1:3] if is_number(word)]
        if len(sizes) < 2 or not 0 <= min(sizes) <= max(sizes) <= _MOST_PER_100_UNITS:
            raise inp.fault(line, "give a pipe, a leak area and an expansion, each from 0 to 1e6")
        if name not in links:
            raise inp.fault(line, f"there is no pipe {name}; correct its name")
        if (pipe := links[name]).section == "PIPES":
            ends = [index[node] for node in pipe.tokens[1:3] if node in index]
            for end in ends:
                leaks[end] += np.array(sizes) * _ORIFICE * float(pipe.tokens[3]) / 100 / len(ends)
    return leaks


def _emitter_lines(
    names: list[str], emitters: Floats, exponent: float, digits: int
) -> Iterator[str]:
    yield "[EMITTERS]"
    yield from (f"{quoted(names[at])} {emitters[at]:.{digits}g}" for at in np.flatnonzero(emitters))
    yield from ("[OPTIONS]", f"Emitter Exponent {exponent:g}")


def _nearest_emitters(
    inp: InpFile, names: list[str], leaks: Floats, own: Floats, was_cms: bool
) -> InputError:
    """Emitters that lose as much as the leaks at today's mean pressures, by fixed-point iteration.

    Their exponent is the mean of the two, by flow, unless the file's own emitters have set it.
    """
    exponent, units = option(inp, "EMIT", 0.5), older_units(inp)
    with inp.open() as project:
        for _ in range(_FITTING_RUNS):
            pressure_m, hold_s = _todays_pressures(inp, project, names)
            head_m = np.average(pressure_m.clip(min=0.01), axis=0, weights=hold_s)
            flows = leaks * head_m[:, None] ** _EXPONENTS / units.flow_m3_s
            if not own.any():
                exponent = round(float(flows.sum(axis=0) @ _EXPONENTS / flows.sum()), 2)
            emitters = own + flows.sum(axis=1) / (head_m / units.pressure_m) ** exponent
            project.set_option(Option.EMITTER_EXPONENT, exponent)
            for node, coefficient in enumerate(emitters):
                project.set_node(node, NodeValue.EMITTER, coefficient)
    # They are typed into the user's own file, which may be in other units than ours.
    per_m = emitters * units.flow_m3_s / units.pressure_m**exponent
    theirs = Units(units.flow, specific_gravity=1.0 if units.metric else units.specific_gravity)
    flow_m3_s = theirs.flow_m3_s * (1000 if was_cms else 1)
    lines = _emitter_lines(names, per_m * theirs.pressure_m**exponent / flow_m3_s, exponent, 5)
    message = (
        "EPANET 2.2, which we judge with, has one exponent for all outflow that grows with "
        f"pressure, and this file needs more. Its pipes leak about {flows.sum():.3g} {units.flow}. "
        "To keep that, put the lines below before [END], in place of the lines under [LEAKAGE] and "
        "[EMITTERS] and of any Emitter Exponent; leave the heading [LEAKAGE]. They lose as much at "
        "today's mean pressures, and come less near as pressures change"
    )
    return InputError("\n".join([inp.about(next(inp.entries("LEAKAGE")), message), *lines]))


def _todays_pressures(inp: InpFile, project: Project, names: list[str]) -> tuple[Floats, Floats]:
    """[time, junction] in metres, from the start of the file's run; and how long each holds."""
    nodes = [project.integer("getnodeindex", x.encode(inp.toolkit_encoding)) - 1 for x in names]
    ground, times, heads = project.node_values(NodeValue.ELEVATION)[nodes], list[int](), []
    try:
        project.restart()
        for _ in range(min(_MOST_STATES, _MOST_VALUES // len(nodes))):
            times.append(project.solve()[0])
            heads.append(project.node_values(NodeValue.HEAD)[nodes])
            if not project.advance():
                break
    except EpanetError as error:
        raise InputError(f"{inp.label}: {error}; mend the network in EPANET.") from None
    hold_s = np.diff(times, append=times[-1] + 1).astype(float)
    return (np.array(heads) - ground) * older_units(inp).length_m, hold_s
