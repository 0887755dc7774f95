import signal
import threading
import time

import pytest

from comparison.workers import session
from comparison.workers.pool import WorkerLost
from solvers.contract import interrupted


def test_a_second_ctrl_c_quits_though_no_signal_wakes_the_main_thread(monkeypatch):
    """So it is on Windows. Here the signals go to another thread."""

    def press_twice():
        signal.raise_signal(signal.SIGINT)
        interrupted.wait()
        time.sleep(0.5)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(session, "_SAME_SIGNAL_S", 0.2)
    user = threading.Timer(0.5, press_twice)
    with pytest.raises(KeyboardInterrupt), session.open_pool(1) as pool:
        job = pool.submit(time.sleep, 60)
        user.start()
        job.result()
    user.join()
    assert isinstance(job.exception(), WorkerLost)
