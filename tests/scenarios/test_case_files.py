import pytest

from scenarios.errors import InputError
from scenarios.files.case_file import parse_case
from scenarios.loading import load_problem, problem_from_bytes
from tests.builders import TRIANGLE, TRIANGLE_CHOICES, case_text, write_case

CASE = case_text(TRIANGLE_CHOICES).replace('"small"', '"Réseau"')
MANY_VALVES = "".join(f'[[boundary_valves]]\nid = "{n}"\npipe = "{n}"\n' for n in range(1001))


@pytest.mark.parametrize(
    "data",
    [
        *(CASE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CASE.replace("\n", "\r\n").encode(),
        CASE.replace("\n", "\n\n \n").encode(),
        CASE.replace("[limits]", "[Limits]").replace("length_m", "LENGTH_M").encode(),
        CASE.replace("true", "TRUE").replace("= 1\n", "=\N{NO-BREAK SPACE}1\n").encode(),
    ],
    ids=["mark", "utf-16", "no mark", "cp1252", "crlf", "blank rows", "letter case", "typed"],
)
def test_saved_forms_read_the_same(data):
    assert parse_case(data, "a.toml") == parse_case(CASE.encode(), "a.toml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length_m", "lenght_m", r"new_pipes 'N1', lenght_m: unknown key.*'length_m'"),
        ('to = "C"', 'to = "c"', r"new_pipes 'N1': small.inp has no node 'c' \(did you mean 'C'"),
        ('pipe = "BC"', 'pipe = "XY"', r"boundary_valves 'B1': small.inp has no pipe or TCV 'XY'"),
        ('into = "A"', 'into = "B"', r"prvs 'V1': node 'B' is not on pipe 'RA'; use 'A'\."),
        ('into = "A"', 'into = "R"', r"prvs 'V1': 'R' is a reservoir"),
        ("[10.0, 45.0]", "[45.0, 10.0]", r"prvs 'V1': setting_m is reversed; write \[10, 45\]"),
        ("[10.0, 45.0]", "[10,5, 45,5]", r"prvs 'V1', setting_m: .*decimals with a point"),
        ("[100, 150]", "[100,5, 150]", r"line \d+ .*'100,5'.*decimal"),
        ("[100, 150]", "[0.1, 0.15]", r"new_pipes 'N1': .*millimetres"),
        ("roughness = 130", "roughness = 0.1", r"new_pipes 'N1': .*Hazen-Williams"),
        ("roughness = 130\n", "", r"new_pipes 'N1', roughness: missing"),
        ("length_m = 400", "length_m = -4", r"length_m: -4 will not do"),
        ("length_m = 400", "length_m = nan", r"length_m: nan will not do"),
        ("length_m = 400", "length_m = 400\nLength_m = 4", r"Length_m is given twice"),
        ("hours = [0]", "hours = [0, 0]", r"time: hours lists an hour twice"),
        ("hours = [0]", "hours = [0.5]", r"hours entry 1: 0.5 will not do"),
        ("format = 1", "format = 2", r"format = 2, but this version reads format 1"),
        ('"small.inp"', '"C:\\models\\small.inp"', r"line 5 .*single quotes"),
        ('"small.inp"', "“small.inp”", r"line 5 .*straight quotes"),
        (
            "[[prvs]]",
            '[[open_limits]]\nvalves = ["B2"]\nat_most = 1\n[[prvs]]',
            r"no boundary valve",
        ),
        (
            "[[prvs]]",
            '[[boundary_valves]]\nid = "B1"\npipe = "AB"\n[[prvs]]',
            r"'B1' is used twice",
        ),
        ("hours = [0]", f"hours = {list(range(337))}", r"337 steps is over the limit of 336"),
        ("hours = [0]", "hours = [9000]", r"9,000 hours is over the limit"),
        ("[[prvs]]", MANY_VALVES + "[[prvs]]", r"1,004 candidates is over the limit of 1,000"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_name_the_file_the_entry_and_the_fix(old, new, message):
    assert old in CASE
    with pytest.raises(InputError, match=f"^a.toml.*{message}") as caught:
        problem_from_bytes(CASE.replace(old, new).encode(), TRIANGLE.encode(), "a.toml")
    assert "\n" not in str(caught.value)


def test_a_decimal_comma_is_read_where_it_cannot_mean_anything_else():
    case = parse_case(CASE.replace("= 10.0", "= 12,5  # m").encode(), "a.toml")
    assert case.limits.min_pressure_m == 12.5
    with pytest.raises(InputError, match=r"line \d+ .*'1,250'.*thousands"):
        parse_case(CASE.replace("= 400", "= 1,250").encode(), "a.toml")


def test_missing_files(tmp_path):
    with pytest.raises(InputError, match=r"no such case or file.*did you mean 'pescara'"):
        load_problem("pescra")
    with pytest.raises(InputError, match="compare init"):
        load_problem("town.inp")
    case = write_case(tmp_path)
    (tmp_path / "small.inp").unlink()
    with pytest.raises(InputError, match=r"small.toml: network, file: small.inp is not in"):
        load_problem(case)
