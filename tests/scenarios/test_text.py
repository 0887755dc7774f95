import math

import pytest

from scenarios.errors import InputError
from scenarios.files.text import read_table


def values(text, encoding="utf-8"):
    table = read_table(text.encode(encoding), "t.csv", lambda cells: "a" in cells)
    assert table.header == ("a", "é")
    return [table.number(row, column) for row in table.rows for column in (0, 1)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "a,é\n1.5,20.125\n",
        "a;é\r\n1,5;20,125\r\n",
        "a\té\n1,5\t20,125",
        'a,é\n"1,5","20,125"\n',
        "sep=;\na;é\n1.5;20.125\n",
        "My designs, final\n\na; é;;\n;;;\n 1,5 ; 20,125;;\n\n",
    ],
)
def test_saved_forms(text, encoding):
    assert values(text, encoding) == [1.5, 20.125]


def test_an_empty_cell_is_nan():
    assert math.isnan(values("a,é\n1,\n")[1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,é\n1,5,20,5\n", "line 2: 4 cells.*decimals with a point"),
        ("a,é\n1\n", "line 2: 1 cells"),
        ('a,é\n"1,000",2\n', "line 2, a: .*decimals or thousands"),
        ("a;é\n1.000;2,5\n", "line 2, a: .*decimals or thousands"),
        ("a;é\n1.000,5;2\n", "line 2, a: .*not a number"),
        ("a,é\n1,inf\n", "line 2, é: .*not a number"),
        ("\n\n", "empty"),
    ],
)
def test_doubt_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=f"^t.csv.*{message}"):
        values(text)
