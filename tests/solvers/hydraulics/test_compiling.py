"""The kernel cache, tried on a small package of its own."""

import os
import subprocess
import sys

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


def run_at_once(folder, count):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-B", str(folder / "package" / "entry.py")]
    runs = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(count)
    ]
    return [run.communicate()[0].split() for run in runs]


def test_the_cache_lies_outside_the_package_and_follows_every_file(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    (package / "entry.py").write_text(KERNEL)
    (package / "step.py").write_text(STEP.format(1))
    assert [answer for _, answer in run_at_once(tmp_path, 2)] == ["2", "2"]
    assert run_at_once(tmp_path, 1) == [["True", "2"]]
    (package / "step.py").write_text(STEP.format(5))
    assert run_at_once(tmp_path, 1) == [["False", "6"]]
    assert sorted(path.name for path in package.iterdir()) == ["entry.py", "step.py"]
