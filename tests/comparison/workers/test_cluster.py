import os
import signal
import threading
from pathlib import Path

import pytest

from comparison import open_run
from comparison.workers import cluster as cluster_module

distributed = pytest.importorskip("distributed")

RUN = "run --case small.toml --no-report --solver sampler --solver staged --levels 2 --seeds 2"


@pytest.fixture
def cluster(workspace, signals, tmp_path):
    """Two worker processes on loopback, whose working folder is not the driver's."""
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    os.chdir(elsewhere)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        worker_dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path / "dask"),
    ) as running:
        os.chdir(workspace)
        yield running
    assert not list(elsewhere.iterdir())


def test_a_cluster_can_be_interrupted_and_gives_the_local_results(
    compare, launch, signals, cluster
):
    remote = f"{RUN} --out remote --scheduler {cluster.scheduler_address}"
    signals.hold("seed2")
    driver = launch(remote)
    signals.wait(lambda: signals.starts("seed2"))
    driver.send_signal(signal.SIGINT)
    assert "sampling [bold]" in driver.communicate(timeout=180)[1]
    assert open_run("remote").runs[1].stop_reason == "interrupted"

    signals.release("seed2")
    assert compare(f"{remote} --resume").code == 0
    workers = {nanny.pid for nanny in cluster.workers.values()}
    assert {*signals.starts("seed1"), *signals.starts("level1")} <= workers
    assert compare(f"{RUN} --out local").code == 0
    assert Path("remote/solutions.csv").read_bytes() == Path("local/solutions.csv").read_bytes()


def test_a_run_gives_up_when_every_worker_is_lost(compare, signals, cluster, monkeypatch):
    def lose_workers():
        signals.wait(lambda: signals.starts("level1"))
        monkeypatch.setattr(cluster_module, "_WORKER_TIMEOUT_S", 0)
        cluster.scale(0)

    signals.hold("level1")
    loser = threading.Thread(target=lose_workers)
    loser.start()
    ending = compare(f"{RUN} --out out --scheduler {cluster.scheduler_address}")
    loser.join()
    assert ending.code == 1
    assert "Every Dask worker is lost" in ending.err
    assert [each.status for each in open_run("out").runs] == ["finished"] * 2 + ["crashed"] * 2
    signals.release("level1")
    assert compare(f"{RUN} --out out --resume").code == 0
    assert len(signals.starts("level0")) == 2  # once for each seed


def test_an_address_that_makes_no_sense_is_bad_input(compare):
    ending = compare(f"{RUN} --out out --scheduler nonsense://127.0.0.1")
    assert ending.code == 2
    assert "tcp://HOST:PORT" in ending.err
    assert not Path("out").exists()
