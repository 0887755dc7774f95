"""One network with every feature of EPANET 2.3, in any of its units."""

import re

PER_L_S = {"CMS": 0.001, "LPS": 1.0, "CMH": 3.6, "GPM": 15.85}
PER_M = {"METERS": 1.0, "FEET": 3.28, "PSI": 1.42, "KPA": 9.8, "BAR": 0.098}
LEAKS = {"": "0 0", "area": "4 0", "expansion": "0 0.1", "both": "4 0.1"}


def town(flow, pressure, gravity, leak):
    q, p = PER_L_S[flow], PER_M[pressure]
    m, mm = (3.28, 0.04) if flow == "GPM" else (1, 1)
    exponent = 1.5 if leak == "expansion" else 0.5
    return f"""\
[JUNCTIONS]
A 0 0
B 0 0
C {5 * m} {4 * q} day
D {8 * m} 0
E {2 * m} {q}
F 0 0
G 0 {q}
[RESERVOIRS]
R {30 * m}
[PIPES]
BC B C {900 * m} {125 * mm} 110
DE D E {400 * m} {100 * mm} 110
FE F E {400 * m} {100 * mm} 110
[PUMPS]
PU R A HEAD lift
[VALVES]
V A B {150 * mm} PRV {40 * p} 0
W C D {80 * mm} PCV 40 3 gate
X A F {80 * mm} FCV {q} 0
Y E G {50 * mm} PCV 30 2
[DEMANDS]
D {3 * q} day ;homes
[EMITTERS]
E {0.2 * q / 30 ** (exponent - 0.5)}
[LEAKAGE]
BC {LEAKS[leak]}
DE {LEAKS[leak]}
[STATUS]
V {42 * p}
[PATTERNS]
day 1 0.5 1.6 1 0.4 1 1
[CURVES]
lift {15 * q} {45 * m} PUMP
gate 20 10 VALVE
gate 100 100
[CONTROLS]
LINK W 70 AT TIME 1
LINK X {2 * q} AT TIME 3
LINK W OPEN AT TIME 5
LINK V {20 * p} AT TIME 1 DISABLED
LINK X {0.5 * q} IF NODE C ABOVE {200 * p}
[RULES]
RULE off
IF SYSTEM TIME >= 1
THEN PIPE FE STATUS IS CLOSED
DISABLED
RULE peak
IF SYSTEM DEMAND >= {11 * q}
AND JUNCTION C PRESSURE < {45 * p}
THEN VALVE V SETTING IS {50 * p}
AND VALVE W SETTING IS 35
[TIMES]
Duration 6
[OPTIONS]
Units {flow}
Pressure {pressure}
Specific Gravity {gravity}
Emitter Exponent {exponent}
Backflow Allowed No
Accuracy 0.00001
[END]
"""


def follow(text, advice):
    """The file, after doing what the message on its leakage says."""
    text = re.sub(r"(\[(LEAKAGE|EMITTERS)\]\n)[^[]*|Emitter Exponent.*\n", r"\1", text)
    return text.replace("[END]", advice.partition("\n")[2] + "\n[END]")
