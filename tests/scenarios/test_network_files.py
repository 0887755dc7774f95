"""Network files as people save them, and those that must be refused."""

import pytest

from scenarios import capacity
from scenarios.designs import Designs
from scenarios.epanet import parsing, reader
from scenarios.epanet.toolkit import Project
from scenarios.errors import InputError
from scenarios.export import export_inp
from scenarios.judging.consequences import today, today_heads
from scenarios.judging.referee import judge
from scenarios.loading import load_problem, problem_from_bytes
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, case_text, make_problem, write_case

ACCENTED = "[TITLE]\nRéseau\n" + TRIANGLE.replace(" B ", " Bé ").replace("\nB ", "\nBé ")
SAVED = {
    "nul padding": TRIANGLE.encode() + b"\0" * 500,
    "stray coordinates": TRIANGLE.replace("[END]", "[COORDINATES]\nA 0 0\nZ 1 1\n[END]").encode(),
    "cp1252": ACCENTED.encode("cp1252"),
    "utf-8": ACCENTED.encode(),
    "byte-order mark": ACCENTED.encode("utf-8-sig"),
    "utf-16": ACCENTED.encode("utf-16"),
    "utf-16 without a mark": ACCENTED.encode("utf-16-be"),
    "crlf": TRIANGLE.replace("\n", "\r\n").encode(),
    "cr": TRIANGLE.replace("\n", "\r").encode(),
    "lower case": TRIANGLE.replace("[PIPES]", "[pipes]").replace("Units LPS", "units lps").encode(),
    "epanet 2.3": TRIANGLE.replace("[END]", "BACKFLOW ALLOWED YES\n[LEAKAGE]\n[END]").encode(),
    "a title line": b"Our model\n" + TRIANGLE.encode(),
    "no end": TRIANGLE.replace("\n[END]\n", "").encode(),
    "quotes": TRIANGLE.replace(" B ", ' "B 1" ').replace("\nB ", '\n"B 1" ').encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_are_read_and_exported(form):
    problem = problem_from_bytes(case_text(TRIANGLE_CHOICES).encode(), SAVED[form])
    assert today_heads(problem)[0, :3] - 10 == pytest.approx([49.20, 48.78, 48.78], abs=0.005)
    assert any("not UTF-8" in note for note in problem.notes) == (form == "cp1252")
    assert problem.original.nodes[1].id in ("B", "Bé", "B 1")
    with Project(export_inp(problem, Designs.from_rows(problem, [[100, 0, 30]]))) as project:
        assert (project.node_count, project.link_count) == (5, 6)


def test_no_units_line_means_gpm_and_says_so():
    problem = make_problem(TRIANGLE.replace("Units LPS", ""))
    assert problem.original.elevation_m[0] == pytest.approx(3.048)
    assert "GPM" in problem.notes[0]


def test_spaces_and_accents_in_paths(tmp_path):
    folder = tmp_path / "réseau d'eau 水"
    folder.mkdir()
    case = write_case(folder)
    (folder / "small.inp").rename(folder / "petit réseau.inp")
    case.write_text(case.read_text().replace("small.inp", "petit réseau.inp"), encoding="utf-8")
    assert today(load_problem(case)).feasible[0]


def prv(name, pipe, into):
    return f'[[prvs]]\nid = "{name}"\npipe = "{pipe}"\ninto = "{into}"\nsetting_m = [10, 45]\n'


def test_prvs_beside_a_reservoir_in_series_and_into_one_node():
    problem = make_problem(choices=prv("1", "RA", "A") + prv("2", "AC", "C") + prv("3", "BC", "C"))
    verdict = judge(problem, Designs.from_rows(problem, [[40, 20, 30]]))
    # B carries its own and C's demand: 10 L/s in AB loses 1.53 m. The weights are 3 : 2 : 2.
    assert verdict.azp_m[0] == pytest.approx((3 * 40 + 2 * 38.47 + 2 * 30) / 7, abs=0.01)


def test_long_ids_and_ids_equal_to_ours():
    name = "V" * 31
    inp = TRIANGLE.replace("RA R", f"{name} R").replace(" B ", " V-in ").replace("\nB ", "\nV-in ")
    problem = make_problem(inp, prv(name, name, "A") + prv("V", "AC", "C"))
    for index in (problem.network.node_index, problem.network.link_index):
        assert len(index) == 6 and max(map(len, index)) == 31
    design = Designs.from_rows(problem, [[30, 45]])
    exported = make_problem(export_inp(problem, design).decode())
    assert today_heads(exported)[0, 0] == pytest.approx(40.0, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("AB A B", "AB A Z", r"line 9 \(AB A Z .*undefined node Z"),
        ("BC B C", "AB B C", r"line 10 .*duplicate ID"),
        ("C 10 5", "C 10 5\nD 10 5", r"unconnected node D"),
        ("[RESERVOIRS]\nR 60", "R 60", r"no tanks or reservoirs"),
        ("[PIPES]", "[PIPE LIST]", r"line 7 .*no such section"),
        ("500 150 120\nBC", "500 0.0001 120\nBC", r"unsized.*: AB;"),
        ("[END]", "[PUMPS]\nP R A 50 40 10 20 20", r"line 15 .*EPANET 1's pump syntax"),
        ("[END]", "[TIMES]\nPattern Start 0:00:00:00", r"line 15 .*not a time"),
        ("[END]", "[RULES]\nRULE 1\nIF SYSTEM TIME > 1\nTHEN PIPE Z STATUS IS OPEN", r"line 17 "),
        ("AB A B", f"AB A {'B' * 300}", r"line 9 .*300 letters"),
        (TRIANGLE, "", r"has no \[JUNCTIONS\]"),
        (TRIANGLE, "PK\3\4\0\0\1\0\0zip", r"not a text file"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals_name_the_file_and_the_cause(old, new, message):
    with pytest.raises(InputError, match=f"^small.inp.*{message}"):
        make_problem(TRIANGLE.replace(old, new))


@pytest.mark.parametrize(
    ("module", "limit", "fits", "message"),
    [
        (parsing, "MAX_NETWORK_LINES", 14, "14 lines is over the limit of 13"),
        (parsing, "MAX_NETWORK_WORDS", 41, "41 words is over the limit of 40"),
        (reader, "MAX_NODES_AND_LINKS", 8, "8 nodes and links is over the limit of 7"),
        (reader, "MAX_HELD_VALUES", 24, "3 steps, with 8 nodes and links, is over the limit of 2"),
    ],
)
def test_limits_that_bound_memory(module, limit, fits, message, monkeypatch):
    monkeypatch.setattr(module, limit, fits - 1)
    parsing.parse_inp.cache_clear()
    with pytest.raises(InputError, match=f"^small.inp: {message}"):
        make_problem(hours=range(3))
    monkeypatch.setattr(module, limit, fits)
    assert make_problem(hours=range(3)).step_count == 3


def test_size_limits(tmp_path, monkeypatch):
    case = write_case(tmp_path)
    monkeypatch.setattr(reader, "MAX_JUNCTIONS", 2)
    with pytest.raises(InputError, match="3 junctions is over the limit of 2"):
        load_problem(case)
    with (tmp_path / "small.inp").open("wb") as file:
        file.truncate(capacity.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"small.inp: 80,000,001 bytes is over the limit"):
        load_problem(case)
