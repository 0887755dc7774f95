import json
import signal
from pathlib import Path

import psutil

from comparison import open_run
from tests.builders import TRIANGLE, write_case

RUN = "run --case small.toml --no-report --jobs 1 --evaluations 6 --levels 3 --seeds 2"
BOTH = f"{RUN} --solver sampler --solver staged"


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_resuming_after_kill_9_repeats_no_finished_job(compare, launch, signals):
    signals.hold("level2")
    driver = launch(f"{BOTH} --out killed")
    signals.wait(lambda: signals.starts("level2"))
    rival = compare(f"{BOTH} --out killed --resume")
    assert rival.code == 2
    assert "another run is writing" in rival.err

    driver.kill()
    signals.wait(lambda: has_ended(signals.starts("level2")[0]))
    killed = open_run("killed")
    assert not killed.metadata["complete"]
    assert len(killed.solutions) == 12

    signals.release("level2")
    assert compare(f"{BOTH} --out killed --resume").code == 0
    pieces = ("seed1", "seed2", "level0", "level1", "level2")
    assert [len(signals.starts(piece)) for piece in pieces] == [1, 1, 2, 2, 3]  # staged has 2 seeds
    assert compare(f"{BOTH} --out unbroken").code == 0
    for name in ("solutions.csv", "bounds.csv", "history.csv"):
        assert Path("killed", name).read_bytes() == Path("unbroken", name).read_bytes()
    assert not Path("killed/jobs").exists()


def test_ctrl_c_keeps_what_was_found(compare, launch, signals):
    piece = "level1"
    signals.hold(piece)
    driver = launch(f"{BOTH} --out stopped")
    signals.wait(lambda: signals.starts(piece))
    driver.send_signal(signal.SIGINT)
    errors = driver.communicate(timeout=180)[1]
    assert driver.returncode == 1
    assert "--resume" in errors
    assert "Traceback" not in errors
    run = open_run("stopped")
    assert [each.status for each in run.runs] == ["finished"] * 2 + ["interrupted"]
    assert len(run.rows_of(run.runs[-1], run.solutions)) > 0

    signals.release(piece)
    assert compare("run --resume --out stopped --no-report --jobs 1").code == 0
    assert [len(signals.starts(each)) for each in ("level0", piece)] == [2, 3]
    assert [each.status for each in open_run("stopped").runs] == ["finished"] * 4


def test_resume_refuses_any_change(compare, workspace):
    first = f"{RUN} --solver sampler --out out --resume"
    assert compare(first).code == 0
    before = Path("out/run.json").read_bytes()

    def refusal(more=""):
        ending = compare(f"{first} {more}")
        assert ending.code == 2
        return ending.err

    assert "--evaluations was 6, and is now 7" in refusal("--evaluations 7")
    assert "sampler.azp_error_m was 0.0" in refusal("--set sampler.azp_error_m=1")
    assert "--solver was sampler" in refusal("--solver staged")
    write_case(workspace, min_pressure=11.0)
    assert "the case differs" in refusal()
    write_case(workspace, TRIANGLE.replace("R 60", "R 61"))
    assert "the network differs" in refusal()
    assert Path("out/run.json").read_bytes() == before
    write_case(workspace)
    assert compare(f"{first} --jobs 2 --set sampler.azp_error_m=0").code == 0
    assert json.loads(Path("out/run.json").read_bytes()) == json.loads(before)
