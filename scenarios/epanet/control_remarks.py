"""The statuses, controls and rules that do not do in EPANET 2.2 what they say."""

from scenarios.epanet.inp import InpFile
from scenarios.epanet.line import Line, Remarks, is_number, pump_keywords
from scenarios.network import LinkKind, Network, NodeKind

_FROM_THE_START = "TIME counts from the start of the run; for a time of day, write CLOCKTIME"
_PATTERN_WINS = "the pump's pattern overrides it at each time step; remove one of the two"
_OPERATORS = ("=", "==", "<>", "<", ">", "<=", ">=", "IS", "NOT", "BELOW", "ABOVE")


def status_remarks(inp: InpFile, network: Network) -> Remarks:
    pumps = _pumps(inp)
    earlier: dict[str, str] = {}
    for line in inp.entries("STATUS"):
        if len(line.tokens) > 2:
            yield (
                line,
                (
                    "EPANET sets every link whose ID sorts from the first word to the second; "
                    "give each link its own line"
                ),
            )
            continue
        name, value = line.tokens[0], line.tokens[1].upper()
        pump = pumps.get(name, {})
        if _kind(network, name) == LinkKind.PIPE and is_number(value):
            yield line, "EPANET ignores a number as a pipe's status; write Open or Closed"
        elif "PATT" in pump and not value.startswith("OPEN"):
            yield line, _PATTERN_WINS
        elif value.startswith("OPEN") and float(pump.get("SPEE", 1)) != 1:
            yield line, "Open puts the pump's speed back to 1; write the speed in its place"
        if earlier.get(name, value) != value:
            yield line, "it replaces the status that an earlier line gives; remove one of the two"
        earlier[name] = value


def control_remarks(inp: InpFile, network: Network) -> Remarks:
    pumps = _pumps(inp)
    idle_speed = _idle_speeds(inp, pumps)
    for line in inp.entries("CONTROLS"):
        link, value = line.tokens[1:3]
        is_timed = line.has(4, "TIME", "CLOCKTIME")
        if "PATT" in pumps.get(link, {}):
            yield line, _PATTERN_WINS
        is_loss = _kind(network, link) in (LinkKind.PBV, LinkKind.TCV) and is_number(value)
        if is_loss and float(value) < 0:
            yield line, "EPANET takes a negative loss for 0; correct it"
        if is_timed:
            if len(line.tokens) > 7:
                yield line, "with this many words, EPANET takes the time for 0; end it at the time"
            elif line.has(4, "TIME") and line.has(6, "AM", "PM") and network.start_clock_s:
                yield line, _FROM_THE_START
            continue
        if len(line.tokens) > 8:
            yield line, "EPANET ignores what follows the level; for more conditions, use a rule"
        if not line.has(4, "NODE", "JUNC", "TANK", "RESER"):
            yield (
                line,
                "EPANET tests the node with this ID, whatever the word before it; use a rule",
            )
        node = network.nodes[network.node_index[line.tokens[5]]].kind
        speed = 1.0 if line.has(2, "OPEN") else float(value) if is_number(value) else 0.0
        if node == NodeKind.RESERVOIR:
            yield line, "EPANET 2.2 applies it always, whatever the reservoir's head; use a rule"
        elif node == NodeKind.JUNCTION and _kind(network, link) == LinkKind.GPV:
            yield line, "EPANET 2.2 never applies a pressure control to a GPV; use a rule"
        elif node == NodeKind.JUNCTION and speed and idle_speed.get(link) == speed:
            yield (
                line,
                (
                    "EPANET 2.2 does not start a pump by a pressure control while [STATUS] has it "
                    "Closed; write 0 there in place of Closed"
                ),
            )


