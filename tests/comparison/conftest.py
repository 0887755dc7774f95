import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from comparison.cli import main
from comparison.drafting import sites
from tests.builders import write_case

ROOT = Path(__file__).parents[2]
PLUGINS = ROOT / "tests" / "fixtures" / "plugins"


@dataclass
class Ending:
    code: int
    out: str
    err: str


@pytest.fixture
def trial_solvers(monkeypatch):
    """Registers the solvers of tests/fixtures/plugins, here and in any process started here."""
    monkeypatch.syspath_prepend(PLUGINS)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(PLUGINS), str(ROOT)]))


@pytest.fixture
def workspace(tmp_path, monkeypatch, trial_solvers):
    """A working folder that holds small.toml and small.inp."""
    folder = tmp_path / "my wörk"
    folder.mkdir()
    write_case(folder)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def compare(workspace, monkeypatch, capfd):
    """Runs the command in this process. Its arguments are one string, split at spaces."""

    def run(arguments):
        monkeypatch.setattr(sys, "argv", ["compare", *arguments.split()])
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main()
        return Ending(ending.value.code or 0, *capfd.readouterr())

    return run


@pytest.fixture
def launch(workspace):
    """Starts the command as a process of its own."""
    processes = []

    def start(arguments):
        command = [sys.executable, "-m", "comparison", *arguments.split()]
        processes.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()


class Signals:
    """The other end of `trial_solvers.checkpoint`."""

    def __init__(self, folder):
        self.folder = folder

    def hold(self, piece):
        (self.folder / f"hold-{piece}").touch()

    def release(self, piece):
        (self.folder / f"hold-{piece}").unlink()

    def starts(self, piece):
        """The ID of each process that has started the piece."""
        path = self.folder / f"started-{piece}"
        return [int(pid) for pid in path.read_text().split()] if path.exists() else []

    def wait(self, condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)


@pytest.fixture
def signals(tmp_path, monkeypatch):
    folder = tmp_path / "signals"
    folder.mkdir()
    monkeypatch.setenv("TRIAL_SIGNALS", str(folder))
    return Signals(folder)


@pytest.fixture(autouse=True)
def brief_drafts(monkeypatch):
    """The tests' networks are small, and need far less racing than a town."""
    monkeypatch.setattr(sites, "BRIEF", sites.Effort(2, 0.3, 2, 0, 0.1))


@pytest.fixture(autouse=True)
def stress_only_where_it_is_read(request, monkeypatch):
    """It takes most of a small study's time, and many tests make one."""
    if not request.path.stem.endswith(("bad_days", "study", "released_folder", "zones")):
        monkeypatch.setattr("comparison.analysis.stress.is_affordable", lambda problem: False)
