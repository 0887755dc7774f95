"""Files of EPANET 2.3. The expected figures are those that EPANET 2.3.5 gives for the same text."""

import numpy as np
import pytest

from benchmarks.plain_period import run_plain
from scenarios.designs import Designs
from scenarios.errors import InputError
from scenarios.export import export_inp
from tests.builders import FAULTS, TRIANGLE, make_problem
from tests.scenarios.epanet.version23_files import follow, town

# At junction D, at hours 0 to 5.
PRESSURES_M = {
    ("CMS", "BAR", 1.0, "area"): [25.078, 30.509, 19.345, 34.04, 39.355, 35.586],
    ("LPS", "PSI", 1.2, "expansion"): [19.018, 23.836, 13.713, 26.103, 30.953, 27.468],
    ("LPS", "KPA", 1.0, ""): [25.85, 31.015, 20.151, 34.909, 39.899, 36.302],
    ("CMH", "METERS", 1.2, "area"): [25.085, 30.515, 19.351, 34.047, 39.363, 35.594],
    ("GPM", "METERS", 1.2, "expansion"): [22.743, 28.155, 18.442, 29.291, 34.567, 31.862],
    ("GPM", "FEET", 1.0, "area"): [23.608, 29.339, 18.302, 32.161, 37.861, 34.115],
}


def exported(text, folder):
    problem = make_problem(text, time="schedule_hours = [0]")
    (folder / "a.inp").write_bytes(export_inp(problem, Designs.blank(problem, 1)))
    return problem, folder / "a.inp"


@pytest.mark.parametrize("kind", PRESSURES_M, ids=str)
def test_the_export_means_in_plain_22_what_the_file_means_in_23(kind, tmp_path):
    problem, path = exported(town(*kind), tmp_path)
    run = run_plain(path)
    on_the_hour = np.isin(run.time_s, np.arange(6) * 3600)
    assert run.pressure["D"][on_the_hour] == pytest.approx(PRESSURES_M[kind], abs=0.002)
    assert "read as a file of EPANET 2.3" in " ".join(problem.notes)
    assert "From EPANET 2.3: Each PCV (W and Y)" in path.read_text()
    assert "2.3" not in " ".join(make_problem(path.read_text()).notes)  # not converted twice


def test_the_advice_on_leakage_keeps_the_leaks(tmp_path):
    text = (FAULTS / "leakage-23.inp").read_text()
    with pytest.raises(InputError, match=r"line 14 .* leak about 3\.22 LPS") as advice:
        make_problem(text)
    run = run_plain(exported(follow(text, str(advice.value)), tmp_path)[1])
    assert [run.pressure[x][0] for x in "ABC"] == pytest.approx([59.178, 55.772, 52.424], abs=0.002)


def test_a_file_of_22_keeps_its_own_sense_of_kilopascals():
    text = TRIANGLE.replace("[END]", "Pressure kPa\n[EMITTERS]\nA 1\n")
    older, newer = (make_problem(x).network.nodes[0].emitter for x in (text, text + "[LEAKAGE]"))
    assert (older, newer) == pytest.approx((0.001 * 9.802**0.5, 0.001), rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("SETTING IS 35", "SETTING IS 10", r"junction E falls under zero .* status CV"),
        ("gate 100 100", "gate 50 30", r"curve gate ends before the setting of 70%"),
        ("PCV 40 3 gate", "PCV 40 gate", r"then its minor loss"),
        ("PCV 40 3 gate", "PCV 40 3 door", r"give curve door"),
        ("JUNCTION C PRESSURE <", "VALVE W SETTING <", r"cannot test how far a PCV is open"),
        ("Exponent 0.5", "Exponent 0.8", r"(?s)leak about .*Emitter Exponent 0.8"),
        ("BC 4 0", "BD 4 0", r"no pipe BD"),
        ("BC 4 0", "BC 4,5 0", r"each from 0 to 1e6"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_advice(old, new, message):
    with pytest.raises(InputError, match=message):
        make_problem(town("LPS", "METERS", 1.0, "area").replace(old, new))
