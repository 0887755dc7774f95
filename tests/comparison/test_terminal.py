import shlex
import zipfile
from pathlib import Path

import pytest

from comparison.terminal import text as terminal
from comparison.terminal.text import printable, quoted


@pytest.mark.parametrize(
    ("path", "word"),
    [
        (r"runs\demo-1", r"runs\demo-1"),
        (r"C:\José's runs\a", '"C:\\José\'s runs\\a"'),
        ("a&b", '"a&b"'),
        ("$5's", "'$5''s'"),
    ],
)
def test_a_path_in_a_hint_can_be_pasted(monkeypatch, path, word):
    monkeypatch.setattr(terminal, "_IS_WINDOWS", False)
    assert shlex.split(quoted(path)) == [path]
    monkeypatch.setattr(terminal, "_IS_WINDOWS", True)
    assert quoted(path) == word


def test_hints_on_windows_avoid_powershells_compare(monkeypatch):
    monkeypatch.setattr(terminal, "_IS_WINDOWS", True)
    assert printable('See `compare init`. Then: compare run -o "to compare run 2"') == (
        'See `wdn-compare init`. Then: wdn-compare run -o "to compare run 2"'
    )


def test_control_characters_in_a_name_reach_no_terminal(compare):
    case = Path("small.toml")
    case.write_text(case.read_text().replace('name = "small"', r'name = "a\u001b[2J\u009b\rb"'))
    for command in ("run --case small.toml --solver sampler --no-report", "report \x1b[2J"):
        ending = compare(command)
        assert " [2J" in ending.err
        assert not set("\x1b\x9b\r") & set(ending.out + ending.err)


def test_a_workbook_is_named_for_what_it_is(compare):
    with zipfile.ZipFile("designs.xlsx", "w") as workbook:
        workbook.writestr("xl/workbook.xml", "<workbook/>")
    ending = compare("evaluate --case small.toml designs.xlsx")
    assert ending.code == 2
    assert "designs.xlsx: this is not a text file, but a workbook" in ending.err
    assert "as CSV" in ending.err
