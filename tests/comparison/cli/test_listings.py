"""`compare cases --copy`."""

import errno
from pathlib import Path

import pytest

from comparison import load_case
from scenarios.files import storage
from scenarios.files.locate import builtin_cases, offline_cases


@pytest.mark.parametrize("name", offline_cases())
def test_a_copy_is_the_built_in_case_with_its_network(compare, name):
    ending = compare(f"cases --copy {name} -o new/folder")
    case = Path("new/folder", f"{name}.toml")
    assert ending.code == 0
    assert f"compare run --case {case}" in ending.out
    assert case.read_bytes() == builtin_cases()[name].read_bytes()
    network = case.with_name(load_case(case).case.network.file)
    assert network.read_bytes() == load_case(name).network_bytes


def test_a_copy_goes_to_the_working_folder_by_default(compare):
    assert compare("cases --copy DEMO").code == 0
    assert {path.name for path in Path().glob("demo.*")} == {"demo.toml", "demo.inp"}


@pytest.mark.parametrize("name", ["demo.toml", "demo.inp"])
def test_a_copy_replaces_nothing(compare, name):
    Path(name).write_text("mine")
    ending = compare("cases --copy demo")
    assert ending.code == 2
    assert f"{name}: this file exists" in ending.err
    assert {path.name: path.read_text() for path in Path().glob("demo.*")} == {name: "mine"}


def test_a_copy_that_fails_leaves_nothing_in_the_way_of_another(compare, monkeypatch):
    write = storage.write_atomically

    def fill_the_disk(path, data):
        if path.suffix == ".inp":
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, data)

    monkeypatch.setattr(storage, "write_atomically", fill_the_disk)
    assert "No space left" in compare("cases --copy demo").err
    assert not list(Path().glob("demo.*"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--copy dem", "give one of demo"),
        ("--copy small.toml", "no such built-in case"),
        ("-o folder", "-o goes with --copy"),
        ("--copy demo -o small.inp", "cannot be written"),
    ],
)
def test_a_bad_request_for_a_copy_is_explained(compare, arguments, words):
    ending = compare(f"cases {arguments}")
    assert ending.code == 2
    assert words in ending.err
