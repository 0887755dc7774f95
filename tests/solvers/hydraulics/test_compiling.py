"""The kernel cache, tried on a small package of its own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]

KERNEL = """
from solvers.hydraulics.compiling import is_compiled, kernel
from step import step

@kernel
def entry(value):
    return step(value)

print(is_compiled(entry), entry(1))
"""
STEP = (
    "from solvers.hydraulics.compiling import inlined\n@inlined\ndef step(x):\n    return x + {}\n"
)


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "entry.py").write_text(KERNEL)
    (package / "step.py").write_text(STEP.format(1))
    return package


def run_at_once(folder, count, project=ROOT):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "PYTHONPATH": str(project),
    }
    command = [sys.executable, "-B", str(folder / "package" / "entry.py")]
    runs = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    return [run.communicate()[0].split() for run in runs]


def test_the_cache_lies_outside_the_package_and_follows_every_file(tmp_path, package):
    assert [answer for _, answer in run_at_once(tmp_path, 2)] == ["2", "2"]
    assert run_at_once(tmp_path, 1) == [["True", "2"]]
    (package / "step.py").write_text(STEP.format(5))
    assert run_at_once(tmp_path, 1) == [["False", "6"]]
    assert sorted(path.name for path in package.iterdir()) == ["entry.py", "step.py"]


def test_a_constant_elsewhere_in_the_project_is_followed(tmp_path, package):
    project = tmp_path / "project"
    for name in ("scenarios", "solvers"):
        shutil.copytree(ROOT / name, project / name, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "step.py").write_text("from scenarios.extra import RISE\n" + STEP.format("RISE"))
    for rise in (1, 5):
        (project / "scenarios" / "extra.py").write_text(f"RISE = {rise}\n")
        assert run_at_once(tmp_path, 1, project) == [["False", str(1 + rise)]]


def test_a_damaged_cache_is_compiled_again(tmp_path, package):
    run_at_once(tmp_path, 1)
    for pattern, damage in (
        ("*.nbc", lambda data: data[: len(data) // 2]),
        ("*.nbc", lambda data: data[:1000] + bytes(500) + data[1500:]),
        ("*.nbi", lambda data: b""),
    ):
        (path,) = (tmp_path / "cache").rglob(pattern)
        damaged = damage(path.read_bytes())
        path.write_bytes(damaged)
        assert run_at_once(tmp_path, 1)[0][1] == "2"
        assert path.read_bytes() != damaged
    mended = {path: path.stat().st_ino for path in (tmp_path / "cache").rglob("*.nb?")}
    run_at_once(tmp_path, 1)
    assert {path: path.stat().st_ino for path in mended} == mended
