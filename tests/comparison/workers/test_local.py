import math
import os
import signal
import threading
import time
from concurrent.futures import wait

import pytest

from comparison.workers.pool import WorkerLost
from comparison.workers.saved import SavedJobs
from comparison.workers.session import open_pool
from solvers.contract import interrupted


def test_a_worker_lives_on_between_jobs_and_is_replaced_when_it_dies():
    with open_pool(1) as pool:
        first = pool.submit(os.getpid).result()
        with pytest.raises(ValueError, match="domain"):
            pool.submit(math.sqrt, -1).result()
        assert pool.submit(os.getpid).result() == first != os.getpid()
        dying, after = pool.submit(os._exit, 3), pool.submit(os.getpid)
        wait([dying, after])
        assert isinstance(dying.exception(), WorkerLost)
        assert after.result() != first


def test_a_death_spares_the_job_on_the_other_worker():
    with open_pool(2) as pool:
        other, dying = pool.submit(time.sleep, 1.0), pool.submit(os._exit, 3)
        assert isinstance(dying.exception(), WorkerLost)
        assert other.exception() is None


def test_ctrl_c_reaches_a_worker_even_if_the_main_thread_sleeps_through_it():
    def signal_this_thread():
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)

    waits = "__import__('solvers.contract').contract.interrupted.wait(120)"
    with open_pool(1) as pool:
        job = pool.submit(eval, waits)
        threading.Timer(0.2, signal_this_thread).start()
        assert job.result()
    assert not interrupted.is_set()


def test_workers_have_one_thread_for_linear_algebra(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with open_pool(1) as pool:
        assert pool.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"


def test_a_keyed_job_gives_the_same_value_when_run_and_when_read_back(tmp_path):
    with open_pool(1) as pool:
        first = SavedJobs(pool, tmp_path).submit(tuple, [0.1, math.inf], key="../a").result()
        again = SavedJobs(pool, tmp_path).submit(os._exit, 1, key="../a").result()
    assert first == again == [0.1, math.inf]
    assert len(list(tmp_path.iterdir())) == 1