def rule_remarks(inp: InpFile, network: Network) -> Remarks:
    pumps = _pumps(inp)
    ever_closed = {
        line.tokens[link]
        for section, link, value in (("STATUS", 0, 1), ("CONTROLS", 1, 2), ("RULES", 2, 5))
        for line in inp.entries(section)
        if line.has(value, "CLOSED")
    }
    rules: list[list[Line]] = []
    for line in inp.entries("RULES"):
        if line.starts_with("RULE"):
            rules.append([])
        rules[-1].append(line)
    for title, *lines in rules:
        then = next((at for at, line in enumerate(lines) if line.starts_with("THEN")), None)
        if then is None:
            yield title, "the rule has no line that starts with THEN, and does nothing; add one"
            continue
        if not network.duration_s:
            yield (
                title,
                "EPANET applies no rule at time 0, where this file's run ends; use a control",
            )
        premises = lines[:then]
        if all(any(line.starts_with(word) for line in premises) for word in ("AND", "OR")):
            yield (
                title,
                "EPANET reads A AND B OR C as A AND (B OR C); for another sense, use two rules",
            )
        for line in premises:
            yield from _premise_remarks(line, network)
        for line in lines[then:]:
            if line.starts_with("PRIO"):
                continue
            if "PATT" in pumps.get(line.tokens[2], {}):
                yield line, _PATTERN_WINS
            yield from _action_remarks(line, network, line.tokens[2] in ever_closed)


def _premise_remarks(line: Line, network: Network) -> Remarks:
    variable = 2 if line.has(1, "SYST") else 3
    operator, *values = (word.upper() for word in line.tokens[variable + 1 :])
    if operator not in _OPERATORS:
        yield line, "EPANET reads only the start of this operator; use =, <>, <, >, <= or >="
    if line.has(variable, "TIME"):
        if line.has(5, "AM", "PM") and network.start_clock_s:
            yield line, _FROM_THE_START
    elif line.has(variable, "CLOCKTIME"):
        hour = values[0].split(":")[0]
        if len(values) == 1 and float(hour or 0) >= 24 and operator in ("=", "IS", ">=", ">"):
            yield line, "it is never true, as EPANET's clock stays under 24:00; write 0:00"
    elif len(values) != 1:
        yield line, "EPANET takes the last word for the value; give one operator and one value"
    elif line.has(variable, "STATUS") == is_number(values[0]):
        yield line, "a STATUS is OPEN, CLOSED or ACTIVE, and all else is a number; correct it"


def _action_remarks(line: Line, network: Network, is_ever_closed: bool) -> Remarks:
    kind = _kind(network, line.tokens[2])
    if not line.has(3, "STATUS", "SETTING") or not line.has(4, "IS", "=", "TO"):
        yield line, "EPANET reads only the link and the value; write STATUS IS or SETTING IS"
    elif line.has(5, "ACTIVE"):
        yield line, "EPANET ignores ACTIVE in an action; write SETTING IS and the setting"
    elif kind > LinkKind.PUMP and line.has(3, "STATUS") and is_number(line.tokens[5]):
        yield line, "EPANET takes the number for the valve's setting; write OPEN or CLOSED"
    elif LinkKind.PUMP < kind < LinkKind.GPV and line.has(5, "OPEN") and not is_ever_closed:
        yield line, "a rule opens a valve only if it is shut, not while it regulates; use a control"


def _pumps(inp: InpFile) -> dict[str, dict[str, str]]:
    return {line.tokens[0]: pump_keywords(line) for line in inp.entries("PUMPS")}


def _idle_speeds(inp: InpFile, pumps: dict[str, dict[str, str]]) -> dict[str, float]:
    """Pumps that start Closed keep a speed, and a pressure control acts only to change it."""
    status = {line.tokens[0]: line for line in inp.entries("STATUS")}
    closed = (name for name, line in status.items() if name in pumps and line.has(1, "CLOSED"))
    return {name: float(pumps[name].get("SPEE", 1)) for name in closed}


def _kind(network: Network, link: str) -> LinkKind:
    return network.links[network.link_index[link]].kind
