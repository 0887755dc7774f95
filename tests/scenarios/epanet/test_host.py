"""EPANET's toolkit in other programs and on other machines, each condition simulated."""

import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from scenarios.epanet import host, toolkit
from scenarios.epanet.toolkit import NodeValue, Project

IN_A_COMMA_LOCALE = """
import locale
from scenarios.epanet.toolkit import NodeValue, Project
locale.setlocale(locale.LC_NUMERIC, "comma")
with Project({!r}) as project:
    print(round(project.node_values(NodeValue.ELEVATION)[0], 6), locale.str(0.5))
"""


def chain(count, elevation=21.5):
    junctions = "".join(f"J{i} {elevation} 1\n" for i in range(1, count + 1))
    pipes = "".join(f"P{i} J{i} J{i + 1} 100 200 100\n" for i in range(count))
    return f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\nJ0 90\n[PIPES]\n{pipes}[END]\n".encode()


def elevations(inp):
    with Project(inp) as project:
        return project.node_values(NodeValue.ELEVATION)[:-1].round(6).tolist()


@pytest.mark.skipif(sys.platform != "linux", reason="it needs file names that are any bytes")
@pytest.mark.parametrize("user", ["José", "Łukasz", "x" * 230], ids=["ansi", "other", "long"])
def test_any_temporary_folder_will_do(tmp_path, monkeypatch, user):
    """The library is given Windows's `fopen`, which reads a name in the ANSI code page."""
    library = toolkit._library()
    real_open = library.EN_open

    def ansi_open(handle, *names):
        return real_open(handle, *(os.fsencode(name.decode("cp1252")) for name in names))

    (tmp_path / user).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / user))
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    monkeypatch.setattr(library, "EN_open", ansi_open)
    monkeypatch.setattr(host, "_CODE_PAGE", "cp1252")
    assert elevations(chain(2)) == [21.5, 21.5]
    assert [path.name for path in tmp_path.rglob("*")] == [user]


def test_a_file_that_epanet_cannot_open_is_not_blamed_on_the_network(monkeypatch):
    monkeypatch.setattr(toolkit, "c_path", lambda path: os.fsencode(path / "absent"))
    with pytest.raises(OSError, match="scratch files"):
        Project(chain(2))


@pytest.mark.skipif(not shutil.which("localedef"), reason="it builds a locale with localedef")
def test_a_host_with_a_decimal_comma_loads_a_network_and_keeps_its_locale(tmp_path):
    source = 'LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\nEND LC_NUMERIC\n'
    subprocess.run(["localedef", "-c", tmp_path / "comma"], input=source.encode(), check=False)
    if not (tmp_path / "comma" / "LC_NUMERIC").exists():
        pytest.skip("localedef has no character maps")
    command = [sys.executable, "-c", IN_A_COMMA_LOCALE.format(chain(2))]
    environment = os.environ | {"LOCPATH": str(tmp_path)}
    assert subprocess.check_output(command, env=environment, text=True) == "21.5 0,5\n"


def test_threads_take_turns_in_the_parser(monkeypatch):
    """Two at once would spoil each other's lines, though too rarely for a test to wait for."""
    library, parser = toolkit._library(), threading.Lock()
    real_open = library.EN_open

    def slow_open(*arguments):
        assert parser.acquire(blocking=False)
        try:
            time.sleep(0.02)
            return real_open(*arguments)
        finally:
            parser.release()

    monkeypatch.setattr(library, "EN_open", slow_open)
    with ThreadPoolExecutor(4) as threads:
        found = threads.map(elevations, (chain(100, height) for height in range(12)))
        assert [set(each) for each in found] == [{height} for height in range(12)]
